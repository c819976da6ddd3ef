"""The objective and the duality gap of any proposed trend. No solver is called here."""

import numpy as np
from numpy.polynomial import Legendre
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array
from reglib.trend._certificate import ROUNDING, Certificate
from reglib.trend._difference import alternating, difference, integrate
from reglib.trend._series import Series, prepare

#: Two values of a trend at one time may differ by this share of its range, as interpolation rounds.
SAME_VALUE = 1e-9


def objective(
    y: ArrayLike,
    x: ArrayLike,
    lam: float,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> float:
    """½ Σ w (y − x)² + λ‖Dx‖₁ for any trend `x`, with the other arguments as in `l1_filter`.

    Use it to compare solvers on equal terms.

    Examples
    --------
    >>> objective([0, 2, 0], [0, 1, 0], lam=3)
    6.5
    """
    series = prepare(y, order, t, weights)
    lam = checks.number(lam, "lam")
    x = _on_nodes(series, x)

    loss = np.square(series.error(x)) / 2
    penalty = np.abs(difference(x, order, series.timeline.t)).sum()
    return float(loss + lam * penalty)


def duality_gap(
    y: ArrayLike,
    x: ArrayLike,
    lam: float,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    dual: ArrayLike | None = None,
) -> float:
    """A bound on how far `objective` at `x` lies above its minimum, relative to its value.

    Any dual point gives a valid bound once it is brought inside [−λ, λ]. By default it is summed up
    from the residual, which magnifies errors in `x` by up to n^order. For long series or high
    orders pass `dual`, such as ``fit.dual``, to get a tight bound. Differences of `x` that are no
    larger than its rounding error count as zero.

    Examples
    --------
    >>> duality_gap([0, 2, 0], [0.1, 1.8, 0.1], lam=0.1) < 1e-12
    True
    >>> round(duality_gap([0, 2, 0], [0, 2, 0], lam=0.1), 6)
    1.0
    """
    series = prepare(y, order, t, weights)
    lam = checks.number(lam, "lam")
    x = _on_nodes(series, x)
    times = series.timeline.t

    # Forgive the rounding of x, and as much as each row of D can make of it.
    rounding = ROUNDING * np.abs(x).max()
    row_norms = np.abs(difference(alternating(x.size), order, times))
    residual = _soft_threshold(series.y - x, rounding)
    jumps = _soft_threshold(difference(x, order, times), rounding * row_norms)

    value = (series.node_weights @ residual**2 + series.scatter) / 2 + lam * np.abs(jumps).sum()
    if value == 0:
        return 0.0

    if dual is None:
        nu = _dual_from_residual(series, residual)
    else:
        nu = checks.vector(dual, "dual", length=jumps.size)

    # Every bound is valid, so take the least. The value itself is the gap at ν = 0.
    certificate = Certificate(residual, times, series.w, lam, knots=slice(None), jumps=jumps)
    gap = min(certificate.gap_by_clipping(nu), certificate.gap_by_scaling([nu]), value)
    return float(gap / value)


def _dual_from_residual(series: Series, residual: Array) -> Array:
    """Solve Dᵀν = w × residual, once the polynomial that no ν can give has been taken off."""
    timeline = series.timeline
    times = timeline.node_times
    w = series.node_weights

    polynomial = Legendre.fit(times, residual, timeline.order - 1, w=np.sqrt(w))
    return integrate(w * (residual - polynomial(times)), timeline.order, timeline.t)


def _soft_threshold(values: Array, threshold: Array | float) -> Array:
    return values - np.clip(values, -threshold, threshold)


def _on_nodes(series: Series, x: ArrayLike) -> Array:
    """The user's trend, which has a value for each row, with one for each node."""
    timeline = series.timeline
    by_row = checks.vector(series.aligned(x, "x"), "x", length=timeline.n_rows)
    if timeline.first_rows is None:
        return by_row

    by_node = by_row[timeline.first_rows]
    mismatch = by_node[timeline.nodes_of(series.observed)] - by_row[series.observed]
    if np.abs(mismatch).max() > SAME_VALUE * np.ptp(by_row):
        raise ValueError("x has two values at one time. Pass a trend that is a function of t.")
    return by_node
