"""Find the times in a table: in one column, split over several, or across its header."""

import itertools
import re
from typing import Any

import numpy as np

from reglib.tables._cells import dates as _dates
from reglib.tables._cells.dates import MONTHS, TIMES
from reglib.tables._cells.kinds import Cells, listed
from reglib.tables._pick.features import is_number, key, numbers, spoiled

_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?"
#: The parts of a date, from the largest: their names, and their least and greatest values.
_PARTS = (
    (r"year|yy|yyyy|yr", 1700, 2200),
    (r"month|mm|mo|mon|mth|mnth", 1, 12),
    (r"day|dd|dy", 1, 31),
    (r"hour|hh|hr", 0, 24),
    (r"minute|mm|mn|mi", 0, 59),
    (r"second|ss", 0, 59),
)
#: Other parts of a year, by the name of their column.
_OF_YEAR = {"quarter": r"quarter|qtr", "week": r"week|wk", "day": r"doy|yday|day.?of.?year"}
_MONTH = re.compile(rf"({'|'.join(MONTHS)})(?:[a-z]?uary|ch|il|[ey]|ust|t|[a-z]{{1,3}}ber)?\.?")


def across(table: Any, options: dict[str, Any]) -> tuple[list[Any], Any] | None:
    """The columns that are named by times, and those times; or months, beside a column of years."""
    import pandas as pd

    names = [name for name in table.columns if _MONTH.fullmatch(key(name))]
    if names[2:] and _fits(table.iloc[:, 0], 0):
        return names, None
    texts = {name: str(name).removesuffix(" 00:00:00") for name in table.columns}
    # Years may be dressed alike, as in "X2000" or "2000 [YR2000]".
    years = {
        n: re.fullmatch(r"(\D{0,4})(\d{4})(\W+\D*\2\W*| ?\(?[a-z*]\)?)?", text)
        for n, text in texts.items()
    }
    texts |= {name: found[2] for name, found in years.items() if found}
    periods = {name: _dates.period(text) for name, text in texts.items()}
    usual = max(("days", "months", "quarters", "years"), key=list(periods.values()).count)
    names = [name for name in texts if periods[name] == usual]
    cells = [texts[name] for name in names]
    numeric = sum(dtype.kind in "iuf" for dtype in table.dtypes)
    if len(set(cells)) < max(len(cells), 2, numeric / 2):
        return None
    if usual == "years":
        return names, pd.Index(list(map(int, cells)), name="year")
    try:
        if form := options.get("date_format"):
            return names, pd.to_datetime(cells, format=form).rename("date")
        dates = Cells(cells).dates(options.get("dayfirst"), [])
    except ValueError as error:
        raise ValueError(f"The header {error}") from None
    return None if dates is None else (names, dates.rename("date"))


def restarting(table: Any) -> list[Any]:
    """A column that counts up in even steps, and starts again just where a text column changes."""
    first = table.iloc[:, :30]
    texts = [first[name] for name in first if first[name].dtype.kind == "O"]
    changes = [(text != text.shift()).to_numpy(bool, na_value=True)[1:] for text in texts]
    for name in [name for name in first if is_number(first[name]) and len(first) > 5]:
        steps = np.diff(first[name].to_numpy(float, na_value=np.nan))
        even = np.median(steps) > 0 and np.mean(steps == np.median(steps)) > 0.6
        again = steps <= 0
        if even and again.any() and any(c[again].all() and c.mean() < 0.4 for c in changes):
            return [name]
        if _fits(first[name], 0) and (steps >= 0).all() and 0.4 < np.mean(steps == 0) < 1 and texts:
            return [name]  # or the series take turns, a year at a time
    return []


def _whole(column: Any) -> Any:
    """A part of a date as numbers, with NaN for what is none: 3, "03", "Mar", "M03" or "Q3"."""
    if is_number(column):
        return column.astype(float)
    found = {}
    for cell in column.dropna().unique()[:1000]:
        if month := _MONTH.fullmatch(key(cell)):
            found[cell] = MONTHS.index(month[1]) + 1
        elif digits := re.fullmatch(r"[mqw]?(\d{1,4})", key(cell)):
            found[cell] = int(digits[1])
    return column.astype(object).map(found).astype(float)


def _fits(column: Any, place: int) -> bool:
    """Whether `column` could be that part of a date."""
    if column.dtype.kind == "M":
        return False
    found = _whole(column)
    return bool((found.between(*_PARTS[place][1:]) & (found % 1 == 0)).all())


def _of_year(column: Any) -> str | None:
    """Which part of a year `column` counts, by its name or by its cells."""
    cells = [] if is_number(column) else list(map(key, column.dropna().unique()[:20]))
    for unit, form in ("quarter", r"q0?[1-4]"), ("month", rf"m[01]\d|{_MONTH.pattern}"):
        if cells and all(re.fullmatch(form, cell) for cell in cells):
            return unit
    return next((u for u, form in _OF_YEAR.items() if re.fullmatch(form, key(column.name))), None)


def columns(table: Any, names: list[Any]) -> list[Any]:
    """The columns that together tell the time: a date and perhaps a clock, or its parts."""
    texts = [name for name in names if not is_number(table[name])]
    dated = [n for n in texts if table[n].dtype.kind == "M" or "date" in spoiled(table[n])]
    if dated:
        date = max(dated, key=lambda name: table[name].nunique() > len(table) / 2)
        clocks = (
            n for n in texts if n not in dated and table[n].astype(str).str.fullmatch(_CLOCK).all()
        )
        return [date] if table[date].is_unique else [date, *itertools.islice(clocks, 1)]
    parts: list[Any] = []
    for form, *_ in _PARTS:
        found = (n for n in names if n not in parts and re.fullmatch(form, key(n)))
        if (name := next(found, None)) is None or _whole(table[name]).isna().all():
            break
        if parts and not (_whole(table[name]).dropna() % 1 == 0).all():
            break
        parts.append(name)
    if len(parts) == 1 and not table[parts[0]].is_unique:
        within = (n for n in names if _of_year(table[n]) and _whole(table[n]).notna().any())
        parts += itertools.islice(within, 1)
    if parts[1:]:
        return parts
    named = [n for n in names if TIMES.fullmatch(key(n)) and table.shape[1] > 1][:1] or parts
    if named and table[named[0]].is_unique:
        return named
    return _unnamed_parts(table, names) or named


def _unnamed_parts(table: Any, names: list[Any]) -> list[Any]:
    """Neighbouring columns that count years, months and so on, in order, under any names."""
    start = next((j for j, name in enumerate(names[:4]) if _fits(table[name], 0)), len(names))
    for count in range(2, min(len(names) - start, 6) + 1) if len(table) > 5 else []:
        found = names[start : start + count]
        if not _fits(table[found[-1]], count - 1):
            break
        steps = np.diff(_dates.assemble(*(_whole(table[name]).to_numpy(int) for name in found)))
        forward = np.mean(steps > np.timedelta64(0, "us")) > 0.9
        if forward and np.median(steps) < np.timedelta64(32, "D"):
            return found
    return []


def _from_parts(table: Any, times: list[Any]) -> Any:
    parts = np.column_stack([_whole(table[name]) for name in times])
    known = np.isfinite(parts).all(axis=1) & (parts[:, 0] < 10_000)
    year, *rest = np.where(known[:, None], parts, 1).astype(int).T
    if year.max() < 100:
        year = year + np.where(year > 68, 1900, 2000)
    unit = _of_year(table[times[1]])
    if unit in ("week", "day"):
        first = _dates.assemble(year).astype("M8[D]")
        if unit == "week":  # ISO 8601: the first week starts on the Monday by 4 January
            first = np.busday_offset(first + np.timedelta64(3, "D"), 0, "backward", "Mon")
        dates = first + ((rest[0] - 1) * (7 if unit == "week" else 1)).astype("m8[D]")
    else:
        month = 3 * rest[0] - 2 if unit == "quarter" else rest[0]
        dates = _dates.assemble(year, np.clip(month, 0, 13), *rest[1:2])
        for count, step in zip(rest[2:], "hms", strict=False):
            dates += count.astype(f"m8[{step}]")
    return np.where(known, dates.astype("M8[us]"), np.datetime64("NaT", "us"))


def _finest(column: Any, notes: list[str]) -> Any:
    """Dates for the finest periods in a column that mixes years, quarters and months."""
    import pandas as pd

    cells = Cells(column.astype(object).where(column.notna(), "").astype(str))
    periods = [_dates.period(cell) for cell in cells.examples if cell]
    mixed = [unit for unit in ("years", "quarters", "months") if unit in periods]
    if len(mixed) < 2 or set(periods) != set(mixed):
        return None
    kept = cells.where(lambda cell: _dates.period(cell) == mixed[-1])
    if (dates := Cells(cells.cells[kept]).dates(None, [])) is None:
        return None
    *coarse, fine = mixed
    notes.append(f"{column.name!r} mixes {', '.join(coarse)} and {fine}: only {fine} are used.")
    return pd.Index(pd.Series(dates, column.index[kept]).reindex(column.index), name=column.name)


def index(table: Any, times: list[Any], notes: list[str]) -> Any:
    import pandas as pd

    if not times:
        notes.append("No column holds times, so the rows count as evenly spaced (see time).")
        return pd.RangeIndex(1, len(table) + 1, name="row")
    first = table[times[0]]
    if first.dtype.kind != "M" and not is_number(first):
        if (finest := _finest(first, notes)) is not None:
            return finest
        first = numbers(table, times[0], "numbers or dates (see time and date_format)")
    if times[1:]:
        notes.append(f"The times join the columns {listed(times)} (see time).")
        if first.dtype.kind != "M":
            return pd.Index(_from_parts(table, times), name="date")
        clock = Cells("1970-01-01 " + table[times[1]].astype(str)).dates(None, [])
        if clock is None:
            raise ValueError(f"The column {times[1]!r} has times that no day has. Pass time.")
        return pd.Index(first + (clock - pd.Timestamp(0)), name=times[0])
    if is_number(first) and first.min() > 180_000:
        digits = first.dropna().astype(str).str.removesuffix(".0")
        for days, form in ("", "%Y%m"), (r"[0-3]\d", "%Y%m%d"):
            if digits.str.fullmatch(rf"(1[89]|20)\d\d(0[1-9]|1[0-2]){days}").all():
                notes.append(f"The times in {times[0]!r} were read as dates of the form {form}.")
                return pd.Index(pd.to_datetime(digits, format=form).reindex(first.index))
    return pd.Index(first)
