"""What a figure plots, stored in its PNG file, so that two figures compare by content.

Pixels differ between processors and versions of FreeType, and say little about a curve. A
description lists each artist with its look, which must be equal, and its numbers, which must agree
to `TOLERANCE` of the axis that they lie along.
"""

import io
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colors, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import StrCategoryLocator
from matplotlib.collections import Collection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Transform
from numpy.typing import ArrayLike
from PIL import Image

#: The name of the PNG text chunk.
KEY = "reglib.plotted"
#: About one pixel.
TOLERANCE = 0.002
#: Anything smaller counts as this, so that rounding error on a log axis is not compared.
FLOOR = 1e-9
#: A long array is cut into this many runs, and each keeps its least, mean and greatest value.
_RUNS = 40

Numbers = tuple[float, list[float | None]]  # the unit, and the values in it
Item = tuple[str, list[Numbers]]  # the look, and the numbers


def describe(figure: Figure) -> str:
    """The description of a figure that has been drawn, as JSON."""
    items: list[Item] = [(f"figure {figure.get_size_inches().round(2).tolist()}", [])]
    items += [(_text(text), []) for text in figure.texts]
    items += [(_legend(legend), []) for legend in figure.legends]
    for number, ax in enumerate(figure.findobj(Axes), 1):
        items += [(f"panel {number}: {look}", numbers) for look, numbers in _panel(ax)]
    return json.dumps(items, separators=(",", ":"))


def difference(first: bytes, second: bytes) -> str | None:
    """The first thing that two PNG files plot differently, or None if there is none."""
    before, after = _read(first), _read(second)
    if before is None or after is None:
        return "one of them does not say what it plots"
    for (look, numbers), (new_look, new_numbers) in zip(before, after, strict=False):
        if look != new_look or len(numbers) != len(new_numbers):
            return f"{look} became {new_look}"
        for (unit, values), (new_unit, new_values) in zip(numbers, new_numbers, strict=True):
            old, new = unit * np.array(values, float), new_unit * np.array(new_values, float)
            if old.shape != new.shape or (np.isnan(old) != np.isnan(new)).any():
                return f"{look} has other points"
            if (moved := np.nanmax(np.abs(old - new), initial=0) / unit) > TOLERANCE:
                return f"{look} moved by {moved:.1%} of its axis"
    return None if len(before) == len(after) else "something was added or removed"


def _read(png: bytes) -> list[Item] | None:
    try:
        return json.loads(Image.open(io.BytesIO(png)).info[KEY])
    except (OSError, KeyError, ValueError):
        return None


def _panel(ax: Axes) -> Iterator[Item]:
    for axis, automatic in (ax.xaxis, ax.get_autoscalex_on()), (ax.yaxis, ax.get_autoscaley_on()):
        named = isinstance(axis.get_major_locator(), ticker.FixedLocator | StrCategoryLocator)
        names = [label.get_text() for label in axis.get_ticklabels()] if named else []
        limits = [] if automatic else [_along(axis, axis.get_view_interval())]
        way = "falling" if axis.get_inverted() else "rising"
        yield f"{way} {axis.get_scale()} axis {_text(axis.label)} {names}", limits
    for artist in ax.get_children():
        if not artist.get_visible() or artist is ax.patch or artist in ax.spines.values():
            continue
        if isinstance(artist, Line2D):
            style = artist.get_linestyle(), artist.get_drawstyle(), artist.get_marker()
            sizes = float(artist.get_linewidth()), float(artist.get_markersize())
            look = f"line {_colour(artist.get_color())} {style} {sizes} {artist.get_alpha()}"
            yield look, _points(ax, artist.get_xydata(), artist.get_transform())
        elif isinstance(artist, Patch):
            corners = artist.get_patch_transform().transform(artist.get_path().vertices)
            look = f"patch {_colour(artist.get_facecolor())} {_colour(artist.get_edgecolor())}"
            yield look, _points(ax, corners, artist.get_data_transform())
        elif isinstance(artist, AxesImage):
            extent = np.reshape(artist.get_extent(), (2, 2)).T
            yield _shades(artist, _points(ax, extent, ax.transData))
        elif isinstance(artist, Collection):
            yield _collection(ax, artist)
        elif isinstance(artist, Legend):
            yield _legend(artist), []
        elif isinstance(artist, Text) and artist.get_text():
            if isinstance(artist, Annotation):
                placed, point = artist.xycoords == "data", artist.xy
            else:
                placed, point = artist.get_transform() is ax.transData, artist.get_position()
            if placed:
                xy = [ax.convert_xunits(point[0]), ax.convert_yunits(point[1])]
            yield _text(artist), _points(ax, [xy], ax.transData) if placed else []


def _collection(ax: Axes, artist: Collection) -> Item:
    if isinstance(artist, QuadMesh):
        numbers = _points(ax, artist.get_coordinates(), artist.get_transform())
    elif artist.get_offset_transform().contains_branch(ax.transData):  # a scatter plot
        numbers = _points(ax, artist.get_offsets(), artist.get_offset_transform())
    else:
        vertices = [np.empty((0, 2)), *(path.vertices for path in artist.get_paths())]
        numbers = _points(ax, np.concatenate(vertices), artist.get_transform())
    if artist.get_array() is not None:
        return _shades(artist, numbers)
    paints = [colors.to_rgba_array(c) for c in (artist.get_facecolor(), artist.get_edgecolor())]
    return type(artist).__name__, [*numbers, *(_summary(paint, 1.0) for paint in paints)]


def _shades(artist: Any, place: list[Numbers]) -> Item:
    """An artist whose values are shown as colours. Its axis is the colour scale."""
    values = artist.get_array()
    if values.ndim == 3:  # the colours themselves
        return "picture", [*place, _summary(values, 255.0 if values.dtype.kind in "iu" else 1.0)]
    log = isinstance(artist.norm, colors.LogNorm)
    numbers = _scaled(values, [float(end or 0) for end in artist.get_clim()], log)
    return f"{type(artist).__name__} in {artist.get_cmap().name}", [*place, numbers]


def _points(ax: Axes, xy: Any, transform: Transform) -> list[Numbers]:
    """Both coordinates of `xy`. One that is not in data units is a share of the panel."""
    xy = np.ma.asarray(xy, float).reshape(-1, 2)
    # matplotlib respelled this method in 3.11.
    ask = getattr(transform, "contains_branch_separately", None)
    in_data = (ask or transform.contains_branch_seperately)(ax.transData)
    return [
        _along(axis, values) if data else _summary(values, 1.0)
        for axis, values, data in zip((ax.xaxis, ax.yaxis), xy.T, in_data, strict=True)
    ]


def _along(axis: Axis, values: ArrayLike) -> Numbers:
    return _scaled(values, axis.get_view_interval(), axis.get_scale() == "log")


def _scaled(values: Any, limits: Any, log: bool) -> Numbers:
    if log:
        values, limits = (np.log10(np.maximum(v, FLOOR)) for v in (values, limits))
    return _summary(values, max(float(np.ptp(limits)), FLOOR / TOLERANCE))


def _summary(values: ArrayLike, unit: float) -> Numbers:
    flat = np.ma.masked_invalid(np.ma.asarray(values, float).ravel() / unit)
    if flat.size > 3 * _RUNS:
        runs = [np.ma.compressed(run) for run in np.array_split(flat, _RUNS)]
        kept = [(r.min(), r.mean(), r.max()) if r.size else (np.nan,) * 3 for r in runs]
        flat = np.ma.masked_invalid(np.ravel(kept))
    return unit, flat.round(4).tolist()


def _text(text: Text) -> str:
    return f"{text.get_text()!r} in {text.get_fontsize():.3g} pt"


def _legend(legend: Legend) -> str:
    return f"legend {[text.get_text() for text in (legend.get_title(), *legend.get_texts())]}"


def _colour(colour: Any) -> str:
    return colors.to_hex(colour, keep_alpha=True)
