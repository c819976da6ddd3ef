"""The noise about a trend: an autoregression whose spread may drift, and the score of a count.

A score is −2 log likelihood plus a charge for each turn and each lag, so less is better. The
charges were set by simulation; docs/turning-points.md gives the error rates that they lead to.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter, lfiltic
from scipy.special import ndtri, stdtrit

from reglib._checks import Array
from reglib.trend._turns.kernels import Problem

LAGS = 12  # the most in an autoregression
TURN = 11.5  # the least charge for a turn; one fitted to a random walk gains about 9
STEP = 3.0  # what a step is charged on top: unlike a bend, each place for it is a fresh chance
WALK = 2.0  # the credit of a random walk with no turn, in lags
BLOCK = 40  # nodes in each local estimate of the spread


class Model(NamedTuple):
    """Noise that, divided by `scale`, is an autoregression with innovations of this `variance`."""

    deviance: float
    variance: float
    reflections: tuple[float, ...]  # the partial autocorrelations, one for each lag
    scale: Array
    size: int  # the values that it was estimated from


class Noise:
    """Fits the residuals of any trend of one problem.

    `rows` observations were merged onto its nodes, which left their `scatter` about each node's
    mean. `spent` parameters went on seasons, and a variance under `floor` is rounding.
    """

    def __init__(self, p: Problem, rows: int, scatter: float, spent: int, floor: float) -> None:
        self.p, self.rows, self.scatter, self.spent, self.floor = p, rows, scatter, spent, floor
        gaps = np.diff(p.t[: p.y.size])
        self.gaps = np.maximum(gaps / np.quantile(gaps, 0.9), 1.0)  # a weekend is no gap
        # Weights describe independent noise. A wandering part of it need not obey them.
        bases = [p.w**-0.5] + [np.ones(p.w.size)] * bool(np.ptp(p.w) > 0)
        self.scales = [base * _drift(roughness(p) / base) for base in bases]

    def score(self, residual: Array, turns: int) -> float:
        """How well `turns` turns, and the best model of their `residual`, explain the series."""
        n, lag = residual.size, np.log(residual.size)
        models = self._models(residual)
        memory = max([0.0] + [m.reflections[0] for m in models if m.reflections])
        charge = max(TURN, 2 * np.log(n * (1 - memory) / (1 + memory))) + STEP * (not self.p.lines)
        scores = [
            m.deviance + lag * len(m.reflections) + charge * turns * m.size / max(left, 0.5)
            for m in models
            if (left := m.size - self._parameters(turns)) > 0 or not turns
        ]
        if not turns and self.p.lines:
            walks = (self._lattice(residual, s, 1, 1 - 1 / n)[1] for s in self.scales)
            scores += [m.deviance - WALK * lag for m in walks]
        return float(min(scores, default=np.inf))

    def covariance(self, residual: Array, turns: int) -> tuple[Array, Array]:
        """A scale for each node, and the autocovariance of the noise divided by it.

        Residuals look smaller and less persistent than the noise, because the trend has taken its
        slowest part. Both are put back, and the whole is widened from a normal to a t quantile.
        """
        model = min(self._models(residual), key=lambda m: m.deviance + 3 * len(m.reflections))
        n, taken = model.size, self._parameters(turns)
        reflections = list(model.reflections) or [0.0]
        if n == residual.size:
            first = (model.reflections or self._lattice(residual, model.scale, 1)[1].reflections)[0]
            reflections[0] = min(first + (1 + first) * (taken - self.spent + 1) / n, 1 - 1 / n)
        free, memory = max(n - taken, 1), max(reflections[0], 0.0)
        freedom = max(free * (1 - memory) / (1 + memory) / (1 + len(model.reflections)), 3)
        widen = (stdtrit(min(freedom, free), 0.975) / ndtri(0.975)) ** 2
        variance = model.variance * n / free * n / max(n - self.spent, 1) * widen
        return model.scale, variance * _autocovariance(reflections, residual.size)

    def _parameters(self, turns: int) -> int:
        return 2 * turns + 1 + self.p.lines + self.spent

    def _models(self, residual: Array) -> list[Model]:
        lags = min(LAGS, residual.size // 10 + 1)
        models = [m for scale in self.scales for m in self._lattice(residual, scale, lags)]
        repeats = self.rows - residual.size
        if self.scatter > repeats * self.floor:  # repeats tell of the noise too, if it is white
            pooled = (self.p.w @ residual**2 + self.scatter) / self.rows
            apart = repeats * np.log(self.scatter / repeats) + np.log(residual.size)
            deviance = self.rows * np.log(pooled) - apart
            models.append(Model(deviance, pooled, (), self.p.w**-0.5, self.rows))
        return models

    def _lattice(
        self, residual: Array, scale: Array, lags: int, first: float | None = None
    ) -> list[Model]:
        """Burg's autoregressions of 0 to `lags` lags, each with its exact Gaussian likelihood.

        The first lag's correlation, which is `first` if that is given, fades across a long gap.
        """
        forward = backward = residual / scale
        n, head, volume = residual.size, 0.0, np.log(scale**2 * self.p.w).sum()
        models: list[Model] = []
        reflections: tuple[float, ...] = ()
        while True:
            variance = (head + forward @ forward) / n + self.floor
            models.append(Model(n * np.log(variance) + volume, variance, reflections, scale, n))
            if len(reflections) == lags:
                return models
            f, b = forward[1:], backward[:-1]
            k = first or 2 * (f @ b) / (f @ f + b @ b + 2 * n * self.floor)
            k = float(np.clip(k, -1 + 1e-12, 1 - 1e-12))
            head = (head + forward[0] ** 2) * (1 - k * k)
            forward, backward = f - k * b, b - k * f
            if not reflections:
                at = np.flatnonzero(self.gaps > 1)
                faded = k * abs(k) ** (self.gaps[at] - 1)
                spread = np.sqrt((1 - faded**2) / (1 - k * k))
                forward[at] = (f[at] - faded * b[at]) / spread
                backward[at] = (b[at] - faded * f[at]) / spread
                volume += 2 * np.log(spread).sum()
            reflections += (k,)
            volume -= len(reflections) * np.log(1 - k * k)


def roughness(p: Problem) -> Array:
    """How far each value is from the line through its two neighbours. An end takes the next's."""
    t, y = p.t[: p.y.size], p.y
    share = (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
    inner = y[1:-1] - (1 - share) * y[:-2] - share * y[2:]
    return np.pad(inner, 1, mode="edge") if inner.size else np.zeros(y.size)


def _drift(rough: Array) -> Array:
    """The local size of `rough`, relative to the whole, shrunk to 1 as far as chance explains it."""
    blocks = rough.size // BLOCK
    if blocks < 2:
        return np.ones(rough.size)
    starts = np.linspace(0, rough.size - BLOCK, blocks).astype(int)
    sizes = np.sort(np.abs(rough[starts[:, None] + np.arange(BLOCK)]))[:, :-4].mean(axis=1)
    logs = np.log(sizes + 0.05 * sizes.mean() + 1e-300)
    logs -= logs.mean()
    chance = 1.1 / BLOCK * (1 + 3 / np.sqrt(blocks))  # a high estimate of var(logs) in even noise
    logs *= 1 - chance / max(logs.var(ddof=1), chance)
    return np.exp(np.interp(np.arange(rough.size), starts + BLOCK / 2, logs))


def _autocovariance(reflections: list[float], size: int) -> Array:
    """Of the autoregression with unit innovations, by Levinson's recursion, until it dies away."""
    variance = 1 / np.prod(1 - np.square(reflections))
    known, phi = np.array([variance]), np.empty(0)
    for k in reflections:
        known = np.append(known, phi @ known[:0:-1] + k * variance)
        phi, variance = np.append(phi - k * phi[::-1], k), variance * (1 - k * k)
    poles = np.append(1, -phi)
    rest = lfilter([1], poles, np.zeros(size), zi=lfiltic([1], poles, known[::-1]))[0]
    whole = np.append(known, rest)[:size]
    return whole[: np.flatnonzero(np.abs(whole) > 1e-9 * whole[0])[-1] + 1]
