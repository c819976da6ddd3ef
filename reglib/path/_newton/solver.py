"""Proximal Newton steps along the path, on a working set, until the KKT residual is small."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reglib._core.checks import Array, Indices
from reglib._core.jit import jit_reordered
from reglib.path._newton import quadratic
from reglib.path._newton.conjugate import Conjugate
from reglib.path._newton.objective import Objective
from reglib.path._newton.quadratic import Explicit, Model, Wide, violation

#: A Hessian is kept while each step cuts the residual to this share.
REUSE = 0.3
#: The next solution is predicted from this many earlier ones, or one fewer if A is sparse.
DEPTH = 4


class _Point(NamedTuple):
    """θ and the gradient of the loss on the working set, and η and w·loss′ at every row."""

    theta: Array
    gradient: Array
    eta: Array
    slopes: Array


class Newton:
    """The solver's state. It starts at the null model, in which only free coefficients move."""

    _point: _Point
    _model: Model | None

    def __init__(self, problem: Objective) -> None:
        self.problem, size = problem, problem.A.shape[1]
        self.theta, self.n_steps = np.zeros(size), 0
        self.theta[0] = problem.start
        self._selects = bool(problem.l1.any())
        self._entry = np.inf  # no column outside the working set would enter above this λ
        self._floors = np.zeros(size)
        self._history: list[tuple[float, Array, Array]] = []
        self._work_on(np.flatnonzero(problem.free))
        slopes, norms = self._point.slopes, np.sqrt(quadratic.squared_norms(problem.A))
        level = abs(problem.start) + np.abs(problem.link(0 * slopes)) + 1e-3
        sizes = np.abs(slopes) + problem.curvature(self._point.eta) * level
        rounding = 1e-14 * np.linalg.norm(sizes) * norms
        self._descend(0.0, rounding[problem.free].max(), 200)
        self.theta[self._set] = self._point.theta
        self.gradient = self._point.slopes @ problem.A
        self._known, self._norms = (self._point.slopes, self.gradient), norms
        self._depth = DEPTH - sparse.issparse(problem.A)
        cure = "Give more features a penalty factor above 0."
        problem.refuse_unbounded(self._point.eta, problem.free, cure)
        pull = np.where(np.abs(self.gradient) > 100 * rounding, np.abs(self.gradient), 0.0)
        #: Above this λ the null model is the solution, or for a ridge penalty is close to it.
        self.lam_max = self._top(pull, norms)
        #: About the least breach of the optimality conditions that rounding lets one certify.
        self._floors = (rounding + rounding[0] * np.abs(problem.offsets)) / 5
        self._set_floors = self._floors[self._set]
        self.rounding = float(self._floors.max())
        self._floor, self._last = 100 * rounding.max(), self.lam_max
        # The largest gradient of the null model sets the scale where λ cannot.
        largest = float(pull[~problem.free].max(initial=0.0))
        self._fallback = largest or float(np.linalg.norm(sizes) * norms.max()) or 1.0

    def _top(self, pull: Array, norms: Array) -> float:
        problem, penalised = self.problem, ~self.problem.free
        if self._selects:
            return float((pull[penalised] / problem.l1[penalised]).max())
        curvature = problem.curvature(self._point.eta).mean()
        return float(10 * curvature * (norms[penalised] ** 2 / problem.l2[penalised]).sum())

    def residual(self, theta: Array, gradient: Array, lam: float) -> float:
        """The KKT residual relative to λ, or at λ = 0 to the null model's largest gradient."""
        problem = self.problem
        zeros = np.zeros(theta.size)
        worst = violation(theta, gradient, lam, problem.l1, 2 * problem.l2, problem.offsets, zeros)
        return worst / (lam or self._fallback)

    def only_units_hinder(self, lam: float, tol: float) -> bool:
        """Whether all that exceeds `tol` λ is rounding error, and meets `tol` in common units."""
        problem = self.problem
        ridge = 2 * problem.l2
        pulls = lam * (problem.l1 + ridge * np.abs(self.theta))
        used = self._norms > 0
        strongest = np.max(pulls[used] / self._norms[used], initial=0.0)
        norms = self._norms + self._norms[0] * np.abs(problem.offsets)
        floors = np.minimum(self._floors, tol * strongest * norms)
        worst = violation(
            self.theta, self.gradient, lam, problem.l1, ridge, problem.offsets, floors
        )
        return worst <= tol * lam

    def restart(self, theta: Array, lam: float) -> None:
        """Go on from `theta`, the solution at `lam`."""
        self.theta, self._last, self._entry = theta.copy(), lam, np.inf
        self.gradient = self.problem.gradient(self.problem.A @ theta)
        self._work_on(np.flatnonzero((theta != 0) | self.problem.free))

    def solve(self, lam: float, tol: float, max_iter: int) -> float:
        """Move `theta` to the solution at `lam`, and return its KKT residual."""
        problem, stop = self.problem, self.n_steps + max_iter
        if lam == 0:
            target = min(tol, 1e-12) * self._fallback
        else:  # a ridge's λ can dwarf every gradient; the margin covers a referee's rounding
            target = 0.9 * tol * min(lam, max(self._fallback, self._floor / tol))
        reach = min(max(self._last - lam, 0.0), 0.1 * lam)
        self._widen(lam, lam - reach, lam - 3 * reach)
        self._predict(lam, target)
        while True:
            reached = self._descend(lam, target, stop - self.n_steps)
            if reached and self.rounding > target:
                self._refine(lam, target, min(stop - self.n_steps, 5))
            self.theta[self._set] = self._point.theta
            self.gradient = self._screen(lam - reach)
            self._entry = _entry(self.gradient, problem.offsets, self._bars)
            if not (reached and self._widen(lam, lam, lam - 3 * reach)):
                break
        if lam == 0:
            every = np.ones_like(problem.free)
            problem.refuse_unbounded(self._point.eta, every, "Use a λ above 0.")
        elif lam <= self.lam_max or not self._selects:
            at = math.log(lam)
            earlier = [past for past in self._history[1 - self._depth :] if past[0] > at + 1e-4]
            self._history = [*earlier, (at, self.theta.copy(), self.gradient)]
        self._last = lam
        if self._entry > lam:
            return self.residual(self.theta, self.gradient, lam)
        return self._whole_error(self._point, lam) / (lam or self._fallback)

    def _refine(self, lam: float, target: float, allowed: int) -> None:
        """Go on below the floors, which are only bounds, for as long as a step gains."""
        for _ in range(allowed):
            point = self._point
            error = self._whole_error(point, lam)
            if error <= target:
                return
            self._model = None
            trial = self._evaluate(self._minimise(point.theta, point.gradient, lam, target / 3))
            self.n_steps += 1
            if self._whole_error(trial, lam) >= error or self._error(trial, lam) > target:
                return
            self._point = trial

    def _screen(self, lam: float) -> Array:
        """The whole gradient: exact wherever it could reach `lam`, and elsewhere an estimate.

        The slopes are a multiple of those of the last full pass plus a rest, whose effect on each
        gradient is bounded by the Cauchy–Schwarz inequality. That pays only where a column is one
        dense stretch of memory.
        """
        problem, slopes, (old, known) = self.problem, self._point.slopes, self._known
        if self._set.size == self.theta.size:
            return self._point.gradient
        if not sparse.issparse(problem.A) and problem.A.flags.f_contiguous:
            share = slopes @ old / (old @ old or 1.0)
            gradient, rest = share * known, np.linalg.norm(slopes - share * old)
            gradient[self._set] = self._point.gradient
            bounds = problem.offsets, self._norms, rest, self._bars, lam
            if _settle(gradient, problem.A.T, slopes, *bounds):
                return gradient
        self._known = slopes, problem.A.T.dot(slopes)
        return self._known[1]

    def _widen(self, lam: float, needed: float, wanted: float) -> bool:
        """If a gradient outside the set exceeds `needed`, take in those that exceed `wanted`."""
        problem, (n, size) = self.problem, self.problem.A.shape
        if self._set.size == size:
            return False
        if lam == 0 or not self._selects or size <= min(n / 4, 300):
            self._work_on(np.arange(size))
            return True
        if self._entry <= needed:
            return False
        pull = np.abs(self.gradient + problem.offsets * self.gradient[0])
        entries = pull / self._bars
        if not entries.max() > needed:
            return False
        kept = (self.theta != 0) | problem.free
        likely = np.flatnonzero((pull > wanted * problem.l1) & ~kept)
        most = max(100, int(kept.sum()))
        if likely.size > most:
            likely = likely[np.argsort(-pull[likely] / problem.l1[likely], kind="stable")[:most]]
        kept[likely] = True
        if lam == self._widened_at:  # within one λ the set only grows, so that it cannot cycle
            kept[self._set] = True
            kept[entries.argmax()] = True
        self._work_on(np.flatnonzero(kept), lam)
        return True

    def _work_on(self, chosen: Indices, lam: float | None = None) -> None:
        problem, self._set, self._widened_at = self.problem, chosen, lam
        A = self._A = problem.A if chosen.size == self.theta.size else problem.A[:, chosen]
        self._l1, self._ridge = problem.l1[chosen], 2 * problem.l2[chosen]
        self._offsets, self._bars = problem.offsets[chosen], problem.l1.copy()
        self._bars[chosen] = np.inf  # over λ, the gradient at which a column must join the set
        spans = quadratic.spans(A)
        self._blocks = [(rows, np.ascontiguousarray(A[rows])) for rows in spans if spans[1:]]
        self._transposed = A.T
        self._set_floors = self._floors[chosen]
        self._model = None
        self._point = self._evaluate(self.theta[chosen])

    def _evaluate(self, theta: Array) -> _Point:
        # `@` keeps the GIL if its result has at most 500 entries, which stalls the other folds'
        # threads. `dot` always lets it go, but would copy a block that is not contiguous.
        if not self._blocks:
            slopes = self.problem.slopes(eta := self._A.dot(theta))
            return _Point(theta, self._transposed.dot(slopes), eta, slopes)
        eta, slopes = np.empty((2, self.problem.y.size))
        gradient = np.zeros(theta.size)
        for rows, A in self._blocks:
            eta[rows] = A.dot(theta)
            slopes[rows] = self.problem.slopes(eta[rows], rows)
            gradient += slopes[rows].dot(A)
        return _Point(theta, gradient, eta, slopes)

    def _error(self, point: _Point, lam: float) -> float:
        """The largest breach that is not lost in its own column's rounding error."""
        penalty = self._l1, self._ridge, self._offsets
        return violation(point.theta, point.gradient, lam, *penalty, self._set_floors)

    def _whole_error(self, point: _Point, lam: float) -> float:
        penalty = self._l1, self._ridge, self._offsets
        return violation(point.theta, point.gradient, lam, *penalty, np.zeros(self._set.size))

    def _minimise(self, theta: Array, gradient: Array, lam: float, tol: float) -> Array:
        if self._model is None:
            n, k = self._A.shape
            large = Conjugate if sparse.issparse(self._A) else Wide if k > 2 * n else Explicit
            form = large if k > 300 else Explicit
            self._model = form(self._A, self.problem.curvature(self._point.eta))
        return self._model.minimise(theta, gradient, lam * self._l1, lam * self._ridge, tol)

    def _predict(self, lam: float, target: float) -> None:
        """Extrapolate θ and its gradient in log λ, and step from there without evaluating it."""
        logs = [entry[0] for entry in self._history]
        if len(logs) < 2 or not 0 < logs[-1] - math.log(lam or np.inf) < 3 * (logs[-2] - logs[-1]):
            return
        at = math.log(lam)
        shares = [math.prod((at - b) / (a - b) for b in logs if b != a) for a in logs]
        theta = np.dot(shares, [past[1][self._set] for past in self._history])
        gradient = np.dot(shares, [past[2][self._set] for past in self._history])
        error = self._error(self._point, lam)
        if error > target:
            trial = self._evaluate(
                self._minimise(theta, gradient, lam, max(target / 3, error / 1e3))
            )
            self.n_steps += 1
            if self._error(trial, lam) < error:
                self._point = trial

    def _descend(self, lam: float, target: float, allowed: int) -> bool:
        """Step until the residual on the working set is at most `target`. Says if it got there."""
        error = best = self._error(self._point, lam)
        for _ in range(allowed):
            if error <= target:
                break
            point, fresh = self._point, self._model is None
            theta = self._minimise(point.theta, point.gradient, lam, max(target / 3, error / 100))
            trial = self._evaluate(theta)
            self.n_steps += 1
            after = self._error(trial, lam)
            if not after < best / 2:
                if (found := self._search(point, trial, lam, error)) is None:
                    self._model = None
                    if fresh:
                        break
                    continue
                trial, after = found, self._error(found, lam)
            self._point, before, error, best = trial, error, after, min(best, after)
            changes = trial.theta - point.theta, trial.gradient - point.gradient
            if error > max(REUSE * before, target) or not (
                self._model and self._model.learn(*changes)
            ):
                self._model = None
        return error <= target

    def _search(self, point: _Point, trial: _Point, lam: float, error: float) -> _Point | None:
        """Backtrack until the objective falls, or the residual does where rounding hides that."""
        value, step = self.problem.value, trial.theta - point.theta
        start, rise = value(point.eta, point.theta, lam, self._set), self._A @ step
        penalty = self._l1 @ (np.abs(trial.theta) - np.abs(point.theta))
        promised = -step @ (point.gradient + lam * self._ridge * point.theta) - lam * penalty
        if not promised > 1e-13 * abs(start):
            return trial if self._error(trial, lam) < error else None
        for size in 0.5 ** np.arange(100):
            theta = point.theta + size * step
            if (
                value(point.eta + size * rise, theta, lam, self._set)
                < start - 1e-4 * size * promised
            ):
                return trial if size == 1 else self._evaluate(theta)
        return None


@jit_reordered
def _settle(
    gradient: Array,
    columns: Array,
    slopes: Array,
    offsets: Array,
    norms: Array,
    rest: float,
    bars: Array,
    lam: float,
) -> bool:
    """Compute each `gradient` whose estimate could reach its bar. False if a tenth could."""
    doubtful, count = np.empty(gradient.size, np.intp), 0
    for j in range(gradient.size):
        doubtful[count] = j
        count += abs(gradient[j] + offsets[j] * gradient[0]) + rest * norms[j] >= lam * bars[j]
    if count > gradient.size / 10:
        return False
    for j in doubtful[:count]:
        total = 0.0
        for i in range(slopes.size):
            total += columns[j, i] * slopes[i]
        gradient[j] = total
    return True


@jit_reordered
def _entry(gradient: Array, offsets: Array, bars: Array) -> float:
    """The largest λ at which some gradient reaches λ times its bar."""
    lam = 0.0
    for j in range(gradient.size):
        pull = abs(gradient[j] + offsets[j] * gradient[0])
        if pull > lam * bars[j]:
            lam = pull / bars[j]
    return lam
