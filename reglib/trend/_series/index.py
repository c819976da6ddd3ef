"""y's pandas index: other arguments are matched to it, but it is not used as time.

Without `t` the rows count as evenly spaced and in order, whatever their labels. That is what people
want for business days, and a silent mistake for a file that has its newest row first. So an index
that looks like time, and is far from even, draws a warning.
"""

from typing import Any, NamedTuple

import numpy as np

from reglib._core import checks
from reglib._core.checks import Array
from reglib._core.labels import aligned, is_pandas
from reglib.trend._series import dates

#: Numbers in this range are taken for years.
FIRST_YEAR = 1000
LAST_YEAR = 2200

#: Steps are even if the shortest is this share of the longest, as with months.
EVEN_RATIO = 0.8
#: Or, as with holidays, if their departures from the median add up to this share of the whole,
EVEN_DEPARTURE = 0.25
#: and none is more than this many times the median.
LONGEST_STEP = 20
#: Dates whose median step is this near to a day may be business days.
NEAR_A_DAY = 0.1


class IndexRange(NamedTuple):
    """The least and the greatest label of a numeric index."""

    low: float
    high: float


def as_column(values: Any) -> Any:
    """A DataFrame or an array with one column as that column, and anything else as it is."""
    if getattr(values, "ndim", 0) != 2 or values.shape[1] != 1:
        return values
    return values.iloc[:, 0] if is_pandas(values) else values[:, 0]


def by_row(values: Any, index: Any, name: str) -> Any:
    """The argument `name`, which has an entry for each row, in the order of `index` if any."""
    return aligned(as_column(values), index, name)


def check_unused_index(index: Any) -> IndexRange | None:
    """Warn if it matters that `index` is not used as time. Returns its range, if it is numbers."""
    stamps = _as_local_times(index)
    if stamps is None:
        return None

    fault = _irregularity(stamps)
    if fault is not None:
        checks.warn_doubtful(
            f"The index of y {fault}, but its rows are taken as evenly spaced and in order. "
            "Pass t=y.index to use it as time, or t=range(len(y)) to go by rows."
        )

    if dates.are_dates(stamps):
        return None
    return IndexRange(float(stamps.min()), float(stamps.max()))


def warn_if_labels(times: Array, labels: IndexRange, n_rows: int) -> None:
    """Warn of `times` that are far beyond the rows but near the `labels`, such as a year."""
    far_beyond_rows = times.min() > 2 * n_rows
    near_labels = times.min() > 2 * labels.low - labels.high and times.max() < 2 * labels.high
    if far_beyond_rows and near_labels:
        checks.warn_doubtful(
            f"t = {times.min():g} looks like a label of y's index, but the trend was fitted "
            f"on positions 0 to {n_rows - 1}. Fit it with t=y.index."
        )


def look_like_years(times: Array) -> bool:
    """Whether all these numbers could be years."""
    return bool(times.min() >= FIRST_YEAR and times.max() <= LAST_YEAR)


def _as_local_times(index: Any) -> np.ndarray | None:
    """The stamps of `index`, if it seems to be time and not names or row numbers."""
    if index.nlevels > 1 or len(index) < 2:
        return None
    try:
        stamps = dates.as_stamps(index)
    except ValueError:
        return None

    if dates.are_dates(stamps):
        return dates.wall_clock(stamps, dates.zone_of(index))

    # Whole numbers with no name are most likely row numbers, left over from a sort or a filter.
    could_number_rows = index.dtype.kind not in "fm" and index.name is None
    if could_number_rows and not look_like_years(stamps):
        return None
    return stamps


def _irregularity(stamps: np.ndarray) -> str | None:
    """Why `stamps` are nothing like evenly spaced times in order, or None if they are."""
    dated = dates.are_dates(stamps)
    steps = np.diff((stamps - stamps[0]) / dates.DAY if dated else stamps)
    if (steps < 0).any():
        return "runs backwards" if (steps <= 0).all() else "is not in order"

    if steps.min() >= EVEN_RATIO * steps.max() or _mostly_even(steps):
        return None

    if dated and abs(np.median(steps) - 1) < NEAR_A_DAY:
        days = stamps.astype("datetime64[D]")
        business_steps = np.busday_count(days[:-1], days[1:])
        if _mostly_even(business_steps):
            return None
    return "is very unevenly spaced"


def _mostly_even(steps: np.ndarray) -> bool:
    median = np.median(steps)
    departure = np.abs(steps - median).sum()
    return bool(departure <= EVEN_DEPARTURE * steps.sum() and steps.max() <= LONGEST_STEP * median)
