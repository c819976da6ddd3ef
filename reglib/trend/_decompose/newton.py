"""Seasons, regressors, spikes and the Huber loss, by Newton's method around the exact solver.

Minimising over a spike turns a squared residual into Huber's loss. So with A for all the terms'
columns, the problem is

    minimise Σ w huber(y − x − Ac) + λ‖Dx‖₁.

A round replaces the loss by a weighted square, moves c as if the knots were to stay, and then
solves for x exactly. Once the knots and the outliers stop changing, that is the problem itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from reglib._core.checks import Array, Indices
from reglib.trend import _exact
from reglib.trend._certificate import EPSILON
from reglib.trend._decompose.model import AdditiveModel, Parts, Term

#: It takes 3 to 30 rounds, unless the trend is so free that it can stand in for a component.
MOST_ROUNDS = 60
#: If the range of y is above this, or below its inverse, squares would leave the range of a float.
GREATEST_RANGE = 1e140
#: The relative rounding error of a residual, which has been through several solves.
RESIDUAL_ROUNDING = 100 * EPSILON
#: An objective that rises by under this share has not risen.
OBJECTIVE_ROUNDING = 1e-12

#: Newton's method would give an outlier no weight, and a node of outliers no trend. Damping
#: leaves it a share of the weight of reweighted least squares, from all of it down to this.
LEAST_DAMPING = 1e-4
#: After a round that lowers the objective, the damping falls and the trust radius grows by these.
DAMPING_FALL = 5
RADIUS_GROWTH = 3
#: After one that does not, they go back by these.
DAMPING_RISE = 10
RADIUS_CUT = 4
#: A residual counts as at most this many mean residuals beyond ρ, or its weight would vanish.
WILDEST = 10

#: While the gap still falls, rounds go on to this share of `tol`, which sharpens the kinks.
SHARPER = 1e-3
#: Aᵀ × dual must be this share of the size of y; or the second, once it no longer halves.
FEASIBLE = 1e-15
FEASIBLE_IF_STALLED = 1e-11

#: Conjugate gradients stop at three digits, which is six in a squared norm, or at this many steps.
CG_TOLERANCE = 1e-6
CG_MOST_STEPS = 100
#: The least curvature along a direction, as a share of what it would be with no trend.
LEAST_CURVATURE = 1e-14
#: Added to the diagonal of the normal equations, as the constraints of two seasons may overlap.
RIDGE = 1e-13


class Estimate(NamedTuple):
    """Where a round has got to."""

    c: Array
    trend: _exact.Solution
    dual: Array  # at each row. Summed onto the nodes, it is Dᵀν
    residual: Array
    penalty: float  # λ‖Dx‖₁
    objective: float


def solve(model: AdditiveModel, tol: float, max_iter: int) -> Parts | None:
    """The solution, or None if it cannot be certified within `max_iter` rounds."""
    y_range = np.ptp(model.y) or 1.0
    if not 1 / GREATEST_RANGE < y_range < GREATEST_RANGE:
        return None

    problem = HuberProblem(model)
    best = problem.start()
    damping = 1.0
    radius = np.inf
    last_gap = last_violation = np.inf

    for n_rounds in range(1, min(max_iter, MOST_ROUNDS) + 1):
        trial, step_length = problem.newton_round(best, damping, radius, max_iter)
        if not problem.is_no_worse(trial, best):
            damping = min(DAMPING_RISE * damping, 1.0)
            radius = step_length / RADIUS_CUT
            continue

        best = trial
        damping = max(damping / DAMPING_FALL, LEAST_DAMPING)
        radius = max(radius, RADIUS_GROWTH * step_length)

        # The gap is a true bound once the dual is orthogonal to A, as nearly as rounding allows.
        violation = problem.dual_violation(best)
        allowed = FEASIBLE_IF_STALLED if violation > last_violation / 2 else FEASIBLE
        gap = problem.relative_gap(best, tol)
        wanted = tol if gap > last_gap else SHARPER * tol
        if violation <= allowed * problem.size and gap <= wanted and best.trend.converged:
            return problem.as_parts(best, gap, n_rounds)

        last_gap = gap
        last_violation = violation
    return None


class HuberProblem:
    """The model in the form at the top of this file, with the median taken off y to save digits."""

    def __init__(self, model: AdditiveModel) -> None:
        self.model = model
        self.median = float(np.median(model.y))
        self.y = model.y - self.median
        self.w = model.w
        self.t = None if (np.diff(model.times) == 1).all() else model.times
        self.rho = min(model.spikes, model.threshold)  # where the loss turns linear

        no_columns = sparse.csr_array((self.y.size, 0))
        self.A = sparse.hstack([no_columns] + [term.columns for term in model.terms], "csr")
        self.solve_normal = _normal_solver(self.A, self.w, model.terms)

        self.size = float(np.sqrt(self.w @ self.y**2))
        # The objective that rounding alone would leave, were the fit exact.
        self.floor = RESIDUAL_ROUNDING**2 * (self.size**2 + self.w.sum() * self.median**2)

    def start(self) -> Estimate:
        """All zeros, with an objective that any round improves on."""
        model = self.model
        flat = _exact.solve(np.zeros(model.times.size), self.t, None, 0.0, model.order)
        return Estimate(np.zeros(self.A.shape[1]), flat, np.zeros(self.y.size), self.y, 0.0, np.inf)

    def newton_round(
        self, last: Estimate, damping: float, radius: float, max_iter: int
    ) -> tuple[Estimate, float]:
        """The next estimate, and how far it moves Ac, which is at most `radius`."""
        model = self.model

        # 1. A weighted square with the slope of the loss. It is least if the fit moves by `wanted`.
        h = self._working_weights(last.residual, damping)
        wanted = self.w * self._slope(last.residual) / h
        squares = WeightedSquares(self, h, last.trend.knots)

        # 2. Move c, with the trend following on its present knots.
        step = np.zeros(last.c.size)
        if model.terms:
            descent = self.A.T @ (last.dual + h * squares.detrend(wanted - last.dual / h))
            step = _conjugate_gradients(squares.hessian_times, self.solve_normal, descent, radius)
        moved = self.A @ step

        # 3. Solve exactly for the trend of what is left.
        target = last.trend.x[model.nodes] + wanted - moved
        trend = _exact.solve(
            squares.node_means(target),
            self.t,
            squares.node_weights,
            model.lam,
            model.order,
            start=last.trend if last.objective < np.inf else None,
            max_iter=max_iter,
        )

        dual = h * (target - trend.x[model.nodes])
        return self._estimate(last.c + step, trend, dual), float(np.sqrt(self.w @ moved**2))

    def is_no_worse(self, trial: Estimate, best: Estimate) -> bool:
        """Whether the objective has not risen by more than rounding. NaN is worse."""
        rounding = np.sqrt(self.floor) * np.sqrt(trial.objective)
        return bool(trial.objective <= best.objective * (1 + OBJECTIVE_ROUNDING) + rounding)

    def dual_violation(self, estimate: Estimate) -> float:
        """The weighted norm of the part of the dual that A's columns could fit."""
        correlations = self.A.T @ estimate.dual
        return float(np.sqrt(abs(correlations @ self.solve_normal(correlations))))

    def relative_gap(self, estimate: Estimate, tol: float) -> float:
        """The duality gap, with the dual scaled to within ±ρw. Each of its terms is at least 0."""
        dual = estimate.dual / self.w
        scale = 1 / max(np.abs(dual).max() / self.rho, 1.0)

        slope = self._slope(estimate.residual)
        misfit = slope - scale * dual
        in_loss = self.w @ (misfit * (misfit / 2 + estimate.residual - slope))
        in_penalty = (1 - scale) * estimate.penalty
        in_trend = estimate.trend.gap * estimate.trend.objective

        # An exact fit has an objective of rounding error alone, which no gap can be a share of.
        value = estimate.objective + self.floor / tol
        return float(in_loss + in_penalty + in_trend) / (value or 1.0)

    def as_parts(self, estimate: Estimate, gap: float, n_rounds: int) -> Parts:
        model = self.model
        ends = np.cumsum([term.n_columns for term in model.terms], dtype=int)

        spikes = None
        if model.spikes < np.inf:
            spikes = estimate.residual - self._slope(estimate.residual)
            if model.spikes > model.threshold:  # Huber's loss takes every outlier for less
                spikes[:] = 0.0

        return Parts(
            x=estimate.trend.x + self.median,
            knots=estimate.trend.knots,
            coefficients=np.split(estimate.c, ends)[:-1],
            spikes=spikes,
            shifts=None,
            objective=estimate.objective,
            gap=gap,
            n_iter=n_rounds,
            converged=True,
        )

    def _slope(self, residual: Array) -> Array:
        """The derivative of Huber's loss."""
        return np.clip(residual, -self.rho, self.rho)

    def _working_weights(self, residual: Array, damping: float) -> Array:
        """w where the loss is a square, and `damping` × w ρ / |residual| at an outlier."""
        sizes = np.abs(residual)
        outliers = sizes > self.rho
        capped = np.minimum(sizes[outliers], self.rho + WILDEST * sizes.mean())

        h = self.w.copy()
        h[outliers] = self.w[outliers] * damping * min(self.rho, self.size) / capped
        return h

    def _estimate(self, c: Array, trend: _exact.Solution, dual: Array) -> Estimate:
        residual = self.y - self.A @ c - trend.x[self.model.nodes]
        slope = self._slope(residual)
        loss = float(self.w @ (slope * (residual - slope / 2)))
        penalty = self.model.lam * float(np.abs(trend.jumps).sum())
        return Estimate(c, trend, dual, residual, penalty, loss + penalty)


class WeightedSquares:
    """One round's least squares: weights `h` on the rows, and a trend that bends at `knots`."""

    def __init__(self, problem: HuberProblem, h: Array, knots: Indices) -> None:
        self.problem = problem
        self.h = h
        self.knots = knots
        self.nodes = problem.model.nodes

        self.totals = np.bincount(self.nodes, h).astype(float, copy=False)
        self.node_weights = None if (self.totals == 1).all() else self.totals

    def node_means(self, values: Array) -> Array:
        return np.bincount(self.nodes, self.h * values) / self.totals

    def detrend(self, values: Array) -> Array:
        """What the least-squares trend leaves of `values`: (I − P) values."""
        order = self.problem.model.order
        means = self.node_means(values)
        trend = _exact.refit(means, self.problem.t, self.node_weights, order, self.knots)
        return values - trend[self.nodes]

    def hessian_times(self, c: Array) -> Array:
        """AᵀH(I − P)A c."""
        A = self.problem.A
        return A.T @ (self.h * self.detrend(A @ c))


def _normal_solver(A: sparse.csr_array, w: Array, terms: list[Term]) -> Callable[[Array], Array]:
    """The map from b to the c that minimises ½ cᵀAᵀWAc − bᵀc, under the terms' constraints."""
    if not terms:
        return lambda b: b

    from scipy.sparse.linalg import splu  # slow to import, and most calls do without it

    total = w.sum()
    gram = A.T @ sparse.diags_array(w / total) @ A
    constraints = sparse.block_diag([term.constraints for term in terms])
    n_constraints, n_columns = constraints.shape

    system = sparse.block_array([[gram, constraints.T], [constraints, None]])
    ridge = sparse.diags_array(RIDGE * np.append(gram.diagonal(), -np.ones(n_constraints)))
    factors = splu(sparse.csc_array(system + ridge))

    def solve_normal(b: Array) -> Array:
        right = np.append(b / total, np.zeros(n_constraints))
        return factors.solve(right)[:n_columns]

    return solve_normal


def _conjugate_gradients(
    hessian_times: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    b: Array,
    radius: float,
) -> Array:
    """Solve Hc = b, or stop where ‖Ac‖ reaches `radius` (Steihaug's rule).

    `precondition` applies the inverse of M = AᵀWA. The products of M with c and with the direction
    follow the same recurrences as they do, so ‖Ac‖² = cᵀMc costs nothing.
    """
    c = np.zeros(b.size)
    M_c = np.zeros(b.size)
    residual = b
    direction = precondition(residual)
    M_direction = residual

    squared_norm = residual @ direction
    goal = CG_TOLERANCE * squared_norm
    for _ in range(min(2 * b.size, CG_MOST_STEPS)):
        if not squared_norm > goal:
            break

        H_direction = hessian_times(direction)
        curvature = max(direction @ H_direction, LEAST_CURVATURE * abs(direction @ M_direction))
        step = squared_norm / curvature
        c = c + step * direction
        M_c = M_c + step * M_direction
        if c @ M_c > radius**2:
            return c * radius / np.sqrt(c @ M_c)

        residual = residual - step * H_direction
        preconditioned = precondition(residual)
        last_squared_norm = squared_norm
        squared_norm = residual @ preconditioned

        beta = squared_norm / last_squared_norm
        direction = preconditioned + beta * direction
        M_direction = residual + beta * M_direction
    return c
