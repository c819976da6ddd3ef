"""Choosing λ by cross-validation."""

from dataclasses import replace
from typing import Any, Unpack, cast

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from reglib._core import checks
from reglib._core.checks import Array, MatrixLike
from reglib._core.grid import CrossValidation, choose, search
from reglib._core.threads import limit_blas_threads, parallel_map
from reglib.path._cv.data import Sample
from reglib.path._cv.folds import Folds, Split
from reglib.path._cv.measures import MEASURES
from reglib.path._newton import Newton
from reglib.path._problem import Problem, SolveOptions
from reglib.path._results import Fit
from reglib.path._solve import certified, grid, solve, typical_lam


def cross_validate(
    X: MatrixLike,
    y: ArrayLike,
    lams: ArrayLike | None = None,
    *,
    folds: Folds = 5,
    groups: ArrayLike | None = None,
    times: ArrayLike | None = None,
    measure: str = "deviance",
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool = False,
    **options: Unpack[SolveOptions],
) -> CrossValidation[Fit]:
    """Choose λ by the held-out error, with the one-standard-error rule.

    The result's ``fit`` is the model of all the data at that λ, and ``fit_min`` the one at the
    least error. A fold scales λ by the share of the weight that it keeps, since the loss is a sum.

    Parameters
    ----------
    X, y, **options
        As in `solve`.
    lams
        By default the grid of `solve`, extended while the best λ is at an end, or the penalty
        still holds back a useful column. Your own grid is kept, with a warning if it is too short.
    folds, seed
        A count, into which the rows are dealt at random, each class evenly; a fold label for each
        row; a scikit-learn splitter; or pairs (train, test) of row positions.
    groups
        A label for each row, such as its patient. A group is never both fitted and held out.
    times
        A number or date for each row. Each fold is then predicted from earlier rows alone.
    measure
        "deviance" is the mean loss above that of a perfect prediction, which is half the deviance.
        For two labels there are also "auc", reported as 1 − AUC, and "error", the error rate.
    n_jobs, progress
        The number of threads, where −1 is every core, and whether to show a progress bar.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 8))
    >>> cv = cross_validate(X, 3 * X[:, 2] + rng.normal(size=100), loss="squared")
    >>> np.flatnonzero(cv.fit.coef).tolist()
    [2]
    """
    data, default = Sample(X, y, groups, times, options), lams is None
    measure = checks.choice(measure, "measure", data.measures)
    splits = data.splits(folds, seed, measure)
    tol = checks.number(data.whole.pop("tol", 1e-6), "tol", positive=True)
    start = data.start()
    lams = grid(start, lams)
    data.warn_if_ridge_takes_over()
    first, stretches = lams[0], []
    floor = np.inf if data.kernel else typical_lam(start) / 3

    def run(scored: Array, tol: float) -> tuple[Array, bool]:
        # A few values lead down to a later stretch of the grid, since a far start can fail.
        steps = int(2 * np.log10(first / scored[0])) if scored[0] < first else 0
        lams = np.append(first / 10 ** (np.arange(steps) / 2), scored)

        def job(split: Split | None) -> Any:
            if split is None:  # beside the folds, so that no core waits for it
                return solve(X, lams=lams, tol=tol, **data.whole)
            part = solve(lams=lams * data.share(split[0]), tol=tol, **data.part(split[0]))
            etas = data.links(part.sparse_coefs, part.intercepts, *split)
            bar.update()
            return [data.error(measure, eta, split[1]) for eta in etas[steps:]], part.converged

        with tqdm(total=len(splits), unit="fold", disable=not progress) as bar:
            whole, *parts = parallel_map(job, [None, *splits], n_jobs)
        # Not the path itself, which holds a copy of X.
        points = whole.sparse_coefs, whole.intercepts, whole.kkt
        met = cast(Any, whole._fit).keywords["converged"]
        stretches.append((lams, whole.at(lams[0]), met, *points))
        errors, converged = zip(*parts, strict=True)
        return np.array(errors), whole.converged and all(converged)

    def score(lams: Array) -> tuple[Array, bool]:
        if not default or tol * lams[-1] >= start.rounding:
            return run(lams, tol)
        # Far down a grid that we chose, tol λ is under the gradient's rounding error.
        tols = np.maximum(tol, 10 ** np.ceil(np.log10(start.rounding / lams)))
        errors, converged = zip(*(run(lams[tols == t], t) for t in np.unique(tols)), strict=True)
        return np.hstack(errors), all(converged)

    def model(lam: float) -> Fit:
        lams, fit, met, coefs, intercepts, kkt = next(s for s in stretches if lam in s[0])
        q = int(np.argmax(lams == lam))
        point = {"coef": coefs[[q]].toarray()[0], "intercept": float(intercepts[q])}
        return replace(fit, lam=lam, kkt=float(kkt[q]), converged=bool(met[q]), **point)

    lams, errors, converged = search(
        lams,
        score,
        default=default,
        null_lam=np.inf if default and not start.problem.l1.any() else start.lam_max,
        perfect=data.perfect,
        too_high=lambda lam: lam > floor or data.holds_back(model(lam), model(first)),
    )
    likelihood = measure != "deviance" or data.loss in ("logistic", "squared", "poisson")
    name = MEASURES[measure] if likelihood else "loss"
    return choose(lams, errors, lambda lam: _polished(model(lam), start, tol), converged, name)


@limit_blas_threads()
def _polished(fit: Fit, start: Newton, tol: float) -> Fit:
    """`fit`, certified to `tol`, and a few steps further.

    Those make the model all but independent of the route to it, so that a weight of 2 and a
    repeated row give the same predictions.
    """
    problem, lam = cast(Problem, start.problem), fit.lam
    aim = min(tol, max(tol / 1000, start.rounding / lam)) if lam else np.inf
    if not fit.converged or fit.kkt <= aim:
        return fit
    with np.errstate(all="ignore"):
        solver = Newton(problem)
        solver.restart(problem.from_user(fit.coef, fit.intercept), lam)
        kkt = solver.solve(lam, aim, 10)
        met = min(kkt, fit.kkt) <= tol or solver.only_units_hinder(lam, tol)
    if kkt < fit.kkt or fit.kkt > tol:
        coefs, (intercept,) = problem.to_user(solver.theta[None])
        fit = replace(fit, coef=coefs.toarray()[0], intercept=float(intercept), kkt=float(kkt))
    return replace(fit, converged=certified(np.array([lam]), np.array([fit.kkt]), np.array([met])))
