"""Order 1 by dynamic programming, in time linear in n at any λ: Johnson's algorithm.

Let f_i(v) be the least cost of the points up to i, with x_i = v. Its derivative is increasing and
piecewise linear. Passing the penalty on row i clips that derivative to ± the row's bound, and the
next point adds w (v − y) to it. So the best x_i is x_(i+1) clipped to the two places where the
derivative meets the bound.
"""

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.jit import jit
from reglib.trend._exact.kernels import Problem


def solve(problem: Problem, least: float) -> tuple[Array, Array, Indices, Array, float, float]:
    """The trend, its dual, the rows and sizes of its jumps, the objective and the duality gap."""
    y, _, w, caps, lam, _, _ = problem
    x, nu = np.empty(y.size), np.empty(y.size)
    rows, jumps = np.empty(y.size, np.intp), np.empty(y.size)
    _forward(y, w, caps, lam, x, nu, np.empty((2 * y.size + 1, 3)))
    first, objective, gap = _backward(y, w, caps, lam, least, x, nu, rows, jumps)
    rows, jumps = rows[first:], jumps[first:]
    if first > y.size // 2:  # or the result would hold on to all that room
        rows, jumps = rows.copy(), jumps.copy()
    return x, nu[1:], rows, jumps, objective, gap


@jit
def _forward(
    y: Array, w: Array, caps: Array, lam: float, low: Array, high: Array, corners: Array
) -> None:
    """Write where each derivative meets its bounds.

    Rows `left` to `right` of `corners` hold the derivative: at each corner its place, and what
    crossing it from the left adds to a and c in the line a v + c.
    """
    n, one = np.uint64(len(y)), np.uint64(1)  # unsigned indices need no test for wrapping round
    left, right, before = n + one, n, 0.0
    for i in range(n):
        weight = w[i] if len(w) else 1.0
        bound = 0.0 if i + one == n else lam * caps[i] if len(w) else lam
        a, c = weight, bound - before - weight * y[i]
        while left <= right and a * corners[left, 0] + c < 0.0:
            a, c, left = a + corners[left, 1], c + corners[left, 2], left + one
        b, d = weight, before - bound - weight * y[i]
        while left <= right and b * corners[right, 0] + d > 0.0:
            b, d, right = b - corners[right, 1], d - corners[right, 2], right - one
        left, right, before = left - one, right + one, bound
        low[i], high[i] = -c / a, -d / b
        corners[left, 0], corners[left, 1], corners[left, 2] = low[i], a, c
        corners[right, 0], corners[right, 1], corners[right, 2] = high[i], -b, -d


@jit
def _backward(
    y: Array,
    w: Array,
    caps: Array,
    lam: float,
    least: float,
    low: Array,
    high: Array,
    rows: Indices,
    jumps: Array,
) -> tuple[int, float, float]:
    """Overwrite `low` with the trend and `high` with the dual, making no jump under `least`.

    Returns where the jumps start in `rows` and `jumps`, the objective and the gap. The dual is
    feasible and at its bound at every jump, so the gap is the misfit in w (y − x) = Dᵀν alone.
    """
    first, level, nu, objective, gap = len(y), low[-1], 0.0, 0.0, 0.0
    for i in range(len(y) - 1, -1, -1):
        weight = w[i] if len(w) else 1.0
        low[i], residual = level, y[i] - level
        summed, nu = nu + weight * residual, 0.0
        objective += weight * residual * residual / 2
        if i:
            bound = lam * caps[i - 1] if len(w) else lam
            clipped = min(max(level, low[i - 1]), high[i - 1])
            jump = level - clipped
            moves = abs(jump) > least
            nu = np.copysign(bound, jump) if moves else min(max(summed, -bound), bound)
            rows[first - 1], jumps[first - 1], high[i] = i - 1, jump, nu
            objective += bound * abs(jump) * moves
            level, first = clipped if moves else level, first - moves
        gap += (summed - nu) ** 2 / weight / 2
    return first, objective, gap
