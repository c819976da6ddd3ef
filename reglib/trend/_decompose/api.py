"""A trend with other losses, constraints and components (§7.3 and §7.4 of Kim et al.)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib._core.labels import like
from reglib._core.result import Axes, Result
from reglib.trend._conic.program import Infeasible
from reglib.trend._decompose import conic
from reglib.trend._decompose import newton as exact
from reglib.trend._decompose import terms as _components
from reglib.trend._decompose.model import Model
from reglib.trend._difference import interpolate
from reglib.trend._series.seasons import Duration, Season, seasons, spans
from reglib.trend._series.series import Series, draw, prepare, restricted, warn_unless_finite


@dataclass(frozen=True, repr=False, eq=False)
class Decomposition(Result):
    """A series as the sum of named components and a residual.

    Attributes
    ----------
    components
        By name, at every entry of y: "trend", then whichever were asked for of "spikes", "shifts",
        "season P" and "sinusoid P" for each period P, "autoregression" and "regressors".
    coefficients
        For each sinusoid (of its sine, then its cosine), the autoregression and the regressors.
    residual
        y less all the components.
    kinks
        Positions in y where the trend changes. Clarabel tells them only to its own accuracy.
    lam, objective, gap, n_iter, converged
        λ, the objective, and the solver's relative duality gap, iterations and verdict.
    """

    components: dict[str, Any]
    coefficients: dict[str, Array]
    residual: Any
    kinks: Indices
    lam: float
    objective: float
    gap: float
    n_iter: int
    converged: bool
    _series: Series
    _x: Array
    #: By name, each season or sinusoid's period, and its coefficients.
    _cycles: dict[str, tuple[Season | float, Array]] | None = None

    @property
    def trend(self) -> Any:
        """The trend component."""
        return self.components["trend"]

    @property
    def fitted(self) -> Any:
        """The sum of the components."""
        return like(self._series.template, sum(map(np.asarray, self.components.values())))

    def predict(self, t: ArrayLike) -> Array:
        """The trend alone, at any time or times `t`. Constraints do not bind beyond the data."""
        return self._series.line.evaluate(self._x, t)

    def forecast(self, t: ArrayLike) -> Array:
        """The trend with its shifts, seasons and sinusoids, at any time or times `t`."""
        line, cycles = self._series.line, self._cycles or {}
        if unknown := set(self.components) - {"trend", "spikes", "shifts", *cycles}:
            raise ValueError(
                f"The component '{min(unknown)}' is not known at new times. Add those times to y "
                "as NaN, fit again, and read .fitted."
            )
        at = line.times(t)
        times, total = at.ravel(), np.zeros(at.size)
        if "shifts" in self.components:
            levels = np.asarray(self.components["shifts"])[line.positions(np.arange(self._x.size))]
            total += interpolate(line.node_times, levels, 1, times)
        for period, c in cycles.values():
            total += _basis(period, times) @ c
        return self.predict(t) + total.reshape(at.shape)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data, the trend and the sum of the components, and return the Axes."""
        series = self._series
        fitted = self.fitted if len(self.components) > 1 else None
        return draw(ax, series.line, series.data, self.trend, self.kinks, fitted)

    def _summary(self) -> dict[str, str]:
        return {
            "components": ", ".join(self.components),
            "λ": f"{self.lam:.6g}",
            "kinks": str(self.kinks.size),
            "objective": f"{self.objective:.5g}",
        }


def decompose(
    y: ArrayLike,
    lam: float,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    loss: Literal["squared", "absolute", "huber", "quantile"] = "squared",
    threshold: float | None = None,
    quantile: float | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    max_slope: float | None = None,
    monotone: Literal["increasing", "decreasing"] | None = None,
    spikes: float | None = None,
    shifts: float | None = None,
    periods: Duration | Iterable[Duration] = (),
    sinusoids: Duration | Iterable[Duration] = (),
    lags: int = 0,
    regressors: ArrayLike | None = None,
    method: Literal["auto", "conic"] = "auto",
    tol: float = 1e-7,
    max_iter: int = 200,
) -> Decomposition:
    """Minimise Σ w ψ(y − x − other components) + λ‖Dx‖₁ + their penalties, under constraints.

    Choose it over `l1_filter` for outliers, seasons, outside causes or a trend of known shape. All
    the options combine. Constraints, shifts, and the absolute and quantile losses go to the conic
    solver Clarabel. Without those it is far faster, and its kinks are exact.

    Parameters
    ----------
    y, lam, order, t, weights
        As in `l1_filter`.
    loss, threshold, quantile
        ψ(r) is ½r² for "squared"; |r| for "absolute"; ½r² up to `threshold`, and linear beyond it,
        for "huber"; and max(τr, (τ − 1)r) for "quantile", where τ is `quantile`.
    lower, upper
        Bounds on the trend: a number, or one for each entry of y, with NaN or ±inf for none.
    max_slope, monotone
        A limit on the size of the trend's slope, per unit of `t`; "increasing" or "decreasing".
    spikes
        ρ in the penalty ρ Σ w |u| on a component of outliers. With the squared loss, residuals
        beyond ρ become spikes.
    shifts
        ρ in the penalty ρ Σ |s_i − s_(i−1)| on a piecewise constant component that starts at 0.
    periods
        Periods of patterns that repeat and sum to zero: numbers in the units of `t` (days, for
        dates), text such as "year" or "12h", or timedeltas. What two patterns could both carry
        goes to the shorter.
    sinusoids
        Periods 2π/ω, written the same way, of terms a sin ωt + b cos ωt. Dates count from the
        first.
    lags
        The number of earlier values of y to regress on. A row that lacks one is left out of the
        fit, and this component is NaN there.
    regressors
        Outside variables, one column each, with coefficients that are not penalised. A Series
        or DataFrame is matched with y by label, and so are the bounds.
    method
        "conic" sends any problem to Clarabel. So does "auto", if its own method falls short.
    tol, max_iter
        The relative duality gap and infeasibility to accept, and a cap on the iterations.

    Examples
    --------
    >>> y = np.arange(24) / 4 + np.tile([1.0, 0.0, -1.0], 8)
    >>> y[10] += 9
    >>> fit = decompose(y, 10, periods=[3], spikes=0.1, monotone="increasing")
    >>> list(fit.components), np.flatnonzero(fit.components["spikes"]).tolist()
    (['trend', 'spikes', 'season 3'], [10])
    """
    lam, tol = checks.number(lam, "lam"), checks.number(tol, "tol", positive=True)
    max_iter = checks.integer(max_iter, "max_iter", 1)
    checks.choice(method, "method", ("auto", "conic"))
    hinge = _hinge(loss, threshold, quantile)
    constrained = any(limit is not None for limit in (lower, upper, max_slope, monotone))
    series = prepare(y, order, t, weights, keep_missing=constrained)
    times = series.line.row_times
    cycles: dict[str, Season | float] = {
        f"sinusoid {span.name}": span.length for span in spans(sinusoids, series.line, "sinusoids")
    }
    designs = {name: _basis(period, times) for name, period in cycles.items()}
    if checks.integer(lags, "lags", 0, times.size - order - 1):
        designs["autoregression"] = past = _components.lagged(series, lags)
        series = restricted(series, ~np.isnan(past.sum(axis=1)), keep_missing=constrained)
    if regressors is not None:
        designs["regressors"] = _components.outside(series, regressors)
    _components.check_distinct(series, designs)
    line, seen = series.line, series.observed
    patterns = {season.name: season for season in seasons(periods, line, seen)}
    terms = {name: _components.seasonal(season, times[seen]) for name, season in patterns.items()}
    terms |= {name: _components.standardised(design[seen]) for name, design in designs.items()}
    cycles |= patterns

    model = Model(
        series.data[seen],
        np.ones(seen.sum()) if series.weights is None else series.weights[seen],
        line.nodes(seen),
        line.node_times,
        line.order,
        lam,
        [term for term, _ in terms.values()],
        _or_infinity(spikes, "spikes"),
        _or_infinity(threshold, "threshold"),
    )
    parts = None
    if method == "auto" and lam > 0 and not (constrained or hinge) and shifts is None:
        parts = exact.solve(model, tol, max_iter)
    if parts is None:
        bounds = _bound(series, lower, "lower", 1.0), _bound(series, upper, "upper", -1.0)
        slopes = _slopes(max_slope, monotone)
        options = conic.Options(hinge, _or_infinity(shifts, "shifts"), *bounds, *slopes)
        try:
            parts = conic.solve(model, options, tol, max_iter)
        except Infeasible:
            raise ValueError(
                "No trend meets lower, upper, max_slope and monotone together. Loosen one of them."
                if constrained
                else "Clarabel cannot span the sizes of y's values. Mark the wildest as NaN."
            ) from None

    x, betas = parts.x, {}
    for (name, (term, spread)), c in zip(terms.items(), parts.coefficients, strict=True):
        x, betas[name] = x - term.means @ c, c / spread
    warn_unless_finite(x, parts.objective)
    values = {"trend": line.expand(x)}
    if spikes is not None:
        values["spikes"] = np.zeros(seen.size)
        values["spikes"][seen] = parts.spikes
    if shifts is not None:
        values["shifts"] = interpolate(line.node_times, parts.shifts, 1, times)
    values |= {name: season.basis(times) @ betas[name] for name, season in patterns.items()}
    values |= {name: design @ betas[name] for name, design in designs.items()}
    return Decomposition(
        components={name: like(series.template, value) for name, value in values.items()},
        coefficients={name: betas[name] for name in designs},
        residual=like(series.template, series.data - sum(values.values())),
        kinks=line.kinks(parts.rows),
        lam=lam,
        objective=parts.objective,
        gap=parts.gap,
        n_iter=parts.n_iter,
        converged=parts.converged,
        _series=series,
        _x=x,
        _cycles={name: (period, betas[name]) for name, period in cycles.items()},
    )


def _basis(period: Season | float, times: Array) -> Any:
    return period.basis(times) if isinstance(period, Season) else _components.wave(times, period)


def _or_infinity(value: float | None, name: str) -> float:
    return np.inf if value is None else checks.number(value, name, positive=True)


def _hinge(loss: str, threshold: Any, quantile: Any) -> tuple[float, float] | None:
    """The slopes of a piecewise linear loss, above and below 0."""
    checks.choice(loss, "loss", ("squared", "absolute", "huber", "quantile"))
    for name, value, owner in ("threshold", threshold, "huber"), ("quantile", quantile, "quantile"):
        if (value is None) == (loss == owner):
            raise ValueError(f"{name} and loss='{owner}' go together. Pass both or neither.")
    if quantile is None:
        return (1.0, 1.0) if loss == "absolute" else None
    if checks.number(quantile, "quantile", positive=True) >= 1:
        raise ValueError(f"quantile is {quantile}. Pass a number between 0 and 1.")
    return quantile, 1 - quantile


def _bound(series: Series, bound: Any, name: str, sign: float) -> Array:
    """The tightest of a lower (`sign` 1) or upper (−1) bound at each node."""
    size, limits = series.data.size, np.full(series.y.size, -np.inf)
    if bound is not None:
        bound = series.aligned(bound, name)
        given = np.full(size, bound) if np.ndim(bound) == 0 else np.asarray(bound)
        if given.dtype.kind == "f":
            given = np.where(sign * given == -np.inf, np.nan, given)
        given = checks.vector(given, name, length=size, allow_nan=True)
        np.fmax.at(limits, series.line.nodes(np.ones(size, bool)), sign * given)
    return sign * limits


def _slopes(max_slope: float | None, monotone: str | None) -> tuple[float, float]:
    most = np.inf if max_slope is None else checks.number(max_slope, "max_slope")
    if monotone is not None:
        checks.choice(monotone, "monotone", ("increasing", "decreasing"))
    return 0.0 if monotone == "increasing" else -most, 0.0 if monotone == "decreasing" else most
