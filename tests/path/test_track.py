"""Algorithms 1 and 2, and the extensions of §5."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import simpson
from scipy.spatial.distance import cdist

from reglib import ConvergenceWarning, datasets, path
from reglib.path import paper

RNG = np.random.default_rng(3)
X = RNG.normal(size=(120, 5)) + 0.8 * RNG.normal(size=(120, 1))
ETA = X @ [1.0, -0.7, 0.0, 0.3, 0.0]
SIGNS = np.where(RNG.logistic(size=120) < ETA, 1.0, -1.0)
Y = {"logistic": SIGNS, "exponential": SIGNS, "poisson": RNG.poisson(np.exp(ETA / 2))}


def error(found, y, **options):
    exact = path.solve(X, y, found.lams, tol=1e-12, **options)
    return np.linalg.norm(found.coefs - exact.coefs, axis=1)


def test_a_kept_hessian_is_that_of_the_last_refresh():
    found = path.track(
        X, SIGNS, penalty="l2", lam_stop=3, step=0.5, intercept=False, hessian_every=3
    )
    C, betas = paper.logistic(X, SIGNS), iter(found.coefs[[0, 0, 0, 3, 3, 3]])
    _, expected = paper.algorithm_1(
        lambda beta: (C(beta)[0], C(next(betas))[1]), paper.ridge, found.coefs[0], 0, 3, 0.5
    )
    np.testing.assert_allclose(found.coefs, expected, atol=1e-10)


@pytest.mark.parametrize("loss", Y)
@pytest.mark.parametrize("penalty", ["l1", "l2"])
def test_theorem_1_along_the_whole_path(loss, penalty):
    options, steps = {"loss": loss, "penalty": penalty}, [0.1, 0.05, 0.025]
    tracks = (path.track(X, Y[loss], lam_start=1, lam_stop=9, step=s, **options) for s in steps)
    errors = [error(found, Y[loss], **options).max() for found in tracks]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.1)


def test_ridge_regression_is_tracked_exactly():
    found = path.track(X, ETA, loss="squared", penalty="l2", step=7, intercept=False)
    assert found.lams.tolist() == [0, 7, 14, 21, 28, 35, 42, 49, 50]
    expected = [np.linalg.solve(X.T @ X + 2 * lam * np.eye(5), X.T @ ETA) for lam in found.lams]
    np.testing.assert_allclose(found.coefs, expected, atol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_variable_leaves_at_zero_and_enters_again_with_either_sign(sign):
    """Steps 2(c) and 2(d): zero is crossed between grid points, and the gradient has a sign."""
    rng = np.random.default_rng(0)
    pair = rng.normal(size=(200, 2))
    design = np.column_stack([pair, pair.sum(axis=1) / 1.4 + 0.3 * rng.normal(size=200)])
    y = sign * design @ [1, 1, -0.1]
    found = path.track(design, y, loss="squared", lam_stop=400, step=0.1)
    signs = np.sign(found.coefs[:, 2]) * sign
    assert signs[np.diff(signs, prepend=9) != 0].tolist() == [-1, 0, 1, 0]
    exact = path.solve(design, y, found.lams[::50], loss="squared")
    np.testing.assert_allclose(found.coefs[::50], exact.coefs, atol=5e-3)


def test_the_l1_gap_on_log_standardised_spam_is_under_1e_3():
    spam = datasets.load_spam()
    logs = np.log(spam.X + 0.1)
    found = path.track((logs - logs.mean(0)) / logs.std(0), spam.y, intercept=False)
    assert found.converged is True and found.lams.size == 2501
    assert np.nanmax(np.abs(found.gaps)) < 1e-3
    assert (np.isnan(found.gaps) == (found.coefs == 0)).all()


def test_a_kept_hessian_costs_accuracy_and_still_follows():
    errors = [
        error(path.track(X, SIGNS, lam_start=1, lam_stop=9, hessian_every=every), SIGNS)[-2]
        for every in (1, 200)
    ]
    assert 10 * errors[0] < errors[1] < 1e-3


def test_track_reports_what_it_cannot_do():
    with pytest.raises(ValueError, match="separable.* λ above 0"):
        path.track(X, ETA > 0)
    assert path.track(X, ETA > 0, lam_start=1, lam_stop=2).converged
    with pytest.raises(ValueError, match="runs upward"):
        path.track(X, SIGNS, lam_start=60)
    with pytest.raises(ValueError, match="step is 0"):
        path.track(X, SIGNS, step=0)
    with pytest.raises(ValueError, match="GB of memory"):
        path.track(X, SIGNS, step=1e-12)
    with pytest.warns(ConvergenceWarning, match="lost the path"):
        assert not path.track(100 * X, ETA > 0, lam_start=1e-3, lam_stop=9, step=9).converged


def test_kernel_logistic_regression_agrees_with_cvxpy():
    K, y = np.exp(-cdist(X[:40], X[:40], "sqeuclidean") / 8), SIGNS[:40]
    alpha, b = cp.Variable(40), cp.Variable()
    cost = cp.sum(cp.logistic(-cp.multiply(y, K @ alpha + b))) + 0.5 * cp.quad_form(alpha, K)
    best = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    solved = path.solve(K, y, [0.5], penalty="kernel").at(0.5)
    tracked = path.track(K, y, penalty="kernel", lam_start=0.2, lam_stop=0.5, step=0.002).at(0.5)
    for fit in solved, tracked:
        np.testing.assert_allclose(fit.predict(K, "link"), K @ alpha.value + b.value, atol=1e-3)
    assert path.objective(
        K, y, solved.coef, solved.intercept, 0.5, penalty="kernel"
    ) == pytest.approx(best)


@pytest.mark.filterwarnings("ignore::reglib.DoubtWarning")
def test_a_linear_kernel_equals_ridge_in_cross_validation_too():
    by_kernel = path.cross_validate(X @ X.T, SIGNS, [10, 1], penalty="kernel")
    np.testing.assert_allclose(
        by_kernel.errors, path.cross_validate(X, SIGNS, [10, 1], penalty="l2").errors, rtol=1e-5
    )


def test_a_spline_basis_holds_every_cubic():
    x = np.linspace(-2, 3, 50)
    found = path.solve(path.spline_basis(x, 7), x**3 - x, [0], loss="squared", intercept=False)
    basis = path.spline_basis([0.33, 9], 7, support=(-2, 3))
    np.testing.assert_allclose(found.predict(basis, 0), [0.33**3 - 0.33, 24], atol=1e-8)


@pytest.mark.parametrize(("penalty", "J"), [("l2", cp.sum_squares), ("l1", cp.norm1)])
def test_density_agrees_with_the_normalised_likelihood_in_cvxpy(penalty, J):
    x, grid = np.abs(ETA), np.linspace(-1, 5, 401)
    found = path.density(x, [0.5], penalty=penalty, n_basis=9, support=(-1, 5))
    at_x, at_grid = (path.spline_basis(at, 9, support=(-1, 5)) for at in (x, grid))
    shares, c = simpson(np.eye(401), x=grid), cp.Variable(9)
    log_total = cp.log_sum_exp(at_grid @ c + np.log(shares))
    cost = x.size * log_total - cp.sum(at_x @ c) + 0.5 * J(cp.diff(c, 3))
    cp.Problem(cp.Minimize(cost), [c[4] == 0]).solve(cp.CLARABEL)
    expected = np.exp(at_grid @ c.value - log_total.value)
    np.testing.assert_allclose(found.predict(grid, 0.5), expected, atol=1e-4)
    assert found.predict([-2, 6], 0.5).tolist() == [0, 0]


def test_the_smoothest_density_is_the_normal_fit():
    found, grid = path.density(ETA, support=(-9, 9), penalty="l1"), np.linspace(-3, 3, 7)
    expected = stats.norm.pdf(grid, ETA.mean(), ETA.std())
    np.testing.assert_allclose(found.predict(grid, found.lams[0]), expected, atol=1e-6)
    with pytest.raises(ValueError, match="too few points"):
        path.density([1, 1, 2])
