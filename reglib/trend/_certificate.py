"""The duality gap of a trend and a dual point, for the referee and the solvers alike."""

from typing import Any, NamedTuple

import numpy as np

from reglib._core.checks import Array
from reglib.trend._difference import transposed

EPSILON = float(np.finfo(float).eps)


class Certificate(NamedTuple):
    """A trend with residual `r`, whose Dx is `jumps` at `rows`, where |ν| ≤ `bound` is feasible."""

    r: Array
    w: Array | None
    t: Array | None
    bound: Array | float
    rows: Any
    jumps: Array

    def clipped(self, nu: Array) -> float:
        """The duality gap at `nu`, clipped into its bounds."""
        order, bound = self.r.size - nu.size, np.broadcast_to(self.bound, nu.shape)
        gap = self._slack(np.clip(nu[self.rows], -bound[self.rows], bound[self.rows]))
        for first in range(0, self.r.size, 2**14):  # in pieces that stay in the cache
            points, near = slice(first, first + 2**14), slice(max(first - order, 0), first + 2**14)
            part = np.minimum(np.maximum(nu[near], -bound[near]), bound[near])
            times = None if self.t is None else self.t[near.start :][: part.size + order]
            gap += self._misfit(
                transposed(part, order, times)[first - near.start :][: 2**14], points
            )
        return gap

    def scaled(self, *parts: Array) -> float:
        """The gap at the sum of `parts`, scaled into its bounds. Each part adds digits."""
        nu = np.sum(parts, axis=0)
        pull = sum(transposed(part, self.r.size - nu.size, self.t) for part in parts)
        over = np.abs(nu) > self.bound
        share = (np.broadcast_to(self.bound, nu.shape)[over] / np.abs(nu[over])).min(initial=1.0)
        return self._misfit(share * pull, slice(None)) + self._slack(share * nu[self.rows])

    # The gap is the sum of these two terms. Each is at least 0, so no digits cancel.

    def _misfit(self, pull: Array, points: slice) -> float:
        w = 1.0 if self.w is None else self.w[points]
        misfit = w * self.r[points] - pull
        return float(misfit / w @ misfit / 2)

    def _slack(self, nu: Array) -> float:
        bound = self.bound[self.rows] if isinstance(self.bound, np.ndarray) else self.bound
        return float(np.abs(bound * np.abs(self.jumps) - nu * self.jumps).sum())
