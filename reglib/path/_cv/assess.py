"""Judging the model that cross-validation chooses."""

from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import MatrixLike
from reglib._core.result import Axes, Result, axes
from reglib.path._cv.api import cross_validate
from reglib.path._cv.data import Sample
from reglib.path._cv.measures import MEASURES
from reglib.path._problem import SolveOptions
from reglib.path._solve import grid, solve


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

    def _facts(self) -> dict[str, str]:
        return {
            MEASURES[measure]: f"{error:.3g} ({self.null_errors[measure]:.3g} with no features)"
            for measure, error in self.errors.items()
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each error as a share of that with no features, and return the Axes."""
        shown, ax = [measure for measure in self.errors if self.null_errors[measure]], axes(ax)
        ax.barh([MEASURES[m] for m in shown], [self.errors[m] / self.null_errors[m] for m in shown])
        ax.axvline(1, color="k", linestyle=":")
        ax.set_xlabel("held-out error, as a share of that with no features")
        return ax


def assess(
    X: MatrixLike,
    y: ArrayLike,
    lams: ArrayLike | None = None,
    *,
    folds: int = 5,
    groups: ArrayLike | None = None,
    times: ArrayLike | None = None,
    measure: str = "deviance",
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
    data, folds = Sample(X, y, groups, times, options), checks.integer(folds, "folds", 2)
    measure = checks.choice(measure, "measure", data.measures)
    lams, found, converged = None if lams is None else grid(data.start(), lams), [], True
    for kept, held in data.splits(folds, seed):
        part, count = data.part(kept), folds
        within: dict[str, Any] = {
            k: None if v is None else v[kept] for k, v in data.structure.items()
        }
        if groups is not None:
            count = min(folds, max(np.unique(data.structure["groups"][kept]).size, 2))
        scaled = None if lams is None else lams * data.share(kept)
        cv = cross_validate(
            lams=scaled, folds=count, measure=measure, seed=seed, n_jobs=n_jobs, **within, **part
        )
        plain = {key: part[key] for key in part.keys() & {"loss", "weights", "offset", "intercept"}}
        null = solve(np.zeros((kept.size, 1)), part["y"], [1.0], **plain)
        coefs = sparse.csr_array(cv.fit.coef * [[1.0], [0.0]])
        etas = data.links(coefs, np.append(cv.fit.intercept, null.intercepts), kept, held)
        found.append([[data.error(m, eta, held) for m in data.measures] for eta in etas])
        converged = converged and cv.converged and null.converged
    means = np.ma.masked_invalid(found).mean(axis=0).tolist()  # a fold of one class has no AUC
    pairs = (zip(data.measures, row, strict=True) for row in means)
    errors, null_errors = ({m: e for m, e in pair if e is not None} for pair in pairs)
    return Assessment(errors, null_errors, converged)
