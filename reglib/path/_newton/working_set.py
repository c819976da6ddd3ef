"""Proximal Newton steps at one λ, on some of the columns, with the others held at zero."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reglib._core.checks import Array, Indices
from reglib.path._newton import kernels
from reglib.path._newton.conjugate import SparseModel
from reglib.path._newton.objective import Objective
from reglib.path._newton.quadratic import ExplicitModel, QuadraticModel, WideModel

#: Up to this many columns, the Hessian is cheap to form and to factor.
MAX_EXPLICIT_COLUMNS = 300
#: With more columns than this for each row, it is cheaper to work with a matrix of rows by rows.
WIDE_COLUMNS_PER_ROW = 2
#: A Hessian is kept while each step cuts the KKT violation to this share.
KEEP_HESSIAN_BELOW = 0.3
#: A step that cuts the least violation so far to this share needs no line search.
TRUST_STEP_BELOW = 0.5

# A quadratic model is only approximate, so it is minimised to a share of the present violation,
# but to no less than a share of the target.
STEP_ACCURACY = 1e-2
PREDICTED_STEP_ACCURACY = 1e-3  # the model is better near the solution
SHARE_OF_TARGET = 1 / 3

#: Armijo's rule: a step must gain this share of what its slope promises.
SUFFICIENT_DECREASE = 1e-4
#: Where the loss is nearly flat a Newton step can be too long by many powers of ten.
MAX_HALVINGS = 100
#: A change in the objective under this share of it is lost in rounding.
OBJECTIVE_ROUNDING = 1e-13


class Point(NamedTuple):
    """θ and the gradient on the working set, and η and the loss's slope at every row."""

    theta: Array
    gradient: Array
    eta: Array
    slopes: Array


class WorkingSet:
    """The `columns` that may move, the best `point` so far, and a count of the steps taken.

    `columns` is sorted and holds the intercept's. `theta` and `rounding_errors` cover all of A.
    """

    def __init__(
        self,
        objective: Objective,
        columns: Indices,
        theta: Array,
        rounding_errors: Array,
        n_steps: int = 0,
    ) -> None:
        self.columns = columns
        self.is_everything = columns.size == theta.size
        self.n_steps = n_steps

        self._objective = objective
        self._A = objective.A if self.is_everything else objective.A[:, columns]
        self._A_transposed = self._A.T  # for a sparse A, making it is not free
        self._l1 = objective.l1[columns]
        self._ridge = 2 * objective.l2[columns]
        self._uncentring = objective.uncentring[columns]
        self._rounding_errors = rounding_errors[columns]
        self._model: QuadraticModel | None = None

        self.point = self._evaluate(theta[columns])

    def violation(self, point: Point, lam: float, *, ignore_rounding: bool = True) -> float:
        """The largest KKT violation, by default among those above their column's rounding error.

        Left in, the rounding error of a column in large units would hide the progress of the rest.
        """
        floors = self._rounding_errors if ignore_rounding else np.zeros(self.columns.size)
        return kernels.kkt_violation(
            point.theta, point.gradient, lam, self._l1, self._ridge, self._uncentring, floors
        )

    def descend(self, lam: float, target: float, max_steps: int) -> bool:
        """Step until the violation is at most `target`. Returns whether it got there."""
        violation = self.violation(self.point, lam)
        least_violation = violation

        for _ in range(max_steps):
            if violation <= target:
                break

            # Take the full Newton step.
            start = self.point
            hessian_is_new = self._model is None
            tol = max(SHARE_OF_TARGET * target, STEP_ACCURACY * violation)
            trial = self._newton_step(start.theta, start.gradient, lam, tol)
            new_violation = self.violation(trial, lam)

            # Shorten it, unless it clearly gains. A NaN does not.
            if not new_violation < TRUST_STEP_BELOW * least_violation:
                shortened = self._line_search(trial, lam)
                if shortened is None:
                    self._model = None
                    if hessian_is_new:
                        break
                    continue
                trial = shortened
                new_violation = self.violation(trial, lam)

            # Keep the Hessian while it serves, as Rosset's §5 proposes.
            still_serves = new_violation <= max(KEEP_HESSIAN_BELOW * violation, target)
            if still_serves and isinstance(self._model, ExplicitModel):
                self._model.update(trial.theta - start.theta, trial.gradient - start.gradient)
            else:
                self._model = None  # the other forms cost little to build

            self.point = trial
            violation = new_violation
            least_violation = min(least_violation, violation)

        return violation <= target

    def step_from_prediction(
        self, theta: Array, gradient: Array, lam: float, target: float
    ) -> None:
        """Take one step from a predicted `theta` and `gradient`, and keep it if it gains."""
        violation = self.violation(self.point, lam)
        if violation <= target:
            return

        tol = max(SHARE_OF_TARGET * target, PREDICTED_STEP_ACCURACY * violation)
        trial = self._newton_step(theta, gradient, lam, tol)
        if self.violation(trial, lam) < violation:
            self.point = trial

    def refine(self, lam: float, target: float, max_steps: int) -> None:
        """Go on below the rounding errors, which are only estimates, for as long as steps gain."""
        for _ in range(max_steps):
            start = self.point
            violation = self.violation(start, lam, ignore_rounding=False)
            if violation <= target:
                return

            self._model = None
            trial = self._newton_step(start.theta, start.gradient, lam, SHARE_OF_TARGET * target)
            gains = self.violation(trial, lam, ignore_rounding=False) < violation
            if not gains or self.violation(trial, lam) > target:
                return
            self.point = trial

    def _evaluate(self, theta: Array) -> Point:
        # `@` keeps the GIL if its result has at most 500 entries, which would stall the threads of
        # the other folds. `dot` always lets it go.
        eta = self._A.dot(theta)
        slopes = self._objective.slopes(eta)
        return Point(theta, self._A_transposed.dot(slopes), eta, slopes)

    def _newton_step(self, theta: Array, gradient: Array, lam: float, tol: float) -> Point:
        """The minimiser of the penalty plus the loss's quadratic model about `theta`."""
        if self._model is None:
            self._model = _quadratic_model(self._A, self._objective.curvature(self.point.eta))

        self.n_steps += 1
        theta = self._model.minimise(theta, gradient, lam * self._l1, lam * self._ridge, tol)
        return self._evaluate(theta)

    def _line_search(self, trial: Point, lam: float) -> Point | None:
        """Backtrack from `trial` until the objective falls. None if it never does."""
        start = self.point
        start_value = self._objective.value(start.eta, start.theta, lam, self.columns)

        step = trial.theta - start.theta
        smooth_gradient = start.gradient + lam * self._ridge * start.theta
        l1_change = self._l1 @ (np.abs(trial.theta) - np.abs(start.theta))
        promised = -step @ smooth_gradient - lam * l1_change

        # Where rounding hides the objective's fall, the KKT violation decides.
        if not promised > OBJECTIVE_ROUNDING * abs(start_value):
            gains = self.violation(trial, lam) < self.violation(start, lam)
            return trial if gains else None

        eta_step = self._A @ step
        for halvings in range(MAX_HALVINGS):
            size = 0.5**halvings
            theta = start.theta + size * step
            value = self._objective.value(start.eta + size * eta_step, theta, lam, self.columns)
            if value < start_value - SUFFICIENT_DECREASE * size * promised:
                return self._evaluate(theta) if halvings else trial
        return None


def _quadratic_model(A: Any, curvature: Array) -> QuadraticModel:
    """The form of the Hessian that suits the shape of `A`."""
    n_rows, n_columns = A.shape
    if n_columns > MAX_EXPLICIT_COLUMNS:
        if sparse.issparse(A):
            return SparseModel(A, curvature)
        if n_columns > WIDE_COLUMNS_PER_ROW * n_rows:
            return WideModel(A, curvature)
    return ExplicitModel(A, curvature)
