"""ℓ1 trend filtering, and its result."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib._core.labels import is_pandas, like
from reglib._core.result import Axes, Result
from reglib._core.threads import parallel_map
from reglib.trend import _exact, paper
from reglib.trend._difference import centre, difference_matrix
from reglib.trend._exact import Solution
from reglib.trend._series.series import Series, draw, prepare, warn_unless_finite, with_values


class Segment(NamedTuple):
    """One piece of a trend, from time `start` to time `end` (positions, if no times were given).

    `slope` is the mean change per unit of time, or per day, and `level` is the value at `start`.
    """

    start: Any
    end: Any
    slope: float
    level: float


@dataclass(frozen=True, repr=False, eq=False)
class TrendFit(Result):
    """A fitted ℓ1 trend.

    Attributes
    ----------
    trend
        The trend at every entry of y, missing ones included. A pandas Series keeps its index.
    kinks
        Positions in y, in order of time, where one piece ends and the next begins.
    lam, objective, gap
        λ, the value of the objective, and the relative duality gap that certifies it.
    n_iter, converged
        The solver's iterations, and whether it reached its tolerance.
    """

    trend: Any
    kinks: Indices
    lam: float
    objective: float
    gap: float
    n_iter: int
    converged: bool
    _series: Series
    _solution: Solution
    _refined: bool

    @property
    def residual(self) -> Any:
        """y − trend, which is NaN where y is."""
        return like(self._series.template, self._series.data - np.asarray(self.trend))

    @property
    def error(self) -> float:
        """The fitting error ‖y − x‖₂, weighted if the fit was."""
        return self._series.error(self._solution.x)

    @property
    def dual(self) -> Array:
        """The dual point ν, one entry per row of D, which `duality_gap` accepts."""
        return self._solution.nu

    @property
    def segments(self) -> list[Segment]:
        """The pieces between the kinks, from the first observation to the last."""
        line, x = self._series.line, self._solution.x
        ends = np.concatenate([[0], self._solution.rows + centre(line.order), [x.size - 1]])
        slopes = np.zeros(ends.size - 1)
        if line.order > 1:
            slopes = np.diff(x[ends]) / np.diff(line.node_times[ends])
        labels = line.labels(line.positions(ends))
        when = labels.tolist() if line.origin is None else list(labels)
        return list(map(Segment, when, when[1:], slopes.tolist(), x[ends].tolist()))

    def predict(self, t: ArrayLike) -> Array | float:
        """The trend at any time or times `t`. Beyond the data, the end pieces carry on."""
        return self._series.line.evaluate(self._solution.x, t)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data, the trend and its kinks, and return the Axes."""
        return draw(ax, self._series.line, self._series.data, self.trend, self.kinks)

    def _summary(self) -> dict[str, str]:
        return {
            "points": str(self._series.line.size),
            "order": str(self._series.line.order),
            "λ": f"{self.lam:.6g}",
            "kinks": str(self.kinks.size),
            "objective": f"{self.objective:.6g}",
        }


@dataclass(frozen=True, repr=False, eq=False)
class TrendFits(Result, Mapping[Hashable, TrendFit]):
    """The ℓ1 trends of a DataFrame's columns: ``fits[name]`` is that column's `TrendFit`.

    Attributes
    ----------
    trend
        The trends, as a DataFrame with the labels of y.
    lam, gap, n_iter, converged
        λ, the largest relative duality gap and count of iterations, and whether all converged.
    """

    trend: Any
    lam: float
    gap: float
    n_iter: int
    converged: bool
    _solved: dict[Hashable, tuple[Series, Solution]]

    def __getitem__(self, name: Hashable) -> TrendFit:
        series, solution = self._solved[name]
        return as_fit(series, self.lam, solution)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._solved)

    def __len__(self) -> int:
        return len(self._solved)

    @property
    def kinks(self) -> dict[Hashable, Indices]:
        """Each column's kinks, as positions."""
        return {name: fit.kinks for name, fit in self.items()}

    @property
    def residual(self) -> Any:
        """y − trend, which is NaN where y is."""
        return like(self.trend, self._data - np.asarray(self.trend))

    def predict(self, t: ArrayLike) -> Array:
        """The trends at any time or times `t`, with one column for each series."""
        return np.stack([fit.predict(t) for fit in self.values()], axis=-1)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data and the trends, and return the Axes."""
        return draw(ax, next(iter(self.values()))._series.line, self._data, self.trend)

    @property
    def _data(self) -> Array:
        return np.column_stack([series.data for series, _ in self._solved.values()])

    def _summary(self) -> dict[str, str]:
        counts = [solution.rows.size for _, solution in self._solved.values()]
        return {
            "series": str(len(self)),
            "points": str(len(self.trend)),
            "λ": f"{self.lam:.6g}",
            "kinks": f"{min(counts)} to {max(counts)}",
        }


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
    exact = checks.choice(method, "method", ("auto", "interior_point")) == "auto"
    solver = _exact.solve if exact else _published
    cap: dict[str, Any] = {}
    if max_iter is not None:
        cap["max_iter"] = checks.integer(max_iter, "max_iter", 1)

    def run(series: Series) -> Solution:
        return solver(series.y, series.line.t, series.w, lam, series.line.order, **cap)

    fit: TrendFit | TrendFits
    if is_pandas(y) and np.ndim(y) == 2 and np.shape(y)[1] > 1:
        fit = _fit_columns(y, lam, order, t, weights, run, n_jobs)
    else:
        series = prepare(y, order, t, weights)
        fit = as_fit(series, lam, run(series))
    if not fit.converged:
        checks.warn_unconverged(
            f"l1_filter stopped after {fit.n_iter} iterations, at a relative duality gap of "
            f"{fit.gap:.1e}. "
            + ("Raise max_iter, or lower the order." if exact else "Use method='auto'.")
        )
    return fit


def _fit_columns(
    table: Any,
    lam: float,
    order: int,
    t: Any,
    weights: Any,
    run: Callable[[Series], Solution],
    n_jobs: int | None,
) -> TrendFits:
    """What the columns share is checked, and warned of, once. The threads do all the rest."""
    if not table.columns.is_unique:
        name = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"y has more than one column named {name!r}. Rename them.")
    rows = prepare(like(table.iloc[:, 0], np.zeros(len(table))), order, t, weights)
    trends = np.empty(table.shape[::-1])

    def job(item: tuple[Array, tuple[Hashable, Any]]) -> tuple[Hashable, tuple[Series, Solution]]:
        out, (name, y) = item
        solution = run(series := with_values(rows, y))
        out[:] = series.line.expand(solution.x)
        return name, (series, solution)

    solved: dict = dict(parallel_map(job, zip(trends, table.items(), strict=True), n_jobs))
    each = [solution for _, solution in solved.values()]
    warn_unless_finite([solution.objective + solution.gap for solution in each])
    return TrendFits(
        trend=type(table)(trends.T, index=table.index, columns=table.columns, copy=False),
        lam=lam,
        gap=float(max(solution.gap for solution in each)),
        n_iter=int(max(solution.n_iter for solution in each)),
        converged=all(solution.converged for solution in each),
        _solved=solved,
    )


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
    return top(prepare(y, order, t, weights))


def top(series: Series) -> float:
    """λ_max of a prepared series."""
    return float(_exact.lambda_max(series.y, series.line.t, series.w, series.line.order))


def solve(
    series: Series, lam: float, start: Solution | None = None, row_weights: Array | None = None
) -> Solution:
    """The exact solution for a prepared series."""
    line = series.line
    return _exact.solve(
        series.y, line.t, series.w, lam, line.order, row_weights=row_weights, start=start
    )


def as_fit(series: Series, lam: float, solution: Solution, *, refined: bool = False) -> TrendFit:
    """A solution on the nodes, in the user's rows and labels."""
    trend = series.line.expand(solution.x)
    warn_unless_finite(trend, solution.objective, solution.gap)
    return TrendFit(
        trend=like(series.template, trend),
        kinks=series.line.kinks(solution.rows),
        lam=float(lam),
        objective=float(solution.objective) + series.scatter / 2,
        gap=float(solution.gap),
        n_iter=int(solution.n_iter),
        converged=bool(solution.converged),
        _series=series,
        _solution=solution,
        _refined=refined,
    )


def checked_fit(series: Series, lam: float, solution: Solution) -> TrendFit:
    """`as_fit`, with a warning if the solver stopped short."""
    if not solution.converged:
        checks.warn_unconverged(
            f"The trend at λ = {lam:.4g} stopped at a relative duality gap of {solution.gap:.1e}. "
            "Try a lower order."
        )
    return as_fit(series, lam, solution)


def _published(
    y: Array, t: Array | None, w: Array | None, lam: float, order: int, max_iter: int = 200
) -> Solution:
    """The paper's method. A weighted problem is the plain one in √w x.

    A row counts as a kink when its λ|Dx| is above the geometric mean of the gap and the objective,
    per row.
    """
    if lam == 0 or lam >= _exact.lambda_max(y, t, w, order):
        return _exact.solve(y, t, w, lam, order)._replace(n_iter=0)  # y itself, or a polynomial
    root = np.ones(y.size) if w is None else np.sqrt(w)
    D, level = difference_matrix(y.size, order, t) @ sparse.diags_array(1 / root), np.median(y)
    last = paper.newton(root * (y - level), lam, D.todia(), 0.0, _exact.TOLERANCE, max_iter)
    x, Dx, gap = level + last.x / root, D @ last.x, last.gap / last.objective
    rows = np.flatnonzero(lam * np.abs(Dx) > np.sqrt(gap) * last.objective / Dx.size)
    return Solution(x, last.nu, rows, Dx[rows], last.objective, gap, last.n_iter, last.converged)
