"""Times: how each form is read, and that it comes back as it was given."""

import datetime
import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from reglib import trend
from reglib.trend._series import prepare

pytestmark = pytest.mark.filterwarnings("error")

Y = trend.synthetic(80, seed=1, p=0.9, sigma=1.0)[0]
DAYS = pd.date_range("2021-03-01", periods=80)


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


def test_timedeltas_of_every_kind_count_in_days():
    hours = [datetime.timedelta(hours=6 * i) for i in range(80)]
    expected = trend.l1_filter(Y, 1, t=np.arange(80) / 4).trend
    for t in hours, pd.to_timedelta(hours):
        fit = trend.l1_filter(Y, 1, t=t)
        np.testing.assert_allclose(fit.trend, expected)
        assert fit.predict(t[5]) == pytest.approx(expected[5])
        assert trend.hp_filter(Y, t=t, period="week").lam == trend.hp_filter(Y, t=t, period=7).lam


HOURS = pd.to_timedelta(np.arange(80), "h")
QUARTERS = pd.period_range("2001Q1", periods=80, freq="Q")

#: By name, some times, and the type that each of them comes back as.
FORMS = {
    "years": (np.arange(1940, 2020), int),
    "integers beyond a float's digits": (2**60 + 1 + 10**9 * np.arange(80), int),
    "floats": (np.arange(80) / 4, float),
    "numpy's hours": (np.arange(80).astype("timedelta64[h]"), np.timedelta64),
    "numpy's nanoseconds": (np.arange(80).astype("timedelta64[ns]"), np.timedelta64),
    "Python's timedeltas": (list(HOURS.to_pytimedelta()), datetime.timedelta),
    "an index of timedeltas": (HOURS, np.timedelta64),
    "a column of timedeltas": (pd.Series(HOURS), np.timedelta64),
    "an index of dates": (DAYS, np.datetime64),
    "numpy's months": (np.datetime64("2001-01") + np.arange(80), np.datetime64),
    "Python's dates": (list(DAYS.date), datetime.date),
    "Python's datetimes": (list(DAYS.to_pydatetime()), datetime.datetime),
    "an index of periods": (QUARTERS, pd.Period),
    "a column of periods": (pd.Series(QUARTERS), pd.Period),
    "periods that run backwards": (QUARTERS[::-1], pd.Period),
}


@pytest.mark.parametrize("name", FORMS)
def test_times_come_back_in_the_form_that_they_were_given(name):
    t, form = FORMS[name]
    y = Y.copy()
    y[5] = np.nan
    fit = pickle.loads(pickle.dumps(trend.l1_filter(y, 1e-12, order=1, t=t)))

    starts = [segment.start for segment in fit.segments[1:]]
    assert starts == [t[row] for row in fit.kinks]
    assert {type(start) for start in starts} == {form}
    np.testing.assert_allclose(fit.predict(starts), fit.trend[fit.kinks])


def test_dates_written_as_text_come_back_as_dates():
    fit = trend.l1_filter(Y, 3, t=DAYS.astype(str))
    assert fit.segments[0].start == np.datetime64("2021-03-01")


def test_times_do_not_follow_later_changes_to_the_input():
    years = np.arange(1940, 2020)
    fit = trend.l1_filter(Y, 3, t=years)
    years += 5
    assert fit.segments[0].start == 1940


@pytest.mark.parametrize(
    ("t", "texts"),
    [
        (None, ["1", "30"]),
        (np.arange(80) / 4, ["0.25", "7.5"]),
        (HOURS, ["1 h", "30 h"]),
        (DAYS, ["2021-03-02", "2021-03-31"]),
        (QUARTERS, ["2001Q2", "2008Q3"]),
    ],
)
def test_times_are_written_briefly_in_their_own_form(t, texts):
    timeline = prepare(Y, 2, t, None).timeline
    assert timeline.as_text(np.array([1, 30])) == texts
