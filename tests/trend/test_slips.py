"""Each place where we read Kim et al. differently from the print, checked both ways."""

import numpy as np
import pytest
from scipy.interpolate import make_smoothing_spline

from reglib import datasets, trend

N = 30
Y = trend.synthetic(N, seed=1, p=0.9, sigma=1.0)[0]
D = np.diff(np.eye(N), 2, axis=0)


def test_the_hp_optimality_condition_needs_its_2():
    x = np.linalg.solve(np.eye(N) + 2 * 5 * D.T @ D, Y)  # (3), at λ = 5
    np.testing.assert_allclose(trend.hp_filter(Y, 10).trend, x)
    np.testing.assert_allclose(Y - x, 2 * 5 * D.T @ D @ x)
    assert not np.allclose(Y - x, 5 * D.T @ D @ x)


def test_the_reduced_newton_matrix_is_a_sum():
    rng = np.random.default_rng(0)
    m = N - 2
    lam = 2.0
    t = 10.0
    nu = rng.uniform(-1, 1, m)
    mu1, mu2 = rng.uniform(0.5, 2, (2, m))
    f1 = nu - lam
    f2 = -nu - lam
    eye = np.eye(m)

    def residual(point):  # the perturbed optimality conditions of (13)
        nu, mu1, mu2 = np.split(point, 3)
        dual = D @ D.T @ nu - D @ Y + mu1 - mu2
        return np.concatenate([dual, -mu1 * (nu - lam) - 1 / t, mu2 * (nu + lam) - 1 / t])

    point = np.concatenate([nu, mu1, mu2])
    jacobian = np.array([residual(point + e) - residual(point - e) for e in np.eye(3 * m)]).T / 2
    step = np.linalg.solve(jacobian, -residual(point))[:m]
    right = -(D @ D.T @ nu - D @ Y - 1 / (t * f1) + 1 / (t * f2))
    np.testing.assert_allclose((D @ D.T - eye * (mu1 / f1 + mu2 / f2)) @ step, right)
    assert not np.allclose((D @ D.T - eye * (mu1 / f1 * mu2 / f2)) @ step, right, atol=0.1)


def test_the_trend_extends_unchanged_at_one_value_only():
    fit = trend.l1_filter(Y, 2)
    extended = np.append(fit.trend, fit.predict(N))
    np.testing.assert_allclose(trend.l1_filter(np.append(Y, extended[-1]), 2).trend, extended)
    for nudge in -1e-4, 1e-4:
        moved = trend.l1_filter(np.append(Y, extended[-1] + nudge), 2).trend - extended
        assert moved.sum() == pytest.approx(nudge, rel=1e-6)
        assert np.abs(moved[:-1]).max() > 1e-6


def test_continuous_time_gives_lambda_over_h_cubed():
    h = 0.01
    lam = 1e-2
    t = h * np.arange(300)
    y = trend.synthetic(300, sigma=1.0)[0]
    spline = make_smoothing_spline(t, y, lam=2 * lam)(t)  # the minimiser of (19)
    assert np.abs(trend.hp_filter(y, 2 * lam / h**3).trend - spline).max() < 0.01
    assert np.abs(trend.hp_filter(y, 2 * lam / h).trend - spline).max() > 1


def test_the_printed_spatial_penalty_is_not_zero_on_a_plane():
    x = np.add.outer(np.arange(5.0), 2 * np.arange(5.0))
    assert (2 * x[1:-1, :-2] - 2 * x[1:-1, 1:-1] != 0).all()
    assert trend.spatial_filter(x, 1).objective == pytest.approx(0, abs=1e-7)


def test_2000_closes_up_to_9_march_2007_start_on_26_march_1999():
    dates = datasets.load_sp500().dates
    assert (dates.size, str(dates[0]), str(dates[-1])) == (2000, "1999-03-26", "2007-03-09")


def test_either_solver_gives_the_sp500_eight_kinks_over_2e_4():
    y = datasets.load_sp500().log_close
    exact = trend.l1_filter(y, 100)
    stopped = trend.paper.interior_point(y, 100)
    large = [np.flatnonzero(np.abs(np.diff(x, 2)) > 2e-4) for x in (exact.trend, stopped.x)]
    assert large[0].size == 8
    assert np.array_equal(*large)
    assert exact.kinks.size == 12
