"""Vector and spatial trends against the paper's formulas in cvxpy, solved by SCS."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from reglib import trend

RNG = np.random.default_rng(0)
PANEL = np.outer(np.abs(np.arange(40) - 15), [0.5, -0.2, 0.1]) + RNG.normal(0, 0.3, (40, 3))
GRID = np.abs(np.add.outer(np.arange(7), np.arange(9)) - 7) + RNG.normal(0, 0.3, (7, 9))


def test_vector_trends_are_section_7_5_with_half_the_lambda():
    seen, x = RNG.random(PANEL.shape) > 0.1, cp.Variable(PANEL.shape)
    seen[:, 0] = True
    bends = cp.norm(x[:-2] - 2 * x[1:-1] + x[2:], axis=1)
    problem = cp.Problem(cp.Minimize(cp.sum_squares((PANEL - x)[seen]) + 6 * cp.sum(bends)))
    problem.solve(solver="SCS", eps=1e-9)
    fit = trend.vector_filter(np.where(seen, PANEL, np.nan), 3)
    assert 2 * fit.objective == pytest.approx(problem.value, rel=1e-6)
    np.testing.assert_allclose(fit.trend, x.value, atol=1e-3)
    np.testing.assert_array_equal(fit.kinks, np.flatnonzero(bends.value > 1e-6) + 1)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_equal_columns_give_the_scalar_trend(order):
    options = {"order": order, "t": RNG.permutation(40) * 2.5, "weights": RNG.uniform(1, 2, 40)}
    frame = pd.DataFrame(dict.fromkeys("abcd", PANEL[:, 0]))
    fit, one = trend.vector_filter(frame, 6, **options), trend.l1_filter(frame["a"], 3, **options)
    assert fit.trend.columns.tolist() == list("abcd")
    np.testing.assert_allclose(fit.trend["c"], one.trend, atol=1e-3)
    np.testing.assert_allclose(fit.predict([3.3, 99])[:, 1], one.predict([3.3, 99]), atol=1e-3)
    np.testing.assert_array_equal(fit.kinks, one.kinks)


def test_spatial_trends_are_section_7_6_with_half_the_lambda():
    seen, x = np.ones(GRID.shape, dtype=bool), cp.Variable(GRID.shape)
    seen[3, 1] = False
    cells = [(i, j) for i in range(1, 6) for j in range(1, 8)]
    bends = [
        cp.norm(cp.hstack([x[i - 1, j] + x[i + 1, j], x[i, j - 1] + x[i, j + 1]]) - 2 * x[i, j])
        for i, j in cells
    ]
    problem = cp.Problem(cp.Minimize(cp.sum_squares((GRID - x)[seen]) + 2 * sum(bends)))
    problem.solve(solver="SCS", eps=1e-9)
    fit = trend.spatial_filter(np.where(seen, GRID, np.nan), 1)
    assert 2 * fit.objective == pytest.approx(problem.value, rel=1e-6)
    np.testing.assert_allclose(fit.trend, x.value, atol=1e-3)
    np.testing.assert_array_equal(fit.kinks, np.array(cells)[[b.value > 1e-6 for b in bends]])


@pytest.mark.parametrize(
    ("method", "Y", "message"),
    [
        (trend.vector_filter, np.ones(9), "one column per series"),
        (trend.vector_filter, PANEL * [1, np.nan, 1], "Column 1 of Y"),
        (trend.vector_filter, PANEL + np.inf, "Y contains infinity"),
        (trend.spatial_filter, np.ones((2, 9)), "at least 3 × 3"),
        (trend.spatial_filter, GRID * np.nan, "corner"),
    ],
)
def test_bad_input_is_refused(method, Y, message):
    with pytest.raises(ValueError, match=message):
        method(Y, 1)


def test_weights_are_matched_by_label():
    frame, w = pd.DataFrame(PANEL, index=[f"row {i}" for i in range(40)]), np.arange(1.0, 41)
    fit = trend.vector_filter(frame, 3, weights=pd.Series(w, frame.index)[::-1])
    np.testing.assert_allclose(fit.trend, trend.vector_filter(PANEL, 3, weights=w).trend)
