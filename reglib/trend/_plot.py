"""The picture that every trend shares: the data in grey, and the trend over it with its kinks."""

from typing import Any, NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.labels import is_pandas
from reglib._core.result import Axes, as_label, axes
from reglib.trend._series import Timeline, dates

#: More dots than this would hide the line.
MOST_MARKED_KINKS = 200


class Drawing(NamedTuple):
    """A plot of a trend, and what it takes to draw more on it."""

    ax: Any
    x: np.ndarray  # each row's place on the x axis
    colour: Any  # of the trend, or of the last of several


def plot_trend(
    ax: Axes | None,
    timeline: Timeline,
    data: Array,
    trend: Any,
    kinks: Indices | None = None,
    fitted: Any = None,
) -> Drawing:
    """Draw `data`, any `fitted` values, and `trend`. Several series are a column each."""
    ax = axes(ax)
    x = _x_values(timeline, trend)
    by_time = np.argsort(timeline.row_times)

    data_lines = ax.plot(x[by_time], data[by_time], color="0.7", linewidth=0.7)
    data_lines[0].set_label("data")  # once, however many series there are
    if fitted is not None:
        total = np.asarray(fitted)[by_time]
        ax.plot(x[by_time], total, color="C1", linewidth=0.7, label="all components")

    style = "steps-post" if timeline.order == 1 else "default"
    columns = np.asarray(trend).reshape(timeline.n_rows, -1).T
    for label, values in zip(_trend_labels(trend), columns, strict=True):
        (line,) = ax.plot(x[by_time], values[by_time], drawstyle=style, label=label)
        if kinks is not None and kinks.size <= MOST_MARKED_KINKS:
            ax.plot(x[kinks], values[kinks], "o", color=line.get_color(), markersize=4)

    name = trend.name if is_pandas(trend) and trend.ndim == 1 else None
    ax.set_xlabel(_x_label(timeline, x))
    ax.set_ylabel("y" if name is None else as_label(name))
    ax.legend()
    return Drawing(ax, x, line.get_color())


def _x_values(timeline: Timeline, trend: Any) -> np.ndarray:
    """The times that were given; or else a pandas index of dates or numbers; or else the rows."""
    if timeline.stamps is not None:
        return dates.wall_clock(timeline.stamps, timeline.scale.zone)

    if is_pandas(trend):
        index = trend.index
        dates_or_numbers = index.dtype.kind in "Mif" or hasattr(index, "start_time")
        if dates_or_numbers and not index.hasnans:
            return dates.wall_clock(dates.as_stamps(index), dates.zone_of(index))
    return np.arange(timeline.n_rows)


def _x_label(timeline: Timeline, x: np.ndarray) -> str:
    if dates.are_dates(x):
        return "date"
    return "days" if timeline.in_days else "t"


def _trend_labels(trend: Any) -> list[str]:
    if trend.ndim == 1:
        return ["trend"]

    names = trend.columns if is_pandas(trend) else range(trend.shape[1])
    return [f"trend of {as_label(name)}" for name in names]
