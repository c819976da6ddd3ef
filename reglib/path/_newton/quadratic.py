"""Minimise a quadratic model of the loss plus the exact penalty: one proximal Newton step.

A sweep of coordinate descent finds the signs, and a linear solve on the nonzero coefficients finds
their values. The Hessian is a matrix while that is small, and is never formed for a wide one.
"""

import contextlib
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from reglib._core import interrupt
from reglib._core.checks import Array, Indices
from reglib._core.jit import jit, jit_reordered


class Model:
    """The Hessian AᵀCA of the loss, for a diagonal curvature C."""

    def minimise(self, theta: Array, gradient: Array, l1: Array, ridge: Array, tol: float) -> Array:
        """The minimiser, to `tol`, of the model about `theta` plus Σ l1 |θ| + ½ ridge θ²."""
        raise NotImplementedError

    def learn(self, step: Array, change: Array) -> bool:
        """Take in that `step` changed the gradient by `change`. False if it should be rebuilt."""
        return False


class _Direct(Model):
    """A Hessian whose linear systems are cheap enough to solve for each guess at the signs."""

    def times(self, step: Array) -> Array:
        raise NotImplementedError

    def sweep(self, theta: Array, gradient: Array, l1: Array, ridge: Array) -> None:
        """Minimise over each coordinate in turn, updating `theta` and `gradient`."""
        raise NotImplementedError

    def solve(self, face: Indices, ridge: Array, right: Array, tol: float) -> Array:
        """Solve (H + diag(`ridge`)) s = `right` on the coordinates `face`."""
        raise NotImplementedError

    def minimise(self, theta: Array, gradient: Array, l1: Array, ridge: Array, tol: float) -> Array:
        theta, gradient = theta.copy(), gradient.copy()
        for _ in range(30):
            self.sweep(theta, gradient, l1, ridge)
            while not self._slide(theta, gradient, l1, ridge, tol):
                pass
            zeros = np.zeros(theta.size)
            if violation(theta, gradient, 1.0, l1, ridge, zeros, zeros) <= tol:
                break
        return theta

    def _slide(self, theta: Array, gradient: Array, l1: Array, ridge: Array, tol: float) -> bool:
        """Move toward the minimum with these signs. False if a coefficient fell to zero first."""
        face, slope = _slopes(theta, gradient, l1, ridge)
        if not face.size:
            return True
        step, crossing = _crossings(theta, l1, face, self.solve(face, ridge, -slope, tol))
        if not crossing.size:
            theta += step
            gradient += self.times(step)
            return True
        reached = np.minimum(-theta[crossing] / step[crossing], 1.0)
        first, size = reached.min(), 1.0
        while True:  # dropping several at once is quicker, if it still lowers the model
            move, dropped = size * step, crossing[reached <= size]
            move[dropped] = -theta[dropped]
            change = self.times(move)
            if size <= first or move @ (2 * slope + change + ridge * move) < 0:
                theta += move
                gradient += change
                return False
            size = max(size / 4, first)


class Explicit(_Direct):
    """The Hessian as a matrix, kept current between recomputations by BFGS updates."""

    def __init__(self, A: Any, curvature: Array) -> None:
        self.H = hessian(A, curvature)

    def times(self, step: Array) -> Array:
        return self.H @ step

    def sweep(self, theta: Array, gradient: Array, l1: Array, ridge: Array) -> None:
        _sweep_matrix(self.H, theta, gradient, l1, ridge)

    def solve(self, face: Indices, ridge: Array, right: Array, tol: float) -> Array:
        return solve_face(self.H, face, ridge, right)

    def learn(self, step: Array, change: Array) -> bool:
        _bfgs(self.H, step, change)
        return True


class Wide(_Direct):
    """The Hessian as BᵀB for a dense B with few rows, solved through Woodbury's identity."""

    def __init__(self, A: Array, curvature: Array) -> None:
        self.columns = np.multiply(A.T, np.sqrt(curvature), order="C")
        self.diagonal = squared_norms(self.columns.T)

    def times(self, step: Array) -> Array:
        return self.columns @ (step @ self.columns)

    def sweep(self, theta: Array, gradient: Array, l1: Array, ridge: Array) -> None:
        if l1.any():
            _sweep_columns(self.columns, self.diagonal, theta, gradient, l1, ridge)

    def solve(self, face: Indices, ridge: Array, right: Array, tol: float) -> Array:
        """The identity needs a ridge on every column, so it only guides conjugate gradients."""
        B = self.columns.T if face.size == ridge.size else self.columns[face].T
        diagonal, ridge, shape = self.diagonal[face], ridge[face], (face.size,) * 2
        ridge = ridge + np.where(diagonal > 0, 1e-10 * diagonal, ridge == 0)
        soft = 1 / np.maximum(ridge, 1e-6 * diagonal)
        gram = hessian(B.T, soft) + np.eye(len(B))
        factor = interrupt.in_thread(len(B) ** 3, _cholesky, gram).T, False

        def guess(v: Array) -> Array:
            return soft * (v - linalg.cho_solve(factor, B @ (soft * v), check_finite=False) @ B)

        system = LinearOperator(shape, lambda v: (B @ v) @ B + ridge * v, dtype=float)
        inverse = LinearOperator(shape, guess, dtype=float)
        return cg(system, right[face], rtol=1e-3, atol=tol, maxiter=200, M=inverse)[0]


def hessian(A: Any, curvature: Array) -> Array:
    """Aᵀ diag(`curvature`) A, as a dense matrix."""
    if sparse.issparse(A):
        return (A.T @ (sparse.diags_array(curvature) @ A)).toarray(order="C")
    H, roots = np.zeros((A.shape[1],) * 2), np.sqrt(curvature)[:, None]
    for rows in spans(A):
        B = A[rows] * roots[rows]
        H += interrupt.in_thread(B.size * len(H), np.matmul, B.T, B)
    return H


def streamed(A: Any) -> bool:
    """Whether `A` is dense, tall and too large for the cache, so that it is best read by rows."""
    return not sparse.issparse(A) and A.size > 1e6 and len(A) > 4 * A.shape[1]


def spans(A: Any) -> list[slice]:
    """The rows of `A` in blocks, each small enough that a second pass finds it in the cache."""
    n, k = A.shape
    rows = max(100_000 // k, 2 * k) if streamed(A) else n
    return [slice(first, first + rows) for first in range(0, n, rows)]


def squared_norms(A: Any) -> Array:
    return A.power(2).sum(axis=0) if sparse.issparse(A) else np.einsum("ij,ij->j", A, A)


def solve_face(H: Array, face: Indices, ridge: Array, right: Array) -> Array:
    """Solve (H + diag(`ridge`)) s = `right` on `face`, lifting the diagonal if it is singular."""
    for lift in (1e-12, 1e-9, 1e-6, 1e-3, 1.0):
        with contextlib.suppress(np.linalg.LinAlgError):
            return interrupt.in_thread(face.size**3, _solve_lifted, H, face, ridge, right, lift)
    return np.zeros(face.size)


@jit
def violation(
    theta: Array,
    gradient: Array,
    lam: float,
    l1: Array,
    ridge: Array,
    offsets: Array,
    floors: Array,
) -> float:
    """The largest breach above its floor. `offsets` undo the centring of X."""
    worst = 0.0
    for j in range(theta.size):
        slope, bound = (
            gradient[j] + offsets[j] * gradient[0] + lam * ridge[j] * theta[j],
            lam * l1[j],
        )
        breach = abs(slope + np.copysign(bound, theta[j])) if theta[j] else abs(slope) - bound
        if np.isnan(breach):
            return np.inf
        if breach > floors[j]:
            worst = max(worst, breach)
    return worst


@jit
def _slopes(theta: Array, gradient: Array, l1: Array, ridge: Array) -> tuple[Indices, Array]:
    """The coordinates that are free to move, and the slope of the model with their signs fixed."""
    face, slope, count = np.empty(theta.size, np.intp), np.empty(theta.size), 0
    for j in range(theta.size):
        slope[j] = gradient[j] + ridge[j] * theta[j] + l1[j] * np.sign(theta[j])
        if theta[j] != 0 or l1[j] == 0:
            face[count] = j
            count += 1
    return face[:count], slope


@jit
def _crossings(theta: Array, l1: Array, face: Indices, moves: Array) -> tuple[Array, Indices]:
    """`moves` spread over all coordinates, and the penalised ones that they take through zero."""
    step, crossing, count = np.zeros(theta.size), np.empty(face.size, np.intp), 0
    for i in range(face.size):
        j = face[i]
        step[j] = moves[i]
        if l1[j] > 0 and moves[i] / theta[j] <= -1:
            crossing[count] = j
            count += 1
    return step, crossing[:count]


@jit_reordered
def _bfgs(H: Array, step: Array, change: Array) -> None:
    expected = H @ step
    actual, modelled = step @ change, step @ expected
    if 0 < modelled / 4 < actual < 4 * modelled:
        for i in range(step.size):
            up, down = change[i] / actual, expected[i] / modelled
            for j in range(step.size):
                H[i, j] += up * change[j] - down * expected[j]


@jit
def _cholesky(matrix: Array) -> np.ndarray:
    """Compiled, since SciPy's own call holds the GIL."""
    return np.linalg.cholesky(matrix)


@jit_reordered
def _solve_lifted(H: Array, face: Indices, ridge: Array, right: Array, lift: float) -> Array:
    block, step = np.empty((face.size, face.size)), right[face]
    for i in range(face.size):
        for j in range(i + 1):
            block[i, j] = H[face[i], face[j]]
        block[i, i] = (block[i, i] * (1 + lift) + ridge[face[i]]) or 1.0
    L = _cholesky(block)
    for i in range(face.size):
        known = 0.0
        for j in range(i):
            known += L[i, j] * step[j]
        step[i] = (step[i] - known) / L[i, i]
    for i in range(face.size - 1, -1, -1):
        step[i] = found = step[i] / L[i, i]
        for j in range(i):
            step[j] -= found * L[i, j]
    return step


@jit
def _best(theta: float, slope: float, curvature: float, l1: float, ridge: float) -> float:
    pull = curvature * theta - slope
    if abs(pull) <= l1 or curvature + ridge <= 0:
        return 0.0
    return (pull - np.copysign(l1, pull)) / (curvature + ridge)


@jit_reordered
def _sweep_matrix(H: Array, theta: Array, gradient: Array, l1: Array, ridge: Array) -> None:
    for j in range(theta.size):
        best = _best(theta[j], gradient[j], H[j, j], l1[j], ridge[j])
        if best != theta[j]:
            move, theta[j] = best - theta[j], best
            for i in range(theta.size):
                gradient[i] += move * H[j, i]


@jit_reordered
def _sweep_columns(
    columns: Array, diagonal: Array, theta: Array, gradient: Array, l1: Array, ridge: Array
) -> None:
    moved = np.zeros(columns.shape[1])  # B times the change in theta
    for _ in range(5):  # a pass costs far less than a solve, and settles more of the signs
        for j in range(theta.size):
            best = _best(theta[j], gradient[j] + columns[j] @ moved, diagonal[j], l1[j], ridge[j])
            if best != theta[j]:
                move, theta[j] = best - theta[j], best
                for i in range(moved.size):
                    moved[i] += move * columns[j, i]
    gradient += columns @ moved
