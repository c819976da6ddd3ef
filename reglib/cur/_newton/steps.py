"""Newton's step: the s ≥ −d that minimises ½ sᵀHs − target·s, found in one of two ways."""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack
from scipy.optimize import nnls

from reglib._core.checks import Array, Indices


class Iterated:
    """A rough step by conjugate gradients, on a large Hessian in single precision.

    Scaled by its diagonal, H is usually so well conditioned that some dozens of products do.
    """

    def __init__(self, H: Array, columns: Indices) -> None:
        self.columns, self._H, self._diagonal = columns, H, H.diagonal().astype(float)

    @np.errstate(all="ignore")  # a singular H ends in NaN, and so in None
    def step(self, target: Array, d: Array, goal: float) -> Array | None:
        """Aim for a slope under `goal`. Gives None if a factorisation would be the quicker way."""
        step, slope, free = np.zeros(d.size), target, (d > 0) | (target > 0)
        first = left = np.abs(target * free).max()
        goal, budget = np.clip(goal, 1e-4 * first, 0.1 * first), d.size // 8
        while left > goal and budget > 0:
            residual, direction, before = slope * free, np.zeros(d.size), 1.0
            while budget > 0:  # among the free columns, until it is time to see to the bounds
                scaled, budget = residual / self._diagonal, budget - 1
                size = scaled @ residual
                direction, before = scaled + direction * (size / before), size
                pushed = self._times(direction) * free
                length = size / (direction @ pushed)
                step, residual = step + length * direction, residual - length * pushed
                now = np.abs(residual).max()
                if not now > goal or (now < 0.2 * left and (step < -d).any()):
                    break
            step = np.maximum(step, -d)
            slope = target - self._times(step)
            free = (step > -d) | (slope > 0)
            left = np.abs(slope * free).max()
        return step if left <= max(goal, 0.3 * first) else None

    def _times(self, vector: Array) -> Array:
        return blas.ssymv(1.0, self._H, vector)


class Factored:
    """The exact step, from a Cholesky factor of the Hessian over `columns`."""

    def __init__(self, hessian: Callable[[], Array], columns: Indices, damping: float) -> None:
        self.columns = columns
        damping, failed = max(damping, 1e-11), True
        while failed and damping < 1e6:
            H = hessian()
            H[np.diag_indices_from(H)] *= 1 + damping
            self._factor, failed = lapack.dpotrf(H, overwrite_a=True, clean=False)
            damping *= 100

    def step(self, target: Array, d: Array, goal: float) -> Array:
        """Meet any `goal`, by multipliers on the few bounds that bind."""
        free = self._solve(target, 1)
        step = self._solve(free, 0)
        room = step + d
        bound, multipliers, pushes = np.empty(0, np.intp), np.empty(0), np.empty((0, d.size))
        while (new := np.setdiff1d(np.flatnonzero(step < -d), bound, assume_unique=True)).size:
            units = np.zeros((d.size, new.size), order="F")
            units[new, np.arange(new.size)] = 1.0
            bound, pushes = np.append(bound, new), np.vstack([pushes, self._solve(units, 1).T])
            guess = np.append(multipliers > 0, np.ones(new.size, dtype=bool))
            multipliers = _complementary(pushes @ pushes.T, room[bound], guess)
            step = self._solve(free + multipliers @ pushes, 0)
        step[bound[multipliers > 0]] = -d[bound[multipliers > 0]]
        return np.maximum(step, -d)

    def _solve(self, right: Array, transpose: int) -> Array:
        return lapack.dtrtrs(self._factor, right, trans=transpose)[0]


def _complementary(A: Array, b: Array, positive: np.ndarray) -> Array:
    """The μ ≥ 0 that minimises ½ μᵀAμ + b·μ, from a guess at which entries are `positive`."""
    A[np.diag_indices_from(A)] *= 1 + 1e-13
    for _ in range(15):  # exchanging every wrong entry at once is quick, but may cycle
        mu = np.zeros(b.size)
        if positive.any():
            mu[positive] = lapack.dposv(A[positive][:, positive], -b[positive])[1]
        wrong = np.where(positive, mu < 0, A @ mu + b < 0)
        if not wrong.any():
            return mu
        positive = positive ^ wrong
    scale = np.sqrt(A.diagonal())
    root = linalg.cholesky(A / np.outer(scale, scale) + 1e-12 * np.eye(b.size))
    right = linalg.solve_triangular(root, -b / scale, trans=1)
    return nnls(root, right, maxiter=50 * b.size)[0] / scale
