"""The objective and the duality gap of any proposed trend. No solver is called here."""

from typing import Any

import numpy as np
from numpy.polynomial import Legendre
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array
from reglib.trend._certificate import EPSILON, Certificate
from reglib.trend._difference import alternating, difference, integrate
from reglib.trend._series.series import Series, prepare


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
    series, lam = prepare(y, order, t, weights), checks.number(lam, "lam")
    nodes = _on_nodes(series, x)
    penalty = np.abs(difference(nodes, order, series.line.t)).sum()
    return float(np.square(series.error(nodes)) / 2 + lam * penalty)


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
    series, lam = prepare(y, order, t, weights), checks.number(lam, "lam")
    nodes, times, w = _on_nodes(series, x), series.line.t, series.node_weights
    rounding = 4 * EPSILON * np.abs(nodes).max()
    reach = np.abs(difference(alternating(nodes.size), order, times))
    r = _shrink(series.y - nodes, rounding)
    jumps = _shrink(difference(nodes, order, times), rounding * reach)
    value = (w @ r**2 + series.scatter) / 2 + lam * np.abs(jumps).sum()
    if value == 0:
        return 0.0
    if dual is None:
        when = series.line.node_times
        polynomial = Legendre.fit(when, r, order - 1, w=np.sqrt(w))(when)
        nu = integrate(w * (r - polynomial), order, times)
    else:
        nu = checks.vector(dual, "dual", length=jumps.size)
    certificate = Certificate(r, series.w, times, lam, slice(None), jumps)
    return float(min(certificate.clipped(nu), certificate.scaled(nu), value) / value)


def _shrink(values: Array, by: Any) -> Array:
    return values - np.clip(values, -by, by)


def _on_nodes(series: Series, x: ArrayLike) -> Array:
    line = series.line
    x = checks.vector(series.aligned(x, "x"), "x", length=line.size)
    if line.first is None:
        return x
    nodes = x[line.first]
    if np.abs(nodes[line.nodes(series.observed)] - x[series.observed]).max() > 1e-9 * np.ptp(x):
        raise ValueError("x has two values at one time. Pass a trend that is a function of t.")
    return nodes
