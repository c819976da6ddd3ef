"""The figure of a `TurningPoints`: the trend in its band, the turns' intervals, and the slopes."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.result import Axes
from reglib.trend._plot import Drawing, plot_trend

if TYPE_CHECKING:
    from reglib.trend._turning.result import TurningPoints

#: More bars than this would hide the trend, and more labels each other.
MAX_BARS = 200
MAX_LABELS = 12

#: The room that a label needs, in printer's points.
LABEL_WIDTH = 42
LABEL_HEIGHT = 20
POINTS_PER_INCH = 72
#: Labels that would overlap are staggered over up to so many tiers.
MAX_TIERS = 4
#: The share of the height that the data keep, however many tiers there are.
MIN_DATA_SHARE = 0.5

DAYS_PER_YEAR = 365.25
#: Over more days than this, a slope is given for a year and not for a day.
LONG_SPAN = 730


class Labels(NamedTuple):
    """What is written above the segments."""

    quantity: str
    texts: list[str]


def plot_turns(turns: "TurningPoints", ax: Axes | None) -> Axes:
    """Draw `turns` on `ax`, or on a new Axes, and return it."""
    fitted = None
    if turns._seasons:
        fitted = np.asarray(turns.trend) + np.asarray(turns.season)
    drawing = plot_trend(ax, turns._timeline, turns._series.data, turns.trend, turns.points, fitted)

    _shade_band(drawing, turns)
    if 0 < turns.points.size <= MAX_BARS:
        _draw_intervals(drawing, turns)

    title = None
    data_share = 1.0
    if turns.points.size + 1 <= MAX_LABELS:
        labels = _segment_labels(turns)
        data_share = _write_above(drawing, turns._ends, labels.texts)
        title = f"top: {labels.quantity} ± s.e."

    drawing.ax.legend(
        title=title,
        loc="best",
        bbox_to_anchor=(0, 0, 1, data_share),  # below the labels
        fontsize="x-small",
        title_fontsize="x-small",
        alignment="left",
    )
    return drawing.ax


def _shade_band(drawing: Drawing, turns: "TurningPoints") -> None:
    by_time = np.argsort(turns._timeline.row_times)
    lower, upper = turns.band[by_time].T
    drawing.ax.fill_between(
        drawing.x[by_time],
        lower,
        upper,
        step="post" if turns._timeline.order == 1 else None,
        color=drawing.colour,
        alpha=0.25,
        linewidth=0,
        label="95% band",
        zorder=2,
    )


def _draw_intervals(drawing: Drawing, turns: "TurningPoints") -> None:
    """A bar across each turn: at the height of a bend, or halfway up a step."""
    trend = np.asarray(turns.trend)
    heights = trend[turns.points]
    if turns._timeline.order == 1:
        previous_levels = trend[turns._ends[:-2]]
        heights = (heights + previous_levels) / 2

    earliest, latest = drawing.x[turns.intervals].T
    drawing.ax.hlines(
        heights, earliest, latest, color="k", label="95% interval of a turn", zorder=3
    )


def _segment_labels(turns: "TurningPoints") -> Labels:
    """Each segment's level if it is a step, or else its slope, with the standard error."""
    timeline = turns._timeline
    if timeline.order == 1:
        levels = [f"{_rounded(segment.level, 4):g}" for segment in turns.segments]
        return Labels("level", _with_errors(levels, turns.level_errors))

    quantity = "slope a day" if timeline.has_dates else "slope"
    factor = 1.0
    if timeline.has_dates and np.ptp(timeline.node_times) > LONG_SPAN:
        quantity = "slope a year"
        factor = DAYS_PER_YEAR

    slopes = [f"{_rounded(factor * segment.slope, 3):+g}" for segment in turns.segments]
    return Labels(quantity, _with_errors(slopes, factor * turns.slope_errors))


def _with_errors(values: list[str], errors: Array) -> list[str]:
    pairs = zip(values, errors, strict=True)
    return [f"{value}\n± {_rounded(error, 2):g}" for value, error in pairs]


def _rounded(value: float, digits: int) -> float:
    """`value` to so many significant digits, so that 1234 can be shown as 1200, not as 1.2e+03."""
    return float(f"{value:.{digits}g}")


def _write_above(drawing: Drawing, end_rows: Indices, texts: list[str]) -> float:
    """Write a text above each segment, and return the share of the height left to the data."""
    ax = drawing.ax
    width, height = POINTS_PER_INCH * ax.get_position().size * ax.figure.get_size_inches()
    bottom, top = ax.get_ylim()
    left = drawing.x.min()
    right = drawing.x.max()

    ends = drawing.x[end_rows]
    middles = ends[:-1] + np.diff(ends) / 2
    n_tiers = _count_tiers((middles - left) / (right - left) * width)
    for j, text in enumerate(texts):
        label = ax.annotate(
            text,
            xy=(middles[j], top),
            xytext=(0, LABEL_HEIGHT * (j % n_tiers)),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize="x-small",
        )
        label.set_in_layout(False)

    for turn in ends[1:-1]:
        ax.axvline(turn, color="0.85", linewidth=0.6, zorder=0)

    data_share = max(1 - LABEL_HEIGHT * n_tiers / height, MIN_DATA_SHARE)
    ax.set_ylim(bottom, bottom + (top - bottom) / data_share)
    return data_share


def _count_tiers(places: Array) -> int:
    """The fewest tiers on which labels at these `places`, dealt out in turn, do not overlap."""
    for n_tiers in range(1, MAX_TIERS):
        distances = places[n_tiers:] - places[:-n_tiers]
        if not (distances < LABEL_WIDTH).any():
            return n_tiers
    return MAX_TIERS
