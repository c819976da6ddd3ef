"""A set of signed knots, and the active-set iteration that makes it optimal.

Duals and jumps here are on the kernels' scale: see `kernels`.
"""

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.jit import jit
from reglib.trend._exact import kernels
from reglib.trend._exact.kernels import Chain, KernelInput

#: The ratio test starts by comparing a knot with this many on each side.
FIRST_WINDOW = 2
#: Rounds after which it looks twice as far, whether or not a cycle has been seen.
PATIENCE = 30
#: A chain has room for half as many segments again and this many more, so that it seldom grows.
SPARE_ROOM = 1024
#: The arrays of a chain that last from one fit to the next. Each fit writes the others afresh.
LASTING_FIELDS = ("edges", "duals", "jumps", "slots", "stale", "blocks")


class ActiveSet:
    """The knots, as the first `n_segments` of a `chain` that grows as they are added."""

    def __init__(self, data: KernelInput, knots: Indices, duals: Array, jumps: Array) -> None:
        self.data = data
        self.n_segments = knots.size + 1
        self._allocate(self.n_segments)

        chain = self.chain
        after_knots = slice(1, self.n_segments)
        chain.edges[after_knots] = knots + 1
        chain.edges[self.n_segments] = data.y.size
        chain.duals[after_knots] = duals
        chain.jumps[after_knots] = jumps
        chain.slots[: self.n_segments] = np.arange(self.n_segments)
        chain.stale[: self.n_segments] = True

    @property
    def knots(self) -> Indices:
        return self.chain.edges[1 : self.n_segments] - 1

    @property
    def jumps(self) -> Array:
        return self.chain.jumps[1 : self.n_segments]

    def solve(self, max_iter: float) -> tuple[int, bool]:
        """Add and drop knots until the dual is feasible. Returns the rounds, and whether it ended.

        A narrow window drops many knots at once, but could cycle, so it widens when a set comes
        back. Once it spans the series, each round lowers the objective. Then only rounding can
        bring a set back, and that ends the search.
        """
        window = FIRST_WINDOW
        seen: set[int] = set()
        n_rounds = 0
        while True:
            self.fit(window)
            n_rounds += 1

            n_new = kernels.find_violations(
                self.data, self.chain, self.n_segments, self._new_edges, self._new_duals
            )
            if n_new == 0:
                return n_rounds, True
            if n_rounds >= max_iter:
                return n_rounds, False

            fingerprint = _fingerprint(self.chain.edges, self.chain.duals, self.n_segments)
            cycled = fingerprint in seen
            spans_series = window >= self.data.y.size
            if cycled and spans_series:
                return n_rounds, True
            if not spans_series and (cycled or n_rounds % PATIENCE == 0):
                window *= 2
                seen.clear()
            seen.add(fingerprint)

            self._add_knots(n_new)

    def fit(self, window: int = 0) -> None:
        """Solve for the trend. With a `window`, drop knots until no jump has the wrong sign."""
        done = False
        while not done:
            self.n_segments, done = kernels.fit(self.data, self.chain, self.n_segments, window)

    def trend_and_dual(self) -> tuple[Array, Array]:
        """x and ν of the last `fit`."""
        n = self.data.y.size
        x = np.empty(n)
        nu = np.empty(n)
        kernels.evaluate(self.data, self.chain, self.n_segments, x, nu)

        n_rows = n - len(self.data.unroll)
        return x, nu[1 : n_rows + 1]

    def _add_knots(self, n_new: int) -> None:
        """Take in the violations that were just found."""
        new_edges = self._new_edges[:n_new]
        new_duals = self._new_duals[:n_new]
        if self.n_segments + n_new >= self.chain.edges.size:
            self._grow(self.n_segments + n_new)

        slot_is_taken = np.zeros(self.chain.slots.size, dtype=bool)
        _insert(self.chain, self.n_segments, new_edges, new_duals, slot_is_taken)
        self.n_segments += n_new

    def _allocate(self, n_segments: int) -> None:
        """Make an empty chain, and room for the violations that a round can find."""
        k = len(self.data.unroll)
        room = min(n_segments + n_segments // 2 + SPARE_ROOM, self.data.y.size) + 1
        self.chain = Chain(
            edges=np.zeros(room, np.int64),
            duals=np.zeros(room),
            jumps=np.zeros(room),
            slots=np.zeros(room, np.int64),
            stale=np.zeros(room, np.int8),
            blocks=np.empty(room * k * (k + 1)),
            factors=np.empty(room * k * (k + 1)),
            linear=np.empty(room * k),
            coefs=np.empty(room * k),
            ratios=np.empty(room),
            steps=np.empty(room),
        )
        self._new_edges = np.empty(room, np.int64)
        self._new_duals = np.empty(room)

    def _grow(self, n_segments: int) -> None:
        old = self.chain
        self._allocate(n_segments)
        for name in LASTING_FIELDS:
            values = getattr(old, name)
            getattr(self.chain, name)[: values.size] = values


@jit
def _fingerprint(edges: Indices, duals: Array, n_segments: int) -> int:
    """A hash of the knots and their signs: a shift and Knuth's multiplier mix each one in."""
    key = 0
    for s in range(n_segments):
        signed_edge = 2 * edges[s] + (duals[s] > 0.0)
        key = (key ^ (key >> 29)) * 6364136223846793005 + signed_edge
    return key


@jit
def _insert(
    chain: Chain, n_segments: int, new_edges: Indices, new_duals: Array, slot_is_taken: np.ndarray
) -> None:
    """Merge in `new_edges`, which descend, from the right. Each new segment takes a free slot."""
    edges = chain.edges
    duals = chain.duals
    jumps = chain.jumps
    slots = chain.slots
    stale = chain.stale

    for s in range(n_segments):
        slot_is_taken[slots[s]] = True
    free_slot = 0

    old = n_segments  # the last edge, which is the end of the series
    to = n_segments + len(new_edges)
    for i in range(len(new_edges)):
        while edges[old] > new_edges[i]:
            edges[to] = edges[old]
            duals[to] = duals[old]
            jumps[to] = jumps[old]
            slots[to] = slots[old]
            stale[to] = stale[old]
            old -= 1
            to -= 1

        while slot_is_taken[free_slot]:
            free_slot += 1
        slot_is_taken[free_slot] = True

        edges[to] = new_edges[i]
        duals[to] = new_duals[i]
        jumps[to] = 0.0
        slots[to] = free_slot
        stale[to] = True
        stale[old] = True  # the segment that was split
        to -= 1
