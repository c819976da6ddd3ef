"""Recognise the columns that only name a table's rows."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from reglib.tables._cells.spellings import FIRST_YEAR, LAST_YEAR, TIME_NAMES
from reglib.tables._pick.columns import diagnose_column, is_numeric, normalise, to_floats

if TYPE_CHECKING:
    import pandas as pd

IDENTIFIER_NAMES = re.compile(r"id|index|row|#|no\.?|.*[ _]id")
#: A column names the rows if it has at least this many distinct values to a row.
MIN_DISTINCT_SHARE = 0.5
#: The first such column is preferred, if it has this share of the best one's distinct values.
NEARLY_BEST = 0.8
#: So many values in a row are no accident: years under any name, and a trend under a time's name.
MIN_YEARS = 5
MIN_NAMED_TIMES = 3


def is_identifier(table: pd.DataFrame, name: Hashable) -> bool:
    """Whether a column tells all rows apart, and has no heading or one such as "id"."""
    is_unnamed = table.attrs.get("row_names") and name == table.columns[0]
    if not (is_unnamed or IDENTIFIER_NAMES.fullmatch(normalise(name))):
        return False
    return table[name].is_unique


def choose_row_labels(table: pd.DataFrame, pinned: list[Hashable]) -> Hashable | None:
    """The first column of text, dates, years or identifiers that tells most rows apart."""
    n_distinct = {}
    for j, name in enumerate(table.columns):
        column = table[name]
        if is_numeric(column):
            if is_identifier(table, name) or (j == 0 and _counts_time(column)):
                n_distinct[name] = len(table)
        elif name not in pinned and not diagnose_column(column).has_stray_cell:
            n_distinct[name] = column.nunique()
    if not n_distinct:
        return None

    most = max(n_distinct.values())
    if most < MIN_DISTINCT_SHARE * len(table):
        # None names its rows, so take the first that has no gaps.
        return max(n_distinct, key=lambda name: table[name].notna().all())
    return next(name for name, count in n_distinct.items() if count >= NEARLY_BEST * most)


def _counts_time(column: pd.Series) -> bool:
    """Whether `column` runs through years one by one, or steadily under a name such as "year"."""
    steps = np.diff(to_floats(column))
    if TIME_NAMES.fullmatch(normalise(column.name)):
        is_steady = (steps > 0).all() or (steps < 0).all()
        return len(column) >= MIN_NAMED_TIMES and bool(is_steady)

    one_by_one = set(steps) in ({1}, {-1})
    return len(column) >= MIN_YEARS and one_by_one and column.between(FIRST_YEAR, LAST_YEAR).all()
