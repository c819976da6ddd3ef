"""A user's rows, to be fitted and predicted in parts."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib._core.labels import aligned, is_pandas
from reglib.path._cv import folds as _folds
from reglib.path._cv.folds import Split
from reglib.path._cv.measures import MEASURES, mean_error
from reglib.path._losses import LOSSES, encode
from reglib.path._newton import Newton
from reglib.path._problem import Problem, as_offset, as_weights, by_label
from reglib.path._results import Fit


class Sample:
    """The arguments of `cross_validate`, matched by label and checked."""

    def __init__(self, X: Any, y: Any, groups: Any, times: Any, options: Mapping[str, Any]) -> None:
        parts: tuple[Any, ...] = X, y, options.get("weights"), options.get("offset")
        self.index = next((part.index for part in parts if is_pandas(part)), None)
        names = "weights", "offset", "penalty_factors"
        y, *rest = by_label(X, y, *map(options.get, names))
        self.loss, self.kernel = options.get("loss", "logistic"), options.get("penalty") == "kernel"
        self.X = checks.matrix(X, "X", keep_sparse=not self.kernel)
        n, (weights, offset, factors) = self.X.shape[0], rest
        name = checks.choice(self.loss, "loss", LOSSES) if isinstance(self.loss, str) else "custom"
        self.y, classes = encode(y, name, n)
        #: The arguments of `solve` after X, with no labels left to match.
        self.whole: dict[str, Any] = {**options, "y": self.y if classes is None else np.asarray(y)}
        self.w, self.offset = np.ones(n), np.zeros(n)
        if weights is not None:
            self.w = self.whole["weights"] = as_weights(weights, n)
        if offset is not None:
            self.offset = self.whole["offset"] = as_offset(offset, n)
        if factors is not None:
            self.whole["penalty_factors"] = checks.non_negative(factors, "penalty_factors")
        self.classifying = classes is not None
        self.measures = list(MEASURES) if self.classifying else ["deviance"]
        #: The share of the null model's error under which a smaller λ gains nothing of use.
        self.perfect = 1e-3 if self.classifying else 1e-12
        self.groups = aligned(groups, self.index, "groups")
        given = {"groups": self.groups, "times": aligned(times, self.index, "times")}
        ordered = getattr(getattr(times, "dtype", None), "ordered", False)
        if not ordered and isinstance(next(iter(np.ravel(times)), None), str):
            raise ValueError("times holds text, which has no order. Pass numbers or dates.")
        self.structure: dict[str, Any] = {
            key: None if values is None else _folds.codes(values, key, n)
            for key, values in given.items()
        }

    def start(self) -> Newton:
        """The solver for all the rows, at the null model."""
        stated = {k: v for k, v in self.whole.items() if k not in ("y", "tol", "max_iter")}
        with np.errstate(all="ignore"):
            return Newton(Problem(self.X, self.y, True, **stated))

    def warn_if_ridge_takes_over(self) -> None:
        """The elastic net's ℓ1 part grows with y and its ℓ2 part with y², which no λ can undo."""
        if (self.loss, self.whole.get("penalty")) != ("squared", "elastic_net"):
            return
        n, p = self.X.shape
        ratio = self.whole.get("l1_ratio")
        if 4 * p < n or ratio in (0, 1):  # sparsity gains little, or is moot
            return
        unit = 1.0 if self.whole.get("standardize") else np.sqrt((self.X * self.X).sum() / (n * p))
        spread = (self.y - self.offset).std()
        if spread * min(1 / (ratio or 0.5) - 1, 1) > 30 * unit > 0:
            rest = unit / (unit + spread)  # the share of ℓ2 at which the two parts are even
            checks.warn_doubtful(
                "y is in such large units that the elastic net acts as a ridge, and selects no "
                "features. Divide y by its standard deviation, or pass "
                f"l1_ratio={round(1 - rest, 1 - int(np.log10(rest)))} or penalty='l1'."
            )

    def splits(self, folds: Any, seed: int, measure: str = "deviance") -> list[Split]:
        """The folds, without rows of weight 0, each of which can be fitted and scored."""
        rows, seed = np.flatnonzero(self.w), checks.integer(seed, "seed", 0)
        (groups, times), above = self.structure.values(), self.y > 0
        if self.classifying and min(above[rows].sum(), (~above[rows]).sum()) == 1:
            raise ValueError("y has a label on only one row. Cross-validation needs two of each.")
        if self.loss == "poisson" and above[rows].sum() == 1:
            raise ValueError("y has a count above 0 on only one row. Cross-validation needs two.")
        if isinstance(folds, numbers.Number):
            count = checks.integer(folds, "folds", 2)
            for kinds in above & self.classifying, above:  # the second spreads rare counts
                splits = _folds.deal(count, rows, kinds, groups, times, seed)
                if times is not None or not any(self._lack(kept) for kept, _ in splits):
                    break
        elif times is not None:
            raise ValueError("times decides the folds. Pass a number as folds, or leave times out.")
        else:
            folds = aligned(folds, self.index, "folds")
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
            checks.warn_doubtful(f"A fold leaves {lack} to fit, and was left out. {cure}")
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
        blocks = [X]
        if sparse.issparse(X):  # only a column that is over half full has a mean that matters
            full = 2 * np.diff(X.indptr) > rows.size
            blocks = [X[:, ~full], X[:, full].toarray()]
        if self.whole.get("intercept", True):
            blocks[-1] = blocks[-1] - blocks[-1].mean(axis=0)
        pull, noise = np.hstack([[slopes @ B, slopes**2 @ (B * B)] for B in blocks])
        return bool(np.any(pull**2 > 2 * np.log(np.count_nonzero(noise) + 8) * noise))
