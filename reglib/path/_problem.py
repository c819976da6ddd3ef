"""Put checked inputs in the coordinates θ that the solver works in, and bring its answers back."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reglib._core import checks, interrupt
from reglib._core.checks import Array, Indices
from reglib.path._copies import equal_shares
from reglib.path._inputs import KERNEL_ROUNDING, Inputs
from reglib.path._losses import LOSSES, initial_intercept, saturated_rows
from reglib.path._newton import Objective, kernels

#: A sparse matrix that is fuller than this is quicker to treat as a dense one.
DENSE_SHARE = 1 / 3
#: A variance under this share of the squared mean is rounding error: the column is constant.
CENTRED_VARIANCE_ROUNDING = 1e-28
#: The same for a variance found as E[x²] − E[x]², which keeps half as many digits.
UNCENTRED_VARIANCE_ROUNDING = 1e-13
#: The mean of a constant column is within this share of its value, over any number of rows.
MEAN_ROUNDING = 1e-9
#: An eigenvalue under this share of the largest is rounding error.
EIGENVALUE_ROUNDING = 1e-14

#: Attributes of a `Problem` as releases up to 0.2.0 pickled them, and their names here.
_PICKLED_NAMES = {
    "baseline": "offset",
    "name": "loss_name",
    "offsets": "uncentring",
    "start": "initial_intercept",
    "w": "weights",
    "width": "n_features",
    "_roots": "_kernel_roots",
}


class _Design(NamedTuple):
    """The matrix A = [1, (X − centres) / scales], and the weighted means of X."""

    A: Any
    means: Array
    centres: Array
    scales: Array


class Problem(Objective):
    """The `Objective` that `inputs` state, and the way back to the units of X.

    Columns are centred if there is an intercept, which conditions the Hessian and changes no
    solution. A kernel K = V diag(s²) Vᵀ becomes ridge regression on the features V diag(s). The
    empty columns of a sparse X are left out, and copies of a column share their weight equally,
    unless the caller needs each coordinate as it is.
    """

    _columns: Indices | None = None  #: those of X that A holds, if it may not hold all
    _kernel_roots: tuple[Array, Array] | None = None  #: V and s
    _keeps_coordinates = False

    def __init__(self, inputs: Inputs, *, keep_coordinates: bool = False) -> None:
        self._keeps_coordinates = keep_coordinates
        self.n_features = inputs.X.shape[1]
        self.names = inputs.names
        self.classes = inputs.classes
        self.loss = inputs.loss
        self.loss_name = inputs.loss_name
        self.intercept = inputs.intercept

        # Rows of weight 0 are left out, so that their loss cannot overflow.
        rows = slice(None) if inputs.weights.all() else inputs.weights > 0
        self.y = inputs.y[rows]
        self.weights = inputs.weights[rows]
        self.offset = None if inputs.offset is None else inputs.offset[rows]

        self.initial_intercept = 0.0
        if self.intercept:
            offset = self.add_offset(np.zeros(self.y.size))
            self.initial_intercept = initial_intercept(self.loss_name, self.y, self.weights, offset)
        self._check_loss()
        if self.intercept and self.loss_name not in LOSSES:
            self._start_near_y_if_better()

        X = self._features(inputs)
        if self.y.size < X.shape[0]:
            X = X[rows]
        self._set_penalty(inputs, X.shape[1])
        self._set_design(X, inputs.standardize)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, _PICKLED_NAMES.get(name, name), value)

    def to_user(self, thetas: Array | sparse.csr_array) -> tuple[sparse.csr_array, Array]:
        """The coefficients and the intercepts of `thetas`, one row each, in the units of X."""
        thetas = sparse.csr_array(thetas)
        if self._equal_shares is not None:
            thetas = (thetas @ self._equal_shares).sorted_indices()

        coefs = thetas[:, 1:]
        coefs.data /= self.scales[coefs.indices]
        intercepts = thetas[:, :1].toarray()[:, 0] - coefs @ self.centres

        if self._kernel_roots is not None:
            vectors, roots = self._kernel_roots
            coefs = sparse.csr_array(coefs.toarray() / roots @ vectors.T)
        if self._columns is not None:
            coefs = sparse.csr_array(
                (coefs.data, self._columns[coefs.indices], coefs.indptr),
                shape=(intercepts.size, self.n_features),
            )
        return coefs, intercepts

    def from_user(self, coef: Array, intercept: float) -> Array:
        """The θ of one model in the units of X."""
        if self._columns is not None:
            coef = coef[self._columns]
        if self._kernel_roots is not None:
            vectors, roots = self._kernel_roots
            coef = coef @ vectors * roots
        return np.append(intercept + coef @ self.centres, coef * self.scales)

    def refuse_unbounded(self, eta: Array, unpenalised: np.ndarray, cure: str) -> None:
        """Raise if some mix of the `unpenalised` columns moves only rows that it has saturated.

        The loss then falls for ever along that mix. It exists if those columns lose rank when the
        saturated rows are taken away.
        """
        saturated = saturated_rows(self.loss_name, self.y, self.add_offset(eta))
        if not saturated.any() or not unpenalised[1:].any():
            return

        A = checks.matrix(self.A[:, np.flatnonzero(unpenalised)], "X")
        largest = np.abs(A).max(axis=0)
        A = A / np.where(largest > 0, largest, 1.0)  # so that units do not decide the rank
        if saturated.all() or _rank(A[~saturated]) < _rank(A):
            what = "zero counts are" if self.loss_name == "poisson" else "classes are"
            raise ValueError(
                f"The {what} separable by features of X that carry no penalty, wholly or in part, "
                f"so the coefficients have no finite optimum. {cure}"
            )

    @cached_property
    def _equal_shares(self) -> sparse.csr_array | None:
        return None if self._keeps_coordinates else equal_shares(self)

    def _check_loss(self) -> None:
        """The loss and its derivatives must give a finite number for each row at the start."""
        eta = self.add_offset(np.full(self.y.size, self.initial_intercept))
        for part in ("value", "derivative", "second_derivative"):
            formula = getattr(self.loss, part)
            checks.vector(formula(self.y, eta), f"loss.{part}", length=eta.size)

    def _start_near_y_if_better(self) -> None:
        """A robust loss is flat far from y, and Newton's method would stall there."""
        offset = self.add_offset(np.zeros(self.y.size))
        near_y = float(np.median(self.y - offset))

        with np.errstate(all="ignore"):
            loss_near_y = self.weights @ self.loss.value(self.y, near_y + offset)
            loss_at_start = self.weights @ self.loss.value(self.y, self.initial_intercept + offset)
        if loss_near_y < loss_at_start:
            self.initial_intercept = near_y

    def _features(self, inputs: Inputs) -> Any:
        """The columns to fit, before centring. Notes how they were made, for `to_user`."""
        X = inputs.X
        if inputs.penalty == "kernel":
            vectors, roots = _factor_kernel(X)
            self._kernel_roots = vectors, roots
            return vectors * roots
        if not sparse.issparse(X):
            return X

        if X.nnz and not self._keeps_coordinates:
            self._columns = np.flatnonzero(np.diff(X.indptr))
            X = X[:, self._columns]
        if X.nnz > DENSE_SHARE * X.shape[0] * X.shape[1]:
            return X.toarray()
        return X

    def _set_penalty(self, inputs: Inputs, n_columns: int) -> None:
        factors = inputs.penalty_factors
        if factors is None:
            factors = np.ones(n_columns)
        elif self._columns is not None:
            factors = factors[self._columns]

        self.l1 = np.append(0.0, inputs.l1_ratio * factors)
        self.l2 = np.append(0.0, (1 - inputs.l1_ratio) * factors)
        self.free = (self.l1 == 0) & (self.l2 == 0)

    def _set_design(self, X: Any, standardize: bool) -> None:
        make_design = _sparse_design if sparse.issparse(X) else _dense_design
        design = make_design(X, self.weights / self.weights.sum(), self.intercept, standardize)
        self.A = design.A
        self.centres = design.centres
        self.scales = design.scales

        # The KKT residual is that of the problem as stated: on X itself, or on X standardised.
        stated_centres = design.means if standardize and self.intercept else 0.0
        # Where X is small so is λ, and the intercept's gradient is scaled down to match.
        intercept_scale = 1.0 if standardize else _size_up_to_one(X)
        self.uncentring = np.append(
            intercept_scale - 1, (self.centres - stated_centres) / self.scales
        )


def mostly_stored(X: sparse.csc_array) -> np.ndarray:
    """A mask of the sparse columns that are over half full, so that centring costs little room."""
    return 2 * np.diff(X.indptr) > X.shape[0]


def _dense_design(X: Array, shares: Array, intercept: bool, standardize: bool) -> _Design:
    n_rows, n_columns = X.shape
    means = shares @ X

    # A constant column gets its exact mean, so that centring leaves zeros.
    suspects = np.flatnonzero(np.abs(means - X[0]) < MEAN_ROUNDING * np.abs(means))
    constant = suspects[(X[:, suspects] == X[0, suspects]).all(axis=0)]
    means[constant] = X[0, constant]

    centres = means if intercept else np.zeros(n_columns)
    A = np.empty((n_rows, n_columns + 1), order="F")  # the solver picks out columns
    A[:, 0] = intercept
    np.subtract(X, centres, out=A[:, 1:])

    scales = np.ones(n_columns)
    if standardize:
        variances = shares @ (X - means) ** 2
        scales = _standard_deviations(variances, means, CENTRED_VARIANCE_ROUNDING)
        A[:, 1:] /= scales
    return _Design(A, means, centres, scales)


def _sparse_design(
    X: sparse.csc_array, shares: Array, intercept: bool, standardize: bool
) -> _Design:
    n_rows, n_columns = X.shape
    means = shares @ X

    centred = mostly_stored(X) & intercept
    centres = np.where(centred, means, 0.0)
    first_column = sparse.csc_array(np.full((n_rows, 1), float(intercept)))
    X = X - first_column @ sparse.csc_array(centres[None])

    scales = np.ones(n_columns)
    if standardize:
        variances = shares @ X.power(2) - (means - centres) ** 2
        rounding = np.where(centred, CENTRED_VARIANCE_ROUNDING, UNCENTRED_VARIANCE_ROUNDING)
        scales = _standard_deviations(variances, means, rounding)

    X = X @ sparse.diags_array(1 / scales)
    A = sparse.hstack([first_column, X], format="csc")
    return _Design(A, means, centres, scales)


def _standard_deviations(variances: Array, means: Array, rounding: Array | float) -> Array:
    """The roots of `variances`, with 1 for a column that is constant but for `rounding`."""
    varies = variances > rounding * means**2
    return np.sqrt(np.where(varies, variances, 1.0))


def _size_up_to_one(X: Any) -> float:
    """The largest |entry| of X if that is between 0 and 1, and otherwise 1."""
    if sparse.issparse(X):
        largest = np.abs(X.data).max(initial=0.0)
    elif np.abs(X[0]).max() >= 1:  # the usual case, which needs no pass over X
        return 1.0
    else:
        largest = max(-X.min(), X.max())
    return float(largest) if 0 < largest < 1 else 1.0


def _factor_kernel(K: Array) -> tuple[Array, Array]:
    """V and s with K = V diag(s²) Vᵀ, so that αᵀKα is ‖β‖² for the features V diag(s)."""
    eigenvalues, vectors = interrupt.in_thread(10 * len(K) ** 3, kernels.eigh, K)
    largest = eigenvalues[-1]
    if largest <= 0 or eigenvalues[0] < -KERNEL_ROUNDING * largest:
        raise ValueError("X is not positive semidefinite, or is zero. Pass a kernel matrix.")

    keep = eigenvalues > EIGENVALUE_ROUNDING * largest
    return vectors[:, keep], np.sqrt(eigenvalues[keep])


def _rank(A: Array) -> int:
    return interrupt.in_thread(10 * A.size * min(A.shape), np.linalg.matrix_rank, A)
