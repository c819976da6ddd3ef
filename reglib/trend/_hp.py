"""The Hodrick–Prescott filter: the ways to set its λ, and its result. `_hp_kernel` solves it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array
from reglib._core.labels import like
from reglib._core.result import Axes, Result
from reglib.trend._budget import check_budget, match_error
from reglib.trend._hp_kernel import smooth
from reglib.trend._plot import plot_trend
from reglib.trend._results import warn_unless_finite
from reglib.trend._series import Duration, Series, Stored, Timeline, prepare, read_span

#: The customary λ for quarterly rows, and the two for monthly ones.
DEFAULT_LAM = 1600
CUSTOMARY_LAMS = (DEFAULT_LAM, 14400, 129600)
#: With a step within this factor of 1, λ means about the same as it does on rows.
NEAR_UNIT_STEP = 1.5
#: Below this λ the trend is y, and above that a polynomial. Further out the kernel would overflow.
LEAST_LAM = 1e-100
GREATEST_LAM = 1e200


@dataclass(frozen=True, repr=False, eq=False)
class HPFit(Result, Stored):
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
    _x: Array  # the trend on the nodes

    def predict(self, t: ArrayLike) -> Array | float:
        """The trend at any time or times `t`. Beyond the data, its last differences carry on."""
        return self._series.timeline.evaluate(self._x, t)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data and the trend, and return the Axes."""
        return plot_trend(ax, self._series.timeline, self._series.data, self.trend).ax

    def _summary(self) -> dict[str, str]:
        return {
            "points": str(self._series.timeline.n_rows),
            "order": str(self._series.timeline.order),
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
    timeline = series.timeline
    if sum(value is not None for value in (lam, period, error)) > 1:
        raise ValueError("lam, period and error each set λ. Pass only one of them.")
    smoother = Smoother(series, bool(one_sided))

    # One λ, or one for each node.
    if lam is not None:
        lams = np.array([checks.number(lam, "lam")])
        _warn_of_units(lams[0], timeline)
    elif error is not None:
        guess = DEFAULT_LAM * _per_row(timeline.step, timeline.order) * smoother.weight_unit
        lams = np.array([match_error(smoother.error, check_budget(series, error), guess)])
    elif period is not None:
        lams = _lams_for_period(series, period, one_sided)
    else:
        lams = DEFAULT_LAM * _per_row(_typical_steps(timeline, one_sided), timeline.order)

    x = smoother.trend(lams)
    last_lam = float(lams[-1])
    fitting_error = series.error(x)
    warn_unless_finite(x, last_lam, fitting_error)

    if one_sided and error is not None:
        checks.warn_doubtful(
            "error is matched on all the data, so new data will revise this one-sided trend. "
            f"Pass lam={last_lam:.6g} to hold it."
        )
    if one_sided:
        _blank_before_first_observation(x, series)

    trend = x.copy() if timeline.first_rows is None else x[timeline.nodes_of()]
    return HPFit(
        trend=like(series.template, trend),
        cycle=like(series.template, series.data - trend),
        lam=last_lam,
        error=fitting_error,
        _series=series,
        _x=x,
    )


class Smoother:
    """Filters one series at any λ, in units of time and of weight that are near 1."""

    def __init__(self, series: Series, one_sided: bool) -> None:
        self.series = series
        self.one_sided = one_sided

        # Dividing by a power of 2 leaves distinct times distinct.
        self.time_unit = float(2.0 ** np.round(np.log2(series.timeline.step)))
        self.t = series.timeline.node_times / self.time_unit

        weights = series.node_weights
        self.weight_unit = weights.max()
        self.w = weights / self.weight_unit

    def trend(self, lams: Array) -> Array:
        order = self.series.timeline.order
        lams = lams / _per_row(self.time_unit, order) / self.weight_unit
        lams = np.clip(lams, LEAST_LAM, GREATEST_LAM)
        return smooth(self.series.y, self.t, self.w, lams, (0,) * order, self.one_sided)

    def error(self, lam: float) -> float:
        return self.series.error(self.trend(np.array([lam])))


def _per_row(step: Array | float, order: int) -> Any:
    """The λ that smooths times `step` apart as much as λ = 1 smooths rows."""
    return np.asarray(step, float) ** (2 * order - 1)  # numpy overflows without raising


def _typical_steps(timeline: Timeline, one_sided: bool) -> Array:
    """The median step; or at each node, the median of the first 1, 2, 4, 8, … steps before it."""
    if not one_sided:
        return np.array([timeline.step])

    steps = np.diff(timeline.node_times)
    typical = np.full(timeline.n_nodes, steps[0])
    count = 1
    while count <= steps.size:
        typical[count : 2 * count] = np.median(steps[:count])
        count *= 2
    return typical


def _lams_for_period(series: Series, period: Duration, one_sided: bool) -> Array:
    """The λ at which the trend keeps half the amplitude of a cycle of length `period`."""
    timeline = series.timeline
    cut_off = read_span(period, timeline, "period").length
    if cut_off < 2 * timeline.step:
        raise ValueError(f"period is {cut_off:g}. Pass at least two steps, {2 * timeline.step:g}.")

    w = series.node_weights
    if one_sided:  # the mean so far
        mean_weight = np.cumsum(w) / np.maximum(np.cumsum(w > 0), 1)
    else:
        mean_weight = w[w > 0].mean(keepdims=True)

    # On rows, DᵀD multiplies a cycle by `gain`, and so the filter by w / (w + λ gain).
    steps = _typical_steps(timeline, one_sided)
    frequency = np.minimum(steps / cut_off, 1 / 2)
    gain = (2 * np.sin(np.pi * frequency)) ** (2 * timeline.order)
    return _per_row(steps, timeline.order) * mean_weight / gain


def _warn_of_units(lam: float, timeline: Timeline) -> None:
    """Warn of a λ that is customary for rows, or that hardly smooths times this far apart."""
    step = timeline.step
    if 1 / NEAR_UNIT_STEP < step < NEAR_UNIT_STEP:
        return

    per_row = _per_row(step, timeline.order)
    if lam in CUSTOMARY_LAMS or 1 <= lam < per_row:
        checks.warn_doubtful(
            f"lam is in the units of t, whose steps are {step:.4g}, so {lam:g} smooths as "
            f"{lam / per_row:.3g} would on rows. For the usual meaning leave t out, or pass "
            f"lam={lam * per_row:.4g}; or give the cut-off as period."
        )


def _blank_before_first_observation(x: Array, series: Series) -> None:
    """A one-sided trend has nothing to go on there."""
    first = int(np.argmax(series.node_weights > 0))
    if first:
        x[:first] = np.nan
        checks.warn_doubtful(
            f"The one-sided trend is NaN at the {first} time(s) before the first observation. "
            "Drop those rows."
        )
