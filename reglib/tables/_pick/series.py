"""Pick series from a table, whether they are stacked or their dates run across the columns."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from reglib._core import checks
from reglib.tables._cells import dates as _dates
from reglib.tables._cells.dates import MONTHS
from reglib.tables._cells.kinds import gap_codes, listed
from reglib.tables._pick import times as _times
from reglib.tables._pick.features import (
    Where,
    conditions,
    find_column,
    is_label,
    is_number,
    key,
    numbers,
    packed,
    part,
    select,
    spoiled,
)

if TYPE_CHECKING:
    import pandas as pd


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


def _series(whole: Any, by: Any, column: Any, time: Any, where: Where) -> dict[str, Any]:
    import pandas as pd

    table, notes, fixed = select(whole, where)
    if column is None and time is None and (across := _times.across(table, whole.attrs)):
        values, rows, labels = _unfolded(table, *across, notes)
    else:
        column = None if column is None else find_column(table, column)
        others = [name for name in table.columns if name != column]
        times = _times.columns(table, others) if time is None else [find_column(table, time)]
        times = times or [name for name in _times.restarting(whole) if name != column]
        labels = [name for name in others if name not in times]
        if column is None:
            column = _only_numbers(table, [name for name in labels if name not in (by, *fixed)])
        found = numbers(table, column).to_numpy(float, na_value=np.nan)
        values, rows = pd.Series(found, _times.index(table, times, notes), name=column), table.index
        notes += [note for note in gap_codes(values.to_frame()) if note not in notes]

    kept = values.index.notna()
    if lost := np.sum(~kept):
        notes.append(f"Left out {lost} of {len(values)} rows, which have no time.")
    if by is not None and (lost := np.sum(unnamed := part(table, by)[rows].isna().to_numpy())):
        notes.append(f"Left out {lost} of {len(values)} values, which have no {by!r}.")
        kept &= ~unnamed
    values, rows = values[kept], rows[kept]
    known = [name for name, wanted in conditions(whole, where).items() if wanted == ["*"]]
    known += [] if by is None else [by]
    _check_stacked(table, values, rows, known, [n for n in labels if n != column], notes)

    groups = {"": values} if by is None else _grouped(values, part(table, by)[rows], notes)
    groups = {name: series.sort_index(kind="stable") for name, series in groups.items()}
    for series in groups.values():
        series.attrs = {"notes": notes}
    return groups


def _grouped(values: Any, by: Any, notes: list[str]) -> dict[str, Any]:
    codes, names = by.factorize()
    names = names.astype(str).str.removesuffix(".0" if by.dtype.kind == "f" else "\0")
    groups = {names[code]: series for code, series in values.groupby(codes)}
    if empty := [name for name, series in groups.items() if series.isna().all()]:
        notes.append(f"Left out, as they have no value: {listed(empty)}.")
    if len(empty) == len(groups):
        raise ValueError(f"No row has a value, a time and a {by.name!r}. Pass another column.")
    return {name: series for name, series in groups.items() if name not in empty}


def _only_numbers(table: Any, names: list[Any]) -> Any:
    options = [name for name in names if is_number(table[name]) or spoiled(table[name])]
    options = [name for name in options if not is_label(table, name)] or options or names
    if len(options) != 1:
        raise ValueError(f"Pass column, one of: {listed(options or table.columns)}.")
    return options[0]


def _unfolded(table: Any, names: list[Any], times: Any, notes: list[str]) -> Any:
    """The columns `names` as one Series, the row of each value, and the other columns."""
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
    table: Any, values: Any, rows: Any, known: list[Any], labels: list[Any], notes: list[str]
) -> None:
    """Refuse times that repeat because several series lie one above the other.

    The columns `known` may tell series apart. Of the columns `labels`, none may.
    """
    import pandas as pd

    if values.index.is_unique:
        return
    keys = [values.index, *(part(table, name)[rows] for name in known)]

    def repeats(*more: Any) -> int:
        return int(pd.MultiIndex.from_arrays([*keys, *more]).duplicated().sum())

    if not (count := repeats()):
        return
    notes.append(f"{count} rows repeat an earlier time in {values.index.name!r} (see time).")
    # A series has several points, and its name is text or else a whole number.
    labels = [
        some for n in labels[:50] for some in (packed(table) * (n == table.columns[0]) or [n])
    ]
    columns = {name: part(table, name)[rows] for name in labels}
    columns = {
        name: column
        for name, column in columns.items()
        if column.dtype.kind != "M"
        and 1 < column.nunique(dropna=False) <= len(rows) / 2
        and not (is_number(column) and (column.dropna() % 1).any())
    }
    found, rest = [], count
    while rest > count / 20:
        left = {name: repeats(column) for name, column in columns.items()}
        if not (helpful := [name for name in left if left[name] < 0.9 * rest]):
            break
        found.append(best := min(helpful, key=lambda name: (is_number(columns[name]), left[name])))
        keys.append(columns[best])
        rest = left[best]
    if not found:
        return
    names = [columns[name].array for name in found]
    series = values.groupby(names, sort=False, dropna=False, observed=True).ngroup()
    blocks = np.count_nonzero(np.diff(series)) == series.max()
    clear = rest <= count / 20 and len(rows) >= 2 * (series.max() + 1)
    first = columns[found[0]].dropna().unique().tolist()
    message = (
        f"several series, told apart by {listed(found)}. Pick one with where, as in "
        f"'{found[0]}={first[0]}', take each with by, or pool them with '{found[0]}=*'. "
        f"{found[0]!r} has: {listed(first)}."
    )
    if clear and (blocks or 3 * count >= len(rows)) and not is_number(columns[found[0]]):
        raise ValueError(f"The table holds {message}")
    if 10 * count >= len(rows) or (clear and blocks):
        notes.append(f"All rows were pooled, but the table may hold {message}")
        checks.warn_doubtful(notes[-1])
