"""Turning points with the count given. Accuracy is the excess of RSS over the least that is known.

Each solver gives its turns, and the referee refits the trend through them. pwlf and
piecewise-regression may turn between two observations, so the least RSS allows that too.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import piecewise_regression
import pwlf
import ruptures
from harness import Benchmark
from scipy.optimize import minimize
from simulate_turns import SIGNALS, basis, signal

from reglib import trend
from reglib._core.checks import Array

TARGET = 1e-3  # about 1.4 σ² here, which is well inside the turns' intervals


def rss(y: Array, order: int, turns: Array) -> float:
    columns = basis(y.size, np.asarray(turns), order)
    return float(np.sum((y - columns @ np.linalg.lstsq(columns, y, rcond=None)[0]) ** 2))


def by_pwlf(y: Array, count: int, starts: int | None = None) -> Array:
    model = pwlf.PiecewiseLinFit(np.arange(y.size), y, seed=0)
    return (model.fit(count + 1) if starts is None else model.fitfast(count + 1, pop=starts))[1:-1]


def by_muggeo(y: Array, count: int, **options: int) -> Array:
    np.random.seed(0)  # noqa: NPY002 (the peer draws from the global generator)
    found = piecewise_regression.Fit(np.arange(y.size), y, n_breakpoints=count, **options)
    return np.array(found.best_muggeo.best_fit.next_breakpoints if found.best_muggeo else [])


def by_ruptures(y: Array, count: int, search: type, **options: object) -> Array:
    return np.array(search(**options).fit(y[:, None]).predict(count)[:-1])


def miscount(truth: int, found: trend.TurningPoints) -> float:
    return abs(found.points.size / truth - 1)


def compare(bench: Benchmark, case: str, y: Array, count: int, order: int) -> None:
    def ours() -> Array:
        return trend.turning_points(y, count, order=order).points.astype(float)

    cut, peers = partial(by_ruptures, y, count), dict[str, dict[str, Callable[[], Array]]]()
    if order == 2:
        least = minimize(partial(rss, y, 2), ours(), method="Powell").fun
        peers["piecewise-regression"] = {"default": partial(by_muggeo, y, count)} | {
            f"n_boot={n}": partial(by_muggeo, y, count, n_boot=n) for n in (10, 30, 300, 1000)
        }
        peers["pwlf"] = {"default": partial(by_pwlf, y, count)} | {
            f"fitfast, pop={n}": partial(by_pwlf, y, count, n) for n in (2, 5, 10, 30)
        }
        peers["ruptures"] = {
            "default": partial(cut, ruptures.Dynp, model="clinear"),
            "Binseg": partial(cut, ruptures.Binseg, model="clinear"),
            "Dynp, jump=2": partial(cut, ruptures.Dynp, model="clinear", jump=2),
        }
    else:
        exact = partial(cut, ruptures.KernelCPD, kernel="linear", min_size=1)
        least = rss(y, 1, exact())
        peers["ruptures"] = {"default": partial(cut, ruptures.Dynp), "KernelCPD": exact}

    def excess(turns: Array) -> float:
        return max(rss(y, order, turns) / least - 1, 1e-16)

    for solver, calls in ({"reglib": {"default": ours}} | peers).items():
        bench.tune(case, solver, calls, excess, TARGET, cap=1 if bench.quick else 30)


def main() -> None:
    bench = Benchmark("bench_turns", ("pwlf", "piecewise-regression", "ruptures"))
    warnings.simplefilter("ignore")
    random, stride = np.random.default_rng(0), 8 if bench.quick else 1
    for name in list(SIGNALS)[: 1 if bench.quick else None]:
        x, turns = signal(name)
        y = (x + random.normal(size=x.size))[::stride].copy()
        compare(bench, f"{name}, n = {y.size:,}", y, turns.size, 2)
    y = (np.arange(1400) // 140 % 2 + random.normal(size=1400))[::stride].copy()
    compare(bench, f"9 steps, n = {y.size:,}", y, 9, 1)

    for n in (10**3, 10**4) if bench.quick else (10**4, 10**5, 10**6):
        x = np.abs(np.arange(n) % 1000 - 500) / 50
        call = partial(trend.turning_points, x + random.normal(size=n))
        measured = bench.measure(call, partial(miscount, n // 500 - 1))
        note = "accuracy is the count's relative error"
        bench.add("count chosen, a bend every 500", f"reglib, n = {n:,}", measured, note=note)
    bench.save()


if __name__ == "__main__":
    main()
