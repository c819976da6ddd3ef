"""Columns that are fitted along with a trend, and what their errors add to the trend's."""

import numpy as np

from reglib._core.checks import Array, Indices
from reglib.trend._turning.kernels import Problem, fit
from reglib.trend._turning.noise import sandwich


def without_season(p: Problem, knots: Indices, columns: Array) -> tuple[Problem, Array]:
    """`p` less the `columns`, as fitted jointly with a trend on `knots`; and their coefficients."""
    if not columns.size:
        return p, np.empty(0)
    free, gram = _apart(p, knots, columns)
    season = np.linalg.solve(gram, free @ (p.w * p.y)).astype(float)
    return p._replace(y=p.y - columns @ season), season


def season_errors(
    p: Problem, knots: Indices, columns: Array, scale: Array, covariance: Array
) -> Array:
    """Columns E such that E Eᵀ is the covariance of the fitted season, when the turns may move."""
    if not columns.size:
        return columns
    free, gram = _apart(p, loosened(p, knots), columns)
    half = np.linalg.solve(gram, sandwich(free * p.w * scale, covariance))
    values, vectors = np.linalg.eigh(np.linalg.solve(gram, half.T))
    return columns @ (vectors * np.sqrt(values.clip(0)))


def loosened(p: Problem, knots: Indices) -> Indices:
    """`knots` with each bend free to break, which to first order is free to move."""
    return np.union1d(knots, knots[1:-1] + p.lines)


def _apart(p: Problem, knots: Indices, columns: Array) -> tuple[Array, Array]:
    """As rows, the part of each column that a trend cannot carry; and their Gram matrix."""
    free = np.array([c - fit(p._replace(y=c), knots) for c in map(np.ascontiguousarray, columns.T)])
    return free, (free * p.w) @ free.T + 1e-14 * p.y.size * np.eye(len(free))  # never singular
