"""Choosing λ by cross-validation."""

import contextlib
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from reglib._core import checks, grid
from reglib._core.checks import Array, MatrixLike
from reglib._core.grid import CrossValidation
from reglib._core.threads import limit_blas_threads, parallel_map, threads_that_pay
from reglib.path._cv import units
from reglib.path._cv.data import (
    Split,
    check_structure,
    predict_test_rows,
    training_inputs,
    weight_share,
)
from reglib.path._cv.folds import Folds, make_splits
from reglib.path._cv.measures import mean_errors, measure_name, measures_for
from reglib.path._inputs import Inputs, SolveOptions, check_inputs, check_lams
from reglib.path._newton import PathSolver, fit_null_model
from reglib.path._problem import Problem
from reglib.path._results import Fit
from reglib.path._solve import (
    DEFAULT_MAX_ITER,
    DEFAULT_TOL,
    Solutions,
    certify,
    default_lams,
    make_fit,
    solve_grid,
)

# The share of the null model's error under which a smaller λ gains nothing of use. Separable
# classes only ever approach an error of 0, whereas numbers can be fitted to rounding error.
PERFECT_CLASSIFICATION = 1e-3
PERFECT_REGRESSION = 1e-12
#: A default grid goes at least this factor below the λ at which the median column moves.
BELOW_TYPICAL_ENTRY = 3
#: Values of λ to each power of ten, on the way down to a later part of the grid.
LEAD_IN_PER_DECADE = 2

#: With a smaller X the solver spends too much of its time in Python for a second thread to gain.
LEAST_ENTRIES_FOR_THREADS = 1_000_000

# The two chosen models are solved this much more closely than `tol`, if a few steps can do it.
POLISH_FACTOR = 1000
POLISH_STEPS = 10

#: A gain is clear at this many of its standard errors over the folds. Pure noise seldom gets there.
CLEAR_GAIN = 3
#: Or if, over all the rows, it is this many times one row's deviance: a likelihood ratio of t = 4.
CLEAR_RATIO = 16


@limit_blas_threads()
def cross_validate(
    X: MatrixLike,
    y: ArrayLike,
    lams: ArrayLike | None = None,
    *,
    folds: Folds = 5,
    groups: ArrayLike | None = None,
    times: ArrayLike | None = None,
    measure: str = "deviance",
    rule: str = "1se",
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
        A count of random folds, which are stratified by class; a fold label for each row; a
        scikit-learn splitter; or pairs (train, test) of row positions.
    groups
        A label for each row, such as its patient. No group is in both train and test rows.
    times
        A number or date for each row. Each fold is then predicted from earlier rows alone.
    measure
        "deviance" is the mean loss above that of a perfect prediction, which is half the deviance.
        For two labels there are also "auc", reported as 1 − AUC, and "error", the error rate.
    rule
        "1se", or "min" to make ``fit`` the model with the least error. A `DoubtWarning` says when
        "1se" leaves no feature in a model that clearly predicts.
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
    settings, problem_options = check_settings(options, n_jobs, progress)
    inputs = check_inputs(X, y, **problem_options)
    structure = check_structure(inputs, groups, times)
    measure = checks.choice(measure, "measure", measures_for(inputs))
    checks.choice(rule, "rule", grid.RULES)
    splits = make_splits(inputs, structure, folds, seed, measure)
    if lams is not None:
        lams = check_lams(lams)

    cv, fold_errors = choose_lam(inputs, splits, lams, measure, rule, settings)
    _warn_if_emptied(cv, fold_errors, inputs, measure)
    return cv


def _warn_if_emptied(
    cv: CrossValidation[Fit], fold_errors: Array, inputs: Inputs, measure: str
) -> None:
    """Warn if the one-standard-error rule has thrown away a clear gain.

    Its standard error holds all that makes one fold harder than another, such as a few large
    values. Most of that cancels in the difference between two models on the same fold.
    """
    penalised = slice(None) if inputs.penalty_factors is None else inputs.penalty_factors > 0
    if cv.fit.coef[penalised].any() or not cv.fit_min.coef[penalised].any():
        return

    chosen = np.argmax(cv.lams == cv.lam)
    best = np.argmax(cv.lams == cv.lam_min)
    gains = fold_errors[:, chosen] - fold_errors[:, best]
    is_steady = gains.size > 1 and gains.mean() > CLEAR_GAIN * gains.std(ddof=1) / gains.size**0.5
    n_rows = np.count_nonzero(inputs.weights)
    is_large = measure == "deviance" and n_rows * gains.mean() > CLEAR_RATIO * abs(cv.errors[best])
    if not (is_steady or is_large):
        return

    checks.warn_doubtful(
        "The one-standard-error rule left no feature in the model, though the one with the least "
        "error clearly predicts better. Use fit_min, or pass rule='min'."
    )


class Settings(NamedTuple):
    """How to solve, as opposed to what."""

    tol: float
    max_iter: int
    n_jobs: int | None
    progress: bool


def check_settings(
    options: SolveOptions, n_jobs: int | None, progress: bool = False
) -> tuple[Settings, dict[str, Any]]:
    """The `Settings`, and the rest of `options`, which state the problem."""
    rest: dict[str, Any] = dict(options)
    tol = checks.number(rest.pop("tol", DEFAULT_TOL), "tol", positive=True)
    max_iter = checks.integer(rest.pop("max_iter", DEFAULT_MAX_ITER), "max_iter", 1)
    return Settings(tol, max_iter, n_jobs, progress), rest


def choose_lam(
    inputs: Inputs,
    splits: list[Split],
    lams: Array | None,
    measure: str,
    rule: str,
    settings: Settings,
) -> tuple[CrossValidation[Fit], Array]:
    """`cross_validate`, once its arguments are checked. Also gives each fold's errors."""
    scorer = _Scorer(inputs, splits, lams, measure, settings)
    units.warn_if_ridge_takes_over(inputs)

    # A ridge never quite reaches the null model, so our own grid may grow upward too.
    may_rise = scorer.is_default_grid and not scorer.problem.l1.any()
    lams, fold_errors, converged = grid.search(
        scorer.initial_lams,
        scorer.score,
        default=scorer.is_default_grid,
        null_lam=np.inf if may_rise else scorer.null.lambda_max,
        perfect=scorer.perfect,
        too_high=scorer.is_too_high,
    )

    name = measure_name(measure, inputs.loss_name)
    return grid.choose(lams, fold_errors, scorer.polished_fit, converged, name, rule), fold_errors


class _Scores(NamedTuple):
    """Test errors, with a column for each λ, and whether every fit behind them converged."""

    errors: Array
    converged: bool


class _Scorer:
    """Scores each part of the grid that `grid.search` asks for, and fits all the rows there too."""

    def __init__(
        self,
        inputs: Inputs,
        splits: list[Split],
        lams: Array | None,
        measure: str,
        settings: Settings,
    ) -> None:
        self._inputs = inputs
        self._splits = splits
        self._measure = measure
        self._settings = settings

        self.problem = Problem(inputs)
        self.null = fit_null_model(self.problem)
        self.is_default_grid = lams is None
        self.initial_lams = default_lams(self.problem, self.null) if lams is None else lams
        self.perfect = PERFECT_REGRESSION if inputs.classes is None else PERFECT_CLASSIFICATION

        #: The fits to all the rows, for each part of the grid so far.
        self._solved: list[Solutions] = []

    def score(self, lams: Array) -> _Scores:
        """The test errors at `lams`, with a row for each fold."""
        tol = self._settings.tol
        rounding_error = self.null.largest_rounding_error
        if not self.is_default_grid or tol * lams[-1] >= rounding_error:
            return self._score_to(tol, lams)

        # Far down a grid that we chose, tol λ is under the gradient's rounding error. The
        # tolerance is then raised to it, by whole powers of ten.
        tols = np.maximum(tol, 10 ** np.ceil(np.log10(rounding_error / lams)))
        parts = [self._score_to(raised, lams[tols == raised]) for raised in np.unique(tols)]
        return _Scores(
            errors=np.hstack([part.errors for part in parts]),
            converged=all(part.converged for part in parts),
        )

    def is_too_high(self, lam: float) -> bool:
        """Whether a grid that ends at `lam` must go on, whatever the test errors say."""
        if self._inputs.penalty == "kernel":  # its features have no units of their own
            return False
        if lam > units.typical_entry_lam(self.problem, self.null) / BELOW_TYPICAL_ENTRY:
            return True

        fit = self._fit(lam)
        first_fit = self._fit(self.initial_lams[0])
        return units.holds_back_a_column(self._inputs, fit, first_fit, self.perfect)

    def polished_fit(self, lam: float) -> Fit:
        """The model of all the rows at `lam`, certified to `tol`, and a few steps further.

        Those make the model all but independent of the route to it, so that a weight of 2 and a
        repeated row give the same predictions.
        """
        fit = self._fit(lam)
        if lam == 0 or not fit.converged:
            return fit

        tol = self._settings.tol
        attainable = max(tol / POLISH_FACTOR, self.null.largest_rounding_error / lam)
        aim = min(tol, attainable)
        if fit.kkt <= aim:
            return fit

        solver = PathSolver(self.problem, self.null)
        solver.restart(self.problem.from_user(fit.coef, fit.intercept), lam)
        solver.solve(lam, aim, POLISH_STEPS)
        if fit.kkt <= min(tol, solver.kkt):  # it was good enough, and the steps gained nothing
            return fit
        return make_fit(self.problem, lam, solver.theta, solver.kkt, certify(solver, tol))

    def _fit(self, lam: float) -> Fit:
        """The model of all the rows, at a λ that has been scored."""
        solutions = next(solved for solved in self._solved if lam in solved.lams)
        return solutions.at(lam)

    def _score_to(self, tol: float, lams: Array) -> _Scores:
        """`score`, at one tolerance."""
        lead_in = self._lead_in(lams[0])
        lams = np.append(lead_in, lams)

        with self._progress_bar() as bar:
            # The fit to all the rows runs beside the folds, so that no core waits for it.
            jobs: list[Callable[[], Any]] = [partial(self._solve_all_rows, lams, tol)]
            for split in self._splits:
                jobs.append(partial(self._score_fold, split, lams, tol, bar))
            size = self.problem.A.size  # of a sparse matrix, the entries that are stored
            n_threads = threads_that_pay(self._settings.n_jobs, size, LEAST_ENTRIES_FOR_THREADS)
            solutions, *folds = parallel_map(operator.call, jobs, n_threads)

        self._solved.append(solutions)
        return _Scores(
            errors=np.array([fold.errors[lead_in.size :] for fold in folds]),
            converged=solutions.converged.all() and all(fold.converged for fold in folds),
        )

    def _lead_in(self, lam: float) -> Array:
        """A few values from the top of the grid down toward `lam`, since a far start can fail."""
        top = self.initial_lams[0]
        if lam >= top:
            return np.empty(0)

        count = int(LEAD_IN_PER_DECADE * np.log10(top / lam))
        return top / 10 ** (np.arange(count) / LEAD_IN_PER_DECADE)

    def _progress_bar(self) -> contextlib.AbstractContextManager[Any]:
        if self._settings.progress:
            return tqdm(total=len(self._splits), unit="fold")
        return contextlib.nullcontext()

    def _solve_all_rows(self, lams: Array, tol: float) -> Solutions:
        return solve_grid(self.problem, self.null, lams, tol, self._settings.max_iter)

    def _score_fold(self, split: Split, lams: Array, tol: float, bar: Any) -> _Scores:
        inputs = self._inputs
        problem = Problem(training_inputs(inputs, split.train))
        lams = lams * weight_share(inputs, split.train)
        solutions = solve_grid(problem, fit_null_model(problem), lams, tol, self._settings.max_iter)

        coefs, intercepts = problem.to_user(solutions.thetas)
        etas = predict_test_rows(inputs, split, coefs, intercepts)
        errors = mean_errors(self._measure, inputs, split.test, etas)

        if bar is not None:
            bar.update()
        return _Scores(errors, bool(solutions.converged.all()))
