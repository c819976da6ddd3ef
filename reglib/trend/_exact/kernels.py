"""The compiled passes of the exact solver: fit a set of knots, and sum its dual.

Knots at rows a < b of D bound a segment, which owns the points a + 1 to b. There the trend is a
polynomial, held as its k = order Newton coefficients on the segment's first times. A knot frees
the top coefficient and passes the others on, so the fit is a chain of k x k least-squares problems.

A *block* is such a problem in triangular form, the sum over i of d_i (u_i . c - z_i)^2 with u unit
lower triangular. Its row i holds u_i, with d_i in place of the diagonal, and then z_i.

Here the dual and its bounds are (k - 1)! times the problem's, and the jumps (k - 1)! times smaller.
docs/methods.md derives each function, and works a small case through.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from reglib._core.jit import jit

Array = np.ndarray
Pointer = Any

#: A dual that exceeds its bound by less than this share of it is feasible.
SLACK = 1e-11

compiled_in: Callable[[Any], Any] = intrinsic
inlined = register_jitable(forceinline=True, error_model="numpy", fastmath={"contract"})
summing = register_jitable(error_model="numpy", fastmath={"contract", "reassoc", "nsz"})


class Problem(NamedTuple):
    """A problem. `t`, `w` and `caps` are all empty (even times, all ones) or as long as `y`."""

    y: Array
    t: Array
    w: Array
    caps: Array  # the dual of row j is bounded by lam * caps[j]
    lam: float
    noise: float  # the rounding error of a fitted value
    order: tuple[int, ...]  # only its length counts: each order compiles to unrolled code


class Chain(NamedTuple):
    """The segments, with room for more. Each array has a fixed number of entries for a segment."""

    edges: Array  # segment s owns the points edges[s] to edges[s + 1] - 1
    bounds: Array  # the dual at the knot that starts it, which is row edges[s] - 1
    jumps: Array  # that knot's jump, as far as the ratio test has let it move
    slots: Array  # which of `blocks` is its own; complemented while that is still to be computed
    blocks: Array  # k (k + 1) each: the squared error of a segment's own points
    factors: Array  # k (k + 1) each: that, with the least cost of all the segments to its right
    pulls: Array  # k each: the linear term that goes with its factor
    coefs: Array  # k each: its Newton coefficients
    ratios: Array  # the share of the way to the new fit at which its jump crosses zero
    steps: Array  # the least of those within reach


@compiled_in
def _scratch(_context: Any) -> Any:
    """Room for one block on the stack, which the compiler turns into registers."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(types.float64), size=20)

    return types.CPointer(types.float64)(), generate


@compiled_in
def _pointer(_context: Any, array: Any) -> Any:
    """An array's data, to index without reference counts or tests for a negative index."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), generate


@inlined
def _data(problem: Problem) -> Any:
    """Pointers to y, t and w; whether the times and weights are plain; and the order."""
    y, t, w = _pointer(problem.y), _pointer(problem.t), _pointer(problem.w)
    return y, t, w, not len(problem.t), problem.order


@inlined
def _solved(chain: Chain) -> Any:
    """Pointers to the factors, their linear terms, and the coefficients."""
    return _pointer(chain.factors), _pointer(chain.pulls), _pointer(chain.coefs)


@inlined
def _span(t: Pointer, plain: bool, last: int, first: int) -> float:
    return float(last - first) if plain else t[last] - t[first]


@inlined
def _absorb(block: Pointer, row: Pointer, weight: float, k: int) -> None:
    """Add a weighted row to a block, by Givens rotations without square roots."""
    for step in range(k):
        i = k - 1 - step
        at, lead = i * (k + 1), row[i]
        pivot = block[at + i] + weight * lead * lead
        if pivot > 0.0:
            inverse = 1.0 / pivot
            kept, taken = block[at + i] * inverse, weight * lead * inverse
            weight *= kept
            block[at + i] = pivot
            for j in range(k + 1):
                if j < i or j == k:
                    entry = row[j]
                    row[j] = entry - lead * block[at + j]
                    block[at + j] = kept * block[at + j] + taken * entry


@summing
def _summarise(data: Any, first: int, stop: int, out: Pointer, at: int) -> None:
    """Write the block of the points from `first` to `stop` at out[at]."""
    y, t, w, plain, order = data
    k = len(order)
    block, row = _scratch(), _scratch()
    for i in range(k * (k + 1)):
        block[i] = 0.0
    sound = stop - first > k
    if sound:  # sum the normal equations, and factor them
        for p in range(first, stop):
            row[0], row[k] = 1.0, y[p]
            for i in range(k - 1):
                row[i + 1] = row[i] * _span(t, plain, p, first + i)
            weight = 1.0 if plain else w[p]
            for i in range(k):
                for j in range(k + 1):
                    if j <= i or j == k:
                        block[i * (k + 1) + j] += weight * row[i] * row[j]
        for i in range(k):
            row[i] = block[i * (k + 2)]
        for step in range(k):
            i = k - 1 - step
            top = i * (k + 1)
            sound &= block[top + i] > 1e-4 * row[i]
            inverse = 1.0 / block[top + i]
            block[top + k] *= inverse
            for back in range(k):
                j = k - 1 - back
                if j < i:
                    entry = block[top + j]
                    block[j * (k + 1) + k] -= entry * block[top + k]
                    for m in range(k):
                        if m <= j:
                            block[j * (k + 1) + m] -= entry * inverse * block[top + m]
                    block[top + j] = entry * inverse
    if not sound:  # too few points, or times or weights too lopsided, for the normal equations
        for i in range(k * (k + 1)):
            block[i] = 0.0
        for p in range(first, stop):
            row[0], row[k] = 1.0, y[p]
            for i in range(k - 1):
                row[i + 1] = row[i] * _span(t, plain, p, first + i)
            _absorb(block, row, 1.0 if plain else w[p], k)
    for i in range(k * (k + 1)):
        out[at + i] = block[i]


@inlined
def _transfer(shift: Pointer, t: Pointer, plain: bool, first: int, stop: int, k: int) -> None:
    """The k - 1 rows that take Newton coefficients at `first` to those at `stop` (Leibniz)."""
    for i in range(k - 1):
        for j in range(k):
            entry = 1.0 if j == i else 0.0
            if j > i:
                entry = _span(t, plain, stop + i, first + j - 1) * shift[i * k + j - 1]
                if i > 0:
                    entry += shift[(i - 1) * k + j - 1]
            shift[i * k + j] = entry


@inlined
def _eliminate(data: Any, chain: Chain, count: int) -> None:
    """From right to left, reduce all that follows each knot to a block and a linear term."""
    _, t, _, plain, order = data
    edges, bounds, slots = _pointer(chain.edges), _pointer(chain.bounds), _pointer(chain.slots)
    blocks, (factors, pulls, _) = _pointer(chain.blocks), _solved(chain)
    k = len(order)
    size = k * (k + 1)
    block, after, shift, row, pull = _scratch(), _scratch(), _scratch(), _scratch(), _scratch()
    for s in range(count - 1, -1, -1):
        for i in range(size):
            block[i] = blocks[slots[s] * size + i]
        if s == count - 1:
            for i in range(k):
                pull[i] = 0.0
        else:
            _transfer(shift, t, plain, edges[s], edges[s + 1], k)
            for step in range(k - 1):  # the next factor's rows, in this segment's coefficients
                i = k - 2 - step
                for j in range(k):
                    row[j] = shift[i * k + j]
                    for m in range(k - 1):
                        if m < i and m <= j:
                            row[j] += after[i * (k + 1) + m] * shift[m * k + j]
                row[k] = after[i * (k + 1) + k]
                _absorb(block, row, after[i * (k + 2)], k)
            pull[k - 1] = 0.0
            for step in range(k):
                j = k - 1 - step
                for m in range(k - 1):
                    if m < j:
                        pull[j] += pull[m] * shift[m * k + j]
        pull[k - 1] += bounds[s] - bounds[s + 1]
        # Minimise over the top coefficient, which the knot has freed.
        block[size - 1] -= pull[k - 1] / block[size - 2]
        for i in range(k - 1):
            pull[i] -= pull[k - 1] * block[size - k - 1 + i]
            pulls[s * k + i] = pull[i]
        for i in range(size):
            after[i] = factors[s * size + i] = block[i]


@inlined
def _substitute(data: Any, chain: Chain, count: int) -> None:
    """From left to right, find each segment's coefficients."""
    _, t, _, plain, order = data
    edges, (factors, pulls, coefs) = _pointer(chain.edges), _solved(chain)
    k = len(order)
    size = k * (k + 1)
    c, shift = _scratch(), _scratch()
    for i in range(k - 1):  # nothing hands the first segment its lower coefficients: solve for them
        c[i] = pulls[i]
    for i in range(k - 2, -1, -1):
        for j in range(i):
            c[j] -= c[i] * factors[i * (k + 1) + j]
    for i in range(k - 1):
        c[i] = factors[i * (k + 1) + k] - c[i] / factors[i * (k + 2)]
        for j in range(i):
            c[i] -= factors[i * (k + 1) + j] * c[j]
    for s in range(count):
        c[k - 1] = factors[(s + 1) * size - 1]
        for j in range(k - 1):
            c[k - 1] -= factors[(s + 1) * size - k - 1 + j] * c[j]
        for i in range(k):
            coefs[s * k + i] = c[i]
        if s < count - 1:
            _transfer(shift, t, plain, edges[s], edges[s + 1], k)
            for i in range(k - 1):
                for j in range(k):
                    if j > i:
                        c[i] += shift[i * k + j] * c[j]


@jit
def fit(problem: Problem, chain: Chain, count: int, reach: int) -> tuple[int, bool]:
    """Fit `count` segments, dropping knots until every jump has its bound's sign.

    A knot is dropped when its jump is the first, within `reach` knots, to cross zero on the way
    from its last value. With `reach` 0 none is. Returns the number of segments left, and whether
    the work is done: a long job is broken off, for Python to see any Ctrl-C.
    """
    k = len(problem.order)
    size = k * (k + 1)
    data = _data(problem)
    edges, bounds, slots = _pointer(chain.edges), _pointer(chain.bounds), _pointer(chain.slots)
    jumps, ratios, steps = _pointer(chain.jumps), _pointer(chain.ratios), _pointer(chain.steps)
    blocks, coefs = _pointer(chain.blocks), _pointer(chain.coefs)
    spent = 0
    while True:
        for s in range(count):
            if slots[s] < 0:
                slots[s] = ~slots[s]
                _summarise(data, edges[s], edges[s + 1], blocks, slots[s] * size)
            steps[s] = 1.0
        _eliminate(data, chain, count)
        _substitute(data, chain, count)
        first = 2.0  # as a ratio, 2 stands for "never"
        for s in range(1, count):
            jump = coefs[s * k + k - 1] - coefs[s * k - 1]
            ratios[s] = 2.0
            if reach and jump * bounds[s] <= 0.0:
                ratio = jumps[s] / (jumps[s] - jump) if jumps[s] * bounds[s] > 0.0 else 0.0
                ratios[s], first = ratio, min(first, ratio)
                if reach < count:
                    for near in range(max(s - reach, 1), min(s + reach + 1, count)):
                        steps[near] = min(steps[near], ratio)
        kept = 1
        for s in range(1, count):
            step = steps[s] if reach < count else min(first, 1.0)
            if ratios[s] <= step:  # drop the knot: the segment before grows, and needs a new block
                if slots[kept - 1] >= 0:
                    slots[kept - 1] = ~slots[kept - 1]
            else:
                jump = coefs[s * k + k - 1] - coefs[s * k - 1]
                jumps[kept] = (1.0 - step) * jumps[s] + step * jump
                edges[kept], bounds[kept], slots[kept] = edges[s], bounds[s], slots[s]
                kept += 1
        edges[kept], bounds[kept] = edges[count], 0.0
        spent += count
        if kept == count or spent > 2**20:
            return kept, kept == count
        count = kept


@inlined
def _costate(mu: Pointer, c: Pointer, work: Any, bound: float, s: int, count: int, k: int) -> float:
    """Load segment s's coefficients, and the residual's moments over all points to its right.

    Returns how much an error of 1 in the fitted values can move the segment's dual.
    """
    factors, pulls, coefs = work
    size = k * (k + 1)
    mass = 0.0
    for i in range(k):
        c[i], mu[i] = coefs[s * k + i], 0.0
        lead = factors[s * size + i * (k + 1)] if i else 1.0
        mass += factors[s * size + i * (k + 2)] * lead * lead
    if s < count - 1:
        mu[k - 1] = bound
        for i in range(k - 1):
            at = (s + 1) * size + i * (k + 1)
            miss = factors[at + k] - coefs[(s + 1) * k + i]
            for j in range(k - 1):
                if j < i:
                    miss -= factors[at + j] * coefs[(s + 1) * k + j]
            miss *= factors[at + i]
            mu[i] = miss - pulls[(s + 1) * k + i]
            for j in range(k - 1):
                if j < i:
                    mu[j] += miss * factors[at + j]
    return np.sqrt(mass) * np.sqrt(factors[(s + 1) * size - 2])


@inlined
def _advance(data: Any, mu: Pointer, c: Pointer, first: int, p: int, last: int) -> float:
    """Take point p into the moments, whose top one is then row p - 1's dual. Returns the fit."""
    y, t, w, plain, order = data
    k = len(order)
    x = c[k - 1]
    for step in range(k - 1):
        i = k - 2 - step
        x = c[i] + x * _span(t, plain, p, first + i)
        mu[i + 1] += mu[i] * (i + 1.0 if plain else t[min(p + i + 1, last)] - t[p])
    mu[0] += y[p] - x if plain else w[p] * (y[p] - x)
    return x


@jit
def scan(problem: Problem, chain: Chain, count: int, found: Array, signed: Array) -> int:
    """Find the worst row in each run of duals beyond their bound, from right to left.

    Writes row + 1 to `found` and the bound to `signed`, while there is room, and returns how many.
    """
    k, last, lam = len(problem.order), len(problem.y) - 1, problem.lam
    (y, t, w, plain, _), caps = _data(problem), _pointer(problem.caps)
    edges, bounds, solved = _pointer(chain.edges), _pointer(chain.bounds), _solved(chain)
    mu, c = _scratch(), _scratch()
    total = 0
    for s in range(count - 1, -1, -1):
        first, p = edges[s], edges[s + 1] - 1
        if p == first:
            continue
        floor = problem.noise * _costate(mu, c, solved, bounds[s + 1], s, count, k)
        limit = lam * (1.0 + SLACK)
        worst, side, where = 0.0, 0.0, 0
        while p > first:
            if plain:
                _advance((y, t, w, True, problem.order), mu, c, first, p, last)
                excess = abs(mu[k - 1]) - (limit + floor)
            else:
                _advance((y, t, w, False, problem.order), mu, c, first, p, last)
                excess = abs(mu[k - 1]) - (limit * caps[p - 1] + floor)
            if excess > 0.0:
                if mu[k - 1] * side <= 0.0:
                    if where and total < len(found):
                        found[total], signed[total] = where, side
                        total += 1
                    worst, side = 0.0, np.copysign(1.0, mu[k - 1])
                if excess > worst:
                    worst, where = excess, p
            p -= 1
        if where and total < len(found):
            found[total], signed[total] = where, side
            total += 1
    for i in range(total):
        signed[i] *= lam if plain else lam * caps[found[i] - 1]
    return total


@jit
def evaluate(problem: Problem, chain: Chain, count: int, x: Array, nu: Array) -> None:
    """Write the fit to `x`, and row j's dual to nu[j + 1], as summed across its segment."""
    k, last = len(problem.order), len(problem.y) - 1
    data = _data(problem)
    edges, bounds, solved = _pointer(chain.edges), _pointer(chain.bounds), _solved(chain)
    fitted, dual = _pointer(x), _pointer(nu)
    mu, c = _scratch(), _scratch()
    for s in range(count - 1, -1, -1):
        _costate(mu, c, solved, bounds[s + 1], s, count, k)
        first = edges[s]
        for p in range(edges[s + 1] - 1, first - 1, -1):
            fitted[p] = _advance(data, mu, c, first, p, last)
            dual[p] = mu[k - 1]
