"""Algorithms 1 and 2 of Rosset (2004): one Newton step for each small rise in λ."""

from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array, MatrixLike
from reglib._core.threads import limit_blas_threads
from reglib.path._losses import Loss
from reglib.path._newton import Newton, hessian, solve_face
from reglib.path._problem import DataOptions, Problem
from reglib.path._results import TrackedPath
from reglib.path._solve import certified, fit_at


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
    problem = Problem(X, y, loss=loss, penalty=penalty, intercept=intercept, **options)
    hessian_every, size = checks.integer(hessian_every, "hessian_every", 1), problem.l1.size
    lams = _grid(lam_start, lam_stop, step, size)
    checks.fits_in_memory(32.0 * size * size, f"Tracking {size - 1:,} columns", "Use path.solve.")
    thetas, gradients = np.empty((2, lams.size, size))
    with np.errstate(all="ignore"):
        start = Newton(problem)
        # Far tighter than a step's error, so that the path shows the method and not its start.
        first = start.solve(lams[0], 1e-10, 500)
        met = first <= 1e-6 or start.only_units_hinder(lams[0], 1e-6)
        theta, H, columns = start.theta, np.empty((0, 0)), np.empty(0, np.intp)
        for q, lam in enumerate(lams):
            eta = problem.A @ theta
            gradient = problem.gradient(eta)
            if not np.isfinite(gradient).all():
                raise ValueError(f"The steps diverged at λ = {lam:g}. Pass a smaller step.")
            thetas[q], gradients[q] = theta, gradient
            if q + 1 == lams.size:
                break
            # Step 2(c). A variable that has just entered moves against its gradient.
            signs = np.where(theta != 0, np.sign(theta), -np.sign(gradient))
            active = (theta != 0) | (np.abs(gradient) > lam * problem.l1) | (problem.l1 == 0)
            if q % hessian_every == 0 or active.sum() > active[columns].sum():
                columns = np.flatnonzero(active | (2 * active.sum() > size))
                A = problem.A if columns.size == size else problem.A[:, columns]
                H = hessian(A, problem.curvature(eta))
            l1, ridge = lams[q + 1] * problem.l1 * signs, 2 * lams[q + 1] * problem.l2
            parts = (part[columns] for part in (theta, gradient, l1, ridge, active))
            moved, theta = _step(H, *parts), np.zeros(size)
            theta[columns] = moved
        kkt = np.array([start.residual(*at) for at in zip(thetas, gradients, lams, strict=True)])
        slopes = problem.l1 * np.sign(thetas) + 2 * problem.l2 * thetas
        stated = gradients + problem.offsets * gradients[:, :1]
        gaps = np.where(slopes != 0, stated / slopes + lams[:, None], np.nan)[:, 1:]

    converged = certified(lams[:1], np.array([first]), np.array([met])) and bool(kkt[-1] < 1)
    if not kkt[-1] < 1:
        checks.warn_unconverged(
            f"track lost the path, to a KKT residual of {kkt[-1]:.1e} λ. Pass a smaller step."
        )
    fit = partial(fit_at, problem, lams, thetas, kkt, 1e-6, 200)
    (coefs, intercepts), labels = problem.to_user(thetas), (problem.classes, problem.names)
    return TrackedPath(lams, coefs, intercepts, kkt, lams.size - 1, converged, *labels, fit, gaps)


def _step(
    H: Array, theta: Array, gradient: Array, l1: Array, ridge: Array, active: np.ndarray
) -> Array:
    """Steps 2(b) and 2(d), with `l1` signed. A coefficient that would cross zero stays there."""
    while True:
        face, moved = np.flatnonzero(active), np.where(active, theta, 0.0)
        if face.size:
            slope = gradient + H @ (moved - theta) + ridge * theta + l1
            moved[face] -= solve_face(H, face, ridge, slope)
        crossed = moved * l1 < 0
        if not crossed.any():
            return moved
        active = active & ~crossed


def _grid(start: float, stop: float, step: float, size: int) -> Array:
    start, stop = checks.number(start, "lam_start"), checks.number(stop, "lam_stop")
    if stop < start:
        raise ValueError(f"lam_stop is {stop:g}. The path runs upward: pass at least {start:g}.")
    count = np.ceil((stop - start) / checks.number(step, "step", positive=True) - 1e-9)
    checks.fits_in_memory(64.0 * count * size, f"A path of {count:,.0f} steps", "Raise step.")
    return np.append(start + step * np.arange(count), stop)
