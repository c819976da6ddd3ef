"""What each column could still add to a span: all that the searches need to know of a matrix.

Write o_j for the part of unit column j outside the span, and T for the target. Adding column j
lowers the squared error by ‖Tᵀo_j‖² / ‖o_j‖². Q always has orthonormal columns.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reglib._core.checks import Array
from reglib.cur._matrix import Matrix, column_norms, divisors
from reglib.cur._sparse import Sparse


@dataclass(frozen=True)
class _Formed:
    """Every o_j and Tᵀo_j, held in full."""

    target: Matrix
    outside: Array
    reach: Array

    def squares(self) -> tuple[Array, Array]:
        """‖o_j‖² and ‖Tᵀo_j‖²."""
        return column_norms(self.outside) ** 2, column_norms(self.reach) ** 2

    def column(self, j: int) -> Array:
        """o_j, as a matrix of one column."""
        return self.outside[:, [j]]

    def overlaps(self, held: Array) -> Array:
        """heldᵀ Tᵀo_j."""
        return held.T @ self.reach

    def without(self, Q: Array) -> Self:
        """The remainder once `Q`, which lies outside the span, has joined it."""
        inside = Q.T @ self.outside
        reach = self.reach - (self.target.T @ Q) @ inside
        return replace(self, outside=self.outside - Q @ inside, reach=reach)


@dataclass(frozen=True)
class _Implied:
    """The same for sparse columns A, whose o_j are dense. Only their squared norms are kept."""

    target: Matrix
    A: Sparse
    span: Array
    distance: Array
    gain: Array

    def squares(self) -> tuple[Array, Array]:
        return self.distance, self.gain

    def column(self, j: int) -> Array:
        return self._outside(self._outside(self.A[:, [j]]))  # twice, against rounding

    def overlaps(self, held: Array) -> Array:
        return self._outside(self.target @ held).T @ self.A

    def without(self, Q: Array) -> Self:
        inside, held = Q.T @ self.A, self.target.T @ Q
        change = np.einsum("ij,ij->j", inside, held.T @ held @ inside - 2 * self.overlaps(held))
        distance = self.distance - column_norms(inside) ** 2
        return replace(self, span=np.c_[self.span, Q], distance=distance, gain=self.gain + change)

    def _outside(self, B: Array) -> Array:
        return B - self.span @ (self.span.T @ B)


Remainder = _Formed | _Implied


def remainder(X: Matrix, target: Matrix) -> Remainder:
    """The remainder of the columns of `X` outside an empty span. A sparse `target` is X itself."""
    norms = divisors(X)
    A = X / norms
    if not isinstance(A, Sparse):
        return _Formed(target, A, target.T @ A)
    if isinstance(target, Sparse):
        gain = target.gram_squares / norms**2
    else:
        gain = column_norms(target.T @ A) ** 2
    return _Implied(target, A, np.empty((len(A), 0)), column_norms(A) ** 2, gain)
