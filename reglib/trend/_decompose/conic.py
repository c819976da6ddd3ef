"""Any loss, constraint and component of §7.3 and §7.4 of Kim et al., in one conic program.

The program is stated about the median of y, in units of its noise and of the mean weight.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from reglib._core.checks import Array, Indices
from reglib.trend._conic import Affine, Answer, Penalty, Program, noise_scale, penalise_bends
from reglib.trend._decompose.model import AdditiveModel, Parts, Term

#: The cycles of a season that share one copy of its pattern. See `_add_season`.
CYCLES_PER_COPY = 100


class Hinge(NamedTuple):
    """A piecewise linear loss: the sizes of its slopes, for residuals above and below 0."""

    above: float
    below: float


class ConicOptions(NamedTuple):
    """What only this solver takes. A limit is infinite where there is none."""

    hinge: Hinge | None  # the loss, if it is neither a square nor Huber's
    lower: Array  # on the trend, at each node
    upper: Array
    slopes: tuple[float, float]  # the least and the greatest
    shifts: float  # the penalty on them; infinite if there are none


class Penalised(NamedTuple):
    """A component that an ℓ1 penalty keeps sparse."""

    values: Affine
    penalty: Penalty


def solve(model: AdditiveModel, options: ConicOptions, tol: float, max_iter: int) -> Parts:
    """State the program and solve it."""
    # With constraints there are nodes where nothing was observed. These are the others.
    observed_nodes, observed_node_of = np.unique(model.nodes, return_inverse=True)
    totals = np.bincount(observed_node_of, model.w)
    means = np.bincount(observed_node_of, model.w * model.y) / totals

    median = float(np.median(means))
    scale = noise_scale(means)
    objective_unit = model.w.mean() * scale * (1 if options.hinge else scale)

    program = Program()
    x = program.variable(model.times.size)
    lam = model.lam * scale / objective_unit
    bends = penalise_bends(program, [x], model.times, model.order, lam)
    fitted = x[model.nodes]

    spikes = None
    if model.spikes < np.inf:
        spikes = _add_spikes(program, model.spikes * scale / objective_unit * model.w)
        fitted = fitted + spikes.values

    shifts = None
    if options.shifts < np.inf:
        shifts = _add_shifts(program, observed_nodes.size, options.shifts * scale / objective_unit)
        fitted = fitted + shifts.values[observed_node_of]

    # x carries the terms' means, which are no part of the trend that the bounds are on.
    trend = x + median / scale
    coefficients = [program.variable(term.n_columns) for term in model.terms]
    for term, c in zip(model.terms, coefficients, strict=True):
        fitted = fitted + _add_term(program, term, c, model.nodes)
        trend = trend - c.mapped(term.means[None]).repeated(x.size)

    residual = -fitted + (model.y - median) / scale
    _add_loss(program, residual, model.w / model.w.mean(), options.hinge, model.threshold / scale)

    least_slope, greatest_slope = options.slopes
    steps = np.diff(model.times) / scale
    _confine(program, trend, options.lower / scale, options.upper / scale)
    _confine(program, x.differences(), least_slope * steps, greatest_slope * steps)

    answer = program.solve(tol, max_iter)
    return Parts(
        x=median + scale * answer.value(x),
        knots=answer.support(bends),
        coefficients=[scale * answer.value(c) for c in coefficients],
        spikes=scale * _read_spikes(answer, spikes) if spikes else None,
        shifts=scale * _read_shifts(answer, shifts, observed_nodes, x.size) if shifts else None,
        objective=float(objective_unit * answer.objective),
        gap=answer.gap,
        n_iter=answer.n_iter,
        converged=answer.converged,
    )


def _add_spikes(program: Program, costs: Array) -> Penalised:
    spikes = program.variable(costs.size)
    return Penalised(spikes, program.add_norms([spikes], costs))


def _read_spikes(answer: Answer, spikes: Penalised) -> Array:
    """The spikes, with exact zeros where there are none."""
    support = answer.support(spikes.penalty)
    values = np.zeros(spikes.values.size)
    values[support] = answer.value(spikes.values)[support]
    return values


def _add_shifts(program: Program, size: int, cost: float) -> Penalised:
    """`size` levels, of which the first is 0, and a penalty on each change between them."""
    later_levels = program.variable(size - 1)
    levels = later_levels.mapped(sparse.eye_array(size, size - 1, k=-1))
    return Penalised(levels, program.add_norms([levels.differences()], cost))


def _read_shifts(answer: Answer, shifts: Penalised, observed_nodes: Indices, n_nodes: int) -> Array:
    """The level at every node, exactly constant between the changes."""
    changes = answer.support(shifts.penalty)
    piece = np.searchsorted(changes, np.arange(observed_nodes.size))
    levels = np.bincount(piece, answer.value(shifts.values)) / np.bincount(piece)
    levels[0] = 0.0

    # A node with no observation keeps the level of the last one that had.
    last_observed = np.searchsorted(observed_nodes[1:], np.arange(n_nodes), side="right")
    return levels[piece[last_observed]]


def _add_term(program: Program, term: Term, c: Affine, nodes: Indices) -> Affine:
    """The values of a term at the rows, given its coefficients `c`."""
    if term.constraints.nnz:
        return _add_season(program, term, c, nodes)
    return c.mapped(term.columns)


def _add_season(program: Program, term: Term, c: Affine, nodes: Indices) -> Affine:
    """The same for a season with slots.

    Ordering Clarabel's matrix takes time quadratic in the rows that one variable meets. So each
    stretch of the series has its own copy of the pattern, tied to the copy before.
    """
    program.require_zero(c.mapped(term.constraints))

    n_slots = c.size
    rank_in_time = np.argsort(np.argsort(nodes))
    stretch = rank_in_time // (CYCLES_PER_COPY * n_slots)
    copies = program.variable((int(stretch.max()) + 1) * n_slots)
    program.require_zero(copies[:n_slots] - c)
    program.require_zero(copies[n_slots:] - copies[:-n_slots])

    slot = term.columns.indices  # each row has one entry
    return copies[stretch * n_slots + slot]


def _add_loss(
    program: Program, residual: Affine, w: Array, hinge: Hinge | None, threshold: float
) -> None:
    if hinge is not None:
        program.add_hinges(residual, w, hinge.above, hinge.below)
    elif threshold < np.inf:
        # Huber's loss is the least of ½ (residual − beyond)² + threshold × |beyond|.
        beyond = program.variable(residual.size)
        program.add_squares(residual - beyond, w)
        program.add_hinges(beyond, w * threshold, 1.0, 1.0)
    else:
        program.add_squares(residual, w)


def _confine(program: Program, vector: Affine, lower: Array, upper: Array) -> None:
    """Hold `vector` between its limits, wherever they are finite."""
    has_lower = np.isfinite(lower)
    if has_lower.any():
        program.require_non_negative(vector[has_lower] - lower[has_lower])

    has_upper = np.isfinite(upper)
    if has_upper.any():
        program.require_non_negative(-vector[has_upper] + upper[has_upper])
