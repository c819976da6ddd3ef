"""Knots to start from. They only save time: the active-set method ends at the same optimum."""

import math

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.jit import jit_reordered
from reglib.trend._difference import alternating, difference, transposed
from reglib.trend._exact.active_set import PATIENCE, Knots
from reglib.trend._exact.kernels import Problem

#: The points in each window of a long series, and those added on either side.
WINDOW, OVERLAP = 2**16, 2**11
#: The same for the rows that projected gradient works on at a time.
TILE, MARGIN = 2**10, 48
NONE = np.empty(0, np.intp), np.empty(0)


def guess(problem: Problem) -> tuple[Indices, Array]:
    """Rows and jumps from overlapping windows, each taken alone.

    A window stays in the cache, and its rounds do not wait for the slowest part of the series.
    """
    n, found = len(problem.y), [NONE]
    for first in range(0, n, WINDOW):
        span = slice(max(first - OVERLAP, 0), first + WINDOW + OVERLAP)
        y, t, w, caps = (array[span] for array in problem[:4])
        window = problem._replace(y=y, t=t, w=w, caps=caps)
        rows, jumps = _by_gradient(window)
        if not rows.size and n > 4 * WINDOW:
            knots = Knots(window, *NONE, np.empty(0))
            knots.settle(2 * PATIENCE)
            rows, jumps = knots.jumps()
        if first == 0 and rows.size < 4 * y.size / OVERLAP:  # too far apart to be a local matter
            break
        own = slice(*np.searchsorted(rows + span.start, [first, first + WINDOW]))
        found.append((rows[own] + span.start, jumps[own]))
    return np.concatenate([rows for rows, _ in found]), np.concatenate([size for _, size in found])


def _by_gradient(problem: Problem) -> tuple[Indices, Array]:
    """Dense knots, by accelerated projected gradient on the dual; none if they would be sparse.

    With G = DW⁻¹Dᵀ a step adds (Dy − Gν) / Σ_j |G_ij| to ν. The steps needed are a multiple of
    those that a typical row's Dy takes to carry its dual to the bound.
    """
    k, scale = len(problem.order), math.factorial(len(problem.order) - 1)
    y, t, lam = problem.y, problem.t if problem.t.size else None, problem.lam / scale
    m, width = y.size - k, 2 * k + 1
    if m < 200 or (problem.caps != 1).any():
        return NONE
    sizes = np.full(m, 4.0**k)
    if t is not None:  # the entries of G alternate in sign
        sizes = np.abs(_gram(problem, alternating(m)))
    moves = difference(y, k, t) / sizes
    typical = np.sort(np.abs(moves[:: m // 199])[:199])[99]
    if typical * 3**k < lam:
        return NONE
    if t is None:
        row = [(-1) ** (j + k) * math.comb(2 * k, j) / 4**k for j in range(width)]
        bands = np.repeat(np.array(row, np.float32)[:, None], m, axis=1)
    else:  # G times a comb gives one entry of every row
        bands, at = np.empty((width, m), np.float32), np.arange(m) % width
        for tooth in range(width):
            bands[(tooth - at + k) % width, np.arange(m)] = (
                _gram(problem, 1.0 * (at == tooth)) / sizes
            )
    pushes = (np.clip(moves, -1e9 * lam, 1e9 * lam) / lam).astype(np.float32)
    beyond = _descend(pushes, bands, problem.order, 30 + int(55 * lam / typical))
    rows = np.flatnonzero(beyond)
    return rows, beyond[rows] * sizes[rows] * (lam / scale)


def _gram(problem: Problem, nu: Array) -> Array:
    k = len(problem.order)
    return difference(transposed(nu, k, problem.t) / problem.w, k, problem.t)


@jit_reordered
def _descend(
    pushes: np.ndarray, bands: np.ndarray, order: tuple[int, ...], steps: int
) -> np.ndarray:
    """How far past ±1 the last of `steps` steps takes each ν / λ. Single precision is enough."""
    k, m, one = len(order), len(pushes), np.float32(1)
    beyond = np.empty(m, np.float32)
    for first in range(0, m, TILE):
        low, high = max(first - MARGIN, 0), min(first + TILE + MARGIN, m)
        push, band, size = pushes[low:high], bands[:, low:high].copy(), high - low
        nu, over = np.zeros(size, np.float32), np.zeros(size, np.float32)
        ahead, after = np.zeros(size + 2 * k, np.float32), np.zeros(size + 2 * k, np.float32)
        for step in range(steps):
            momentum = np.float32(step / (step + 5))
            for i in range(size):
                moved = ahead[i + k] + push[i]
                for j in range(2 * k + 1):
                    moved -= band[j, i] * ahead[i + j]
                inside = min(max(moved, -one), one)
                after[i + k] = inside + momentum * (inside - nu[i])
                nu[i], over[i] = inside, moved - inside
            ahead, after = after, ahead
        beyond[first : first + TILE] = over[first - low :][:TILE]
    return beyond
