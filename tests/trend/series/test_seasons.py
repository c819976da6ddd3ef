"""A season's columns can fit its pattern, and carry it on beyond the data."""

import numpy as np
import pandas as pd
import pytest

from reglib.trend._series import make_seasons, prepare


def timeline_of(t):
    return prepare(np.zeros(len(t)), 2, t, None).timeline


def dates(freq, n=200, **options):
    return pd.date_range("2001-01-01", periods=n, freq=freq, **options)


def forecast(t, y, periods, known):
    """A line and seasons, by least squares on the first `known` rows, at the later ones."""
    timeline = timeline_of(t[:known])
    at = timeline.read(t)
    found = make_seasons(periods, timeline, np.ones(known, dtype=bool))
    X = np.column_stack([at**0, at / at.max(), *(season.columns(at) for season in found)])
    assert np.linalg.cond(X[:known]) < 1e3
    return X[known:] @ np.linalg.lstsq(X[:known], y[:known], rcond=None)[0]


@pytest.mark.parametrize("period", ["year", 365.25, 365, pd.Timedelta(days=365)])
@pytest.mark.parametrize("freq", ["MS", "ME", "BMS", "QS"])
def test_a_yearly_season_on_monthly_dates_is_a_level_for_each_month(freq, period):
    t = dates(freq, 90, tz="Asia/Tokyo")
    y = np.random.default_rng(0).normal(size=13)[t.month]
    np.testing.assert_allclose(forecast(t, y, [period], 60), y[60:], atol=1e-9)


@pytest.mark.parametrize(("freq", "n"), [("W", 300), ("4W", 100), ("D", 1500), ("B", 1200)])
def test_a_yearly_season_on_finer_dates_is_smooth(freq, n):
    t = dates(freq, n)
    y = np.exp(np.sin(2 * np.pi * np.asarray(t.day_of_year) / 365.25)) + 1.0 * (t.day_of_week == 2)
    periods = ["year", "week", "quarter"] if freq in "DB" else "year"
    np.testing.assert_allclose(forecast(t, y, periods, n - 30), y[-30:], atol=0.03)


def test_days_and_weeks_follow_the_local_clock_into_summer_time():
    t = dates("h", 2400, tz="Europe/Berlin")
    y = 1.0 * (t.hour == 8) + (t.day_of_week == 6)
    np.testing.assert_allclose(forecast(t, y, ["week", "day"], 2200), y[2200:], atol=1e-9)


@pytest.mark.parametrize(("step", "period"), [(1, 52.18), (1 / 12, 1), (1, 2.5)])
def test_periods_and_numeric_times_need_not_be_whole(step, period):
    t = 1990 + step * np.arange(400)
    y = np.sin(2 * np.pi * t / period)
    np.testing.assert_allclose(forecast(t, y, period, 300), y[300:], atol=1e-8)


@pytest.mark.parametrize(
    ("freq", "period", "cause"),
    [("D", "day", "that short"), ("MS", "month", "that short"), ("D", "year", "too short")],
)
def test_a_season_that_the_data_cannot_show_is_refused(freq, period, cause):
    with pytest.raises(ValueError, match=cause):
        make_seasons(period, timeline_of(dates(freq)), np.ones(200, dtype=bool))
