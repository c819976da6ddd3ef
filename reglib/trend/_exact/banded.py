"""The active-set method again, slower, for times with a gap thousands of steps long.

Across such a gap the kernels multiply a rounding error by a power of its length. Here every
divided difference of the trend, and every partial sum of the dual, is an unknown of one banded
system, so that nothing is carried across. Duals and jumps are on the kernels' scale.
"""

import math

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs

from reglib._core.checks import Array, Indices
from reglib.trend._exact.kernels import SLACK, KernelInput

#: No step is a long gap unless it is this many times the shortest.
UNEVEN = 1000
#: The factor by which crossing a gap may multiply a rounding error, which leaves nine digits.
SAFE_GROWTH = 1e7
#: Gaps are cut only if one is this many times the safe length, so that cut times need no cutting.
WORTH_CUTTING = 5

#: The most LU factorisations of one system, and the solves with each, for iterative refinement.
MOST_FACTORISATIONS = 5
REFINEMENTS = 3
#: An equation holds if its residual is this share of the size of its terms.
BACKWARD_ERROR = 1e-13
#: An equation whose terms are under this share of the largest is all zeros, and is not scaled up.
NEGLIGIBLE = 1e-150


def shorten_gaps(t: Array | None, order: int) -> Array | None:
    """`t` with its gaps cut to a length that the kernels can cross, or None if they all are."""
    if t is None or order == 1:
        return None
    steps = np.diff(t)
    if steps.max() < UNEVEN * steps.min():
        return None

    safe_length = np.median(steps) * SAFE_GROWTH ** (1 / (order - 1))
    if steps.max() <= WORTH_CUTTING * safe_length:
        return None

    shortened = np.append(0.0, np.cumsum(np.minimum(steps, safe_length)))
    still_distinct = (np.diff(shortened) > 0).all()
    return shortened if still_distinct else None


class BandedActiveSet:
    """The methods of `ActiveSet`, on arrays that have an entry for every row of D."""

    def __init__(self, data: KernelInput, knots: Indices, duals: Array, jumps: Array) -> None:
        self.data = data
        n_rows = data.y.size - len(data.unroll)

        self.is_knot = np.zeros(n_rows, dtype=bool)
        self.is_knot[knots] = True
        self.duals = np.zeros(n_rows)  # 0 where there is no knot
        self.duals[knots] = duals
        self.Dx = np.zeros(n_rows)  # as far as the ratio test has let it move
        self.Dx[knots] = jumps

        # What the last `fit` found.
        self.x = self.nu = self.fitted_Dx = np.empty(0)
        self.accurate = False

    @property
    def knots(self) -> Indices:
        return np.flatnonzero(self.is_knot)

    @property
    def jumps(self) -> Array:
        return self.Dx[self.is_knot]

    def trend_and_dual(self) -> tuple[Array, Array]:
        return self.x, self.nu

    def solve(self, max_iter: float) -> tuple[int, bool]:
        """As `ActiveSet.solve`, with a ratio test that spans the series from the start."""
        bounds = self.data.lam * self.data.penalty_factors[: self.is_knot.size]
        seen: set[int] = set()
        while True:
            self._fit_and_drop()
            new_knots = _peaks(np.abs(self.nu) / bounds - 1 - SLACK)

            fingerprint = hash(self.duals.tobytes())
            ended = not new_knots.size or fingerprint in seen
            seen.add(fingerprint)
            if ended or len(seen) >= max_iter:
                return len(seen), ended and self.accurate

            self.is_knot[new_knots] = True
            self.duals[new_knots] = np.sign(self.nu[new_knots]) * bounds[new_knots]

    def fit(self) -> None:
        """Solve for the trend, its dual and its jumps, in units of time and of weight near 1."""
        data = self.data
        n = data.y.size
        k = len(data.unroll)
        step = np.median(np.diff(data.t))
        mean_weight = data.w.mean()
        dual_unit = mean_weight * step ** (k - 1)
        w = data.w / mean_weight

        # The penalty is linear in the top differences, of which there are n − k + 1.
        n_top = n - k + 1
        top = 2 * (k - 1)
        right = np.zeros((n, 2 * k))
        right[:, 0] = w * data.y
        right[:n_top, top] = np.diff(self.duals / dual_unit, prepend=0.0, append=0.0)

        diagonals = _kkt_diagonals(data.t, step, w, self.is_knot)
        solution, self.accurate = _solve_banded(diagonals, right.ravel())
        unknowns = solution.reshape(n, 2 * k)

        self.x = unknowns[:, 0].copy()
        self.nu = unknowns[: n - k, top + 1] * dual_unit + self.duals
        self.fitted_Dx = np.diff(unknowns[:n_top, top]) * self.is_knot / step ** (k - 1)

    def _fit_and_drop(self) -> None:
        """Fit, and drop the first jump to reach zero on the way, until all have their sign."""
        while True:
            self.fit()
            wrong = np.flatnonzero(self.is_knot & (self.fitted_Dx * self.duals <= 0))
            if not wrong.size:
                self.Dx = self.fitted_Dx
                return

            to_zero = np.abs(self.Dx[wrong])
            whole_way = to_zero + np.abs(self.fitted_Dx[wrong])
            ratios = to_zero / np.maximum(whole_way, math.ulp(0.0))
            self.Dx += ratios.min() * (self.fitted_Dx - self.Dx)

            dropped = wrong[ratios == ratios.min()]
            self.is_knot[dropped] = False
            self.duals[dropped] = 0.0
            self.Dx[dropped] = 0.0


def _peaks(excess: Array) -> Indices:
    """The local maxima of `excess` that are above 0."""
    padded = np.pad(np.maximum(excess, 0.0), 1)
    middle = padded[1:-1]
    return np.flatnonzero((middle > padded[:-2]) & (middle >= padded[2:]))


def _kkt_diagonals(t: Array, step: float, w: Array, is_knot: np.ndarray) -> dict[int, Array]:
    """The symmetric matrix of the optimality conditions, as its upper diagonals by their offsets.

    Each point i has 2k unknowns. Number 2j is d[i, j], the trend's divided difference of order j
    from that point. Number 2j + 1 is the multiplier of the equation that ties it to the next's:

        d[i + 1, j] − d[i, j] − (t[i + j + 1] − t[i]) d[i, j + 1] = 0.

    For the top order the last term is absent, there is no equation at a knot, and the multiplier
    is ν. Unknowns that do not exist get a 1 on the diagonal, and so come out as 0.
    """
    n = t.size
    k = n - is_knot.size
    main = np.zeros((n, 2 * k))
    near = np.zeros((n, 2 * k))  # links an unknown to the next one of the same point
    far = np.zeros((n, 2 * k))  # links a multiplier to its difference at the next point
    main[:, 0] = w

    for j in range(k):
        difference = 2 * j
        multiplier = 2 * j + 1
        is_top = j == k - 1
        tied = np.zeros(n, dtype=bool)
        tied[: n - j - 1] = ~is_knot if is_top else True

        main[n - j :, difference] = 1.0
        main[~tied, multiplier] = 1.0
        near[tied, difference] = -1.0
        far[tied, multiplier] = 1.0
        if not is_top:
            near[tied, multiplier] = (t[: -j - 1] - t[j + 1 :]) / step

    far_offset = 2 * k - 1
    return {0: main.ravel(), 1: near.ravel()[:-1], far_offset: far.ravel()[:-far_offset]}


def _solve_banded(upper: dict[int, Array], right: Array) -> tuple[Array, bool]:
    """Solve a symmetric banded system, and say whether every equation holds to its own rounding.

    The equations differ in scale by many powers of ten. Each is divided by the size of its terms
    at the last solution, so that LU picks good pivots (Skeel's scaling).
    """
    bandwidth = max(upper)
    offsets = sorted({*upper, *(-offset for offset in upper)})
    matrix = sparse.diags_array([upper[abs(offset)] for offset in offsets], offsets=offsets)

    sizes = np.ones(right.size)
    for _ in range(MOST_FACTORISATIONS):
        # LAPACK's layout, with `bandwidth` more rows for the fill that pivoting makes.
        bands = np.zeros((3 * bandwidth + 1, right.size), order="F")
        for offset, diagonal in zip(matrix.offsets, matrix.data, strict=True):
            bands[2 * bandwidth - offset] = diagonal / np.roll(sizes, offset)
        factors, pivots, _ = dgbtrf(bands, bandwidth, bandwidth, overwrite_ab=True)

        solution = np.zeros(right.size)
        for _ in range(REFINEMENTS):
            residual = (right - matrix @ solution) / sizes
            correction, _ = dgbtrs(factors, bandwidth, bandwidth, residual, pivots)
            solution += correction

        sizes = abs(matrix) @ np.abs(solution) + np.abs(right)
        sizes[sizes < NEGLIGIBLE * sizes.max()] = sizes.max()
        if (np.abs(right - matrix @ solution) <= BACKWARD_ERROR * sizes).all():
            return solution, True
    return solution, False
