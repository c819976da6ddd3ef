"""Knots to start from. They only save time: the active-set method ends at the same optimum.

Where knots are dense, its rounds would add a few at a time, but the dual is well conditioned and
projected gradient finds nearly all of them. Where a series is long, each round would pass over all
of it to mend a few places, so overlapping pieces that fit in the cache are solved first.
"""

import math
from typing import NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.jit import jit_reordered
from reglib.trend._difference import alternating, difference, transposed
from reglib.trend._exact.active_set import PATIENCE, ActiveSet
from reglib.trend._exact.kernels import KernelInput

#: The points in each piece of a long series, and those added on either side.
PIECE = 2**16
OVERLAP = 2**11
#: Solving the pieces first pays from this many on. Each gets at most this many rounds.
FEWEST_PIECES = 4
ROUNDS_PER_PIECE = 2 * PATIENCE
#: With fewer knots than this in an overlap's length, they depend on data beyond their piece.
KNOTS_PER_OVERLAP = 4

#: Projected gradient works on this many rows at a time, with this many added on either side.
TILE = 2**10
MARGIN = 48
#: It needs this many rows to pay, and judges a typical row from a sample of this many.
FEWEST_ROWS = 200
SAMPLE_SIZE = 199
#: Knots are dense if a typical row's dual reaches λ within this number to the power k of steps.
DENSE = 3
#: It takes this many steps, and this many more for each that a typical dual needs to reach λ.
BASE_STEPS = 30
STEPS_PER_CROSSING = 55
#: Moves are clipped to this many times λ, to stay within single precision.
LONGEST_MOVE = 1e9
#: The momentum at step i is i / (i + this). Any delay of 3 or more keeps the accelerated rate.
MOMENTUM_DELAY = 5


class Guess(NamedTuple):
    """Knots and their jumps, on the kernels' scale."""

    knots: Indices
    jumps: Array


NO_KNOTS = Guess(np.empty(0, np.intp), np.empty(0))


def guess_knots(data: KernelInput) -> Guess:
    """The knots of overlapping pieces, each taken alone. A short series is one piece."""
    n = data.y.size
    if n <= PIECE:
        return _if_dense_enough(_by_gradient(data), n)

    knots = []
    jumps = []
    for first in range(0, n, PIECE):
        span = slice(max(first - OVERLAP, 0), first + PIECE + OVERLAP)
        piece = _cut(data, span)

        found = _by_gradient(piece)
        if not found.knots.size and n > FEWEST_PIECES * PIECE:
            found = _by_active_set(piece)
        if first == 0 and _if_dense_enough(found, piece.y.size) is NO_KNOTS:
            return NO_KNOTS

        # Those in the overlap belong to the neighbours.
        rows = found.knots + span.start
        own = slice(*np.searchsorted(rows, [first, first + PIECE]))
        knots.append(rows[own])
        jumps.append(found.jumps[own])
    return Guess(np.concatenate(knots), np.concatenate(jumps))


def _if_dense_enough(guess: Guess, n: int) -> Guess:
    return NO_KNOTS if guess.knots.size < KNOTS_PER_OVERLAP * n / OVERLAP else guess


def _cut(data: KernelInput, span: slice) -> KernelInput:
    return data._replace(
        y=data.y[span], t=data.t[span], w=data.w[span], penalty_factors=data.penalty_factors[span]
    )


def _by_active_set(data: KernelInput) -> Guess:
    active_set = ActiveSet(data, NO_KNOTS.knots, duals=np.empty(0), jumps=NO_KNOTS.jumps)
    active_set.solve(ROUNDS_PER_PIECE)
    return Guess(active_set.knots, active_set.jumps)


def _by_gradient(data: KernelInput) -> Guess:
    """Dense knots, by accelerated projected gradient on the dual; none if they would be sparse.

    With G = DW⁻¹Dᵀ, a step adds (Dy − Gν) / Σ_j |G_ij| to ν_i, and then clips it to ±λ.
    """
    k = len(data.unroll)
    n_rows = data.y.size - k
    if n_rows < FEWEST_ROWS or (data.t.size and (data.penalty_factors != 1).any()):
        return NO_KNOTS

    factorial = math.factorial(k - 1)
    lam = data.lam / factorial
    if data.t.size:
        row_sums = np.abs(_gram_times(data, alternating(n_rows)))  # G's entries alternate in sign
        first_moves = difference(data.y, k, data.t) / row_sums
    else:
        row_sums = np.full(n_rows, 4.0**k)
        first_moves = difference(data.y, k) / row_sums

    sample = first_moves[:: n_rows // SAMPLE_SIZE][:SAMPLE_SIZE]
    median_move = np.sort(np.abs(sample))[SAMPLE_SIZE // 2]
    if median_move * DENSE**k < lam:
        return NO_KNOTS

    # In units of λ, and in single precision, which is enough for a guess and twice as fast.
    moves = np.clip(first_moves, -LONGEST_MOVE * lam, LONGEST_MOVE * lam) / lam
    n_steps = BASE_STEPS + int(STEPS_PER_CROSSING * lam / median_move)
    overshoot = _descend(moves.astype(np.float32), _bands(data, row_sums), data.unroll, n_steps)

    # At the optimum, what a step adds to a dual at its bound is its jump over its row sum.
    knots = np.flatnonzero(overshoot)
    return Guess(knots, overshoot[knots] * row_sums[knots] * (lam / factorial))


def _gram_times(data: KernelInput, nu: Array) -> Array:
    """Gν."""
    k = len(data.unroll)
    return difference(transposed(nu, k, data.t) / data.w, k, data.t)


def _bands(data: KernelInput, row_sums: Array) -> np.ndarray:
    """G, with each row divided by its sum. Entry (j, i) is from row i and column i + j − k."""
    k = len(data.unroll)
    n_bands = 2 * k + 1
    bands = np.empty((n_bands, row_sums.size), np.float32)

    if not data.t.size:  # every row holds the same binomial coefficients
        for j in range(n_bands):
            bands[j] = (-1) ** (j + k) * math.comb(2 * k, j) / 4**k
        return bands

    # A comb with a tooth at every `n_bands`-th column meets each row of G once.
    rows = np.arange(row_sums.size)
    phase = rows % n_bands
    for tooth in range(n_bands):
        comb = (phase == tooth).astype(float)
        band_met = (tooth - phase + k) % n_bands
        bands[band_met, rows] = _gram_times(data, comb) / row_sums
    return bands


def _descend(moves: np.ndarray, bands: np.ndarray, unroll: tuple, n_steps: int) -> np.ndarray:
    """How far past ±1 the last step takes each ν / λ. A tile takes all its steps in the cache."""
    overshoot = np.empty(moves.size, np.float32)
    for first in range(0, moves.size, TILE):
        span = slice(max(first - MARGIN, 0), first + TILE + MARGIN)
        found = _descend_tile(moves[span], bands[:, span].copy(), unroll, n_steps)
        overshoot[first : first + TILE] = found[first - span.start :][:TILE]
    return overshoot


@jit_reordered
def _descend_tile(moves: np.ndarray, bands: np.ndarray, unroll: tuple, n_steps: int) -> np.ndarray:
    """`_descend` on one tile, from ν = 0."""
    k = len(unroll)
    n_rows = len(moves)
    one = np.float32(1)
    nu = np.zeros(n_rows, np.float32)
    overshoot = np.zeros(n_rows, np.float32)

    # Where the momentum carries ν, at this step and the next, with k zeros on either side.
    ahead = np.zeros(n_rows + 2 * k, np.float32)
    next_ahead = np.zeros(n_rows + 2 * k, np.float32)

    for step in range(n_steps):
        momentum = np.float32(step / (step + MOMENTUM_DELAY))
        for i in range(n_rows):
            moved = ahead[i + k] + moves[i]
            for j in range(2 * k + 1):
                moved -= bands[j, i] * ahead[i + j]

            clipped = min(max(moved, -one), one)
            next_ahead[i + k] = clipped + momentum * (clipped - nu[i])
            nu[i] = clipped
            overshoot[i] = moved - clipped
        ahead, next_ahead = next_ahead, ahead
    return overshoot
