"""Sweeps over the rows of V and the columns of H, until the duality gap is small."""

import numpy as np
from numpy.linalg import norm

from reglib._core.checks import Array
from reglib.cur._block.side import Side

#: The set M is swept until it moves this fraction of what the screened sweep before it did,
_SETTLED = 0.5
#: or this many times, so that the gap is looked at often.
_MOST_SWEEPS = 10


def descend(columns: Side, rows: Side, screen: bool, tol: float, max_iter: int) -> int:
    """Sweep until the gap is at most `tol`, and return the number of sweeps."""
    target = np.diag(columns.singular)
    residual = target.copy()
    sides = ((columns, residual), (rows, residual.T))
    n_iter = 0
    while n_iter < max_iter:
        penalty = sum(side.lam * norm(side.blocks, axis=1).sum() for side, _ in sides)
        excess = max(norm(side.gradient(view), axis=1).max() / side.lam for side, view in sides)
        if relative_gap(0.5 * norm(residual) ** 2 + penalty, target, residual, excess) <= tol:
            break
        n_iter += 1
        if not screen:
            for side, view in sides:
                side.sweep(view, side.everything)
            continue
        moved = sum(side.screened_sweep(view) for side, view in sides)
        if not all(side.is_decided() for side, _ in sides):
            continue  # sweeping a part of the nonzero blocks costs more updates than it saves
        for _ in range(min(_MOST_SWEEPS, max_iter - n_iter)):
            n_iter += 1
            if sum(side.sweep(view, side.certain) for side, view in sides) <= _SETTLED**2 * moved:
                break
    return n_iter


def relative_gap(objective: float, target: Array, residual: Array, excess: float) -> float:
    """The relative gap to the dual value of the residual, shrunk by `excess` to be feasible."""
    point = residual / max(excess, 1.0)
    dual = np.vdot(target, point) - 0.5 * np.vdot(point, point)
    return float(max(objective - dual, 0.0) / objective) if objective else 0.0
