"""The exact solver of ½ Σ w (y − x)² + λ‖Dx‖₁, on distinct sorted times and positive weights."""

import math
from typing import NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib.trend._certificate import EPSILON, Certificate
from reglib.trend._difference import difference, transposed
from reglib.trend._exact import order_one as steps
from reglib.trend._exact.active_set import Knots
from reglib.trend._exact.banded import BandedKnots, shortened
from reglib.trend._exact.kernels import Problem
from reglib.trend._exact.start import guess

#: The method ends at the optimum, so a relative gap above this means that rounding has won.
TOLERANCE = 1e-8


class Solution(NamedTuple):
    """A trend `x` and its dual `nu`. Dx is `jumps` at `rows`, and zero elsewhere."""

    x: Array
    nu: Array
    rows: Indices
    jumps: Array
    objective: float
    gap: float
    n_iter: int
    converged: bool


def solve(
    y: Array,
    t: Array | None,
    w: Array | None,
    lam: float,
    order: int,
    *,
    row_weights: Array | None = None,
    start: Solution | None = None,
    max_iter: float = math.inf,
) -> Solution:
    """Solve from the knots of `start`, with row j of D costing λ · `row_weights`[j]."""
    scale = math.factorial(order - 1)
    problem, level = _problem(y, t, w, lam * scale, order, row_weights)
    if problem.noise and not 1e-100 < problem.noise < 1e100 and np.isfinite(y).all():
        unit = unit_of(y)  # or products of jumps and bounds would leave the range of a float
        start = start and start._replace(jumps=start.jumps / unit)
        lam = min(float(lam) / unit, 1e250)
        near_1 = solve(
            y / unit, t, w, lam, order, row_weights=row_weights, start=start, max_iter=max_iter
        )
        x, nu, jumps = near_1.x * unit, near_1.nu * unit, near_1.jumps * unit
        return near_1._replace(x=x, nu=nu, jumps=jumps, objective=near_1.objective * unit * unit)
    if lam == 0:
        jumps = difference(y, order, t)
        rows = np.arange(jumps.size)
        real = _above_rounding(problem, level, rows, jumps)
        return Solution(y.copy(), np.zeros(rows.size), rows[real], jumps[real], 0.0, 0.0, 0, True)
    if order == 1:
        least = 8 * problem.noise + 4 * EPSILON * abs(level)
        x, nu, rows, jumps, objective, gap = steps.solve(problem, least)
        if gap < 1e-18 * objective:  # or else λ or the weights are extreme, and took its digits
            x += level
            return Solution(x, nu, rows, jumps, objective, gap / objective, 1, True)

    def settle(method: type[Knots | BandedKnots], start: Solution | None) -> Solution:
        rows, jumps = guess(problem) if start is None else (start.rows, start.jumps / scale)
        knots = method(problem, rows, np.sign(jumps) * bounds[rows] * scale, jumps)
        rounds, settled = knots.settle(max_iter)
        x, nu = knots.evaluate()
        rows, jumps = knots.jumps()
        nu /= scale
        nu[rows] = np.sign(jumps) * bounds[rows]
        jumps = jumps * scale
        bound = lam if row_weights is None else bounds
        objective, gap = _certify(Certificate(problem.y - x, w, t, bound, rows, jumps), nu, problem)
        x += level
        real = _above_rounding(problem, level, rows, jumps)
        converged = settled and gap <= TOLERANCE
        return Solution(x, nu, rows[real], jumps[real], objective, gap, rounds, converged)

    bounds = np.broadcast_to(lam if row_weights is None else lam * row_weights, y.size - order)
    solution = settle(Knots, start)
    near = shortened(t, order)
    if near is not None and not (solution.converged and _is_dual(solution, y, t, w)):
        start = solve(y, near, w, lam, order, row_weights=row_weights, start=start)
        again = settle(BandedKnots, start)
        return again if again.converged or not solution.converged else solution
    return solution


def unit_of(y: Array) -> float:
    """A power of 2 near the size of `y`. Dividing by it rounds nothing."""
    return math.ldexp(0.5, math.frexp(np.abs(y).max())[1])


def _is_dual(solution: Solution, y: Array, t: Array | None, w: Array | None) -> bool:
    """Whether w (y − x) = Dᵀν holds to eight digits."""
    pull = (y - solution.x) * (1.0 if w is None else w)
    misfit = pull - transposed(solution.nu, y.size - solution.nu.size, t)
    return bool(np.linalg.norm(misfit) <= 1e-8 * np.linalg.norm(pull))


def _certify(certificate: Certificate, nu: Array, problem: Problem) -> tuple[float, float]:
    """The objective, and the relative duality gap at `nu`."""
    r, w, t, bound, rows, jumps = certificate
    order, costs = len(problem.order), np.broadcast_to(bound, nu.shape)[rows]
    objective = float((r if w is None else w * r) @ r / 2 + costs @ np.abs(jumps))
    # An exact polynomial has an objective of rounding error alone, which no gap can be a share of.
    value = (
        objective + np.square(30 * problem.noise) * (r.size if w is None else w.sum()) / TOLERANCE
    )
    gap, parts, misfit = certificate.clipped(nu), [nu], r
    while gap > 1e-11 * value and len(parts) < 4:  # a large dual needs more digits than a float has
        misfit = misfit - transposed(parts[-1], order, t) / (1.0 if w is None else w)
        parts.append(_unpenalised(misfit, t, w, order, rows)[1])
        parts[-1][rows] = 0.0
        gap = min(gap, certificate.scaled(*parts))
    return objective, float(min(gap / value, 1.0)) if value else 0.0


def refit(y: Array, t: Array | None, w: Array | None, order: int, rows: Indices) -> Array:
    """The least-squares trend whose differences are zero outside `rows`."""
    return _unpenalised(y, t, w, order, rows)[0]


def lambda_max(y: Array, t: Array | None, w: Array | None, order: int) -> float:
    """The largest dual of the best polynomial: its residual summed `order` times, with no DDᵀ."""
    return float(np.abs(_unpenalised(y, t, w, order, np.empty(0, np.intp))[1]).max())


def _unpenalised(
    y: Array, t: Array | None, w: Array | None, order: int, rows: Indices
) -> tuple[Array, Array]:
    problem, level = _problem(y, t, w, 0.0, order, None)
    method = Knots if shortened(t, order) is None else BandedKnots
    knots = method(problem, rows, np.zeros(rows.size), np.zeros(rows.size))
    knots.fit()
    x, nu = knots.evaluate()
    return x + level, nu / math.factorial(order - 1)


def _problem(
    y: Array, t: Array | None, w: Array | None, lam: float, order: int, caps: Array | None
) -> tuple[Problem, float]:
    """The kernels' form of the problem, and the level that was taken off y to save its digits."""
    low, high = float(y.min()), float(y.max())
    level = (low + high) / 2 if high - low < min(abs(low), abs(high)) else 0.0
    if t is None and w is None and caps is None:
        t = w = caps = np.empty(0)
    else:
        t = np.arange(y.size, dtype=float) if t is None else t
        w = np.ones(y.size) if w is None else w
        caps = np.ones(y.size) if caps is None else np.append(caps, np.ones(order))
    noise = 4 * EPSILON * max(level - low, high - level)
    return Problem(y - level if level else y, t, w, caps, lam, noise, (0,) * order), level


def _above_rounding(problem: Problem, level: float, rows: Indices, jumps: Array) -> np.ndarray:
    """Which jumps move the trend by more than rounding, over the longer of their two segments."""
    n, order = problem.y.size, len(problem.order)
    first, last = np.append(0, rows + 1), np.append(rows + order - 1, n - 1)
    spans = (problem.t[last] - problem.t[first] if problem.t.size else last - first) / order
    reach = np.maximum(spans[1:], spans[:-1]) ** (order - 1)
    return np.abs(jumps) * reach > problem.noise + 4 * EPSILON * abs(level)
