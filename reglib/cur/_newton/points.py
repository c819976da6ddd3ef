"""The smooth form of problem (1), evaluated at a point d ≥ 0.

With M = I + X diag(d) Xᵀ and Z = Xᵀ M⁻¹ X, the weights are W = diag(d) Z and the residual is M⁻¹X.
The function ½ tr Z + ½ λ² Σ d has gradient ½ (λ² − ‖Z_i‖²) and Hessian Z ∘ ZZᵀ. Nothing here
depends on λ. A tall X is handled through its Gram matrix, a wide one in the space of its rows,
and a sparse one through the few rows of its Gram matrix that are in use.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from reglib._core.checks import Array, Indices, fits_in_memory
from reglib.cur._matrix import Matrix, column_norms, is_tall
from reglib.cur._sparse import Sparse


class Point:
    """Z where d is `d` at the columns `active` and zero elsewhere."""

    active: Indices
    d: Array
    trace: float
    #: Whether a point costs more than a Hessian in single precision and a close solve with it.
    is_dear = False

    def scores(self, columns: Indices) -> Array:
        """‖Z_i‖ for each of `columns`."""
        raise NotImplementedError

    def hessian(self, entering: Indices, dtype: type) -> Array:
        """The Hessian over `active` and then `entering`. Only its upper triangle counts."""
        raise NotImplementedError

    def weights(self) -> Array:
        """The rows `active` of W."""
        raise NotImplementedError


def evaluator(X: Matrix) -> Callable[[Indices, Array], Point]:
    """The function from (active, d) to the `Point` there."""
    p = X.shape[1]
    if isinstance(X, Sparse):
        return partial(_Few, _Gram(X))
    if is_tall(X):
        fits_in_memory(56.0 * p * p, f"Selecting from {p:,} columns", "Pass fewer columns.")
        return partial(_Tall, X.T @ X)
    squares, vectors = linalg.eigh(X @ X.T, driver="evd")
    keep = squares > 1e-15 * squares[-1]
    keep[-1] = True
    return partial(_Wide, X.T @ vectors[:, keep], np.sqrt(squares[keep]))


class _Tall(Point):
    """Z by Woodbury's identity, with the active columns first. Costs about a³ + 2ap(p − a)."""

    is_dear = True

    def __init__(self, G: Array, active: Indices, d: Array) -> None:
        self.active, self.d = active, d
        a, order = active.size, np.concatenate([active, np.delete(np.arange(len(G)), active)])
        self._place = np.argsort(order)
        Z = self._Z = G[order].take(order, axis=1)
        if a:
            inverse = _inverse(Z[:a, :a], 1 / d)
            # 1 − inverse / d cancels for a small d, and the plain product for a large one.
            own = np.einsum("ij,ij->i", inverse, Z[:a, :a])
            own = np.where(own < 0.1, own, 1 - inverse.diagonal() / d)
            W = inverse @ Z[:a, a:]
            Z[a:, a:] -= Z[a:, :a] @ W
            np.divide(W, d[:, None], out=Z[:a, a:])
            Z[a:, :a] = Z[:a, a:].T
            inverse /= -d
            np.divide(inverse, d[:, None], out=Z[:a, :a])
            np.fill_diagonal(Z[:a, :a], own / d)
        self.trace = float(Z.trace())
        self._scores = column_norms(Z.T)

    def scores(self, columns: Indices) -> Array:
        return self._scores[self._place[columns]]

    def hessian(self, entering: Indices, dtype: type) -> Array:
        at = np.concatenate([np.arange(self.active.size), self._place[entering]])
        return _hessian(self._Z.astype(dtype, copy=False)[at], at)

    def weights(self) -> Array:
        return self.d[:, None] * self._Z[: self.active.size, self._place]


class _Wide(Point):
    """Z from the p × r factor A = VΣ of Xᵀ. Costs about (a + 3r)r², and r² for each score."""

    def __init__(self, A: Array, singular: Array, active: Indices, d: Array) -> None:
        self.active, self.d, self._A = active, d, A
        root = A[active] * np.sqrt(d)[:, None]
        self._inverse = _inverse(root.T @ root, 1.0)
        self._residual = self._inverse * singular
        self._triangle = linalg.qr(self._residual.T, mode="r", check_finite=False)[0]
        self.trace = float(self._residual.diagonal() @ singular)

    def scores(self, columns: Indices) -> Array:
        return column_norms(blas.dtrmm(1.0, self._triangle, self._A[columns].T, overwrite_b=True))

    def hessian(self, entering: Indices, dtype: type) -> Array:
        rows = self._A[np.concatenate([self.active, entering])]
        rows, solved, pulls = (
            M.astype(dtype) for M in (rows, rows @ self._inverse, rows @ self._residual)
        )
        H: Array = np.zeros((len(rows),) * 2, dtype, order="F")
        for first in range(0, len(rows), 128):  # in strips, so that H is the only large array
            strip, above = slice(first, first + 128), slice(first + 128)
            H.T[strip, above] = (pulls[strip] @ pulls[above].T) * (solved[strip] @ rows[above].T)
        return H

    def weights(self) -> Array:
        return self.d[:, None] * self._A[self.active] @ self._inverse @ self._A.T


class _Gram:
    """G = XᵀX for a sparse X, a row at a time."""

    def __init__(self, X: Sparse) -> None:
        self.squares, self.trace = X.gram_squares, float(np.sum(X.column_norms() ** 2))

        @cache
        def pair(i: int) -> tuple[Array, Array]:
            row = X.T @ X[:, [i]][:, 0]
            return row, X.T @ (X @ row)

        self._pair = pair

    def rows(self, columns: Indices, power: int = 1) -> Array:
        """The rows `columns` of G, or of G²."""
        size, p = columns.size, self.squares.size
        fits_in_memory(80.0 * size * p, f"A step on {size:,} of {p:,} columns", "Ask for fewer.")
        return np.array([self._pair(i)[power - 1] for i in columns]).reshape(size, p)


class _Few(Point):
    """Z = G − G_Aᵀ W, of which only the rows A that are active are formed. Costs about 4a²p."""

    def __init__(self, G: _Gram, active: Indices, d: Array) -> None:
        self.active, self.d, self._G = active, d, G
        own, twice = G.rows(active), G.rows(active, 2)
        W = self._W = _inverse(own[:, active], 1 / d) @ own if active.size else own
        self.trace = G.trace - float(np.vdot(W, own))
        squares = G.squares + np.einsum("ij,ij->j", W, twice[:, active] @ W - 2 * twice)
        self._scores = np.sqrt(np.maximum(squares, 0.0))
        self._scores[active] = column_norms(W.T) / d  # the same, with nothing to cancel

    def scores(self, columns: Indices) -> Array:
        return self._scores[columns]

    def hessian(self, entering: Indices, dtype: type) -> Array:
        new = self._G.rows(entering) - self._W[:, entering].T @ self._G.rows(self.active)
        return _hessian(
            np.vstack([self._W / self.d[:, None], new], dtype=dtype),
            np.append(self.active, entering),
        )

    def weights(self) -> Array:
        return self._W


def _hessian(rows: Array, at: Indices) -> Array:
    """Z ∘ ZZᵀ over the columns `at`, from those `rows` of Z."""
    H = blas.get_blas_funcs("syrk", [rows])(1.0, rows.T, trans=1)
    H *= rows.take(at, axis=1).T
    return H


def _inverse(matrix: Array, diagonal: Array | float) -> Array:
    """The inverse of a symmetric `matrix` plus a positive `diagonal`."""
    work = matrix.copy().T
    work[np.diag_indices_from(work)] += diagonal
    work, failed = lapack.dpotrf(work, overwrite_a=True)
    if failed:
        raise linalg.LinAlgError
    work = lapack.dpotri(work, overwrite_c=True)[0]
    inverse = np.add(work, work.T, order="C")
    np.fill_diagonal(inverse, work.diagonal())
    return inverse
