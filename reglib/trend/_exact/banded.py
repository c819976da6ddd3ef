"""The active-set method again, slower, for times with a gap thousands of steps long.

Across such a gap the kernels multiply a rounding error by a power of its length. Here every
divided difference of the trend, and every partial sum of the dual, is an unknown of one banded
system, so that nothing is carried across.
"""

import math

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs

from reglib._core.checks import Array, Indices
from reglib.trend._exact.kernels import SLACK, Problem


def shortened(t: Array | None, order: int) -> Array | None:
    """`t` with its gaps cut to a length that the kernels can cross, or None if all are."""
    steps = np.empty(0) if t is None else np.diff(t)
    if order == 1 or not steps.size or steps.max() < 1000 * steps.min():
        return None
    longest = np.median(steps) * 1e7 ** (1 / (order - 1))
    cut = np.append(0.0, np.cumsum(np.minimum(steps, longest)))
    return cut if steps.max() > 5 * longest and (np.diff(cut) > 0).all() else None


class BandedKnots:
    """`knots.Knots`, with one entry for each row of D in `bounds` (0 if no knot) and `held`."""

    def __init__(self, problem: Problem, rows: Indices, bounds: Array, jumps: Array) -> None:
        self.problem, m = problem, problem.y.size - len(problem.order)
        self.knot, self.bounds, self.held = np.zeros(m, bool), np.zeros(m), np.zeros(m)
        self.knot[rows], self.bounds[rows], self.held[rows] = True, bounds, jumps

    def jumps(self) -> tuple[Indices, Array]:
        return np.flatnonzero(self.knot), self.held[self.knot]

    def evaluate(self) -> tuple[Array, Array]:
        return self.x, self.nu

    def fit(self) -> Array:
        """Solve for the trend and the dual, and return the jumps.

        Unknown (i, 2j) is the divided difference of order j from point i. Unknown (i, 2j + 1) is
        the multiplier of the equation that ties it to the next point's, and the last one is ν.
        """
        y, t, w = self.problem[:3]
        n, k, step, heavy = y.size, len(self.problem.order), np.median(np.diff(t)), w.mean()
        width, unit = 2 * k, heavy * step ** (k - 1)
        upper, right = np.zeros((width, n, width)), np.zeros((n, width))  # diagonals 0, 1, …
        upper[0, :, 0], right[:, 0] = w / heavy, w / heavy * y
        for j in range(k):
            tied = np.zeros(n, bool)
            tied[: n - j - 1] = ~self.knot if j == k - 1 else True
            upper[0, n - j :, 2 * j], upper[0, ~tied, 2 * j + 1] = 1.0, 1.0  # known already
            upper[1, tied, 2 * j], upper[-1, tied, 2 * j + 1] = -1.0, 1.0
            if j < k - 1:
                upper[1, tied, 2 * j + 1] = (t[: -j - 1] - t[j + 1 :]) / step
        right[: n - k + 1, -2] = np.diff(self.bounds / unit, prepend=0.0, append=0.0)
        z, self.sound = _solve(upper.reshape(width, -1), right.ravel())
        z = z.reshape(n, width)
        self.x, self.nu = z[:, 0].copy(), z[: n - k, -1] * unit + self.bounds
        return np.diff(z[: n - k + 1, -2]) * self.knot / step ** (k - 1)

    def settle(self, max_iter: float) -> tuple[int, bool]:
        """As `Knots.settle`, with a ratio test that spans the series from the start."""
        limits, seen = self.problem.lam * self.problem.caps[: self.knot.size], set()
        while True:
            jumps = self.fit()
            wrong = np.flatnonzero(self.knot & (jumps * self.bounds <= 0))
            if wrong.size:
                room = np.abs(self.held[wrong])
                ratios = room / np.maximum(room + np.abs(jumps[wrong]), math.ulp(0.0))
                self.held += ratios.min() * (jumps - self.held)
                gone = wrong[ratios == ratios.min()]
                self.knot[gone], self.bounds[gone], self.held[gone] = False, 0.0, 0.0
                continue
            self.held, key = jumps, hash(self.bounds.tobytes())
            excess = np.pad(np.maximum(np.abs(self.nu) / limits - 1 - SLACK, 0.0), 1)
            new = np.flatnonzero((excess[1:-1] > excess[:-2]) & (excess[1:-1] >= excess[2:]))
            ended = not new.size or key in seen
            seen.add(key)
            if ended or len(seen) >= max_iter:
                return len(seen), ended and self.sound
            self.knot[new], self.bounds[new] = True, np.sign(self.nu[new]) * limits[new]


def _solve(upper: Array, right: Array) -> tuple[Array, bool]:
    """Solve a symmetric banded system, and say whether every equation holds to its own rounding.

    The equations differ in scale by many decades. Each is divided by the size of its terms at the
    last solution, so that LU picks good pivots (Skeel's scaling).
    """
    reach, size = len(upper) - 1, right.size
    offsets = [-reach, -1, 0, 1, reach]
    matrix = sparse.diags_array([upper[abs(d), : size - abs(d)] for d in offsets], offsets=offsets)
    terms = np.ones(size)
    for _ in range(5):
        bands, z = np.zeros((3 * reach + 1, size), order="F"), np.zeros(size)
        for offset, diagonal in zip(matrix.offsets, matrix.data, strict=True):
            bands[2 * reach - offset] = diagonal / np.roll(terms, offset)
        factors, pivots, _ = dgbtrf(bands, reach, reach, overwrite_ab=True)
        for _ in range(3):
            z += dgbtrs(factors, reach, reach, (right - matrix @ z) / terms, pivots)[0]
        terms = abs(matrix) @ np.abs(z) + np.abs(right)
        terms[terms < 1e-150 * terms.max()] = terms.max()
        if (np.abs(right - matrix @ z) <= 1e-13 * terms).all():
            return z, True
    return z, False
