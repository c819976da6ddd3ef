"""The path, and each way of choosing λ."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.signal import lfilter

from reglib import DoubtWarning, trend

Y, TRUTH = trend.synthetic(300, seed=2, p=0.98, sigma=3.0)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_path_equals_cold_starts_in_the_order_given(order):
    lams = [50.0, 0.0, 4000.0, 2.0, 50.0]
    path = trend.l1_path(Y, lams, order=order)
    cold = [trend.l1_filter(Y, lam, order=order) for lam in lams]
    assert path.converged is True and path.lams.tolist() == lams
    np.testing.assert_allclose(path.trends, [fit.trend for fit in cold], atol=1e-7)
    assert path.n_kinks.tolist() == [fit.kinks.size for fit in cold]


def test_the_default_grid_runs_from_a_line_to_the_noise():
    path = trend.l1_path(Y)
    assert path.n_kinks[0] == 0 < path.n_kinks[1] and path.n_kinks[-1] > Y.size / 3
    assert (np.diff(path.errors) < 0).all()


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("n_kinks", [0, 1, 6, 40])
def test_with_kinks_gives_that_many(order, n_kinks):
    fit = trend.with_kinks(Y, n_kinks, order=order)
    assert fit.kinks.size == n_kinks
    np.testing.assert_array_equal(trend.l1_filter(Y, fit.lam, order=order).kinks, fit.kinks)


def test_with_kinks_gives_fewer_when_they_come_in_pairs_or_run_out():
    assert trend.with_kinks([0, 0, 5, 5, 0, 0], 1, order=1).kinks.size == 0
    assert trend.with_kinks([0, 1, 2, 3, 2, 1, 0], 4).kinks.tolist() == [3]


def test_with_error_solves_problem_18():
    y, x = Y[:60], cp.Variable(60)
    problem = cp.Problem(cp.Minimize(cp.norm1(cp.diff(x, 2))), [cp.norm2(y - x) <= 18])
    problem.solve(solver="CLARABEL")
    fit = trend.with_error(y, 18)
    assert np.linalg.norm(y - fit.trend) == pytest.approx(18, rel=1e-9)
    assert np.abs(np.diff(fit.trend, 2)).sum() == pytest.approx(problem.value, rel=1e-6)


def test_with_error_at_its_extremes():
    np.testing.assert_allclose(trend.with_error(Y, 0).trend, Y)
    assert trend.with_error(Y, 1e9).kinks.size == 0


def test_cross_validation_errors_equal_a_direct_computation():
    lams, errors = [30.0, 300.0], []
    for fold in range(3):
        held = np.isin(np.arange(Y.size), np.arange(1 + fold, Y.size - 1, 3))
        fits = [trend.l1_filter(np.where(held, np.nan, Y), lam * np.mean(~held)) for lam in lams]
        errors.append([np.mean((Y - fit.trend)[held] ** 2) for fit in fits])
    with pytest.warns(DoubtWarning, match="λ of the grid"):
        cv = trend.cross_validate(Y, lams, folds=3)
    np.testing.assert_allclose(cv.errors, np.mean(errors, 0))


def test_cross_validation_comes_near_the_best_lambda():
    cv = trend.cross_validate(Y)
    misses = np.linalg.norm(trend.l1_path(Y).trends - TRUTH, axis=1)
    assert cv.converged is True and cv.fit.lam == cv.lam >= cv.lam_min
    assert misses[cv.lams == cv.lam_min] < 1.2 * misses.min()
    assert np.linalg.norm(cv.fit.trend - TRUTH) < np.linalg.norm(Y - TRUTH) / 2


@pytest.mark.parametrize("y", [np.zeros(30), np.full(30, 0.1), 0.3 * np.arange(30)])
def test_a_series_with_no_noise_and_no_kink_needs_no_lambda(y):
    for fit in trend.cross_validate(y).fit, trend.with_kinks(y, 3), trend.with_error(y, 0.1):
        np.testing.assert_allclose(fit.trend, y, atol=1e-12)
        assert fit.kinks.size == 0


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="n_kinks is 299"):
        trend.with_kinks(Y, 299)
    with pytest.raises(ValueError, match="lams contains -1"):
        trend.l1_path(Y, [1, -1])
    with pytest.raises(ValueError, match="too few points .* for 5 folds"):
        trend.cross_validate(Y[:6])
    with pytest.raises(ValueError, match="in blocks of 100"):
        trend.cross_validate(Y, block=100)
    with pytest.raises(ValueError, match="block is 'long'"):
        trend.cross_validate(Y, block="long")


def bend(n, rho, seed=0):
    truth = np.abs(np.arange(n) - 0.4 * n) * 50 / n
    return truth + lfilter([1], [1, -rho], np.random.default_rng(seed).normal(size=n)), truth


@pytest.mark.parametrize(("n", "rho"), [(300, 0.7), (1000, 0.3), (1000, 0.7), (2000, 0.9)])
def test_correlated_noise_warns_and_blocks_do_not_follow_it(n, rho):
    y, truth = bend(n, rho)
    with pytest.warns(DoubtWarning, match="block='auto'") as caught:
        trend.cross_validate(y)
    assert len(caught) == 1
    fit = trend.cross_validate(y, block="auto").fit
    assert 0 < fit.kinks.size < 20
    assert np.std(fit.trend - truth) < 0.6 * np.std(y - truth)


@pytest.mark.parametrize("seed", range(6))
def test_weakly_correlated_noise_warns_however_many_kinks_it_draws(seed):
    with pytest.warns(DoubtWarning, match="block='auto'"):
        trend.cross_validate(bend(2000, 0.3, seed)[0])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [20, 100, 1000])
def test_independent_noise_is_quiet_at_any_scale(n):
    for seed, scale in enumerate([1e-9, 1.0, 1e9]):
        assert trend.cross_validate(scale * bend(n, 0, seed)[0]).converged


def test_blocks_equal_a_direct_computation():
    rows, errors = np.arange(Y.size) - 1, []
    for fold in range(3):
        held = (rows // 8 % 3 == fold) & (rows >= 0) & (rows < Y.size - 2)
        fit = trend.l1_filter(np.where(held, np.nan, Y), 300 * np.mean(~held))
        errors.append(np.mean((Y - fit.trend)[held & np.isin(rows % 8, [2, 3, 4, 5])] ** 2))
    assert trend.cross_validate(Y, [300], folds=3, block=8).errors == pytest.approx(np.mean(errors))


@pytest.mark.filterwarnings("error")
def test_the_default_grid_grows_past_the_best_lambda():
    t, truth = np.geomspace(1e-3, 1e4, 400), 3 * np.sin(6 * np.linspace(0, 1, 400))
    y = truth + 0.3 * np.random.default_rng(0).normal(size=400)
    cv = trend.cross_validate(y, t=t)
    assert cv.lams[-1] < cv.lam_min < trend.l1_path(y, t=t).lams[-1]
    assert np.std(cv.fit.trend - truth) < 0.8 * np.std(y - truth)


def test_threads_change_nothing():
    one, two = trend.cross_validate(Y), trend.cross_validate(Y, n_jobs=2)
    np.testing.assert_array_equal(one.errors, two.errors)
    np.testing.assert_array_equal(one.fit.trend, two.fit.trend)
    assert two.fit_min.lam == two.lam_min


@pytest.mark.filterwarnings("ignore:overflow encountered", "ignore:The result holds NaN or inf")
@pytest.mark.parametrize("scale", [1e-200, 1e-100, 1e100, 1e200])
@pytest.mark.parametrize(
    "call",
    [
        lambda s: trend.l1_filter(s * Y, s * 50),
        lambda s: trend.l1_filter(s * Y, s * 50, order=1),
        lambda s: trend.with_kinks(s * Y, 4),
        lambda s: trend.with_error(s * Y, s * 52),
        lambda s: trend.cross_validate(s * Y).fit,
    ],
)
def test_data_whose_squares_leave_the_range_of_a_float_has_the_same_trend(call, scale):
    plain, scaled = call(1.0), call(scale)
    assert scaled.converged and scaled.kinks.tolist() == plain.kinks.tolist() != []
    np.testing.assert_allclose(scaled.trend / scale, plain.trend, atol=1e-7)
    assert scaled.error / scale == pytest.approx(plain.error)
