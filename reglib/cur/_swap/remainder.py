"""What each column could still add to a span: all that the searches need to know of a matrix.

The span is to hold as much as it can of a target T. Write o_j for the part of unit column j outside
the span. Adding column j lowers the squared error by ‖Tᵀo_j‖² / ‖o_j‖². The two classes offer the
same things, and never change: `after_adding` returns a new remainder.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from reglib._core.checks import Array
from reglib.cur._matrix import Matrix, column_norms, safe_norms
from reglib.cur._sparse import Sparse


@dataclass(frozen=True)
class DenseRemainder:
    """Every o_j and Tᵀo_j, held in full."""

    target: Matrix
    outside: Array  # column j is o_j
    correlations: Array  # column j is Tᵀo_j

    @property
    def squared_distances(self) -> Array:
        """‖o_j‖², for each j."""
        return column_norms(self.outside) ** 2

    @property
    def squared_correlations(self) -> Array:
        """‖Tᵀo_j‖², for each j."""
        return column_norms(self.correlations) ** 2

    def column(self, j: int) -> Array:
        """o_j, as a matrix of one column."""
        return self.outside[:, [j]]

    def correlations_along(self, B: Array) -> Array:
        """The matrix whose column j is Bᵀ Tᵀo_j."""
        return B.T @ self.correlations

    def after_adding(self, Q: Array) -> Self:
        """The remainder once the span has gained `Q`, whose orthonormal columns lie outside it."""
        along_Q = Q.T @ self.outside
        return replace(
            self,
            outside=self.outside - Q @ along_Q,
            correlations=self.correlations - (self.target.T @ Q) @ along_Q,
        )


@dataclass(frozen=True)
class SparseRemainder:
    """The same for sparse columns, whose o_j would be dense. Only the squared norms are kept."""

    target: Matrix
    unit_columns: Sparse
    span: Array  # an orthonormal basis
    squared_distances: Array
    squared_correlations: Array

    def column(self, j: int) -> Array:
        outside = self._project_out(self.unit_columns[:, [j]])
        return self._project_out(outside)  # a second time, against rounding

    def correlations_along(self, B: Array) -> Array:
        return self._project_out(self.target @ B).T @ self.unit_columns

    def after_adding(self, Q: Array) -> Self:
        along_Q = Q.T @ self.unit_columns
        captured = self.target.T @ Q

        # Tᵀo_j loses `captured` times column j of `along_Q`. Its squared norm is multiplied out.
        terms = captured.T @ captured @ along_Q - 2 * self.correlations_along(captured)
        change = np.einsum("ij,ij->j", along_Q, terms)
        return replace(
            self,
            span=np.hstack([self.span, Q]),
            squared_distances=self.squared_distances - column_norms(along_Q) ** 2,
            squared_correlations=self.squared_correlations + change,
        )

    def _project_out(self, B: Array) -> Array:
        return B - self.span @ (self.span.T @ B)


Remainder = DenseRemainder | SparseRemainder


def first_remainder(X: Matrix, target: Matrix) -> Remainder:
    """The remainder of the columns of `X` outside an empty span. A sparse `target` is X itself."""
    norms = safe_norms(X)
    unit_columns = X / norms
    if not isinstance(unit_columns, Sparse):
        return DenseRemainder(target, unit_columns, target.T @ unit_columns)

    if isinstance(target, Sparse):
        squared_correlations = target.squared_gram_norms / norms**2
    else:
        squared_correlations = column_norms(target.T @ unit_columns) ** 2
    return SparseRemainder(
        target,
        unit_columns,
        span=np.empty((len(X), 0)),
        squared_distances=column_norms(unit_columns) ** 2,
        squared_correlations=squared_correlations,
    )
