"""The search for turning points, on distinct rising times, in units that are near 1.

`kernels` prices moves, `search` makes them, `noise` scores a count, and `pieces` gives the errors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reglib._checks import Array, Indices
from reglib.trend._turns.kernels import Problem, fit
from reglib.trend._turns.noise import Noise, roughness
from reglib.trend._turns.pieces import Pieces, describe, into_gaps, split_bends
from reglib.trend._turns.search import Ladder, spaced

__all__ = ["Found", "Pieces", "find", "problem"]


class Found(NamedTuple):
    """The answer, with turns and intervals as nodes."""

    pieces: Pieces
    turns: Indices
    intervals: Indices
    season: Array  # a coefficient for each column
    rss: float
    counts: dict[int, float]
    spikes: Indices  # lone values that the chosen turns only serve to reach
    surplus: bool  # whether fewer turns than were asked for fit exactly


def problem(t: Array, y: Array, w: Array, order: int, spacing: float) -> Problem:
    """The kernels' form of a series. The last step lasts for the median spacing."""
    ends = t if order == 2 else np.append(t, t[-1] + np.median(np.diff(t)))
    return Problem(ends, y, w, order == 2, spacing * (1 - 1e-9))


def find(
    given: Problem,
    kinks: Callable[[Array, float], Indices],
    count: int | None,
    *,
    columns: Array,
    period: float,
    rows: int,
    scatter: float,
    variance: float | None,
) -> Found:
    """The best `count` turns, or the best count of them, starting from the ℓ1 `kinks` of (y, λ).

    `columns` are fitted along with the trend, and repeat within `period`. `variance` is the noise's,
    if it is known to be independent. `rows` and `scatter` are as in `Noise`.
    """
    nodes = np.arange(given.t.size)
    highest = spaced(given, nodes).size - 2
    if count is not None and count > highest:
        raise ValueError(
            f"n is {count}, and min_spacing leaves room for {highest} turns, counting from both "
            "ends. Pass fewer turns, or a smaller spacing."
        )
    base = fit(given, nodes[[0, -1]])  # every trend can carry it, and it would cost digits
    flat = given._replace(y=given.y - base)
    rounding = 1e-15 * (np.abs(given.y).max() + np.ptp(base) * np.abs(given.t).max() / nodes.size)
    floor = 1e-13 * np.mean(flat.w * flat.y**2) + rounding**2 + 1e-200

    # Turns and seasons are found in alternation. The first trend is too stiff to follow a season.
    knots = spaced(flat._replace(spacing=1.5 * period), nodes) if period else nodes[:0]
    season, counts = _season(flat, knots, columns), {}
    for attempt in range(8):
        p = flat._replace(y=flat.y - columns @ season)
        noise = Noise(p, rows, scatter, columns.shape[1], floor)
        start = kinks(p.y, float(np.mean(p.w * np.abs(roughness(p)))) + floor**0.5)
        ladder, last = Ladder(p, start, max((count or 0) - 2, 0)), knots
        if attempt:
            ladder.offer(last)
        if count is None:
            counts = ladder.choose(_scorer(ladder, noise, variance), highest)
        else:
            ladder.explore(count, highest)
        knots = ladder.knots[next(iter(counts)) if count is None else count]
        season = _season(flat, knots, columns)
        if not period or np.array_equal(knots, last):
            break

    p = flat._replace(y=flat.y - columns @ season)
    exact = floor * p.y.size
    spikes = nodes[:0]
    if count is None and variance is None and ladder.rss[knots.size - 2] > exact:
        spikes = _spikes(p, knots, noise.scales[0])
    merge = count is None or not split_bends(p, knots).any()
    knots = into_gaps(p, knots, noise.gaps) if merge else knots
    split = split_bends(p, knots) & merge
    residual, turns = (
        ladder.residual(knots) if not period else p.y - fit(p, knots),
        (~split).sum() - 1,
    )
    spread = p.w**-0.5, np.array([variance])
    spread = spread if variance is not None else noise.covariance(residual, int(turns))
    pieces, nearest, intervals = describe(p, knots, split, noise.gaps, *spread)
    slope = (base[-1] - base[0]) / (p.t[-1] - p.t[0])
    pieces.coefficients[:, 0] += base[0] + slope * (pieces.centres - p.t[0])
    pieces.coefficients[:, 1] += slope
    least = min(counts.values(), default=0.0)
    behind = {
        k: score - least for k, score in counts.items() if k > turns + split.sum() or k < turns
    }
    return Found(
        pieces=pieces,
        turns=nearest,
        intervals=intervals,
        season=season,
        rss=float(p.w @ residual**2 + scatter),
        counts={int(turns): 0.0} | {k: v for k, v in behind.items() if v < np.inf}
        if counts
        else {},
        spikes=spikes,
        surplus=count is not None and ladder.rss.get(count - 1, np.inf) <= exact,
    )


def _scorer(ladder: Ladder, noise: Noise, variance: float | None) -> Callable[[Indices], float]:
    def score(knots: Indices) -> float:
        turns = knots.size - 2
        if variance is None:
            return noise.score(ladder.residual(knots), turns)
        return ladder.rss[turns] / max(variance, noise.floor) + 2 * turns * float(
            np.log(noise.rows)
        )

    return score


def _season(p: Problem, knots: Indices, columns: Array) -> Array:
    """The coefficients of `columns` in their joint least-squares fit with a trend on `knots`."""
    if not columns.size:
        return np.empty(0)
    free = np.array([c - fit(p._replace(y=c), knots) for c in map(np.ascontiguousarray, columns.T)])
    return np.linalg.lstsq((free * p.w) @ free.T, free @ (p.w * p.y), rcond=1e-10)[0]


def _spikes(p: Problem, knots: Indices, scale: Array) -> Indices:
    """The nodes whose value stands far out from both its neighbours, with knots there to reach it."""
    n, rough = p.y.size, roughness(p)
    if n < 12:
        return knots[:0]
    noise = np.quantile(np.abs(rough / scale), 0.75) * scale
    inner = knots[(knots > 1) & (knots < n - 2)]
    side = np.sign(rough[inner])
    beside = -2 * np.maximum(side * rough[inner - 1], side * rough[inner + 1])  # a bend has none
    lone = inner[(side * rough[inner] > 2.5 * noise[inner]) & (beside > 1.5 * noise[inner])]
    lone = lone[np.abs(rough[lone]) > np.maximum(np.abs(rough[lone - 1]), np.abs(rough[lone + 1]))]
    for end, inward in (0, 1), (n - 1, -1):
        reached = knots[1] == 1 if end == 0 else knots[-2] == knots[-1] - 1
        second = end + inward * (1 if abs(rough[end + 2 * inward]) > abs(rough[end]) / 4 else 0)
        if reached and abs(rough[end]) > 1.5 * noise[end]:
            lone = np.append(lone, second if abs(rough[end + 2 * inward]) > 2 * noise[end] else end)
    return lone
