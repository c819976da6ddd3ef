"""Times as the user gives them, numbers or dates, and as the floats that the solvers use."""

import datetime
import re
import sys
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from reglib._core.checks import Array, floats


def stamps(t: Any) -> np.ndarray:
    """`t` as a new array of floats, or of datetime64 (in UTC, if it has a time zone)."""
    if hasattr(t, "start_time") or getattr(getattr(t, "dtype", None), "tz", None) is not None:
        t = np.asarray(getattr(t, "start_time", t), dtype="datetime64[us]")  # periods, or a zone
    array = np.asarray(t)
    if array.dtype.kind in "OU" and array.size and _is_date(array.flat[0]):
        try:
            array = np.array([_date(value) for value in array.flat]).reshape(array.shape)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"t holds a date that cannot be read ({error}). Pass dates with the year first, "
                "such as '2021-03-31', or parse them with pandas.to_datetime(t, format=...)."
            ) from None
    if are_durations(array):
        t = (array.astype("m8[us]") if array.dtype == object else array) / np.timedelta64(1, "D")
    if array.dtype.kind != "M":
        return floats(t, "t").copy()
    if np.isnat(array).any():
        raise ValueError("t has a missing date (NaT). Drop those rows, or give them a date.")
    return array.astype(np.promote_types(array.dtype, "datetime64[D]"))


def are_durations(t: Any) -> bool:
    """Whether the times `t` are timedeltas: numpy's, Python's or pandas'."""
    array = np.asarray(t)
    if array.dtype != object:
        return array.dtype.kind == "m"
    return all(isinstance(value, datetime.timedelta) for value in array.flat)


def elapsed(t: np.ndarray, origin: np.datetime64 | None) -> Array:
    """`stamps` as floats: numbers as they are, and dates as days since `origin`."""
    if (t.dtype.kind == "M") != (origin is not None):
        kind = "numbers, or fit again with the dates as t" if origin is None else "dates"
        raise ValueError(f"t is not of the kind that the trend was fitted on. Pass {kind}.")
    return t if origin is None else np.asarray((t - origin) / np.timedelta64(1, "D"))


def snap(t: np.ndarray, times: Array) -> bool:
    """Make those `stamps` equal that differ by rounding alone. `times` is their `elapsed`.

    They agree to 13 digits, counting dates from 1970, and are far closer than their neighbours.
    Returns whether any changed.
    """
    ordered = times if (times[1:] >= times[:-1]).all() else np.sort(times)
    gaps = np.diff(ordered)
    epoch = abs(t.min().astype("datetime64[D]").astype(float)) if t.dtype.kind == "M" else 0.0
    largest = np.abs(ordered[[0, -1]]).max() + epoch + gaps.max(initial=0.0)
    if not ((gaps > 0) & (gaps <= 1e-13 * largest)).any():
        return False
    distinct, first, which = np.unique(times, return_index=True, return_inverse=True)
    gaps = np.diff(distinct)
    usual = np.minimum(maximum_filter1d(gaps, 21), np.quantile(gaps, 0.9, method="lower"))
    apart = gaps > np.minimum(1e-13 * (np.abs(distinct[1:]) + epoch + usual), 1e-4 * usual)
    leader = np.maximum.accumulate(np.arange(distinct.size) * np.append(True, apart))
    t[:] = t[first[leader[which]]]
    return not apart.all()


def index_times(index: Any) -> np.ndarray | None:
    """A pandas index as local `stamps`, if it seems to be time and not names or row numbers."""
    if index.nlevels > 1 or len(index) < 2:
        return None
    try:
        t = stamps(index)
    except ValueError:
        return None
    if t.dtype.kind == "M":
        return wall_clock(t, zone_of(index))
    named = index.dtype.kind in "fm" or index.name is not None
    return t if named or 1000 <= t.min() <= t.max() <= 2200 else None  # years


def irregularity(t: np.ndarray) -> str | None:
    """Why `stamps` are nothing like evenly spaced times in order, or None. Business days are."""
    gaps = np.diff(elapsed(t, t[0] if t.dtype.kind == "M" else None))
    if (gaps < 0).any():
        return "runs backwards" if (gaps <= 0).all() else "is not in order"

    def even(gaps: np.ndarray) -> bool:
        step = np.median(gaps)
        return bool(np.abs(gaps - step).sum() <= gaps.sum() / 4 and gaps.max() <= 20 * step)

    if gaps.min() >= 0.8 * gaps.max() or even(gaps):
        return None
    if t.dtype.kind == "M" and abs(np.median(gaps) - 1) < 0.1:
        days = t.astype("datetime64[D]")
        if even(np.busday_count(days[:-1], days[1:])):
            return None
    return "is very unevenly spaced"


def zone_of(t: Any) -> datetime.tzinfo | None:
    """The time zone of the first of the times `t`, if they have one."""
    if (zone := getattr(getattr(t, "dtype", None), "tz", None)) is not None:
        return zone
    first = np.asarray(t).flat[0]
    return getattr(_parsed(first) if isinstance(first, str) else first, "tzinfo", None)


def zoned(t: np.ndarray, zone: datetime.tzinfo | None) -> np.ndarray:
    """`stamps` in their `zone`, if any: pandas Timestamps where it is in use, or else datetimes."""
    if zone is None:
        return t
    if pandas := sys.modules.get("pandas"):
        dates = pandas.DatetimeIndex(t.ravel(), tz="UTC").tz_convert(zone).astype(object)
    else:
        naive = t.ravel().astype("datetime64[us]").tolist()
        dates = [date.replace(tzinfo=datetime.UTC).astimezone(zone) for date in naive]
    return np.array(dates, dtype=object).reshape(t.shape)


def wall_clock(t: np.ndarray, zone: datetime.tzinfo | None) -> np.ndarray:
    """One-dimensional `stamps` as a clock in their `zone` shows them."""
    if zone is None:
        return t
    if pandas := sys.modules.get("pandas"):
        return pandas.DatetimeIndex(t, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()
    return np.array([date.replace(tzinfo=None) for date in zoned(t, zone)], "datetime64[us]")


def _is_date(value: Any) -> bool:
    dated = isinstance(value, datetime.date | np.datetime64) or hasattr(value, "start_time")
    return dated or (isinstance(value, str) and bool(re.search(r".[-/]|\..*\.", value)))


def _parsed(text: str) -> Any:
    """ISO text as a datetime if it ends in a time zone, and otherwise as it is."""
    has_zone = re.search(r"[T ]\d.*(Z|[-+][\d:]+)$", text)
    return datetime.datetime.fromisoformat(text) if has_zone else text


def _date(value: Any) -> np.datetime64:
    if value is None or value != value:
        return np.datetime64("NaT", "D")
    if not _is_date(value):
        raise ValueError(repr(value))
    if isinstance(value, str):
        if not re.match(r"\s*-?\d{3,}-", value):
            raise ValueError(f"'{value}' does not start with a full year and a hyphen")
        value = _parsed(value)
    value = getattr(value, "start_time", value)  # a pandas Period
    if getattr(value, "tzinfo", None) is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(value)
