"""From knots to an answer: the pieces of the trend, their errors, and an interval for each turn.

To first order, letting a bend move is the same as letting the line break there. So the errors of a
broken line with unknown bends are those of a separate regression on each piece.
"""

from typing import NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib.trend._turning.kernels import Problem, fit, profiles
from reglib.trend._turning.noise import sandwich

Z = 1.959964  # the normal quantile of a 95% interval
#: The 95% points of the likelihood ratio for a step's date (Siegmund's limit) and for a bend's. The
#: second is χ²'s 3.84 times 4/3, the most by which freeing its neighbours can add to its variance.
RATIO = (7.35, 5.12)
#: Nodes this many usual spacings apart have a gap between them, in which a turn may lie unseen.
GAP = 2.0


class Pieces(NamedTuple):
    """A trend in pieces. Each has a level and a slope at its centre, and their 2 × 2 covariance."""

    breaks: Array  # the times at which one piece gives way to the next
    centres: Array
    coefficients: Array
    covariances: Array

    def at(self, t: Array, piece: Indices | None = None) -> tuple[Array, Array]:
        """The trend at the times `t`, and its standard error; or those of the given pieces."""
        piece = np.searchsorted(self.breaks, t, side="right") if piece is None else piece
        u, c, v = t - self.centres[piece], self.coefficients[piece], self.covariances[piece]
        variance = v[..., 0, 0] + u * (2 * v[..., 0, 1] + u * v[..., 1, 1])
        return c[..., 0] + u * c[..., 1], np.sqrt(np.maximum(variance, 0))

    def band(self, t: Array, spans: Array) -> Array:
        """95% limits at the times `t`, given each turn's span of times.

        Within a span, either step may hold. Lines meet there, and need no such allowance.
        """
        x, error = self.at(t)
        limits = x[:, None] + Z * np.outer(error, [-1, 1])
        if not self.covariances[:, 1, 1].any():
            own = np.searchsorted(self.breaks, t, side="right")
            spans = np.vstack([[-np.inf, -np.inf], spans, [np.inf, np.inf]])
            for side, unsure in (-1, t < spans[own, 1]), (1, t >= spans[own + 1, 0]):
                other, error = self.at(t[unsure], own[unsure] + side)
                limits[unsure, 0] = np.minimum(limits[unsure, 0], other - Z * error)
                limits[unsure, 1] = np.maximum(limits[unsure, 1], other + Z * error)
        return limits


def split_bends(p: Problem, knots: Indices) -> np.ndarray:
    """Which pieces only join two neighbouring nodes across one bend that lies between them."""
    split = np.zeros(knots.size - 1, dtype=bool)
    if p.lines:
        bends = np.diff(np.diff(fit(p, knots)[knots]) / np.diff(p.t[knots]))
        for j in 1 + np.flatnonzero((np.diff(knots)[1:-1] == 1) & (bends[1:] * bends[:-1] > 0)):
            split[j] = not split[j - 1]
    return split


def into_gaps(p: Problem, knots: Indices, gaps: Array) -> Indices:
    """`knots`, with each bend at the edge of a gap split across it, if it fits there."""
    for side in (-1, 1) if p.lines else ():
        inner = knots[1:-1]
        across = inner[gaps[inner + min(side, 0)] > GAP] + side
        if across.size:
            trial = np.union1d(knots, across)
            good = trial[np.flatnonzero(split_bends(p, trial)) + max(side, 0)]
            trial = np.union1d(knots, np.intersect1d(across, good))
            if (~split_bends(p, trial)).sum() == (~split_bends(p, knots)).sum():
                knots = trial
    return knots


def onto_jumps(p: Problem, knots: Indices) -> Indices:
    """Steps moved to the largest jump of their sign nearby, as correlated noise would have it."""
    inner, room = knots[1:-1], (np.diff(knots) - 1) // 2
    nodes = inner[:, None] + np.clip(np.arange(-20, 21), -room[:-1, None], room[1:, None])
    x = fit(p, knots)
    jumps = (p.y[nodes] - p.y[nodes - 1]) * (x[inner] - x[inner - 1])[:, None]
    return np.concatenate([[0], nodes[np.arange(inner.size), jumps.argmax(axis=1)], knots[-1:]])


def describe(
    p: Problem,
    knots: Indices,
    split: np.ndarray,
    gaps: Array,
    scale: Array,
    covariance: Array,
    errors: Array,
) -> tuple[Pieces, Indices, Indices]:
    """The pieces that are not `split`, each turn's nearest node, and its interval of nodes.

    The noise is `scale` times a series with this autocovariance. `errors` are the season's.
    """
    x, t = fit(p, knots), p.t
    starts, stops = knots[:-1][~split], knots[1:][~split]
    fitted = [
        _regress(p, slice(start, stop + p.lines), scale, covariance, errors)
        for start, stop in zip(starts, stops, strict=True)
    ]
    centres, actual, nominal, shared = map(np.array, zip(*fitted, strict=True))
    slopes = (x[stops] - x[starts]) / (t[stops] - t[starts]) if p.lines else np.zeros(starts.size)
    levels = x[starts] + slopes * (centres - t[starts])
    left, right = stops[:-1], starts[1:]  # the same node, unless the bend is split
    breaks, apart = t[left], left < right
    miss = (x[right] - x[left] - slopes[1:] * (t[right] - t[left]))[apart]
    breaks[apart] -= miss / np.diff(slopes)[apart]
    pieces = Pieces(breaks, centres, np.column_stack([levels, slopes]), actual)

    # A turn's date is as unsure as the difference between its two pieces there, so the rise in RSS
    # that it is allowed grows by the ratio of that variance to its value in independent unit noise.
    turn = np.arange(breaks.size)
    real, unit = (
        sum(version.at(breaks, turn + side)[1] ** 2 for side in (0, 1))
        for version in (pieces, pieces._replace(covariances=nominal))
    )
    before, after = (
        shared[side, 0] + shared[side, 1] * (breaks - centres[side])[:, None]
        for side in (turn, turn + 1)
    )
    real += np.sum((before - after) ** 2, axis=1)
    actual += shared @ shared.transpose(0, 2, 1)
    allowed, free = RATIO[p.lines] * real / unit, p._replace(spacing=0.0)
    low = profiles(free, np.append(0, stops), allowed)[:, 0]
    high = profiles(free, np.append(starts, knots[-1]), allowed)[:, 1]
    low -= (gaps[low - 1] > GAP) & ~(apart & (low == left))
    if p.lines:
        high += (gaps[high] > GAP) & ~(apart & (high == right))
    # Beyond first order, a piece is the less sure the more of it may belong to its neighbours.
    unsure = np.append(0, t[high] - t[right]) + np.append(t[left] - t[low], 0)
    actual *= (1 + np.minimum(unsure / (t[stops] - t[starts]), 1))[:, None, None] ** 2
    nearest = np.where(breaks - t[left] <= t[right] - breaks, left, right)
    return pieces, nearest, np.column_stack([low, high])


def _regress(
    p: Problem, nodes: slice, scale: Array, covariance: Array, errors: Array
) -> tuple[float, Array, Array, Array]:
    """A piece's centre, and the covariance of its level and slope in this noise and unit noise.

    Last is how much each of the season's `errors` moves them.
    """
    t, w = p.t[nodes], p.w[nodes]
    centre = w @ t / w.sum()
    u = t - centre
    nominal = np.array([1 / w.sum(), 1 / (w @ u**2) if p.lines else 0.0])
    influence = np.array([w, w * u]) * nominal[:, None]
    actual = sandwich(influence * scale[nodes], covariance)
    return centre, actual, np.diag(nominal), influence @ errors[nodes]
