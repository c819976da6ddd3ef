"""Times as the user gives them, numbers or dates, and as the floats that the solvers use."""

import datetime
import re
import sys
from typing import Any

import numpy as np

from reglib._checks import Array, floats


def stamps(t: Any) -> np.ndarray:
    """`t` as a new array of floats, or of datetime64 (in UTC, if it has a time zone)."""
    if getattr(getattr(t, "dtype", None), "tz", None) is not None:
        t = np.asarray(t, dtype="datetime64[us]")
    array = np.asarray(t)
    if array.dtype.kind in "OU" and array.size and _is_date(array.flat[0]):
        try:
            array = np.array([_date(value) for value in array.flat]).reshape(array.shape)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"t holds a date that cannot be read ({error}). Pass dates with the year first, "
                "such as '2021-03-31', or parse them with pandas.to_datetime(t, format=...)."
            ) from None
    if array.dtype.kind == "m":
        t = array / np.timedelta64(1, "D")
    if array.dtype.kind != "M":
        return floats(t, "t").copy()
    if np.isnat(array).any():
        raise ValueError("t has a missing date (NaT). Drop those rows, or give them a date.")
    return array.astype(np.promote_types(array.dtype, "datetime64[D]"))


def elapsed(t: np.ndarray, origin: np.datetime64 | None) -> Array:
    """`stamps` as floats: numbers as they are, and dates as days since `origin`."""
    if (t.dtype.kind == "M") != (origin is not None):
        kind = "numbers" if origin is None else "dates"
        raise ValueError(f"t is not of the kind that the trend was fitted on. Pass {kind}.")
    return t if origin is None else np.asarray((t - origin) / np.timedelta64(1, "D"))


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
