"""Pick series from a table, whether they are stacked or their dates run across the columns."""

from __future__ import annotations

import itertools
import re
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from reglib import _checks
from reglib.tables import _dates
from reglib.tables._columns import (
    Where,
    conditions,
    find_column,
    is_label,
    is_number,
    key,
    numbers,
    part,
    select,
    spoiled,
)
from reglib.tables._dates import MONTHS, TIMES
from reglib.tables._values import Cells, gap_codes, listed

if TYPE_CHECKING:
    import pandas as pd

_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?"
#: The parts of a date, from the largest: their names, and their least and greatest values.
_PARTS = (
    (r"years?|yy|yyyy|yr", 1700, 2200),
    (r"months?|mm|mo|mon|mth|mnth", 1, 12),
    (r"days?|dd|dy|da", 1, 31),
    (r"hours?|hh|hr", 0, 24),
    (r"minutes?|mm|mn|mi", 0, 59),
    (r"seconds?|ss|sec", 0, 59),
)
#: Other parts of a year, by the name of their column.
_OF_YEAR = {"quarter": r"quarters?|qtr", "week": r"weeks?|wk", "day": r"doy|yday|day.?of.?year"}
_MONTH = re.compile(rf"({'|'.join(MONTHS)})(?:[a-z]?uary|ch|il|[ey]|ust|t|[a-z]{{1,3}}ber)?\.?")


def as_series(
    table: pd.DataFrame,
    column: Hashable | None = None,
    time: Hashable | None = None,
    *,
    where: Where = None,
) -> pd.Series:
    """One `column` of numbers as a Series, indexed and sorted by `time`.

    `time` defaults to a column of dates, with any clock time beside it; else to columns of years,
    months and so on; else to the row number. `column` may be left out if only one other column
    holds numbers, or if the dates run across the header.

    `where` keeps some of the rows: ``{"Entity": "Aland"}``, or the text ``"Entity=Aland"``. A list,
    or a column named twice, allows several values. Series that are stacked in one table are
    refused until `where` picks one, or pools them with ``"Entity=*"``.
    """
    return _series(table, None, column, time, where)[""]


def as_groups(
    table: pd.DataFrame,
    by: Hashable,
    column: Hashable | None = None,
    time: Hashable | None = None,
    *,
    where: Where = None,
) -> dict[str, pd.Series]:
    """What `as_series` gives, for each value in the column `by`, in the order of the table."""
    return _series(table, part(table, by).name, column, time, where)


def _series(table: Any, by: Any, column: Any, time: Any, where: Where) -> dict[str, Any]:
    import pandas as pd

    options, asked = dict(table.attrs), conditions(table, where)
    table, notes, fixed = select(table, where)
    across = _dates_across(table, options) if column is None and time is None else None
    if across is None:
        values, rows, labels = _down(table, column, time, [*fixed, by], notes)
    else:
        values, rows, labels = _unfolded(table, *across, notes)
    for note in gap_codes(values.to_numpy(), values.name, (values.min(), values.max())):
        notes += [note] * (note not in notes and across is None)
    if lost := values.index.isna().sum():
        notes.append(f"Left out {lost} of {len(values)} rows, which have no time.")
    groups = np.full(len(values), "") if by is None else part(table, by)[rows].to_numpy()
    if lost := pd.isna(groups).sum():
        notes.append(f"Left out {lost} of {len(values)} values, which have no {by!r}.")
    kept = values.index.notna() & pd.notna(groups)
    values, rows, codes = values[kept], rows[kept], pd.factorize(groups[kept])
    pooled = [name for name, wanted in asked.items() if wanted == ["*"] or wanted[1:]]
    labels = [name for name in labels if name not in (by, *fixed)]
    _check_stacked(table, rows, values.index, codes[0], labels, pooled, notes)

    found = {}
    for code, series in values.groupby(codes[0]) if by is not None else [(0, values)]:
        name = "" if by is None else str(codes[1][code])
        name = name.removesuffix(".0") if groups.dtype.kind == "f" else name
        found[name] = series.sort_index(kind="stable")
    if by is not None and (empty := [name for name, s in found.items() if s.isna().all()]):
        notes.append(f"Left out, as they have no value: {listed(empty)}.")
        found = {name: series for name, series in found.items() if name not in empty}
    if not found:
        raise ValueError(f"No row has a value, a time and a {by!r}. Pass another column as by.")
    for series in found.values():
        series.attrs = {"notes": notes}
    return found


def _down(table: Any, column: Any, time: Any, taken: list[Any], notes: list[str]) -> Any:
    """A column by time, the row of each value, and the columns that might tell series apart."""
    import pandas as pd

    column = None if column is None else find_column(table, column)
    others = [name for name in table.columns if name != column]
    times = _time_columns(table, others) if time is None else [find_column(table, time)]
    others = [name for name in others if name not in times]
    if column is None:
        free = [name for name in others if name not in taken]
        options = [name for name in free if is_number(table[name]) or spoiled(table[name])]
        options = [name for name in options if not is_label(table, name)] or options or free
        if len(options) != 1:
            raise ValueError(f"Pass column, one of: {listed(options or table.columns)}.")
        (column,) = options
    values = numbers(table, column).to_numpy(float, na_value=np.nan)
    series = pd.Series(values, _index(table, times, notes), name=column)
    return series, table.index, [name for name in others if name != column]


def _dates_across(table: Any, options: dict[str, Any]) -> tuple[list[Any], Any] | None:
    """The columns that are named by times, and those times; or months, beside a column of years."""
    import pandas as pd

    names = [name for name in table.columns if _MONTH.fullmatch(key(name))]
    if names[2:] and _fits(table.iloc[:, 0], 0):
        return names, None
    texts = {name: str(name).removesuffix(" 00:00:00") for name in table.columns}
    # Years may be dressed alike, as in "X2000" or "2000 [YR2000]".
    years = {n: re.fullmatch(r"(\D{0,4})(\d{4})(\W+\D*\2\W*)?", text) for n, text in texts.items()}
    texts |= {name: found[2] for name, found in years.items() if found}
    periods = {name: _dates.period(text) for name, text in texts.items()}
    usual = max(("days", "months", "quarters", "years"), key=list(periods.values()).count)
    names = [name for name in texts if periods[name] == usual]
    cells = [texts[name] for name in names]
    if len(set(cells)) < max(len(cells), 2) or 2 * len(names) < sum(
        d.kind in "iuf" for d in table.dtypes
    ):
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


def _unfolded(table: Any, names: list[Any], times: Any, notes: list[str]) -> Any:
    """As `_down`, for the columns `names`, row after row."""
    import pandas as pd

    notes.append(f"The times are the columns {names[0]!r} to {names[-1]!r} (see column).")
    values = np.column_stack([numbers(table, n).to_numpy(float, na_value=np.nan) for n in names])
    rows = table.index.repeat(len(names))
    others = table.columns.difference(names, sort=False).tolist()
    if times is None:
        year = numbers(table, others.pop(0))[rows].to_numpy(int)
        month = np.tile([MONTHS.index(key(name)[:3]) + 1 for name in names], len(table))
        times = pd.Index(_dates.assemble(year, month), name="date")
    else:
        times = times[np.tile(np.arange(len(names)), len(table))]
    texts = [name for name in others if not is_number(table[name]) and table[name].notna().any()]
    name = table[texts[0]].dropna().iloc[0] if texts and len(table) == 1 else "value"
    return pd.Series(values.ravel(), times, name=name), rows, others


def _check_stacked(
    table: Any,
    rows: Any,
    times: Any,
    groups: Any,
    labels: list[Any],
    pooled: list[Any],
    notes: list[str],
) -> None:
    """Refuse times that repeat because several series lie one above the other."""
    import pandas as pd

    def refined(codes: Any, column: Any) -> Any:
        more = pd.factorize(column, use_na_sentinel=False)[0]
        return pd.factorize(codes * (more.max(initial=0) + 1) + more)[0]

    def repeats(codes: Any) -> int:
        return int(codes.size - codes.max(initial=-1) - 1)

    codes = refined(groups, times)
    if not (count := repeats(codes)):
        return
    notes.append(f"{count} rows repeat an earlier time in {times.name!r} (see time).")
    for name in pooled:
        codes = refined(codes, part(table, name)[rows])
    # A series has several points, and its name is text or a whole number that stays put.
    columns = {name: table[name][rows] for name in labels[:50] if table[name].dtype.kind != "M"}
    columns = {
        name: column
        for name, column in sorted(columns.items(), key=lambda item: is_number(item[1]))
        if 1 < column.nunique(dropna=False) <= len(column) / 2
        and not (is_number(column) and (column.dropna() % 1).any())
    }
    found, count = [], repeats(codes)
    while columns and repeats(codes) > count / 20:
        left = {name: repeats(refined(codes, column)) for name, column in columns.items()}
        texts = [n for n in left if not is_number(columns[n]) and left[n] < 0.9 * repeats(codes)]
        name = min(texts or left, key=left.__getitem__)
        if left[name] >= 0.9 * repeats(codes):
            break
        found.append(name)
        codes = refined(codes, columns.pop(name))
    if not found or (10 * count < len(rows) and repeats(codes)) or count < 2:
        return
    first = table[found[0]].dropna().unique().tolist()
    message = (
        f"The table holds several series, told apart by {listed(found)}. Pick one with where, as "
        f"in '{found[0]}={first[0]}', take each with by, or pool them with '{found[0]}=*'. "
        f"{found[0]!r} has: {listed(first)}."
    )
    if repeats(codes) <= count / 20 and not is_number(table[found[0]]) and found[2:] == []:
        raise ValueError(message)
    notes.append(message := "All rows were pooled. " + message.replace("holds", "may hold", 1))
    _checks.warn_doubtful(message)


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


def _time_columns(table: Any, names: list[Any]) -> list[Any]:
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
        parts.append(name)
    if len(parts) == 1:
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
    parts = list(
        itertools.takewhile(lambda p: _fits(table[p[1]], p[0]), enumerate(names[start : start + 6]))
    )
    for count in range(2, len(parts) + 1) if len(table) > 5 else []:
        found = [name for _, name in parts[:count]]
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
    notes.append(f"{column.name!r} mixes {' and '.join(mixed)}: only the {mixed[-1]} are used.")
    return pd.Index(pd.Series(dates, column.index[kept]).reindex(column.index), name=column.name)


def _index(table: Any, times: list[Any], notes: list[str]) -> Any:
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
