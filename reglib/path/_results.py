"""What the path solvers return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import Array, Indices, MatrixLike
from reglib._core.labels import aligned, is_pandas
from reglib._core.result import Axes, Result, as_label, axes, describe_grid
from reglib.path._inputs import check_offset, column_labels, row_labels
from reglib.path._losses import mean_response

# What a plot shows. More bars or names cannot be read, and more lines are slow to draw.
MAX_BARS = 20
MAX_LINES = 300
MAX_NAMED_LINES = 6
#: A grid whose ends differ by more than this factor is drawn on a log scale.
LOG_SCALE_RATIO = 20


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Result):
    """The model at one λ.

    Attributes
    ----------
    lam, coef, intercept
        λ, and the coefficients and the intercept in the units of X.
    kkt, converged
        The KKT residual relative to λ, and whether it met the tolerance. Rounding error that comes
        only from a column's large units shows in `kkt`, and is not held against `converged`.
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
    _loss: str  #: its name
    _offset: bool = False  #: whether there was one

    def predict(
        self, X: MatrixLike, kind: str = "response", *, offset: ArrayLike | None = None
    ) -> np.ndarray:
        """Predict for the rows of `X`, or of a kernel matrix against the training rows.

        `kind` is "link" for η; "response" for the probability of the second label, the Poisson
        mean, or η for other losses; or "label" for the likelier label. A model fitted with an
        `offset` needs one here: 0 gives a rate per unit of exposure. The columns of a pandas,
        polars or pyarrow frame are taken by name.
        """
        kinds = ["response", "link"]
        if self.classes is not None:
            kinds.append("label")
        checks.choice(kind, "kind", kinds)

        eta = self._linear_predictor(X, offset)
        if kind == "response":
            return mean_response(self._loss, eta)
        if kind == "label" and self.classes is not None:
            return self.classes[(eta > 0).astype(np.intp)]
        return eta

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the 20 largest coefficients as bars, and return the Axes."""
        shown = _largest(self.coef, MAX_BARS)[::-1]  # bars are drawn from the bottom up
        labels = [_column_label(self.names, j) for j in shown]

        ax = axes(ax)
        ax.barh(range(shown.size), self.coef[shown], tick_label=labels)
        ax.set_xlabel("coefficient")
        return ax

    def _linear_predictor(self, X: MatrixLike, offset: ArrayLike | None) -> Array:
        if self._offset and offset is None:
            raise ValueError(
                "This model was fitted with an offset. Pass offset= for these rows, "
                "or offset=0 to predict without it."
            )

        matrix = checks.matrix(self._columns_by_name(X), "X", keep_sparse=True)
        n_rows, n_columns = matrix.shape
        if n_columns != self.coef.size:
            raise ValueError(f"X has {n_columns} columns. Pass {self.coef.size}, as in the fit.")

        eta = matrix @ self.coef + self.intercept
        if offset is not None:
            eta += check_offset(aligned(offset, row_labels(X), "offset"), n_rows)
        return eta

    def _columns_by_name(self, X: Any) -> Any:
        """The columns of a DataFrame that the fit knows, in its order. Any other X is unchanged."""
        columns = column_labels(X)
        if self.names is None or columns is None or list(columns) == self.names:
            return X

        for name in self.names:
            if name not in columns:
                raise ValueError(f"X has no column {name!r}. Pass all those in the fit's names.")
        return X[self.names] if is_pandas(X) else X.select(self.names)

    def _summary(self) -> dict[str, str]:
        return {
            "loss": self._loss,
            "λ": f"{self.lam:.4g}",
            "nonzero coefficients": f"{np.count_nonzero(self.coef)} of {self.coef.size}",
        }


class _DenseOrSparseCoefs(Result):
    """A path's coefficients, given in either form. The other is made when it is asked for.

    A `cached_property` runs only while the instance has no attribute of its name.
    """

    def __post_init__(self) -> None:
        if sparse.issparse(self.coefs):
            vars(self)["sparse_coefs"] = vars(self).pop("coefs")

    @cached_property
    def coefs(self) -> Array:
        n_bytes = 8.0 * np.prod(self.sparse_coefs.shape, dtype=float)
        cure = "Use sparse_coefs, or at(lam).coef."
        checks.fits_in_memory(n_bytes, "The dense array coefs", cure)
        return self.sparse_coefs.toarray()

    @cached_property
    def sparse_coefs(self) -> sparse.csr_array:
        return sparse.csr_array(self.coefs)


@dataclass(frozen=True, repr=False, eq=False)
class Path(_DenseOrSparseCoefs):
    """Models along a grid of λ.

    Attributes
    ----------
    lams, coefs, intercepts
        The grid, and for each λ a row of coefficients and an intercept, in the units of X.
    sparse_coefs
        `coefs` as a sparse array, for a very wide X. The dense one is made only when it is read.
    kkt
        For each λ, the largest violation of the optimality conditions, relative to λ.
    n_iter, converged
        The Newton steps taken in all, and whether every λ met the tolerance.
    classes, names
        As in `Fit`.
    """

    lams: Array
    coefs: Array = field()  # so that the inherited property is not taken for a default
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

    def plot(self, ax: Axes | None = None, *, lam: float | None = None) -> Axes:
        """Draw the coefficients against λ, and return the Axes.

        It names the first six to enter or, given a `lam`, the six largest of the model there.
        """
        rising = np.argsort(self.lams)
        lams = self.lams[rising]
        coefs = self.sparse_coefs[rising]

        peaks = abs(coefs).max(axis=0).toarray().ravel()
        if lam is None:
            named = _first_to_enter(coefs)
        else:
            nearest = np.argmin(np.abs(lams - checks.number(lam, "lam")))
            at_lam = coefs[[nearest]].toarray()[0]
            named = _largest(at_lam, MAX_NAMED_LINES) if at_lam.any() else np.empty(0, np.intp)
        named = np.sort(named)
        unnamed = np.setdiff1d(_largest(peaks, MAX_LINES), named)

        ax = axes(ax)
        if unnamed.size:
            ax.plot(lams, coefs[:, unnamed].toarray(), color="0.75", linewidth=0.7)
        if named.size:
            lines = ax.plot(lams, coefs[:, named].toarray())
            labels = [_column_label(self.names, j) for j in named]
            ax.legend(lines, labels, frameon=True, framealpha=0.9)

        is_wide = 0 < LOG_SCALE_RATIO * lams[0] < lams[-1]
        ax.set(xscale="log" if is_wide else "linear", xlabel="λ", ylabel="coefficient")
        return ax

    def _summary(self) -> dict[str, str]:
        n_nonzero = np.diff(self.sparse_coefs.indptr)
        n_columns = self.sparse_coefs.shape[1]
        return {
            "λ": describe_grid(self.lams),
            "nonzero coefficients": f"{n_nonzero[0]} to {n_nonzero[-1]} of {n_columns}",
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


def _largest(values: Array, most: int) -> Indices:
    """The positions of up to `most` nonzero values, largest first. A plot needs at least one."""
    count = max(min(most, int(np.count_nonzero(values))), 1)
    return np.argsort(-np.abs(values), kind="stable")[:count]


def _first_to_enter(coefs: sparse.csr_array) -> Indices:
    """The columns to name, given rows by rising λ. Among those that enter at once, size decides."""
    entries = coefs.tocoo()
    from_the_top = entries.col[np.lexsort((-np.abs(entries.data), -entries.row))]
    _, first_places = np.unique(from_the_top, return_index=True)
    return from_the_top[np.sort(first_places)[:MAX_NAMED_LINES]]


def _column_label(names: list[Any] | None, j: int) -> str:
    return f"column {j}" if names is None else as_label(names[j])
