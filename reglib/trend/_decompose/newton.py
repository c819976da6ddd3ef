"""Seasons, regressors, spikes and the Huber loss, by Newton's method around the exact solver.

Spikes are the Huber loss in other words, so the problem is Σ w huber(y − x − Ac) + λ‖Dx‖₁. A round
replaces the loss by a weighted square, moves c as if the knots were to stay, and then solves for x
exactly. Once the knots and the outliers stop changing, that is the problem itself.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from reglib._core.checks import Array
from reglib.trend import _exact
from reglib.trend._certificate import EPSILON
from reglib.trend._decompose.model import Model, Parts

#: The least share of its weight that an outlier keeps in a round. Newton's method would give none.
SOFTEST = 1e-4
#: It takes 3 to 30 rounds, unless the trend is so free that it can stand in for a component.
ROUNDS = 60


class Point(NamedTuple):
    """Coefficients `c` and a trend whose dual has Dᵀν = `pull`, summed onto the nodes."""

    c: Array
    trend: _exact.Solution
    pull: Array
    residual: Array
    penalty: float
    objective: float


def solve(model: Model, tol: float, max_iter: int) -> Parts | None:
    """The solution, or None if it cannot be certified within `max_iter` rounds."""
    y, w, nodes, times, order, lam, terms, spikes, threshold = model
    rho, middle = min(spikes, threshold), float(np.median(y))
    if not 1e-140 < (np.ptp(y) or 1.0) < 1e140:  # squares would leave the range of a float
        return None
    t, y = None if (np.diff(times) == 1).all() else times, y - middle
    A = sparse.hstack([sparse.csr_array((y.size, 0))] + [term.columns for term in terms], "csr")
    normal = _normal_solver(A, w, [term.sums for term in terms])
    size = float(np.sqrt(w @ y**2))
    rounding = (100 * EPSILON) ** 2 * (size**2 + w.sum() * middle**2)

    def pooled(values: Array) -> tuple[Array, Array | None, Array | None]:
        """`values`, their times and this round's weights `h`, merged onto the nodes."""
        total = np.bincount(nodes, h).astype(float, copy=False)
        return np.bincount(nodes, h * values) / total, t, None if (total == 1).all() else total

    def unbent(values: Array) -> Array:
        """What the least-squares trend with the present knots leaves of `values`."""
        return values - _exact.refit(*pooled(values), order, best.trend.rows)[nodes]

    def hessian(c: Array) -> Array:
        return A.T @ (h * unbent(A @ c))

    flat = _exact.solve(np.zeros(times.size), t, None, 0.0, order)
    best = Point(np.zeros(A.shape[1]), flat, np.zeros(y.size), y, 0.0, np.inf)
    soft, radius, before = 1.0, np.inf, (np.inf, np.inf)
    for rounds in range(1, min(max_iter, ROUNDS) + 1):
        r = best.residual
        slope, reach = np.clip(r, -rho, rho), np.minimum(np.abs(r), rho + 10 * np.abs(r).mean())
        h = np.where(np.abs(r) > rho, w * soft * min(rho, size) / (reach + 1e-300), w)
        wanted, step = w * slope / h, np.zeros(A.shape[1])
        if terms:
            downhill = A.T @ (best.pull + h * unbent(wanted - best.pull / h))
            step = _conjugate_gradients(hessian, normal, downhill, radius)
        moved = A @ step
        z = best.trend.x[nodes] + wanted - moved
        start = best.trend if rounds > 1 else None
        trend = _exact.solve(*pooled(z), lam, order, start=start, max_iter=max_iter)
        r = y - A @ (best.c + step) - trend.x[nodes]
        slope, penalty = np.clip(r, -rho, rho), lam * float(np.abs(trend.jumps).sum())
        objective = float(w @ (slope * (r - slope / 2))) + penalty
        length = float(np.sqrt(w @ moved**2))
        if not objective <= best.objective * (1 + 1e-12) + np.sqrt(rounding) * np.sqrt(objective):
            soft, radius = min(10 * soft, 1.0), length / 4
            continue
        best = Point(best.c + step, trend, h * (z - trend.x[nodes]), r, penalty, objective)
        soft, radius = max(soft / 5, SOFTEST), max(radius, 3 * length)

        # The pull is a dual point once it is orthogonal to A, as nearly as rounding allows.
        excess = A.T @ best.pull
        excess = float(np.sqrt(abs(excess @ normal(excess))))
        gap = _gap(best, w, rho) / (objective + rounding / tol or 1.0)
        feasible = excess <= size * (1e-11 if excess > before[0] / 2 else 1e-15)
        tight, before = gap <= (tol if gap > before[1] else tol / 1000), (excess, gap)
        if feasible and tight and trend.converged:
            ends = np.cumsum([term.means.size for term in terms], dtype=int)
            u = (r - slope) * (spikes <= threshold)
            x, coefficients = trend.x + middle, np.split(best.c, ends)[:-1]
            return Parts(x, trend.rows, coefficients, u, 0 * x, objective, gap, rounds, True)
    return None


def _gap(point: Point, w: Array, rho: float) -> float:
    """The duality gap at the pull, shrunk to within ±ρw. Each of its terms is at least 0."""
    slope, pull = np.clip(point.residual, -rho, rho), point.pull / w
    share = 1 / max(np.abs(pull).max() / rho, 1.0)
    miss = slope - share * pull
    loss = w @ (miss * (miss / 2 + point.residual - slope))
    return float(loss + (1 - share) * point.penalty + point.trend.gap * point.trend.objective)


def _normal_solver(
    A: sparse.csr_array, w: Array, sums: list[sparse.csr_array]
) -> Callable[[Array], Array]:
    """The map from b to the c that minimises ½ cᵀAᵀWAc − bᵀc, with its `sums` at zero."""
    if not sums:
        return lambda b: b
    gram, C = A.T @ sparse.diags_array(w / w.sum()) @ A, sparse.block_diag(sums)
    p, m = gram.shape[0], C.shape[0]
    ridge = sparse.diags_array(1e-13 * np.append(gram.diagonal(), -np.ones(m)))
    factors = splu(sparse.csc_array(sparse.block_array([[gram, C.T], [C, None]]) + ridge))
    return lambda b: factors.solve(np.append(b / w.sum(), np.zeros(m)))[:p]


def _conjugate_gradients(
    hessian: Callable[[Array], Array], normal: Callable[[Array], Array], b: Array, radius: float
) -> Array:
    """Solve Hc = b to three digits, or stop where ‖Ac‖ reaches `radius` (Steihaug's rule)."""
    c, direction = np.zeros(b.size), normal(b)
    image, length, left = b, np.zeros(b.size), b @ direction  # AᵀWA times the direction, and c
    goal = 1e-6 * left
    for _ in range(min(2 * b.size, 100)):
        if not left > goal:
            break
        bent = hessian(direction)
        step = left / max(direction @ bent, 1e-14 * abs(direction @ image))
        c, length, b = c + step * direction, length + step * image, b - step * bent
        if c @ length > radius**2:
            return c * radius / np.sqrt(c @ length)
        fresh, last = normal(b), left
        left = b @ fresh
        direction, image = fresh + left / last * direction, b + left / last * image
    return c
