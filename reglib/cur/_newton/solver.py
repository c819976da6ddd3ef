"""Projected Newton on the smooth form of problem (1), warm-started from one λ to the next."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg
from scipy.linalg import lapack
from scipy.optimize import nnls

from reglib._checks import Array, Indices, fits_in_memory
from reglib.cur._certificate import certificate
from reglib.cur._matrix import Matrix
from reglib.cur._newton.points import Point, evaluator

#: A Hessian is kept while each step cuts the error to this share.
REUSE = 0.03
#: A λ under this share of the last is approached in stages.
STRIDE = 0.6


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
        near[self.point.active] = True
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
        lam, model, before = self.lam, None, np.inf
        while self.certificate()[1] > tol or self.scores.max() > lam * (1 + max(10 * tol, 1e-13)):
            if self.n_steps >= stop or self.is_crowded() or time.perf_counter() > deadline:
                return False
            active, error = self.point.active, self._error(self.point, self.scores)
            entering = np.setdiff1d(near[self.scores[near] > lam], active, assume_unique=True)
            entering = entering[np.argsort(-self.scores[entering], kind="stable")]
            entering = entering[: np.clip(active.size, 20, 500)]
            kept = model is not None and error < REUSE * before
            if model is None or not (kept and np.isin(entering, model.columns).all()):
                size = active.size + entering.size
                fits_in_memory(16.0 * size**2, f"A step on {size:,} columns", "Pass a larger λ.")
                columns, kept, model = np.concatenate([active, entering]), False, None
                model = _Model(
                    partial(self.point.hessian, entering), columns, 1e-3 * min(error, 1.0) ** 2
                )
            before = error
            if not self._step(model, near, error):
                if not kept:
                    return False
                model = None
        return True

    def _step(self, model: "_Model", near: Indices, error: float) -> bool:
        """One step with a line search. Says whether it made progress."""
        lam, point, columns = self.lam, self.point, model.columns
        d, scores = self._spread(point)[columns], self.scores[columns]
        downhill = (scores - lam) * (scores + lam) / 2
        # 1/‖Z_i‖ is linear in d_i, so Newton's method on 1/‖Z_i‖ = 1/λ goes much further.
        step = model.step(scores**2 * (scores / lam - 1), d)
        if downhill @ step <= 0:
            step = model.step(downhill, d)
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


class _Model:
    """A factorised Hessian over `columns`, which gives the best step that keeps d ≥ 0."""

    def __init__(self, hessian: Callable[[], Array], columns: Indices, damping: float) -> None:
        self.columns = columns
        damping, failed = max(damping, 1e-11), True
        while failed and damping < 1e6:
            H = hessian()
            H[np.diag_indices_from(H)] *= 1 + damping
            self._factor, failed = lapack.dpotrf(H, overwrite_a=True, clean=False)
            damping *= 100

    def step(self, target: Array, d: Array) -> Array:
        """Minimise ½ sᵀHs − target·s over s ≥ −d, by multipliers on the few bounds that bind."""
        free = self._solve(target, 1)
        step = self._solve(free, 0)
        room = step + d
        bound, multipliers, pushes = np.empty(0, np.intp), np.empty(0), np.empty((0, d.size))
        while (new := np.setdiff1d(np.flatnonzero(step < -d), bound, assume_unique=True)).size:
            units = np.zeros((d.size, new.size), order="F")
            units[new, np.arange(new.size)] = 1.0
            bound, pushes = np.append(bound, new), np.vstack([pushes, self._solve(units, 1).T])
            guess = np.append(multipliers > 0, np.ones(new.size, dtype=bool))
            multipliers = _complementary(pushes @ pushes.T, room[bound], guess)
            step = self._solve(free + multipliers @ pushes, 0)
        step[bound[multipliers > 0]] = -d[bound[multipliers > 0]]
        return np.maximum(step, -d)

    def _solve(self, right: Array, transpose: int) -> Array:
        return lapack.dtrtrs(self._factor, right, trans=transpose)[0]


def _complementary(A: Array, b: Array, positive: np.ndarray) -> Array:
    """The μ ≥ 0 that minimises ½ μᵀAμ + b·μ, from a guess at which entries are `positive`."""
    A[np.diag_indices_from(A)] *= 1 + 1e-13
    for _ in range(15):  # exchanging every wrong entry at once is quick, but may cycle
        mu = np.zeros(b.size)
        if positive.any():
            mu[positive] = lapack.dposv(A[positive][:, positive], -b[positive])[1]
        wrong = np.where(positive, mu < 0, A @ mu + b < 0)
        if not wrong.any():
            return mu
        positive = positive ^ wrong
    scale = np.sqrt(A.diagonal())
    root = linalg.cholesky(A / np.outer(scale, scale) + 1e-12 * np.eye(b.size))
    right = linalg.solve_triangular(root, -b / scale, trans=1)
    return nnls(root, right, maxiter=50 * b.size)[0] / scale
