"""Any loss, constraint and component of §7.3 and §7.4 of Kim et al., in one program."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from reglib._core.checks import Array
from reglib.trend._conic.program import Affine, Program, noise_scale, penalise_bends
from reglib.trend._decompose.model import Model, Parts, Term


class Options(NamedTuple):
    """What only this solver takes. The limits are infinite where there is none."""

    hinge: tuple[float, float] | None  # ψ's slopes above and below 0, if it is not a square
    shifts: float  # their penalty, or infinity
    lower: Array  # at each node
    upper: Array
    least_slope: float
    most_slope: float


def solve(model: Model, options: Options, tol: float, max_iter: int) -> Parts:
    """State the program in units of the noise and of the mean weight, and solve it."""
    y, w, nodes, times, order, lam, terms, spikes, threshold = model
    known, index = np.unique(nodes, return_inverse=True)
    means = np.bincount(index, w * y) / np.bincount(index, w)
    scale, middle = noise_scale(means), float(np.median(means))
    unit = w.mean() * scale * (1 if options.hinge else scale)
    program = Program()
    x = program.variable(times.size)
    bends = penalise_bends(program, [x], times, order, lam * scale / unit)
    fitted, trend = x[nodes], x + middle / scale
    if spikes < np.inf:
        u = program.variable(y.size)
        fitted, outliers = fitted + u, program.add_norms([u], spikes * scale / unit * w)
    if options.shifts < np.inf:
        level = program.variable(known.size - 1)
        level = level.under(sparse.eye_array(known.size, known.size - 1, k=-1))
        steps = program.add_norms([level[1:] - level[:-1]], options.shifts * scale / unit)
        fitted = fitted + level[index]
    coefficients = [program.variable(term.means.size) for term in terms]
    for term, c in zip(terms, coefficients, strict=True):
        fitted = fitted + (_pattern(program, term, c, nodes) if term.sums.nnz else c.under(term[0]))
        trend = trend - c.under(term.means[None])[np.zeros(times.size, np.intp)]

    residual = fitted * -1.0 + (y - middle) / scale
    if options.hinge:
        program.add_hinges(residual, w / w.mean(), *options.hinge)
    elif threshold < np.inf:
        beyond = program.variable(y.size)
        program.add_squares(residual - beyond, w / w.mean())
        program.add_hinges(beyond, w / w.mean() * threshold / scale, 1.0, 1.0)
    else:
        program.add_squares(residual, w / w.mean())
    _confine(program, trend, options.lower / scale, options.upper / scale)
    run = np.diff(times) / scale
    _confine(program, x[1:] - x[:-1], options.least_slope * run, options.most_slope * run)
    answer = program.solve(tol, max_iter)

    spiked, shifted = np.zeros(y.size), np.zeros(times.size)
    if spikes < np.inf:
        support = answer.support(outliers)
        spiked[support] = answer.value(u)[support]
    if options.shifts < np.inf:
        piece = np.searchsorted(answer.support(steps), np.arange(known.size))
        levels = np.bincount(piece, answer.value(level)) / np.bincount(piece)
        levels[0] = 0.0
        shifted = levels[piece[np.searchsorted(known[1:], np.arange(times.size), side="right")]]
    return Parts(
        middle + scale * answer.value(x),
        answer.support(bends),
        [scale * answer.value(c) for c in coefficients],
        scale * spiked,
        scale * shifted,
        float(unit * answer.objective),
        answer.gap,
        answer.n_iter,
        answer.converged,
    )


def _pattern(program: Program, term: Term, c: Affine, nodes: np.ndarray) -> Affine:
    """A season at the observed rows.

    Ordering the solver's matrix takes time quadratic in the rows that one variable meets, so each
    stretch of the series has its own copy of the pattern, tied to the copy before.
    """
    program.zero(c.under(term.sums))
    stretch = np.argsort(np.argsort(nodes)) // (100 * c.size)
    copies = program.variable((stretch.max() + 1) * c.size)
    program.zero(copies[: c.size] - c)
    program.zero(copies[c.size :] - copies[: -c.size])
    return copies[stretch * c.size + term.columns.indices]


def _confine(program: Program, vector: Affine, lower: Array, upper: Array) -> None:
    for limit, sign in (lower, 1.0), (upper, -1.0):
        if (rows := np.isfinite(limit)).any():
            program.non_negative((vector[rows] - limit[rows]) * sign)
