"""One proximal Newton step on many sparse columns, by conjugate gradients that respect signs.

Within an orthant the model is a quadratic, and these are the usual iterations. A coefficient that
would change sign stops at zero, and one at zero leaves as soon as its gradient outweighs its
penalty. Neither restarts the method, so the signs and the values are found together.
"""

import numpy as np
from scipy import sparse

from reglib._core.checks import Array
from reglib._core.jit import jit_reordered
from reglib.path._newton.quadratic import Model

#: A sparse matrix's starts, rows and values. Unsigned indices spare numba a test on each.
Columns = tuple[np.ndarray, np.ndarray, Array]


class Conjugate(Model):
    """The Hessian AᵀCA, never formed. The intercept follows each move, as if A were centred."""

    def __init__(self, A: sparse.csc_array, curvature: Array) -> None:
        rows = A.indices.view(f"u{A.indices.itemsize}")
        self.A, self.curvature = (A.indptr[1:].astype(np.uint64), rows, A.data), curvature
        self.share = 1 / curvature.sum() if A.indptr[1] else 0.0  # 0 if there is no intercept
        self.means, self.diagonal = _moments(self.A, curvature, self.share)

    def minimise(self, theta: Array, gradient: Array, l1: Array, ridge: Array, tol: float) -> Array:
        beta, pull = theta[1:].copy(), gradient[1:] - gradient[0] * self.means
        diagonal, memory = self.diagonal + ridge[1:], np.zeros((2, beta.size))
        scales = np.where(diagonal > 0, 1 / diagonal, 0.0)
        fixed = self.A, self.curvature, self.means, scales, l1[1:], ridge[1:], tol
        state = beta, pull, *memory
        for _ in range(2000):
            if not _iterate(*fixed, *state):
                break
        return np.append(
            theta[0] - self.share * gradient[0] - self.means @ (beta - theta[1:]), beta
        )


@jit_reordered
def _moments(A: Columns, curvature: Array, share: float) -> tuple[Array, Array]:
    """Each column's mean and its sum of squares about that, with the rows weighted by curvature."""
    starts, rows, values = A
    means, diagonal = np.zeros(starts.size - 1), np.zeros(starts.size - 1)
    for j in range(means.size):
        total, squares = 0.0, 0.0
        for at in range(starts[j], starts[j + 1]):
            total += curvature[rows[at]] * values[at]
            squares += curvature[rows[at]] * values[at] ** 2
        means[j] = share * total
        diagonal[j] = max(squares - total * means[j], 1e-10 * squares)
    return means, diagonal


@jit_reordered
def _add(A: Columns, means: Array, step: Array, eta: Array) -> None:
    """Add to `eta` the centred columns times `step`."""
    starts, rows, values = A
    shift = 0.0
    for j in range(step.size):
        move = step[j]
        if move != 0:
            shift += move * means[j]
            for at in range(starts[j], starts[j + 1]):
                eta[rows[at]] += move * values[at]
    for i in range(eta.size):
        eta[i] -= shift


@jit_reordered
def _iterate(
    A: Columns,
    curvature: Array,
    means: Array,
    scales: Array,
    l1: Array,
    ridge: Array,
    tol: float,
    beta: Array,
    gradient: Array,
    step: Array,
    bent: Array,
) -> bool:
    """Move `beta` and `gradient` once, unless they meet `tol`.

    `step` is the last move, and `bent` is the Hessian times it.
    """
    k = beta.size
    slope, breaches, overlap, length = np.empty(k), 0, 0.0, 0.0
    for j in range(k):
        pull = gradient[j] + ridge[j] * beta[j]
        held = max(-l1[j], min(-pull, l1[j]))
        slope[j] = pull + (np.copysign(l1[j], beta[j]) if beta[j] else held)
        breaches += abs(slope[j]) > tol
        overlap += slope[j] * scales[j] * bent[j]
        length += step[j] * bent[j]
    if not breaches:
        return False
    # The direction: downhill, conjugate to the last move, and leaving zero only downhill.
    keep, fall, stiffness = max(overlap / length, 0.0) if length > 0 else 0.0, 0.0, 0.0
    for j in range(k):
        move = keep * step[j] - slope[j] * scales[j]
        step[j] = 0.0 if (beta[j] == 0) & (l1[j] > 0) & (move * slope[j] >= 0) else move
        fall -= slope[j] * step[j]
        stiffness += ridge[j] * step[j] ** 2
    rise, eta, cut = np.zeros(curvature.size), np.empty(curvature.size), np.empty(k)
    _add(A, means, step, rise)
    for i in range(rise.size):
        stiffness += curvature[i] * rise[i] ** 2
    if not (fall > 0 and stiffness > 0):
        bent[:] = 0.0  # try once more, straight downhill
        return keep > 0
    # The best step along it, with each change of sign cut off at zero, halved until that gains.
    size = 2 * fall / stiffness
    for _ in range(40):
        size, change = size / 2, 0.0
        for j in range(k):
            move = size * step[j]
            crossed = (l1[j] > 0) & (beta[j] * (beta[j] + move) < 0)
            cut[j] = -beta[j] - move if crossed else 0.0
            move += cut[j]
            change += move * (slope[j] + ridge[j] * move / 2)
        for i in range(eta.size):
            eta[i] = size * rise[i]
        _add(A, means, cut, eta)
        for i in range(eta.size):
            change += curvature[i] * eta[i] ** 2 / 2
            eta[i] *= curvature[i]
        if change < 0:
            break
    starts, rows, values = A
    for j in range(k):
        total = 0.0
        for at in range(starts[j], starts[j + 1]):
            total += values[at] * eta[rows[at]]
        gradient[j] += total
        step[j] = -beta[j] if cut[j] else size * step[j]
        beta[j] += step[j]
        bent[j] = total + ridge[j] * step[j]
    return True
