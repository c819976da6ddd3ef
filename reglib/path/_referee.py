"""The objective and the KKT residual of any proposed coefficients. No solver is called here."""

from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import Array, MatrixLike
from reglib.path._problem import Problem, ProblemOptions


def objective(
    X: MatrixLike,
    y: ArrayLike,
    coefs: MatrixLike,
    intercepts: ArrayLike,
    lams: ArrayLike,
    **options: Unpack[ProblemOptions],
) -> float | Array:
    """Σ w loss(y, offset + b + x·β) + λ J(β), for one model or for a path with one row per λ.

    `options` are those of `solve` that state the problem.

    Examples
    --------
    >>> objective([[1], [2]], [1, 3], [1.0], 0.0, 2.0, loss="squared")
    2.5
    """
    problem = Problem(X, y, **options)
    points = _points(problem, coefs, intercepts, lams)
    values = [problem.value(problem.A @ theta, theta, lam) for theta, lam in points]
    return values[0] if np.ndim(lams) == 0 else np.array(values)


def kkt_residual(
    X: MatrixLike,
    y: ArrayLike,
    coefs: MatrixLike,
    intercepts: ArrayLike,
    lams: ArrayLike,
    **options: Unpack[ProblemOptions],
) -> float | Array:
    """The largest breach of the optimality conditions, over λ > 0. Arguments as in `objective`.

    With g the gradient of all that is smooth, a coefficient's breach is |g_j + λ sgn β_j|, or the
    excess of |g_j| over λ where β_j is 0. The intercept's is its |g|, times the largest entry of X
    if that is under 1. Penalty factors and `l1_ratio` scale each λ.

    Examples
    --------
    >>> kkt_residual([[1], [2], [3]], [1, 3, 5], [[1.0], [0.0]], [1, 3], [2, 2], loss="squared")
    array([0., 1.])
    """
    problem, values = Problem(X, y, **options), []
    for theta, lam in _points(problem, coefs, intercepts, lams):
        if lam == 0:
            raise ValueError("lams contains 0, and the residual is relative to λ. Leave it out.")
        gradient, bound = problem.gradient(problem.A @ theta), lam * problem.l1
        gradient += problem.offsets * gradient[0] + 2 * lam * problem.l2 * theta
        breach = np.abs(gradient + bound * np.sign(theta)) - np.where(theta == 0, bound, 0.0)
        values.append(float(max(breach.max(), 0.0) / lam))
    return values[0] if np.ndim(lams) == 0 else np.array(values)


def _points(
    problem: Problem, coefs: Any, intercepts: ArrayLike, lams: ArrayLike
) -> Iterator[tuple[Array, float]]:
    lams = checks.non_negative(np.atleast_1d(lams), "lams")
    intercepts = checks.vector(np.atleast_1d(intercepts), "intercepts", length=lams.size)
    coefs = coefs if sparse.issparse(coefs) else np.atleast_2d(coefs)
    coefs = sparse.csr_array(checks.matrix(coefs, "coefs", keep_sparse=True))
    if coefs.shape != (lams.size, problem.width):
        raise ValueError(f"coefs has shape {coefs.shape}. Pass {(lams.size, problem.width)}.")
    if intercepts.any() and not problem.intercept:
        raise ValueError("intercepts is not zero. Pass zeros, or leave out intercept=False.")
    for q, lam in enumerate(lams):
        yield problem.from_user(coefs[q : q + 1].toarray()[0], intercepts[q]), lam
