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
from reglib.trend._conic import Program, noise_scale, penalise_bends
from reglib.trend._difference import difference_matrix
from reglib.trend._plot import plot_trend
from reglib.trend._results import warn_unless_finite
from reglib.trend._series import Stored, Timeline, label_template, make_timeline, read_weights

#: Clarabel's factor of a grid of N cells fills in, to about this many bytes times N log₂ N.
GRID_BYTES = 1500.0


@dataclass(frozen=True, repr=False, eq=False)
class _MatrixFit(Result):
    """What the two results share."""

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
class VectorFit(_MatrixFit, Stored):
    """Trends that share their kinks.

    Attributes
    ----------
    trend, kinks
        One column per series (a DataFrame keeps its labels), and the rows at which they all bend.
    lam, objective, gap, n_iter, converged
        λ, the objective, and Clarabel's relative duality gap, iterations and verdict.
    """

    _timeline: Timeline
    _data: Array
    _x: Array  # the trends on the nodes

    def predict(self, t: ArrayLike) -> Array:
        """The trends at any time or times `t`, one column per series."""
        return self._timeline.evaluate(self._x, t)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each series, its trend and the shared kinks, and return the Axes."""
        return plot_trend(ax, self._timeline, self._data, self.trend, self.kinks).ax


@dataclass(frozen=True, repr=False, eq=False)
class SpatialFit(_MatrixFit):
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
        ax = axes(ax)
        surface = np.asarray(self.trend)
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
    data = _read_matrix(Y, 1, "one row per time and one column per series")
    lam = checks.number(lam, "lam")
    template = label_template(Y)
    index = None if template is None else template.index
    w = np.ones(len(data)) if weights is None else read_weights(weights, index, len(data))

    observed = ~np.isnan(data) & (w > 0)[:, None]
    timeline = make_timeline(t, order, np.asarray(observed.any(axis=1)), index)
    _check_each_column(timeline, observed)

    # State the program in units of the noise and of the mean weight, about each column's median.
    in_order = data[np.argsort(timeline.row_times)]
    scale = max(noise_scale(column[~np.isnan(column)]) for column in in_order.T)
    medians = np.nanmedian(data, axis=0)
    mean_weight = w[w > 0].mean()
    scaled = (data - medians) / scale

    program = Program()
    trends = [program.variable(timeline.n_nodes) for _ in medians]
    for x, rows, column in zip(trends, observed.T, scaled.T, strict=True):
        program.add_squares(x[timeline.nodes_of(rows)] - column[rows], w[rows] / mean_weight)
    scaled_lam = lam / (mean_weight * scale)
    bends = penalise_bends(program, trends, timeline.node_times, timeline.order, scaled_lam)
    answer = program.solve(tol, max_iter)

    X = medians + scale * np.column_stack([answer.value(x) for x in trends])
    objective = float(mean_weight * scale * scale * answer.objective)
    warn_unless_finite(X, objective)
    return VectorFit(
        trend=like(template, timeline.expand(X)),
        kinks=timeline.kinks(answer.support(bends)),
        lam=lam,
        objective=objective,
        gap=answer.gap,
        n_iter=answer.n_iter,
        converged=answer.converged,
        _timeline=timeline,
        _data=data,
        _x=X,
    )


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
    data = _read_matrix(Y, 3, "a grid of at least 3 × 3")
    lam = checks.number(lam, "lam")
    m, n = data.shape
    observed = ~np.isnan(data)

    if not observed[np.ix_([0, -1], [0, -1])].all():
        raise ValueError("Y has NaN in a corner, which no difference reaches. Fill it, or crop Y.")
    n_bytes = GRID_BYTES * data.size * np.log2(data.size)
    checks.fits_in_memory(n_bytes, "This grid", "Pass a coarser grid.")

    # State the program in units of the noise, about the median.
    values = data[observed]
    scale = noise_scale(values)
    median = float(np.median(values))

    # Second differences at the inner cells, of a grid that is stored row by row.
    inner_rows = sparse.eye_array(m - 2, m, k=1)
    inner_columns = sparse.eye_array(n - 2, n, k=1)
    vertical = sparse.kron(difference_matrix(m, 2), inner_columns, format="csr")
    horizontal = sparse.kron(inner_rows, difference_matrix(n, 2), format="csr")

    program = Program()
    x = program.variable(data.size)
    program.add_squares(x[np.flatnonzero(observed)] - (values - median) / scale, 1.0)
    bends = program.add_norms([x.mapped(vertical), x.mapped(horizontal)], lam / scale)
    answer = program.solve(tol, max_iter)

    objective = scale * scale * answer.objective
    warn_unless_finite(answer.primal, objective)
    inner_cells = np.unravel_index(answer.support(bends), (m - 2, n - 2))
    return SpatialFit(
        trend=like(Y, median + scale * answer.value(x).reshape(m, n)),
        kinks=np.column_stack(inner_cells) + 1,
        lam=lam,
        objective=objective,
        gap=answer.gap,
        n_iter=answer.n_iter,
        converged=answer.converged,
    )


def _read_matrix(Y: Any, shortest_side: int, wanted: str) -> Array:
    data = checks.floats(Y, "Y", allow_nan=True)
    if data.ndim != 2 or min(data.shape) < shortest_side:
        raise ValueError(f"Y has shape {data.shape}. Pass {wanted}.")
    return data.copy()


def _check_each_column(timeline: Timeline, observed: np.ndarray) -> None:
    for j, rows in enumerate(observed.T):
        if np.unique(timeline.nodes_of(rows)).size <= timeline.order:
            raise ValueError(
                f"Column {j} of Y has too few values. Pass at least {timeline.order + 1}."
            )
