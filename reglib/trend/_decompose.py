"""A trend with other losses, constraints and components (§7.3 and §7.4 of Kim et al.)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reglib import _checks
from reglib._checks import Array, Indices
from reglib._result import Result, like
from reglib.trend import _components
from reglib.trend._conic import Affine, Infeasible, Program, noise_scale, penalise_bends
from reglib.trend._series import Series, draw, prepare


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
        Positions in y where the trend changes, as far as the solver's accuracy can tell.
    lam, objective, gap, n_iter, converged
        λ, the objective, and Clarabel's relative duality gap, iterations and verdict.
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

    @property
    def trend(self) -> Any:
        """The trend component."""
        return self.components["trend"]

    @property
    def fitted(self) -> Any:
        """The sum of the components."""
        return like(self._series.template, sum(map(np.asarray, self.components.values())))

    def predict(self, t: Any) -> Any:
        """The trend alone, at any time or times `t`. Constraints do not bind beyond the data."""
        return self._series.line.evaluate(self._x, t)

    def plot(self, ax: Any = None) -> Any:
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
            "converged": str(self.converged),
        }


def decompose(
    y: Any,
    lam: float,
    *,
    order: int = 2,
    t: Any = None,
    weights: Any = None,
    loss: str = "squared",
    threshold: float | None = None,
    quantile: float | None = None,
    lower: Any = None,
    upper: Any = None,
    max_slope: float | None = None,
    monotone: str | None = None,
    spikes: float | None = None,
    shifts: float | None = None,
    periods: Any = (),
    sinusoids: Any = (),
    lags: int = 0,
    regressors: Any = None,
    tol: float = 1e-7,
    max_iter: int = 200,
) -> Decomposition:
    """Minimise Σ w ψ(y − x − other components) + λ‖Dx‖₁ + their penalties, under constraints.

    Choose it over the much faster `l1_filter` for outliers, seasons, outside causes or a trend of
    known shape. All the options combine, into one sparse conic program that Clarabel solves.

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
        Whole periods, in the units of `t`, of patterns that repeat and sum to zero. What two
        patterns could both carry goes to the shorter.
    sinusoids
        Periods 2π/ω, whole or not, of terms a sin ωt + b cos ωt. Dates count from the first.
    lags
        The number of earlier values of y to regress on. A row that lacks one is left out of the
        fit, and this component is NaN there.
    regressors
        Outside variables, one column each, with coefficients that are not penalised.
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
    lam = _checks.number(lam, "lam")
    constrained = any(limit is not None for limit in (lower, upper, max_slope, monotone))
    series = prepare(y, order, t, weights, keep_missing=constrained)
    w = np.ones(series.data.size) if series.weights is None else series.weights
    designs = _components.waves(series, sinusoids)
    if _checks.integer(lags, "lags", 0, series.data.size - order - 1):
        designs["autoregression"] = _components.lagged(series, lags)
        w = np.where(np.isnan(designs["autoregression"]).any(axis=1), 0.0, w)
    if regressors is not None:
        designs["regressors"] = _components.outside(series, regressors)
    series = prepare(y, order, t, w, keep_missing=constrained)
    _components.check_distinct(series, designs)
    line, seen = series.line, series.observed

    # The program is in units of the noise and of the mean weight.
    nodes, n = line.nodes(seen), series.y.size
    known = np.unique(nodes)
    scale, middle = noise_scale(series.y[known]), float(np.median(series.y[known]))
    unit = w[seen].mean() * scale ** (1 if loss in ("absolute", "quantile") else 2)
    program = Program()
    smooth = program.variable(n)
    bends = penalise_bends(program, [smooth], line.node_times, line.order, lam * scale / unit)

    parts = {}
    if spikes is not None:
        rho = _checks.number(spikes, "spikes", positive=True) * scale / unit
        parts["spikes"] = _components.spikes(program, series, rho * w[seen])
    if shifts is not None:
        rho = _checks.number(shifts, "shifts", positive=True) * scale / unit
        parts["shifts"] = _components.shifts(program, series, rho)
    whole = sorted({_checks.integer(p, "A period in periods", 2) for p in np.ravel(periods)})
    for i, period in enumerate(whole):
        parts[f"season {period}"] = _components.season(program, series, period, whole[:i])
    model = sum((part.observed for part in parts.values()), smooth[nodes])

    # Centred columns condition the program. The trend gives back the means that they leave out.
    trend, betas = smooth, {}
    for name, design in designs.items():
        means, spread = design[seen].mean(axis=0), design[seen].std(axis=0)
        betas[name] = program.variable(spread.size).under(np.diag(1 / spread))
        model = model + betas[name].under(design[seen] - means)
        trend = trend - betas[name].under(means[None])[np.zeros(n, dtype=np.intp)]

    residual = model * -1.0 + (series.data[seen] - middle) / scale
    _add_loss(program, residual, w[seen] / w[seen].mean(), loss, threshold, quantile, scale)
    _add_bounds(program, series, trend + middle / scale, lower, upper, scale)
    _add_slopes(program, smooth, np.diff(line.node_times) / scale, max_slope, monotone)
    try:
        answer = program.solve(tol, max_iter)
    except Infeasible:
        raise ValueError(
            "No trend meets lower, upper, max_slope and monotone together. Loosen one of them."
        ) from None

    x = middle + scale * answer.value(trend)
    coefficients = {name: scale * answer.value(beta) for name, beta in betas.items()}
    values = {"trend": line.expand(x)}
    values |= {name: scale * part.read(answer) for name, part in parts.items()}
    values |= {name: designs[name] @ beta for name, beta in coefficients.items()}
    return Decomposition(
        components={name: like(series.template, value) for name, value in values.items()},
        coefficients=coefficients,
        residual=like(series.template, series.data - sum(values.values())),
        kinks=line.kinks(answer.support(bends)),
        lam=lam,
        objective=float(unit * answer.objective),
        gap=answer.gap,
        n_iter=answer.n_iter,
        converged=answer.converged,
        _series=series,
        _x=x,
    )


def _add_loss(
    program: Program, r: Affine, w: Array, loss: str, threshold: Any, quantile: Any, scale: float
) -> None:
    _checks.choice(loss, "loss", ("squared", "absolute", "huber", "quantile"))
    for name, value, owner in ("threshold", threshold, "huber"), ("quantile", quantile, "quantile"):
        if (value is None) == (loss == owner):
            raise ValueError(f"{name} and loss='{owner}' go together. Pass both or neither.")
    if loss == "squared":
        program.add_squares(r, w)
    elif loss == "absolute":
        program.add_hinges(r, w, 1.0, 1.0)
    elif loss == "huber":
        beyond = program.variable(r.size)
        program.add_squares(r - beyond, w)
        slope = _checks.number(threshold, "threshold", positive=True) / scale
        program.add_hinges(beyond, w * slope, 1.0, 1.0)
    elif _checks.number(quantile, "quantile", positive=True) < 1:
        program.add_hinges(r, w, quantile, 1 - quantile)
    else:
        raise ValueError(f"quantile is {quantile}. Pass a number between 0 and 1.")


def _add_bounds(
    program: Program, series: Series, trend: Affine, lower: Any, upper: Any, scale: float
) -> None:
    size = series.data.size
    for name, bound, sign in ("lower", lower, 1.0), ("upper", upper, -1.0):
        if bound is None:
            continue
        given = np.full(size, bound) if np.ndim(bound) == 0 else np.asarray(bound)
        if given.dtype.kind == "f":
            given = np.where(sign * given == -np.inf, np.nan, given)
        limits = _checks.vector(given, name, length=size, allow_nan=True)
        rows = ~np.isnan(limits)
        program.non_negative((trend[series.line.nodes(rows)] - limits[rows] / scale) * sign)


def _add_slopes(
    program: Program, trend: Affine, steps: Array, max_slope: Any, monotone: Any
) -> None:
    rise = trend[1:] - trend[:-1]
    if max_slope is not None:
        most = _checks.number(max_slope, "max_slope") * steps
        program.non_negative(rise + most)
        program.non_negative(rise * -1.0 + most)
    if monotone is not None:
        up = _checks.choice(monotone, "monotone", ("increasing", "decreasing")) == "increasing"
        program.non_negative(rise * (1.0 if up else -1.0))
