"""Pick a route to the exact solution, and certify what it finds.

Times `t` of None stand for 0, 1, 2, …, and weights `w` of None for all ones.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib.trend._certificate import ROUNDING, Certificate
from reglib.trend._difference import difference, transposed
from reglib.trend._exact import order_one
from reglib.trend._exact.active_set import ActiveSet
from reglib.trend._exact.banded import BandedActiveSet, shorten_gaps
from reglib.trend._exact.kernels import KernelInput
from reglib.trend._exact.start import guess_knots

#: The method ends at the optimum, so a relative gap above this means that rounding has won.
TOLERANCE = 1e-8
#: Above this relative gap, the dual is given more digits, by at most this many corrections.
REFINE_ABOVE = 1e-11
MOST_CORRECTIONS = 3
#: A residual within this many rounding errors of a fitted value counts as an exact fit.
EXACT_FIT = 30

#: Steps are exact but for squared rounding. A larger relative gap means that an extreme λ or
#: weight took their digits.
STEPS_TOLERANCE = 1e-18
#: A step under this many rounding errors of a fitted value is a tie.
LEAST_STEP = 8

#: If y's rounding error is above this, or below its inverse, products of jumps and duals could
#: leave the range of a float, and y is rescaled.
SAFE_SIZE = 1e100
#: The rescaled λ is held to this, which is far above any λ_max and still finite.
GREATEST_LAM = 1e250


class Solution(NamedTuple):
    """A trend `x` and its dual `nu`. Dx is `jumps` at the rows `knots`, and zero elsewhere."""

    x: Array
    nu: Array
    knots: Indices
    jumps: Array
    objective: float
    gap: float  # relative to the objective
    n_iter: int
    converged: bool


class TrendProblem(NamedTuple):
    """The arguments of `solve` that say what is minimised."""

    y: Array
    t: Array | None
    w: Array | None
    lam: float
    order: int
    penalty_factors: Array | None = None

    @property
    def factorial(self) -> int:
        """The kernels' duals are this many times ours, and their jumps as many times smaller."""
        return math.factorial(self.order - 1)

    def bounds(self, rows: Indices | slice = slice(None)) -> Array | float:
        """The limit on |ν| at these `rows` of D."""
        if self.penalty_factors is None:
            return self.lam
        return self.lam * self.penalty_factors[rows]


def solve(
    y: Array,
    t: Array | None,
    w: Array | None,
    lam: float,
    order: int,
    *,
    penalty_factors: Array | None = None,
    start: Solution | None = None,
    max_iter: float = math.inf,
) -> Solution:
    """Solve from the knots of `start`, with row j of D costing λ × `penalty_factors`[j]."""
    return _solve(TrendProblem(y, t, w, float(lam), order, penalty_factors), start, max_iter)


def solve_path(
    y: Array, t: Array | None, w: Array | None, lams: Array, order: int
) -> Iterator[tuple[int, Solution]]:
    """Each index of `lams` with its solution, from the largest λ down, each from the last."""
    solution = None
    for i in np.argsort(-lams):
        solution = solve(y, t, w, lams[i], order, start=solution)
        yield int(i), solution


def refit(y: Array, t: Array | None, w: Array | None, order: int, knots: Indices) -> Array:
    """The least-squares trend that bends only at `knots`."""
    x, _ = _least_squares(TrendProblem(y, t, w, 0.0, order), knots)
    return x


def lambda_max(y: Array, t: Array | None, w: Array | None, order: int) -> float:
    """The largest dual of the best polynomial: its residual summed `order` times, with no DDᵀ."""
    no_knots = np.empty(0, np.intp)
    _, nu = _least_squares(TrendProblem(y, t, w, 0.0, order), no_knots)
    return float(np.abs(nu).max())


def unit_of(y: Array) -> float:
    """A power of 2 near the size of `y`. Dividing by it rounds nothing."""
    _, exponent = math.frexp(np.abs(y).max())
    return math.ldexp(0.5, exponent)


# The routes.


def _solve(problem: TrendProblem, start: Solution | None, max_iter: float) -> Solution:
    data = _kernel_input(problem)

    safe = data.rounding == 0 or 1 / SAFE_SIZE < data.rounding < SAFE_SIZE
    if not safe and np.isfinite(problem.y).all():
        return _solve_rescaled(problem, start, max_iter)

    if problem.lam == 0:
        return _solve_unpenalised(problem, data)

    if problem.order == 1:
        steps = _solve_steps(data)
        if steps is not None:
            return steps

    solution = _search(ActiveSet, problem, data, start, max_iter)
    return _mend_across_gaps(solution, problem, data, start, max_iter)


def _solve_rescaled(problem: TrendProblem, start: Solution | None, max_iter: float) -> Solution:
    """Solve in a unit near the size of y."""
    unit = unit_of(problem.y)
    scaled = problem._replace(y=problem.y / unit, lam=min(problem.lam / unit, GREATEST_LAM))
    if start is not None:
        start = start._replace(jumps=start.jumps / unit)

    found = _solve(scaled, start, max_iter)
    return found._replace(
        x=found.x * unit,
        nu=found.nu * unit,
        jumps=found.jumps * unit,
        objective=found.objective * unit * unit,
    )


def _solve_unpenalised(problem: TrendProblem, data: KernelInput) -> Solution:
    """At λ = 0 the trend is y."""
    Dy = difference(problem.y, problem.order, problem.t)
    knots = np.flatnonzero(_above_rounding(data, np.arange(Dy.size), Dy))
    nu = np.zeros(Dy.size)
    return Solution(problem.y.copy(), nu, knots, Dy[knots], 0.0, 0.0, n_iter=0, converged=True)


def _solve_steps(data: KernelInput) -> Solution | None:
    """Order 1 by dynamic programming, or None if that lost digits."""
    least_jump = LEAST_STEP * data.rounding + ROUNDING * abs(data.level)
    x, nu, knots, jumps, objective, gap = order_one.solve(data, least_jump)
    if not gap < STEPS_TOLERANCE * objective:
        return None

    x += data.level
    return Solution(x, nu, knots, jumps, objective, gap / objective, n_iter=1, converged=True)


def _search(
    method: type[ActiveSet | BandedActiveSet],
    problem: TrendProblem,
    data: KernelInput,
    start: Solution | None,
    max_iter: float,
) -> Solution:
    """Run an active-set `method` from `start`, or from a guess, and certify its answer."""
    factorial = problem.factorial
    if start is None:
        knots, jumps = guess_knots(data)
    else:
        knots = start.knots
        jumps = start.jumps / factorial

    duals = np.sign(jumps) * problem.bounds(knots) * factorial
    active_set = method(data, knots, duals, jumps)
    n_rounds, ended = active_set.solve(max_iter)

    # Back from the kernels' scale. At a knot the dual is its bound, with no rounding.
    x, nu = active_set.trend_and_dual()
    knots = active_set.knots
    jumps = active_set.jumps * factorial
    nu /= factorial
    nu[knots] = np.sign(jumps) * problem.bounds(knots)

    certificate = Certificate(data.y - x, problem.t, problem.w, problem.bounds(), knots, jumps)
    objective = certificate.objective()
    gap = _relative_gap(problem, certificate, nu, objective, data.rounding)

    x += data.level
    real = _above_rounding(data, knots, jumps)
    converged = ended and gap <= TOLERANCE
    return Solution(x, nu, knots[real], jumps[real], objective, gap, n_rounds, converged)


def _mend_across_gaps(
    solution: Solution,
    problem: TrendProblem,
    data: KernelInput,
    start: Solution | None,
    max_iter: float,
) -> Solution:
    """`solution`, or if a long gap in time has cost it digits, the banded method's."""
    shortened = shorten_gaps(problem.t, problem.order)
    if shortened is None or (solution.converged and _is_stationary(problem, solution)):
        return solution

    # The knots hardly depend on how long a long gap is, and the fast method can find them.
    nearby = _solve(problem._replace(t=shortened), start, math.inf)
    mended = _search(BandedActiveSet, problem, data, nearby, max_iter)
    if solution.converged and not mended.converged:
        return solution
    return mended


def _least_squares(problem: TrendProblem, knots: Indices) -> tuple[Array, Array]:
    """The trend and the dual with no penalty at `knots`, and no bend elsewhere."""
    data = _kernel_input(problem)
    has_long_gap = shorten_gaps(problem.t, problem.order) is not None
    method = BandedActiveSet if has_long_gap else ActiveSet

    zeros = np.zeros(knots.size)
    active_set = method(data, knots, duals=zeros, jumps=zeros)
    active_set.fit()
    x, nu = active_set.trend_and_dual()
    return x + data.level, nu / problem.factorial


def _kernel_input(problem: TrendProblem) -> KernelInput:
    y, t, w, lam, order, penalty_factors = problem

    # If y is further from 0 than it is wide, taking its middle off saves digits and rounds nothing.
    low = float(y.min())
    high = float(y.max())
    level = 0.0
    if high - low < min(abs(low), abs(high)):
        level = (low + high) / 2
        y = y - level
    rounding = ROUNDING * max(level - low, high - level)

    if t is None and w is None and penalty_factors is None:
        t = w = penalty_factors = np.empty(0)
    else:
        t = np.arange(y.size, dtype=float) if t is None else t
        w = np.ones(y.size) if w is None else w
        if penalty_factors is None:
            penalty_factors = np.ones(y.size)
        else:
            penalty_factors = np.append(penalty_factors, np.ones(order))

    unroll = (0,) * order
    return KernelInput(y, t, w, penalty_factors, lam * problem.factorial, level, rounding, unroll)


# Checks on an answer.


def _relative_gap(
    problem: TrendProblem, certificate: Certificate, nu: Array, objective: float, rounding: float
) -> float:
    """The duality gap at `nu`, or at a refinement of it, as a share of the objective."""
    w = 1.0 if problem.w is None else problem.w
    total_weight = problem.y.size if problem.w is None else problem.w.sum()

    # An exact polynomial has an objective of rounding error alone, which no gap can be a share of.
    value = objective + (EXACT_FIT * rounding) ** 2 * total_weight / TOLERANCE
    if value == 0:
        return 0.0

    # Dᵀ cancels the leading digits of a large dual. Solve for what it misses, as a further part.
    gap = certificate.gap_by_clipping(nu)
    parts = [nu]
    missed = certificate.residual
    while gap > REFINE_ABOVE * value and len(parts) <= MOST_CORRECTIONS:
        missed = missed - transposed(parts[-1], problem.order, problem.t) / w
        unpenalised = TrendProblem(missed, problem.t, problem.w, 0.0, problem.order)
        _, correction = _least_squares(unpenalised, np.asarray(certificate.knots))
        correction[certificate.knots] = 0.0
        parts.append(correction)
        gap = min(gap, certificate.gap_by_scaling(parts))
    return float(min(gap / value, 1.0))


def _is_stationary(problem: TrendProblem, solution: Solution) -> bool:
    """Whether w (y − x) = Dᵀν holds, to the `TOLERANCE`."""
    weighted_residual = problem.y - solution.x
    if problem.w is not None:
        weighted_residual *= problem.w

    misfit = weighted_residual - transposed(solution.nu, problem.order, problem.t)
    return bool(np.linalg.norm(misfit) <= TOLERANCE * np.linalg.norm(weighted_residual))


def _above_rounding(data: KernelInput, knots: Indices, jumps: Array) -> np.ndarray:
    """Which jumps move the trend by more than rounding, over the longer of their two segments."""
    order = len(data.unroll)
    first_points = np.concatenate([[0], knots + 1])
    last_points = np.concatenate([knots + order - 1, [data.y.size - 1]])
    if data.t.size:
        lengths = data.t[last_points] - data.t[first_points]
    else:
        lengths = last_points - first_points

    longer = np.maximum(lengths[:-1], lengths[1:])
    movement = np.abs(jumps) * (longer / order) ** (order - 1)
    return movement > data.rounding + ROUNDING * abs(data.level)
