"""The duality gap of a trend and a dual point, for the referee and the solver alike.

For a residual r = y − x and any ν with |ν| ≤ λ, the gap is the sum of two terms:

    the misfit   ½ Σ (w r − Dᵀν)² / w
    the slack    Σ (λ |Dx| − ν Dx)

Every summand is at least 0, so no digits cancel, as they would in primal less dual objective.
"""

from typing import NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib.trend._difference import transposed

EPSILON = float(np.finfo(float).eps)
#: The relative rounding error of a fitted value, which is the result of a few operations.
ROUNDING = 4 * EPSILON
#: Points whose misfit is summed at a time, so that the temporary arrays stay in the cache.
CHUNK = 2**14


class Certificate(NamedTuple):
    """A trend, in the terms that its duality gap needs."""

    residual: Array
    t: Array | None
    w: Array | None
    bound: Array | float  # on |ν|: λ, or one for each row of D
    knots: Indices | slice  # the rows of D where Dx may differ from 0
    jumps: Array  # Dx at those rows

    def objective(self) -> float:
        """½ Σ w r² + λ‖Dx‖₁."""
        weighted = self.residual if self.w is None else self.w * self.residual
        penalty = (self._bound_at(self.knots) * np.abs(self.jumps)).sum()
        return float(weighted @ self.residual / 2 + penalty)

    def gap_by_clipping(self, nu: Array) -> float:
        """The gap at `nu`, once each entry has been clipped into its bounds."""
        order = self.residual.size - nu.size
        gap = self._slack(self._clipped(nu, self.knots))

        for start in range(0, self.residual.size, CHUNK):
            # Dᵀν at these points takes the rows of D from `order` before them.
            points = slice(start, start + CHUNK)
            rows = slice(max(start - order, 0), start + CHUNK)
            part = self._clipped(nu, rows)
            t = None if self.t is None else self.t[rows.start : rows.start + part.size + order]

            DT_nu = transposed(part, order, t)[start - rows.start :]
            gap += self._misfit(DT_nu[:CHUNK], points)
        return gap

    def gap_by_scaling(self, parts: list[Array]) -> float:
        """The gap at the sum of `parts`, once it has been scaled as a whole into its bounds.

        Dᵀ is applied to each part alone, so that together they carry more digits than one float.
        """
        nu = np.sum(parts, axis=0)
        order = self.residual.size - nu.size
        DT_nu = np.sum([transposed(part, order, self.t) for part in parts], axis=0)

        over = np.abs(nu) > self.bound
        scale = (self._bound_at(over) / np.abs(nu[over])).min(initial=1.0)
        return self._misfit(scale * DT_nu, slice(None)) + self._slack(scale * nu[self.knots])

    def _bound_at(self, rows: np.ndarray | slice) -> Array | float:
        return self.bound[rows] if isinstance(self.bound, np.ndarray) else self.bound

    def _clipped(self, nu: Array, rows: Indices | slice) -> Array:
        bound = self._bound_at(rows)
        return np.minimum(np.maximum(nu[rows], -bound), bound)

    def _misfit(self, DT_nu: Array, points: slice) -> float:
        if self.w is None:
            misfit = self.residual[points] - DT_nu
            return float(misfit @ misfit / 2)

        w = self.w[points]
        misfit = w * self.residual[points] - DT_nu
        return float(misfit / w @ misfit / 2)

    def _slack(self, nu_at_knots: Array) -> float:
        slack = self._bound_at(self.knots) * np.abs(self.jumps) - nu_at_knots * self.jumps
        return float(np.abs(slack).sum())
