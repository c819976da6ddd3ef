"""Minimise a quadratic model of the loss plus the exact penalty: one proximal Newton step.

A sweep of coordinate descent finds the signs, and a linear solve on the *support*, the coordinates
that are nonzero or have no ℓ1 penalty, finds their values. Here `l1` and `ridge` include λ.
"""

import contextlib
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import linalg, sparse

from reglib._core import interrupt
from reglib._core.checks import Array, Indices
from reglib.path._newton import kernels

#: Rounds of a sweep and a solve. One or two is usual, and the next Newton step mends the rest.
MAX_ROUNDS = 30
#: A move that drops several coefficients, and does not lower the model, shrinks by this factor.
BACKTRACK = 4
#: The shares by which a singular Hessian's diagonal is raised, in turn, until it can be factored.
DAMPINGS = (1e-12, 1e-9, 1e-6, 1e-3, 1.0)
#: With up to this many columns, a round costs less than the Python around it.
SMALL_MODEL = 100

# For a wide matrix. The first two are shares of the Hessian's diagonal.
WIDE_DAMPING = 1e-10  # makes the system definite where there is no ridge
LEAST_PRECONDITIONER_RIDGE = 1e-6  # keeps Woodbury's identity accurate
CG_RELATIVE_TOL = 1e-3
CG_MAX_ITER = 200


class QuadraticModel(ABC):
    """The loss to second order. Its Hessian is H = AᵀCA, for a diagonal curvature C."""

    @abstractmethod
    def minimise(self, theta: Array, gradient: Array, l1: Array, ridge: Array, tol: float) -> Array:
        """The minimiser, to `tol`, of the model about `theta` plus Σ l1 |θ| + ½ ridge θ²."""


class _DirectModel(QuadraticModel):
    """A model whose linear systems are cheap enough to solve for each guess at the signs."""

    @abstractmethod
    def _times(self, step: Array) -> Array:
        """H `step`."""

    @abstractmethod
    def _sweep(self, theta: Array, gradient: Array, l1: Array, ridge: Array) -> None:
        """Minimise over each coordinate in turn, updating `theta` and `gradient`."""

    @abstractmethod
    def _solve(self, support: Indices, ridge: Array, right_side: Array, tol: float) -> Array:
        """Solve (H + diag(`ridge`)) s = `right_side` on the coordinates `support`."""

    def minimise(self, theta: Array, gradient: Array, l1: Array, ridge: Array, tol: float) -> Array:
        theta = theta.copy()
        gradient = gradient.copy()
        zeros = np.zeros(theta.size)  # the model is judged as it is: no uncentring, and no floors

        for _ in range(MAX_ROUNDS):
            self._sweep(theta, gradient, l1, ridge)

            # Each move that falls short drops a coefficient, so this ends.
            arrived = False
            while not arrived:
                arrived = self._move_with_fixed_signs(theta, gradient, l1, ridge, tol)

            if kernels.kkt_violation(theta, gradient, 1.0, l1, ridge, zeros, zeros) <= tol:
                break
        return theta

    def _move_with_fixed_signs(
        self, theta: Array, gradient: Array, l1: Array, ridge: Array, tol: float
    ) -> bool:
        """Move toward the minimum with these signs. False if a coefficient fell to zero first."""
        support, slope = kernels.support_and_slope(theta, gradient, l1, ridge)
        if not support.size:
            return True

        moves = self._solve(support, ridge, -slope, tol)
        step, crossing = kernels.step_and_crossings(theta, l1, support, moves)
        if not crossing.size:
            theta += step
            gradient += self._times(step)
            return True

        # Stopping at the first crossing is safe. Going further, and holding each coefficient that
        # crosses at zero, is quicker if it still lowers the model.
        crossing_sizes = np.minimum(-theta[crossing] / step[crossing], 1.0)
        first_crossing = crossing_sizes.min()
        size = 1.0
        while True:
            move = size * step
            dropped = crossing[crossing_sizes <= size]
            move[dropped] = -theta[dropped]
            gradient_change = self._times(move)

            if size <= first_crossing or move @ (2 * slope + gradient_change + ridge * move) < 0:
                theta += move
                gradient += gradient_change
                return False
            size = max(size / BACKTRACK, first_crossing)


class ExplicitModel(_DirectModel):
    """The Hessian as a matrix."""

    def __init__(self, A: Any, curvature: Array) -> None:
        self._H = hessian(A, curvature)

    def minimise(self, theta: Array, gradient: Array, l1: Array, ridge: Array, tol: float) -> Array:
        if theta.size <= SMALL_MODEL:
            theta = theta.copy()
            gradient = gradient.copy()
            try:
                if kernels.sweep_and_solve(self._H, theta, gradient, l1, ridge, DAMPINGS[0]) <= tol:
                    return theta
            except np.linalg.LinAlgError:
                pass
        return super().minimise(theta, gradient, l1, ridge, tol)

    def update(self, step: Array, gradient_change: Array) -> None:
        """Keep the Hessian current after a step, by the BFGS formula."""
        kernels.bfgs_update(self._H, step, gradient_change)

    def _times(self, step: Array) -> Array:
        return self._H @ step

    def _sweep(self, theta: Array, gradient: Array, l1: Array, ridge: Array) -> None:
        kernels.sweep_hessian(self._H, theta, gradient, l1, ridge)

    def _solve(self, support: Indices, ridge: Array, right_side: Array, tol: float) -> Array:
        return solve_on_support(self._H, support, ridge, right_side)


class WideModel(_DirectModel):
    """The Hessian as BᵀB, never formed, for a dense B = C^½ A with few rows."""

    def __init__(self, A: Array, curvature: Array) -> None:
        self._columns = np.multiply(A.T, np.sqrt(curvature), order="C")  # Bᵀ
        self._diagonal = squared_norms(self._columns.T)

    def _times(self, step: Array) -> Array:
        return self._columns @ (step @ self._columns)

    def _sweep(self, theta: Array, gradient: Array, l1: Array, ridge: Array) -> None:
        if l1.any():  # otherwise there are no signs to find
            kernels.sweep_columns(self._columns, self._diagonal, theta, gradient, l1, ridge)

    def _solve(self, support: Indices, ridge: Array, right_side: Array, tol: float) -> Array:
        """Conjugate gradients, preconditioned by Woodbury's identity.

        (BᵀB + R)⁻¹ = R⁻¹ − R⁻¹Bᵀ(I + BR⁻¹Bᵀ)⁻¹BR⁻¹ needs a factor of the size of the rows alone.
        But it needs a ridge R on every column, so it cannot solve the system by itself.
        """
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import, and seldom needed

        is_everything = support.size == ridge.size
        B = self._columns.T if is_everything else self._columns[support].T
        diagonal = self._diagonal[support]
        ridge = ridge[support] + WIDE_DAMPING * diagonal
        ridge[ridge == 0] = 1.0  # a column of zeros

        inverse_ridge = 1 / np.maximum(ridge, LEAST_PRECONDITIONER_RIDGE * diagonal)
        inner = np.eye(len(B)) + hessian(B.T, inverse_ridge)
        upper = interrupt.in_thread(len(B) ** 3, kernels.cholesky, inner).T

        def multiply(v: Array) -> Array:
            return (B @ v) @ B + ridge * v

        def precondition(v: Array) -> Array:
            solved = linalg.cho_solve((upper, False), B @ (inverse_ridge * v), check_finite=False)
            return inverse_ridge * (v - solved @ B)

        shape = support.size, support.size
        step, _ = cg(
            LinearOperator(shape, multiply, dtype=float),
            right_side[support],
            rtol=CG_RELATIVE_TOL,
            atol=tol,
            maxiter=CG_MAX_ITER,
            M=LinearOperator(shape, precondition, dtype=float),
        )
        return step


def hessian(A: Any, curvature: Array) -> Array:
    """Aᵀ diag(`curvature`) A, as a dense matrix."""
    if sparse.issparse(A):
        return (A.T @ (sparse.diags_array(curvature) @ A)).toarray(order="C")

    B = A * np.sqrt(curvature)[:, None]  # BLAS forms BᵀB in half the time of a general product
    return interrupt.in_thread(B.size * B.shape[1], np.matmul, B.T, B)


def squared_norms(A: Any) -> Array:
    """The sum of squares of each column."""
    if sparse.issparse(A):
        return A.power(2).sum(axis=0)
    return np.einsum("ij,ij->j", A, A)


def solve_on_support(H: Array, support: Indices, ridge: Array, right_side: Array) -> Array:
    """Solve (H + diag(`ridge`)) s = `right_side` on `support`, damping it if it is singular."""
    for damping in DAMPINGS:
        with contextlib.suppress(np.linalg.LinAlgError):
            return interrupt.in_thread(
                support.size**3, kernels.cholesky_solve, H, support, ridge, right_side, damping
            )
    return np.zeros(support.size)
