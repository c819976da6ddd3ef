"""A user's matrix as the solvers take it: centred and scaled, with its repeats found."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib._core.labels import refuse_categories
from reglib.cur._sparse import Sparse

Matrix = Array | Sparse
#: A sparse X with at most this many cells is made dense, as is one that is half full.
_SMALL = 4e6


def checked(X: Any, k: int | None = None) -> Any:
    """`X` as a `Matrix`, refused before it is copied if the solvers' copies would not fit.

    A large sparse X stays sparse if `k` columns are wanted, and they are few beside its rows.
    """
    if isinstance(X, Sparse):
        return X
    refuse_categories(X, "X")
    if sparse.issparse(X) or isinstance(X, np.ndarray):
        cells = np.prod(X.shape, dtype=float)
        large = sparse.issparse(X) and cells > max(_SMALL, 2 * X.nnz)
        if large and isinstance(k, Integral) and 5 * k < X.shape[0]:
            return Sparse(checks.matrix(X, "X", keep_sparse=True))
        size = " × ".join(f"{side:,}" for side in X.shape)
        checks.fits_in_memory(48 * cells, f"A dense {size} X", "Pass fewer rows or columns.")
    return checks.matrix(X, "X")


def occupied(X: Matrix, k: int) -> tuple[Matrix, Indices]:
    """A sparse `X` without its empty columns, if `k` others are left, and where those stood."""
    if isinstance(X, Sparse) and (used := np.flatnonzero(X.magnitudes())).size >= k:
        return Sparse(X.S[:, used]), used
    return X, np.arange(X.shape[1])


def prepare(X: Any, center: bool, normalize: bool) -> Any:
    """A copy of `X` with centred, unit-norm columns, as asked. A zero column stays zero."""
    X = checked(X)
    largest = magnitudes(X)
    if not normalize and largest.any() and not 1e-40 < largest.max() < 1e40:
        raise ValueError(
            f"X has entries of size {largest.max():.0e}, whose powers do not fit in a float. "
            "Rescale X, or pass normalize=True."
        )
    X = X / (np.where(largest > 0, largest, 1.0) if normalize else 1.0)
    if center:
        X = _centred(X)
    if normalize:
        X /= divisors(X)
    return X


def _centred(X: Matrix) -> Matrix:
    """`X` less its column means. An array is overwritten."""
    if isinstance(X, Sparse):
        # The mean of a column that is over half full may dwarf its spread, so it is taken out here.
        full = np.diff(X.S.indptr) > len(X) / 2
        parts = [X.S[:, ~full], sparse.csc_array(_centred(X[:, np.flatnonzero(full)]))]
        S = sparse.hstack(parts, format="csc")[:, np.argsort(np.argsort(full, kind="stable"))]
        return Sparse(S, np.ones(len(X)), S.sum(axis=0) / len(X))
    low, high = X.min(axis=0), X.max(axis=0)
    X -= X.mean(axis=0)
    X[:, high - low <= 1e-15 * np.maximum(-low, high)] = 0.0  # or rounding would become a signal
    return X


def scaled(X: Any, center: bool, normalize: bool = False) -> Any:
    """`X`, centred if asked, in safe units: over its largest entry, unless it is normalised."""
    X = checked(X)
    return prepare(X if normalize else X / (magnitudes(X).max() or 1.0), center, normalize)


def is_tall(X: Array) -> bool:
    """Whether XᵀX is cheap enough to form: no more than twice the size of X."""
    return X.shape[1] <= 2 * len(X)


def magnitudes(X: Matrix) -> Array:
    return X.magnitudes() if isinstance(X, Sparse) else np.maximum(-X.min(axis=0), X.max(axis=0))


def column_norms(X: Matrix) -> Array:
    return X.column_norms() if isinstance(X, Sparse) else np.sqrt(np.einsum("ij,ij->j", X, X))


def relative_error(X: Matrix, L: Array, R: Array) -> float:
    """‖X − LR‖ / ‖X‖ for a thin product LR. For a sparse X it is good to about 1e-8."""
    size = np.linalg.norm(column_norms(X))
    if isinstance(X, Sparse):
        squares = size**2 + np.vdot(R, L.T @ L @ R - 2 * (L.T @ X))
        return float(np.sqrt(max(squares, 0.0)) / (size or 1.0))
    return float(np.linalg.norm(X - L @ R) / (size or 1.0))


def divisors(X: Matrix) -> Array:
    """What scales each column to unit norm, and leaves a zero column as it is."""
    norms = column_norms(X)
    return np.where(norms > 0, norms, 1.0)


def representatives(X: Matrix) -> Indices:
    """For each column, the first that equals it up to sign and rounding; −1 for a zero column."""
    rng = np.random.default_rng(0)
    if isinstance(X, Sparse):  # a few random combinations of its rows tell its columns apart
        X = rng.standard_normal((8, len(X))) @ X
    norms, first = column_norms(X), np.arange(X.shape[1])
    keys = np.abs(rng.standard_normal(len(X)) @ X) + norms
    by_key = np.argsort(keys)[np.count_nonzero(keys == 0) :]
    starts = np.flatnonzero(np.diff(keys[by_key], prepend=-1.0) > 1e-10 * keys[by_key])
    sizes = np.diff(starts, append=by_key.size)
    for start, size in zip(starts[sizes > 1], sizes[sizes > 1], strict=True):
        run = np.sort(by_key[start : start + size])
        while run.size > 1:
            head, block = X[:, run[0]], X[:, run]
            same = column_norms(block * np.sign(head @ block) - head[:, None]) <= 1e-11 * norms[run]
            first[run[same]], run = run[0], run[1:][~same[1:]]
    return np.where(norms > 0, first, -1)


def distinct(first: Indices) -> Indices:
    """The columns that are their own `representatives`."""
    return np.flatnonzero(first == np.arange(first.size))
