"""Basis expansions, and penalised density estimation: §5 of Rosset (2004)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array
from reglib._core.result import Axes, Result, axes, describe_grid
from reglib.path._losses import loss_from
from reglib.path._results import Path
from reglib.path._solve import DEFAULT_TOL, solve

#: The splines are cubic, so a basis has this many more terms than pieces.
DEGREE = 3
#: With more terms, the map from third differences to coefficients loses too many digits.
MAX_DENSITY_BASIS = 200
#: The line and the parabola, which make the log of a normal density, carry no penalty.
N_FREE_TERMS = 2
#: Nodes of Gauss–Legendre quadrature on each piece, where the density is the exp of a cubic.
NODES_PER_PIECE = 12

N_PLOTTED_LAMS = 4
N_PLOTTED_POINTS = 400


def spline_basis(x: ArrayLike, n_basis: int = 10, *, support: ArrayLike | None = None) -> Array:
    """`n_basis` cubic B-splines at `x`, as columns, with even knots across `support`.

    Pass them as X to fit a curve. `support` is (low, high), by default the range of `x`: give the
    same one when you predict. Beyond it each spline keeps its end value.

    Examples
    --------
    >>> spline_basis([0.0, 0.4, 1.0], 5).sum(axis=1).round(12).tolist()
    [1.0, 1.0, 1.0]
    """
    from scipy.interpolate import BSpline  # slow to import, and needed nowhere else

    x = checks.vector(x, "x")
    n_basis = checks.integer(n_basis, "n_basis", DEGREE + 1)
    low, high = _check_support((x.min(), x.max()) if support is None else support)

    # Measure x in pieces, so that the knots are whole numbers.
    n_pieces = n_basis - DEGREE
    positions = np.clip((x - low) / (high - low), 0, 1) * n_pieces
    knots = np.arange(-DEGREE, n_pieces + DEGREE + 1, dtype=float)
    return BSpline.design_matrix(positions, knots, DEGREE).toarray()


@dataclass(frozen=True, repr=False, eq=False)
class DensityPath(Result):
    """Densities along a grid of λ.

    Attributes
    ----------
    lams, kkt, n_iter, converged
        As in `Path`.
    support
        The interval outside which every density is zero.
    """

    lams: Array
    kkt: Array
    n_iter: int
    converged: bool
    support: tuple[float, float]
    _path: Path

    def predict(self, x: ArrayLike, lam: float) -> Array:
        """The density at the points `x`, for any λ."""
        x = checks.vector(np.atleast_1d(x), "x")
        low, high = self.support
        n_basis = self._path.coefs.shape[1] + 1  # the intercept stands for one term

        eta = self._path.predict(_features(x, n_basis, self.support), lam)
        inside = (low <= x) & (x <= high)
        return np.where(inside, np.exp(eta) / (high - low), 0.0)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the density at up to four values of λ, and return the Axes."""
        x = np.linspace(*self.support, N_PLOTTED_POINTS)
        shown = np.unique(np.linspace(0, self.lams.size - 1, N_PLOTTED_LAMS).astype(int))

        ax = axes(ax)
        for lam in self.lams[shown]:
            ax.plot(x, self.predict(x, lam), label=f"λ = {lam:.2g}")
        ax.set(xlabel="x", ylabel="density")
        ax.legend()
        return ax

    def _summary(self) -> dict[str, str]:
        low, high = self.support
        return {"support": f"{low:.4g} to {high:.4g}", "λ": describe_grid(self.lams)}


def density(
    x: ArrayLike,
    lams: ArrayLike | None = None,
    *,
    penalty: str = "l2",
    n_basis: int = 30,
    support: ArrayLike | None = None,
    tol: float = DEFAULT_TOL,
) -> DensityPath:
    """Estimate the density f of the sample `x` by minimising −Σ log f(x_i) + λ J.

    log f is a spline with `n_basis` terms on `support`, by default the range of `x` and a tenth
    more on each side. J is the "l2" or "l1" penalty on the third differences of its coefficients,
    so a large λ gives the best normal density, and "l1" adapts to sharp features.

    Examples
    --------
    >>> fit = density(np.random.default_rng(0).normal(size=500), [1e6])
    >>> fit.predict([0.0], 1e6).round(1).tolist()
    [0.4]
    """
    x = checks.vector(x, "x")
    n_basis = checks.integer(n_basis, "n_basis", DEGREE + 1, MAX_DENSITY_BASIS)
    penalty = checks.choice(penalty, "penalty", ("l1", "l2"))
    if np.unique(x).size < 3:  # the free parabola would narrow onto them without end
        raise ValueError("x has too few points. Pass at least 3 different values.")

    if support is None:
        margin = np.ptp(x) / 10
        support = x.min() - margin, x.max() + margin
    low, high = _check_support(support)
    if x.min() < low or x.max() > high:
        raise ValueError(f"x runs from {x.min():g} to {x.max():g}. Pass a support that holds it.")

    # With a free intercept, −Σ log f + n ∫ f has the same minimiser, at which ∫ f is 1. The sum is
    # linear in the coefficients, so it needs one row. The integral needs one for each node.
    nodes, node_weights = _quadrature(n_basis - DEGREE)
    sample_row = _features(x, n_basis, (low, high)).mean(axis=0)
    node_rows = _features(low + (high - low) * nodes, n_basis, (low, high))

    path = solve(
        np.vstack([sample_row, node_rows]),
        np.append(1.0, np.zeros(nodes.size)),
        lams,
        loss=loss_from(_likelihood),
        penalty=penalty,
        weights=x.size * np.append(1.0, node_weights),
        penalty_factors=np.arange(n_basis - 1) >= N_FREE_TERMS,
        tol=tol,
    )
    return DensityPath(path.lams, path.kkt, path.n_iter, path.converged, (low, high), path)


def _likelihood(order: int, y: Array, eta: Array) -> Array:
    """−η at the sample, where y is 1, and e^η at the nodes of the integral, where y is 0."""
    at_sample: Array | float
    if order == 0:
        at_sample = -eta
    elif order == 1:
        at_sample = -1.0
    else:
        at_sample = 0.0
    return np.where(y == 1, at_sample, np.exp(eta))


def _quadrature(n_pieces: int) -> tuple[Array, Array]:
    """Nodes and weights for an integral from 0 to 1, in `n_pieces` equal pieces."""
    nodes, weights = np.polynomial.legendre.leggauss(NODES_PER_PIECE)  # from −1 to 1
    positions = np.add.outer(np.arange(n_pieces), (nodes + 1) / 2).ravel()
    return positions / n_pieces, np.tile(weights / 2, n_pieces) / n_pieces


def _features(x: Array, n_basis: int, support: tuple[float, float]) -> Array:
    """The splines, mixed so that the coefficients are a line, a parabola and third differences."""
    line = np.linspace(-1, 1, n_basis)
    third_differences = np.diff(np.eye(n_basis), 3, axis=0)
    mixing = np.column_stack([line, line**2, np.linalg.pinv(third_differences)])
    return spline_basis(x, n_basis, support=support) @ mixing


def _check_support(support: ArrayLike) -> tuple[float, float]:
    low, high = checks.vector(support, "support", length=2).tolist()
    if low >= high:
        raise ValueError(f"The support runs from {low:g} to {high:g}. Pass a wider support.")
    return low, high
