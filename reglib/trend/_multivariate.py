"""Trends of several series with shared kinks, and of a grid (§7.5 and §7.6 of Kim et al.)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib._core.labels import like
from reglib._core.result import Axes, Result, axes
from reglib.trend._conic.program import Program, noise_scale, penalise_bends
from reglib.trend._difference import difference_matrix
from reglib.trend._series.series import (
    Timeline,
    draw,
    labelled,
    row_weights,
    timeline,
    warn_unless_finite,
)


@dataclass(frozen=True, repr=False, eq=False)
class _Fit(Result):
    trend: Any
    kinks: Indices
    lam: float
    objective: float
    gap: float
    n_iter: int
    converged: bool

    def _summary(self) -> dict[str, str]:
        return {
            "shape": " × ".join(map(str, self.trend.shape)),
            "λ": f"{self.lam:.6g}",
            "kinks": str(len(self.kinks)),
            "objective": f"{self.objective:.5g}",
        }


@dataclass(frozen=True, repr=False, eq=False)
class VectorFit(_Fit):
    """Trends that share their kinks.

    Attributes
    ----------
    trend, kinks
        One column per series (a DataFrame keeps its labels), and the rows at which they all bend.
    lam, objective, gap, n_iter, converged
        λ, the objective, and Clarabel's relative duality gap, iterations and verdict.
    """

    _line: Timeline
    _data: Array
    _x: Array

    def predict(self, t: ArrayLike) -> Array:
        """The trends at any time or times `t`, one column per series."""
        return self._line.evaluate(self._x, t)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each series, its trend and the shared kinks, and return the Axes."""
        return draw(ax, self._line, self._data, self.trend, self.kinks)


@dataclass(frozen=True, repr=False, eq=False)
class SpatialFit(_Fit):
    """A trend over a grid.

    Attributes
    ----------
    trend, kinks
        The surface, and one (row, column) pair for each cell at which it bends.
    lam, objective, gap, n_iter, converged
        λ, the objective, and Clarabel's relative duality gap, iterations and verdict.
    """

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the surface as an image with contours, and return the Axes."""
        ax, surface = axes(ax), np.asarray(self.trend)
        ax.imshow(surface)
        ax.contour(surface, colors="white", linewidths=0.5, linestyles="solid")
        ax.set(xlabel="column", ylabel="row")
        ax.grid(False)
        return ax


def vector_filter(
    Y: ArrayLike,
    lam: float,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    tol: float = 1e-7,
    max_iter: int = 200,
) -> VectorFit:
    """Fit a trend to each column of `Y`, minimising ½ Σ w ‖y_i − x_i‖² + λ Σ ‖(DX)_j‖₂.

    Choose it when the series respond to the same events, so that they should bend together. Put the
    columns on comparable scales first. Any entry may be NaN, and `weights` has one entry per row.
    The other arguments are as in `decompose`. Kim et al. omit the ½, so their λ is twice this one.

    Examples
    --------
    >>> tent = np.array([0, 1, 2, 3, 2, 1, 0])
    >>> vector_filter(np.column_stack([tent, -2 * tent]), 0.1).kinks.tolist()
    [3]
    """
    data = _table(Y, 1, "one row per time and one column per series")
    lam = checks.number(lam, "lam")
    index = getattr(labelled(Y), "index", None)
    w = np.ones(len(data)) if weights is None else row_weights(weights, index, len(data))
    seen = ~np.isnan(data) & (w > 0)[:, None]
    line = timeline(t, order, np.asarray(seen.any(axis=1)), index=index)
    for j, rows in enumerate(seen.T):
        if np.unique(line.nodes(rows)).size <= order:
            raise ValueError(f"Column {j} of Y has too few values. Pass at least {order + 1}.")
    by_time = np.argsort(line.row_times)
    scale = max(noise_scale(column[~np.isnan(column)]) for column in data[by_time].T)
    middle, heavy = np.nanmedian(data, axis=0), w[w > 0].mean()

    program = Program()
    trends = [program.variable(line.node_times.size) for _ in middle]
    for x, rows, column in zip(trends, seen.T, ((data - middle) / scale).T, strict=True):
        program.add_squares(x[line.nodes(rows)] - column[rows], w[rows] / heavy)
    bends = penalise_bends(program, trends, line.node_times, line.order, lam / (heavy * scale))
    answer = program.solve(tol, max_iter)

    X = middle + scale * np.column_stack([answer.value(x) for x in trends])
    trend, kinks = like(labelled(Y), line.expand(X)), line.kinks(answer.support(bends))
    objective = float(heavy * scale * scale * answer.objective)
    warn_unless_finite(X, objective)
    verdict = answer.gap, answer.n_iter, answer.converged
    return VectorFit(trend, kinks, lam, objective, *verdict, line, data, X)


def spatial_filter(
    Y: ArrayLike, lam: float, *, tol: float = 1e-7, max_iter: int = 200
) -> SpatialFit:
    """Fit a surface to the grid `Y`, minimising ½‖Y − X‖² + λ Σ ‖(vertical, horizontal)‖₂.

    The pair holds the two second differences at an inner cell. Choose it for a field that is made
    of nearly flat facets. Cells may be NaN, except the four corners: no difference reaches those,
    so they keep their data. Kim et al. omit the ½, so their λ is twice this one.

    Examples
    --------
    >>> plane = np.add.outer(np.arange(4.0), 2 * np.arange(5.0))
    >>> np.allclose(spatial_filter(plane, 1.0).trend, plane, atol=1e-4)
    True
    """
    data, lam = _table(Y, 3, "a grid of at least 3 × 3"), checks.number(lam, "lam")
    (m, n), seen = data.shape, ~np.isnan(data)
    if not seen[:: m - 1, :: n - 1].all():
        raise ValueError("Y has NaN in a corner, which no difference reaches. Fill it, or crop Y.")
    checks.fits_in_memory(1500.0 * m * n * np.log2(m * n), "This grid", "Pass a coarser grid.")
    scale, middle = noise_scale(data[seen]), float(np.median(data[seen]))

    program = Program()
    x = program.variable(m * n)
    program.add_squares(x[np.flatnonzero(seen)] - (data[seen] - middle) / scale, 1.0)
    vertical = sparse.kron(difference_matrix(m, 2), sparse.eye_array(n - 2, n, k=1), format="csr")
    horizontal = sparse.kron(sparse.eye_array(m - 2, m, k=1), difference_matrix(n, 2), format="csr")
    bends = program.add_norms([x.under(vertical), x.under(horizontal)], lam / scale)
    answer = program.solve(tol, max_iter)

    trend = like(Y, middle + scale * answer.value(x).reshape(m, n))
    kinks = np.column_stack(np.divmod(answer.support(bends), n - 2)) + 1
    objective = scale * scale * answer.objective
    warn_unless_finite(answer.v, objective)
    return SpatialFit(trend, kinks, lam, objective, answer.gap, answer.n_iter, answer.converged)


def _table(Y: Any, least: int, wanted: str) -> Array:
    data = checks.floats(Y, "Y", allow_nan=True)
    if data.ndim != 2 or min(data.shape) < least:
        raise ValueError(f"Y has shape {data.shape}. Pass {wanted}.")
    return data.copy()
