"""Check a user's data and options. Every public function does so here, once."""

from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array, MatrixLike
from reglib._core.labels import aligned, is_pandas, refuse_categories
from reglib.path._losses import LOG_ODDS, LOSSES, Loss

PENALTIES = ("l1", "l2", "elastic_net", "kernel")
DEFAULT_L1_RATIO = 0.5
#: No two exposures differ by a factor of e⁵⁰, so an offset with a wider range is not a log.
WIDEST_LOG_OFFSET = 50
#: A kernel matrix computed in single precision is off by up to this share of its size.
KERNEL_ROUNDING = 1e-6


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


@dataclass(frozen=True, eq=False)
class Inputs:
    """The arguments of `solve` that state the problem, as checked arrays in the order of X."""

    X: Any  #: dense, or sparse by columns
    y: Array  #: two labels are −1 and +1
    weights: Array
    offset: Array | None
    loss: Loss
    loss_name: str
    penalty: str
    l1_ratio: float  #: 1 for a pure ℓ1 penalty, and 0 for a pure ℓ2 or kernel one
    penalty_factors: Array | None
    intercept: bool
    standardize: bool
    classes: np.ndarray | None  #: the labels that became −1 and +1
    names: list[Any] | None  #: a DataFrame's columns
    index: Any  #: pandas' labels for the rows, or None


def check_inputs(
    X: MatrixLike,
    y: ArrayLike,
    *,
    loss: str | Loss = "logistic",
    penalty: str = "l1",
    l1_ratio: float | None = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    penalty_factors: ArrayLike | None = None,
    intercept: bool = True,
    standardize: bool = False,
) -> Inputs:
    """Match each Series to X by label, and raise a ValueError for whatever cannot be solved."""
    refuse_categories(X, "X")
    index = row_labels(X, y, weights, offset)
    columns = column_labels(X)
    y = _align_response(y, index)
    weights = aligned(weights, index, "weights")
    offset = aligned(offset, index, "offset")
    penalty_factors = aligned(
        penalty_factors, _as_index(columns, penalty_factors), "penalty_factors"
    )

    is_kernel = checks.choice(penalty, "penalty", PENALTIES) == "kernel"
    matrix = checks.matrix(X, "X", keep_sparse=not is_kernel)
    n_rows, n_features = matrix.shape
    if n_rows < 2:
        raise ValueError("X has too few rows: 1. Pass at least 2 observations.")

    if isinstance(loss, Loss):
        loss_name = "custom"
    else:
        loss_name = checks.choice(loss, "loss", LOSSES)
        loss = LOSSES[loss_name]

    classes = None
    if loss_name in LOG_ODDS:
        y, classes = _encode_labels(y, loss_name, n_rows)
    else:
        y = _check_numbers(y, loss_name, n_rows)

    weights = _check_weights(weights, n_rows)
    if offset is not None:
        offset = check_offset(offset, n_rows)
        if loss_name == "poisson":
            _warn_unless_logs(offset[weights > 0])

    if is_kernel:
        _check_kernel(matrix, standardize, penalty_factors)
    if penalty_factors is not None:
        penalty_factors = checks.non_negative(penalty_factors, "penalty_factors", length=n_features)

    return Inputs(
        X=matrix,
        y=y,
        weights=weights,
        offset=offset,
        loss=loss,
        loss_name=loss_name,
        penalty=penalty,
        l1_ratio=_check_l1_ratio(l1_ratio, penalty),
        penalty_factors=penalty_factors,
        intercept=bool(intercept),
        standardize=bool(standardize),
        classes=classes,
        names=None if columns is None else list(columns),
        index=index,
    )


def check_lams(lams: ArrayLike) -> Array:
    """One λ or many, as an array of our own."""
    return checks.non_negative(np.atleast_1d(lams), "lams").copy()


def check_offset(offset: ArrayLike, n_rows: int) -> Array:
    """An offset for each row, from as many numbers or from one."""
    if np.ndim(offset) == 0:
        offset = np.full(n_rows, offset)
    return checks.vector(offset, "offset", length=n_rows).copy()


def row_labels(*candidates: Any) -> Any:
    """The index of the first Series or DataFrame among `candidates`, or None."""
    for candidate in candidates:
        if is_pandas(candidate):
            return candidate.index
    return None


def column_labels(X: Any) -> Any:
    """The names of a frame's columns, from pandas, polars or pyarrow. None for anything else."""
    if is_pandas(X):
        return X.columns if X.ndim == 2 else None
    if hasattr(X, "column_names"):  # pyarrow's `columns` are the data
        return X.column_names
    return getattr(X, "columns", None)


def has_missing(labels: ArrayLike) -> bool:
    """Whether any label is masked, None, NaN, NaT or NA."""
    if np.ma.is_masked(labels):
        return True

    array = as_labels(labels)
    if array.dtype == object and any(label is None for label in array.flat):
        return True
    try:
        return bool((array != array).any())
    except TypeError:  # pandas' NA raises when it is compared
        return True


def as_labels(values: Any) -> np.ndarray:
    """`values` as an array. Left to itself, NumPy turns a NaN in a list of text into "nan"."""
    if isinstance(values, list | tuple):
        return np.asarray(values, dtype=object)
    return np.asarray(values)


def _as_index(labels: Any, values: Any) -> Any:
    """`labels` as pandas' Index, if `values` come from pandas and so can be matched with them."""
    if labels is None or not is_pandas(values):
        return None
    return type(values)(index=labels, dtype=float).index


def _align_response(y: Any, index: Any) -> Any:
    """`y` in the order of `index`. Mere row numbers are a weak reason to reorder it."""
    matched = aligned(y, index, "y")
    if matched is y:
        return y

    row_numbers = np.arange(len(y))
    if np.array_equal(index, row_numbers) or np.array_equal(y.index, row_numbers):
        checks.warn_doubtful(
            "y was reordered to match the index of X, though one of the two is only numbered. "
            "Pass y.loc[X.index] if that is right, or y.to_numpy() to match by position."
        )
    return matched


def _encode_labels(y: ArrayLike, loss_name: str, n_rows: int) -> tuple[Array, np.ndarray]:
    """`y` as −1 and +1, and the two labels that these stand for."""
    labels = np.asarray(y)
    if labels.shape != (n_rows,):
        raise ValueError(
            f"y has shape {labels.shape}. Pass {n_rows} labels, one for each row of X."
        )
    if labels.dtype.kind == "f":
        checks.floats(labels, "y")

    unsortable = "y has missing labels, or mixes text and numbers. Drop those rows."
    if has_missing(y):
        raise ValueError(unsortable)
    try:
        classes, codes = np.unique(labels, return_inverse=True)
    except TypeError:
        raise ValueError(unsortable) from None

    if classes.size != 2:
        found = "only one class" if classes.size == 1 else f"{classes.size} different values"
        raise ValueError(
            f"y has {found}, and the {loss_name} loss needs two. {_cure_for_labels(classes)}"
        )
    return 2.0 * codes - 1, classes


def _cure_for_labels(classes: np.ndarray) -> str:
    if classes.size == 1 or classes.dtype.kind not in "iuf":
        return "Pass two labels."
    if classes[0] < 0 or classes[-1] > 1:
        return "Pass two labels, or use loss='squared' for numbers."
    return (
        "If these are shares of successes, give each row twice: once with y = 1 and its successes "
        "as weights, and once with y = 0 and its failures. For other numbers use loss='squared'."
    )


def _check_numbers(y: ArrayLike, loss_name: str, n_rows: int) -> Array:
    refuse_categories(y, "y", "Use loss='logistic' for two classes")
    values = checks.vector(y, "y", length=n_rows).copy()
    if loss_name == "poisson" and values.min() < 0:
        raise ValueError(f"y contains {values.min():g}. Pass counts, or use loss='squared'.")
    return values


def _check_weights(weights: ArrayLike | None, n_rows: int) -> Array:
    if weights is None:
        return np.ones(n_rows)

    weights = checks.non_negative(weights, "weights", length=n_rows).copy()
    if not weights.any():
        raise ValueError("weights is all zero. Give some rows a weight above 0.")
    return weights


def _warn_unless_logs(offset: Array) -> None:
    if np.ptp(offset) > WIDEST_LOG_OFFSET:
        checks.warn_doubtful(
            f"offset spans over {WIDEST_LOG_OFFSET}, which is too wide for a log. If it holds "
            "exposures, pass their logs."
        )


def _check_kernel(K: Array, standardize: bool, penalty_factors: ArrayLike | None) -> None:
    if standardize or penalty_factors is not None:
        raise ValueError("penalty='kernel' takes no standardize or penalty_factors.")

    is_square = K.shape == K.T.shape
    if not is_square or np.abs(K - K.T).max() > KERNEL_ROUNDING * np.abs(K).max():
        raise ValueError("With penalty='kernel', X is the kernel matrix. Pass a symmetric one.")


def _check_l1_ratio(l1_ratio: float | None, penalty: str) -> float:
    if penalty != "elastic_net":
        if l1_ratio is not None:
            raise ValueError("l1_ratio belongs to penalty='elastic_net'. Pass that too.")
        return 1.0 if penalty == "l1" else 0.0

    if l1_ratio is None:
        return DEFAULT_L1_RATIO
    l1_ratio = checks.number(l1_ratio, "l1_ratio")
    if l1_ratio > 1:
        raise ValueError(f"l1_ratio is {l1_ratio:g}. Pass a number from 0 to 1.")
    return l1_ratio
