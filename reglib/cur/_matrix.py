"""A user's matrix as the solvers take it: checked, centred and scaled, with its repeats found.

Elsewhere in this package, a "prepared" X is one that `prepare` has returned.
"""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib._core.labels import refuse_categories
from reglib.cur._sparse import Sparse

Matrix = Array | Sparse

#: A sparse X with at most this many cells is made dense, which is faster at that size.
_SMALL_CELLS = 4e6
#: So is one without this many rows for each column wanted, since each of those costs a dense row.
_ROWS_PER_COLUMN = 5
#: Peak memory for each cell of a dense X: six copies in double precision.
_DENSE_BYTES = 48
#: The solvers take up to the sixth power of an entry, which must stay within 1e±308.
_SMALLEST_SCALE = 1e-40
_LARGEST_SCALE = 1e40
#: A column whose range is at most this share of its size is constant, but for rounding.
_CONSTANT = 1e-15

#: Columns whose difference is at most this share of their norm are repeats.
_REPEAT_TOL = 1e-11
#: Columns are compared only if their fingerprints are this close, which those of repeats are.
_FINGERPRINT_TOL = 1e-10
#: This many random combinations of a sparse X's rows are enough to tell its columns apart.
_SKETCH_ROWS = 8


def checked(X: Any, k: int | None = None) -> Any:
    """`X` as a `Matrix`, refused before it is copied if the solvers' copies would not fit.

    Pass `k`, the number of columns that are wanted, to let a large sparse X stay sparse.
    """
    if isinstance(X, Sparse):
        return X

    refuse_categories(X, "X")
    if sparse.issparse(X) and _should_stay_sparse(X, k):
        return Sparse(checks.matrix(X, "X", keep_sparse=True))

    if sparse.issparse(X) or isinstance(X, np.ndarray):
        n_bytes = _DENSE_BYTES * np.prod(X.shape, dtype=float)
        size = " × ".join(f"{side:,}" for side in X.shape)
        checks.fits_in_memory(n_bytes, f"A dense {size} X", "Pass fewer rows or columns.")
    return checks.matrix(X, "X")


def _should_stay_sparse(X: Any, k: int | None) -> bool:
    if not isinstance(k, Integral):  # the caller refuses a bad k, once it knows X's width
        return False

    n_cells = np.prod(X.shape, dtype=float)
    is_mostly_empty = X.nnz < n_cells / 2
    return n_cells > _SMALL_CELLS and is_mostly_empty and _ROWS_PER_COLUMN * k < X.shape[0]


def drop_empty_columns(X: Matrix, k: int) -> tuple[Matrix, Indices]:
    """A sparse `X` without its empty columns, if `k` others are left, and where those stood."""
    if isinstance(X, Sparse):
        filled = np.flatnonzero(X.magnitudes())
        if filled.size >= k:
            return Sparse(X.S[:, filled]), filled
    return X, np.arange(X.shape[1])


def prepare(X: Any, center: bool, normalize: bool) -> Any:
    """A copy of `X` with centred, unit-norm columns, as asked. A zero column stays zero."""
    X = checked(X)
    largest = magnitudes(X)
    if normalize:
        # Dividing by the largest entry first keeps the squares in a norm from overflowing.
        X = X / np.where(largest > 0, largest, 1.0)
    else:
        _check_scale(largest.max())
        X = X / 1.0  # a copy, of either kind of matrix

    if center:
        X = _centred_sparse(X) if isinstance(X, Sparse) else _centred_in_place(X)
    if normalize:
        X /= safe_norms(X)
    return X


def rescaled(X: Any, center: bool, normalize: bool) -> Any:
    """`prepare`, for work in which X's overall scale does not matter, so that none is refused."""
    X = checked(X)
    if not normalize:
        X = X / overall_scale(X)
    return prepare(X, center, normalize)


def _check_scale(largest: float) -> None:
    if largest > 0 and not _SMALLEST_SCALE < largest < _LARGEST_SCALE:
        raise ValueError(
            f"X has entries of size {largest:.0e}, whose powers do not fit in a float. "
            "Rescale X, or pass normalize=True."
        )


def _centred_in_place(X: Array) -> Array:
    low = X.min(axis=0)
    high = X.max(axis=0)
    is_constant = high - low <= _CONSTANT * np.maximum(-low, high)

    X -= X.mean(axis=0)
    X[:, is_constant] = 0.0  # or normalising would turn their rounding into a signal
    return X


def _centred_sparse(X: Sparse) -> Sparse:
    # The mean of a column that is over half full may dwarf its spread, so it is taken out of the
    # stored entries. The other means go into the rank-one part.
    is_full = np.diff(X.S.indptr) > len(X) / 2
    thin = np.flatnonzero(~is_full)
    full = np.flatnonzero(is_full)
    centred_full = sparse.csc_array(_centred_in_place(X[:, full]))

    S = sparse.hstack([X.S[:, thin], centred_full], format="csc")
    original_order = np.argsort(np.concatenate([thin, full]))
    S = S[:, original_order]
    return Sparse(S, np.ones(len(X)), S.sum(axis=0) / len(X))


def is_tall(X: Array) -> bool:
    """Whether XᵀX is cheap enough to form: no more than twice the size of X. If not, X is wide."""
    return X.shape[1] <= 2 * len(X)


def magnitudes(X: Matrix) -> Array:
    """The size of each column's largest entry."""
    if isinstance(X, Sparse):
        return X.magnitudes()
    return np.maximum(-X.min(axis=0), X.max(axis=0))


def overall_scale(X: Matrix) -> float:
    """The size of the largest entry, or 1 if all are zero."""
    return magnitudes(X).max() or 1.0


def column_norms(X: Matrix) -> Array:
    """The Euclidean norm of each column."""
    if isinstance(X, Sparse):
        return X.column_norms()
    return np.sqrt(np.einsum("ij,ij->j", X, X))


def safe_norms(X: Matrix) -> Array:
    """`column_norms`, but 1 for a zero column, so that X can be divided by them."""
    norms = column_norms(X)
    return np.where(norms > 0, norms, 1.0)


def relative_error(X: Matrix, L: Array, R: Array) -> float:
    """‖X − LR‖ / ‖X‖ for a thin product LR. For a sparse X it is good to about 1e-8."""
    size = np.linalg.norm(column_norms(X))
    if isinstance(X, Sparse):  # LR would be dense, so the square is multiplied out
        squared_error = size**2 + np.vdot(R, L.T @ L @ R - 2 * (L.T @ X))
        error = np.sqrt(max(squared_error, 0.0))
    else:
        error = np.linalg.norm(X - L @ R)
    return float(error / (size or 1.0))


def representatives(X: Matrix) -> Indices:
    """For each column, the first that equals it up to sign and rounding; −1 for a zero column."""
    rng = np.random.default_rng(0)
    if isinstance(X, Sparse):
        X = rng.standard_normal((_SKETCH_ROWS, len(X))) @ X

    norms = column_norms(X)
    fingerprints = np.abs(rng.standard_normal(len(X)) @ X) + norms
    first_copy = np.where(norms > 0, np.arange(X.shape[1]), -1)

    for group in _close_groups(fingerprints):
        while group.size > 1:
            first = group[0]
            others = group[1:]
            signs = np.sign(X[:, first] @ X[:, others])
            distances = column_norms(X[:, others] * signs - X[:, [first]])
            is_repeat = distances <= _REPEAT_TOL * norms[others]
            first_copy[others[is_repeat]] = first
            group = others[~is_repeat]
    return first_copy


def _close_groups(fingerprints: Array) -> list[Indices]:
    """The groups of two or more positions, each sorted, whose nonzero fingerprints are close."""
    rising = np.argsort(fingerprints)
    rising = rising[fingerprints[rising] > 0]
    values = fingerprints[rising]

    jumps = np.diff(values, prepend=-1.0)
    starts = np.flatnonzero(jumps > _FINGERPRINT_TOL * values)
    sizes = np.diff(starts, append=rising.size)
    return [np.sort(rising[starts[g] : starts[g] + sizes[g]]) for g in np.flatnonzero(sizes > 1)]


def distinct(first_copy: Indices) -> Indices:
    """The columns that are their own `representatives`: neither zero nor a repeat."""
    return np.flatnonzero(first_copy == np.arange(first_copy.size))


def covers_all(first_copy: Indices, columns: Indices) -> bool:
    """Whether every nonzero column is one of `columns`, or is a copy of one."""
    return np.unique(first_copy[columns]).size == distinct(first_copy).size
