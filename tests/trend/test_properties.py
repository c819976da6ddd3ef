"""The identities of §2 and §3 of Kim et al., on seeded random series."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reglib import trend

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)
series = st.builds(
    lambda n, seed: trend.synthetic(n, seed=seed, p=0.9, sigma=1.0)[0],
    st.integers(6, 150),
    st.integers(0, 10**6),
)
lams = st.floats(-3, 3).map(lambda exponent: 10.0**exponent)
numbers = st.floats(-100, 100)
orders = st.integers(1, 4)


@seeded
@given(series, lams, numbers, numbers)
def test_filters_commute_with_affine_adjustment(y, lam, alpha, beta):
    line = alpha + beta * np.arange(y.size)
    for method in trend.l1_filter, trend.hp_filter:
        np.testing.assert_allclose(
            method(y - line, lam).trend + line, method(y, lam).trend, atol=1e-7
        )


@seeded
@given(series, lams)
def test_the_fitting_error_bounds_4_and_6(y, lam):
    assert np.abs(trend.l1_filter(y, lam).residual).max() <= 4 * lam * (1 + 1e-9)
    assert trend.hp_filter(y, 2 * lam).error <= 32 * lam / (1 + 32 * lam) * np.linalg.norm(y)


@seeded
@given(series, orders)
def test_the_trend_is_the_best_polynomial_from_lambda_max_on(y, order):
    top, t = trend.lambda_max(y, order=order), np.arange(y.size)
    best = np.polynomial.Legendre.fit(t, y, order - 1)(t)
    np.testing.assert_allclose(trend.l1_filter(y, top, order=order).trend, best, atol=1e-7)
    assert trend.l1_filter(y, top, order=order).kinks.size == 0
    assert trend.l1_filter(y, 0.999 * top, order=order).kinks.size > 0


@seeded
@given(series)
def test_lambda_max_is_equation_7(y):
    D = np.diff(np.eye(y.size), 2, axis=0)
    assert trend.lambda_max(y) == pytest.approx(np.abs(np.linalg.solve(D @ D.T, D @ y)).max())


@seeded
@given(series, lams)
def test_the_path_is_linear_wherever_the_kinks_stay(y, lam):
    low, width = trend.l1_filter(y, lam), lam

    def signs(fit):
        return np.sign(np.diff(fit.trend, 2)[fit.kinks - 1]) * fit.kinks

    while not np.array_equal(signs(high := trend.l1_filter(y, lam + width)), signs(low)):
        width /= 2
    middle = trend.l1_filter(y, lam + width / 3).trend
    np.testing.assert_allclose(middle, (2 * low.trend + high.trend) / 3, atol=1e-9)


@seeded
@given(series, lams, orders, st.sampled_from([1e-9, 1e9]), st.sampled_from([1e-4, 86400.0]))
def test_units_change_nothing(y, lam, order, size, step):
    fit = trend.l1_filter(y, lam, order=order)
    t = step * np.arange(y.size)
    scaled = trend.l1_filter(size * y, lam * size * step ** (order - 1), order=order, t=t)
    np.testing.assert_allclose(scaled.trend / size, fit.trend, atol=1e-7)
    np.testing.assert_array_equal(scaled.kinks, fit.kinks)


def test_the_synthetic_model_has_its_stated_moments():
    y, truth = trend.synthetic(10**6)
    changes = np.flatnonzero(np.abs(np.diff(truth, 2)) > 1e-9) + 1
    assert np.std(y - truth) == pytest.approx(20, rel=0.01)
    assert np.diff(changes).mean() == pytest.approx(100, rel=0.03)
    assert np.diff(truth[changes]).std() == pytest.approx(40.7, rel=0.05)


def test_the_papers_8_changes_of_slope_are_typical_of_the_model():
    truths = [trend.synthetic(seed=seed)[1] for seed in range(200)]
    counts = (np.abs(np.diff(truths, 2)) > 1e-9).sum(axis=1)
    assert counts.mean() == pytest.approx(998 * 0.01, rel=0.07)
    assert np.percentile(counts, 5) < 8 < np.percentile(counts, 95)
