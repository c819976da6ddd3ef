"""A user's series, checked and reduced to what the solvers take: one value per distinct time."""

import copy
import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import norm

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib._core.labels import aligned, is_pandas
from reglib._core.result import Axes, as_label, axes
from reglib.trend._difference import centre, interpolate
from reglib.trend._series.dates import (
    are_durations,
    elapsed,
    index_times,
    irregularity,
    snap,
    stamps,
    wall_clock,
    zone_of,
    zoned,
)


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each row of the data was observed, and the sorted distinct times (nodes) of a trend."""

    size: int  # rows of data
    order: int
    stamps: np.ndarray | None  # each row's time as given; None for 0, 1, 2, …
    origin: np.datetime64 | None  # the day that counts as 0, if the times are dates
    t: Array | None  # each node's time; None if the nodes are the rows, at 0, 1, 2, …
    first: Indices | None  # each node's first row; None if the nodes are the rows
    zone: datetime.tzinfo | None = None  # of the dates as given; `stamps` holds them in UTC
    durations: bool = False  # whether the times were timedeltas, which `stamps` holds as days
    ignored: tuple[float, float] | None = None  # the range of a numeric index that was not used

    @property
    def in_days(self) -> bool:
        return self.origin is not None or self.durations

    @property
    def row_times(self) -> Array:
        if self.stamps is None:
            return np.arange(self.size, dtype=float)
        return elapsed(self.stamps, self.origin)

    @property
    def node_times(self) -> Array:
        return self.row_times if self.t is None else self.t

    @property
    def step(self) -> float:
        """The median spacing of the nodes."""
        return 1.0 if self.t is None else float(np.median(np.diff(self.t)))

    def nodes(self, rows: np.ndarray) -> Indices:
        """The node of each of `rows`, a mask of rows that have one."""
        return np.searchsorted(self.node_times, self.row_times[rows])

    def positions(self, nodes: Indices) -> Indices:
        return nodes if self.first is None else self.first[nodes]

    def kinks(self, rows: Indices) -> Indices:
        """The positions in the data that `rows` of D stand for, in order of time."""
        return self.positions(rows + centre(self.order))

    def labels(self, positions: Indices) -> np.ndarray:
        """The times at `positions`, in the form that they were given."""
        return positions if self.stamps is None else zoned(self.stamps[positions], self.zone)

    def times(self, t: Any) -> Array:
        """The user's time or times `t`, on the scale of `row_times`."""
        at = elapsed(stamps(t), self.origin)
        if self.ignored is not None and at.size:
            low, high = self.ignored
            if at.min() > max(2 * self.size, 2 * low - high) and at.max() < 2 * high:
                checks.warn_doubtful(
                    f"t = {at.min():g} looks like a label of y's index, but the trend was fitted "
                    f"on positions 0 to {self.size - 1}. Fit it with t=y.index."
                )
        return at

    def clock(self, times: Array) -> np.ndarray:
        """`times` on the scale of `row_times`, as local dates if the data has dates."""
        if self.origin is None:
            return times
        return wall_clock(self.origin + np.round(times * 864e8).astype("m8[us]"), self.zone)

    def expand(self, x: Array) -> Array:
        """A trend on the nodes, at every row."""
        if self.first is None:
            return x
        return interpolate(self.node_times, x, self.order, self.row_times)

    def evaluate(self, x: Array, t: Any) -> Any:
        """A trend on the nodes, at the user's time or times `t`."""
        at = self.times(t)
        values = interpolate(self.node_times, x, self.order, at.ravel())
        return values.reshape(at.shape + x.shape[1:])[()]


def timeline(
    t: Any, order: Any, observed: np.ndarray, *, keep_missing: bool = False, index: Any = None
) -> Timeline:
    """Put a node at each distinct time of the `observed` rows, or of all with `keep_missing`.

    `index` is the data's pandas index, if it has one.
    """
    order, size = checks.integer(order, "order", 1, 4), observed.size
    given = origin = times = first = None
    if t is not None:
        t = aligned(column(t), index, "t")
        given = stamps(t)
        if given.shape != (size,):
            raise ValueError(f"t has shape {given.shape}. Pass {size} times, to match the data.")
        origin = given.min() if given.dtype.kind == "M" else None
        times = elapsed(given, origin)
        if snap(given, times):
            times = elapsed(given, origin)
    distinct = int(np.count_nonzero(observed))
    complete = distinct == size or keep_missing
    if not complete or (times is not None and (times[1:] <= times[:-1]).any()):
        every = np.arange(size, dtype=float) if times is None else times
        times, first = np.unique(every[observed], return_index=True)
        distinct, first = times.size, np.flatnonzero(observed)[first]
        if keep_missing:
            times, first = np.unique(every, return_index=True)
    if distinct <= order:
        raise ValueError(
            f"y has too few points: {distinct} at distinct times, with a value and a weight above "
            f"0. Pass at least {order + 1} for order {order}."
        )
    zone = None if origin is None else zone_of(t)
    durations = t is not None and origin is None and are_durations(t)
    ignored = check_ignored(index) if t is None else None
    return Timeline(size, order, given, origin, times, first, zone, durations, ignored)


def check_ignored(index: Any) -> tuple[float, float] | None:
    """Warn if it matters that `index` is not used as time. Returns its range, if it is numbers."""
    if index is None or (t := index_times(index)) is None:
        return None
    if fault := irregularity(t):
        checks.warn_doubtful(
            f"The index of y {fault}, but its rows are taken as evenly spaced and in order. "
            "Pass t=y.index to use it as time, or t=range(len(y)) to go by rows."
        )
    return None if t.dtype.kind == "M" else (float(t.min()), float(t.max()))


@dataclass(frozen=True, eq=False)
class Series:
    """One series. `data` and `weights` are by row; `y` and `w` are merged onto the nodes."""

    line: Timeline
    template: Any  # see `labelled`
    data: Array
    weights: Array | None
    observed: np.ndarray
    y: Array
    w: Array | None
    scatter: float  # Σ w (y − mean at that time)², which no trend can remove

    @property
    def node_weights(self) -> Array:
        return np.ones(self.y.size) if self.w is None else self.w

    def error(self, x: Array) -> float:
        """The fitting error √Σ w (y − x)² of a trend on the nodes, with no square to overflow."""
        r = self.y - x if self.w is None else np.sqrt(self.w) * (self.y - x)
        return float(np.hypot(norm(r, check_finite=False), np.sqrt(self.scatter)))

    def aligned(self, values: Any, name: str) -> Any:
        """The argument `name`, in the order of y's index if both have labels."""
        return aligned(column(values), getattr(self.template, "index", None), name)


def prepare(y: Any, order: Any, t: Any, weights: Any, *, keep_missing: bool = False) -> Series:
    """Check the arguments that every filter shares. Kept missing nodes have y = 0 and w = 0."""
    y = column(y)
    data = checks.vector(y, "y", allow_nan=True).copy()
    index = y.index if is_pandas(y) else None
    observed = ~np.isnan(data)
    if weights is not None:
        weights = row_weights(weights, index, data.size)
        observed &= weights > 0
    line = timeline(t, order, observed, keep_missing=keep_missing, index=index)
    return _merged(line, y, data, weights, observed)


def row_weights(weights: Any, index: Any, size: int) -> Array:
    """A checked copy of `weights`, in the order of the data's pandas `index`, if it has one."""
    weights = aligned(column(weights), index, "weights")
    return checks.non_negative(weights, "weights", length=size).copy()


def _merged(line: Timeline, y: Any, data: Array, weights: Any, observed: np.ndarray) -> Series:
    if line.first is None and observed.all():
        return Series(line, labelled(y), data, weights, observed, data, weights, 0.0)
    nodes, values, n = line.nodes(observed), data[observed], line.node_times.size
    each = np.ones(values.size) if weights is None else weights[observed]
    w = np.bincount(nodes, each, n).astype(float)
    means = np.bincount(nodes, each / w[nodes] * values, n).astype(float)
    scatter = float(each @ (values - means[nodes]) ** 2)
    return Series(line, labelled(y), data, weights, observed, means, w, scatter)


def restricted(series: Series, rows: np.ndarray, *, keep_missing: bool = False) -> Series:
    """`series` with only those of its observations that are in the mask `rows`."""
    observed, line = series.observed & rows, series.line
    if (observed != series.observed).any():
        own = timeline(line.stamps, line.order, observed, keep_missing=keep_missing)
        line = replace(line, t=own.t, first=own.first)
    return _merged(line, series.template, series.data, series.weights, observed)


def with_values(rows: Series, y: Any) -> Series:
    """A table's column `y`, on the times and weights of `rows`, which has no missing value."""
    try:
        data = checks.vector(y, "y", allow_nan=True).copy()
        return restricted(replace(rows, template=y, data=data), ~np.isnan(data))
    except ValueError as error:
        raise ValueError(f"In the column {y.name!r}, {error}") from None


def column(values: Any) -> Any:
    """A DataFrame or an array with one column as that column, and anything else as it is."""
    if getattr(values, "ndim", 0) != 2 or values.shape[1] != 1:
        return values
    return values.iloc[:, 0] if is_pandas(values) else values[:, 0]


def warn_unless_finite(*values: Any) -> None:
    """Warn of a result that has overflowed."""
    if not all(np.isfinite(value).all() for value in values):
        checks.warn_doubtful(
            "The result holds NaN or infinity, as its numbers are too large or too small for "
            "floating point. Rescale y, t and the weights to be nearer 1."
        )


def labelled(y: Any) -> Any:
    """A template for `like` that keeps the labels that `y` has now, or None if it has none."""
    return copy.copy(y) if is_pandas(y) else None


def draw(
    ax: Any, line: Timeline, data: Array, trend: Any, kinks: Any = None, fitted: Any = None
) -> Axes:
    """Plot `data` in grey, under any `fitted` values and its `trend` with `kinks` marked."""
    ax, by_time, values = axes(ax), np.argsort(line.row_times), np.asarray(trend)
    when = np.arange(line.size) if line.stamps is None else wall_clock(line.stamps, line.zone)
    if line.stamps is None and is_pandas(trend):
        index = trend.index
        timed = index.dtype.kind in "Mif" or hasattr(index, "start_time")
        when = wall_clock(stamps(index), zone_of(index)) if timed and not index.hasnans else when
    names = ["trend"]
    if values.ndim == 2:
        columns = trend.columns if is_pandas(trend) else range(values.shape[1])
        names = [f"trend of {as_label(name)}" for name in columns]
    ax.plot(when[by_time], data[by_time], color="0.7", linewidth=0.7)[0].set_label("data")
    if fitted is not None:
        total = np.asarray(fitted)[by_time]
        ax.plot(when[by_time], total, color="C1", linewidth=0.7, label="all components")
    style = "steps-post" if line.order == 1 else "default"
    for name, one in zip(names, values.reshape(line.size, -1).T, strict=True):
        colour = ax.plot(when[by_time], one[by_time], drawstyle=style, label=name)[0].get_color()
        if kinks is not None and kinks.size <= 200:  # more would hide the line
            ax.plot(when[kinks], one[kinks], "o", color=colour, markersize=4)
    title = trend.name if is_pandas(trend) and values.ndim == 1 else None
    ax.set_xlabel("date" if when.dtype.kind == "M" else "t")
    ax.set_ylabel("y" if title is None else as_label(title))
    ax.legend()
    return ax
