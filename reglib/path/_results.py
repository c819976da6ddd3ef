"""What the path solvers return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import expit

from reglib._core import checks
from reglib._core.checks import Array, MatrixLike
from reglib._core.labels import aligned
from reglib._core.result import Axes, Result, as_label, axes, describe_grid
from reglib.path._losses import CLASSIFYING
from reglib.path._problem import as_offset, labels


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """The model at one λ.

    Attributes
    ----------
    lam, coef, intercept
        λ, and the coefficients and the intercept in the units of X.
    kkt, converged
        The KKT residual relative to λ, and whether it met the tolerance.
    classes, names
        The two labels, of which the second counts as +1, and a DataFrame's column names; or None.
    """

    lam: float
    coef: Array
    intercept: float
    kkt: float
    converged: bool
    classes: np.ndarray | None
    names: list[Any] | None
    _loss: str
    _offset: bool = False

    def predict(
        self, X: MatrixLike, kind: str = "response", *, offset: ArrayLike | None = None
    ) -> np.ndarray:
        """Predict for the rows of `X`, or of a kernel matrix against the training rows.

        `kind` is "link" for η; "response" for the probability of the second label, the Poisson
        mean, or η for other losses; or "label" for the likelier label. A model fitted with an
        `offset` needs one here: 0 gives a rate per unit of exposure. A DataFrame's columns are
        taken by name.
        """
        checks.choice(kind, "kind", ("response", "link", "label")[: 2 + (self.classes is not None)])
        if self._offset and offset is None:
            raise ValueError(
                "This model was fitted with an offset. Pass offset= for these rows, "
                "or offset=0 to predict without it."
            )
        A = checks.matrix(self._by_name(X), "X", keep_sparse=True)
        if A.shape[1] != self.coef.size:
            raise ValueError(f"X has {A.shape[1]} columns. Pass {self.coef.size}, as in the fit.")
        eta = A @ self.coef + self.intercept
        if offset is not None:
            eta += as_offset(aligned(offset, labels(X, 0), "offset"), eta.size)
        if kind == "label" and self.classes is not None:
            return self.classes[(eta > 0).astype(np.intp)]
        if kind == "response" and self._loss in CLASSIFYING:
            return expit(CLASSIFYING[self._loss] * eta)
        return np.exp(eta) if kind == "response" and self._loss == "poisson" else eta

    def _by_name(self, X: Any) -> Any:
        if self.names is None or labels(X, 1) is None or list(X) == self.names:
            return X
        if absent := [name for name in self.names if name not in X.columns]:
            raise ValueError(f"X has no column {absent[0]!r}. Pass all those in the fit's names.")
        return X[self.names]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the 20 largest coefficients as bars, and return the Axes."""
        ax, shown = axes(ax), _largest(self.coef, 20)[::-1]
        ax.barh(range(shown.size), self.coef[shown], tick_label=[_name(self, j) for j in shown])
        ax.set_xlabel("coefficient")
        return ax

    def _summary(self) -> dict[str, str]:
        return {
            "loss": self._loss,
            "λ": f"{self.lam:.4g}",
            "nonzero coefficients": f"{np.count_nonzero(self.coef)} of {self.coef.size}",
        }


class _TwoForms(Result):
    """A path's coefficients, given dense or sparse. The other form is made when it is asked for."""

    def __post_init__(self) -> None:
        if sparse.issparse(self.coefs):
            vars(self)["sparse_coefs"] = vars(self).pop("coefs")

    @cached_property
    def coefs(self) -> Array:
        size = 8.0 * np.prod(self.sparse_coefs.shape, dtype=float)
        checks.fits_in_memory(size, "The dense array coefs", "Use sparse_coefs, or at(lam).coef.")
        return self.sparse_coefs.toarray()

    @cached_property
    def sparse_coefs(self) -> sparse.csr_array:
        return sparse.csr_array(self.coefs)


@dataclass(frozen=True, repr=False, eq=False)
class Path(_TwoForms):
    """Models along a grid of λ.

    Attributes
    ----------
    lams, coefs, intercepts
        The grid, and for each λ a row of coefficients and an intercept, in the units of X.
    sparse_coefs
        `coefs` as a sparse array, for a very wide X. The dense one is made only when it is read.
    kkt
        For each λ, the largest breach of the optimality conditions, relative to λ.
    n_iter, converged
        The Newton steps taken in all, and whether every λ met the tolerance.
    classes, names
        As in `Fit`.
    """

    lams: Array
    coefs: Array = field()
    intercepts: Array
    kkt: Array
    n_iter: int
    converged: bool
    classes: np.ndarray | None
    names: list[Any] | None
    _fit: Callable[[float], Fit]

    def at(self, lam: float) -> Fit:
        """The model at any λ. Off the grid it is solved for, and never interpolated."""
        return self._fit(checks.number(lam, "lam"))

    def predict(
        self, X: MatrixLike, lam: float, kind: str = "response", *, offset: ArrayLike | None = None
    ) -> np.ndarray:
        """`Fit.predict` at any λ."""
        return self.at(lam).predict(X, kind, offset=offset)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the coefficients against λ, naming the six largest, and return the Axes."""
        ax, rising = axes(ax), np.argsort(self.lams)
        shown = _largest(abs(self.sparse_coefs).max(axis=0).toarray().ravel(), 300)
        lams, coefs = self.lams[rising], self.sparse_coefs[:, shown].toarray()[rising]
        if shown.size > 6:
            ax.plot(lams, coefs[:, 6:], color="0.75", linewidth=0.7)
        named = np.argsort(shown[:6])
        lines = [ax.plot(lams, coefs[:, j])[0] for j in named]
        ax.legend(lines, [_name(self, j) for j in shown[named]], frameon=True, framealpha=0.9)
        wide = 0 < 20 * lams[0] < lams[-1]
        ax.set(xscale="log" if wide else "linear", xlabel="λ", ylabel="coefficient")
        return ax

    def _summary(self) -> dict[str, str]:
        first, last = np.diff(self.sparse_coefs.indptr)[[0, -1]]
        return {
            "λ": describe_grid(self.lams),
            "nonzero coefficients": f"{first} to {last} of {self.sparse_coefs.shape[1]}",
        }


@dataclass(frozen=True, repr=False, eq=False)
class TrackedPath(Path):
    """A `Path` of one Newton step per λ. There is no tolerance: `kkt` says how close it stayed.

    Attributes
    ----------
    gaps
        The paper's optimality gap ∇C_j / ∇J_j + λ, one row per λ. It is NaN where ∇J_j is zero or
        undefined, as at a coefficient of zero.
    converged
        Whether the start was solved, and the path was not lost: the last `kkt` is under 1.
    """

    gaps: Array


def _largest(values: Array, count: int) -> np.ndarray:
    return np.argsort(-np.abs(values), kind="stable")[: min(count, np.count_nonzero(values)) or 1]


def _name(result: Fit | Path, j: int) -> str:
    return f"column {j}" if result.names is None else as_label(result.names[j])
