"""Projected Newton on the smooth form of problem (1), warm-started from one λ to the next.

The unknown is d ≥ 0, with one entry for each column. At the optimum a column's score ‖Z_i‖ equals λ
if it is active (d_i > 0), and is at most λ if it is not. The loops, from the outside in:

`Newton.solve`               approaches a distant λ in stages.
`Newton._solve_stage`        guesses d, and grows a working set until it lacks no column.
`Newton._solve_working_set`  takes Newton's steps, and decides when each needs a new Hessian.
`Newton._take_step`          finds a direction, and searches along it.
"""

import time
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from reglib._core.checks import Array, Indices, fits_in_memory
from reglib.cur._certificate import Certificate, certify
from reglib.cur._matrix import Matrix
from reglib.cur._newton.points import Point, evaluator
from reglib.cur._newton.steps import Cholesky, ConjugateGradients, Hessian

#: The defaults: the relative duality gap to reach, and the steps allowed for one λ.
TOL = 1e-7
MAX_STEPS = 500

# Stopping.
#: The share of `tol` to aim for, which covers the rounding in a gap that is recomputed from W.
TOL_MARGIN = 0.9
#: A small gap can hide a column that should be in. So no score may exceed λ by more than this many
#: times `tol`, or by more than rounding.
SCORE_SLACK = 10
SCORE_ROUNDING = 1e-13

# Stages. From a distant start, far too many columns would enter.
#: λ falls to no less than this share in one stage.
STAGE_RATIO = 0.6
#: A stage is only a warm start for the next, so this gap will do.
STAGE_TOL = 1e-2

# The working set: the columns that are scored after every step. Convergence is judged on all
# scores, so it must hold every column over λ, and neither share below may be over 1.
#: It starts with the columns whose score at the last λ is over this share of the new one.
WORKING_SET_START = 0.85
#: If it missed a column, it takes all that are over this share, so that it seldom grows twice.
WORKING_SET_GROWTH = 0.95
#: As many columns may enter in one step as are active, within these limits. Most would leave again.
MIN_ENTERING = 20
MAX_ENTERING = 500

# The Hessian.
#: It is used again while each step cuts the KKT violation to this share.
REUSE_RATIO = 0.03
#: A guess whose violation is under this can do with the last λ's Hessian.
REUSE_ACROSS_LAMS = 3e-5
#: From this many active columns, conjugate gradients are faster than a factorisation.
CG_MIN_COLUMNS = 400
#: They hold the Hessian, which is about λ³, in single precision. That needs a λ in this range.
CG_MIN_LAM = 1e-9
CG_MAX_LAM = 1e9
#: Their Hessian also takes in the columns that score over this share of λ, which are about to
#: enter. That costs little, and lets it be used again once they have.
CG_ENTRY_SHARE = 0.998
#: Levenberg-Marquardt damping, times the squared violation, so that it fades near the optimum.
DAMPING = 1e-3
#: Peak memory for each entry of the Hessian: two arrays of doubles.
HESSIAN_BYTES = 16.0

# The line search.
MAX_HALVINGS = 30
#: Armijo's rule: the function must fall by this share of what its slope predicts.
ARMIJO = 1e-4
#: A fall under this share of tr Z is lost in rounding. The KKT violation must then fall instead,
VALUE_ROUNDING = 1e-10
#: and if it has not by a step this short, the search gives up.
SHORTEST_KKT_STEP = 0.2


class Limits(NamedTuple):
    """When to give up on a λ."""

    max_steps: int
    deadline: float  # by time.perf_counter


class PastSolution(NamedTuple):
    """The solution at a λ that is done. The next is extrapolated from the last two."""

    lam: float
    d: Array


class Newton:
    """Newton's method for one prepared X. Call `solve` with each λ, and then read `point`.

    Only `eligible` columns may enter, since repeats would make the Hessian singular. A solve is
    abandoned, and `is_crowded`, once more than `max_active` columns are in.

    Attributes
    ----------
    lambda_max
        The least λ at which no column is active.
    lam, point, n_steps
        The latest λ, the point that was reached there, and the steps that this took.
    scores
        ‖Z_i‖. In a solve it is current in the working set, and after it for all eligible columns.
    """

    def __init__(self, X: Matrix, eligible: Indices, max_active: float = np.inf) -> None:
        self._evaluate = evaluator(X)
        self._eligible = eligible
        self._max_active = max_active
        self.scores = np.zeros(X.shape[1])
        self.n_steps = 0
        self._start_from_zero()

    def _start_from_zero(self) -> None:
        self.point = self._evaluate(np.empty(0, np.intp), np.empty(0))
        self.scores[self._eligible] = self.point.scores(self._eligible)
        self.lambda_max = float(self.scores.max())
        self.lam = self.lambda_max
        self._earlier = PastSolution(self.lam, self._full_d())
        self._hessian: Hessian | None = None
        self._hessian_lam = self.lam  # where it was formed

    def is_crowded(self) -> bool:
        """Whether more than `max_active` columns are in."""
        return self.point.active.size > self._max_active

    def certificate(self) -> Certificate:
        """The objective and the relative duality gap, at `lam` and `point`."""
        active_scores = self.scores[self.point.active]
        row_norms = self.point.d * active_scores  # ‖W_i‖
        overlap = float(row_norms @ active_scores)
        return certify(
            self.lam,
            squared_error=max(self.point.trace - overlap, 0.0),
            penalty=row_norms.sum(),
            overlap=overlap,
            max_correlation=self.scores.max(),
        )

    def solve(
        self, lam: float, tol: float = TOL, max_iter: int = MAX_STEPS, deadline: float = np.inf
    ) -> bool:
        """Move to `lam`, and say whether the gap there is at most `tol`."""
        limits = Limits(max_iter, deadline)
        self.n_steps = 0
        if self.is_crowded():
            self._start_from_zero()

        stage_lam = STAGE_RATIO * min(self.lam, self.lambda_max)
        while stage_lam > lam:
            self._solve_stage(stage_lam, STAGE_TOL, limits)
            stage_lam *= STAGE_RATIO

        self._solve_stage(lam, TOL_MARGIN * tol, limits)
        return self.certificate().gap <= tol

    def _solve_stage(self, lam: float, tol: float, limits: Limits) -> None:
        """Solve among the likely columns, then score the rest, until none of those is over λ."""
        is_working = self.scores > WORKING_SET_START * lam
        is_working[self.point.active] = True
        if self._hessian is not None:
            is_working[self._hessian.columns] = True
        self._move_to(lam, np.flatnonzero(is_working))

        while True:
            solved = self._solve_working_set(np.flatnonzero(is_working), tol, limits)

            others = self._eligible[~is_working[self._eligible]]
            self.scores[others] = self.point.scores(others)
            if not solved or self.scores[others].max(initial=0.0) <= lam:
                return
            is_working |= self.scores > WORKING_SET_GROWTH * lam

    def _move_to(self, lam: float, working_set: Indices) -> None:
        """Take up `lam`. Extrapolate d from the last two solutions, if that lowers the function."""
        earlier = self._earlier
        last = PastSolution(self.lam, self._full_d())
        self._earlier = last
        self.lam = lam
        if not lam < last.lam < earlier.lam:
            return

        # d is nearly linear in 1/λ.
        ratio = (1 / lam - 1 / last.lam) / (1 / last.lam - 1 / earlier.lam)
        d = last.d + (last.d - earlier.d) * ratio
        guess = self._try_point(np.arange(d.size), d)
        if guess is not None and guess.value(lam) < self.point.value(lam):
            self.point = guess
            self.scores[working_set] = guess.scores(working_set)

    def _solve_working_set(self, working_set: Indices, tol: float, limits: Limits) -> bool:
        """Take steps until the working set is solved to `tol`, and say whether that came about.

        A step that fails is tried again with a better Hessian: a new one in place of an old one,
        and then a factorisation in place of conjugate gradients.
        """
        may_use_cg = CG_MIN_LAM < self.lam < CG_MAX_LAM
        reuse_below = REUSE_ACROSS_LAMS  # the KKT violation under which an old Hessian will do

        while not self._has_converged(tol):
            if self._must_stop(limits):
                return False

            violation = self._kkt_violation(self.point, self.scores)
            needed = np.append(self.point.active, self._entering(working_set, self.lam))
            is_reused = violation < reuse_below and self._hessian_serves(needed)
            reuse_below = REUSE_RATIO * violation
            if not is_reused:
                self._renew_hessian(working_set, violation, may_use_cg)

            target = self._target_violation(violation, needed, tol)
            if self._take_step(working_set, violation, target):
                continue

            # The step failed. Without a Hessian in hand, the next round forms a new one.
            if is_reused:
                self._hessian = None
            elif isinstance(self._hessian, ConjugateGradients):
                self._hessian = None
                may_use_cg = False
            else:
                return False
        return True

    def _has_converged(self, tol: float) -> bool:
        highest_score = self.lam * (1 + max(SCORE_SLACK * tol, SCORE_ROUNDING))
        return not (self.certificate().gap > tol or self.scores.max() > highest_score)

    def _must_stop(self, limits: Limits) -> bool:
        return (
            self.n_steps >= limits.max_steps
            or self.is_crowded()
            or time.perf_counter() > limits.deadline
        )

    def _kkt_violation(self, point: Point, scores: Array) -> float:
        """How far any score is above λ, or an active column's is below it, relative to λ."""
        lowest_active = scores[point.active].min(initial=self.lam)
        return max(scores.max() - self.lam, self.lam - lowest_active) / self.lam

    def _entering(self, working_set: Indices, threshold: float) -> Indices:
        """The inactive columns that score over `threshold`, the highest first, and not too many."""
        active = self.point.active
        high = working_set[self.scores[working_set] > threshold]
        entering = np.setdiff1d(high, active, assume_unique=True)

        falling = np.argsort(-self.scores[entering], kind="stable")
        limit = np.clip(active.size, MIN_ENTERING, MAX_ENTERING)
        return entering[falling[:limit]]

    def _hessian_serves(self, needed: Indices) -> bool:
        """Whether the Hessian in hand covers the `needed` columns, and is worth using again."""
        if self._hessian is None:
            return False
        if self.point.is_expensive and isinstance(self._hessian, ConjugateGradients):
            return False  # a new one costs less than the extra point that an old one would
        return bool(np.isin(needed, self._hessian.columns).all())

    def _renew_hessian(self, working_set: Indices, violation: float, may_use_cg: bool) -> None:
        """Form the Hessian at `point`, over the active columns and those that are entering."""
        self._hessian = None  # so that two are never in memory together
        self._hessian_lam = self.lam

        use_cg = may_use_cg and self.point.active.size >= CG_MIN_COLUMNS
        threshold = CG_ENTRY_SHARE * self.lam if use_cg else self.lam
        entering = self._entering(working_set, threshold)
        columns = np.append(self.point.active, entering)
        size = columns.size
        fits_in_memory(HESSIAN_BYTES * size**2, f"A step on {size:,} columns", "Pass a larger λ.")

        if use_cg:
            self._hessian = ConjugateGradients(self.point.hessian(entering, np.float32), columns)
        else:
            form_matrix = partial(self.point.hessian, entering, np.float64)
            self._hessian = Cholesky(form_matrix, columns, DAMPING * min(violation, 1.0) ** 2)

    def _target_violation(self, violation: float, needed: Indices, tol: float) -> float:
        """The violation that conjugate gradients may leave. A factorisation leaves none."""
        if self.point.is_expensive:
            return 0.0

        # Newton's method at best squares the violation, and does less while columns are entering.
        share_entering = 1 - self.point.active.size / needed.size
        return max(violation * max(violation, share_entering), tol / 2)

    def _take_step(self, working_set: Indices, violation: float, target: float) -> bool:
        """One Newton step with the Hessian in hand. Says whether it made progress."""
        hessian = self._hessian
        assert hessian is not None
        lam = self.lam
        d = self._full_d()[hessian.columns]
        scores = self.scores[hessian.columns]
        minus_gradient = (scores - lam) * (scores + lam) / 2

        # The Hessian goes as λ³. Rescaling the right side makes up for one from another λ.
        scale = (self._hessian_lam / lam) ** 3
        max_residual = scale * target * lam**2

        # 1/‖Z_i‖ is linear in d_i, so Newton's method on 1/‖Z_i‖ = 1/λ goes much further than on
        # the gradient. But only the step on the gradient is sure to lead downhill.
        step = hessian.step(scale * scores**2 * (scores / lam - 1), d, max_residual)
        if step is not None and minus_gradient @ step <= 0:
            step = hessian.step(scale * minus_gradient, d, max_residual)
        if step is None:
            return False

        self.n_steps += 1
        slope = float(minus_gradient @ step)
        return self._line_search(hessian.columns, d, step, slope, working_set, violation)

    def _line_search(
        self,
        columns: Indices,
        d: Array,
        step: Array,
        slope: float,
        working_set: Indices,
        violation: float,
    ) -> bool:
        """Halve `step` until it is good, and move there. The function falls along it at `slope`."""
        for length in 0.5 ** np.arange(MAX_HALVINGS):
            trial = self._try_point(columns, d + length * step)
            if trial is None:
                continue

            # This difference of two values is taken term by term, so that less of it cancels.
            fall = (self.point.trace - trial.trace - self.lam**2 * length * step.sum()) / 2
            is_lost_in_rounding = length * slope < VALUE_ROUNDING * self.point.trace
            falls_enough = fall >= ARMIJO * length * slope
            if not (falls_enough or is_lost_in_rounding):
                continue

            scores = self.scores.copy()
            scores[working_set] = trial.scores(working_set)
            if not is_lost_in_rounding or self._kkt_violation(trial, scores) < violation:
                self.point = trial
                self.scores = scores
                return True
            if length < SHORTEST_KKT_STEP:
                break
        return False

    def _try_point(self, columns: Indices, d: Array) -> Point | None:
        """The point with the positive entries of `d` at `columns`, if it can be computed."""
        is_active = d > 0
        try:
            return self._evaluate(columns[is_active], d[is_active])
        except linalg.LinAlgError:  # d is so large that M has lost its identity to rounding
            return None

    def _full_d(self) -> Array:
        """d at `point`, with an entry for every column."""
        d = np.zeros(self.scores.size)
        d[self.point.active] = self.point.d
        return d
