"""ℓ1 trend filtering at a given λ, of one series or of a DataFrame's columns."""

import contextlib
import math
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import Array
from reglib._core.labels import is_pandas, like
from reglib._core.threads import parallel_map, threads_that_pay
from reglib.trend import _exact, paper
from reglib.trend._difference import difference_matrix
from reglib.trend._exact import Solution
from reglib.trend._results import TrendFit, TrendFits, make_fit, warn_unless_finite
from reglib.trend._series import Series, prepare

#: The interior-point method takes a few tens of steps, so by this many it has stalled.
INTERIOR_POINT_STEPS = 200

#: A shorter series spends too much of its time in Python for a second thread to gain.
LEAST_POINTS_FOR_THREADS = 20_000


def l1_filter(
    y: ArrayLike,
    lam: float,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    method: str = "auto",
    max_iter: int | None = None,
    n_jobs: int | None = None,
) -> TrendFit | TrendFits:
    """Fit a piecewise polynomial trend x, minimising ½ Σ w (y − x)² + λ‖Dx‖₁.

    Choose it for a trend that runs straight between a few changes. To date those changes, use
    `turning_points`. If you have no λ in mind, see `cross_validate` and `with_error`; for outliers,
    seasons or constraints, see `decompose`.

    Parameters
    ----------
    y
        The series. A NaN is left out of the fit, and filled by the trend. A DataFrame of several
        columns is that many series, each fitted on its own, and gives a `TrendFits`.
    lam
        λ ≥ 0. Larger values give fewer kinks, and none from `lambda_max` on.
    order
        How many differences D takes: 1 gives steps, 2 lines, 3 parabolas and 4 cubics.
    t
        The time of each value, as numbers or dates, in any order and with repeats. Dates count in
        days. The default is 0, 1, 2, …, for a pandas Series too: pass ``t=y.index`` to use that.
    weights
        One weight w ≥ 0 for each value, or each row. A Series is aligned with y by its index.
    method
        "auto" is an active-set method whose kinks are exact. "interior_point" is the method of
        Kim et al. (2009, §6), which is slower and finds its kinks by a threshold.
    max_iter
        A cap on the iterations, in place of the method's own.
    n_jobs
        The number of threads to share a DataFrame's columns, or −1 for every core.

    Examples
    --------
    >>> fit = l1_filter([0, 1, 2, 3, 2, 1, 0], lam=0.1)
    >>> fit.kinks.tolist(), [round(segment.slope, 2) for segment in fit.segments]
    ([3], [0.97, -0.97])
    """
    lam = checks.number(lam, "lam")
    method = checks.choice(method, "method", ("auto", "interior_point"))
    if max_iter is not None:
        max_iter = checks.integer(max_iter, "max_iter", 1)

    if method == "auto":
        solve = partial(solve_series, lam=lam, max_iter=max_iter or math.inf)
        cure = "Raise max_iter, or lower the order."
    else:
        solve = partial(_by_interior_point, lam=lam, max_iter=max_iter or INTERIOR_POINT_STEPS)
        cure = "Use method='auto'."

    fit: TrendFit | TrendFits
    if is_pandas(y) and np.ndim(y) == 2 and np.shape(y)[1] > 1:
        shared = _prepare_table(y, order, t, weights)
        fit = _fit_columns(y, shared, lam, solve, n_jobs)
    else:
        series = prepare(y, order, t, weights)
        fit = make_fit(series, lam, solve(series))

    if not fit.converged:
        checks.warn_unconverged(
            f"l1_filter stopped after {fit.n_iter} iterations, at a relative duality gap of "
            f"{fit.gap:.1e}. {cure}"
        )
    return fit


def lambda_max(
    y: ArrayLike, *, order: int = 2, t: ArrayLike | None = None, weights: ArrayLike | None = None
) -> float:
    """The least λ at which the trend has no kink, and is the best polynomial of degree order − 1.

    Useful values of λ lie below it. The arguments are those of `l1_filter`.

    Examples
    --------
    >>> round(lambda_max([0, 0, 1, 1], order=1), 12)
    1.0
    """
    return series_lambda_max(prepare(y, order, t, weights))


def series_lambda_max(series: Series) -> float:
    """λ_max of a prepared series."""
    return _exact.lambda_max(series.y, series.timeline.t, series.w, series.timeline.order)


def solve_series(series: Series, lam: float, **options: Any) -> Solution:
    """The exact solution for a prepared series. The `options` are those of `_exact.solve`."""
    timeline = series.timeline
    return _exact.solve(series.y, timeline.t, series.w, lam, timeline.order, **options)


def _prepare_table(table: Any, order: int, t: Any, weights: Any) -> Series:
    """A series of zeros with the rows of `table`, so that what its columns share is read once."""
    if not table.columns.is_unique:
        name = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"y has more than one column named {name!r}. Rename them.")

    zeros = like(table.iloc[:, 0], np.zeros(len(table)))
    return prepare(zeros, order, t, weights)


def _fit_columns(
    table: Any, shared: Series, lam: float, solve: Callable[[Series], Solution], n_jobs: int | None
) -> TrendFits:
    columns = _read_columns(table)
    trends = np.empty(columns.shape)
    jobs = zip(table.columns, columns, trends, strict=True)
    n_jobs = threads_that_pay(n_jobs, len(table), LEAST_POINTS_FOR_THREADS)
    solved = parallel_map(lambda job: _fit_column(shared, solve, *job), jobs, n_jobs)

    solutions = [solution for _, solution in solved]
    warn_unless_finite([solution.objective + solution.gap for solution in solutions])
    return TrendFits(
        trend=type(table)(trends.T, index=table.index, columns=table.columns, copy=False),
        lam=lam,
        gap=float(max(solution.gap for solution in solutions)),
        n_iter=int(max(solution.n_iter for solution in solutions)),
        converged=all(solution.converged for solution in solutions),
        _solved=dict(zip(table.columns, solved, strict=True)),
    )


def _read_columns(table: Any) -> Array:
    """A checked copy of `table`, with a row for each of its columns."""
    try:
        return checks.floats(table, "y", allow_nan=True).T.copy()
    except ValueError:
        pass  # pandas is slow to hand out columns, so they are asked for only to name the fault

    columns = []
    for name, column in table.items():
        with _in_column(name):
            columns.append(checks.vector(column, "y", allow_nan=True))
    return np.array(columns)


@contextlib.contextmanager
def _in_column(name: Hashable) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In the column {name!r}, {error}") from None


def _fit_column(
    shared: Series, solve: Callable[[Series], Solution], name: Hashable, data: Array, trend: Array
) -> tuple[Series, Solution]:
    """Solve for one column and write its `trend`. The threads share all of this work."""
    with _in_column(name):
        series = shared.with_values(data)

    solution = solve(series)
    trend[:] = series.timeline.expand(solution.x)
    return series, solution


def _by_interior_point(series: Series, lam: float, max_iter: int) -> Solution:
    """The paper's method, on any times and weights."""
    if lam == 0 or lam >= series_lambda_max(series):  # y itself, or a polynomial
        return solve_series(series, lam)._replace(n_iter=0)

    # A weighted problem is the plain one in √w x. Taking a level off y saves digits.
    root_w = np.sqrt(series.node_weights)
    level = np.median(series.y)
    D = difference_matrix(series.y.size, series.timeline.order, series.timeline.t)
    D = D @ sparse.diags_array(1 / root_w)
    last = paper.newton(
        root_w * (series.y - level), lam, D.todia(), 0.0, _exact.TOLERANCE, max_iter
    )

    # No entry of Dx is exactly zero. A row counts as a knot if its penalty is above the geometric
    # mean of the absolute gap and the objective, per row.
    Dx = D @ last.x
    gap = last.gap / last.objective
    knots = np.flatnonzero(lam * np.abs(Dx) > np.sqrt(gap) * last.objective / Dx.size)

    x = level + last.x / root_w
    return Solution(x, last.nu, knots, Dx[knots], last.objective, gap, last.n_iter, last.converged)
