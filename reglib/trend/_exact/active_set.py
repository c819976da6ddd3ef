"""A set of signed knots, and the active-set iteration that makes it optimal.

Duals and jumps here are on the kernels' scale: see `kernels`.
"""

import numpy as np

from reglib._core.checks import Array, Indices
from reglib.trend._exact import kernels
from reglib.trend._exact.kernels import UNFINISHED, Chain, KernelInput

#: The ratio test starts by comparing a knot with this many on each side.
FIRST_WINDOW = 2
#: Rounds after which it looks twice as far, whether or not a cycle has been seen.
PATIENCE = 30
#: On a short series a call into the kernel costs as much as a round. So the first rounds, which are
#: usually all, run in one call, with no look for a cycle.
SHORT_SERIES = 10_000
FIRST_ROUNDS = PATIENCE // 2
#: A chain has room for half as many segments again and this many more, so that it seldom grows.
SPARE_ROOM = 1024
#: The arrays of a chain that last from one fit to the next. Each fit writes the others afresh.
LASTING_FIELDS = ("edges", "duals", "jumps", "slots", "stale", "blocks", "new_edges", "new_duals")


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
        bring a set back, and that ends the search, so only the gap shows that it is optimal.
        """
        window = FIRST_WINDOW
        seen: set[int] = set()
        n_rounds = 0
        n_new = 0
        at_once = int(min(FIRST_ROUNDS, max_iter)) if self.data.y.size < SHORT_SERIES else 1
        while True:
            if self.n_segments + n_new >= self.chain.edges.size:
                self._grow(self.n_segments + n_new)

            self.n_segments, n_new, n_finished, fingerprint = kernels.run_rounds(
                self.data, self.chain, self.n_segments, n_new, window, at_once
            )
            n_rounds += n_finished
            at_once = 1

            if n_new == UNFINISHED:  # go on with that fit
                n_new = 0
                continue
            if n_new == 0:
                return n_rounds, True
            if n_rounds >= max_iter:
                return n_rounds, False

            cycled = fingerprint in seen
            spans_series = window >= self.data.y.size
            if cycled and spans_series:
                return n_rounds, True
            if not spans_series and (cycled or n_rounds % PATIENCE == 0):
                window *= 2
                seen.clear()
            seen.add(fingerprint)

    def fit(self) -> None:
        """Solve for the trend on these knots."""
        kernels.fit(self.data, self.chain, self.n_segments)

    def trend_and_dual(self) -> tuple[Array, Array]:
        """x and ν of the last `fit`."""
        n = self.data.y.size
        x = np.empty(n)
        nu = np.empty(n)
        kernels.evaluate(self.data, self.chain, self.n_segments, x, nu)

        n_rows = n - len(self.data.unroll)
        return x, nu[1 : n_rows + 1]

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
            new_edges=np.empty(room, np.int64),
            new_duals=np.empty(room),
            slot_is_taken=np.empty(room, np.int8),
        )

    def _grow(self, n_segments: int) -> None:
        old = self.chain
        self._allocate(n_segments)
        for name in LASTING_FIELDS:
            values = getattr(old, name)
            getattr(self.chain, name)[: values.size] = values
