"""A local search for the best broken line, or steps, with each number of turns."""

from collections.abc import Callable

import numpy as np

from reglib._checks import Array, Indices
from reglib.trend._turns.kernels import Problem, fit, sweep

#: Moves that change the count: a run of so many knots is replaced by the best so many.
MOVES = ((2, 1), (0, 1), (1, 2), (0, 2), (2, 0))
#: Up to this many turns every count is visited, and knots are also moved in pairs.
FEW = 12


class Ladder:
    """The best knots found so far for each count of turns, and their residual sum of squares.

    Knots include both ends. The ladder is built downward from `start`, which should have too many.
    """

    def __init__(self, problem: Problem, start: Indices, lowest: int = 0) -> None:
        self.problem = problem
        self.knots: dict[int, Indices] = {}
        self.rss: dict[int, float] = {}
        self._seen: set[int] = set()
        self._explored: dict[int, Indices] = {}
        count = self.offer(spaced(problem, start))
        while count > lowest:
            count = self.reach(max(lowest, count - 1 if count <= FEW else count * 3 // 4))

    def offer(self, knots: Indices, pairs: bool = False) -> int:
        """Move `knots` until nothing gains, keep them if they are the best yet, and count them."""
        count, run = knots.size - 2, 1
        for _ in range(100 if pairs or count <= FEW else 3):
            if (key := hash((run, pairs, knots.tobytes()))) in self._seen:
                if run == 2 or not pairs:
                    break
                run = 2
                continue
            self._seen.add(key)
            knots, run = sweep(self.problem, knots, run, run, 0.0, count)[0], 1
        rss = float(self.problem.w @ self.residual(knots) ** 2)
        if rss < self.rss.get(count, np.inf):
            self.knots[count], self.rss[count] = knots, rss
        return count

    def residual(self, knots: Indices) -> Array:
        return self.problem.y - fit(self.problem, knots)

    def reach(self, count: int) -> int:
        """Find some knots for `count`, from the nearest count above it, or else from below."""
        above = [known for known in self.knots if known >= count]
        knots = self.knots[min(above) if above else max(self.knots)]
        while excess := knots.size - 2 - count:
            move = (0, 1) if excess < 0 else (2, 1) if knots.size > 3 else (1, 0)
            knots, before = self._move(knots, *move, abs(excess)), knots
            if knots.size == before.size:  # the spacing leaves no room between these
                knots = spaced(self.problem, np.arange(self.problem.t.size))
        return self.offer(knots)

    def explore(self, count: int, highest: int) -> None:
        """Improve `count` and the counts beside it from each other, until none of them changes."""
        self.reach(count)
        near = range(max(count - 2, 0), min(count + 2, highest) + 1)
        for _ in range(30 if count <= 4 * FEW else 3):
            fresh = [k for k in near if self.knots.get(k) is not self._explored.get(k)]
            if not fresh:
                break
            k = min(fresh, key=lambda k: abs(k - count))
            self.offer(self.knots[k], pairs=True)
            knots = self._explored[k] = self.knots[k]
            for old, new in MOVES:
                if old <= k and k + new - old in near:
                    self.offer(self._move(knots, old, new, 1), pairs=True)

    def choose(self, score: Callable[[Indices], float], highest: int) -> dict[int, float]:
        """The `score` of each count tried, least first, after searching around the least."""
        scored: dict[int, tuple[Indices, float]] = {}
        visited = set()
        while True:
            for k, knots in self.knots.items():
                if k <= highest and (k not in scored or scored[k][0] is not knots):
                    scored[k] = knots, score(knots)
            ranked = sorted(scored, key=lambda k: (scored[k][1], k))
            best = ranked[0]
            below = max((k for k in scored if k < best), default=best)
            above = min((k for k in scored if k > best), default=min(2 * best, highest) + 1)
            if between := {(below + best) // 2, (best + above) // 2} - scored.keys():
                for k in between:
                    self.reach(k)
            elif best in visited:
                return {k: scored[k][1] for k in ranked}
            else:
                visited.add(best)
                self.explore(best, highest)

    def _move(self, knots: Indices, old: int, new: int, most: int) -> Indices:
        """`knots` after the `most` best replacements of `old` of them by `new`."""
        gains = np.sort(sweep(self.problem, knots, old, new, np.inf, 0)[1])
        return sweep(self.problem, knots, old, new, gains[-min(most, gains.size)], most)[0]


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
