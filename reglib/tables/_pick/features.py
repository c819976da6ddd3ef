"""Pick a target from a table, and turn its other columns into features."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from reglib.tables._notes import listed
from reglib.tables._pick.columns import (
    diagnose_column,
    find_column,
    find_columns,
    is_dated,
    is_numeric,
    require_numbers,
    to_floats,
)
from reglib.tables._pick.labels import is_identifier
from reglib.tables._pick.where import Where, select

if TYPE_CHECKING:
    import pandas as pd

#: Text with more values than this is taken for names or remarks, and makes no indicators.
MAX_LEVELS = 30
#: Nor does text whose values have fewer rows than this each, on average.
MIN_ROWS_PER_LEVEL = 2
#: If gaps would take more of the rows than this, the rest no longer stands for the table.
MAX_INCOMPLETE_SHARE = 0.5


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
    set_aside = find_columns(table, aside)
    if target is not None:
        target = find_column(table, target)
    if target in set_aside:
        raise ValueError(f"{target!r} is the target, and cannot be set aside too. Pass another.")

    selected, notes, pinned = select(table, where, exclude)
    no_features = [*set_aside, *pinned]
    if target is None:
        candidates = [name for name in selected.columns if name not in no_features]
        target = candidates[-1] if candidates else None
        notes.append(f"The target is the last column, {target!r} (see target).")
    y = _target_column(selected, target)

    X = encode_columns(selected, notes, skip=[target, *no_features], indicators=True)

    # A column that is set aside may be excluded too, so its gaps come from the whole table.
    other_gaps = {name: table[name].isna().to_numpy()[selected.index] for name in set_aside}
    other_gaps[target] = y.isna().to_numpy()
    X = complete_rows(X, notes, other_gaps)

    X.attrs = {"notes": notes}
    return X, y[X.index]


def _target_column(table: pd.DataFrame, target: Hashable) -> pd.Series:
    """The column `target`, which must hold numbers or two labels."""
    y = table[find_column(table, target)]
    if y.nunique() <= 2:
        return y
    return require_numbers(y, f"numbers or two labels (it has {y.nunique()} values)")


def encode_columns(
    table: pd.DataFrame, notes: list[str], *, skip: list[Hashable], indicators: bool
) -> pd.DataFrame:
    """The columns but those in `skip`, as floats. Text becomes `indicators`, or is left out."""
    import pandas as pd

    encoded: dict[Hashable, np.ndarray] = {}
    left_out = []
    for name, column in table.items():
        if name in skip:
            continue
        features = {} if is_identifier(table, name) else _encode(column, indicators)
        if not features:
            left_out.append(name)
        encoded |= features

    if left_out:
        notes.append(f"Left out as text, dates, identifiers or empty: {listed(left_out)}.")
    if not encoded:
        raise ValueError(f"No column of numbers is left to use, among: {listed(table.columns)}.")
    return pd.DataFrame(encoded, index=table.index)


def _encode(column: pd.Series, indicators: bool) -> dict[Hashable, np.ndarray]:
    """The features that one column gives, by name. There may be none."""
    if is_numeric(column):
        values = to_floats(column)
        return {} if np.isnan(values).all() else {column.name: values}

    if is_dated(column) or column.isna().all():
        return {}

    # A stray word among numbers is a slip, which indicators would hide.
    diagnosis = diagnose_column(column)
    if diagnosis.usual_kind == "number" and diagnosis.has_stray_cell:
        return {column.name: to_floats(require_numbers(column, "numbers (see exclude)"))}

    if indicators and _has_few_levels(column):
        return _indicators(column)
    return {}


def _has_few_levels(column: pd.Series) -> bool:
    n_levels = column.nunique()
    if n_levels * MIN_ROWS_PER_LEVEL > len(column):
        return False
    return column.dtype == "category" or n_levels <= MAX_LEVELS


def _indicators(column: pd.Series) -> dict[Hashable, np.ndarray]:
    """A column of zeros and ones for each level, with NaN in a gap."""
    levels = sorted(column.dropna().unique().tolist())
    if len(levels) == 2:  # either indicator tells all
        levels = levels[1:]

    indicators: dict[Hashable, np.ndarray] = {}
    for level in levels:
        is_level = (column == level).astype(float)
        indicators[f"{column.name}={level}"] = is_level.where(column.notna()).to_numpy()
    return indicators


def complete_rows(
    frame: pd.DataFrame, notes: list[str], other_gaps: dict[Hashable, np.ndarray] | None = None
) -> pd.DataFrame:
    """The rows with no gap, in `frame` or in the columns whose gaps `other_gaps` marks."""
    other_gaps = other_gaps or {}
    names = [*frame.columns, *other_gaps]
    gaps = np.column_stack([frame.isna().to_numpy(), *other_gaps.values()])

    is_incomplete = gaps.any(axis=1)
    n_incomplete = is_incomplete.sum()
    if n_incomplete > MAX_INCOMPLETE_SHARE * len(frame):
        worst = names[gaps.sum(axis=0).argmax()]
        raise ValueError(
            f"{n_incomplete} of {len(frame)} rows have missing values, most of them in {worst!r}. "
            "Fill them, or pass that column to exclude."
        )

    if n_incomplete:
        rows = listed((frame.index[is_incomplete] + 1).tolist())
        notes.append(
            f"Left out {n_incomplete} of {len(frame)} rows for missing values: rows {rows}."
        )
    return frame[~is_incomplete]
