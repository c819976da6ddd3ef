"""Projected Newton on the smooth form of problem (1), warm-started from one λ to the next."""

import time
from functools import partial

import numpy as np
from scipy import linalg

from reglib._core.checks import Array, Indices, fits_in_memory
from reglib.cur._certificate import certificate
from reglib.cur._matrix import Matrix
from reglib.cur._newton.points import Point, evaluator
from reglib.cur._newton.steps import Factored, Iterated

#: A Hessian is kept while each step cuts the error to this share.
REUSE = 0.03
#: A λ under this share of the last is approached in stages.
STRIDE = 0.6
#: From this many columns on, a step is first tried by conjugate gradients.
LARGE = 400
#: A guess whose error is under this can do with the last λ's Hessian, which scales as λ³.
NEARLY = 3e-5


class Newton:
    """The solver's state. Only `eligible` columns enter, so that repeats stay out.

    A solve is abandoned, and `is_crowded`, once more than `most` columns are in.
    """

    def __init__(self, X: Matrix, eligible: Indices, most: float = np.inf) -> None:
        self.evaluate, self.eligible, self.most = evaluator(X), eligible, most
        self.scores, self.n_steps = np.zeros(X.shape[1]), 0
        self._start()

    def _start(self) -> None:
        self.point = self.evaluate(np.empty(0, np.intp), np.empty(0))
        #: ‖Z_i‖. Between calls of `solve` it is current for every eligible column.
        self.scores[self.eligible] = self.point.scores(self.eligible)
        self.lam = self._top = float(self.scores.max())
        self._earlier = self.lam, self._spread(self.point)
        self._model: Iterated | Factored | None = None
        self._modelled = self.lam

    def lambda_max(self) -> float:
        return self._top

    def is_crowded(self) -> bool:
        return self.point.active.size > self.most

    def certificate(self) -> tuple[float, float]:
        """The objective and the relative duality gap at the λ last solved."""
        scores = self.scores[self.point.active]
        norms = self.point.d * scores
        overlap = float(norms @ scores)
        squares = max(self.point.trace - overlap, 0.0)
        return certificate(squares, norms.sum(), overlap, self.scores.max(), self.lam)

    def solve(self, lam: float, tol: float, max_iter: int, deadline: float = np.inf) -> bool:
        """Move to `lam`, by way of rough solutions if it is far. Says whether `tol` was reached."""
        stop = self.n_steps + max_iter
        if self.is_crowded():
            self._start()
        while lam < STRIDE * min(self.lam, self._top):
            self._settle(STRIDE * min(self.lam, self._top), 1e-2, stop, deadline)
        # The margin covers the rounding between this gap and one recomputed from W.
        self._settle(lam, 0.9 * tol, stop, deadline)
        return self.certificate()[1] <= tol

    def _settle(self, lam: float, tol: float, stop: int, deadline: float) -> None:
        """Step among the likely columns, then score the rest, until none of those is too high."""
        eligible, near = self.eligible, self.scores > 0.85 * lam
        near[self.point.active] = near[self._model.columns if self._model else []] = True
        self._extrapolate(lam, np.flatnonzero(near))
        while True:
            stuck = not self._descend(np.flatnonzero(near), tol, stop, deadline)
            rest = eligible[~near[eligible]]
            self.scores[rest] = self.point.scores(rest)
            if stuck or self.scores[rest].max(initial=0.0) <= lam:
                return
            near |= self.scores > 0.95 * lam

    def _extrapolate(self, lam: float, near: Indices) -> None:
        """Carry d on from the last two solutions, linearly in 1/λ, if that lowers the function."""
        point, (earlier_lam, earlier) = self.point, self._earlier
        last, d = self.lam, self._spread(point)
        self.lam, self._earlier = lam, (last, d)
        if not lam < last < earlier_lam:
            return
        guess = d + (d - earlier) * ((1 / lam - 1 / last) / (1 / last - 1 / earlier_lam))
        trial = self._try(np.arange(d.size), guess)
        if trial and trial.trace + lam**2 * trial.d.sum() < point.trace + lam**2 * d.sum():
            self.point, self.scores[near] = trial, trial.scores(near)

    def _try(self, columns: Indices, d: Array) -> Point | None:
        try:
            return self.evaluate(columns[d > 0], d[d > 0])
        except linalg.LinAlgError:  # d is so large that M has lost its identity to rounding
            return None

    def _spread(self, point: Point) -> Array:
        d = np.zeros(self.scores.size)
        d[point.active] = point.d
        return d

    def _descend(self, near: Indices, tol: float, stop: int, deadline: float) -> bool:
        lam, before = self.lam, NEARLY / REUSE
        rough = 1e-9 < lam < 1e9  # single precision must hold the Hessian, which is about λ³
        while self.certificate()[1] > tol or self.scores.max() > lam * (1 + max(10 * tol, 1e-13)):
            if self.n_steps >= stop or self.is_crowded() or time.perf_counter() > deadline:
                return False
            error = self._error(self.point, self.scores)
            fresh = self.point.is_dear and isinstance(self._model, Iterated)
            kept = self._model is not None and error < REUSE * before and not fresh
            needed = np.append(self.point.active, self._entering(near, lam))
            if self._model is None or not (kept and np.isin(needed, self._model.columns).all()):
                kept, self._model = False, None  # let go of one Hessian before the next is formed
                self._model, self._modelled = self._new_model(near, error, rough), lam
            # While many columns are entering, an exact step would be wasted.
            before, share = error, 1 - self.point.active.size / needed.size
            goal = 0.0 if self.point.is_dear else max(error * max(error, share), tol / 2)
            if not self._step(self._model, near, error, goal):
                if not kept and isinstance(self._model, Factored):
                    return False
                self._model, rough = None, rough and kept
        return True

    def _entering(self, near: Indices, above: float) -> Indices:
        """The columns that score `above` a level and are not in, the highest first."""
        active = self.point.active
        entering = np.setdiff1d(near[self.scores[near] > above], active, assume_unique=True)
        falling = np.argsort(-self.scores[entering], kind="stable")
        return entering[falling[: np.clip(active.size, 20, 500)]]

    def _new_model(self, near: Indices, error: float, rough: bool) -> Iterated | Factored:
        rough = rough and self.point.active.size >= LARGE
        # Columns that are about to enter cost conjugate gradients little, and keep a model in use.
        entering = self._entering(near, self.lam * (0.998 if rough else 1))
        columns = np.append(self.point.active, entering)
        size, hessian = columns.size, partial(self.point.hessian, entering)
        fits_in_memory(16.0 * size**2, f"A step on {size:,} columns", "Pass a larger λ.")
        if rough:
            return Iterated(hessian(np.float32), columns)
        return Factored(partial(hessian, np.float64), columns, 1e-3 * min(error, 1.0) ** 2)

    def _step(self, model: Iterated | Factored, near: Indices, error: float, goal: float) -> bool:
        """One step with a line search, which aims to leave an error of `goal`. True on progress."""
        lam, point, columns = self.lam, self.point, model.columns
        d, scores = self._spread(point)[columns], self.scores[columns]
        downhill = (scores - lam) * (scores + lam) / 2
        unit = (self._modelled / lam) ** 3
        # 1/‖Z_i‖ is linear in d_i, so Newton's method on 1/‖Z_i‖ = 1/λ goes much further.
        step = model.step(unit * scores**2 * (scores / lam - 1), d, unit * goal * lam**2)
        if step is not None and downhill @ step <= 0:
            step = model.step(unit * downhill, d, unit * goal * lam**2)
        if step is None:
            return False
        self.n_steps += 1
        for size in 0.5 ** np.arange(30):
            if not (trial := self._try(columns, d + size * step)):
                continue
            fall = (point.trace - trial.trace - lam**2 * size * step.sum()) / 2
            blurred = size * (downhill @ step) < 1e-10 * point.trace
            if blurred or fall >= 1e-4 * size * (downhill @ step):
                scores = self.scores.copy()
                scores[near] = trial.scores(near)
                if not blurred or self._error(trial, scores) < error:
                    self.point, self.scores = trial, scores
                    return True
                if size < 0.2:
                    break
        return False

    def _error(self, point: Point, scores: Array) -> float:
        """The largest violation of the optimality conditions, relative to λ."""
        lowest = scores[point.active].min(initial=self.lam)
        return max(scores.max() - self.lam, self.lam - lowest) / self.lam
