"""Choosing λ by cross-validation, and judging the model that is chosen."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from tqdm import tqdm

from reglib import _checks
from reglib._checks import Array, Indices, MatrixLike
from reglib._result import Axes, Result, axes, is_pandas
from reglib._threads import parallel_map
from reglib._validation import CrossValidation, choose, search
from reglib.path import _folds
from reglib.path._folds import Folds, Split
from reglib.path._losses import LOSSES, encode
from reglib.path._measures import MEASURES, mean_error
from reglib.path._newton import Newton
from reglib.path._problem import Problem, as_offset, by_label
from reglib.path._results import Fit, Path
from reglib.path._solve import grid, solve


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
    **options: Any,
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
    data, default = _Data(X, y, groups, times, options), lams is None
    measure = _checks.choice(measure, "measure", data.measures)
    splits = data.splits(folds, seed, measure)
    tol = _checks.number(data.whole.pop("tol", 1e-6), "tol", positive=True)
    lams, top, ridge, rounding = data.grid(lams)
    wholes: list[Path] = []

    def run(lams: Array, tol: float) -> tuple[Array, bool]:
        def job(split: Split | None) -> Any:
            if split is None:  # beside the folds, so that no core waits for it
                return solve(X, lams=lams, tol=tol, **data.whole)
            part = solve(lams=lams * data.share(split[0]), tol=tol, **data.part(split[0]))
            etas = data.links(part.sparse_coefs, part.intercepts, *split)
            bar.update()
            return [data.error(measure, eta, split[1]) for eta in etas], part.converged

        with tqdm(total=len(splits), unit="fold", disable=not progress) as bar:
            whole, *parts = parallel_map(job, [None, *splits], n_jobs)
        wholes.append(whole)
        errors, converged = zip(*parts, strict=True)
        return np.array(errors), whole.converged and all(converged)

    def score(lams: Array) -> tuple[Array, bool]:
        if not default or tol * lams[-1] >= rounding:
            return run(lams, tol)
        # Far down a grid that we chose, tol λ is under the gradient's rounding error.
        tols = np.maximum(tol, 10 ** np.ceil(np.log10(rounding / lams)))
        errors, converged = zip(*(run(lams[tols == t], t) for t in np.unique(tols)), strict=True)
        return np.hstack(errors), all(converged)

    def model(lam: float) -> Fit:
        return next(whole for whole in wholes if lam in whole.lams).at(lam)

    def refit(lam: float) -> Fit:
        fit = model(lam)
        loosened = fit.converged and fit.kkt > tol
        return solve(X, lams=[lam], tol=tol, **data.whole).at(lam) if loosened else fit

    first = lams[0]
    lams, errors, converged = search(
        lams,
        score,
        default=default,
        null_lam=np.inf if ridge and default else top,
        perfect=data.perfect,
        too_high=lambda lam: data.holds_back(model(lam), model(first)),
    )
    likelihood = measure != "deviance" or data.loss in ("logistic", "squared", "poisson")
    return choose(lams, errors, refit, converged, MEASURES[measure] if likelihood else "loss")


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

    def _summary(self) -> dict[str, str]:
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
    **options: Any,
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
    data, folds = _Data(X, y, groups, times, options), _checks.integer(folds, "folds", 2)
    measure = _checks.choice(measure, "measure", data.measures)
    lams, found, converged = None if lams is None else data.grid(lams)[0], [], True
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


class _Data:
    """The user's rows, matched by label and checked, to be fitted and predicted in parts."""

    def __init__(self, X: Any, y: Any, groups: Any, times: Any, options: dict[str, Any]) -> None:
        parts: tuple[Any, ...] = X, y, options.get("weights"), options.get("offset")
        self.index = next((part.index for part in parts if is_pandas(part)), None)
        names = "weights", "offset", "penalty_factors"
        y, *rest = by_label(X, y, *map(options.get, names))
        self.loss, self.kernel = options.get("loss", "logistic"), options.get("penalty") == "kernel"
        self.X = _checks.matrix(X, "X", keep_sparse=not self.kernel)
        n, (weights, offset, factors) = self.X.shape[0], rest
        name = _checks.choice(self.loss, "loss", LOSSES) if isinstance(self.loss, str) else "custom"
        self.y, classes = encode(y, name, n)
        #: The arguments of `solve` after X, with no labels left to match.
        self.whole: dict[str, Any] = options | {"y": self.y if classes is None else np.asarray(y)}
        self.w, self.offset = np.ones(n), np.zeros(n)
        if weights is not None:
            self.w = self.whole["weights"] = _checks.non_negative(weights, "weights", length=n)
            if not self.w.any():
                raise ValueError("weights is all zero. Give some rows a weight above 0.")
        if offset is not None:
            self.offset = self.whole["offset"] = as_offset(offset, n)
        if factors is not None:
            self.whole["penalty_factors"] = _checks.non_negative(factors, "penalty_factors")
        self.classifying = classes is not None
        self.measures = list(MEASURES) if self.classifying else ["deviance"]
        #: The share of the null model's error under which a smaller λ gains nothing of use.
        self.perfect = 1e-3 if self.classifying else 1e-12
        self.groups = _checks.aligned(groups, self.index, "groups")
        given = {"groups": self.groups, "times": _checks.aligned(times, self.index, "times")}
        self.structure: dict[str, Any] = {
            key: None if values is None else _folds.codes(values, key, n)
            for key, values in given.items()
        }

    def grid(self, lams: ArrayLike | None) -> tuple[Array, float, bool, float]:
        """The grid of `solve`, λ_max, whether J is a pure ridge, and the gradient's rounding."""
        stated = {k: v for k, v in self.whole.items() if k not in ("y", "tol", "max_iter")}
        with np.errstate(all="ignore"):
            solver = Newton(Problem(self.X, self.y, True, **stated))
        rounding = 1e-13 * np.abs(solver.gradient).max()
        return grid(solver, lams), solver.lam_max, not solver.problem.l1.any(), rounding

    def splits(self, folds: Any, seed: int, measure: str = "deviance") -> list[Split]:
        """The folds, without rows of weight 0, each of which can be fitted and scored."""
        rows, seed = np.flatnonzero(self.w), _checks.integer(seed, "seed", 0)
        (groups, times), above = self.structure.values(), self.y > 0
        if self.classifying and min(above[rows].sum(), (~above[rows]).sum()) == 1:
            raise ValueError("y has a label on only one row. Cross-validation needs two of each.")
        if self.loss == "poisson" and above[rows].sum() == 1:
            raise ValueError("y has a count above 0 on only one row. Cross-validation needs two.")
        if isinstance(folds, numbers.Number):
            count = _checks.integer(folds, "folds", 2)
            for kinds in above & self.classifying, above:  # the second spreads rare counts
                splits = _folds.deal(count, rows, kinds, groups, times, seed)
                if times is not None or not any(self._lack(kept) for kept, _ in splits):
                    break
        elif times is not None:
            raise ValueError("times decides the folds. Pass a number as folds, or leave times out.")
        else:
            folds = _checks.aligned(folds, self.index, "folds")
            splits = _folds.given(folds, self.X, self.whole["y"], self.groups)
            splits = [(kept[self.w[kept] > 0], held[self.w[held] > 0]) for kept, held in splits]
            if groups is not None:
                _folds.warn_if_groups_leak(splits, groups)
        splits = [split for split in splits if split[1].size]
        lacks = [self._lack(kept) for kept, _ in splits]
        lack, cure = max(lacks, default="no rows"), "Pass more data, or other folds."
        if all(lacks):
            raise ValueError(f"No fold can be used: they leave {lack} to fit. {cure}")
        if lack and times is None:  # a short first stretch of time is to be expected
            _checks.warn_doubtful(f"A fold leaves {lack} to fit, and was left out. {cure}")
        splits = [split for split, lack in zip(splits, lacks, strict=True) if not lack]
        if measure == "auc":
            splits = [split for split in splits if np.ptp(self.y[split[1]])]
            if not splits:
                raise ValueError("No fold holds out both classes, as the AUC needs. Pass fewer.")
        return splits

    def _lack(self, kept: Indices) -> str:
        """Why these rows cannot be fitted, if so."""
        if kept.size < 2:
            return "fewer than two rows"
        if self.classifying and not np.ptp(self.y[kept]):
            return "only one class"
        return "only zeros" if self.loss == "poisson" and not self.y[kept].any() else ""

    def share(self, kept: Indices) -> float:
        return float(self.w[kept].sum() / self.w.sum())

    def part(self, kept: Indices) -> dict[str, Any]:
        """The arguments of `solve` for the rows `kept`."""
        rows = {"X": self._rows(kept, kept), "y": self.y[kept], "weights": self.w[kept]}
        offset = None if self.whole.get("offset") is None else self.offset[kept]
        return self.whole | rows | {"offset": offset}

    def _rows(self, rows: Indices, kept: Indices) -> Any:
        return self.X[np.ix_(rows, kept)] if self.kernel else self.X[rows]

    def links(
        self, coefs: sparse.csr_array, intercepts: Array, kept: Indices, held: Indices
    ) -> Array:
        """η at the rows `held`, for each of the models that were fitted to `kept`."""
        etas = coefs @ self._rows(held, kept).T
        etas = etas.toarray() if sparse.issparse(etas) else etas
        return etas + intercepts[:, None] + self.offset[held]

    def error(self, measure: str, eta: Array, held: Indices) -> float:
        return mean_error(measure, self.loss, self.y[held], eta, self.w[held])

    @np.errstate(over="ignore")
    def holds_back(self, fit: Fit, null: Fit) -> bool:
        """Whether the residuals of `fit` still depend on some column, by a score test.

        A column in small units enters far below the others. Until it does, the held-out error is
        level, and gives no sign of it. The test is the same in any units.
        """
        if self.kernel:
            return False
        rows, loss = np.flatnonzero(self.w), LOSSES.get(self.loss, self.loss)
        X = self.X if rows.size == self.w.size else self.X[rows]
        slopes, first = (
            self.w[rows]
            * loss.derivative(self.y[rows], X @ model.coef + model.intercept + self.offset[rows])
            for model in (fit, null)
        )
        if slopes @ slopes <= self.perfect * (first @ first):
            return False
        if not sparse.issparse(X) and self.whole.get("intercept", True):
            X = X - X.mean(axis=0)
        noise = slopes**2 @ (X * X)
        return bool(np.any((slopes @ X) ** 2 > 2 * np.log(np.count_nonzero(noise) + 8) * noise))
