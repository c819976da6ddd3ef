"""From text to dates, without guessing between two readings."""

import re
from typing import Any

import numpy as np

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
#: Names of a column of times.
TIMES = re.compile(r"dates?|datum|datetime|time|timestamp|t|years?|months?|weeks?|days?|period")

_NAME = rf"(?P<name>{'|'.join(MONTHS)})[a-z]*"
_YEAR = r"(?P<y>\d{4}|\d\d)"
_TIME = (
    r"(?:,?[ T]+(?P<H>\d\d?):(?P<M>\d\d)(?::(?P<S>\d\d)(?:\.(?P<f>\d{1,6})\d*)?)? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|utc|gmt|(?P<sign>[-+])(?P<zH>\d\d):?(?P<zM>\d\d)?)?)?"
)
#: In the first spelling the order is open: a and b are the day and the month, either way round.
_SPELLINGS = [
    re.compile(rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{pattern}{_TIME}", re.I | re.ASCII)
    for pattern in (
        rf"(?P<a>\d\d?)(?P<mark>[-/.]) ?(?P<b>\d\d?)\2 ?{_YEAR}",
        r"(?P<y>\d{4})([-/.])(?P<m>\d\d?)\2(?P<d>\d\d?)",
        r"(?P<y>\d{4})(?:[-/]|[- ]?m)(?P<m>0?[1-9]|1[0-2])",
        r"(?P<m>0?[1-9]|1[0-2])[-/](?P<y>\d{4})",
        r"(?P<y>\d{4})[- ]?q(?P<q>[1-4])",
        r"q(?P<q>[1-4])[- /]?(?P<y>\d{4})",
        rf"(?P<y>\d{{4}})[- ]{_NAME}(?:[- ](?P<d>\d\d?))?",
        rf"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[- /]?{_NAME}[-.,/ ]*{_YEAR}",
        rf"{_NAME}[-. ]+(?P<d>\d\d?)(?:st|nd|rd|th)?[-, ]+{_YEAR}",
        rf"{_NAME}[-.,/ ]+{_YEAR}",
        r"(?P<y>\d{4})年(?P<m>\d\d?)月(?:(?P<d>\d\d?)日)?",
    )
]


def spelling(cell: str) -> re.Match[str] | None:
    """The parts of `cell`, if it is written like a date."""
    return next(filter(None, (form.fullmatch(cell) for form in _SPELLINGS)), None)


def period(cell: str) -> str | None:
    """Which of "years", "quarters", "months" and "days" `cell` is one of."""
    if re.fullmatch(r"(1[6-9]|2[01])\d\d", cell):
        return "years"
    if not (found := spelling(cell)):
        return None
    parts = found.groupdict()
    return "quarters" if "q" in parts else "days" if parts.get("d") or "a" in parts else "months"


def fiscal_years(cells: np.ndarray, notes: list[str]) -> Any:
    """A DatetimeIndex, if `cells` are years like 2009-10."""
    import pandas as pd

    if not all(
        re.fullmatch(r"\d{4}[-/]\d\d", c) and int(c[5:]) == (int(c[:4]) + 1) % 100 for c in cells
    ):
        return None
    if len(set(years := [cell[:4] for cell in cells])) < 2:
        return None
    notes.append("has years like 2009-10, each read as 1 January of its first (see date_format)")
    return pd.DatetimeIndex(np.array(years, "M8[us]"))


def assemble(
    year: Any, month: Any = 1, day: Any = 1, hour: Any = 0, minute: Any = 0, second: Any = 0
) -> np.ndarray:
    """Dates from arrays of whole numbers, with NaT where there is no such date."""
    months = np.asarray((year - 1970) * 12 + (month - 1)).astype("M8[M]")
    days = months.astype("M8[D]") + np.asarray(day - 1).astype("m8[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    valid &= (hour < 24) & (minute < 60) & (second < 60) & (year > 0)
    dates = days.astype("M8[us]") + np.asarray((hour * 60 + minute) * 60 + second).astype("m8[s]")
    dates[~valid] = np.datetime64("NaT", "us")
    return dates


def parse(
    cells: np.ndarray, groups: list[np.ndarray], dayfirst: bool | None, notes: list[str]
) -> Any:
    """A DatetimeIndex, or None. The cells of a group have the same spelling, digit for digit."""
    import pandas as pd

    forms: list[Any] = [spelling(cells[at[0]]) for at in groups]
    periods = {period(form[0]) for form in forms}
    if "quarters" in periods and len(periods) > 1:
        return None

    def reading(order: str) -> Any:
        dates = np.empty(cells.size, "M8[us]")
        for form, group in zip(forms, groups, strict=True):
            for at in np.split(group, range(50_000, group.size, 50_000)):
                dates[at] = _read(cells[at], form, order)
                if np.isnat(dates[at]).any():
                    return None
        return pd.DatetimeIndex(dates, tz="UTC" if any(form["zone"] for form in forms) else None)

    if all(len(form["y"]) == 2 for form in forms):
        notes.append("has two-digit years, read as 1969 to 2068 (see date_format)")
    example = next((form for form in forms if "a" in form.re.groupindex), None)
    if example is None:
        return reading("ymd")
    by_day = None if dayfirst is False else reading("yba")
    by_month = None if dayfirst is True else reading("yab")
    if dayfirst is None and len(example["y"]) == 2 and (by_year := reading("aby")) is not None:
        spans = [d.max() - d.min() for d in (by_year, by_day, by_month) if d is not None]
        if spans[1:] and spans[0] < min(spans[1:]):
            raise ValueError(
                f"has dates like {example[0]!r}, which may start with the year. "
                "Pass dayfirst, or a date_format such as '%y-%m-%d'."
            )
    both = by_day is not None and by_month is not None and not by_day.equals(by_month)
    if both and example["mark"] != ".":  # with dots the day comes first, wherever they are used
        raise ValueError(
            f"has dates like {example[0]!r} throughout, which are ambiguous: day or month first? "
            "Pass dayfirst as true or false."
        )
    return by_month if by_day is None else by_day


def _read(cells: np.ndarray, form: re.Match[str], order: str) -> np.ndarray:
    """Dates spelled like `form`. Where its order is open, `order` names year, month and day."""
    text = "".join(cells.tolist()).encode("ascii", "replace")
    digits, parts = np.frombuffer(text, np.uint8).reshape(cells.size, -1), form.groupdict()

    def number(name: str, default: int = 0) -> Any:
        if not parts.get(name):
            return default
        found = np.zeros(cells.size, np.int32)
        for j in range(*form.span(name)):
            found = 10 * found + (digits[:, j] - 48)
        return found

    order = order if "a" in parts else "ymd"
    year, month, day = (number(name, 1) for name in order)
    if len(parts[order[0]]) < 4:
        year += np.where(year > 68, 1900, 2000)
    if "name" in parts:
        month = MONTHS.index(parts["name"].lower()) + 1
    elif "q" in parts:
        month = 3 * number("q") - 2
    hour = number("H")
    if half := (parts["half"] or "").lower():
        hour = np.where(hour > 12, hour if half == "pm" else 24, hour % 12 + 12 * (half == "pm"))
    offset = (60 * number("zH") + number("zM")) * np.int64(-60 if parts["sign"] == "-" else 60)
    micro = number("f") * 10 ** (6 - len(parts["f"] or "")) - np.asarray(offset, np.int64) * 10**6
    dates = assemble(year, month, day, hour, number("M"), number("S"))
    return dates + np.asarray(micro).astype("m8[us]")
