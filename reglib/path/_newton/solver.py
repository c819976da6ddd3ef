"""Follow the solution from one λ to the next, by a predictor and a corrector on a working set.

A coefficient at zero stays there while |gradient| ≤ λ l1. So a column's *entry λ* is |gradient| /
l1, and only the columns whose entry λ is near the present one need to be in the working set.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reglib._core.checks import Array, Indices
from reglib.path._newton import kernels
from reglib.path._newton.null_model import NullModel
from reglib.path._newton.objective import Objective, ignore_overflow
from reglib.path._newton.working_set import MAX_EXPLICIT_COLUMNS, WorkingSet

#: Aim at this share of the tolerance, so that a referee who rounds otherwise still agrees.
TARGET_MARGIN = 0.9
#: At λ = 0 the fit goes at least this far, so that separable classes show as saturated rows.
UNPENALISED_TOL = 1e-12
#: Steps that may be spent on getting below the estimated rounding error.
MAX_REFINING_STEPS = 5

#: With this many rows to a column, and few columns, it is quicker to work on all of them.
TALL_ROWS_PER_COLUMN = 4
#: The next fall in λ is expected to equal the last, up to this share of λ.
MAX_EXPECTED_FALL = 0.1
#: A new working set takes in the columns that would enter within this many such falls.
LOOK_AHEAD = 3
#: It takes in at most this many, or as many as the support has if that is more.
NEWCOMER_ALLOWANCE = 100

#: The predictor is a polynomial through this many solutions: a cubic.
PREDICTOR_POINTS = 4
#: A sparse A gets a parabola. Its steps are inexact, and a higher degree magnifies their errors.
SPARSE_PREDICTOR_POINTS = 3
#: It is not trusted further than this many times the last step in log λ.
MAX_EXTRAPOLATION = 3
#: Solutions that are closer than this in log λ would make it ill-conditioned.
LEAST_LOG_SPACING = 1e-4


class _Solved(NamedTuple):
    """An earlier solution, for the predictor."""

    log_lam: float
    theta_and_gradient: Array  # as two rows


class PathSolver:
    """Starts at the `null` model. After `solve`, `theta` is the solution and `kkt` its residual."""

    def __init__(self, objective: Objective, null: NullModel) -> None:
        self._objective = objective
        self._null = null
        self._has_l1 = bool(objective.l1.any())

        self.lam = null.lambda_max
        self.theta = null.theta.copy()
        self.kkt = math.inf
        #: Exact on the working set, and wherever else it comes near to letting a column in.
        self._gradient = null.gradient

        # The last pass over all of A, against which later ones are screened.
        self._reference_slopes = null.slopes
        self._reference_gradient = null.gradient

        self._history: list[_Solved] = []
        self._history_length = PREDICTOR_POINTS
        if sparse.issparse(objective.A):
            self._history_length = SPARSE_PREDICTOR_POINTS

        #: The largest entry λ outside the working set, or infinity until it is known.
        self._next_entry = math.inf
        #: The λ at which the working set last grew.
        self._grown_at: float | None = None
        with ignore_overflow():
            self._work_on(np.flatnonzero(objective.free), null.n_steps)

    @property
    def n_steps(self) -> int:
        """The Newton steps taken in all, with those of the null model."""
        return self._working.n_steps

    def restart(self, theta: Array, lam: float) -> None:
        """Start from `theta`, the solution at `lam`, in place of the null model."""
        self.lam = lam
        self.theta = theta.copy()
        with ignore_overflow():
            self._gradient = self._objective.gradient(self._objective.A @ theta)
            self._work_on(np.flatnonzero(self._support()), self.n_steps)

    def solve(self, lam: float, tol: float, max_iter: int) -> None:
        """Move to the solution at `lam`, to a KKT residual of `tol`, in up to `max_iter` steps."""
        with ignore_overflow():
            self._predict_and_correct(lam, self._target(lam, tol), max_iter)
        self.lam = lam

        if self._next_entry > lam:  # it stopped short, with a column still to enter
            self.kkt = self.kkt_residual(self.theta, self._gradient, lam)
        else:
            violation = self._working.violation(self._working.point, lam, ignore_rounding=False)
            self.kkt = violation / (lam or self._null.gradient_scale)

        if lam == 0:
            every_column = np.ones(self.theta.size, dtype=bool)
            eta = self._working.point.eta
            self._objective.refuse_unbounded(eta, every_column, "Use a λ above 0.")
        elif lam <= self._null.lambda_max or not self._has_l1:  # above it the path is flat
            self._remember()

    def has_converged(self, tol: float) -> bool:
        """Whether the last solution meets `tol`, or misses it only through the units of a column.

        The gradient of a column in large units has a rounding error above `tol` λ, which no step
        can cure. A violation is excused if it is within that error, and would also meet `tol` with
        all the columns scaled to one norm. If nothing is penalised, the first is enough.
        """
        if self.kkt <= tol:
            return True

        excused = self._null.rounding_errors
        if not self._objective.free.all():
            excused = np.minimum(excused, tol * self._lam_in_common_units())

        violation = self._violation(self.theta, self._gradient, self.lam, excused)
        return bool(violation <= tol * self.lam)

    def kkt_residual(self, theta: Array, gradient: Array, lam: float) -> float:
        """The largest KKT violation over λ, or at λ = 0 over the null model's largest gradient."""
        violation = self._violation(theta, gradient, lam, np.zeros(theta.size))
        return violation / (lam or self._null.gradient_scale)

    def _lam_in_common_units(self) -> Array:
        """The strongest penalty on a column of unit norm, in the units of each column."""
        objective = self._objective
        norms = self._null.column_norms
        nonzero = norms > 0
        with ignore_overflow():
            penalty_slopes = self.lam * (objective.l1 + 2 * objective.l2 * np.abs(self.theta))
            strongest = np.max(penalty_slopes[nonzero] / norms[nonzero], initial=0.0)
            return strongest * (norms + norms[0] * np.abs(objective.uncentring))

    def _violation(self, theta: Array, gradient: Array, lam: float, floors: Array) -> float:
        objective = self._objective
        return kernels.kkt_violation(
            theta, gradient, lam, objective.l1, 2 * objective.l2, objective.uncentring, floors
        )

    def _target(self, lam: float, tol: float) -> float:
        """The KKT violation at which to stop."""
        null = self._null
        if lam == 0:
            return min(tol, UNPENALISED_TOL) * null.gradient_scale

        # A ridge's λ can dwarf every gradient, and then `tol` λ would accept the null model.
        ceiling = max(tol * null.gradient_scale, null.noise_level)
        return TARGET_MARGIN * min(tol * lam, ceiling)

    def _predict_and_correct(self, lam: float, target: float, max_iter: int) -> None:
        last_step = self.n_steps + max_iter
        fall = min(max(self.lam - lam, 0.0), MAX_EXPECTED_FALL * lam)
        next_lam = lam - fall
        horizon = lam - LOOK_AHEAD * fall

        self._grow_working_set(lam, trigger=next_lam, horizon=horizon)
        self._predict(lam, target)

        while True:
            # Solve on the working set.
            working = self._working
            reached = working.descend(lam, target, last_step - self.n_steps)
            if reached and self._null.largest_rounding_error > target:
                working.refine(lam, target, min(last_step - self.n_steps, MAX_REFINING_STEPS))
            self.theta[working.columns] = working.point.theta

            # Check the columns outside it, and go round again if any should enter.
            self._gradient = self._screened_gradient(next_lam)
            self._next_entry = kernels.largest_entry_lam(
                self._gradient, self._objective.uncentring, self._entry_thresholds
            )
            if not reached or not self._grow_working_set(lam, trigger=lam, horizon=horizon):
                return

    def _support(self) -> np.ndarray:
        """A mask of the coordinates that are nonzero, or free."""
        return (self.theta != 0) | self._objective.free

    def _work_on(self, columns: Indices, n_steps: int) -> None:
        rounding_errors = self._null.rounding_errors
        self._working = WorkingSet(self._objective, columns, self.theta, rounding_errors, n_steps)

        #: Over λ, the gradient at which each column must join the working set.
        self._entry_thresholds = self._objective.l1.copy()
        self._entry_thresholds[columns] = np.inf

    def _grow_working_set(self, lam: float, trigger: float, horizon: float) -> bool:
        """If a column outside has an entry λ above `trigger`, take in those above `horizon`.

        Returns whether the working set changed.
        """
        if self._working.is_everything:
            return False

        n_rows, n_columns = self._objective.A.shape
        few_columns = n_columns <= min(n_rows / TALL_ROWS_PER_COLUMN, MAX_EXPLICIT_COLUMNS)
        if lam == 0 or not self._has_l1 or few_columns:
            self._work_on(np.arange(n_columns), self.n_steps)
            return True

        if self._next_entry <= trigger:
            return False
        gradient_sizes = np.abs(self._objective.uncentred(self._gradient))
        entry_lams = gradient_sizes / self._entry_thresholds
        if not entry_lams.max() > trigger:
            return False

        chosen = self._support()
        chosen[self._newcomers(gradient_sizes, chosen, horizon)] = True
        if lam == self._grown_at:  # within one λ the set only grows, so that it cannot cycle
            chosen[self._working.columns] = True
            chosen[entry_lams.argmax()] = True

        self._work_on(np.flatnonzero(chosen), self.n_steps)
        self._grown_at = lam
        return True

    def _newcomers(self, gradient_sizes: Array, support: np.ndarray, horizon: float) -> Indices:
        """The columns off the `support` with an entry λ above `horizon`, or the first to enter."""
        l1 = self._objective.l1
        candidates = np.flatnonzero((gradient_sizes > horizon * l1) & ~support)

        most = max(NEWCOMER_ALLOWANCE, int(support.sum()))
        if candidates.size <= most:
            return candidates
        entry_lams = gradient_sizes[candidates] / l1[candidates]
        return candidates[np.argsort(-entry_lams, kind="stable")[:most]]

    def _screened_gradient(self, lam: float) -> Array:
        """The whole gradient: exact wherever a column could enter by `lam`, elsewhere an estimate.

        The slopes are a multiple of the reference slopes, plus a remainder whose effect on each
        gradient is bounded by the Cauchy–Schwarz inequality. That clears most columns without
        reading them. A pass over a sparse A is too cheap for it to pay.
        """
        point = self._working.point
        if self._working.is_everything:
            return point.gradient

        A = self._objective.A
        if not sparse.issparse(A):
            reference = self._reference_slopes
            multiple = point.slopes @ reference / (reference @ reference or 1.0)
            remainder = np.linalg.norm(point.slopes - multiple * reference)

            gradient = multiple * self._reference_gradient
            gradient[self._working.columns] = point.gradient
            if kernels.correct_doubtful_gradients(
                gradient,
                A.T,
                point.slopes,
                self._objective.uncentring,
                self._null.column_norms,
                remainder,
                self._entry_thresholds,
                lam,
            ):
                return gradient

        self._reference_slopes = point.slopes
        self._reference_gradient = A.T.dot(point.slopes)
        return self._reference_gradient

    def _predict(self, lam: float, target: float) -> None:
        """Extrapolate θ and the gradient in log λ, and step from there without evaluating them."""
        if lam == 0 or len(self._history) < 2:
            return

        log_lam = math.log(lam)
        nodes = [solved.log_lam for solved in self._history]
        last_step = nodes[-2] - nodes[-1]
        if not 0 < nodes[-1] - log_lam < MAX_EXTRAPOLATION * last_step:
            return

        columns = self._working.columns
        past = np.array([solved.theta_and_gradient.take(columns, 1) for solved in self._history])
        weights = _lagrange_weights(nodes, log_lam)
        theta, gradient = np.dot(weights, past.reshape(len(past), -1)).reshape(2, -1)
        self._working.step_from_prediction(theta, gradient, lam, target)

    def _remember(self) -> None:
        """Add the last solution to the predictor's history, which stays in falling order of λ."""
        log_lam = math.log(self.lam)
        history = [past for past in self._history if past.log_lam > log_lam + LEAST_LOG_SPACING]
        history.append(_Solved(log_lam, np.array([self.theta, self._gradient])))
        self._history = history[-self._history_length :]


def _lagrange_weights(nodes: list[float], x: float) -> list[float]:
    """Weights on the values at `nodes` that give the polynomial through them at `x`."""
    weights = []
    for node in nodes:
        weight = 1.0
        for other in nodes:
            if other != node:
                weight *= (x - other) / (node - other)
        weights.append(weight)
    return weights
