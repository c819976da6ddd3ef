"""Data near the ends of floating point's range."""

import numpy as np
import pytest

from reglib import trend

Y, TRUTH = trend.synthetic(300, seed=2, p=0.98, sigma=3.0)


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
