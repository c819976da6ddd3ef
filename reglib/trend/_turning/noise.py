"""The noise about a trend: an autoregression whose spread may drift, and the score of a count.

A score is −2 log likelihood plus a charge for each turn and each lag, so less is better. The
charges were set by simulation; docs/turning-points.md gives the error rates that they lead to.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal import lfilter, lfiltic
from scipy.special import ndtri, stdtrit

from reglib._core.checks import Array, Indices
from reglib.trend._turning.kernels import Problem

LAGS = 12  # the most in an autoregression
LAG = 1.25  # the charge for a lag, in units of log n
TURN = 11.25  # the least charge for a turn; one fitted to a random walk gains about 9
STEP = 4.0  # what a step is charged on top: unlike a bend, each place for it is a fresh chance
WALK = 15.0  # the credit of a random walk with no turn, which is less in a short series
CLIP = 3.5  # in a score, no lone residual counts for more than this many standard deviations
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
    mean. `spent` parameters went on seasons of up to this `period`. A variance under `floor` is
    rounding. If the variance is `known`, the noise is independent and nothing is estimated.
    """

    def __init__(
        self,
        p: Problem,
        rows: int,
        scatter: float,
        spent: int,
        period: float,
        floor: float,
        known: float | None,
    ) -> None:
        self.p, self.rows, self.scatter, self.spent, self.floor = p, rows, scatter, spent, floor
        self.period = period
        self.known = None if known is None else max(known, floor)
        self.lags = min(LAGS, p.y.size // 10 + 1)
        gaps = np.diff(p.t[: p.y.size])
        self.gaps = np.maximum(gaps / np.sort(gaps)[(gaps.size - 1) * 9 // 10], 1.0)  # no weekends
        self.rough, lone = _roughness(p.y, gaps)
        self.scales: list[Array] = []
        self.oddness = np.full(p.y.size, np.inf)  # how far each value stands out alone
        # Lone values are noise even where the rest are equal, as in rare counts or rounded data.
        grains = lone[1:-1][lone[1:-1] > 10 * floor**0.5]
        self.grain = float(np.median(grains) ** 2 / 12) if grains.size >= 5 else 0.0
        # Weights describe independent noise. A wandering part of it need not obey them.
        for base in [p.w**-0.5] + [np.ones(p.w.size)] * bool(np.ptp(p.w) > 0):
            shared = np.sqrt(np.convolve(base**2, [1 / 6, 4 / 6, 1 / 6])[1:-1])
            size = np.abs(self.rough) / shared
            drift = _drift(size, self.grain**0.5)
            usual = np.quantile(size / drift, 0.75) * drift * shared
            usual = np.maximum(usual, (floor + 4 * self.grain) ** 0.5)
            self.scales.append(base * drift)
            self.oddness = np.minimum(self.oddness, lone / usual)

    def score(self, residual: Array, turns: int) -> float:
        """How well so many `turns`, and the best model of their `residual`, explain the series."""
        n = residual.size
        if self.known is not None:
            return float(self.p.w @ residual**2 / self.known + 2 * turns * np.log(self.rows))
        limit = CLIP * self.scales[0] * np.sqrt(np.mean((residual / self.scales[0]) ** 2))
        limit[1:] = np.maximum(limit[1:], 2 * np.abs(residual[:-1]))
        limit[:-1] = np.maximum(limit[:-1], 2 * np.abs(residual[1:]))
        residual = np.clip(residual, -limit, limit)
        models, lag = self._models(residual), LAG * np.log(n)
        memory = max([0.0] + [m.reflections[0] for m in models if m.reflections])
        charge = max(TURN, 2 * np.log(n * (1 - memory) / (1 + memory))) + STEP * (not self.p.lines)
        scores = [
            m.deviance + lag * len(m.reflections) + charge * turns * m.size / left
            for m in models
            if (left := m.size - self._parameters(turns) if turns else 1) > 0
        ]
        for scale in self.scales if self.p.lines and not turns else ():
            # A walk that is seen through independent errors has a positive second reflection.
            scores += [
                m.deviance + lag * len(m.reflections) - min(WALK, 2 * lag)
                for m in self._lattice(residual, scale, self.lags, 1 - 1 / n)[1:]
                if m.reflections[:2][-1] > 0
            ]
        return float(min(scores, default=np.inf))

    def covariance(self, residual: Array, turns: int) -> tuple[Array, Array]:
        """A scale for each node, and the autocovariance of the noise divided by it.

        Residuals look smaller and less persistent than the noise, because the trend has taken its
        slowest part. Both are put back, and the whole is widened from a normal to a t quantile.
        """
        if self.known is not None:
            return self.p.w**-0.5, np.array([self.known])
        model = min(self._models(residual), key=lambda m: m.deviance + 3 * len(m.reflections))
        n, taken, lags = model.size, self._parameters(turns), np.array(model.reflections or [0.0])
        memory, free = 1.0, max(n - taken, 1)  # memory: the values that are worth one
        if n == residual.size:
            if not model.reflections:  # too weak to earn its charge, and still worth allowing for
                lags[0] = self._lattice(residual, model.scale, 1)[1].reflections[0]
            memory = float(np.prod((1 + lags) / (1 - lags)))
            slow = taken + 1 - max(self.spent - self.period / memory, 0)
            lags[0] = 1 - (1 - lags[0]) * max(1 - memory * slow / n, 1 / 3)
        freedom = max(free / (2 * max(memory, 1) + 2 * len(model.reflections) - 1), min(free, 6))
        widen = (stdtrit(freedom, 0.975) / ndtri(0.975)) ** 2
        variance = model.variance * n / free * widen
        return model.scale, variance * _autocovariance(lags, residual.size)

    def spikes(self, knots: Indices) -> Indices:
        """The nodes whose value stands out alone: grossly, or so that `knots` go to reach it."""
        odd, pieces = self.oddness, np.diff(knots)
        if odd.size < 12 or self.known is not None:
            return knots[:0]
        near = np.maximum(pieces[:-1], pieces[1:]) <= 3 if self.p.lines else pieces[1:] == 1
        reached = odd[knots[1:-1][near]]
        bar = np.clip(np.median(reached[reached > 2]) / 2, 2, 8) if (reached > 2).any() else 8
        lone = odd > bar
        lone[[0, -1]] = (pieces[[0, -1]] == 1) & (odd[[0, -1]] > 1.5) & ~lone[[1, -2]]
        return np.flatnonzero(lone)

    def _parameters(self, turns: int) -> int:
        return 2 * turns + 1 + self.p.lines + self.spent

    def _models(self, residual: Array) -> list[Model]:
        models = [m for scale in self.scales for m in self._lattice(residual, scale, self.lags)]
        repeats = self.rows - residual.size
        if self.scatter > repeats * self.floor:  # repeats tell of the noise too, if it is white
            pooled = float(self.p.w @ residual**2 + self.scatter) / self.rows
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
        least = self.grain / np.mean(scale**2)
        models: list[Model] = []
        reflections: tuple[float, ...] = ()
        while True:
            variance = max(float(head + forward @ forward) / n, least) + self.floor
            models.append(Model(n * np.log(variance) + volume, variance, reflections, scale, n))
            if len(reflections) == lags:
                return models
            f, b = forward[1:], backward[:-1]
            k = float(2 * (f @ b) / (f @ f + b @ b + 2 * n * self.floor)) * (1 - 1e-12)
            k = first if first and not reflections else k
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


def sandwich(rows: Array, covariance: Array) -> Array:
    """The covariance of `rows` @ noise, for noise with this autocovariance."""
    near = covariance[: rows.shape[1]]
    size = next_fast_len(rows.shape[1] + near.size, real=True)
    spectrum = 2 * rfft(near, size).real - near[0]
    return rows @ irfft(rfft(rows, size) * spectrum, size)[:, : rows.shape[1]].T


def _roughness(y: Array, gaps: Array) -> tuple[Array, Array]:
    """How far each value is from the line through its neighbours, and how much of that is lone.

    A lone value leaves both neighbours off their own lines, the other way. A turn does not. An end
    is judged by the value next to it.
    """
    if y.size < 3:
        return np.zeros(y.size), np.zeros(y.size)
    share = gaps[:-1] / (gaps[:-1] + gaps[1:])
    inner = y[1:-1] - (1 - share) * y[:-2] - share * y[2:]
    beside = np.concatenate([inner[:1], -2 * inner, inner[-1:]])
    trio = np.array([inner, beside[:-2], beside[2:]])
    lone = np.maximum(trio.min(axis=0), -trio.max(axis=0)).clip(0)
    first, last = inner[:1], inner[-1:]
    return np.concatenate([first, inner, last]), np.abs(np.concatenate([first, lone, last]))


def _drift(rough: Array, least: float) -> Array:
    """The local size of `rough` against the whole, shrunk to 1 as far as chance explains it."""
    blocks = rough.size // BLOCK
    if blocks < 2:
        return np.ones(rough.size)
    starts = np.linspace(0, rough.size - BLOCK, blocks).astype(int)
    sizes = np.sort(rough[starts[:, None] + np.arange(BLOCK)])[:, :-4].mean(axis=1)  # less jumps
    logs = np.log(np.maximum(sizes, least) + 0.1 * rough.mean() + 1e-300)
    logs -= logs.mean()
    chance = 1.1 / BLOCK * (1 + 3 / np.sqrt(blocks))  # a high estimate of var(logs) in even noise
    logs *= 1 - chance / max(logs.var(ddof=1), chance)
    return np.exp(np.interp(np.arange(rough.size), starts + BLOCK / 2, logs))


def _autocovariance(reflections: Array, size: int) -> Array:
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
