"""X ≈ CUR, where C and R are columns and rows of the user's own X."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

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
    drop_empty_columns,
    overall_scale,
    prepare,
    relative_error,
    rescaled,
    safe_norms,
)
from reglib.cur._select import Refine, choose, is_unitless

#: Singular values of C or R under this share of the largest are dropped. Inverting them would make
#: U so large that the rounding of CUR would undo what they add.
_RANK_TOL = 1e-9
#: Relative errors are compared to this many decimals, so that rounding decides nothing.
_ERROR_DECIMALS = 10
#: The plot names at most this many columns, so that the names do not overlap.
_MAX_TICKS = 30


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
        standardised = prepare(self.C, center=True, normalize=True) * np.sqrt(len(self.C))
        ax = axes(ax)
        image = ax.imshow(standardised.T, aspect="auto", cmap="RdBu_r", vmin=-3, vmax=3)
        ax.figure.colorbar(image, ax=ax, label="standard deviations from the mean")

        names = self.C.columns if is_pandas(self.C) else self.columns
        ticks = range(0, len(names), math.ceil(len(names) / _MAX_TICKS))
        ax.set_yticks(ticks, [as_label(names[i]) for i in ticks])

        top_edge = np.full(self.rows.size, -0.5)
        ax.plot(self.rows, top_edge, "kv", clip_on=False)
        ax.set(xlabel="row of X (▼ chosen)", ylabel="chosen column")
        return ax

    def _summary(self) -> dict[str, str]:
        return {
            "columns": f"{self.columns.size} of {self.R.shape[1]}",
            "rows": f"{self.rows.size} of {self.C.shape[0]}",
            "relative error": f"{self.error:.4f}",
        }


class _Selection(NamedTuple):
    columns: Indices
    rows: Indices


class _Core(NamedTuple):
    """The best U for a selection, and the relative error that it leaves."""

    U: Array
    error: float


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
    unitless = is_unitless(refine)
    values = checked(X, n_columns)
    n_columns = checks.integer(n_columns, "n_columns", 1, values.shape[1])
    n_rows = checks.integer(n_rows, "n_rows", 1, len(values))
    filled, positions = drop_empty_columns(values, n_columns)

    # Rows are chosen as columns of the transpose. It is X's columns that are centred for both.
    for_columns = prepare(filled, center, normalize or unitless)
    transposed = rescaled(filled, center, normalize=unitless).T
    for_rows = prepare(transposed, center=False, normalize=normalize or unitless)
    chosen = _Selection(choose(for_columns, n_columns), choose(for_rows, n_rows))

    in_own_units = rescaled(filled, center=False, normalize=False)
    if refine:
        chosen = _refine(for_columns if unitless else in_own_units, chosen)
    elif refine is None:
        _swap.warn_if_poor(
            _swap.Choice(for_columns, chosen.columns), _swap.Choice(for_rows, chosen.rows)
        )

    core = _core(in_own_units, chosen)
    U = core.U / overall_scale(values)
    columns = positions[chosen.columns]
    rows = chosen.rows
    if is_pandas(X):
        return _labelled(X, U, columns, rows, core.error)
    return CUR(values[:, columns], U, _take_rows(values, rows), columns, rows, core.error)


def _labelled(frame: Any, U: Array, columns: Indices, rows: Indices, error: float) -> CUR:
    """The decomposition of a DataFrame, in DataFrames."""
    return CUR(
        C=frame.iloc[:, columns].copy(),
        U=type(frame)(U, index=frame.columns[columns], columns=frame.index[rows]),
        R=frame.iloc[rows].copy(),
        columns=columns,
        rows=rows,
        error=error,
    )


def _take_rows(X: Matrix, rows: Indices) -> Array:
    return X.T[:, rows].T  # a Sparse is indexed by its columns alone


def _core(X: Matrix, chosen: _Selection) -> _Core:
    C = X[:, chosen.columns]
    R = _take_rows(X, chosen.rows)
    U = _left_inverse(C) @ X @ _left_inverse(R.T).T
    return _Core(U, relative_error(X, C @ U, R))


def _left_inverse(C: Array) -> Array:
    """A left inverse of `C`, whose rank does not depend on the units of its columns."""
    norms = safe_norms(C)
    return np.linalg.pinv(C / norms, _RANK_TOL) / norms[:, None]


def _refine(X: Matrix, chosen: _Selection) -> _Selection:
    """The better of the local optima reached from `chosen`, and from each side refined alone."""
    refined_alone = _Selection(_swap.refine(X, chosen.columns), _swap.refine(X.T, chosen.rows))
    optima = [_alternate(X, chosen), _alternate(X, refined_alone)]
    return min(optima, key=lambda optimum: round(_core(X, optimum).error, _ERROR_DECIMALS))


def _alternate(X: Matrix, chosen: _Selection) -> _Selection:
    """Improve the columns and the rows in turn, until the error stops falling."""
    error = _core(X, chosen).error
    while True:
        columns = _improve_columns(X, chosen.columns, chosen.rows)
        rows = _improve_columns(X.T, chosen.rows, columns)
        improved = _Selection(columns, rows)

        new_error = _core(X, improved).error
        if new_error >= error - 10.0**-_ERROR_DECIMALS:
            return chosen
        chosen = improved
        error = new_error


def _improve_columns(X: Matrix, columns: Indices, rows: Indices) -> Indices:
    """Swap `columns` to capture the part of X that `rows` can represent."""
    target = X @ _swap.basis(X.T[:, rows])
    improved = _swap.improve(X, target, columns, columns.size)
    return _swap.first_distinct(columns.size, improved, columns)
