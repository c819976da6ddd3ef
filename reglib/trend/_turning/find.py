"""The search for turning points, on distinct rising times, in units that are near 1.

`kernels` prices moves, `search` makes them, `noise` scores a count, `seasons` fits the patterns
that repeat, and `pieces` gives the errors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib.trend._turning.intervals import Pieces, describe, into_gaps, onto_jumps, split_bends
from reglib.trend._turning.kernels import Problem, fit
from reglib.trend._turning.noise import STEP, Noise
from reglib.trend._turning.search import FEW, Ladder, spaced
from reglib.trend._turning.seasons import loosened, season_errors, without_season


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

    `columns` are fitted along with the trend, and repeat within `period`. `variance` is that of the
    noise, if it is known to be independent. `rows` and `scatter` are as in `Noise`.
    """
    nodes = np.arange(given.t.size)
    highest = spaced(given, nodes).size - 2
    if count is not None and count > highest:
        raise ValueError(
            f"n is {count}, and min_spacing leaves room for {highest} turns, counting from both "
            "ends. Pass fewer turns, or a smaller spacing."
        )
    base = fit(given, nodes[[0, -1]])  # every trend can carry it, and it would cost digits
    flat, slope = given._replace(y=given.y - base), (base[-1] - base[0]) / np.ptp(given.t)
    rounding = 1e-15 * (np.abs(given.y).max() + abs(slope) * np.abs(given.t).max())
    floor = 1e-13 * np.mean(flat.w * flat.y**2) + rounding**2 + 1e-200

    entangled = np.ptp(flat.t) < 10 * period  # so few cycles that a season can pass for turns

    def search(knots: Indices) -> tuple[float, Indices, dict[int, float], Ladder, Noise]:
        """Find turns and seasons in alternation, starting with the season that `knots` leave."""
        p, scores = without_season(flat, knots, columns)[0], dict[int, float]()

        def score(knots: Indices) -> float:
            placed, turns = into_gaps(p, knots, noise.gaps), knots.size - 2
            own = without_season(flat, placed, columns)[0] if entangled and turns <= FEW else p
            rivals = [placed] if p.lines or variance else [placed, onto_jumps(own, placed)]
            return min(noise.score(own.y - fit(own, rival), turns) for rival in rivals)

        for attempt in range(8):
            noise, last = Noise(p, rows, scatter, columns.shape[1], period, floor, variance), knots
            start = kinks(p.y, float(np.mean(p.w * np.abs(noise.rough))) + floor**0.5)
            ladder = Ladder(p, start, None if count is None else max(count - 2, 0))
            if attempt:
                ladder.offer(last)
            if count is None:
                scores = ladder.choose(score, 2 * np.log(rows) + STEP, highest)
            else:
                ladder.explore(count, highest)
            knots = ladder.knots[next(iter(scores)) if count is None else count]
            if not period or np.array_equal(knots, last):
                break
            p = without_season(flat, loosened(p, knots), columns)[0]
        p = without_season(flat, knots, columns)[0]
        cost = min(scores.values()) if scores else p.w @ (p.y - fit(p, knots)) ** 2
        return float(cost), knots, scores, ladder, noise

    # The first trend has even pieces, too long to follow a season; or shorter too, if in doubt.
    lengths = period * np.array([1.5, 0.7] if entangled else [1.5]) if period else [np.inf]
    searches = (search(spaced(flat._replace(spacing=length), nodes)) for length in lengths)
    _, knots, scores, ladder, noise = min(searches, key=lambda found: found[0])

    spikes = noise.spikes(knots) if scores else nodes[:0]
    p, split = without_season(flat, knots, columns)[0], np.zeros(knots.size - 1, dtype=bool)
    if count is None or not split_bends(p, knots).any():  # else fewer turns would be left
        knots = into_gaps(p, knots, noise.gaps)
        split = split_bends(p, knots)
    p, season = without_season(flat, knots, columns)
    residual, turns = p.y - fit(p, knots), int(np.count_nonzero(~split)) - 1
    spread = noise.covariance(residual, turns)
    errors = season_errors(p, knots, columns, *spread)
    pieces, nearest, intervals = describe(p, knots, split, noise.gaps, *spread, errors)
    pieces.coefficients[:, 0] += base[0] + slope * (pieces.centres - p.t[0])
    pieces.coefficients[:, 1] += slope
    best = next(iter(scores), 0)  # it counts a split bend twice
    counts = {
        turns if k == best else k: score - scores[best]
        for k, score in scores.items()
        if score < np.inf and not turns <= k < best
    }
    surplus = count is not None and ladder.rss.get(count - 1, np.inf) <= floor * p.y.size
    rss = float(p.w @ residual**2 + scatter)
    return Found(pieces, nearest, intervals, season, rss, counts, spikes, surplus)
