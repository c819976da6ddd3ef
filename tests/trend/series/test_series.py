"""Labels and times: what is taken from pandas, what is warned of, and what comes back."""

import datetime
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from reglib import ConvergenceWarning, DoubtWarning, trend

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


@pytest.mark.parametrize("call", [trend.l1_filter, trend.hp_filter, trend.with_error])
def test_one_column_is_a_series(call):
    y = pd.Series(Y, DAYS, name="sales")
    pd.testing.assert_series_equal(call(y.to_frame(), 3).trend, call(y, 3).trend)


@pytest.mark.parametrize("form", ["%d-%m-%y", "%y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y"])
def test_a_date_that_does_not_start_with_its_year_is_refused(form):
    with pytest.raises(ValueError, match="year first"):
        trend.l1_filter(Y[:9], 3, t=DAYS[:9].strftime(form))


@pytest.mark.parametrize("given", [pd.DatetimeIndex, pd.Series, pd.DatetimeIndex.to_pydatetime])
def test_a_time_zone_comes_back_as_given(given):
    t = DAYS.tz_localize("Europe/Berlin")
    fit = trend.l1_filter(Y, 3, t=given(t))
    assert (str(fit.segments[0].start), str(fit.segments[-1].end)) == (str(t[0]), str(t[-1]))
    assert fit.predict(fit.segments[1].start) == pytest.approx(fit.trend[fit.kinks[0]])
    assert fit.plot(Figure().subplots()).lines[0].get_xdata()[0] == DAYS[0]


def test_a_time_zone_needs_no_pandas(monkeypatch):
    monkeypatch.delitem(sys.modules, "pandas")
    t = [f"2021-06-{day:02}T00:00+02:00" for day in range(1, 30)]
    start = trend.l1_filter(Y[:29], 3, t=t).segments[0].start
    assert type(start) is datetime.datetime and start.isoformat(timespec="minutes") == t[0]


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize("call", [trend.l1_filter, trend.hp_filter])
def test_times_that_differ_by_rounding_are_one_time(call, order):
    k = np.arange(-20, 20)
    merged = call(Y, 0.1, order=order, t=np.r_[k * 0.1 + 0.3 - 0.1 - 0.2, k / 10])
    np.testing.assert_allclose(merged.trend, call(Y, 0.1, order=order, t=np.r_[k, k] / 10).trend)


@pytest.mark.parametrize(
    "t",
    [
        np.geomspace(1e-15, 1, 80),
        np.r_[np.arange(79), 1e15],
        1.7e9 + np.r_[np.arange(40), 1e9 + np.arange(40)] * 1e-5,
        np.datetime64("2024-01-01", "ns") + np.arange(80),
    ],
)
def test_times_that_are_close_but_real_stay_apart(t):
    np.testing.assert_allclose(trend.l1_filter(Y, 0, order=1, t=t).trend, Y)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_each_column_of_a_dataframe_is_fitted_on_its_own(n_jobs):
    table = pd.DataFrame({"a": Y, 7: -2 * Y[::-1], "gaps": np.where(SHUFFLE < 9, np.nan, Y)}, DAYS)
    options = {"t": SCATTERED[SHUFFLE], "weights": pd.Series(np.arange(80.0), DAYS)[::-1]}
    fits = pickle.loads(pickle.dumps(trend.l1_filter(table, 30, n_jobs=n_jobs, **options)))
    assert list(fits) == list(table) and fits.converged and "series: 3" in repr(fits)
    for i, name in enumerate(table):
        alone = trend.l1_filter(table[name], 30, **options)
        pd.testing.assert_series_equal(fits.trend[name], alone.trend, check_exact=True)
        pd.testing.assert_series_equal(fits.residual[name], alone.residual)
        assert fits[name].segments == alone.segments
        assert fits.kinks[name].tolist() == alone.kinks.tolist()
        assert fits.predict("2025-01-01")[i] == alone.predict("2025-01-01")
    assert len(fits.plot(Figure().subplots()).lines) == 6


def test_a_dataframe_warns_once_and_names_a_bad_column():
    table = pd.DataFrame({"a": Y, "b": -Y}, DAYS)
    with pytest.warns((DoubtWarning, ConvergenceWarning)) as caught:
        assert not trend.l1_filter(table[::-1], 3, max_iter=1, n_jobs=2).converged
    assert [warning.category for warning in caught] == [DoubtWarning, ConvergenceWarning]
    for bad in "text", np.nan, DAYS:
        with pytest.raises(ValueError, match="column 'c'"):
            trend.l1_filter(table.assign(c=bad), 3)
    with pytest.raises(ValueError, match="more than one column named 'a'"):
        trend.l1_filter(table[["a", "a"]], 3)


def test_timedeltas_of_every_kind_count_in_days():
    hours = [datetime.timedelta(hours=6 * i) for i in range(80)]
    expected = trend.l1_filter(Y, 1, t=np.arange(80) / 4).trend
    for t in hours, pd.to_timedelta(hours):
        fit = trend.l1_filter(Y, 1, t=t)
        np.testing.assert_allclose(fit.trend, expected)
        assert fit.predict(t[5]) == pytest.approx(expected[5])
        assert trend.hp_filter(Y, t=t, period="week").lam == trend.hp_filter(Y, t=t, period=7).lam
