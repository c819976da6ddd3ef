"""Judging the model that cross-validation chooses, by a second cross-validation around it."""

from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from reglib._core import checks, grid
from reglib._core.checks import Array, MatrixLike
from reglib._core.result import Axes, Result, axes
from reglib._core.threads import limit_blas_threads
from reglib.path._cv.api import check_settings, choose_lam
from reglib.path._cv.data import (
    Split,
    Structure,
    check_structure,
    predict_test_rows,
    training_inputs,
    weight_share,
)
from reglib.path._cv.folds import make_splits
from reglib.path._cv.measures import mean_errors, measure_name, measures_for
from reglib.path._inputs import Inputs, SolveOptions, check_inputs, check_lams
from reglib.path._newton import fit_null_model
from reglib.path._problem import Problem
from reglib.path._results import Fit
from reglib.path._solve import DEFAULT_MAX_ITER, DEFAULT_TOL, solve_grid


@dataclass(frozen=True, repr=False, eq=False)
class Assessment(Result):
    """How well the chosen model predicts rows that it never saw.

    Attributes
    ----------
    errors, null_errors
        For each measure of `cross_validate` that suits the loss, the mean error over the folds: of
        the model, and of one with no features.
    converged
        Whether every fit reached its tolerance.
    """

    errors: dict[str, float]
    null_errors: dict[str, float]
    converged: bool
    _loss: str = "squared"  #: its name

    def _facts(self) -> dict[str, str]:
        facts = {}
        for measure, error in self.errors.items():
            null_error = self.null_errors[measure]
            facts[measure_name(measure, self._loss)] = (
                f"{error:.3g} ({null_error:.3g} with no features)"
            )
        return facts

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each error as a share of that with no features, and return the Axes."""
        shown = [measure for measure in self.errors if self.null_errors[measure]]
        names = [measure_name(measure, self._loss) for measure in shown]
        shares = [self.errors[measure] / self.null_errors[measure] for measure in shown]

        ax = axes(ax)
        ax.barh(names, shares)
        ax.axvline(1, color="k", linestyle=":")
        ax.set_xlabel("held-out error, as a share of that with no features")
        return ax


@limit_blas_threads()
def assess(
    X: MatrixLike,
    y: ArrayLike,
    lams: ArrayLike | None = None,
    *,
    folds: int = 5,
    groups: ArrayLike | None = None,
    times: ArrayLike | None = None,
    measure: str = "deviance",
    rule: str = "1se",
    seed: int = 0,
    n_jobs: int | None = None,
    **options: Unpack[SolveOptions],
) -> Assessment:
    """Estimate how well the ``fit`` of `cross_validate`, with these arguments, will predict.

    The least error of `cross_validate` flatters, since the same rows chose λ. Here each fold is
    predicted by a model whose λ was chosen without it, at `folds` times the cost.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 8))
    >>> assess(X, 3 * X[:, 2] + rng.normal(size=100), loss="squared")
    Assessment(half deviance: 0.33 (3.87 with no features))
    """
    settings, problem_options = check_settings(options, n_jobs)
    inputs = check_inputs(X, y, **problem_options)
    structure = check_structure(inputs, groups, times)
    n_folds = checks.integer(folds, "folds", 2)
    measure = checks.choice(measure, "measure", measures_for(inputs))
    checks.choice(rule, "rule", grid.RULES)
    if lams is not None:
        lams = check_lams(lams)

    errors = []
    null_errors = []
    converged = True
    for split in make_splits(inputs, structure, n_folds, seed):
        # Choose λ on the train rows alone.
        train = training_inputs(inputs, split.train)
        inner_splits = _inner_splits(train, structure.subset(split.train), n_folds, seed, measure)
        inner_lams = None if lams is None else lams * weight_share(inputs, split.train)
        cv, _ = choose_lam(train, inner_splits, inner_lams, measure, rule, settings)

        # Test that model, and one with no features.
        null_fit = _fit_without_features(train)
        errors.append(_test_errors(inputs, split, cv.fit.coef, cv.fit.intercept))
        null_errors.append(_test_errors(inputs, split, 0 * cv.fit.coef, null_fit.intercept))
        converged = converged and cv.converged and null_fit.converged

    return Assessment(
        _mean_over_folds(errors), _mean_over_folds(null_errors), converged, inputs.loss_name
    )


def _inner_splits(
    train: Inputs, structure: Structure, n_folds: int, seed: int, measure: str
) -> list[Split]:
    """As many folds as outside, unless the `train` rows, or their groups, are too few."""
    n_units = train.y.size if structure.groups is None else np.unique(structure.groups).size
    try:
        return make_splits(train, structure, min(n_folds, max(n_units, 2)), seed, measure)
    except ValueError as error:
        raise ValueError(
            f"Once a fold is set aside, too little is left to choose λ: {error}"
        ) from None


def _fit_without_features(inputs: Inputs) -> Fit:
    """The best intercept, given the offset: the fit to one column of zeros, at any λ."""
    zeros = np.zeros((inputs.y.size, 1))
    problem = Problem(replace(inputs, X=zeros, penalty="l1", l1_ratio=1.0, penalty_factors=None))
    null = fit_null_model(problem)
    return solve_grid(problem, null, np.ones(1), DEFAULT_TOL, DEFAULT_MAX_ITER).at(1.0)


def _test_errors(inputs: Inputs, split: Split, coef: Array, intercept: float) -> dict[str, float]:
    """One model's error on the test rows, by each measure that suits the loss."""
    etas = predict_test_rows(inputs, split, sparse.csr_array(coef[None]), np.array([intercept]))

    errors = {}
    for measure in measures_for(inputs):
        errors[measure] = mean_errors(measure, inputs, split.test, etas)[0]
    return errors


def _mean_over_folds(folds: list[dict[str, float]]) -> dict[str, float]:
    """The mean of each measure, over the folds that have it. A fold of one class has no AUC."""
    means = {}
    for measure in folds[0]:
        errors = [fold[measure] for fold in folds if np.isfinite(fold[measure])]
        if errors:
            means[measure] = float(np.mean(errors))
    return means
