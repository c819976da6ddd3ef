"""Lengths of time as people write them, and the patterns that repeat with such a period."""

import datetime
import re
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse.csgraph import connected_components

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib.trend._series.series import Timeline

#: A number in the units of t (days, for dates), text such as "year" or "12h", or a timedelta.
Duration: TypeAlias = float | str | datetime.timedelta | np.timedelta64

MONTH = 365.25 / 12
#: Each unit's spellings, its length in days, and in calendar months if it is made of them.
UNITS = {
    "s|sec|second": (1 / 86400, 0),
    "min|minute": (1 / 1440, 0),
    "h|hr|hour|hourly": (1 / 24, 0),
    "d|day|daily": (1.0, 0),
    "w|wk|week|weekly": (7.0, 0),
    "mo|month|monthly": (MONTH, 1),
    "q|quarter|quarterly": (3 * MONTH, 3),
    "y|yr|year|yearly|annual|annually": (12 * MONTH, 12),
    "decade": (120 * MONTH, 120),
}
CYCLES = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "year": 12 * MONTH}
WORKING_DAYS = {"week": (5, 5), "month": (20, 22), "quarter": (63, 66), "year": (250, 262)}
HARMONICS = 10  # the most in a smooth season: a year is resolved to about five weeks


class Span(NamedTuple):
    """A `Duration` as read: a label, a length on the scale of t, and its calendar months or 0."""

    name: str
    length: float
    months: int


def span(value: Any, line: Timeline, name: str) -> Span:
    """Read the argument `name`. Warns of a number that seems to count rows, and not units of t."""
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in ("Y", "M"):
        value = f"{value.astype('m8[M]').astype(int)} months"
    if isinstance(value, str):
        match = re.fullmatch(r"\s*(\d*\.?\d+)?[\s-]*([a-z]+?)s?\s*", value.lower())
        units = [size for unit, size in UNITS.items() if match and match[2] in unit.split("|")]
        if not (match and units):
            raise ValueError(
                f"{name} is {value!r}. Pass a number, a timedelta, or text such as 'year', "
                "'6 months', 'week', '12h' or '30min'."
            )
        label, (length, months) = str(value), float(match[1] or 1) * np.array(units[0])
    elif isinstance(value, datetime.timedelta | np.timedelta64):
        length, months = value / np.timedelta64(86400_000_000, "us"), 0
        label = f"{length:.10g}"
    else:
        length, months = checks.number(value, name, positive=True), 0
        label, value = f"{length:.10g}", None
        _warn_of_rows(length, line, name)
    if value is not None and not line.in_days:
        raise ValueError(
            f"{name} is {value!r}, but the times are not dates. Pass dates as t (t=y.index, for "
            f"a pandas Series), or a number of {'rows' if line.stamps is None else 'units of t'}."
        )
    length = checks.number(length, name, positive=True)
    if not months and not _whole(length) and abs(length / MONTH - round(length / MONTH)) < 2e-3:
        months = round(length / MONTH)
    if length in (365, 366) and line.step > 1:  # daily data can repeat every 365 rows
        months = 12
    return Span(label, length, int(months) if line.origin is not None and _whole(months) else 0)


def spans(values: Any, line: Timeline, name: str) -> list[Span]:
    """`span` of one value or of each of several, shortest first and without repeats."""
    several = np.iterable(values) and not isinstance(values, str)
    read = []
    for value in values if several else [values]:
        read.append(span(value, line, f"A period in {name}"))
        if not isinstance(value, str | datetime.timedelta | np.timedelta64):
            _warn_of_calendar(read[-1].length, line, name)
    return sorted({(s.months, s.months or s.length): s for s in read}.values(), key=lambda s: s[1])


def _warn_of_rows(length: float, line: Timeline, name: str) -> None:
    """12 on monthly dates is 12 days, 24 on hourly dates is 24 days, and so on."""
    step = line.step
    if not line.in_days or abs(step - 1) < 0.05:
        return
    meant = [cycle for cycle, days in CYCLES.items() if abs(length * step / days - 1) < 0.03]
    natural = any(abs(length / days - 1) < 0.03 for days in CYCLES.values())
    if not natural and (meant or (step > 1 and length < 2 * step)):
        cure = meant[0] if meant else f"{length * step:.4g} days"
        checks.warn_doubtful(
            f"{name} is {length:g}, which with dates means {length:g} days, and the dates are "
            f"{step:.4g} days apart. For {length:g} rows pass '{cure}'. "
            f"If you do mean days, pass '{length:g} days'."
        )


def _warn_of_calendar(length: float, line: Timeline, name: str) -> None:
    """12 is not a year of monthly times in decimal years, nor is 5 a week of business days."""
    times, step = line.node_times, line.step
    years = not line.in_days and times[0] >= 1000 and times[-1] <= 2200
    if years and step < 0.5 and abs(length * step - 1) < 0.03:
        checks.warn_doubtful(
            f"{name} holds {length:g}, in the units of t, which seem to be years. "
            "For a yearly season pass 1."
        )
    meant = [cycle for cycle, (low, high) in WORKING_DAYS.items() if low <= length <= high]
    daily = line.origin is not None and abs(step - 1) < 0.05
    if meant and daily and np.is_busday(line.clock(times).astype("M8[D]")).all():
        checks.warn_doubtful(
            f"{name} holds {length:g}, which with dates means {length:g} days, weekends included. "
            f"For {length:g} business days pass '{meant[0]}'. "
            f"If you do mean days, pass '{length:g} days'."
        )


@dataclass(frozen=True, eq=False)
class Season:
    """The patterns of one period: ``basis(times) @ c``, for coefficients with ``sums @ c = 0``.

    Where the times fall on a few places in the period (the months of a year, the hours of a day),
    there is a level for each of these slots. Otherwise the pattern is a sum of harmonics. Dates are
    placed by the local calendar and clock. Times are on the scale of ``line.row_times``.
    """

    period: Span
    line: Timeline
    count: int  # slots in one period, or 0 for harmonics
    terms: Indices  # the slots that were observed, or the harmonics' numbers
    sums: sparse.csr_array  # a pattern sums to zero, and holds nothing that a shorter one could

    @property
    def name(self) -> str:
        return f"season {self.period.name}"

    def basis(self, times: Array) -> sparse.csr_array:
        """A row for each time: a 1 in its slot (none, if that was never observed), or the waves."""
        if not self.count:
            angles = 2 * np.pi * np.outer(_cycles(self.period, self.line, times), self.terms)
            return sparse.csr_array(np.hstack([np.sin(angles), np.cos(angles)]))
        slots = _slots(self.period, self.line, times, self.count)
        at = np.minimum(np.searchsorted(self.terms, slots), self.terms.size - 1)
        entries = 1.0 * (self.terms[at] == slots), at, np.arange(times.size + 1)
        return sparse.csr_array(entries, shape=(times.size, self.terms.size))

    def columns(self, times: Array) -> Array:
        """The same patterns as dense columns, whose coefficients are free."""
        basis = self.basis(times)
        return basis @ null_space(self.sums.toarray()) if self.count else basis.toarray()


def seasons(periods: Any, line: Timeline, observed: np.ndarray) -> list[Season]:
    """A `Season` for each of `periods`, shortest first, for data at the rows `observed`."""
    found: list[Season] = []
    for period in spans(periods, line, "periods"):
        times = np.unique(line.row_times[observed])
        count = _count_slots(period, line, times)
        if count:
            terms, slot = np.unique(_slots(period, line, times, count), return_inverse=True)
            sums, size = _sums(slot, [s.basis(times).indices for s in found if s.count]), terms.size
        else:
            terms = _harmonics(period, line, times, found)
            sums, size = sparse.csr_array((0, 2 * terms.size)), 2 * terms.size + 1
        if size < 2 and (count < 2 or period.months):
            raise ValueError(
                f"periods holds {period.name}, and times {line.step:g} apart cannot show a pattern "
                "that short. Pass a period of at least two steps."
            )
        if size + line.order > times.size or np.ptp(times) < period.length:
            raise ValueError(
                f"periods holds {period.name}, and y is too short to tell that pattern from the "
                "trend. Pass a shorter period, or more data."
            )
        found.append(Season(period, line, count, terms, sums))
    return found


def _cycles(period: Span, line: Timeline, times: Array) -> Array:
    """How many periods have passed at each time."""
    clock = line.clock(times)
    if period.months:
        unit = "Y" if period.months % 12 == 0 else "M"
        whole = clock.astype(f"M8[{unit}]")
        start, end = whole.astype(clock.dtype), (whole + 1).astype(clock.dtype)
        passed = whole.astype(int) + (clock - start) / (end - start)
        return passed * (12 if unit == "Y" else 1) / period.months
    since = clock - line.clock(line.node_times[:1])
    return (since if line.origin is None else since / np.timedelta64(1, "D")) / period.length


def _slots(period: Span, line: Timeline, times: Array, count: int) -> Indices:
    if period.months:
        return line.clock(times).astype("M8[M]").astype(np.intp) % count
    return np.round(_cycles(period, line, times) * count).astype(np.intp) % count


def _count_slots(period: Span, line: Timeline, times: Array) -> int:
    """How many evenly spaced places in the period the times keep to, or 0 if they do not."""
    if period.months:
        return period.months if line.step > 29 else 0
    cycles, steps = _cycles(period, line, times), period.length / line.step
    for count in round(steps), period.length:  # a slot for each step, or for each unit of t
        if count >= 1 and _whole(count) and _whole(cycles * count, 0.02):
            return round(count)
    return 0


def _sums(slot: Indices, shorter: list[Indices]) -> sparse.csr_array:
    """A row for each set of slots that a constant, or a `shorter` pattern, could shift as one."""
    rows, size = [], slot.max() + 1
    for other in shorter or [np.zeros_like(slot)]:
        links = np.ones(slot.size), (slot, size + other)
        graph = sparse.coo_array(links, shape=(size + other.max() + 1,) * 2)
        group = connected_components(graph, directed=False)[1][:size]
        rows.append(sparse.coo_array((np.ones(size), (group, np.arange(size)))))
    return sparse.csr_array(sparse.vstack(rows))


def _harmonics(period: Span, line: Timeline, times: Array, shorter: list[Season]) -> Indices:
    """As many as the data can pin down all round the period, less those of a `shorter` season."""
    phases = np.sort(_cycles(period, line, times) % 1)
    widest = np.diff(phases, append=phases[0] + 1).max()
    distinct = np.unique(np.round(phases, 6) % 1).size
    most = min(HARMONICS, 1 / widest, (distinct - 1) / 2, max(times.size / 8, 1))
    terms = np.arange(1, int(most) + 1)
    for other in shorter:
        theirs = terms * other.period.length / period.length
        terms = terms[np.abs(theirs - np.round(theirs)) > 1e-6]
    return terms


def _whole(values: Any, within: float = 1e-9) -> bool:
    return bool(np.abs(values - np.round(values)).max() <= within)
