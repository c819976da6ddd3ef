"""Least-squares broken lines and steps, and the best move of one or two of their knots.

A piece covers the nodes from one knot up to, but not including, the next. The first knot is node 0,
and the last is the last node for lines, or one past it for steps.

A broken line is a chain in its values at the knots. So the least cost of everything on one side of
a knot is a quadratic a v² − 2 b v + c in the value v there: a *message* (a, b, c). Steps share no
value, and their messages have a = b = 0. With a message at each end of a window, any knots inside
it are priced, with all the rest refitted, from the *moments* of the pieces between them:
Σ w, Σ w u, Σ w u², Σ w y and Σ w u y, where u is the time since the piece began. Moments are always
local to their piece, and costs to their window, so that a long series keeps its digits. Costs leave
out the constant Σ w y².
"""

from typing import NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.jit import jit

Message = tuple[float, float, float]
Moments = tuple[float, float, float, float, float]

NOTHING = (0.0, 0.0, 0.0, 0.0, 0.0)


class Problem(NamedTuple):
    """Values and weights at rising times. For steps, `t` also holds where the last one ends."""

    t: Array
    y: Array
    w: Array
    lines: bool
    spacing: float  # the least duration of a piece


@jit
def _moments(t: Array, y: Array, w: Array, start: int, stop: int) -> Moments:
    s0 = s1 = s2 = y0 = y1 = 0.0
    for i in range(start, stop):
        u = t[i] - t[start]
        wu = w[i] * u
        s0, s1, s2, y0, y1 = s0 + w[i], s1 + wu, s2 + wu * u, y0 + w[i] * y[i], y1 + wu * y[i]
    return s0, s1, s2, y0, y1


@jit
def _join(first: Moments, second: Moments, delay: float) -> Moments:
    """The moments of two stretches as one, where the second begins `delay` after the first."""
    s0, s1, s2, y0, y1 = second
    s1, s2, y1 = s1 + delay * s0, s2 + delay * (2 * s1 + delay * s0), y1 + delay * y0
    return first[0] + s0, first[1] + s1, first[2] + s2, first[3] + y0, first[4] + y1


@jit
def _carry(message: Message, piece: Moments, span: float, lines: bool, forward: bool) -> Message:
    """`message` passed to the other end of a piece, by minimising over the value at this end."""
    (a, b, c), (s0, s1, s2, y0, y1) = message, piece
    if not lines:
        return 0.0, 0.0, c - y0 * y0 / s0
    rate = 1 / span
    s1, s2, y1 = s1 * rate, s2 * rate * rate, y1 * rate
    near, cross, far, y_near, y_far = max(s0 - 2 * s1 + s2, 1e-16 * s0), s1 - s2, s2, y0 - y1, y1
    if not forward:
        near, far, y_near, y_far = far, near, y_far, y_near
    inverse, pull = 1 / (a + near), b + y_near
    return far - cross * cross * inverse, y_far - cross * pull * inverse, c - pull * pull * inverse


@jit
def _meet(left: Message, right: Message) -> float:
    """The least cost of both sides of a knot."""
    a, b = left[0] + right[0], left[1] + right[1]
    return left[2] + right[2] - (b * b / a if a > 0 else 0.0)


@jit
def _cross(p: Problem, message: Message, start: int, stop: int, forward: bool) -> Message:
    piece = _moments(p.t, p.y, p.w, start, stop)
    return _carry(message, piece, p.t[stop] - p.t[start], p.lines, forward)


@jit
def _from_right(p: Problem, knots: Indices) -> Array:
    """The (a, b) that reaches each of `knots` from its right."""
    messages = np.zeros((knots.size, 2))
    if p.lines:
        messages[-1, 0], messages[-1, 1] = p.w[-1], p.w[-1] * p.y[-1]
    for j in range(knots.size - 2, -1, -1):
        right = (messages[j + 1, 0], messages[j + 1, 1], 0.0)
        messages[j, 0], messages[j, 1], _ = _cross(p, right, knots[j], knots[j + 1], False)
    return messages


@jit
def _price(p: Problem, grid: Indices, left: Message, right: Message) -> tuple[Array, Array]:
    """The cost of one knot at each node of `grid`, whose ends are the window's.

    Also a table with a row for each node: the moments up to the next, and both its messages.
    """
    t, y, w, last = p.t, p.y, p.w, grid.size - 1
    costs, table = np.full(grid.size, np.inf), np.empty((grid.size, 11))
    begin, end, piece = t[grid[0]], t[grid[last]], NOTHING
    for i in range(last):
        block = _moments(t, y, w, grid[i], grid[i + 1])
        table[i, 0], table[i, 1], table[i, 2], table[i, 3], table[i, 4] = block
        piece = _join(piece, block, t[grid[i]] - begin)
        before = _carry(left, piece, t[grid[i + 1]] - begin, p.lines, True)
        table[i + 1, 5], table[i + 1, 6], table[i + 1, 7] = before
    piece = NOTHING
    for i in range(last - 1, 0, -1):
        block = table[i, 0], table[i, 1], table[i, 2], table[i, 3], table[i, 4]
        piece = _join(block, piece, t[grid[i + 1]] - t[grid[i]])
        after = _carry(right, piece, end - t[grid[i]], p.lines, False)
        table[i, 8], table[i, 9], table[i, 10] = after
        if min(t[grid[i]] - begin, end - t[grid[i]]) >= p.spacing:
            costs[i] = _meet((table[i, 5], table[i, 6], table[i, 7]), after)
    return costs, table


@jit
def _place(
    p: Problem, start: int, stop: int, left: Message, right: Message, pair: bool, nodes: int
) -> tuple[float, int, int]:
    """The cost and the places of one knot, or of a `pair`, in a window.

    They are the best on a grid of so many `nodes`, which then closes in on them.
    """
    t, best, one, two = p.t, np.inf, start + 1, stop - 1
    while one < two and t[one] - t[start] < p.spacing:
        one += 1
    while one < two and t[stop] - t[two] < p.spacing:
        two -= 1
    reach, stride = two - one, max(two - one, 0) // nodes + 1
    grid = np.full(min(nodes, stop - start) + 4, start)
    while True:
        size = 1
        for centre in (one, two):
            for node in range(centre - reach // stride * stride, centre + reach + 1, stride):
                if grid[size - 1] < node < stop and size < grid.size - 1:
                    grid[size], size = node, size + 1
        grid[size] = stop
        alone, table = _price(p, grid[: size + 1], left, right)
        for i in range(1, size):
            if not pair and alone[i] < best:
                best, one, two = alone[i], grid[i], grid[i]
            before, piece = (table[i, 5], table[i, 6], table[i, 7]), NOTHING
            for j in range(i + 1, size if pair and alone[i] < np.inf else 0):
                k, span = j - 1, t[grid[j]] - t[grid[i]]
                block = table[k, 0], table[k, 1], table[k, 2], table[k, 3], table[k, 4]
                piece = _join(piece, block, t[grid[k]] - t[grid[i]])
                after = table[j, 8], table[j, 9], table[j, 10]
                cost = _meet(_carry(before, piece, span, p.lines, True), after)
                if cost < best and span >= p.spacing and alone[j] < np.inf:
                    best, one, two = cost, grid[i], grid[j]
        if stride == 1:
            return best, one, two
        reach, stride = stride, (stride + 3) // 4


@jit
def sweep(
    p: Problem, knots: Indices, old: int, new: int, least: Array, most: int, nodes: int
) -> tuple[Indices, Array]:
    """From left to right, replace each run of `old` knots by the best `new`, each 0, 1 or 2.

    The run from knot j on is replaced if that gains at least `least`[j], until `most` have been.
    Where that is infinite, the run is not priced. Returns the knots, and each run's gain.
    """
    rights, ahead = _from_right(p, knots), knots.copy()
    done, gains = np.zeros(3 * knots.size, np.intp), np.full(knots.size, -np.inf)
    size, j, left = 1, 1, (0.0, 0.0, 0.0)
    while j + old < knots.size:
        start, stop, passed, one, two = done[size - 1], ahead[j + old], size, 0, 0
        if least[j] < np.inf:
            right = (rights[j + old, 0], rights[j + old, 1], 0.0)
            if new:
                cost, one, two = _place(p, start, stop, left, right, new == 2, nodes)
            else:
                cost = _meet(_cross(p, left, start, stop, True), right)
            message = _cross(p, left, start, ahead[j], True)
            for i in range(j, j + old):
                message = _cross(p, message, ahead[i], ahead[i + 1], True)
            present = _meet(message, right)
            gains[j] = present - cost - 4e-15 * abs(present)  # rounding is no gain
        if most and gains[j] >= least[j] and gains[j] > -np.inf:
            most -= 1
            if new == old == 2:
                ahead[j], ahead[j + 1] = one, two
            else:
                done[size], done[size + 1] = one, two
                size, j = size + new, j + old
        if size == passed or old == 0:
            done[size], size, j = ahead[j], size + 1, j + 1
        for i in range(passed, size):
            a, b, _ = _cross(p, left, done[i - 1], done[i], True)
            left = (a, b, 0.0)
    return np.concatenate((done[:size], ahead[j:])), gains


@jit
def profiles(p: Problem, knots: Indices, allowed: Array) -> Indices:
    """For each inner knot, the first and last node to which moving it costs at most `allowed`."""
    rights, left = _from_right(p, knots), (0.0, 0.0, 0.0)
    ends = np.empty((knots.size - 2, 2), np.intp)
    for j in range(1, knots.size - 1):
        start, right = knots[j - 1], (rights[j + 1, 0], rights[j + 1, 1], 0.0)
        costs = _price(p, np.arange(start, knots[j + 1] + 1), left, right)[0]
        near = start + np.flatnonzero(costs <= costs[knots[j] - start] + allowed[j - 1])
        ends[j - 1, 0], ends[j - 1, 1] = near[0], near[-1]
        a, b, _ = _cross(p, left, start, knots[j], True)
        left = (a, b, 0.0)
    return ends


@jit
def fit(p: Problem, knots: Indices) -> Array:
    """The least-squares trend with these knots, at every node."""
    t, rights, left, x = p.t, _from_right(p, knots), (0.0, 0.0, 0.0), np.empty(p.y.size)
    x[0] = rights[0, 1] / rights[0, 0]
    for j in range(1, knots.size):
        start, stop = knots[j - 1], knots[j]
        piece = _moments(t, p.y, p.w, start, stop)
        if not p.lines:
            x[start:stop] = piece[3] / piece[0]
            continue
        left = _carry(left, piece, t[stop] - t[start], True, True)
        x[stop] = (left[1] + rights[j, 1]) / (left[0] + rights[j, 0])
        slope = (x[stop] - x[start]) / (t[stop] - t[start])
        for i in range(start + 1, stop):
            x[i] = x[start] + slope * (t[i] - t[start])
    return x
