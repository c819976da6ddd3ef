import numpy as np
import pytest

import reglib
from reglib import trend
from reglib.trend import paper

Y = trend.synthetic(300, sigma=1.0)[0]


@pytest.mark.parametrize("gap", [1.0, 1e-4, 1e-8])
def test_it_stops_at_an_absolute_gap_that_bounds_the_excess(gap):
    last = paper.interior_point(Y, 50, absolute_gap=gap)
    assert last.converged and gap / 10 < last.gap <= gap
    assert last.objective == pytest.approx(trend.objective(Y, last.x, 50), rel=1e-9)
    assert 0 < last.objective - trend.l1_filter(Y, 50).objective <= last.gap
    assert np.abs(last.nu).max() < 50
    np.testing.assert_allclose(Y - last.x, np.convolve(last.nu, [1, -2, 1]), atol=1e-10)  # (14)


def test_a_line_needs_no_step():
    assert paper.interior_point([1, 2, 3], 1)[2:] == (0, 0, 0, True)


def test_stopping_short_warns():
    with pytest.warns(reglib.ConvergenceWarning, match="after 3 iterations"):
        assert not paper.interior_point(Y, 50, max_iter=3).converged


@pytest.mark.parametrize(("y", "lam"), [([1, 2], 1), ([1, np.nan, 2], 1), (Y, 0)])
def test_bad_input_is_refused(y, lam):
    with pytest.raises(ValueError, match="Pass|Drop"):
        paper.interior_point(y, lam)
