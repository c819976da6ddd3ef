"""y's pandas index: what is matched to it, and when ignoring it draws a warning."""

import numpy as np
import pandas as pd
import pytest

from reglib import DoubtWarning, trend

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
Y = trend.synthetic(80, seed=1, p=0.9, sigma=1.0)[0]
DAYS = pd.date_range("2021-03-01", periods=80)
SCATTERED = DAYS[0] + pd.to_timedelta(np.sort(RNG.choice(1000, 80, replace=False)), "D")
SHUFFLE = RNG.permutation(80)


def test_weights_times_and_a_proposed_trend_are_aligned_with_y():
    y, w = pd.Series(Y, DAYS), pd.Series(np.linspace(0.01, 1, 80), DAYS)
    t = pd.Series(SCATTERED, DAYS)
    fit = trend.l1_filter(y, 3, weights=w[::-1], t=t.iloc[SHUFFLE])
    np.testing.assert_array_equal(fit.trend, trend.l1_filter(Y, 3, weights=w, t=t).trend)
    scored = trend.objective(y, fit.trend[::-1], 3, weights=w, t=t)
    assert scored == pytest.approx(fit.objective)


@pytest.mark.parametrize(
    ("index", "fault"),
    [
        (DAYS[::-1], "runs backwards"),
        (DAYS.to_period("D")[::-1], "runs backwards"),
        (DAYS.astype(str)[::-1], "runs backwards"),
        (range(2020, 1940, -1), "runs backwards"),
        (DAYS[SHUFFLE], "not in order"),
        (SCATTERED, "unevenly"),
        (DAYS[:40].append(DAYS[40:] + pd.Timedelta("25D")), "unevenly"),
        (np.geomspace(1, 1e3, 80), "unevenly"),
    ],
)
def test_an_ignored_index_warns_where_it_matters(index, fault):
    y = pd.Series(Y, index)
    with pytest.warns(DoubtWarning, match=fault) as caught:
        trend.cross_validate(y, [3.0], block=2)
    assert len(caught) == 1
    trend.l1_filter(y, 3, t=y.index)


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        pd.bdate_range("2001-08-01", periods=86).delete([23, 29, 30, 31, 32, 70]),
        pd.bdate_range("2021-03-01", periods=80, tz="Asia/Tokyo"),
        pd.date_range("2001", periods=80, freq="ME"),
        range(1900, 1980),
        range(79, -1, -1),  # row numbers, after sorting a file that had the newest first
        SHUFFLE,
        [f"day-{i}" for i in range(80)],
        pd.MultiIndex.from_product([range(8), range(10)]),
    ],
)
def test_an_ordinary_index_is_quiet(index):
    fit = trend.l1_filter(pd.Series(Y, index), 3)
    assert fit.predict(85) == trend.l1_filter(Y, 3).predict(85)


def test_predicting_at_a_label_of_an_ignored_index_warns():
    with pytest.warns(DoubtWarning, match="t=y.index"):
        trend.l1_filter(pd.Series(Y, range(1900, 1980)), 3).predict(1980)
