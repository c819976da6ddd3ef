"""Exactly k columns, by problem (1) or by a classical rule, and how well they rebuild X."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from reglib._core import checks
from reglib._core.checks import Array, Indices, MatrixLike
from reglib._core.threads import limit_blas_threads
from reglib.cur import _swap
from reglib.cur._matrix import (
    Matrix,
    checked,
    distinct,
    drop_empty_columns,
    prepare,
    representatives,
    rescaled,
)
from reglib.cur._newton import Newton
from reglib.cur._sparse import Sparse

METHODS = ("convex", "greedy", "qr", "leverage")
#: The methods for which a sparse X may stay sparse.
_SPARSE_METHODS = ("convex", "greedy")
Refine = bool | Literal["unitless"] | None

# The search for a λ that selects k columns. The first three are shares of λ_max.
#: It goes no lower than this, where the Gram matrix has lost all that λ could resolve.
_LOWEST_LAM = 1e-7
#: Below this, rounding may keep the gap from its tolerance, which is worth no warning.
_CERTIFIED_ABOVE = 1e-4
#: λ falls slowly down to this, since many columns can enter at once. Below it few are left.
_SLOW_ABOVE = 1e-3
_SLOW_FALL = 0.85
_FAST_FALL = 0.5
#: Columns that enter at values of λ within this factor count as entering together.
_SAME_LAM = 1.0001
#: Thousands of a sparse X's columns may enter within one fall, and each costs a dense row. So a λ
#: is given up as too low once twice k are active, plus this many for one step's overshoot.
_SPARE_COLUMNS = 60


@limit_blas_threads()
def select_columns(
    X: MatrixLike,
    k: int,
    *,
    method: str | None = None,
    refine: Refine = None,
    center: bool = False,
    normalize: bool = True,
) -> Indices:
    """The sorted indices of exactly `k` columns that represent X, the same on every run.

    For columns that rebuild X well, pass ``refine="unitless"``. The paper's rule, the default,
    often takes several columns that are alike. If you name neither `method` nor `refine`, a
    `DoubtWarning` says when it has done much worse than greedy selection.

    Parameters
    ----------
    X
        An n × p matrix. A large sparse one stays sparse, except for "qr" and "leverage".
    k
        From 1 to p. Repeated and zero columns are taken only when no others are left.
    method
        "convex", the default, finds a λ at which problem (1) selects k. Where columns enter
        together, those with the largest weights are kept. The classical rules are forward "greedy"
        selection, pivoted "qr", and the largest rank-k "leverage" scores.
    refine
        Swap columns while that lowers `reconstruction_error`. With True that is in X's own units,
        so the largest columns lead. With "unitless" every column is first scaled to unit norm,
        whatever `normalize` says. The search also starts from the greedy choice, so it ends no
        worse than either.
    center, normalize
        Whether to centre each column, and whether `method` sees it scaled to unit norm.

    Examples
    --------
    >>> X = np.array([[1.0, 0.9, 0.0], [0.0, 0.3, 0.1], [0.1, 0.0, 1.0]])
    >>> select_columns(X, 2, method="convex").tolist()  # two that are alike
    [0, 1]
    >>> select_columns(X, 2, refine="unitless").tolist()
    [1, 2]
    """
    rule = "convex" if method is None else checks.choice(method, "method", METHODS)
    unitless = is_unitless(refine)
    values = checked(X, k if rule in _SPARSE_METHODS else None)
    k = checks.integer(k, "k", 1, values.shape[1])

    values, positions = drop_empty_columns(values, k)
    prepared = prepare(values, center, normalize or unitless)
    columns = choose(prepared, k, rule)

    if unitless:
        columns = _swap.refine(prepared, columns)
    elif refine:
        columns = _swap.refine(rescaled(values, center, normalize=False), columns)
    elif method is None and refine is None:
        _swap.warn_if_poor(_swap.Choice(prepared, columns))
    return positions[columns]


@limit_blas_threads()
def select_features(
    X: MatrixLike, k: int, refine: Refine, center: bool, normalize: bool
) -> Indices:
    """`select_columns` for a model with an intercept, to which the columns' means are nothing.

    Large means, as of ratings, can lead an uncentred choice and make it look good. So a default
    one is judged on centred columns too.
    """
    if center or refine is not None:
        return select_columns(X, k, refine=refine, center=center, normalize=normalize)

    columns = select_columns(X, k, refine=False, normalize=normalize)
    values, positions = drop_empty_columns(checked(X, k), k)
    chosen = np.searchsorted(positions, columns)

    centred = _swap.Choice(prepare(values, True, normalize), chosen)
    if not _swap.warn_if_poor(centred, cure="Pass center=True and refine='unitless'"):
        _swap.warn_if_poor(_swap.Choice(prepare(values, False, normalize), chosen))
    return columns


def is_unitless(refine: Refine) -> bool:
    """Whether `refine` is "unitless". Any other string is refused."""
    if not isinstance(refine, str):
        return False
    if refine != "unitless":
        raise ValueError(f"refine is {refine!r}. Pass True, False or 'unitless'.")
    return True


def reconstruction_error(
    X: MatrixLike, columns: ArrayLike, *, center: bool = False, normalize: bool = False
) -> float:
    """‖X − CC⁺X‖ / ‖X‖ in the Frobenius norm, where C holds the `columns` of X.

    It is in X's own units, unless `normalize` scales every column to unit norm.

    Examples
    --------
    >>> round(reconstruction_error(np.diag([4.0, 3.0]), [0]), 6)
    0.6
    """
    chosen = np.asarray(columns)
    values = rescaled(checked(X, chosen.size), center, normalize)

    p = values.shape[1]
    is_integer_list = chosen.ndim == 1 and chosen.dtype.kind in "iu"
    if not is_integer_list or (chosen < 0).any() or (chosen >= p).any():
        raise ValueError(f"columns must be positions in X. Pass whole numbers from 0 to {p - 1}.")
    return _swap.span_error(values, chosen)


def svd_errors(X: MatrixLike, *, center: bool = False, normalize: bool = False) -> Array:
    """Entry k is the relative error of the best rank-k approximation, which no k columns beat.

    Examples
    --------
    >>> svd_errors(np.diag([4.0, 3.0])).round(6).tolist()
    [1.0, 0.6, 0.0]
    """
    squares = linalg.svdvals(rescaled(X, center, normalize)) ** 2

    # Rank k leaves the sum of the squares from the k-th on.
    squared_errors = np.append(np.cumsum(squares[::-1])[::-1], 0.0)
    return np.sqrt(squared_errors / (squared_errors[0] or 1.0))


def choose(X: Matrix, k: int, method: str = "convex") -> Indices:
    """`k` columns of a prepared X, sorted. Each method gives a ranking, with the best first."""
    first_copy = representatives(X)
    eligible = distinct(first_copy)

    if k >= eligible.size:
        ranking = eligible
    elif method == "convex":
        ranking = _ranked(eligible, _convex_strengths(X, eligible, k))
    elif method == "greedy":
        ranking = _swap.greedy(X, k)
    elif method == "qr":
        _, pivots = linalg.qr(X[:, eligible], mode="r", pivoting=True)
        ranking = eligible[pivots]
    else:
        _, _, right_vectors = linalg.svd(X, full_matrices=False)
        leverages = np.square(right_vectors[:k]).sum(axis=0)
        ranking = _ranked(eligible, leverages)

    # A short ranking is made up with distinct columns, then with repeats, and then with zeros.
    nonzero = np.flatnonzero(first_copy >= 0)
    return _swap.first_distinct(k, ranking, eligible, nonzero, np.arange(X.shape[1]))


def _ranked(columns: Indices, merits: Array) -> Indices:
    """`columns` by falling merit. Single precision makes a tie of rounding, and the first wins."""
    return columns[np.argsort(-merits[columns].astype(np.float32), kind="stable")]


def _convex_strengths(X: Matrix, eligible: Indices, k: int) -> Array:
    """Every column's strength in problem (1), at a λ that selects k, or as few more as can be."""
    max_active = 2 * k + _SPARE_COLUMNS if isinstance(X, Sparse) else np.inf
    newton = Newton(X, eligible, max_active)
    lambda_max = newton.lambda_max

    strengths = _strengths(newton)
    has_enough = False  # whether `strengths` comes from a λ that selects at least k

    # Too many columns are in at `low`, and too few at `high`.
    low = 0.0
    high = lambda_max
    while high > max(_SAME_LAM * low, _LOWEST_LAM * lambda_max):
        lam = _next_lam(low, high, lambda_max)
        converged = newton.solve(lam)
        if newton.is_crowded():
            low = lam
            continue

        # Keep the latest selection of k or more columns. Until there is one, keep any.
        n_active = newton.point.active.size
        if n_active >= k or not has_enough:
            strengths = _strengths(newton)
            has_enough = n_active >= k

        if not converged and lam > _CERTIFIED_ABOVE * lambda_max:
            checks.warn_unconverged(f"The selection at λ = {lam:.3g} is not certified.")
        if n_active == k or not converged:
            break

        if n_active > k:
            low = lam
        else:
            high = lam
    return strengths


def _next_lam(low: float, high: float, lambda_max: float) -> float:
    """Lower λ until it has let too many columns in, and from then on bisect."""
    if low > 0:
        return np.sqrt(low * high)
    if high > _SLOW_ABOVE * lambda_max:
        return _SLOW_FALL * high
    return _FAST_FALL * high


def _strengths(newton: Newton) -> Array:
    """1 + ‖W_i‖ for a column that is in. For another, score / λ, which nears 1 as it enters."""
    strengths = newton.scores / (newton.lam or 1.0)
    strengths[newton.point.active] = 1 + newton.point.d * newton.lam
    return strengths
