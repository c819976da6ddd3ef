"""The choice of λ from cross-validated errors, shared by `path` and `trend`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from reglib._core import checks
from reglib._core.checks import Array
from reglib._core.result import Axes, Result, axes

Fit = TypeVar("Fit")
#: Given a grid, the held-out errors (one row per fold), and whether every fit converged.
Score = Callable[[Array], tuple[Array, bool]]

#: The largest λ within one standard error of the least error, or the λ of the least.
RULES = ("1se", "min")

#: Factors of ten by which a default grid may grow. Columns in units 1e12 apart need that many.
MOST_DECADES = 24
#: The error has levelled off if it falls by less than this share over a factor of ten in λ.
LEVEL = 1e-4
#: An error under this share of the null model's is rounding, so no other λ can do better.
PERFECT = 1e-12


class Scores(NamedTuple):
    """A grid, its held-out errors (one row per fold), and whether every fit converged."""

    lams: Array
    fold_errors: Array
    converged: bool


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation(Result, Generic[Fit]):
    """Held-out error along a grid of λ, and the fit that the one-standard-error rule picks.

    Attributes
    ----------
    lams, errors, standard_errors
        The grid, the mean held-out error over the folds, and its standard error.
    lam_min
        The λ with the least error.
    lam
        The largest λ whose error is within one standard error of the least.
    fit
        The fit to all the data at `lam`.
    converged
        Whether every fit, in every fold, reached its tolerance.
    fit_min
        The fit to all the data at `lam_min`. It is None in a result pickled without it.
    measure
        What `errors` measures.
    rule
        "1se", or "min" if `lam` and `fit` were asked to be those of the least error.
    """

    lams: Array
    errors: Array
    standard_errors: Array
    lam_min: float
    lam: float
    fit: Fit
    converged: bool
    fit_min: Fit = None  # type: ignore[assignment]
    measure: str = "error"
    rule: str = "1se"

    def _summary(self) -> dict[str, str]:
        by_rule = {"λ by the one-standard-error rule": f"{self.lam:.4g}"}
        return (by_rule if self.rule == "1se" else {}) | {
            "λ with the least error": f"{self.lam_min:.4g}",
            "least error": f"{self.errors.min():.4g}",
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the held-out error against λ, with both choices marked, and return the Axes."""
        ax = axes(ax)
        ax.errorbar(self.lams, self.errors, self.standard_errors, fmt=".-", ecolor="0.75")
        ax.axvline(self.lam_min, color="0.4", linestyle=":", label="least error")
        if self.rule == "1se":
            ax.axvline(self.lam, color="C1", linestyle="--", label="one-standard-error rule")
        scale = "log" if self.lams.min() > 0 else "linear"
        ax.set(xscale=scale, xlabel="λ", ylabel=f"held-out {self.measure}")
        ax.legend()
        return ax


def search(
    lams: Array,
    score: Score,
    *,
    default: bool,
    null_lam: float = np.inf,
    perfect: float = PERFECT,
    too_high: Callable[[float], bool] = lambda lam: False,
) -> Scores:
    """Score `lams`, and see that the best λ is not cut off by an end of the grid.

    A `default` grid, which is geometric and falling, grows at that end by a factor of ten at a
    time. It also grows downward while its last λ is known to be `too_high`. The user's own grid is
    left alone, with a warning.

    An end cuts nothing off if it is 0, or at least `null_lam`, above which the model stays the
    same; or if the error has levelled off there, or is under `perfect` times the error at the
    largest λ.
    """
    scores = Scores(lams, *score(lams))

    if default:
        for n_decades in range(MOST_DECADES + 1):
            end = _open_end(scores, null_lam, perfect)
            if end != "smallest" and too_high(scores.lams[-1]):
                end = "smallest"
            if end is None or n_decades == MOST_DECADES:
                break
            scores = _extend(scores, score, end)
    elif 0 < null_lam <= lams.min() < lams.max():
        end = "smallest"  # nothing but the null model was tried
    else:
        end = _open_end(scores, null_lam, perfect)

    if end and scores.converged:
        _warn_of_open_end(scores.lams, end, default)
    return scores


def choose(
    lams: Array,
    fold_errors: Array,
    refit: Callable[[float], Any],
    converged: bool,
    measure: str = "error",
    rule: str = "1se",
) -> CrossValidation[Any]:
    """Apply the `rule` to `fold_errors` (one row per fold), and call `refit` with each chosen λ."""
    n_folds = len(fold_errors)
    errors = fold_errors.mean(axis=0)
    ddof = 1 if n_folds > 1 else 0  # a single split has no spread
    standard_errors = fold_errors.std(axis=0, ddof=ddof) / np.sqrt(n_folds)

    best = _best(lams, errors)
    lam_min = float(lams[best])
    within_one_se = errors <= errors[best] + standard_errors[best]
    lam = float(lams[within_one_se].max()) if rule == "1se" else lam_min

    fit = refit(lam)
    fit_min = fit if lam_min == lam else refit(lam_min)
    return CrossValidation(
        lams=lams,
        errors=errors,
        standard_errors=standard_errors,
        lam_min=lam_min,
        lam=lam,
        fit=fit,
        converged=bool(converged and fit.converged and fit_min.converged),
        fit_min=fit_min,
        measure=measure,
        rule=rule,
    )


def _best(lams: Array, errors: Array) -> int:
    """Where the error is least. A tie goes to the largest λ."""
    return int(np.lexsort((-lams, errors))[0])


def _open_end(scores: Scores, null_lam: float, perfect: float) -> str | None:
    """The end of the grid, "largest" or "smallest", beyond which the error may go on falling."""
    lams = scores.lams
    if not scores.converged or lams.min() == lams.max():
        return None

    errors = scores.fold_errors.mean(axis=0)
    best = _best(lams, errors)
    lam = lams[best]
    if lam == 0 or lam >= null_lam:
        return None
    if abs(errors[best]) <= perfect * abs(errors[np.argmax(lams)]):
        return None
    if _has_levelled_off(lams, errors, best):
        return None

    if lam == lams.max():
        return "largest"
    if lam == lams.min():
        return "smallest"
    return None


def _has_levelled_off(lams: Array, errors: Array, best: int) -> bool:
    lam = lams[best]
    near = (lams >= lam / 10) & (lams <= lam * 10) & (lams != lam)
    if not near.any():
        return False
    return bool(errors[near].max() - errors[best] <= LEVEL * abs(errors[best]))


def _extend(scores: Scores, score: Score, end: str) -> Scores:
    """`scores` with a further factor of ten at one `end` of the grid, at the same spacing."""
    step = np.log10(scores.lams[0] / scores.lams[1])
    factors = 10 ** (step * np.arange(1, np.ceil(1 / step) + 1))
    more = scores.lams[0] * factors[::-1] if end == "largest" else scores.lams[-1] / factors
    more_errors, converged = score(more)

    lams = np.append(scores.lams, more)
    fold_errors = np.hstack([scores.fold_errors, more_errors])
    falling = np.argsort(-lams)
    return Scores(lams[falling], fold_errors[:, falling], scores.converged and converged)


def _warn_of_open_end(lams: Array, end: str, default: bool) -> None:
    lam = lams.max() if end == "largest" else lams.min()
    cure = "" if default else ", or leave lams out"
    checks.warn_doubtful(
        f"The held-out error is least at the {end} λ of the grid, {lam:.4g}, so a better one "
        f"may lie beyond it. Pass lams that go further{cure}."
    )
