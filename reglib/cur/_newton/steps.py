"""Newton's step within the bounds: the s ≥ −d that minimises ½ sᵀHs − b·s.

Each of the two classes holds H over some `columns`, and has a `step` that takes b and d. The
residual of a step is b − Hs, at the entries that are free to move.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from reglib._core.checks import Array, Indices

# Conjugate gradients. The first three are shares of the residual at s = 0.
#: Single precision cannot be relied on for a goal under this.
TIGHTEST_GOAL = 1e-4
#: They always aim at least this low,
LOOSEST_GOAL = 0.1
#: but a step that runs out of products is still worth taking if it gets this far.
USEFUL_RESIDUAL = 0.3
#: One product is allowed for this many columns. Beyond that, a factorisation would be quicker.
COLUMNS_PER_PRODUCT = 8
#: A pass that has crossed a bound ends once it has cut its residual to this share.
PROJECT_AFTER = 0.2

# The factorisation. Damping is a share of the diagonal, which is added to it.
#: Enough to outweigh the rounding in a nearly singular H.
MIN_DAMPING = 1e-11
#: It grows by this factor until H can be factored, up to a level at which H is all but diagonal.
DAMPING_GROWTH = 100
MAX_DAMPING = 1e6

# The multipliers of the bounds.
#: Block pivoting usually ends in a few rounds. After this many it is taken to be cycling.
MAX_PIVOTS = 15
#: Damping that keeps their matrix positive definite: in pivoting, and in the method that follows.
PIVOT_DAMPING = 1e-13
NNLS_DAMPING = 1e-12
#: SciPy's own limit of 3 iterations for each unknown is too few for such ill-conditioned problems.
NNLS_ITERATIONS = 50


class ConjugateGradients:
    """A rough step, from a large Hessian in single precision.

    Scaled by its diagonal, H is usually so well conditioned that some dozens of products do.
    """

    def __init__(self, H: Array, columns: Indices) -> None:
        self.columns = columns
        self._H = H
        self._diagonal = H.diagonal().astype(float)

    @np.errstate(all="ignore")  # a singular H ends in NaN, and so in None
    def step(self, b: Array, d: Array, max_residual: float) -> Array | None:
        """Aim for a residual under `max_residual`. Gives None if that is too slow in coming."""
        step = np.zeros(d.size)
        is_free = (d > 0) | (b > 0)
        residual = b * is_free
        first_size = np.abs(residual).max()
        goal = np.clip(max_residual, TIGHTEST_GOAL * first_size, LOOSEST_GOAL * first_size)

        size = first_size
        budget = d.size // COLUMNS_PER_PRODUCT
        while size > goal and budget > 0:
            step, n_products = self._pass(step, residual, is_free, d, goal, budget)
            budget -= n_products

            # Project onto the bounds. An entry at its bound is free only if it is pulled away.
            step = np.maximum(step, -d)
            residual = b - self._times(step)
            is_free = (step > -d) | (residual > 0)
            residual *= is_free
            size = np.abs(residual).max()

        return step if size <= max(goal, USEFUL_RESIDUAL * first_size) else None

    def _pass(
        self, step: Array, residual: Array, is_free: np.ndarray, d: Array, goal: float, budget: int
    ) -> tuple[Array, int]:
        """Improve `step` in its free entries, past their bounds too. Also counts the products."""
        first_size = np.abs(residual).max()
        direction = np.zeros(d.size)
        last_rho = 1.0
        n_products = 0
        while n_products < budget:
            preconditioned = residual / self._diagonal
            rho = preconditioned @ residual
            direction = preconditioned + direction * (rho / last_rho)
            last_rho = rho

            product = self._times(direction) * is_free
            n_products += 1
            length = rho / (direction @ product)
            step = step + length * direction
            residual = residual - length * product

            size = np.abs(residual).max()
            if size <= goal or np.isnan(size):
                break
            if size < PROJECT_AFTER * first_size and (step < -d).any():
                break
        return step, n_products

    def _times(self, vector: Array) -> Array:
        return blas.ssymv(1.0, self._H, vector)


class Cholesky:
    """The exact step, from the factor U of the damped Hessian, H = UᵀU.

    The factorisation overwrites H, so `form_matrix` is called again if more damping is needed.
    """

    def __init__(self, form_matrix: Callable[[], Array], columns: Indices, damping: float) -> None:
        self.columns = columns

        damping = max(damping, MIN_DAMPING)
        while damping < MAX_DAMPING:
            H = form_matrix()
            H[np.diag_indices_from(H)] *= 1 + damping
            self._U, failed = lapack.dpotrf(H, overwrite_a=True, clean=False)
            if not failed:
                break
            damping *= DAMPING_GROWTH

    def step(self, b: Array, d: Array, max_residual: float) -> Array:
        """Meet any `max_residual`, by Lagrange multipliers on the few bounds that matter.

        With multipliers μ on the entries B, s = U⁻¹(U⁻ᵀb + Pᵀμ), where P is the rows B of U⁻¹.
        B grows until no other entry crosses its bound.
        """
        half_solved = self._solve_transposed(b)
        step = self._solve(half_solved)
        slack = step + d  # with no multiplier

        bounded = np.empty(0, np.intp)
        P = np.empty((0, d.size))
        multipliers = np.empty(0)
        while True:
            crossing = np.setdiff1d(np.flatnonzero(step < -d), bounded, assume_unique=True)
            if not crossing.size:
                break

            bounded = np.append(bounded, crossing)
            P = np.vstack([P, self._inverse_rows(crossing)])
            guess = np.append(multipliers > 0, np.ones(crossing.size, dtype=bool))
            multipliers = non_negative_minimum(P @ P.T, slack[bounded], guess)
            step = self._solve(half_solved + multipliers @ P)

        # A column leaves only if its d is exactly zero, so no rounding may be left at a bound.
        binding = bounded[multipliers > 0]
        step[binding] = -d[binding]
        return np.maximum(step, -d)

    def _inverse_rows(self, rows: Indices) -> Array:
        """Those `rows` of U⁻¹."""
        unit_vectors = np.zeros((self.columns.size, rows.size), order="F")
        unit_vectors[rows, np.arange(rows.size)] = 1.0
        return self._solve_transposed(unit_vectors).T

    def _solve(self, right: Array) -> Array:
        return lapack.dtrtrs(self._U, right)[0]

    def _solve_transposed(self, right: Array) -> Array:
        return lapack.dtrtrs(self._U, right, trans=1)[0]


Hessian = ConjugateGradients | Cholesky


def non_negative_minimum(A: Array, c: Array, is_positive: np.ndarray) -> Array:
    """The μ ≥ 0 that minimises ½ μᵀAμ + c·μ, from a guess at which entries are positive."""
    A[np.diag_indices_from(A)] *= 1 + PIVOT_DAMPING

    # Block pivoting: solve as if the guess were right, and exchange every wrong entry at once.
    for _ in range(MAX_PIVOTS):
        mu = np.zeros(c.size)
        if is_positive.any():
            mu[is_positive] = lapack.dposv(A[is_positive][:, is_positive], -c[is_positive])[1]

        is_wrong = np.where(is_positive, mu < 0, A @ mu + c < 0)
        if not is_wrong.any():
            return mu
        is_positive = is_positive ^ is_wrong

    # The same problem as non-negative least squares, which is slower but cannot cycle.
    from scipy.optimize import nnls  # slow to import, and seldom needed

    scale = np.sqrt(A.diagonal())
    root = linalg.cholesky(A / np.outer(scale, scale) + NNLS_DAMPING * np.eye(c.size))
    right = linalg.solve_triangular(root, -c / scale, trans=1)
    scaled_mu, _ = nnls(root, right, maxiter=NNLS_ITERATIONS * c.size)
    return scaled_mu / scale
