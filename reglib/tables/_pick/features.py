"""Pick rows and columns from a table: a matrix, or features and a target.

Each function lists what it left out or assumed in its result's ``attrs["notes"]``.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from reglib.tables._cells.dates import TIMES
from reglib.tables._cells.kinds import cure, listed, qualified, why_text

if TYPE_CHECKING:
    import pandas as pd

#: Which rows to keep: ``{"Entity": "Aland"}``, or ``"Entity=Aland"``.
Where = Mapping[Any, Any] | str | None

_LABELS = re.compile(r"id|index|row|#|no\.?|.*[ _]id")
#: A text feature with at most this many values becomes indicator columns.
_LEVELS = 30


def find_column(table: pd.DataFrame, name: Hashable) -> Hashable:
    """The column that `name` means, whatever its case and padding; or, by number, from 1."""
    if name in table.columns:
        return name
    wanted = key(name)
    found = [column for column in table.columns if key(column) == wanted]
    if not found and wanted.isdecimal() and 1 <= int(wanted) <= table.shape[1]:
        found = [table.columns[int(wanted) - 1]]
    if len(found) != 1:
        cause = "matches several columns" if found else "is not a column"
        raise ValueError(f"{name!r} {cause}. Choose from: {listed(found or table.columns)}.")
    return found[0]


def as_matrix(
    table: pd.DataFrame,
    labels: Hashable | None = None,
    *,
    exclude: Iterable[Hashable] = (),
    where: Where = None,
) -> pd.DataFrame:
    """The columns of numbers and their complete rows, indexed by the column `labels`.

    `labels` defaults to the first column of text, dates, years or identifiers that tells most rows
    apart, else to the row number. `where` keeps some of the rows, as in `as_series`.
    """
    table, notes, fixed = select(table, where, exclude)
    chosen = labels is None
    labels = _row_labels(table, fixed) if chosen else find_column(table, labels)
    if chosen and labels is not None and is_number(table[labels]):
        notes.append(f"{labels!r} names the rows, and is left out of the matrix (see labels).")
    matrix = _complete(_features(table, [labels, *fixed], False, notes), notes)
    if labels is None:
        matrix.index = (matrix.index + 1).rename("row")
    else:
        matrix.index = table.loc[matrix.index, labels]
    matrix.attrs = {"notes": notes}
    return matrix


def as_features(
    table: pd.DataFrame,
    target: Hashable | None = None,
    *,
    exclude: Iterable[Hashable] = (),
    where: Where = None,
    aside: Iterable[Hashable | None] = (),
) -> tuple[pd.DataFrame, pd.Series]:
    """A DataFrame X and a Series y of the complete rows, indexed by position in `table`.

    `target` defaults to the last column. A Categorical, or text with at most 30 values, becomes
    indicator columns named "column=value". `where` keeps some of the rows, as in `as_series`.
    The columns in `aside`, such as weights or groups, stay out of X, but a gap in them drops its
    row too, so that ``table[name].iloc[X.index]`` is complete.
    """
    aside = {name: table[name].isna().to_numpy() for name in _named(table, aside)}
    target = None if target is None else find_column(table, target)
    if target in aside:
        raise ValueError(f"{target!r} is the target, and cannot be set aside too. Pass another.")
    table, notes, fixed = select(table, where, exclude)
    if target is None:
        *_, target = None, *(name for name in table.columns if name not in [*aside, *fixed])
        notes.append(f"The target is the last column, {target!r} (see target).")
    y = table[find_column(table, target)]
    if y.nunique() > 2 and not is_number(y):
        y = numbers(table, target, f"numbers or two labels (it has {y.nunique()} values)")
    X = _features(table, [target, *aside, *fixed], True, notes)
    gaps = {name: lost[table.index] for name, lost in aside.items()}
    X = _complete(X, notes, gaps | {target: y.isna().to_numpy()})
    X.attrs = {"notes": notes}
    return X, y[X.index]


def select(
    table: pd.DataFrame, where: Where, exclude: Iterable[Hashable] = ()
) -> tuple[pd.DataFrame, list[str], list[Hashable]]:
    """The rows `where` asks for, indexed by position; the notes; and the columns it pins down."""
    notes, names = list(table.attrs.get("notes", ())), _named(table, exclude)
    named = table.attrs.get("row_names") and table.columns[0] not in names
    table = table.reset_index(drop=True)
    table.attrs = {"row_names": named}  # pandas copies attrs with every column that is taken
    fixed, count = [], len(table)
    for name, wanted in conditions(table, where).items():
        if wanted != ["*"]:
            column = part(table, name)
            table = table[np.logical_or.reduce([_equal(column, value) for value in wanted])]
            fixed += [column.name] * (len(wanted) == 1 and column.name in table.columns)
    if len(table) < count:
        notes.append(f"Kept {len(table)} of {count} rows, where {where}.")
    return table.drop(columns=names), notes, fixed


def conditions(table: pd.DataFrame, where: Where) -> dict[Hashable, list[Any]]:
    """`where` as the values that each column may have."""
    found: dict[Hashable, list[Any]] = {}
    if isinstance(where, Mapping):
        for name, value in where.items():
            several = isinstance(value, Iterable) and not isinstance(value, str)
            found[part(table, name).name] = list(value) if several else [value]
    elif isinstance(where, str):
        if where.strip() and "=" not in where:
            raise ValueError(f"where is {where!r}. Write it as column=value.")
        # A semicolon or a comma starts another condition only if a name and "=" follow it.
        for name, value in re.findall(r"([^=]+)=+(.*?)(?:;(?=[^;=]+=)|,(?=[^,;=]+=)|$)", where):
            found.setdefault(part(table, name.strip()).name, []).append(value.strip())
    if not (where is None or isinstance(where, Mapping | str)) or not all(found.values()):
        raise ValueError(f"where is {where!r}. Pass {{column: value}}, or text like column=value.")
    return found


def part(table: pd.DataFrame, name: Hashable) -> pd.Series:
    """A column; or one part of a first column that packs several, as in "unit,geo"."""
    if key(name) in (names := packed(table)) and key(name) not in map(key, table.columns):
        cells = table.iloc[:, 0].astype(str).str.split(",")
        return cells.str[names.index(key(name))].rename(key(name))
    return table[find_column(table, name)]


def packed(table: pd.DataFrame) -> list[str]:
    """The names of the parts of a first column whose cells have as many commas as its name."""
    names = [key(word.partition("\\")[0]) for word in str(table.columns[0]).split(",")]
    even = names[1:] and (table.iloc[:, 0].astype(str).str.count(",") == len(names) - 1).all()
    return names if even else []


def _equal(column: pd.Series, value: Any) -> np.ndarray:
    """Where `column` is `value`, be that typed as text or in another case."""
    import pandas as pd

    if value in (None, "") and column.isna().any():
        return column.isna().to_numpy()
    levels = column.dropna().unique().tolist()
    found = [level for level in levels if level == value]
    for wanted in key(value), key(value).strip("'\""):
        found = found or [level for level in levels if key(level) == wanted]
    with suppress(ValueError, TypeError):
        typed = pd.Timestamp(value) if column.dtype.kind == "M" else float(value)
        found = found or [level for level in levels if level == typed]
    if not found:
        raise ValueError(f"No row has {value!r} in {column.name!r}. Choose from: {listed(levels)}.")
    return column.isin(found).to_numpy()


def _named(table: pd.DataFrame, names: Iterable[Hashable | None]) -> list[Hashable]:
    names = [names] if isinstance(names, str) else names
    return [find_column(table, name) for name in names if name is not None]


def _row_labels(table: pd.DataFrame, fixed: list[Hashable]) -> Hashable | None:
    counts = {}
    for j, (name, dtype) in enumerate(table.dtypes.items()):
        if dtype.kind in "iufb":
            if is_label(table, name) or (j == 0 and _counts_time(table[name])):
                counts[name] = len(table)
        elif name not in fixed and "is not a" not in spoiled(table[name]):
            counts[name] = table[name].nunique()
    most = max(counts.values(), default=0)
    if 2 * most < len(table):  # none names its rows, so take the first that has no gaps
        return max(counts, key=lambda name: table[name].notna().all(), default=None)
    return next((name for name, count in counts.items() if count >= 0.8 * most), None)


def _counts_time(column: pd.Series) -> bool:
    """Whether `column` runs through years one by one, or steadily under a name such as "year"."""
    steps = np.diff(column.to_numpy(float, na_value=np.nan))
    if TIMES.fullmatch(key(column.name)):
        return steps.size > 1 and bool((steps > 0).all() or (steps < 0).all())
    return steps.size > 3 and set(steps) in ({1}, {-1}) and column.between(1700, 2200).all()


def _features(table: Any, taken: list[Any], indicators: bool, notes: list[str]) -> Any:
    import pandas as pd

    found, left = {}, []
    for name, column in table.items():
        if name in taken:
            continue
        most = np.inf if column.dtype == "category" else _LEVELS
        if is_number(column) and not is_label(table, name):
            found[name] = column.to_numpy(float, na_value=np.nan)
            if np.isnan(found[name]).all():
                left.append(name)
                del found[name]
        elif is_label(table, name) or column.isna().all() or column.dtype.kind == "M":
            left.append(name)
        elif "is not a number" in spoiled(column):
            found[name] = numbers(table, name, "numbers (see exclude)").to_numpy(float)
        elif indicators and column.nunique() <= min(len(column) // 2, most):
            levels = sorted(column.dropna().unique().tolist())
            for level in levels[len(levels) == 2 :]:
                found[f"{name}={level}"] = (column == level).astype(float).where(column.notna())
        else:
            left.append(name)
    if left:
        notes.append(f"Left out as text, dates, identifiers or empty: {listed(left)}.")
    if not found:
        raise ValueError(f"No column of numbers is left to use, among: {listed(table.columns)}.")
    return pd.DataFrame(found, index=table.index)


def _complete(frame: Any, notes: list[str], more: dict[Any, np.ndarray] | None = None) -> Any:
    """The rows with no gap, in `frame` or in the columns of which `more` marks the gaps."""
    more = more or {}
    gaps = np.column_stack([frame.isna().to_numpy(), *more.values()])
    lost, worst = gaps.any(axis=1), [*frame.columns, *more][gaps.sum(axis=0).argmax()]
    if 2 * lost.sum() > len(frame):
        raise ValueError(
            f"{lost.sum()} of {len(frame)} rows have missing values, most of them in {worst!r}. "
            "Fill them, or pass that column to exclude."
        )
    if lost.any():
        rows = listed((frame.index[lost] + 1).tolist())
        notes.append(f"Left out {lost.sum()} of {len(frame)} rows for missing values: rows {rows}.")
    return frame[~lost]


def numbers(table: Any, name: Any, wanted: str = "numbers") -> Any:
    """A column as numbers, or an error that says why it is not."""
    column = table[name]
    if is_number(column):
        return column
    cells = column.dropna().astype(str)
    if column.dtype == "category":
        reason = "it is a Categorical: convert it with astype(float) if its levels are amounts"
    elif cells.str.isdecimal().all():  # with leading zeros
        return column.astype(float)
    else:
        hint = cure(cells.iloc[0]) if qualified(cells.iloc[0]) else ""
        reason = spoiled(column) or f"it starts with {cells.iloc[0]!r}{hint}"
    raise ValueError(f"The column {name!r} must hold {wanted}, but {reason}.")


def is_number(column: Any) -> bool:
    return column.dtype.kind in "iufb"


def is_label(table: Any, name: Any) -> bool:
    unnamed = table.attrs.get("row_names") and name == table.columns[0]
    return bool(unnamed or _LABELS.fullmatch(key(name))) and table[name].is_unique


def spoiled(column: Any) -> str:
    """What keeps a text column from being numbers or dates, if it nearly is."""
    if column.dtype.kind in "iufbM" or column.dtype == "category":
        return ""
    cells = column.astype(object).where(column.notna(), "").astype(str).to_numpy(object)
    return why_text(cells, lambda i: f"data row {column.index[i] + 1}")


def key(name: Any) -> str:
    """`name` without what a reader would overlook: case, padding, and a comment's mark."""
    text = " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())
    return text.removeprefix("#").lstrip() or text
