"""How often `turning_points` is right, on series whose truth is known.

Prints the tables of docs/turning-points.md. Every draw is seeded.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from scipy.signal import lfilter

from reglib import DoubtWarning, trend
from reglib._core.checks import Array, Indices

Random = np.random.Generator
NOISE: dict[str, Callable[[Random, int], Array]] = {
    "white": lambda random, n: random.normal(size=n),
    "AR(0.7)": lambda random, n: filtered(random, n, [1, -0.7]),
    "AR(0.85)": lambda random, n: filtered(random, n, [1, -0.85]),
    "AR(2), a cycle": lambda random, n: filtered(random, n, [1, -1.2, 0.5]),
    "AR(0.9) + white": lambda random, n: filtered(random, n, [1, -0.9]) / 2 + random.normal(size=n),
    "white, spread × 6": lambda random, n: np.linspace(0.3, 1.8, n) * random.normal(size=n),
    "Student's t, 3": lambda random, n: random.standard_t(3, n) / 3**0.5,
    "random walk": lambda random, n: np.cumsum(random.normal(size=n)),
    "walk + white": lambda random, n: np.cumsum(random.normal(size=n)) + random.normal(size=n),
    "walk with AR(0.35) steps": lambda random, n: np.cumsum(filtered(random, n, [1, -0.35])),
}
#: The length, the bends, the change of slope at each, and the first slope.
SIGNALS = {
    "7 bends": (
        1408,
        np.array([256, 512, 768, 1024, 1152, 1280, 1344]),
        np.arange(1, 8) * (-1) ** np.arange(7) / 64,
        1 / 256,
    ),
    "9 bends": (1500, np.arange(150, 1500, 150), (-1) ** np.arange(9) / 32, -1 / 64),
}


def filtered(random: Random, n: int, poles: list[float]) -> Array:
    """A stationary autoregression with innovations of variance 1."""
    return lfilter([1], poles, random.normal(size=n + 200))[200:]


def basis(n: int, turns: Array | Indices, order: int) -> Array:
    """A column for the constant, for the slope if there is one, and for each turn."""
    t = np.arange(n, dtype=float)
    since = t[:, None] - turns
    return np.hstack(
        [np.vander(t, order, True), np.maximum(since, 0) if order == 2 else since >= 0]
    )


def signal(name: str) -> tuple[Array, Indices]:
    n, turns, changes, slope = SIGNALS[name]
    return basis(n, turns, 2) @ np.concatenate([[0, slope], changes]), turns


def least_rss(y: Array, count: int, order: int, spacing: int = 1) -> float:
    """The exact optimum, by trying every set of `count` turns."""
    n = y.size
    sets = np.array(list(itertools.combinations(range(1, n + 1 - order), count)))
    sets = sets[np.diff(sets, prepend=0, append=n + 1 - order).min(axis=1) >= spacing]
    columns = basis(n, np.arange(n), order)
    q = np.linalg.qr(columns[:, :order])[0]
    rest, y = columns[:, order:] - q @ (q.T @ columns[:, order:]), y - q @ (q.T @ y)
    gram, pull = (rest.T @ rest)[sets[:, :, None], sets[:, None, :]], (rest.T @ y)[sets]
    return float(y @ y - (np.linalg.solve(gram, pull[..., None])[..., 0] * pull).sum(axis=1).max())


def reaches_optimum(random: Random, n: int, count: int, order: int, spacing: int = 1) -> bool:
    """On white noise, a random walk or a noisy broken line, picked at random."""
    line = np.interp(np.arange(n), np.linspace(0, n, count + 2), 3 * random.normal(size=count + 2))
    noise = random.normal(size=n)
    y = (noise, np.cumsum(noise), line + noise)[random.integers(3)]
    found = trend.turning_points(y, count, order=order, min_spacing=spacing)
    return abs(found.error**2 / least_rss(y, count, order, spacing) - 1) < 1e-8


def one_turn(n: int, order: int) -> tuple[Array, Indices]:
    """A V whose arms change by 20 and 30, or a step of 8, two fifths of the way along."""
    at = 2 * n // 5
    t = np.arange(n, dtype=float)
    return np.where(order == 2, 50 * np.abs(t - at) / n, 8.0 * (t >= at)), np.array([at])


def three_turns(order: int, size: float) -> tuple[Array, Indices]:
    turns, changes = np.array([150, 280, 460]), size * np.array([1, -1.3, 1])
    return basis(600, turns, order)[:, order:] @ changes / (40 if order == 2 else 1), turns


def coverage(
    x: Array, turns: Indices, noise: str, order: int, draws: int, period: float = 0
) -> list[float]:
    """How often the count is right and, in those draws, how often each kind of 95% limit holds.

    Last is the median width of a turn's interval.
    """
    random, held, widths = np.random.default_rng(x.size), [], []
    starts = np.append(0, turns)
    season = 5 * np.sin(2 * np.pi * np.arange(x.size) / period) if period else 0.0
    truth = x[starts + 1] - x[starts] if order == 2 else x[starts]
    for _ in range(draws):
        y = x + season + NOISE[noise](random, x.size)
        found = trend.turning_points(y, order=order, periods=period or ())
        if found.points.size == turns.size:
            (early, late), (low, high) = found.intervals.T, found.band.T
            values = [piece.slope if order == 2 else piece.level for piece in found.segments]
            errors = found.slope_errors if order == 2 else found.level_errors
            within = (early <= turns) & (turns <= late), abs(values - truth) <= 1.96 * errors
            held.append([*map(np.mean, within), np.mean((low <= x) & (x <= high))])
            widths.append(late - early)
    return [len(held) / draws, *np.mean(held, axis=0), float(np.median(widths))]


def optimum_rows(draws: int) -> Iterator[list[str]]:
    yield ["Points", "Turns", "Spacing", "Lines", "Steps"]
    for n, count, spacing in (200, 2, 1), (60, 3, 1), (30, 4, 1), (60, 3, 8):
        random = np.random.default_rng(n)
        shares = (
            np.mean([reaches_optimum(random, n, count, order, spacing) for _ in range(draws)])
            for order in (2, 1)
        )
        yield [str(n), str(count), str(spacing), *(f"{share:.0%}" for share in shares)]


def count_rows(draws: int) -> Iterator[list[str]]:
    cases = list(itertools.product((2, 1), (50, 200, 1000)))
    yield ["Truth", "Noise", *(f"{('', 'steps', 'lines')[order]}, {n}" for order, n in cases)]
    nothing = [(0, noise) for noise in NOISE if noise != "AR(0.85)"]
    for count, noise in [*nothing, (1, "white"), (1, "AR(0.85)")]:
        shares = []
        for order, n in cases:
            random, x = np.random.default_rng(n), count * one_turn(n, order)[0]
            series = (x + NOISE[noise](random, n) for _ in range(draws))
            found = [trend.turning_points(y, order=order).points.size for y in series]
            shares.append(f"{found.count(count) / draws:.0%}")
        yield [("no turn", "one turn")[count], noise, *shares]


def coverage_rows(draws: int) -> Iterator[list[str]]:
    yield ["Truth", "Noise", "Count", "Dates", "Slopes or levels", "Band", "Width"]
    cases = [(name, signal(name), "white", 2) for name in SIGNALS]
    for order, kind in (2, "bend"), (1, "step"):
        cases.append((f"1 {kind}, 50 points", one_turn(50, order), "white", order))
        cases.append((f"1 {kind}, 1,000 points", one_turn(1000, order), "AR(0.85)", order))
        for noise in "white", "AR(0.7)", *list(NOISE)[3:7]:
            size = 4 if "AR" in noise else 1.5
            cases.append((f"3 {kind}s", three_turns(order, size), noise, order))
    periods = {"3 bends, a season of 12": 12, "3 bends, a season of 182.6": 182.6}
    cases += [(name, three_turns(2, 4), "AR(0.7)", 2) for name in periods]
    for name, truth, noise, order in cases:
        *shares, width = coverage(*truth, noise, order, draws, periods.get(name, 0))
        yield [name, noise, *(f"{share:.0%}" for share in shares), f"{width:g}"]


def main() -> None:
    tables = {"optimum": optimum_rows, "count": count_rows, "coverage": coverage_rows}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=200, help="series for each figure")
    parser.add_argument("--only", choices=tables, help="print one table")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DoubtWarning)
    for name in [arguments.only] if arguments.only else tables:
        for i, row in enumerate(tables[name](arguments.draws)):
            rule = "\n" + "|---" * len(row) + "|" if i == 0 else ""
            print("| " + " | ".join(row) + " |" + rule, flush=True)
        print()


if __name__ == "__main__":
    main()
