"""A sparse matrix that stays sparse when it is centred, scaled or transposed."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.jit import jit_reordered

#: Multiplications in one call of the kernel, so that Ctrl-C is soon seen.
_WORK = 5e7


class Sparse:
    """S − u vᵀ for a sparse S, with the few operations of an array that selection needs."""

    __array_ufunc__ = None  # so that `array @ self` comes to __rmatmul__

    def __init__(self, S: Any, u: Array | None = None, v: Array | None = None) -> None:
        self.S, self.shape = S, S.shape
        self.u = np.zeros(S.shape[0]) if u is None else u
        self.v = np.zeros(S.shape[1]) if v is None else v

    def __len__(self) -> int:
        return self.shape[0]

    @cached_property
    def T(self) -> "Sparse":
        return Sparse(self.S.T, self.v, self.u)

    def __getitem__(self, where: tuple[slice, Indices | Sequence[int]]) -> Array:
        """``X[:, columns]``, as a dense array."""
        return self.S[where].toarray() - np.outer(self.u, self.v[where[1]])

    def __matmul__(self, B: Array) -> Array:
        return self.S @ B - np.multiply.outer(self.u, self.v @ B)

    def __rmatmul__(self, B: Array) -> Array:
        return (self.T @ B.T).T

    def __truediv__(self, by: Array | float) -> "Sparse":
        """Divide by a number, or by one for each column."""
        S = self.S.tocsc(copy=True)
        S.data /= np.repeat(np.broadcast_to(by, self.v.shape), np.diff(S.indptr))
        return Sparse(S, self.u, self.v / by)

    def magnitudes(self) -> Array:
        """The size of each column's largest entry, to within a factor of about 2."""
        stored = abs(self.S).max(axis=0).toarray().ravel()
        return np.maximum(stored, np.abs(self.v) * np.abs(self.u).max())

    def column_norms(self) -> Array:
        S, u, v = self.S, self.u, self.v
        squares = S.power(2).sum(axis=0) + v * (v * (u @ u) - 2 * (S.T @ u))
        return np.sqrt(np.maximum(squares, 0.0))

    @cached_property
    def gram_squares(self) -> Array:
        """‖Xᵀx_i‖² for each column x_i, without forming XᵀX."""
        S, forms = self.S, (self.S.tocsc(), self.S.tocsr())
        parts = [(M.indptr.astype(np.intp), M.indices.astype(np.intp), M.data) for M in forms]
        squares, done = np.zeros(S.shape[1]), 0
        sums = [squares, np.zeros(len(self))]
        by_columns, by_rows = (np.linalg.norm(np.diff(M.indptr)) for M in forms)
        if by_columns < by_rows:  # Sᵀ is the shorter walk
            parts, sums = parts[::-1], sums[::-1]
        while done < sums[0].size:
            done = _gram_squares(*parts, *sums, done, _WORK)
        # XᵀX = SᵀS − L Rᵀ, where L and R have two columns.
        w = S.T @ self.u
        L, R = np.c_[w, self.v], np.c_[self.v, w - (self.u @ self.u) * self.v]
        squares += np.einsum("ij,ij->i", R, R @ (L.T @ L) - 2 * (S.T @ (S @ L)))
        return np.maximum(squares, 0.0)


@jit_reordered
def _gram_squares(
    by_column: tuple, by_row: tuple, column_sums: Array, row_sums: Array, first: int, most: float
) -> int:
    """Add up S ∘ SSᵀS, whose columns sum to the diagonal of (SᵀS)² and rows to that of (SSᵀ)².

    It takes about `most` steps from the column `first`, and returns the next to be done.
    """
    (starts, rows, values), (row_starts, columns, row_values) = by_column, by_row
    gram, work = np.zeros(column_sums.size), 0
    for j in range(first, column_sums.size):
        entries = range(starts[j], starts[j + 1])
        for at in entries:  # column j of SᵀS
            for other in range(row_starts[rows[at]], row_starts[rows[at] + 1]):
                gram[columns[other]] += values[at] * row_values[other]
        for at in entries:
            total = 0.0
            for other in range(row_starts[rows[at]], row_starts[rows[at] + 1]):
                total += gram[columns[other]] * row_values[other]
            column_sums[j] += values[at] * total
            row_sums[rows[at]] += values[at] * total
        for at in entries:
            for other in range(row_starts[rows[at]], row_starts[rows[at] + 1]):
                gram[columns[other]] = 0.0
                work += 1
        if work > most:
            return j + 1
    return column_sums.size
