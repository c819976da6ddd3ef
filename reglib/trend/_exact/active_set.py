"""A set of signed knots, and the active-set iteration that makes it optimal."""

import numpy as np

from reglib._core.jit import jit
from reglib.trend._exact import kernels
from reglib.trend._exact.kernels import Array, Chain, Problem

#: Rounds after which the ratio test looks twice as far, whether or not a cycle has been seen.
PATIENCE = 30


class Knots:
    """The first `count` segments of a `chain`, which grows as knots are added."""

    def __init__(self, problem: Problem, rows: Array, bounds: Array, jumps: Array) -> None:
        self.problem, self.count = problem, len(rows) + 1
        chain, inner = self._allocate(), slice(1, self.count)
        chain.edges[inner], chain.edges[self.count] = rows + 1, len(problem.y)
        chain.bounds[inner], chain.jumps[inner] = bounds, jumps
        chain.slots[: self.count] = ~np.arange(self.count)

    def _allocate(self) -> Chain:
        k = len(self.problem.order)
        room = min(self.count + self.count // 2 + 1024, len(self.problem.y)) + 1
        self.chain = Chain(
            *(np.zeros(room, kind) for kind in (np.int64, float, float, np.int64)),
            *(np.empty(room * size) for size in (k * (k + 1), k * (k + 1), k, k, 1, 1)),
        )
        self._found, self._signed = np.empty(room, np.int64), np.empty(room)
        return self.chain

    def jumps(self) -> tuple[Array, Array]:
        """The knots' rows and jumps."""
        return self.chain.edges[1 : self.count] - 1, self.chain.jumps[1 : self.count]

    def fit(self, reach: int = 0) -> None:
        """Solve for the trend. With a `reach`, drop knots until no jump has the wrong sign."""
        done = False
        while not done:
            self.count, done = kernels.fit(self.problem, self.chain, self.count, reach)

    def evaluate(self) -> tuple[Array, Array]:
        """The trend and the dual."""
        n, k = len(self.problem.y), len(self.problem.order)
        x, nu = np.empty(n), np.empty(n)
        kernels.evaluate(self.problem, self.chain, self.count, x, nu)
        return x, nu[1 : n - k + 1]

    def settle(self, max_iter: float) -> tuple[int, bool]:
        """Add and drop knots until the dual is feasible. Returns the rounds, and if it ended.

        The reach of the ratio test only grows. Once it spans the series, each round lowers the
        objective, so only rounding can bring a set back, and that ends the search.
        """
        reach, rounds = 2, 0
        seen: set[int] = set()
        while True:
            self.fit(reach)
            rounds += 1
            new = kernels.scan(self.problem, self.chain, self.count, self._found, self._signed)
            if new == 0 or rounds >= max_iter:
                return rounds, new == 0
            key = _fingerprint(self.chain.edges, self.chain.bounds, self.count)
            if key in seen and reach >= len(self.problem.y):
                return rounds, True
            if reach < len(self.problem.y) and (key in seen or rounds % PATIENCE == 0):
                reach *= 2
                seen.clear()
            seen.add(key)
            self._add(new)

    def _add(self, new: int) -> None:
        found, signed, count = self._found, self._signed, self.count
        self.count += new
        if self.count >= len(found):
            for old, array in zip(self.chain[:5], self._allocate(), strict=False):  # to the blocks
                array[: len(old)] = old
        _insert(*self.chain[:4], count, found[:new], signed)


@jit
def _fingerprint(edges: Array, bounds: Array, count: int) -> int:
    key = 0
    for s in range(count):
        key = (key ^ (key >> 29)) * 6364136223846793005 + 2 * edges[s] + (bounds[s] > 0.0)
    return key


@jit
def _insert(
    edges: Array, bounds: Array, jumps: Array, slots: Array, count: int, found: Array, signed: Array
) -> None:
    """Merge in the edges `found`, which descend, and give each new segment a free slot."""
    taken = np.zeros(len(slots), np.bool_)
    for s in range(count):
        taken[slots[s]] = True
    s, to, free = count, count + len(found), 0
    for i in range(len(found)):
        while edges[s] > found[i]:
            edges[to], bounds[to], jumps[to], slots[to] = edges[s], bounds[s], jumps[s], slots[s]
            s, to = s - 1, to - 1
        while taken[free]:
            free += 1
        edges[to], bounds[to], jumps[to], slots[to] = found[i], signed[i], 0.0, ~free
        to, free = to - 1, free + 1
        if slots[s] >= 0:
            slots[s] = ~slots[s]
