"""Pick a matrix from a table: its columns of numbers, under labels for the rows."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING

from reglib.tables._pick.columns import find_column, is_numeric
from reglib.tables._pick.features import complete_rows, encode_columns
from reglib.tables._pick.labels import choose_row_labels
from reglib.tables._pick.where import Where, select

if TYPE_CHECKING:
    import pandas as pd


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
    table, notes, pinned = select(table, where, exclude)

    if labels is not None:
        labels = find_column(table, labels)
    else:
        labels = choose_row_labels(table, pinned)
        if labels is not None and is_numeric(table[labels]):
            notes.append(f"{labels!r} names the rows, and is left out of the matrix (see labels).")

    matrix = encode_columns(table, notes, skip=[labels, *pinned], indicators=False)
    matrix = complete_rows(matrix, notes)

    if labels is None:
        matrix.index = (matrix.index + 1).rename("row")
    else:
        matrix.index = table.loc[matrix.index, labels]
    matrix.attrs = {"notes": notes}
    return matrix
