"""Lengths of time as people write them, and warnings about numbers that seem to count rows."""

import datetime
import re
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from reglib._core import checks
from reglib.trend._series.dates import MICROSECONDS_A_DAY
from reglib.trend._series.index import look_like_years
from reglib.trend._series.timeline import Timeline

#: A number in the units of t (days, for dates), text such as "year" or "12h", or a timedelta.
Duration: TypeAlias = float | str | datetime.timedelta | np.timedelta64

MONTH = 365.25 / 12


class Unit(NamedTuple):
    """A unit of time. `months` is 0 unless it is made of calendar months."""

    spellings: tuple[str, ...]
    days: float
    months: int = 0


UNITS = (
    Unit(("s", "sec", "second"), 1 / 86400),
    Unit(("min", "minute"), 1 / 1440),
    Unit(("h", "hr", "hour", "hourly"), 1 / 24),
    Unit(("d", "day", "daily"), 1.0),
    Unit(("w", "wk", "week", "weekly"), 7.0),
    Unit(("mo", "month", "monthly"), MONTH, months=1),
    Unit(("q", "quarter", "quarterly"), 3 * MONTH, months=3),
    Unit(("y", "yr", "year", "yearly", "annual", "annually"), 12 * MONTH, months=12),
    Unit(("decade",), 120 * MONTH, months=120),
)
#: An optional count and a unit, which may be plural: "year", "6 months", "1.5-hour".
COUNT_AND_UNIT = re.compile(r"\s*(?P<count>\d*\.?\d+)?[\s-]*(?P<unit>[a-z]+?)s?\s*")

#: The cycles that data usually has, in days.
CYCLES = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "year": 12 * MONTH}
#: The fewest and the most business days that people count to each of these.
BUSINESS_DAYS = {"week": (5, 5), "month": (20, 22), "quarter": (63, 66), "year": (250, 262)}

#: A length this near to a whole number of months is that many, as 365.2425 days is.
NEAR_MONTHS = 2e-3
#: A length within this share of a cycle stands for it, as 52 weeks or 12 × 31 days do for a year.
NEAR_CYCLE = 0.03
#: At a step this near to a day, counting rows and counting days are much the same.
NEAR_DAILY = 0.05


class Span(NamedTuple):
    """A `Duration` as it was read."""

    name: str  # for labels and messages
    length: float  # on the scale of t
    months: int  # calendar months, which differ in length; 0 if it is not made of them


def read_span(value: Any, timeline: Timeline, name: str) -> Span:
    """Read the argument `name`. Warns of a number that seems to count rows, and not units of t."""
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in ("Y", "M"):
        value = f"{value.astype('timedelta64[M]').astype(int)} months"

    months = 0.0
    if isinstance(value, str):
        count, unit = _parse(value, name)
        length = count * unit.days
        months = count * unit.months
    elif isinstance(value, datetime.timedelta):
        length = value / datetime.timedelta(days=1)
    elif isinstance(value, np.timedelta64):
        length = value / np.timedelta64(MICROSECONDS_A_DAY, "us")
    else:
        length = checks.number(value, name, positive=True)
        _warn_of_rows_for_days(length, timeline, name)

    if _has_unit(value) and not timeline.in_days:
        units = "units of t" if timeline.has_times else "rows"
        raise ValueError(
            f"{name} is {value!r}, but the times are not dates. Pass dates as t (t=y.index, for "
            f"a pandas Series), or a number of {units}."
        )

    length = checks.number(length, name, positive=True)
    label = str(value) if isinstance(value, str) else f"{length:.10g}"
    return Span(label, length, _calendar_months(length, months, timeline))


def read_periods(values: Any, timeline: Timeline, name: str) -> list[Span]:
    """Read one period or several. They come back shortest first, and without repeats."""
    if isinstance(values, str) or not np.iterable(values):
        values = [values]

    distinct = {}
    for value in values:
        period = read_span(value, timeline, f"A period in {name}")
        if not _has_unit(value):
            _warn_of_rows_for_years(period.length, timeline, name)
            _warn_of_business_days(period.length, timeline, name)

        key = ("months", period.months) if period.months else ("length", period.length)
        distinct[key] = period
    return sorted(distinct.values(), key=lambda period: period.length)


def is_whole(values: Any, within: float = 1e-9) -> bool:
    """Whether all `values` are whole numbers, by default but for rounding."""
    return bool(np.abs(values - np.round(values)).max() <= within)


def _has_unit(value: Any) -> bool:
    return isinstance(value, str | datetime.timedelta | np.timedelta64)


def _parse(text: str, name: str) -> tuple[float, Unit]:
    match = COUNT_AND_UNIT.fullmatch(text.lower())
    for unit in UNITS:
        if match and match["unit"] in unit.spellings:
            return float(match["count"] or 1), unit

    raise ValueError(
        f"{name} is {text!r}. Pass a number, a timedelta, or text such as 'year', "
        "'6 months', 'week', '12h' or '30min'."
    )


def _calendar_months(days: float, months: float, timeline: Timeline) -> int:
    """The whole number of months that a length stands for, or 0. `months` is what its text said."""
    if not timeline.has_dates:
        return 0
    if days in (365, 366) and timeline.step > 1:  # only daily data can repeat every 365 rows
        return 12
    if months:
        return int(months) if is_whole(months) else 0
    if not is_whole(days) and is_whole(days / MONTH, NEAR_MONTHS):
        return round(days / MONTH)
    return 0


def _cycle_of(days: float) -> str | None:
    """The name of the usual cycle that is about this long, if there is one."""
    for cycle, cycle_days in CYCLES.items():
        if abs(days / cycle_days - 1) < NEAR_CYCLE:
            return cycle
    return None


def _is_daily(timeline: Timeline) -> bool:
    return abs(timeline.step - 1) < NEAR_DAILY


def _warn_of_rows_for_days(length: float, timeline: Timeline, name: str) -> None:
    """12 on monthly dates is 12 days, 24 on hourly dates is 24 days, and so on."""
    if not timeline.in_days or _is_daily(timeline) or _cycle_of(length):
        return

    step = timeline.step
    cycle_if_rows = _cycle_of(length * step)
    too_short_if_days = step > 1 and length < 2 * step
    if cycle_if_rows or too_short_if_days:
        cure = cycle_if_rows or f"{length * step:.4g} days"
        checks.warn_doubtful(
            f"{name} is {length:g}, which with dates means {length:g} days, and the dates are "
            f"{step:.4g} days apart. For {length:g} rows pass '{cure}'. "
            f"If you do mean days, pass '{length:g} days'."
        )


def _warn_of_rows_for_years(length: float, timeline: Timeline, name: str) -> None:
    """On monthly times in decimal years, 12 is twelve years."""
    if timeline.in_days or not look_like_years(timeline.node_times):
        return

    several_a_year = timeline.step < 1 / 2
    if several_a_year and abs(length * timeline.step - 1) < NEAR_CYCLE:
        checks.warn_doubtful(
            f"{name} holds {length:g}, in the units of t, which seem to be years. "
            "For a yearly season pass 1."
        )


def _warn_of_business_days(length: float, timeline: Timeline, name: str) -> None:
    """On business days, 5 is not a week."""
    meant = [cycle for cycle, (low, high) in BUSINESS_DAYS.items() if low <= length <= high]
    if not (meant and timeline.has_dates and _is_daily(timeline)):
        return

    days = timeline.scale.local(timeline.node_times).astype("datetime64[D]")
    if np.is_busday(days).all():
        checks.warn_doubtful(
            f"{name} holds {length:g}, which with dates means {length:g} days, weekends included. "
            f"For {length:g} business days pass '{meant[0]}'. "
            f"If you do mean days, pass '{length:g} days'."
        )
