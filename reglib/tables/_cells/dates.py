"""From text to dates, without guessing between two readings.

Cells of one shape have their digits in the same places, so one match of a pattern locates the
year, the month and so on in all of them, and NumPy reads those digits together.

The errors and the remarks here are worded to follow the name of a column.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from reglib.tables._cells.shapes import Cells
from reglib.tables._cells.spellings import MONTHS, has_open_order, period, spelling

if TYPE_CHECKING:
    import pandas as pd

NOT_A_TIME = np.datetime64("NaT", "us")
#: Two-digit years above this are of the 1900s, as in POSIX and Python's strptime.
LAST_YEAR_OF_2000S = 68
#: The cells that are read together: few enough for their digits to stay in the processor's cache.
BATCH_SIZE = 50_000


class Order(NamedTuple):
    """Which group of a spelling holds each part of the date."""

    year: str
    month: str
    day: str


AS_NAMED = Order(year="year", month="month", day="day")
DAY_FIRST = Order(day="left", month="middle", year="year")
MONTH_FIRST = Order(month="left", day="middle", year="year")
YEAR_FIRST = Order(year="left", month="middle", day="year")


def read_dates(cells: Cells, dayfirst: bool | None, remarks: list[str]) -> pd.DatetimeIndex | None:
    """`cells` as dates, or None if one of them is no date."""
    fiscal_years = _read_fiscal_years(cells.text, remarks)
    if fiscal_years is not None:
        return fiscal_years

    spellings = list(filter(None, map(spelling, cells.examples)))
    if not spellings or len(spellings) < len(cells.examples):
        return None
    periods = set(map(period, cells.examples))
    if "quarters" in periods and len(periods) > 1:
        return None

    if all(len(date["year"]) == 2 for date in spellings):
        remarks.append("has two-digit years, read as 1969 to 2068 (see date_format)")

    if not any(map(has_open_order, spellings)):
        return _read_in_order(cells, spellings, AS_NAMED)
    if dayfirst is not None:
        return _read_in_order(cells, spellings, DAY_FIRST if dayfirst else MONTH_FIRST)
    return _read_in_only_order(cells, spellings)


def _read_fiscal_years(text: np.ndarray, remarks: list[str]) -> pd.DatetimeIndex | None:
    """The first years, if all cells are like 2009-10 and not all of one year."""
    import pandas as pd

    if not all(map(_is_fiscal_year, text)):
        return None
    years = [cell[:4] for cell in text]
    if len(set(years)) < 2:
        return None

    remarks.append("has years like 2009-10, each read as 1 January of its first (see date_format)")
    return pd.DatetimeIndex(np.array(years, "M8[us]"))


def _is_fiscal_year(cell: str) -> bool:
    years = re.fullmatch(r"(\d{4})[-/](\d\d)", cell)
    return years is not None and (int(years[1]) + 1) % 100 == int(years[2])


def _read_in_only_order(cells: Cells, spellings: list[re.Match[str]]) -> pd.DatetimeIndex | None:
    """Dates like 03/04/21, in the one order that fits them all. If several do, that is an error."""
    example = next(filter(has_open_order, spellings))
    day_first = _read_in_order(cells, spellings, DAY_FIRST)
    month_first = _read_in_order(cells, spellings, MONTH_FIRST)
    readings = [dates for dates in (day_first, month_first) if dates is not None]
    if not readings:
        return None

    # Days that are taken for years scatter over decades, so the true reading has the least span.
    if len(example["year"]) == 2:
        year_first = _read_in_order(cells, spellings, YEAR_FIRST)
        if year_first is not None and _span(year_first) < min(map(_span, readings)):
            raise ValueError(
                f"has dates like {example[0]!r}, which may start with the year. "
                "Pass dayfirst, or a date_format such as '%y-%m-%d'."
            )

    # With dots the day comes first, wherever they are used.
    if not readings[0].equals(readings[-1]) and example["mark"] != ".":
        raise ValueError(
            f"has dates like {example[0]!r} throughout, which are ambiguous: day or month first? "
            "Pass dayfirst as true or false."
        )
    return readings[0]


def _span(dates: pd.DatetimeIndex) -> pd.Timedelta:
    return dates.max() - dates.min()


def _read_in_order(
    cells: Cells, spellings: list[re.Match[str]], order: Order
) -> pd.DatetimeIndex | None:
    """The dates, or None if one does not exist. `order` holds for the spellings that are open."""
    import pandas as pd

    dates = np.empty(cells.text.size, "M8[us]")
    for date, positions in zip(spellings, cells.positions(), strict=True):
        own_order = order if has_open_order(date) else AS_NAMED
        for start in range(0, positions.size, BATCH_SIZE):
            batch = positions[start : start + BATCH_SIZE]
            dates[batch] = _Batch(cells.text[batch], date).dates(own_order)
            if np.isnat(dates[batch]).any():
                return None

    has_zone = any(date["zone"] for date in spellings)
    return pd.DatetimeIndex(dates, tz="UTC" if has_zone else None)


class _Batch:
    """Cells that are spelled like `example`, digit for digit, as a matrix of characters."""

    def __init__(self, text: np.ndarray, example: re.Match[str]) -> None:
        joined = "".join(text.tolist()).encode("ascii", "replace")  # one byte to a character
        self.characters = np.frombuffer(joined, np.uint8).reshape(text.size, -1)
        self.example = example
        self.pieces = example.groupdict()

    def number(self, group: str, default: int = 0) -> Any:
        """The number in that group of each cell, or `default` if the spelling has none."""
        if not self.pieces.get(group):
            return default

        number = np.zeros(len(self.characters), np.int32)
        for j in range(*self.example.span(group)):
            number = 10 * number + (self.characters[:, j] - ord("0"))
        return number

    def dates(self, order: Order) -> np.ndarray:
        year = self.number(order.year)
        if len(self.pieces[order.year]) < 4:
            year = with_century(year)

        dates = assemble(
            year,
            self._month(order),
            self.number(order.day, default=1),
            self._hour(),
            self.number("minute"),
            self.number("second"),
        )
        return dates + self._fraction() - self._zone_offset()

    def _month(self, order: Order) -> Any:
        if "month_name" in self.pieces:
            return MONTHS.index(self.pieces["month_name"].lower()) + 1
        if "quarter" in self.pieces:
            return 3 * self.number("quarter") - 2
        return self.number(order.month, default=1)

    def _hour(self) -> Any:
        hour = self.number("hour")
        half = (self.pieces["half"] or "").lower()
        if half == "pm":
            return np.where(hour < 12, hour + 12, hour)
        if half == "am":
            return np.where(hour <= 12, hour % 12, 24)  # there is no 13 am
        return hour

    def _fraction(self) -> np.ndarray:
        n_digits = len(self.pieces["fraction"] or "")
        return np.asarray(self.number("fraction") * 10 ** (6 - n_digits)).astype("m8[us]")

    def _zone_offset(self) -> np.ndarray:
        minutes = 60 * self.number("zone_hour") + self.number("zone_minute")
        return np.asarray(-minutes if self.pieces["sign"] == "-" else minutes).astype("m8[m]")


def with_century(year: np.ndarray) -> np.ndarray:
    """Two-digit years as years from 1969 to 2068."""
    return year + np.where(year > LAST_YEAR_OF_2000S, 1900, 2000)


def assemble(
    year: Any, month: Any = 1, day: Any = 1, hour: Any = 0, minute: Any = 0, second: Any = 0
) -> np.ndarray:
    """Dates from arrays of whole numbers, with NaT where there is no such date."""
    months = np.asarray(12 * (year - 1970) + (month - 1)).astype("M8[M]")
    days = months.astype("M8[D]") + np.asarray(day - 1).astype("m8[D]")
    seconds = np.asarray(60 * (60 * hour + minute) + second).astype("m8[s]")
    dates = days.astype("M8[us]") + seconds

    exists = days.astype("M8[M]") == months  # 30 February has run on into March
    exists &= (year > 0) & (month >= 1) & (month <= 12)
    exists &= (hour < 24) & (minute < 60) & (second < 60)
    dates[~exists] = NOT_A_TIME
    return dates
