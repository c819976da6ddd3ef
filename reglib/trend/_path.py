"""Trends at many λ: along a grid, or in search of a count of kinks or a fitting error."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array
from reglib.trend import _exact
from reglib.trend._budget import check_budget, match_error
from reglib.trend._difference import difference, difference_matrix
from reglib.trend._exact import Solution
from reglib.trend._filter import series_lambda_max, solve_series
from reglib.trend._results import TrendFit, TrendPath, make_checked_fit
from reglib.trend._series import Series, prepare

#: Two λ within this factor are the same. At λ_max itself, rounding could leave a kink.
JUST_ABOVE = 1 + 1e-9

#: The default grid has this many values, and its ends are at least this factor apart.
GRID_SIZE = 50
LEAST_GRID_RANGE = 100
#: A fit keeps four floats for each row: the trend on the nodes and rows, its dual and its kinks.
BYTES_PER_ROW = 32.0

#: `with_kinks` lowers λ by this factor at a time, until it has too many kinks.
DESCENT = 3
#: It gives up at this share of the λ that follows the noise, where the trend is y itself.
LEAST_SHARE = 1e-9


def l1_path(
    y: ArrayLike,
    lams: ArrayLike | None = None,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    progress: bool = False,
) -> TrendPath:
    """`l1_filter` at each of `lams`, every fit starting from the last.

    Choose it to see how the kinks come and go. The default grid has 50 values, from `lambda_max`
    down to where the trend follows the noise. Results are in the order of `lams`.

    Examples
    --------
    >>> l1_path([0, 1, 2, 3, 2, 1, 0], [10, 0.1]).n_kinks.tolist()
    [0, 1]
    """
    series = prepare(y, order, t, weights)
    timeline = series.timeline
    lams = make_grid(series, lams)
    n_bytes = BYTES_PER_ROW * lams.size * timeline.n_rows
    checks.fits_in_memory(n_bytes, "This path", "Pass fewer lams.")

    path = _exact.solve_path(series.y, timeline.t, series.w, lams, timeline.order)
    if progress:
        from tqdm import tqdm  # slow to import, and most calls do without it

        path = tqdm(path, total=lams.size)
    solutions = dict(path)

    fits = tuple(make_checked_fit(series, lam, solutions[i]) for i, lam in enumerate(lams))
    return TrendPath(
        lams=lams,
        fits=fits,
        n_kinks=np.array([fit.kinks.size for fit in fits]),
        errors=np.array([fit.error for fit in fits]),
        objectives=np.array([fit.objective for fit in fits]),
        gaps=np.array([fit.gap for fit in fits]),
        converged=all(fit.converged for fit in fits),
    )


def with_kinks(
    y: ArrayLike,
    n_kinks: int,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> TrendFit:
    """The ℓ1 trend at a λ that gives `n_kinks` kinks, found by bisection.

    Choose it to set how much the trend is smoothed. **Its kinks are not the series' turning
    points**: for those use `turning_points`. A λ large enough to leave few kinks drags them far
    from the bends and shrinks the slopes, even with no noise, and one bend often shows as several
    neighbouring kinks, each of which counts.

    Where no λ gives that count, because kinks appear together or the data has too few, the fit has
    fewer. The count does not always fall as λ rises, so other λ may give it too. The other
    arguments are those of `l1_filter`.

    Examples
    --------
    >>> with_kinks([0, 1, 2, 3, 2, 1, 0], 1).kinks.tolist()
    [3]
    >>> with_kinks(abs(np.arange(1000) - 100), 1).kinks.tolist()  # the bend is at 100
    [320]
    """
    series = prepare(y, order, t, weights)
    n_kinks = checks.integer(n_kinks, "n_kinks", 0, series.y.size - order)
    least_lam = LEAST_SHARE * _noise_lambda(series)

    # `low` gives too many kinks, or is 0. `high` gives `best`, which has few enough.
    low = 0.0
    high = series_lambda_max(series) * JUST_ABOVE
    solver = WarmSolver(series)
    best = solver.solve(high)

    while best.knots.size < n_kinks and high > max(low * JUST_ABOVE, least_lam) > 0:
        lam = np.sqrt(low) * np.sqrt(high) if low else high / DESCENT
        solution = solver.solve(lam)
        if solution.knots.size > n_kinks:
            low = lam
        else:
            high = lam
            best = solution
    return make_checked_fit(series, high, best)


def with_error(
    y: ArrayLike,
    error: float,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> TrendFit:
    """The trend with the least ‖Dx‖₁ among those with ‖y − x‖₂ ≤ `error`: the paper's (18).

    Choose it when you know the noise: for n values of standard deviation σ, pass σ√n. The other
    arguments are those of `l1_filter`, and `lam` in the result gives the same trend there.

    Examples
    --------
    >>> round(with_error([0, 1, 2, 3, 2, 1, 0], 0.5).error, 6)
    0.5
    """
    series = prepare(y, order, t, weights)
    lam, solution = solve_within(series, check_budget(series, error))
    return make_checked_fit(series, lam, solution)


class WarmSolver:
    """Solves for one series at any λ, each time starting from the last solution."""

    def __init__(
        self, series: Series, penalty_factors: Array | None = None, last: Solution | None = None
    ) -> None:
        self.series = series
        self.penalty_factors = penalty_factors
        self.last = last

    def solve(self, lam: float) -> Solution:
        self.last = solve_series(
            self.series, lam, penalty_factors=self.penalty_factors, start=self.last
        )
        return self.last

    def error(self, lam: float) -> float:
        return self.series.error(self.solve(lam).x)


def solve_within(
    series: Series,
    error: float,
    penalty_factors: Array | None = None,
    start: Solution | None = None,
) -> tuple[float, Solution]:
    """The λ, and its solution, that spend the budget `error`, or as much of it as a trend can."""
    highest = series_lambda_max(series) * JUST_ABOVE
    if penalty_factors is not None:
        highest /= penalty_factors.min()

    polynomial = solve_series(series, highest, penalty_factors=penalty_factors)
    if series.error(polynomial.x) <= error or highest == 0:
        return highest, polynomial

    solver = WarmSolver(series, penalty_factors, polynomial if start is None else start)
    lam = 0.0
    if error > np.sqrt(series.scatter):
        lam = match_error(solver.error, error, guess=highest)
    return lam, solver.solve(lam)


def make_grid(series: Series, lams: Any) -> Array:
    """A checked copy of `lams`. By default, from λ_max down to a λ that follows the noise."""
    if lams is not None:
        return checks.non_negative(lams, "lams").copy()

    highest = series_lambda_max(series) * JUST_ABOVE
    if not np.isfinite(highest):
        raise ValueError("λ_max is beyond floating point. Rescale y, t and weights to be nearer 1.")

    lowest = min(_noise_lambda(series), highest / LEAST_GRID_RANGE)
    if lowest > 0:
        return np.geomspace(highest, lowest, GRID_SIZE)
    return np.array([highest])  # y is a polynomial, so every λ gives the same trend


def _noise_lambda(series: Series) -> float:
    """The mean λ that would flatten one difference of y, were it the only one penalised."""
    timeline = series.timeline
    D = difference_matrix(series.y.size, timeline.order, timeline.t)
    diagonal = D.power(2) @ (1 / series.node_weights)  # of D W⁻¹ Dᵀ
    Dy = difference(series.y, timeline.order, timeline.t)
    return float(np.mean(np.abs(Dy) / diagonal))
