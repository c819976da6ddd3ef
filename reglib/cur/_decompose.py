"""X ≈ CUR, where C and R are columns and rows of the user's own X."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reglib._core import checks
from reglib._core.checks import Array, Indices, MatrixLike
from reglib._core.labels import is_pandas
from reglib._core.result import Axes, Result, as_label, axes
from reglib._core.threads import limit_blas_threads
from reglib.cur import _swap
from reglib.cur._matrix import (
    Matrix,
    checked,
    divisors,
    magnitudes,
    occupied,
    prepare,
    relative_error,
    scaled,
)
from reglib.cur._select import Refine, choose, is_unitless
from reglib.cur._swap.doubt import warn_if_poor


@dataclass(frozen=True, repr=False, eq=False)
class CUR(Result):
    """A CUR decomposition. If X is a DataFrame, so are `C`, `U` and `R`, with its labels.

    Attributes
    ----------
    C, R
        The chosen columns and rows of X, unscaled.
    U
        C⁺XR⁺, the matrix that brings ``C @ U @ R`` closest to X.
    columns, rows
        Their sorted positions in X.
    error
        ‖X − CUR‖ / ‖X‖, in the Frobenius norm.
    """

    C: Any
    U: Any
    R: Any
    columns: Indices
    rows: Indices
    error: float

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the chosen columns, each standardised, as a heat map, and return the Axes."""
        ax, values = axes(ax), prepare(self.C, True, True).T * np.sqrt(len(self.C))
        image = ax.imshow(values, aspect="auto", cmap="RdBu_r", vmin=-3, vmax=3)
        ax.figure.colorbar(image, ax=ax, label="standard deviations from the mean")
        names = self.C.columns if is_pandas(self.C) else self.columns
        ticks = range(0, len(names), -(-len(names) // 30))
        ax.set_yticks(ticks, [as_label(names[i]) for i in ticks])
        ax.plot(self.rows, np.full(self.rows.size, -0.5), "kv", clip_on=False)
        ax.set(xlabel="row of X (▼ chosen)", ylabel="chosen column")
        return ax

    def _summary(self) -> dict[str, str]:
        return {
            "columns": f"{self.columns.size} of {self.R.shape[1]}",
            "rows": f"{self.rows.size} of {self.C.shape[0]}",
            "relative error": f"{self.error:.4f}",
        }


@limit_blas_threads()
def decompose(
    X: MatrixLike,
    n_columns: int,
    n_rows: int,
    *,
    refine: Refine = None,
    center: bool = False,
    normalize: bool = True,
) -> CUR:
    """Approximate X by `n_columns` of its columns and `n_rows` of its rows.

    Each side is chosen as by `select_columns`, from X and from its transpose, with the same warning
    and the same care for a sparse X. `center` and `normalize` bear on the choice alone: C, U, R and
    the error are in X's own units. With ``refine=True``, columns and rows are then swapped while
    that error falls. With "unitless", all the choosing is done on columns of unit norm, centred if
    asked. A few more rows than columns usually lower the error a good deal.

    Examples
    --------
    >>> X = np.outer([1.0, 2, 3], [1, 0, 2, 5]) + np.outer([0.0, 1, 0], [3, 1, 0, 0])
    >>> fit = decompose(X, 2, 2, refine="unitless")
    >>> np.allclose(fit.C @ fit.U @ fit.R, X)
    True
    """
    unitless, values = is_unitless(refine), checked(X, n_columns)
    n_columns = checks.integer(n_columns, "n_columns", 1, values.shape[1])
    n_rows = checks.integer(n_rows, "n_rows", 1, len(values))
    kept, used = occupied(values, n_columns)
    by_column = prepare(kept, center, normalize or unitless)
    by_row = prepare(scaled(kept, center, unitless).T, False, normalize or unitless)
    columns, rows, A = choose(by_column, n_columns), choose(by_row, n_rows), scaled(kept, False)
    if refine:
        columns, rows = _refine(by_column if unitless else A, columns, rows)
    elif refine is None:
        warn_if_poor((by_column, columns), (by_row, rows))
    (U, error), columns = _core(A, columns, rows), used[columns]
    C, U, R = values[:, columns], U / (magnitudes(values).max() or 1.0), values.T[:, rows].T
    if is_pandas(X):
        frame: Any = X
        C, R = frame.iloc[:, columns].copy(), frame.iloc[rows].copy()
        U = type(frame)(U, index=frame.columns[columns], columns=frame.index[rows])
    return CUR(C, U, R, columns, rows, error)


def _core(A: Matrix, columns: Indices, rows: Indices) -> tuple[Array, float]:
    """The best U, and the relative error that it leaves."""
    C, R = A[:, columns], A.T[:, rows].T
    U = _inverse(C) @ A @ _inverse(R.T).T
    return U, relative_error(A, C @ U, R)


def _inverse(C: Array) -> Array:
    """A left inverse of `C`, whose rank does not depend on the units of its columns."""
    norms = divisors(C)
    return np.linalg.pinv(C / norms, 1e-9) / norms[:, None]


def _refine(A: Matrix, columns: Indices, rows: Indices) -> tuple[Indices, Indices]:
    """The better of the local optima reached from these, and from each side refined alone."""
    starts = (columns, rows), (_swap.refine(A, columns), _swap.refine(A.T, rows))
    found = (_alternate(A, *start) for start in starts)
    return min(found, key=lambda sides: round(_core(A, *sides)[1], 10))


def _alternate(A: Matrix, columns: Indices, rows: Indices) -> tuple[Indices, Indices]:
    """Improve each side against what the other can represent, until the error stops falling."""

    def improved(A: Matrix, own: Indices, other: Indices) -> Indices:
        target = A @ _swap.basis(A.T[:, other])
        return _swap.fill(own.size, _swap.improve(A, target, own, own.size), own)

    error = _core(A, columns, rows)[1]
    while True:
        new_columns = improved(A, columns, rows)
        new_rows = improved(A.T, rows, new_columns)
        new_error = _core(A, new_columns, new_rows)[1]
        if new_error >= error - 1e-10:
            return columns, rows
        columns, rows, error = new_columns, new_rows, new_error
