"""The exact solver: optimality checked from (12), on long, stiff and awkward series."""

from fractions import Fraction
from itertools import accumulate

import cvxpy as cp
import numpy as np
import pytest

from reglib import trend
from reglib.trend import _exact
from reglib.trend._difference import difference_matrix
from reglib.trend._exact import solver, start
from reglib.trend._exact.active_set import ActiveSet


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_condition_12_holds_on_awkward_series(order):
    rng = np.random.default_rng(order)
    for case in range(150):
        n = int(rng.integers(order + 1, 200))
        y = [rng.normal(size=n).cumsum(), 1.0 * rng.integers(0, 3, n), rng.standard_cauchy(n)]
        y, t, w = y[case % 3], None, None
        if case % 2:
            t, w = np.cumsum(10 ** rng.uniform(-0.7, 0.7, n)), 10 ** rng.uniform(-2, 2, n)
        lam = _exact.lambda_max(y, t, w, order) * 10 ** rng.uniform(-6, 0)
        found, D = _exact.solve(y, t, w, lam, order), difference_matrix(n, order, t)
        size, weights = np.abs(y).max() + 1, 1 if w is None else w
        rounding = 1e-10 * (size + lam * abs(D).sum(axis=0) / weights)
        assert found.converged
        assert (np.abs(y - found.x - D.T @ found.nu / weights) <= rounding).all()
        assert np.abs(found.nu).max() <= lam * (1 + 1e-7)
        np.testing.assert_allclose(found.nu[found.knots], lam * np.sign(found.jumps))
        jumps = np.zeros(n - order)
        jumps[found.knots] = found.jumps
        np.testing.assert_allclose(D @ found.x, jumps, atol=1e-9 * size)


@pytest.mark.parametrize(("order", "lam"), [(1, 5e3), (2, 5.0), (2, 1e9), (3, 5e5), (4, 1e14)])
def test_long_series_are_certified(order, lam):
    fit = trend.l1_filter(trend.synthetic(10**5)[0], lam, order=order)
    assert fit.converged is True and fit.gap < 1e-10


@pytest.mark.parametrize("order", [2, 3])
def test_a_start_from_pieces_changes_nothing(order, monkeypatch):
    y = trend.synthetic(300_001)[0]
    y[::1000] = np.nan
    windowed = trend.l1_filter(y, 5000, order=order)
    monkeypatch.setattr(start, "PIECE", 10**9)
    cold = trend.l1_filter(y, 5000, order=order)
    np.testing.assert_array_equal(windowed.kinks, cold.kinks)
    assert windowed.n_iter < cold.n_iter
    assert trend.duality_gap(y, cold.trend, 5000, order=order, dual=windowed.dual) < 1e-8


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("even", [True, False])
def test_dense_kinks_start_near_the_optimum(order, even):
    y, rng = trend.synthetic(3000)[0], np.random.default_rng(0)
    t, w = (None, None) if even else (np.cumsum(rng.uniform(1, 2, 3000)), rng.uniform(1, 3, 3000))
    found = _exact.solve(y, t, w, 5.0, order)
    cold = _exact.solve(y, t, w, 5.0, order, start=_exact.solve(y, t, w, 1e30, order))
    np.testing.assert_array_equal(found.knots, cold.knots)
    assert found.n_iter <= 4 < cold.n_iter


def test_steps_equal_the_active_set_method_on_ties_and_extremes(monkeypatch):
    rng, n, cases = np.random.default_rng(0), 700, []
    stairs, caps = 0.1 * (np.arange(n) // 100), rng.uniform(0.1, 1, n - 1)
    for y in stairs, 1.0 * rng.integers(0, 4, n), 1e6 + rng.normal(size=n).round(1):
        for w, penalty_factors in (None, None), (10 ** rng.uniform(-3, 3, n), caps):
            cases += [(y, w, lam, penalty_factors) for lam in (0.05, 0.5, 2.0, 1e3, 1e30)]
    direct = [_exact.solve(y, None, w, lam, 1, penalty_factors=caps) for y, w, lam, caps in cases]
    monkeypatch.setattr(solver, "_solve_steps", lambda data: None)
    for found, (y, w, lam, caps) in zip(direct, cases, strict=True):
        other = _exact.solve(y, None, w, lam, 1, penalty_factors=caps)
        assert found.converged and found.n_iter == 1
        np.testing.assert_array_equal(found.knots, other.knots)
        np.testing.assert_allclose(found.x, other.x, atol=1e-9, rtol=0)


@pytest.mark.parametrize(("order", "gap"), [(3, 1e9), (4, 1e4), (4, 1e6), (4, 1e8)])
@pytest.mark.parametrize("after", [[398], [0], [199], [397], [0, 398], [199, 200]])
def test_high_orders_survive_distant_times(order, gap, after):
    steps = np.arange(400.0)
    t, truth = steps + gap * np.searchsorted(after, steps), 3 * np.sin(steps / 10)
    y = truth + 0.3 * np.random.default_rng(0).normal(size=400)
    fit = trend.l1_filter(y, 20, order=order, t=t)
    assert fit.converged and np.std(fit.trend - truth) < 0.15
    assert trend.duality_gap(y, fit.trend, 20, order=order, t=t, dual=fit.dual) < 1e-6
    assert trend.polish(fit).error < fit.error
    top = trend.lambda_max(y, order=order, t=t)
    counts = [
        trend.l1_filter(y, share * top, order=order, t=t).kinks.size for share in (0.99, 1.01)
    ]
    assert counts[0] > 0 == counts[1]


def test_lambda_max_of_a_long_series_equals_rational_arithmetic():
    y = np.round(trend.synthetic(10**5)[0]).astype(int).tolist()
    n = len(y)
    t = [2 * i - (n - 1) for i in range(n)]
    total, moment, squares = sum(y), sum(map(int.__mul__, t, y)), sum(i * i for i in t)
    residual = (
        n * squares * v - squares * total - n * moment * i for i, v in zip(t, y, strict=True)
    )
    exact = Fraction(max(map(abs, accumulate(accumulate(residual)))), n * squares)
    assert trend.lambda_max(y) == pytest.approx(float(exact), rel=1e-10)


def test_the_monotone_ratio_test_reaches_the_same_optimum(monkeypatch):
    y = trend.synthetic(500, p=0.9, sigma=2.0)[0]
    local = trend.l1_filter(y, 20, order=3)
    fit = ActiveSet.fit
    monkeypatch.setattr(ActiveSet, "fit", lambda self, window=0: fit(self, y.size))
    np.testing.assert_array_equal(trend.l1_filter(y, 20, order=3).kinks, local.kinks)


def test_a_large_offset_changes_no_kink():
    y = np.round(trend.synthetic(2000)[0])
    np.testing.assert_array_equal(trend.l1_filter(y + 1e12, 50).kinks, trend.l1_filter(y, 50).kinks)


def test_penalty_factors_agree_with_cvxpy():
    y, caps = trend.synthetic(50, p=0.9, sigma=1.0)[0], np.linspace(0.05, 1, 48)
    x = cp.Variable(50)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(y - x) / 2 + 4 * caps @ cp.abs(cp.diff(x, 2))))
    problem.solve(solver="CLARABEL")
    found = _exact.solve(y, None, None, 4.0, 2, penalty_factors=caps)
    assert found.objective == pytest.approx(problem.value, rel=1e-7)


@pytest.mark.parametrize(("n", "lam"), [(3, 0.01), (500, 0), (500, 30), (500, 1e12), (10**4, 5000)])
def test_the_interior_point_method_agrees_in_a_few_tens_of_steps(n, lam):
    y = trend.synthetic(n)[0]
    t, w = np.cumsum(np.resize([1.0, 0.5, 2.0], n)), np.resize([1.0, 3.0], n)
    exact = trend.l1_filter(y, lam, t=t, weights=w)
    fit = trend.l1_filter(y, lam, t=t, weights=w, method="interior_point")
    assert fit.n_iter < 70
    assert 0 <= fit.objective - exact.objective <= (fit.gap + 1e-12) * fit.objective
    assert set(exact.kinks) <= set(fit.kinks)
