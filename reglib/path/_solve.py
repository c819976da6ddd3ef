"""The certified path on any grid of λ."""

from functools import partial
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from tqdm import tqdm

from reglib._core import checks
from reglib._core.checks import Array, MatrixLike
from reglib._core.threads import limit_blas_threads
from reglib.path._losses import Loss
from reglib.path._newton import Newton, squared_norms
from reglib.path._problem import Problem, ProblemOptions
from reglib.path._results import Fit, Path


@limit_blas_threads()
def solve(
    X: MatrixLike,
    y: ArrayLike,
    lams: ArrayLike | None = None,
    *,
    loss: str | Loss = "logistic",
    penalty: str = "l1",
    l1_ratio: float | None = None,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    penalty_factors: ArrayLike | None = None,
    intercept: bool = True,
    standardize: bool = False,
    tol: float = 1e-6,
    max_iter: int = 200,
    progress: bool = False,
) -> Path:
    """Minimise Σ w loss(y, offset + b + x·β) + λ J(β) at each λ, to a KKT residual of `tol` λ.

    Choose it for real use. `track` is the paper's method, and `cross_validate` chooses λ.

    Parameters
    ----------
    X, y
        A dense or sparse matrix, and its response. The logistic and exponential losses take any two
        labels, and count the later in sorted order as +1. Any pandas Series, here or below, is
        matched to the rows or columns of a DataFrame X by label.
    lams
        Values of λ ≥ 0 in any order, which the results keep. The default is 100 values down from
        `lambda_max`: four decades, or two if X has no more rows than columns, and for a pure ℓ2
        penalty four more.
    loss
        "logistic", "squared" (½(y − η)²), "poisson" (e^η − yη), "exponential", or your own `Loss`.
    penalty, l1_ratio
        J is ‖β‖₁ for "l1"; ‖β‖₂² for "l2"; r‖β‖₁ + (1 − r)‖β‖₂² for "elastic_net", where r is
        `l1_ratio` (0.5); and βᵀXβ for "kernel", where X is a kernel matrix.
    weights, penalty_factors
        A weight for each row, and a factor on each coefficient's penalty. Neither is rescaled, and
        a factor of 0 leaves a feature free.
    offset
        A known part of each row's η, such as the log of a count's exposure. `predict` needs it too.
    intercept
        Whether to fit b, which is never penalised.
    standardize
        Penalise the coefficients of columns with unit standard deviation, and judge the residual
        there. The results are still in the units of X.
    tol, max_iter
        The residual to reach, and the Newton steps allowed for each λ.
    progress
        Show a progress bar.

    Examples
    --------
    >>> X, y = [[0, 1], [1, 0], [2, 1], [3, 0]], ["ham", "ham", "spam", "spam"]
    >>> path = solve(X, y, [2.0, 0.5])
    >>> np.count_nonzero(path.coefs, axis=1).tolist(), path.converged
    ([0, 1], True)
    >>> path.predict([[0.5, 0], [2.5, 0]], lam=0.7, kind="label").tolist()
    ['ham', 'spam']
    """
    problem = Problem(
        X,
        y,
        True,
        loss=loss,
        penalty=penalty,
        l1_ratio=l1_ratio,
        weights=weights,
        offset=offset,
        penalty_factors=penalty_factors,
        intercept=intercept,
        standardize=standardize,
    )
    tol = checks.number(tol, "tol", positive=True)
    max_iter = checks.integer(max_iter, "max_iter", 1)
    with np.errstate(all="ignore"):  # a trial step may overflow, and is then refused
        solver = Newton(problem)
        lams = grid(solver, lams)
        checks.fits_in_memory(24.0 * lams.size * problem.l1.size, "This path", "Pass fewer lams.")
        kkt, found = np.empty(lams.size), {}
        met = np.empty(lams.size, bool)
        order = np.argsort(-lams, kind="stable")
        for q in tqdm(order, unit="λ") if progress else order:
            kkt[q] = solver.solve(lams[q], tol, max_iter)
            met[q] = kkt[q] <= tol or solver.only_units_hinder(lams[q], tol)
            nonzero = np.flatnonzero(solver.theta != 0)
            found[q] = solver.theta[nonzero], nonzero
    values, columns = zip(*(found[q] for q in range(lams.size)), strict=True)
    parts = np.concatenate(values), np.concatenate(columns), np.cumsum([0, *map(len, values)])
    thetas = sparse.csr_array(parts, shape=(lams.size, problem.l1.size))
    converged = certified(lams, kkt, met)
    fit = partial(fit_at, problem, lams, thetas, kkt, tol, max_iter, converged=met)
    labels = problem.classes, problem.names
    return Path(lams, *problem.to_user(thetas), kkt, solver.n_steps, converged, *labels, fit)


def lambda_max(X: MatrixLike, y: ArrayLike, **options: Unpack[ProblemOptions]) -> float:
    """The least λ at which every penalised coefficient is zero. `options` are those of `solve`.

    A pure ℓ2 penalty has no such λ, and gets one at which the fit is close to the null model.

    Examples
    --------
    >>> lambda_max([[1], [2], [3]], [1, 3, 5], loss="squared")
    4.0
    """
    with np.errstate(all="ignore"):
        return Newton(Problem(X, y, True, **options)).lam_max


def grid(solver: Newton, lams: ArrayLike | None) -> Array:
    """The user's grid, checked, or the default one."""
    if lams is not None:
        return checks.non_negative(np.atleast_1d(lams), "lams").copy()
    problem = solver.problem
    decades = (4 if problem.y.size > problem.width else 2) + (0 if problem.l1.any() else 4)
    return (solver.lam_max or 1.0) * np.logspace(0, -decades, 100)


def typical_lam(null: Newton) -> float:
    """The λ below which the penalty lets the median column move, or infinity if none can.

    One column in large units, or an `l1_ratio` near 0, puts `lam_max` any distance above it. The
    size of a sparse column is that of its stored entries, since a rare word is not in small units.
    """
    problem, (n, p) = null.problem, null.problem.A.shape
    eta, counts = problem.A @ null.theta, np.diff(getattr(problem.A, "indptr", [0, n]))
    with np.errstate(all="ignore"):
        squares = squared_norms(problem.A) / counts
        noise = np.linalg.norm(problem.slopes(eta)) * np.sqrt(squares)
        curvature = problem.curvature(eta).sum() * squares * max(p / n, 1.0)
        lams = np.fmin(noise / problem.l1, curvature / (2 * problem.l2))[~problem.free]
    return float(np.median(lams[lams > 0])) if (lams > 0).any() and null.lam_max else np.inf


def certified(lams: Array, kkt: Array, met: np.ndarray) -> bool:
    """Whether every λ `met` its tolerance. Warns if not."""
    short = ~met
    if short.any():
        checks.warn_unconverged(
            f"The path stopped short at {short.sum()} of {lams.size} values of λ, from λ = "
            f"{lams[short].max():.4g} down, with a KKT residual of up to {kkt.max():.1e} λ. "
            "Raise max_iter, tol or the least λ, or pass standardize=True."
        )
    return not short.any()


@limit_blas_threads()
def fit_at(
    problem: Problem,
    lams: Array,
    thetas: Array | sparse.csr_array,
    kkt: Array,
    tol: float,
    max_iter: int,
    lam: float,
    converged: np.ndarray | None = None,
) -> Fit:
    """The model at `lam`: a point of the path, or solved from the nearest."""
    q = int(np.argmin(np.abs(lams - lam)))
    theta, residual = sparse.csr_array(thetas[[q]]).toarray()[0], float(kkt[q])
    met = residual <= tol if converged is None else converged[q]
    if lams[q] != lam:
        with np.errstate(all="ignore"):
            solver = Newton(problem)
            solver.restart(theta, lams[q])
            residual, theta = solver.solve(lam, tol, max_iter), solver.theta
            met = residual <= tol or solver.only_units_hinder(lam, tol)
        certified(np.array([lam]), np.array([residual]), np.array([met]))
    coefs, (intercept,) = problem.to_user(theta[None])
    labels = problem.classes, problem.names, problem.name, problem.baseline is not None
    return Fit(lam, coefs.toarray()[0], float(intercept), residual, bool(met), *labels)
