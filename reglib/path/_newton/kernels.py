"""The solver's compiled loops. The penalty is Σ l1 |θ| + ½ ridge θ², times `lam` if it is given."""

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.jit import jit, jit_reordered

#: If over this share of the columns must be read, one pass of BLAS over all of them is quicker.
MAX_DOUBTFUL_SHARE = 0.1
#: A BFGS update is skipped if the curvature seen differs from the Hessian's by over this factor.
MAX_CURVATURE_RATIO = 4
#: Sweeps of a wide matrix before each solve. One costs far less than the solve, and fixes signs.
WIDE_SWEEPS = 5


# Optimality


@jit
def kkt_violation(
    theta: Array,
    gradient: Array,
    lam: float,
    l1: Array,
    ridge: Array,
    uncentring: Array,
    floors: Array,
) -> float:
    """The largest violation of the KKT conditions, among those that exceed their `floors`."""
    worst = 0.0
    for j in range(theta.size):
        slope = gradient[j] + uncentring[j] * gradient[0] + lam * ridge[j] * theta[j]
        threshold = lam * l1[j]
        if theta[j] == 0:
            violation = abs(slope) - threshold
        else:
            violation = abs(slope + np.copysign(threshold, theta[j]))

        if np.isnan(violation):
            return np.inf
        if violation > floors[j]:
            worst = max(worst, violation)
    return worst


@jit_reordered
def largest_entry_lam(gradient: Array, uncentring: Array, entry_thresholds: Array) -> float:
    """The largest λ at which some |gradient| reaches λ times its threshold."""
    lam = 0.0
    for j in range(gradient.size):
        size = abs(gradient[j] + uncentring[j] * gradient[0])
        if size > lam * entry_thresholds[j]:
            lam = size / entry_thresholds[j]
    return lam


@jit_reordered
def correct_doubtful_gradients(
    gradient: Array,
    columns: Array,
    slopes: Array,
    uncentring: Array,
    column_norms: Array,
    remainder: float,
    entry_thresholds: Array,
    lam: float,
) -> bool:
    """Compute each entry of `gradient` that could reach `lam` times its threshold.

    On the way in, entry j is off by at most `remainder` times its column's norm. Returns False,
    and changes nothing, if too many are in doubt.
    """
    doubtful = np.empty(gradient.size, np.intp)
    count = 0
    for j in range(gradient.size):
        bound = abs(gradient[j] + uncentring[j] * gradient[0]) + remainder * column_norms[j]
        if bound >= lam * entry_thresholds[j]:
            doubtful[count] = j
            count += 1
    if count > MAX_DOUBTFUL_SHARE * gradient.size:
        return False

    for j in doubtful[:count]:
        total = 0.0
        for i in range(slopes.size):
            total += columns[j, i] * slopes[i]
        gradient[j] = total
    return True


# Coordinate descent, which finds the signs


@jit
def _coordinate_minimum(
    theta: float, gradient: float, curvature: float, l1: float, ridge: float
) -> float:
    """The minimiser along one coordinate, by soft thresholding."""
    descent_at_zero = curvature * theta - gradient
    if abs(descent_at_zero) <= l1 or curvature + ridge <= 0:
        return 0.0
    return (descent_at_zero - np.copysign(l1, descent_at_zero)) / (curvature + ridge)


@jit_reordered
def sweep_hessian(H: Array, theta: Array, gradient: Array, l1: Array, ridge: Array) -> None:
    """One sweep on the model with Hessian `H`, updating `theta` and `gradient`."""
    for j in range(theta.size):
        best = _coordinate_minimum(theta[j], gradient[j], H[j, j], l1[j], ridge[j])
        if best != theta[j]:
            move = best - theta[j]
            theta[j] = best
            for i in range(theta.size):
                gradient[i] += move * H[j, i]


@jit_reordered
def sweep_columns(
    columns: Array, diagonal: Array, theta: Array, gradient: Array, l1: Array, ridge: Array
) -> None:
    """A few sweeps on the model with Hessian BᵀB, where `columns` is Bᵀ."""
    moved = np.zeros(columns.shape[1])  # B times the change in theta
    for _ in range(WIDE_SWEEPS):
        for j in range(theta.size):
            current_gradient = gradient[j] + columns[j] @ moved
            best = _coordinate_minimum(theta[j], current_gradient, diagonal[j], l1[j], ridge[j])
            if best != theta[j]:
                move = best - theta[j]
                theta[j] = best
                for i in range(moved.size):
                    moved[i] += move * columns[j, i]
    gradient += columns @ moved


# The linear solve, which finds the values


@jit
def support_and_slope(
    theta: Array, gradient: Array, l1: Array, ridge: Array
) -> tuple[Indices, Array]:
    """The coordinates that are free to move, and the slope of the model with their signs fixed."""
    slope = np.empty(theta.size)
    support = np.empty(theta.size, np.intp)
    count = 0
    for j in range(theta.size):
        slope[j] = gradient[j] + ridge[j] * theta[j] + l1[j] * np.sign(theta[j])
        if theta[j] != 0 or l1[j] == 0:
            support[count] = j
            count += 1
    return support[:count], slope


@jit
def step_and_crossings(
    theta: Array, l1: Array, support: Indices, moves: Array
) -> tuple[Array, Indices]:
    """`moves` spread over all coordinates, and the penalised ones that they take through zero."""
    step = np.zeros(theta.size)
    crossing = np.empty(support.size, np.intp)
    count = 0
    for i in range(support.size):
        j = support[i]
        step[j] = moves[i]
        if l1[j] > 0 and moves[i] / theta[j] <= -1:
            crossing[count] = j
            count += 1
    return step, crossing[:count]


@jit_reordered
def cholesky_solve(
    H: Array, support: Indices, ridge: Array, right_side: Array, damping: float
) -> Array:
    """Solve (H + diag(`ridge`)) s = `right_side` on `support`, with H's diagonal damped."""
    size = support.size

    # Only the lower triangle is read. A column of zeros gets a pivot of 1.
    block = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            block[i, j] = H[support[i], support[j]]
        pivot = block[i, i] * (1 + damping) + ridge[support[i]]
        block[i, i] = pivot if pivot != 0 else 1.0
    L = cholesky(block)

    # Forward substitution with L.
    step = np.empty(size)
    for i in range(size):
        known = 0.0
        for j in range(i):
            known += L[i, j] * step[j]
        step[i] = (right_side[support[i]] - known) / L[i, i]

    # Back substitution with Lᵀ.
    for i in range(size - 1, -1, -1):
        solved = step[i] / L[i, i]
        step[i] = solved
        for j in range(i):
            step[j] -= solved * L[i, j]
    return step


@jit
def sweep_and_solve(
    H: Array, theta: Array, gradient: Array, l1: Array, ridge: Array, damping: float
) -> float:
    """A sweep, and the solve with its signs. Returns the violation left, or ∞ if a sign changed.

    The solve is then not taken. This is the usual round of `minimise`, with no Python in it.
    """
    sweep_hessian(H, theta, gradient, l1, ridge)
    support, slope = support_and_slope(theta, gradient, l1, ridge)
    if not support.size:
        return np.inf

    moves = cholesky_solve(H, support, ridge, slope, damping)
    for i in range(support.size):
        moves[i] = -moves[i]
    step, crossing = step_and_crossings(theta, l1, support, moves)
    if crossing.size:
        return np.inf

    for j in support:
        theta[j] += step[j]
        for i in range(theta.size):
            gradient[i] += step[j] * H[j, i]

    zeros = np.zeros(theta.size)
    return kkt_violation(theta, gradient, np.float64(1), l1, ridge, zeros, zeros)


@jit_reordered
def bfgs_update(H: Array, step: Array, gradient_change: Array) -> None:
    """Change `H` by rank two, so that it maps `step` to `gradient_change`."""
    expected_change = H @ step
    seen_curvature = step @ gradient_change
    expected_curvature = step @ expected_change

    least = expected_curvature / MAX_CURVATURE_RATIO
    most = expected_curvature * MAX_CURVATURE_RATIO
    if not 0 < least < seen_curvature < most:
        return

    for i in range(step.size):
        added = gradient_change[i] / seen_curvature
        removed = expected_change[i] / expected_curvature
        for j in range(step.size):
            H[i, j] += added * gradient_change[j] - removed * expected_change[j]


# LAPACK. SciPy's own calls hold the GIL, which would stall the other folds' threads.


@jit
def cholesky(matrix: Array) -> np.ndarray:
    """The lower Cholesky factor."""
    return np.linalg.cholesky(matrix)


@jit
def eigh(matrix: Array) -> tuple[Array, Array]:
    """The rising eigenvalues of a symmetric matrix, and its eigenvectors."""
    return np.linalg.eigh(matrix)
