"""Exactly k columns, by problem (1) or by a classical rule, and how well they rebuild X."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from reglib._core import checks
from reglib._core.checks import Array, Indices, MatrixLike
from reglib._core.threads import limit_blas_threads
from reglib.cur import _swap
from reglib.cur._matrix import Matrix, checked, distinct, occupied, prepare, representatives, scaled
from reglib.cur._newton import Newton
from reglib.cur._sparse import Sparse
from reglib.cur._swap.doubt import span_error, warn_if_poor

METHODS = ("convex", "greedy", "qr", "leverage")
Refine = bool | Literal["unitless"] | None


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
    values = checked(X, k if rule in ("convex", "greedy") else None)
    k = checks.integer(k, "k", 1, values.shape[1])
    values, used = occupied(values, k)
    prepared = prepare(values, center, normalize or unitless)
    columns = choose(prepared, k, rule)
    if refine:
        columns = _swap.refine(prepared if unitless else scaled(values, center), columns)
    elif method is None and refine is None:
        warn_if_poor((prepared, columns))
    return used[columns]


def is_unitless(refine: Refine) -> bool:
    if isinstance(refine, str) and refine != "unitless":
        raise ValueError(f"refine is {refine!r}. Pass True, False or 'unitless'.")
    return isinstance(refine, str)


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
    values = scaled(checked(X, chosen.size), center, normalize)
    p = values.shape[1]
    if chosen.ndim != 1 or chosen.dtype.kind not in "iu" or ((chosen < 0) | (chosen >= p)).any():
        raise ValueError(f"columns must be positions in X. Pass whole numbers from 0 to {p - 1}.")
    return span_error(values, chosen)


def svd_errors(X: MatrixLike, *, center: bool = False, normalize: bool = False) -> Array:
    """Entry k is the relative error of the best rank-k approximation, which no k columns beat.

    Examples
    --------
    >>> svd_errors(np.diag([4.0, 3.0])).round(6).tolist()
    [1.0, 0.6, 0.0]
    """
    singular = linalg.svdvals(scaled(X, center, normalize))
    tails = np.append(np.cumsum(singular[::-1] ** 2)[::-1], 0.0)
    return np.sqrt(tails / (tails[0] or 1.0))


def choose(X: Matrix, k: int, method: str = "convex") -> Indices:
    """`k` columns of a prepared X."""
    first = representatives(X)
    eligible = distinct(first)
    if k >= eligible.size:
        ranked = eligible
    elif method == "convex":
        ranked = _convex(X, eligible, k)
    elif method == "greedy":
        ranked = _swap.greedy(X, k)
    elif method == "qr":
        ranked = eligible[linalg.qr(X[:, eligible], mode="r", pivoting=True)[1]]
    else:
        leverage = np.square(linalg.svd(X, full_matrices=False)[2][:k]).sum(axis=0)
        ranked = eligible[_falling(leverage[eligible])]
    return _swap.fill(k, ranked, eligible, np.flatnonzero(first >= 0), np.arange(X.shape[1]))


def _convex(X: Matrix, eligible: Indices, k: int) -> Indices:
    """Lower λ until k columns are in, then bisect. Returns the columns, the strongest first."""
    # Thousands of a sparse X's columns may enter within one step of λ, and each costs a dense row.
    solver = Newton(X, eligible, most=2 * k + 60 if isinstance(X, Sparse) else np.inf)
    low, high = 0.0, solver.lambda_max()
    lam, floor, strength, ranked = high, 1e-7 * high, solver.scores / (high or 1.0), 0
    while high > max(1.0001 * low, floor):
        lam = np.sqrt(low * high) if low else lam * (0.85 if lam > 1e4 * floor else 0.5)
        converged = solver.solve(lam, 1e-7, 500)
        count = solver.point.active.size
        if solver.is_crowded():
            low = lam
            continue
        if count >= k or ranked < k:
            strength, ranked = solver.scores / lam, count  # under 1 where a column is not in
            strength[solver.point.active] = 1 + solver.point.d * lam
        if not converged and lam > 1e3 * floor:  # further down, rounding is to be expected
            checks.warn_unconverged(f"The selection at λ = {lam:.3g} is not certified.")
        if count == k or not converged:
            break
        low, high = (lam, high) if count > k else (low, lam)
    return eligible[_falling(strength[eligible])]


def _falling(values: Array) -> Indices:
    """The order of falling `values`, where a tie within rounding goes to the first."""
    return np.argsort(-values.astype(np.float32), kind="stable")
