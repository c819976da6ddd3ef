"""Basis expansions, and penalised density estimation: §5 of Rosset (2004)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from reglib._core import checks
from reglib._core.checks import Array
from reglib._core.result import Axes, Result, axes
from reglib.path._losses import from_parts
from reglib.path._results import Path
from reglib.path._solve import solve


def spline_basis(x: ArrayLike, n_basis: int = 10, *, support: ArrayLike | None = None) -> Array:
    """`n_basis` cubic B-splines at `x`, as columns, with even knots across `support`.

    Pass them as X to fit a curve. `support` is (low, high), by default the range of `x`: give the
    same one when you predict. Beyond it each spline keeps its end value.

    Examples
    --------
    >>> spline_basis([0.0, 0.4, 1.0], 5).sum(axis=1).round(12).tolist()
    [1.0, 1.0, 1.0]
    """
    x, n_basis = checks.vector(x, "x"), checks.integer(n_basis, "n_basis", 4)
    low, high = _support((x.min(), x.max()) if support is None else support)
    at = np.clip((x - low) / (high - low), 0, 1) * (n_basis - 3)
    return BSpline.design_matrix(at, np.arange(-3.0, n_basis + 1), 3).toarray()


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
        x, (low, high) = checks.vector(np.atleast_1d(x), "x"), self.support
        logs = self._path.predict(_features(x, self._path.coefs.shape[1] + 1, self.support), lam)
        return np.where((low <= x) & (x <= high), np.exp(logs) / (high - low), 0.0)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the density at up to four values of λ, and return the Axes."""
        ax, x = axes(ax), np.linspace(*self.support, 400)
        for lam in self.lams[np.unique(np.linspace(0, self.lams.size - 1, 4).astype(int))]:
            ax.plot(x, self.predict(x, lam), label=f"λ = {lam:.2g}")
        ax.set(xlabel="x", ylabel="density")
        ax.legend()
        return ax

    def _summary(self) -> dict[str, str]:
        facts = self._path._summary()
        span = "{:.4g} to {:.4g}".format(*self.support)
        return {"support": span, "λ": facts["λ"]}


def density(
    x: ArrayLike,
    lams: ArrayLike | None = None,
    *,
    penalty: str = "l2",
    n_basis: int = 30,
    support: ArrayLike | None = None,
    tol: float = 1e-6,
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
    x, n_basis = checks.vector(x, "x"), checks.integer(n_basis, "n_basis", 4, 200)
    if np.unique(x).size < 3:
        raise ValueError("x has too few points. Pass at least 3 different values.")
    margin = np.ptp(x) / 10
    low, high = _support((x.min() - margin, x.max() + margin) if support is None else support)
    if x.min() < low or x.max() > high:
        raise ValueError(f"x runs from {x.min():g} to {x.max():g}. Pass a support that holds it.")
    # With a free intercept, −Σ log f + n ∫ f has the same minimiser, at which ∫ f is 1.
    nodes, shares = np.polynomial.legendre.leggauss(12)
    pieces = n_basis - 3
    nodes = low + (high - low) * np.add.outer(np.arange(pieces), (nodes + 1) / 2).ravel() / pieces
    X = np.vstack([_features(at, n_basis, (low, high)) for at in (x, nodes)])
    path = solve(
        np.vstack([X[: x.size].mean(axis=0), X[x.size :]]),
        np.append(1.0, np.zeros(nodes.size)),
        lams,
        loss=from_parts(_likelihood),
        penalty=checks.choice(penalty, "penalty", ("l1", "l2")),
        weights=x.size * np.append(1.0, np.tile(shares, pieces) / (2 * pieces)),
        penalty_factors=np.arange(n_basis - 1) >= 2,
        tol=tol,
    )
    return DensityPath(path.lams, path.kkt, path.n_iter, path.converged, (low, high), path)


def _likelihood(part: int, y: Array, eta: Array) -> Array:
    """−η at the sample, where y is 1, and e^η at the nodes of the integral, where y is 0."""
    return np.where(y == 1, (-eta, -y, 0 * y)[part], np.exp(eta))


def _features(x: Array, n_basis: int, support: tuple[float, float]) -> Array:
    """The splines, mixed so that the coefficients are a line, a parabola and third differences."""
    at = np.linspace(-1, 1, n_basis)
    wiggles = np.linalg.pinv(np.diff(np.eye(n_basis), 3, axis=0))
    return spline_basis(x, n_basis, support=support) @ np.column_stack([at, at**2, wiggles])


def _support(support: ArrayLike) -> tuple[float, float]:
    low, high = checks.vector(support, "support", length=2).tolist()
    if low >= high:
        raise ValueError(f"The support runs from {low:g} to {high:g}. Pass a wider support.")
    return low, high
