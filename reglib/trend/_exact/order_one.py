"""Order 1 by dynamic programming, in time linear in n at any λ: Johnson's algorithm.

Let f_i(v) be the least cost of the points up to i, with x_i = v. Its derivative is increasing and
piecewise linear. Passing the penalty on row i clips that derivative to ± the row's bound, and the
next point adds w (v − y) to it. So the best x_i is x_(i+1) clipped to the two places where the
derivative meets the bound.
"""

from typing import NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.jit import jit
from reglib.trend._exact.kernels import KernelInput

#: The columns of a corner: where it is, and what crossing it from the left adds to the line.
PLACE = 0
SLOPE = 1
INTERCEPT = 2


class Steps(NamedTuple):
    """A piecewise constant trend and its certificate."""

    x: Array
    nu: Array
    knots: Indices
    jumps: Array
    objective: float
    gap: float  # absolute


def solve(data: KernelInput, least_jump: float) -> Steps:
    """The best steps, with none smaller than `least_jump`."""
    n = data.y.size
    low = np.empty(n)
    high = np.empty(n)
    _forward(data.y, data.w, data.penalty_factors, data.lam, low, high, np.empty((2 * n + 1, 3)))

    # The pass back is bound by memory, so it writes x over `low` and ν over `high`.
    knots = np.empty(n, np.intp)
    jumps = np.empty(n)
    first, objective, gap = _backward(
        data.y, data.w, data.penalty_factors, data.lam, least_jump, low, high, knots, jumps
    )

    knots = knots[first:]
    jumps = jumps[first:]
    if knots.size < n / 2:  # or the result would hold on to all that room
        knots = knots.copy()
        jumps = jumps.copy()
    return Steps(low, high[1:], knots, jumps, objective, gap)


@jit
def _forward(
    y: Array, w: Array, penalty_factors: Array, lam: float, low: Array, high: Array, corners: Array
) -> None:
    """Write where each derivative meets its lower and its upper bound.

    The derivative's corners are rows `left` to `right` of `corners`, a double-ended queue that
    starts in the middle. Beyond them the derivative is flat, at ± the last row's bound.
    """
    plain = len(w) == 0
    n = np.uint64(len(y))  # unsigned indices need no test for wrapping round
    one = np.uint64(1)
    left = n + one
    right = n
    last_bound = 0.0

    for i in range(n):
        weight = 1.0 if plain else w[i]
        bound = lam if plain else lam * penalty_factors[i]
        if i + one == n:  # no row follows the last point, whose best value is at a derivative of 0
            bound = 0.0

        # From the left, follow the line of derivative + bound past the corners where it is below 0.
        left_slope = weight
        left_intercept = bound - last_bound - weight * y[i]
        while left <= right and left_slope * corners[left, PLACE] + left_intercept < 0.0:
            left_slope += corners[left, SLOPE]
            left_intercept += corners[left, INTERCEPT]
            left += one

        # From the right, follow that of derivative − bound past those where it is above 0.
        right_slope = weight
        right_intercept = last_bound - bound - weight * y[i]
        while left <= right and right_slope * corners[right, PLACE] + right_intercept > 0.0:
            right_slope -= corners[right, SLOPE]
            right_intercept -= corners[right, INTERCEPT]
            right -= one

        # Clipping replaces the corners that were passed by one at each end.
        low[i] = -left_intercept / left_slope
        left -= one
        corners[left, PLACE] = low[i]
        corners[left, SLOPE] = left_slope
        corners[left, INTERCEPT] = left_intercept

        high[i] = -right_intercept / right_slope
        right += one
        corners[right, PLACE] = high[i]
        corners[right, SLOPE] = -right_slope
        corners[right, INTERCEPT] = -right_intercept

        last_bound = bound


@jit
def _backward(
    y: Array,
    w: Array,
    penalty_factors: Array,
    lam: float,
    least_jump: float,
    low: Array,
    high: Array,
    knots: Indices,
    jumps: Array,
) -> tuple[int, float, float]:
    """Overwrite low[i] with the trend, and high[i] with the dual of row i − 1.

    Fills `knots` and `jumps` from the end. Returns where they start, the objective and the gap. The
    dual is feasible and at its bound at every jump, so the gap is the misfit in w (y − x) = Dᵀν.
    """
    plain = len(w) == 0
    first = len(y)
    level = low[-1]
    nu = 0.0
    objective = 0.0
    gap = 0.0

    for i in range(len(y) - 1, -1, -1):
        weight = 1.0 if plain else w[i]
        low[i] = level
        residual = y[i] - level
        objective += weight * residual * residual / 2

        summed = nu + weight * residual  # what the dual of row i − 1 should be
        nu = 0.0
        if i > 0:
            bound = lam if plain else lam * penalty_factors[i - 1]
            before = min(max(level, low[i - 1]), high[i - 1])
            jump = level - before
            is_knot = abs(jump) > least_jump
            nu = np.copysign(bound, jump) if is_knot else min(max(summed, -bound), bound)
            high[i] = nu

            # Write every row, and step past only the knots: a branch would often be mispredicted.
            knots[first - 1] = i - 1
            jumps[first - 1] = jump
            first -= is_knot
            objective += bound * abs(jump) * is_knot
            level = before if is_knot else level

        gap += (summed - nu) ** 2 / weight / 2
    return first, objective, gap
