"""A first guess at the knots saves rounds, and changes no answer."""

import numpy as np
import pytest

from reglib import trend
from reglib.trend import _exact
from reglib.trend._exact import start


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
