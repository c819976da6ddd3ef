"""A sparse matrix that stays sparse when it is centred, scaled or transposed."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.interrupt import WORK_PER_CALL
from reglib._core.jit import jit_reordered


class Sparse:
    """S − u vᵀ for a SciPy sparse S, with the few operations of an array that selection needs.

    A centred matrix has ones for u and the column means for v.
    """

    __array_ufunc__ = None  # so that `array @ self` comes to __rmatmul__

    def __init__(self, S: Any, u: Array | None = None, v: Array | None = None) -> None:
        self.S = S
        self.shape = S.shape
        self.u = np.zeros(S.shape[0]) if u is None else u
        self.v = np.zeros(S.shape[1]) if v is None else v

    def __len__(self) -> int:
        return self.shape[0]

    @cached_property
    def T(self) -> "Sparse":
        """The transpose."""
        return Sparse(self.S.T, self.v, self.u)

    def __getitem__(self, where: tuple[slice, Indices | Sequence[int]]) -> Array:
        """``X[:, columns]``, as a dense array."""
        _, columns = where
        return self.S[:, columns].toarray() - np.outer(self.u, self.v[columns])

    def __matmul__(self, B: Array) -> Array:
        return self.S @ B - np.multiply.outer(self.u, self.v @ B)

    def __rmatmul__(self, B: Array) -> Array:
        return (self.T @ B.T).T

    def __truediv__(self, divisor: Array | float) -> "Sparse":
        """Divide by a number, or by one for each column."""
        S = self.S.tocsc(copy=True)
        by_column = np.broadcast_to(divisor, self.v.shape)
        S.data /= np.repeat(by_column, np.diff(S.indptr))
        return Sparse(S, self.u, self.v / divisor)

    def magnitudes(self) -> Array:
        """The size of each column's largest entry, to within a factor of about 2."""
        stored = abs(self.S).max(axis=0).toarray().ravel()
        return np.maximum(stored, np.abs(self.v) * np.abs(self.u).max())

    def column_norms(self) -> Array:
        """The Euclidean norm of each column."""
        u = self.u
        v = self.v
        rank_one_terms = v * (v * (u @ u) - 2 * (self.S.T @ u))
        squares = self.S.power(2).sum(axis=0) + rank_one_terms
        return np.sqrt(np.maximum(squares, 0.0))

    @cached_property
    def squared_gram_norms(self) -> Array:
        """‖Xᵀx_i‖² for each column x_i, without forming XᵀX."""
        S = self.S
        u = self.u
        v = self.v

        # XᵀX = SᵀS − L Rᵀ, where L and R have two columns.
        w = S.T @ u
        L = np.column_stack([w, v])
        R = np.column_stack([v, w - (u @ u) * v])

        rank_two_terms = np.einsum("ij,ij->i", R, R @ (L.T @ L) - 2 * (S.T @ (S @ L)))
        return np.maximum(_squared_gram_norms(S) + rank_two_terms, 0.0)


class _Compressed(NamedTuple):
    """A CSC or CSR matrix, for the kernel. Column or row j is at ``starts[j]:starts[j + 1]``."""

    starts: Indices
    indices: Indices
    values: Array


def _compressed(S: Any) -> _Compressed:
    return _Compressed(S.indptr.astype(np.intp), S.indices.astype(np.intp), S.data)


def _squared_gram_norms(S: Any) -> Array:
    """‖Sᵀs_i‖² for each column s_i of a SciPy matrix. These are the column sums of S ∘ SSᵀS."""
    columns = _compressed(S.tocsc())
    rows = _compressed(S.tocsr())

    # The kernel's work is the sum of the squared lengths of the rows. If that of the columns is
    # less, it is given Sᵀ, whose row sums are the same numbers.
    if np.linalg.norm(np.diff(columns.starts)) < np.linalg.norm(np.diff(rows.starts)):
        _, sums = _margins(rows, columns)
    else:
        sums, _ = _margins(columns, rows)
    return sums


def _margins(columns: _Compressed, rows: _Compressed) -> tuple[Array, Array]:
    """The column sums and the row sums of S ∘ SSᵀS, in calls short enough for Ctrl-C to be seen."""
    column_sums = np.zeros(columns.starts.size - 1)
    row_sums = np.zeros(rows.starts.size - 1)
    n_done = 0
    while n_done < column_sums.size:
        n_done = _add_to_margins(columns, rows, column_sums, row_sums, n_done, WORK_PER_CALL)
    return column_sums, row_sums


@jit_reordered
def _add_to_margins(
    columns: _Compressed,
    rows: _Compressed,
    column_sums: Array,
    row_sums: Array,
    first: int,
    max_work: int,
) -> int:
    """Add columns of S ∘ SSᵀS to the sums, from column `first`. Returns the next to be added."""
    gram = np.zeros(column_sums.size)
    work = 0
    for j in range(first, column_sums.size):
        entries = range(columns.starts[j], columns.starts[j + 1])

        # Column j of SᵀS.
        for entry in entries:
            i = columns.indices[entry]
            for other in range(rows.starts[i], rows.starts[i + 1]):
                gram[rows.indices[other]] += columns.values[entry] * rows.values[other]
                work += 1

        # S times that, where column j of S has entries.
        for entry in entries:
            i = columns.indices[entry]
            product = 0.0
            for other in range(rows.starts[i], rows.starts[i + 1]):
                product += gram[rows.indices[other]] * rows.values[other]
                work += 1
            column_sums[j] += columns.values[entry] * product
            row_sums[i] += columns.values[entry] * product

        # Clear only what was written, which may be a small part.
        for entry in entries:
            i = columns.indices[entry]
            for other in range(rows.starts[i], rows.starts[i + 1]):
                gram[rows.indices[other]] = 0.0

        if work > max_work:
            return j + 1
    return column_sums.size
