"""The null model, in which only unpenalised coordinates move, and the scales that it sets."""

from typing import NamedTuple

import numpy as np

from reglib._core.checks import Array, warn_unconverged
from reglib.path._newton.objective import Objective, ignore_overflow
from reglib.path._newton.quadratic import squared_norms
from reglib.path._newton.working_set import Point, WorkingSet

#: Newton's method needs about ten steps here, so by this many it has stalled.
MAX_STEPS = 200
#: A free gradient over this share of its bound is far more than rounding could leave.
STALLED_ABOVE = 1e-6
#: A bound on the relative rounding error of a long sum: about fifty units in the last place.
SUM_ROUNDING = 1e-14
#: The error that is seen in practice stays under this share of the bound.
TYPICAL_ROUNDING = 0.2
#: A gradient is taken for real once it is this many times the bound.
SIGNAL_MARGIN = 100
#: The least size assumed for η, whose first guess is often exactly 0.
LEAST_ETA = 1e-3
#: A ridge this many times the Hessian's trace shrinks every coefficient to almost nothing.
RIDGE_DOMINANCE = 10


class NullModel(NamedTuple):
    """The solution for an infinite λ."""

    theta: Array
    gradient: Array
    eta: Array
    slopes: Array
    n_steps: int
    #: Above this λ it is the solution, or for a ridge penalty is close to it.
    lambda_max: float
    column_norms: Array
    #: For each coordinate, about the least KKT violation that rounding lets one certify.
    rounding_errors: Array
    largest_rounding_error: float
    #: A gradient above this is more than rounding error, in whichever column.
    noise_level: float
    #: The largest penalised gradient. It is the unit of a KKT residual where λ is 0.
    gradient_scale: float


def fit_null_model(objective: Objective) -> NullModel:
    """Fit the free coordinates, as closely as rounding allows."""
    free = objective.free
    theta = np.zeros(free.size)
    theta[0] = objective.initial_intercept

    with ignore_overflow():
        working = WorkingSet(objective, np.flatnonzero(free), theta, np.zeros(free.size))

        # By the Cauchy–Schwarz inequality, a column's gradient is at most its entry here.
        column_norms = np.sqrt(squared_norms(objective.A))
        gradient_bounds = _slopes_norm(objective, working.point) * column_norms
        rounding = SUM_ROUNDING * gradient_bounds

        working.descend(lam=0.0, target=rounding[free].max(), max_steps=MAX_STEPS)
        point = working.point
        objective.refuse_unbounded(point.eta, free, "Give more features a penalty factor above 0.")

        theta[free] = point.theta
        gradient = point.slopes @ objective.A
        if (np.abs(gradient) > STALLED_ABOVE * gradient_bounds)[free].any():
            warn_unconverged(
                "The model with no penalised feature did not converge, so λ_max may be wrong. "
                "Check the loss's derivatives, or centre and scale y."
            )

        signals = np.where(np.abs(gradient) > SIGNAL_MARGIN * rounding, np.abs(gradient), 0.0)
        lambda_max = _lambda_max(objective, point.eta, signals, column_norms)

        uncentred_rounding = rounding + rounding[0] * np.abs(objective.uncentring)
        rounding_errors = TYPICAL_ROUNDING * uncentred_rounding

    gradient_scale = signals[~free].max(initial=0.0) or gradient_bounds.max() or 1.0
    return NullModel(
        theta=theta,
        gradient=gradient,
        eta=point.eta,
        slopes=point.slopes,
        n_steps=working.n_steps,
        lambda_max=lambda_max,
        column_norms=column_norms,
        rounding_errors=rounding_errors,
        largest_rounding_error=float(rounding_errors.max()),
        noise_level=SIGNAL_MARGIN * float(rounding.max()),
        gradient_scale=float(gradient_scale),
    )


def _slopes_norm(objective: Objective, point: Point) -> float:
    """The size of the slopes before any cancellation: an error in η moves them by the curvature."""
    eta_sizes: Array | float = abs(objective.initial_intercept) + LEAST_ETA
    if objective.offset is not None:
        eta_sizes = eta_sizes + np.abs(objective.offset)

    sizes = np.abs(point.slopes) + objective.curvature(point.eta) * eta_sizes
    return float(np.linalg.norm(sizes))


def _lambda_max(objective: Objective, eta: Array, signals: Array, column_norms: Array) -> float:
    penalised = ~objective.free
    if objective.l1.any():
        return float((signals[penalised] / objective.l1[penalised]).max())

    curvature = objective.curvature(eta).mean()
    trace = (column_norms[penalised] ** 2 / objective.l2[penalised]).sum()
    return float(RIDGE_DOMINANCE * curvature * trace)
