"""The certified path on any grid of λ."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from tqdm import tqdm

from reglib._core import checks
from reglib._core.checks import Array, MatrixLike
from reglib._core.threads import limit_blas_threads
from reglib.path._inputs import ProblemOptions, check_inputs, check_lams
from reglib.path._losses import Loss
from reglib.path._newton import NullModel, PathSolver, fit_null_model
from reglib.path._problem import Problem
from reglib.path._results import Fit, Path

DEFAULT_TOL = 1e-6
DEFAULT_MAX_ITER = 200

# The default grid, whose length is in decades: powers of ten.
N_LAMS = 100
TALL_DECADES = 4
#: With no more rows than columns, the fit all but interpolates y after this many.
WIDE_DECADES = 2
#: A ridge shrinks gradually, so its grid starts further above the useful values.
EXTRA_RIDGE_DECADES = 4

#: A value and a column number, in the solver's coordinates and again in the user's.
BYTES_PER_COEFFICIENT = 24.0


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
    tol: float = DEFAULT_TOL,
    max_iter: int = DEFAULT_MAX_ITER,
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
        `lambda_max`: four powers of ten, or two if X has no more rows than columns, and for a
        pure ℓ2 penalty four more.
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
    inputs = check_inputs(
        X,
        y,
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

    problem = Problem(inputs)
    null = fit_null_model(problem)
    lams = default_lams(problem, null) if lams is None else check_lams(lams)
    solutions = solve_grid(problem, null, lams, tol, max_iter, progress=progress)

    coefs, intercepts = problem.to_user(solutions.thetas)
    return Path(
        lams=lams,
        coefs=coefs,
        intercepts=intercepts,
        kkt=solutions.kkt,
        n_iter=solutions.n_steps,
        converged=bool(solutions.converged.all()),
        classes=problem.classes,
        names=problem.names,
        _fit=solutions.at,
    )


def lambda_max(X: MatrixLike, y: ArrayLike, **options: Unpack[ProblemOptions]) -> float:
    """The least λ at which every penalised coefficient is zero. `options` are those of `solve`.

    A pure ℓ2 penalty has no such λ, and gets one at which the fit is close to the null model.

    Examples
    --------
    >>> lambda_max([[1], [2], [3]], [1, 3, 5], loss="squared")
    4.0
    """
    problem = Problem(check_inputs(X, y, **options))
    return fit_null_model(problem).lambda_max


def default_lams(problem: Problem, null: NullModel) -> Array:
    """A geometric grid that falls from `lambda_max`, or from 1 if no column can help."""
    decades = TALL_DECADES if problem.y.size > problem.n_features else WIDE_DECADES
    if not problem.l1.any():
        decades += EXTRA_RIDGE_DECADES
    return (null.lambda_max or 1.0) * np.logspace(0, -decades, N_LAMS)


@dataclass(frozen=True, eq=False)
class Solutions:
    """A problem solved along a grid. The arrays have one entry, or row, for each λ."""

    problem: Problem
    lams: Array
    thetas: Array | sparse.csr_array
    kkt: Array
    converged: np.ndarray
    tol: float = DEFAULT_TOL
    max_iter: int = DEFAULT_MAX_ITER
    n_steps: int = 0

    @limit_blas_threads()
    def at(self, lam: float) -> Fit:
        """The model at `lam`: a point of the grid, or solved from the nearest."""
        k = int(np.argmin(np.abs(self.lams - lam)))
        theta = sparse.csr_array(self.thetas[[k]]).toarray()[0]
        if self.lams[k] == lam:
            return make_fit(self.problem, lam, theta, self.kkt[k], self.converged[k])

        solver = PathSolver(self.problem, fit_null_model(self.problem))
        solver.restart(theta, self.lams[k])
        solver.solve(lam, self.tol, self.max_iter)
        converged = certify(solver, self.tol)
        return make_fit(self.problem, lam, solver.theta, solver.kkt, converged)


def solve_grid(
    problem: Problem,
    null: NullModel,
    lams: Array,
    tol: float,
    max_iter: int,
    *,
    progress: bool = False,
) -> Solutions:
    """Solve from the largest λ down, each from the last, and warn if any misses `tol`."""
    n_coordinates = problem.l1.size
    n_bytes = BYTES_PER_COEFFICIENT * lams.size * n_coordinates
    checks.fits_in_memory(n_bytes, "This path", "Pass fewer lams.")

    kkt = np.empty(lams.size)
    converged = np.empty(lams.size, dtype=bool)
    supports = [np.empty(0, dtype=np.intp)] * lams.size
    values = [np.empty(0)] * lams.size

    solver = PathSolver(problem, null)
    falling = np.argsort(-lams, kind="stable")
    for k in tqdm(falling, unit="λ") if progress else falling:
        solver.solve(lams[k], tol, max_iter)
        kkt[k] = solver.kkt
        converged[k] = solver.has_converged(tol)
        supports[k] = np.flatnonzero(solver.theta != 0)  # far quicker than on the floats
        values[k] = solver.theta[supports[k]]

    if not converged.all():
        _warn_stopped_short(lams[~converged], lams.size, kkt[~converged].max())

    row_starts = np.cumsum([0] + [support.size for support in supports])
    thetas = sparse.csr_array(
        (np.concatenate(values), np.concatenate(supports), row_starts),
        shape=(lams.size, n_coordinates),
    )
    return Solutions(problem, lams, thetas, kkt, converged, tol, max_iter, solver.n_steps)


def certify(solver: PathSolver, tol: float) -> bool:
    """Whether the solver's last solution meets `tol`. Warns if not."""
    converged = solver.has_converged(tol)
    if not converged:
        _warn_stopped_short(np.array([solver.lam]), 1, solver.kkt)
    return converged


def make_fit(problem: Problem, lam: float, theta: Array, kkt: float, converged: bool) -> Fit:
    """The solution `theta`, as the user sees it."""
    coefs, intercepts = problem.to_user(theta[None])
    return Fit(
        lam=lam,
        coef=coefs.toarray()[0],
        intercept=float(intercepts[0]),
        kkt=float(kkt),
        converged=bool(converged),
        classes=problem.classes,
        names=problem.names,
        _loss=problem.loss_name,
        _offset=problem.offset is not None,
    )


def fit_at(
    problem: Problem,
    lams: Array,
    thetas: Array | sparse.csr_array,
    kkt: Array,
    tol: float,
    max_iter: int,
    lam: float,
) -> Fit:
    """`Solutions.at`, as a `Path` that was pickled by a release up to 0.2.0 calls it."""
    return Solutions(problem, lams, thetas, kkt, kkt <= tol, tol, max_iter).at(lam)


def _warn_stopped_short(missed_lams: Array, n_lams: int, worst_kkt: float) -> None:
    checks.warn_unconverged(
        f"The path stopped short at {missed_lams.size} of {n_lams} values of λ, from λ = "
        f"{missed_lams.max():.4g} down, with a KKT residual of up to {worst_kkt:.1e} λ. "
        "Raise max_iter, tol or the least λ, or pass standardize=True."
    )
