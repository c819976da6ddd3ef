"""Turning points: when a series changed course, and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib._core.labels import like
from reglib._core.result import Axes, Result
from reglib.trend import _exact
from reglib.trend._filter import Segment
from reglib.trend._periods import Duration, Season, seasons, span
from reglib.trend._series import Series, draw, prepare
from reglib.trend._turning.find import Found, find, problem
from reglib.trend._turning.intervals import Pieces


@dataclass(frozen=True, repr=False, eq=False)
class TurningPoints(Result):
    """The turns of a series, and the least-squares trend through them.

    It is the result of a search, and has no certificate. Intervals, errors and the band take the
    count as right, and the noise as an autoregression, or as independent if `sigma` was given.

    Attributes
    ----------
    points
        Positions in y, in order of time: each bend, or the first value of each new level.
    intervals
        For each turn, the earliest and the latest position of its 95% interval.
    trend, season
        The trend, and the sum of the seasons (0 without `periods`), at every entry of y, missing
        ones included. A pandas Series keeps its index.
    band
        The lower and upper 95% limit of the trend at each entry of y, taken one at a time.
    counts
        For each count that was tried, best first, how far its score is behind the best. Under 2 is
        a tie, and over 10 is decisive. It is empty if the count was given.
    outliers
        Positions of lone odd values that were left out, because they could pass for turns.
    error
        The fitting error ‖y − trend − season‖₂, weighted if the fit was.
    """

    points: Indices
    intervals: Indices
    trend: Any
    season: Any
    band: Array
    counts: dict[int, float]
    outliers: Indices
    error: float
    _series: Series
    _pieces: Pieces
    _units: tuple[float, float]  # of time and of y, in which the pieces are
    _seasons: tuple[tuple[Season, Array], ...]

    @property
    def residual(self) -> Any:
        """y − trend − season, which is NaN where y is."""
        return self._series.data - self.trend - self.season

    @property
    def times(self) -> np.ndarray:
        """The time of each turn, in the form that t was given."""
        return self._series.line.labels(self.points)

    @property
    def segments(self) -> list[Segment]:
        """The pieces between the turns, from the first observation to the last."""
        line = self._series.line
        labels = line.labels(self._ends)
        when = list(labels) if labels.dtype.kind == "M" else labels.tolist()
        slopes = self._pieces.coefficients[:, 1] * self._units[1] / self._units[0]
        levels = self._levels[0] * self._units[1]
        return list(map(Segment, when, when[1:], slopes.tolist(), levels.tolist()))

    @property
    def slope_errors(self) -> Array:
        """The standard error of each segment's slope, which is 0 for steps."""
        return np.sqrt(self._pieces.covariances[:, 1, 1]) * self._units[1] / self._units[0]

    @property
    def level_errors(self) -> Array:
        """The standard error of each segment's level."""
        return self._levels[1] * self._units[1]

    @property
    def _levels(self) -> tuple[Array, Array]:
        starts = self._series.line.row_times[self._ends[:-1]] / self._units[0]
        return self._pieces.at(starts, np.arange(starts.size))

    @property
    def _ends(self) -> Indices:
        first, last = self._series.line.positions(np.array([0, self._series.y.size - 1]))
        return np.concatenate([[first], self.points, [last]])

    def predict(self, t: ArrayLike, *, season: bool = False) -> Array:
        """The trend at any time or times `t`, plus the seasons if `season` is set.

        Beyond the data, the end pieces carry on.
        """
        at = self._series.line.times(t)
        values = self._pieces.at(at.ravel() / self._units[0])[0] * self._units[1]
        if season:
            values += _seasonal(self._seasons, at.ravel())
        return values.reshape(at.shape)[()]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data, the trend in its band and each turn's interval, and return the Axes.

        Up to 12 segments are labelled with their slope, or level, and its standard error.
        """
        series, trend = self._series, np.asarray(self.trend)
        fitted = trend + np.asarray(self.season) if self._seasons else None
        drawn: Any = draw(ax, series.line, series.data, self.trend, self.points, fitted)
        line = next(line for line in drawn.lines[::-1] if line.get_label() == "trend")
        colour, when, steps = line.get_color(), np.asarray(line.get_xdata()), series.line.order == 1
        by_time = np.argsort(series.line.row_times)
        rank = np.argsort(by_time)
        shade = {"color": colour, "alpha": 0.25, "linewidth": 0, "label": "95% band", "zorder": 2}
        drawn.fill_between(when, *self.band[by_time].T, step="post" if steps else None, **shade)
        if 0 < self.points.size <= 200:
            heights = trend[self.points]
            if steps:
                heights = (heights + trend[self._ends[:-2]]) / 2
            bars = {"color": "k", "label": "95% interval of a turn", "zorder": 3}
            drawn.hlines(heights, *when[rank[self.intervals]].T, **bars)
        title, room = None, 1.0
        if self.points.size < 12:
            title, room = self._label(drawn, when, rank[self._ends])
        small = {"fontsize": "x-small", "title_fontsize": "x-small", "alignment": "left"}
        drawn.legend(title=title, loc="best", bbox_to_anchor=(0, 0, 1, room), **small)
        return drawn

    def _label(self, ax: Any, when: np.ndarray, ends: Indices) -> tuple[str, float]:
        """Write each segment's slope, or level, above the data. Say what, and the share left."""
        line, (low, high) = self._series.line, ax.get_ylim()
        what, days, sign, digits = "slope", 1.0, "+", 3
        if line.order == 1:
            what, sign, digits = "level", "", 4
        elif line.origin is not None:
            long = np.ptp(line.node_times) > 730
            what, days = ("slope a year", 365.25) if long else ("slope a day", 1.0)
        errors = days * (self.slope_errors if line.order == 2 else self.level_errors)
        middles = when[ends[:-1]] + np.diff(when[ends]) / 2
        width, height = 72 * ax.get_position().size * ax.figure.get_size_inches()
        places = (middles - when[0]) / (when[-1] - when[0]) * width
        rows = 1 + sum((places[k:] - places[:-k] < 42).any() for k in (1, 2, 3))
        for j, segment in enumerate(self.segments):
            value = days * segment.slope if line.order == 2 else segment.level
            ax.annotate(
                f"{float(f'{value:.{digits}g}'):{sign}g}\n± {float(f'{errors[j]:.2g}'):g}",
                (middles[j], high),
                (0, 20 * (j % rows)),
                textcoords="offset points",
                **{"ha": "center", "va": "bottom", "fontsize": "x-small"},
            ).set_in_layout(False)
        for turn in when[ends[1:-1]]:
            ax.axvline(turn, color="0.85", linewidth=0.6, zorder=0)
        room = max(1 - 20 * rows / height, 0.5)
        ax.set_ylim(low, low + (high - low) / room)
        return f"top: {what} ± s.e.", room

    def _summary(self) -> dict[str, str]:
        line = self._series.line
        facts = {"points": str(line.size), "order": str(line.order), "turns": str(self.points.size)}
        if self.points.size:
            facts["at"] = ", ".join(_shown(self._series, self.points))
        if rivals := list(self.counts.items())[1:4]:
            facts["next best counts"] = ", ".join(f"{k} (+{behind:.1f})" for k, behind in rivals)
        return facts | {"found by": "a search, with no certificate"}


def turning_points(
    y: ArrayLike,
    n: int | None = None,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    periods: Duration | Sequence[Duration] = (),
    min_spacing: Duration | None = None,
    sigma: float | None = None,
) -> TurningPoints:
    """Find when a series changed course: the least-squares broken line, or steps, with `n` turns.

    Choose it when you want the dates of the changes. The kinks of `l1_filter` come in clusters and
    are pulled away from the bends. This starts from them, and moves, merges and drops them until no
    change improves the fit. It is a local search, which seldom misses the best fit but may.

    Parameters
    ----------
    y
        The series. A NaN is left out of the fit, and filled by the trend.
    n
        How many turns. By default, as many as correlated noise or a random walk cannot explain.
    order
        2 for changes of slope, or 1 for changes of level.
    t, weights
        As in `l1_filter`. Pass ``t=y.index`` to use a pandas Series' dates.
    periods
        Seasons to fit along with the turns: a number in the units of t (days, for dates), text such
        as "year" or "week", a timedelta, or several of them.
    min_spacing
        The least time between two turns, or a turn and an end, written like a period.
    sigma
        Says that the noise is independent, with this standard deviation at a weight of 1. The count
        then minimises RSS/σ² + 2 log(observations) a turn.

    Examples
    --------
    >>> days = np.arange(1000)
    >>> noise = np.random.default_rng(0).normal(size=1000)
    >>> turns = turning_points(np.abs(days - 300) / 10 + noise)
    >>> turns.intervals.tolist(), [round(segment.slope, 2) for segment in turns.segments]
    ([[298, 300]], [-0.1, 0.1])
    >>> turning_points(np.cumsum(noise)).points.size
    0
    """
    if checks.integer(order, "order", 1) > 2:
        raise ValueError(
            f"order is {order}. Pass 1 for steps or 2 for lines; l1_filter fits smoother trends."
        )
    series = prepare(y, order, t, weights)
    n = None if n is None else checks.integer(n, "n", 0, series.y.size - order)
    sigma = None if sigma is None else checks.number(sigma, "sigma", positive=True)
    line, spacing = series.line, 0.0
    if min_spacing is not None and not (isinstance(min_spacing, Real) and min_spacing == 0):
        least = span(min_spacing, line, "min_spacing")
        spacing = least.length - 2.5 * (least.months > 0 and line.step > 27)  # months are uneven
    patterns = seasons(periods, line, series.observed)

    kept, outliers = series, np.empty(0, np.intp)
    for attempt in range(4):
        units, found = _search(kept, n, patterns, spacing, sigma)
        if attempt == 3 or not found.spikes.size:
            break
        rows = np.flatnonzero(kept.observed)[np.isin(kept.line.nodes(kept.observed), found.spikes)]
        outliers, values = np.union1d(outliers, rows), kept.data.copy()
        values[rows] = np.nan
        kept = prepare(values, order, None if line.stamps is None else line.row_times, kept.weights)

    widths = np.cumsum([pattern.columns(line.row_times[:1]).shape[1] for pattern in patterns])
    shapes = tuple(zip(patterns, np.split(found.season * units[1], widths), strict=False))
    times = line.row_times / units[0]
    intervals = kept.line.positions(found.intervals)
    trend, season = found.pieces.at(times)[0] * units[1], _seasonal(shapes, line.row_times)
    points = kept.line.positions(found.turns)
    for j in np.flatnonzero(times[points] != found.pieces.breaks):  # perhaps among missing values
        points[j] = np.abs(times - found.pieces.breaks[j]).argmin()
    result = TurningPoints(
        points=points,
        intervals=intervals,
        trend=like(series.template, trend),
        season=like(series.template, season),
        band=found.pieces.band(times, times[intervals]) * units[1],
        counts=found.counts,
        outliers=outliers,
        error=float(np.sqrt(found.rss)) * units[1] * _weight(kept) ** 0.5,
        _series=series,
        _pieces=found.pieces,
        _units=units,
        _seasons=shapes,
    )
    _warn(result, found)
    return result


def _search(
    series: Series, n: int | None, patterns: list[Season], spacing: float, sigma: float | None
) -> tuple[tuple[float, float], Found]:
    """Run the engine in units of time and of y that are near 1. Powers of 2 round nothing."""
    line, weight = series.line, _weight(series)
    step, size = (2.0 ** np.frexp(v)[1] / 2 for v in (line.step, np.abs(series.y).max()))
    t, w = line.node_times / step, np.ones(series.y.size) if series.w is None else series.w / weight
    terms = sum(2 * pattern.terms.size for pattern in patterns)
    checks.fits_in_memory(16.0 * terms * line.size, "This season", "Pass a shorter period.")
    columns = np.hstack([np.empty((t.size, 0)), *(s.columns(line.node_times) for s in patterns)])

    def kinks(y: Array, lam: float) -> Indices:
        return _exact.solve(y, t - t[0], w, lam, line.order).rows + 1

    found = find(
        problem(t, series.y / size, w, line.order, spacing / step),
        kinks,
        n,
        columns=columns,
        period=max((pattern.period.length / step for pattern in patterns), default=0.0),
        rows=int(np.count_nonzero(series.observed)),
        scatter=series.scatter / weight / size / size,
        variance=None if sigma is None else (sigma / size) ** 2 / weight,
    )
    return (float(step), float(size)), found


def _weight(series: Series) -> float:
    return 1.0 if series.w is None else float(series.w.mean())


def _seasonal(shapes: tuple[tuple[Season, Array], ...], times: Array) -> Array:
    return sum((season.columns(times) @ c for season, c in shapes), np.zeros(times.size))


def _shown(series: Series, positions: Indices, most: int = 8) -> list[str]:
    """The times at the first few `positions`, as short text."""
    line = series.line
    when = line.clock(line.row_times[positions[:most]])
    if line.origin is None:
        texts = [f"{time:.10g}" for time in when]
    else:
        texts = np.datetime_as_string(when, unit="auto").tolist()
    return texts + ["…"] * (positions.size > most)


def _warn(result: TurningPoints, found: Found) -> None:
    """One warning, for all that is doubtful."""
    doubts = []
    if result.outliers.size:
        doubts.append(
            f"Lone odd values could pass for turns, and were left out: {result.outliers.size}"
            f", at {', '.join(_shown(result._series, result.outliers, 5))}. Mark them with NaN to "
            "agree, or pass n to fit every value."
        )
    if result.counts and result._series.line.order == 2 and (np.diff(found.turns) == 1).any():
        doubts.append(
            "Two turns are on neighbouring values, so the level jumps there. Pass order=1 to look "
            "for steps, or min_spacing to keep turns apart."
        )
    order = result._series.line.order
    ways = np.sign(np.diff(found.pieces.coefficients[:, order - 1]))
    if result.counts and ways.size > 12 and np.mean(ways[1:] == ways[:-1]) > 0.75:
        doubts.append(
            f"Most of the {ways.size} turns go the same way as the last, so they trace a smooth "
            f"trend. Pass n for the main ones, or try {('order=2', 'l1_filter')[order - 1]}."
        )
    if found.surplus:
        doubts.append("Fewer turns than n fit y exactly, so the rest are arbitrary. Leave n out.")
    if doubts:
        checks.warn_doubtful(" ".join(doubts))
