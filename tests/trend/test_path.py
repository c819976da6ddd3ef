"""Trends along a grid of λ, and the searches for a count of kinks or a fitting error."""

import cvxpy as cp
import numpy as np
import pytest

from reglib import trend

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
