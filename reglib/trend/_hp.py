"""The Hodrick–Prescott filter, as a banded least-squares solve that is accurate at any λ.

The normal equations (W + λDᵀD)x = Wy lose W to rounding once λ is large. Here the unknowns at each
time are the trend and its first order − 1 differences, in which the system is block bidiagonal. It
is reduced by Givens rotations, in the form that needs no square roots, and λ is never added to W.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array
from reglib._core.jit import jit
from reglib._core.labels import like
from reglib._core.result import Axes, Result
from reglib.trend._budget import budget, match_error
from reglib.trend._series.seasons import Duration, span
from reglib.trend._series.series import Series, draw, prepare, warn_unless_finite


@dataclass(frozen=True, repr=False, eq=False)
class HPFit(Result):
    """A Hodrick–Prescott trend, from a direct solve.

    Attributes
    ----------
    trend, cycle
        The trend at every entry of y, and y − trend. A pandas Series keeps its index.
    lam, error
        λ, and the fitting error ‖y − x‖₂, weighted if the fit was.
    """

    trend: Any
    cycle: Any
    lam: float
    error: float
    _series: Series
    _x: Array

    def predict(self, t: ArrayLike) -> Array | float:
        """The trend at any time or times `t`. Beyond the data, its last differences carry on."""
        return self._series.line.evaluate(self._x, t)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data and the trend, and return the Axes."""
        return draw(ax, self._series.line, self._series.data, self.trend)

    def _summary(self) -> dict[str, str]:
        return {
            "points": str(self._series.line.size),
            "order": str(self._series.line.order),
            "λ": f"{self.lam:.6g}",
            "fitting error": f"{self.error:.6g}",
        }


def hp_filter(
    y: ArrayLike,
    lam: float | None = None,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    period: Duration | None = None,
    error: float | None = None,
    one_sided: bool = False,
) -> HPFit:
    """Fit a smooth trend x, minimising Σ w (y − x)² + λ‖Dx‖², in O(n).

    Choose it when the trend bends gradually. λ is that of statsmodels and Stata, which is twice
    that of Kim et al. Give at most one of `lam`, `period` and `error`.

    Parameters
    ----------
    y, order, t, weights
        As in `l1_filter`. With times, each (Dx)² is divided by its mean step, so that the penalty
        approximates the integral of a squared derivative.
    lam
        λ ≥ 0. The default is 1600 at a step of 1. At a step of h the same smoothing takes
        h^(2 order − 1) times as much, and the default is scaled so. With dates, prefer `period`.
    period
        The cut-off: the trend keeps half the amplitude of a cycle this long. It is a number in
        the units of `t` or, with dates, text such as "8 years" or a timedelta.
    error
        The fitting error ‖y − x‖₂ to match, such as that of an ℓ1 trend.
    one_sided
        Estimate each point from the data up to it alone, so that new data never revises the past.
        Without `lam`, λ follows the typical step and weight so far, and the result has the last.
        The trend is NaN before the first observation.

    Examples
    --------
    >>> hp_filter([1, 3, 2, 5, 4], lam=10).trend.round(2).tolist()
    [1.37, 2.21, 3.02, 3.82, 4.57]
    >>> round(hp_filter(range(100), period=40).lam)
    1649
    """
    series = prepare(y, order, t, weights, keep_missing=True)
    if sum(value is not None for value in (lam, period, error)) > 1:
        raise ValueError("lam, period and error each set λ. Pass only one of them.")
    line, w, power = series.line, series.node_weights, 2 * series.line.order - 1
    step, heaviest, first = np.float64(line.step), w.max(), int(np.argmax(w > 0))
    unit = 2.0 ** np.round(np.log2(step))  # dividing by it leaves distinct times distinct
    times, scaled = line.node_times / unit, w / heaviest

    def smooth(lams: Array | float) -> Array:
        stiffness = np.clip(np.atleast_1d(lams) / unit**power / heaviest, 1e-100, 1e200)
        return _sweep(series.y, times, scaled, stiffness, (0,) * line.order, bool(one_sided))

    if lam is not None:
        lams = np.array([checks.number(lam, "lam")])
        _warn_of_units(lams[0], step, power)
    elif error is not None:
        target, guess = budget(series, error), 1600 * step**power * heaviest
        lams = np.array([match_error(lambda lam: series.error(smooth(lam)), target, guess)])
    else:
        steps, weight = np.array([step]), w[w > 0].mean()
        if one_sided:
            steps = _steps_so_far(line.node_times)
            weight = np.cumsum(w) / np.maximum(np.cumsum(w > 0), 1)
        lams = 1600 * steps**power
        if period is not None:
            cut_off = span(period, line, "period").length
            if cut_off < 2 * step:
                raise ValueError(f"period is {cut_off:g}. Pass at least two steps, {2 * step:g}.")
            gain = (2 * np.sin(np.pi * np.minimum(steps / cut_off, 0.5))) ** (power + 1)
            lams = steps**power * weight / gain
    x, lam = smooth(lams), float(lams[-1])
    fitted = series.error(x)
    warn_unless_finite(x, lam, fitted)
    if one_sided and error is not None:
        checks.warn_doubtful(
            "error is matched on all the data, so new data will revise this one-sided trend. "
            f"Pass lam={lam:.6g} to hold it."
        )
    if one_sided and first:
        x[:first] = np.nan
        checks.warn_doubtful(
            f"The one-sided trend is NaN at the {first} time(s) before the first observation. "
            "Drop those rows."
        )
    trend = x if line.first is None else x[line.nodes(np.ones(line.size, dtype=bool))]
    cycle = series.data - trend
    return HPFit(like(series.template, trend), like(series.template, cycle), lam, fitted, series, x)


def _steps_so_far(times: Array) -> Array:
    """At each time, the median of earlier steps: of the first 1, 2, 4, 8, … of them."""
    gaps, steps = np.diff(times), np.full(times.size, times[1] - times[0])
    for count in 2 ** np.arange(gaps.size.bit_length()):
        steps[count : 2 * count] = np.median(gaps[:count])
    return steps


def _warn_of_units(lam: float, step: float, power: int) -> None:
    """Warn of a λ that is customary for rows, or that hardly smooths times this far apart."""
    if not 2 / 3 < step < 1.5 and (lam in (1600, 14400, 129600) or 1 <= lam < step**power):
        checks.warn_doubtful(
            f"lam is in the units of t, whose steps are {step:.4g}, so {lam:g} smooths as "
            f"{lam / step**power:.3g} would on rows. For the usual meaning leave t out, or pass "
            f"lam={lam * step**power:.4g}; or give the cut-off as period."
        )


@jit
def _sweep(y: Array, t: Array, w: Array, lam: Array, shape: tuple, one_sided: bool) -> Array:
    """The trend. `shape` has one entry per order, which lets the compiler unroll the inner loops.

    `lam` has one entry, or one for each time.

    The state s holds the trend and its backward differences. The cost of the data so far is
    Σ d_j (U_j · s − z_j)², with U unit upper triangular, and z stored as the last column of U.
    """
    n, k = y.size, len(shape)
    U, d = np.eye(k, k + 1), np.zeros(k)
    row, last, s, x = np.zeros(k + 1), np.zeros(k), np.zeros(k), np.empty(n)
    pivots = np.zeros((n, k + 1))
    for i in range(n):
        # One step ago, each difference was itself less a step of the next.
        for j in range(k):
            last[j] = -U[j, k - 1]
        for c in range(k - 1, 0, -1):
            h = (t[i] - t[max(i - c, 0)]) / c
            for j in range(c):
                U[j, c] -= h * U[j, c - 1]
        # The highest was itself less u, an entry of Dx. Rotate u out, into its own row.
        if i >= k:
            weight = lam[min(i, lam.size - 1)] * k / (t[i] - t[i - k])
            for j in range(k - 1, -1, -1):
                total = weight + d[j] * last[j] ** 2
                keep, take = weight / total, d[j] * last[j] / total
                for c in range(j, k + 1):
                    entry = U[j, c]
                    U[j, c] = entry - last[j] * pivots[i, c]
                    pivots[i, c] = keep * pivots[i, c] + take * entry
                d[j] *= keep
                weight = total
        # Rotate the observation in.
        for c in range(k):
            row[c] = 0.0
        row[0], row[k], weight = 1.0, y[i], w[i]
        for j in range(k):
            total = d[j] + weight * row[j] ** 2
            if total > 0:
                keep, take = d[j] / total, weight * row[j] / total
                for c in range(j + 1, k + 1):
                    entry = row[c]
                    row[c] = entry - row[j] * U[j, c]
                    U[j, c] = keep * U[j, c] + take * entry
                d[j] = total
                weight *= keep
        if one_sided or i == n - 1:
            for j in range(k - 1, -1, -1):
                s[j] = U[j, k]
                for c in range(j + 1, k):
                    s[j] -= U[j, c] * s[c]
            x[i] = s[0]
    if one_sided:
        return x
    for i in range(n - 1, 0, -1):
        u = pivots[i, k]
        for c in range(k):
            u -= pivots[i, c] * s[c]
        for c in range(1, k):
            s[c - 1] -= (t[i] - t[max(i - c, 0)]) / c * s[c]
        s[k - 1] -= u
        x[i - 1] = s[0]
    return x
