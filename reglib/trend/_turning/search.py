"""A local search for the best broken line, or steps, with each number of turns."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from reglib._core.checks import Array, Indices
from reglib.trend._turning.kernels import Problem, fit, sweep

#: Moves that change the count: a run of so many knots is replaced by the best so many.
MOVES = ((2, 1), (0, 1), (1, 2), (0, 2), (2, 0))
FEW = 12  # up to this many turns, the way down visits every count
GRID = 24  # the nodes on which a move is first priced
SHORT = 500  # under this many nodes, the grid is finer and there are more starts, from a fixed seed


class Ladder:
    """The best knots found so far for each count of turns, and their residual sum of squares.

    Knots include both ends. The ladder is built downward from `start`, which should have too many,
    and hurries through the counts far above the `lowest` that is wanted, if that is given.
    """

    def __init__(self, problem: Problem, start: Indices, lowest: int | None = None) -> None:
        self.problem, self._grid = problem, max(GRID, GRID * SHORT // problem.t.size)
        self.knots: dict[int, Indices] = {}
        self.rss: dict[int, float] = {}
        self._settled: set[int] = set()
        self._explored: dict[int, Indices] = {}
        knots = spaced(problem, start)
        while lowest is not None and knots.size > 2 * lowest + FEW:
            knots = self._shift(self._replace(knots, 1, 0, knots.size // 2), 1, self._grid)
        count = self.offer(knots)
        while count > (lowest or 0):
            fewer = count // 2 if count > 8 * FEW else count * 3 // 4
            count = self.reach(max(lowest or 0, count - 1 if count <= FEW else fewer))

    def offer(self, knots: Indices, thorough: bool = False) -> int:
        """Move `knots` until nothing gains, keep them if they are the best yet, and count them.

        To be `thorough` is to move them in pairs too, and to try every node for each.
        """
        count, moves = knots.size - 2, [(1, self._grid), (2, self._grid), (1, self.problem.t.size)]
        for _ in range(100 if thorough else 3):
            for move in moves[: 3 if thorough else 1]:
                if (key := hash((move, knots.tobytes()))) not in self._settled:
                    knots, before = self._shift(knots, *move), knots
                    if knots.tobytes() != before.tobytes():
                        break
                    self._settled.add(key)
            else:
                break
        rss = float(self.problem.w @ self.residual(knots) ** 2)
        if rss < self.rss.get(count, np.inf):
            self.knots[count], self.rss[count] = knots, rss
        return count

    def residual(self, knots: Indices) -> Array:
        return self.problem.y - fit(self.problem, knots)

    def reach(self, count: int) -> int:
        """Find some knots for `count`, from the nearest count above it, or else from below."""
        above = [known for known in self.knots if known >= count]
        return self.offer(self._resize(self.knots[min(above, default=max(self.knots))], count))

    def explore(self, count: int, highest: int) -> None:
        """Improve `count` and the counts beside it from each other, until none of them changes."""
        self.reach(count)
        size, random = self.problem.t.size, np.random.default_rng(0)
        for _ in range(min(SHORT // size, 12) if count > 1 else 0):
            start = spaced(self.problem, np.unique(random.integers(size, size=count + 2)))
            self.offer(self._resize(start, count), thorough=True)
        near = range(max(count - 2, 0), min(count + 2, highest) + 1)
        for _ in range(30 if count <= 4 * FEW else 3):
            fresh = [k for k in near if self.knots.get(k) is not self._explored.get(k)]
            if not fresh:
                break
            k = min(fresh, key=lambda k: abs(k - count))
            self.offer(self.knots[k], thorough=True)
            knots = self._explored[k] = self.knots[k]
            for old, new in MOVES:
                if old <= k and k + new - old in near:
                    self.offer(self._replace(knots, old, new, 1), k + new - old == count)

    def choose(
        self, score: Callable[[Indices], float], charge: float, highest: int
    ) -> dict[int, float]:
        """The `score` of each count tried, least first, after searching around the least.

        A score falls by at most `charge` for each turn dropped, which rules out most counts unseen.
        """
        scored: dict[int, tuple[Indices, float]] = {}
        visited = set()
        while True:
            for k, knots in self.knots.items():
                if k not in scored or scored[k][0] is not knots:
                    scored[k] = knots, score(knots)
            ranked = sorted(scored, key=lambda k: (scored[k][1], k))
            best = ranked[0]
            between = [
                (low + high) // 2
                for low, high in pairwise(sorted(scored))
                if high - low > 1
                and (low == best or scored[high][1] - charge * (high - low - 1) < scored[best][1])
            ]
            if best == max(scored) < highest:
                between.append(min(2 * best + 1, highest))
            if between:
                for k in between:
                    self.reach(k)
            elif best in visited:
                return {k: scored[k][1] for k in ranked}
            else:
                visited.add(best)
                self.explore(best, highest)

    def _resize(self, knots: Indices, count: int) -> Indices:
        while excess := knots.size - 2 - count:
            move = (0, 1) if excess < 0 else (2, 1) if knots.size > 3 else (1, 0)
            knots, before = self._replace(knots, *move, abs(excess)), knots
            if knots.size == before.size:  # the spacing leaves no room between these
                knots = spaced(self.problem, np.arange(self.problem.t.size))
        return knots

    def _shift(self, knots: Indices, run: int, nodes: int) -> Indices:
        """`knots` after each `run` of them has been moved to its best place."""
        return sweep(self.problem, knots, run, run, np.zeros(knots.size), knots.size, nodes)[0]

    def _replace(self, knots: Indices, old: int, new: int, most: int) -> Indices:
        """`knots` after up to `most` of the best replacements of `old` of them by `new`."""
        gains = sweep(self.problem, knots, old, new, np.zeros(knots.size), 0, self._grid)[1]
        bar = np.sort(gains)[-min(most, gains.size)]
        least = np.where(gains >= bar, bar, np.inf)
        return sweep(self.problem, knots, old, new, least, most, self._grid)[0]


def spaced(problem: Problem, nodes: Indices) -> Indices:
    """Both ends, and as many of the rising `nodes` as the spacing lets stand between them."""
    t, last = problem.t, problem.t.size - 1
    nodes = nodes[(nodes > 0) & (nodes < last) & (t[last] - t[nodes] >= problem.spacing)]
    if problem.spacing == 0:
        return np.concatenate([[0], nodes, [last]])
    kept = [0]
    for node in nodes.tolist():
        if t[node] - t[kept[-1]] >= problem.spacing:
            kept.append(node)
    return np.array([*kept, last])
