"""Sweeps over the rows of V and the columns of H, until the duality gap is small."""

from typing import NamedTuple

import numpy as np

from reglib._core.checks import Array
from reglib.cur._block.side import Side
from reglib.cur._certificate import certify

#: The set M is swept until it moves this share of what the screened sweep before it did,
SET_M_RATIO = 0.5
#: or this many times, so that the gap is looked at often.
SET_M_SWEEPS = 10
#: The share of `tol` to aim for, which covers the rounding between this basis and the user's.
TOL_MARGIN = 0.9


class JointSolution(NamedTuple):
    """The two parts of W, and the work that they took."""

    V: Array
    H: Array
    n_sweeps: int
    n_updates: int


def solve(
    X: Array, lam_columns: float, lam_rows: float, screen: bool, tol: float, max_iter: int
) -> JointSolution:
    """Solve problem (11) to a relative duality gap of `tol`, or stop after `max_iter` sweeps."""
    A, singular_values, B_transposed = np.linalg.svd(X, full_matrices=False)
    B = B_transposed.T

    # X is scaled to a norm of 1, so that no power overflows. λ goes as the cube of that scale.
    scale = singular_values[0] or 1.0
    singular_values = singular_values / scale

    # The sides share one residual, which each moves in place.
    residual = np.diag(singular_values)
    columns = Side(B, singular_values, lam_columns / scale**3, residual)
    rows = Side(A, singular_values, lam_rows / scale**3, residual.T)
    n_sweeps = descend(columns, rows, screen, TOL_MARGIN * tol, max_iter)

    return JointSolution(
        V=columns.blocks @ A.T / scale,
        H=B @ rows.blocks.T / scale,
        n_sweeps=n_sweeps,
        n_updates=columns.n_updates + rows.n_updates,
    )


def descend(columns: Side, rows: Side, screen: bool, tol: float, max_iter: int) -> int:
    """Sweep until the gap is at most `tol`, and return the number of sweeps."""
    n_sweeps = 0
    while n_sweeps < max_iter and gap_of(columns, rows) > tol:
        n_sweeps += 1
        if not screen:
            columns.sweep(columns.all_blocks)
            rows.sweep(rows.all_blocks)
            continue

        squared_step = columns.screened_sweep() + rows.screened_sweep()

        # Sweeping only a part of the nonzero blocks costs more updates than it saves.
        if columns.set_m_is_complete() and rows.set_m_is_complete():
            for _ in range(min(SET_M_SWEEPS, max_iter - n_sweeps)):
                n_sweeps += 1
                squared_step_in_m = columns.sweep(columns.set_m) + rows.sweep(rows.set_m)
                if squared_step_in_m <= SET_M_RATIO**2 * squared_step:
                    break
    return n_sweeps


def gap_of(columns: Side, rows: Side) -> float:
    """The relative duality gap, in the singular basis."""
    residual = columns.residual
    fitted = np.diag(columns.singular_values) - residual
    certificate = certify(
        lam=1.0,
        squared_error=float(np.vdot(residual, residual)),
        penalty=columns.penalty() + rows.penalty(),
        overlap=float(np.vdot(residual, fitted)),
        max_correlation=max(columns.gradient_over_lam(), rows.gradient_over_lam()),
    )
    return certificate.gap
