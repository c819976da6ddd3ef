"""Algorithms 1 and 2 of Rosset (2004): one Newton step for each small rise in λ."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array, MatrixLike
from reglib._core.threads import limit_blas_threads
from reglib.path._inputs import DataOptions, check_inputs
from reglib.path._losses import Loss
from reglib.path._newton import (
    PathSolver,
    fit_null_model,
    hessian,
    ignore_overflow,
    solve_on_support,
)
from reglib.path._problem import Problem
from reglib.path._results import TrackedPath
from reglib.path._solve import DEFAULT_TOL, Solutions, certify

# The start is solved far more closely than a step's error, so that the path shows the method.
START_TOL = 1e-10
START_MAX_ITER = 500
#: At a KKT residual of λ itself, the coefficients say nothing about the solution.
LOST_KKT = 1
#: A last step under this share of `step` is only rounding in the count of steps.
STEP_ROUNDING = 1e-9

# For the checks of memory: four copies of the Hessian, and eight arrays the size of the path.
BYTES_PER_HESSIAN_ENTRY = 32.0
BYTES_PER_PATH_ENTRY = 64.0


@limit_blas_threads()
def track(
    X: MatrixLike,
    y: ArrayLike,
    *,
    loss: str | Loss = "logistic",
    penalty: str = "l1",
    lam_start: float = 0.0,
    lam_stop: float = 50.0,
    step: float = 0.02,
    intercept: bool = True,
    hessian_every: int = 1,
    **options: Unpack[DataOptions],
) -> TrackedPath:
    """Follow the path upward from the exact fit at `lam_start`, by one Newton step per `step` in λ.

    This is the paper's Algorithm 1, or Algorithm 2 if the penalty has an ℓ1 part. Its error is
    O(step²), and is reported but not controlled: for a certified path, choose `solve`. To read
    the algorithms, see `paper`.

    Parameters
    ----------
    X, y, loss, penalty, intercept
        As in `solve`. Each step forms a Hessian, so X should have at most a few hundred columns.
    lam_start, lam_stop, step
        The grid, with both ends included. At 0 the unpenalised fit must exist.
    hessian_every
        Recompute the loss's Hessian only every so many steps, as the paper's §5 proposes.
    **options
        `l1_ratio`, `weights`, `offset`, `penalty_factors` and `standardize`, as in `solve`.

    Examples
    --------
    >>> path = track([[1], [2], [3]], [1, 3, 5], loss="squared", lam_stop=4, step=1)
    >>> path.coefs.ravel().round(6).tolist()
    [2.0, 1.5, 1.0, 0.5, 0.0]
    """
    inputs = check_inputs(X, y, loss=loss, penalty=penalty, intercept=intercept, **options)
    problem = Problem(inputs, keep_coordinates=True)
    hessian_every = checks.integer(hessian_every, "hessian_every", 1)

    size = problem.l1.size
    lams = _rising_grid(lam_start, lam_stop, step, size)
    n_bytes = BYTES_PER_HESSIAN_ENTRY * size * size
    checks.fits_in_memory(n_bytes, f"Tracking {size - 1:,} columns", "Use path.solve.")

    solver = PathSolver(problem, fit_null_model(problem))
    solver.solve(lams[0], START_TOL, START_MAX_ITER)

    with ignore_overflow():
        thetas, gradients = _follow(problem, solver.theta, lams, hessian_every)
        gaps = _optimality_gaps(problem, thetas, gradients, lams)

    kkt = np.empty(lams.size)
    for t, lam in enumerate(lams):
        kkt[t] = solver.kkt_residual(thetas[t], gradients[t], lam)

    started = certify(solver, DEFAULT_TOL)
    stayed = bool(kkt[-1] < LOST_KKT)
    if not stayed:
        checks.warn_unconverged(
            f"track lost the path, to a KKT residual of {kkt[-1]:.1e} λ. Pass a smaller step."
        )

    coefs, intercepts = problem.to_user(thetas)
    return TrackedPath(
        lams=lams,
        coefs=coefs,
        intercepts=intercepts,
        kkt=kkt,
        n_iter=lams.size - 1,
        converged=started and stayed,
        classes=problem.classes,
        names=problem.names,
        _fit=Solutions(problem, lams, thetas, kkt, converged=kkt <= DEFAULT_TOL).at,
        gaps=gaps,
    )


def _follow(problem: Problem, start: Array, lams: Array, hessian_every: int) -> tuple[Array, Array]:
    """θ and the gradient of the loss at each λ, from the solution `start` at the first."""
    size = start.size
    thetas = np.zeros((lams.size, size))
    gradients = np.empty((lams.size, size))
    thetas[0] = start

    # The Hessian H covers these columns, which include the active ones.
    columns = np.empty(0, dtype=np.intp)
    H = np.empty((0, 0))

    for t, lam in enumerate(lams):
        theta = thetas[t]
        eta = problem.A @ theta
        gradient = problem.gradient(eta)
        if not np.isfinite(gradient).all():
            raise ValueError(f"The steps diverged at λ = {lam:g}. Pass a smaller step.")
        gradients[t] = gradient
        if t == lams.size - 1:
            break

        # Step 2(c). A variable that has just entered moves against its gradient.
        active = (theta != 0) | (np.abs(gradient) > lam * problem.l1) | (problem.l1 == 0)
        signs = np.where(theta != 0, np.sign(theta), -np.sign(gradient))

        has_newcomer = active.sum() > active[columns].sum()
        if t % hessian_every == 0 or has_newcomer:
            if 2 * active.sum() > size:  # copying most of A costs more than it saves
                columns = np.arange(size)
                H = hessian(problem.A, problem.curvature(eta))
            else:
                columns = np.flatnonzero(active)
                H = hessian(problem.A[:, columns], problem.curvature(eta))

        next_lam = lams[t + 1]
        thetas[t + 1, columns] = _step(
            H,
            theta[columns],
            gradient[columns],
            signed_l1=next_lam * problem.l1[columns] * signs[columns],
            ridge=2 * next_lam * problem.l2[columns],
            active=active[columns],
        )
    return thetas, gradients


def _step(
    H: Array, theta: Array, gradient: Array, signed_l1: Array, ridge: Array, active: np.ndarray
) -> Array:
    """Steps 2(b) and 2(d). A coefficient that would cross zero is held there, for a new step."""
    while True:
        support = np.flatnonzero(active)
        moved = np.where(active, theta, 0.0)
        if support.size:
            slope = gradient + H @ (moved - theta) + ridge * theta + signed_l1
            moved[support] -= solve_on_support(H, support, ridge, slope)

        crossed = moved * signed_l1 < 0
        if not crossed.any():
            return moved
        active = active & ~crossed


def _optimality_gaps(problem: Problem, thetas: Array, gradients: Array, lams: Array) -> Array:
    """The paper's ∇C / ∇J + λ, for each λ and coefficient. It is NaN where ∇J is zero."""
    penalty_gradients = problem.l1 * np.sign(thetas) + 2 * problem.l2 * thetas
    gaps = problem.uncentred(gradients) / penalty_gradients + lams[:, None]
    gaps[penalty_gradients == 0] = np.nan
    return gaps[:, 1:]


def _rising_grid(start: float, stop: float, step: float, n_coordinates: int) -> Array:
    start = checks.number(start, "lam_start")
    stop = checks.number(stop, "lam_stop")
    if stop < start:
        raise ValueError(f"lam_stop is {stop:g}. The path runs upward: pass at least {start:g}.")
    step = checks.number(step, "step", positive=True)

    n_steps = np.ceil((stop - start) / step - STEP_ROUNDING)
    n_bytes = BYTES_PER_PATH_ENTRY * n_steps * n_coordinates
    checks.fits_in_memory(n_bytes, f"A path of {n_steps:,.0f} steps", "Raise step.")
    return np.append(start + step * np.arange(n_steps), stop)
