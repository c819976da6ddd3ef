"""A user's data and options, checked and put in the coordinates that the solvers work in."""

from functools import partial
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from reglib._core import checks, interrupt
from reglib._core.checks import Array, Indices, MatrixLike
from reglib._core.jit import jit
from reglib._core.labels import aligned, is_pandas, refuse_categories
from reglib.path._losses import LOSSES, Loss, best_constant, encode, saturated
from reglib.path._newton import Objective, streamed

PENALTIES = ("l1", "l2", "elastic_net", "kernel")


class DataOptions(TypedDict, total=False):
    """The options of `solve` that `track` passes on."""

    l1_ratio: float | None
    weights: ArrayLike | None
    offset: ArrayLike | None
    penalty_factors: ArrayLike | None
    standardize: bool


class ProblemOptions(DataOptions, total=False):
    """The options of `solve` that state the problem."""

    loss: str | Loss
    penalty: str
    intercept: bool


class SolveOptions(ProblemOptions, total=False):
    """Those, and how closely to solve it."""

    tol: float
    max_iter: int


class Problem(Objective):
    """The `Objective` of the arguments of `solve`, and the way back to the units of X.

    Dense columns are centred if there is an intercept, which conditions the Hessian and changes no
    solution. With `prune`, the empty columns of a sparse X are left out.
    """

    _columns: Indices | None = None

    def __init__(
        self,
        X: MatrixLike,
        y: ArrayLike,
        prune: bool = False,
        /,
        *,
        loss: str | Loss = "logistic",
        penalty: str = "l1",
        l1_ratio: float | None = None,
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        penalty_factors: ArrayLike | None = None,
        intercept: bool = True,
        standardize: bool = False,
    ) -> None:
        y, weights, offset, penalty_factors = by_label(X, y, weights, offset, penalty_factors)
        self.names = list(labels(X, 1)) if labels(X, 1) is not None else None
        kernel = checks.choice(penalty, "penalty", PENALTIES) == "kernel"
        A = checks.matrix(X, "X", keep_sparse=not kernel)
        n, self.width = A.shape
        if n < 2:
            raise ValueError("X has too few rows: 1. Pass at least 2 observations.")
        self.name = "custom" if isinstance(loss, Loss) else checks.choice(loss, "loss", LOSSES)
        self.loss = loss if isinstance(loss, Loss) else LOSSES[loss]
        self.y, self.classes = encode(y, self.name, n)
        self.w = np.ones(n) if weights is None else as_weights(weights, n)
        if offset is not None:
            self.baseline = as_offset(offset, n)
            if self.name == "poisson" and np.ptp(self.baseline[self.w > 0]) > 50:
                checks.warn_doubtful(
                    "offset spans over 50, which is too wide for a log. If it holds exposures, "
                    "pass their logs."
                )
        self.intercept, self.start = bool(intercept), 0.0
        if intercept:
            self.start = best_constant(self.name, self.y, self.w, self.link(np.zeros(n)))
        self._check_loss()

        self._roots: tuple[Array, Array] | None = None
        if kernel:
            if standardize or penalty_factors is not None:
                raise ValueError("penalty='kernel' takes no standardize or penalty_factors.")
            self._roots = _kernel_roots(A)
            A = self._roots[0] * self._roots[1]
        factors = np.ones(A.shape[1])
        if penalty_factors is not None:
            factors = checks.non_negative(penalty_factors, "penalty_factors", length=self.width)
        if prune and sparse.issparse(A) and A.nnz:
            self._columns = np.flatnonzero(np.diff(A.indptr))
            A, factors = A[:, self._columns], factors[self._columns]
        if sparse.issparse(A) and 3 * A.nnz > n * A.shape[1]:
            A = A.toarray()
        ratio = _l1_ratio(penalty, l1_ratio)
        self.l1, self.l2 = np.append(0.0, ratio * factors), np.append(0.0, (1 - ratio) * factors)
        self.free = (self.l1 == 0) & (self.l2 == 0)
        rows = self.w > 0
        if not rows.all():  # so that their loss cannot overflow
            A, self.y, self.w = A[rows], self.y[rows], self.w[rows]
            self.baseline = None if self.baseline is None else self.baseline[rows]
        self._lay_out(A, bool(standardize))

    def _check_loss(self) -> None:
        eta = self.link(np.full(self.y.size, self.start))
        for part in ("value", "derivative", "second_derivative"):
            checks.vector(getattr(self.loss, part)(self.y, eta), f"loss.{part}", length=eta.size)

    def _lay_out(self, X: Any, standardize: bool) -> None:
        (n, p), shares = X.shape, self.w / self.w.sum()
        means, self.scales = shares @ X, np.ones(p)
        if sparse.issparse(X):
            largest = np.abs(X.data).max(initial=0.0)
            full = (2 * np.diff(X.indptr) > n) & self.intercept  # centring these costs little room
            self.centres, first = np.where(full, means, 0.0), np.full((n, 1), float(self.intercept))
            X = X - sparse.csc_array(first) @ sparse.csc_array(self.centres[None])
            if standardize:
                variances = shares @ X.power(2) - (means - self.centres) ** 2
                self.scales = _spread(variances, means, np.where(full, 1e-28, 1e-13))
            X = X @ sparse.diags_array(1 / self.scales)
            self.A = sparse.hstack([sparse.csc_array(first), X], format="csc")
        else:
            largest = np.abs(X[0]).max()
            largest = largest if largest >= 1 else max(-X.min(), X.max())
            near = np.flatnonzero(np.abs(means - X[0]) < 1e-9 * np.abs(means))
            constant = near[(X[:, near] == X[0, near]).all(axis=0)]
            means[constant] = X[0, constant]  # exactly, so that centring leaves zeros
            self.centres = means if self.intercept else np.zeros(p)
            self.A = np.empty((n, p + 1), order="C" if streamed(X) else "F")
            self.A[:, 0] = self.intercept
            np.subtract(X, self.centres, out=self.A[:, 1:])
            if standardize:
                self.scales = _spread(shares @ (X - means) ** 2, means, 1e-28)
                self.A[:, 1:] /= self.scales
        # Residuals are those of the stated problem, on X itself or on X standardised, whose
        # gradient is g + offsets · g_0. The intercept's is scaled down where X is small, as λ is.
        stated = means if standardize and self.intercept else 0.0
        self.offsets = np.append(0.0, (self.centres - stated) / self.scales)
        self.offsets[0] = -1 + (1.0 if standardize else min(largest, 1.0) or 1.0)

    def to_user(self, thetas: Array | sparse.csr_array) -> tuple[sparse.csr_array, Array]:
        """The coefficients and the intercepts of `thetas`, one row each, in the units of X."""
        rows = sparse.csr_array(thetas)
        coefs = rows[:, 1:]
        coefs.data /= self.scales[coefs.indices]
        intercepts = rows[:, :1].toarray()[:, 0] - coefs @ self.centres
        if self._roots is not None:
            coefs = sparse.csr_array(coefs.toarray() / self._roots[1] @ self._roots[0].T)
        if self._columns is not None:
            parts = coefs.data, self._columns[coefs.indices], coefs.indptr
            coefs = sparse.csr_array(parts, shape=(intercepts.size, self.width))
        return coefs, intercepts

    def from_user(self, coef: Array, intercept: float) -> Array:
        if self._columns is not None:
            coef = coef[self._columns]
        if self._roots is not None:
            coef = coef @ self._roots[0] * self._roots[1]
        return np.append(intercept + coef @ self.centres, coef * self.scales)

    def refuse_unbounded(self, eta: Array, columns: np.ndarray, cure: str) -> None:
        """Raise if some mix of the unpenalised `columns` moves only rows that it has saturated."""
        flat = saturated(self.name, self.y, self.link(eta))
        if not flat.any() or not columns[1:].any():
            return
        A = checks.matrix(self.A[:, np.flatnonzero(columns)], "X")
        A = A / np.maximum(np.abs(A).max(axis=0), 1e-300)
        rank = partial(interrupt.in_thread, 10 * A.size * min(A.shape), np.linalg.matrix_rank)
        if flat.all() or rank(A[~flat]) < rank(A):
            what = "zero counts are" if self.name == "poisson" else "classes are"
            raise ValueError(
                f"The {what} separable by features of X that carry no penalty, wholly or in part, "
                f"so the coefficients have no finite optimum. {cure}"
            )


def labels(values: Any, axis: int) -> Any:
    """The index (`axis` 0) or the columns (1) of a pandas object, or None."""
    return values.axes[axis] if is_pandas(values) and axis < values.ndim else None


def by_label(X: Any, y: Any, weights: Any, offset: Any, factors: Any) -> tuple[Any, Any, Any, Any]:
    """The last four, with each Series in the order of the rows, or the columns, of X.

    If X has no labels, the first Series gives the rows theirs. Categories are refused as numbers.
    """
    refuse_categories(X, "X")
    rows: Any = next((part.index for part in (X, y, weights, offset) if is_pandas(part)), None)
    matched = aligned(y, rows, "y")
    if matched is not y and any(np.array_equal(i, np.arange(len(y))) for i in (rows, y.index)):
        checks.warn_doubtful(
            "y was reordered to match the index of X, though one of the two is only numbered. "
            "Pass y.loc[X.index] if that is right, or y.to_numpy() to match by position."
        )
    return (
        matched,
        aligned(weights, rows, "weights"),
        aligned(offset, rows, "offset"),
        aligned(factors, labels(X, 1), "penalty_factors"),
    )


def as_weights(weights: ArrayLike, n: int) -> Array:
    w = checks.non_negative(weights, "weights", length=n).copy()
    if not w.any():
        raise ValueError("weights is all zero. Give some rows a weight above 0.")
    return w


def as_offset(offset: ArrayLike, n: int) -> Array:
    """An offset for each of `n` rows, from as many numbers or from one."""
    values = np.full(n, offset) if np.ndim(offset) == 0 else offset
    return checks.vector(values, "offset", length=n).copy()


def _spread(variances: Array, means: Array, rounding: Any) -> Array:
    """Standard deviations, with 1 for a column that is constant but for `rounding`."""
    return np.sqrt(np.where(variances > rounding * means**2, variances, 1.0))


def _l1_ratio(penalty: str, l1_ratio: float | None) -> float:
    if penalty != "elastic_net":
        if l1_ratio is not None:
            raise ValueError("l1_ratio belongs to penalty='elastic_net'. Pass that too.")
        return float(penalty == "l1")
    ratio = 0.5 if l1_ratio is None else checks.number(l1_ratio, "l1_ratio")
    if ratio > 1:
        raise ValueError(f"l1_ratio is {ratio:g}. Pass a number from 0 to 1.")
    return ratio


def _kernel_roots(K: Array) -> tuple[Array, Array]:
    """V and s with K = V diag(s²) Vᵀ, so that αᵀKα is ‖β‖² for the features V diag(s)."""
    if K.shape != K.T.shape or np.abs(K - K.T).max() > 1e-6 * np.abs(K).max():
        raise ValueError("With penalty='kernel', X is the kernel matrix. Pass a symmetric one.")
    squares, vectors = interrupt.in_thread(10 * len(K) ** 3, _eigh, K)
    if squares[-1] <= 0 or squares[0] < -1e-6 * squares[-1]:
        raise ValueError("X is not positive semidefinite, or is zero. Pass a kernel matrix.")
    keep = squares > 1e-14 * squares[-1]
    return vectors[:, keep], np.sqrt(squares[keep])


@jit
def _eigh(K: Array) -> tuple[Array, Array]:
    """Compiled, since SciPy's own call holds the GIL."""
    return np.linalg.eigh(K)
