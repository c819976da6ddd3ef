"""The choice of λ from cross-validated errors, shared by `path` and `trend`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from reglib._core import checks
from reglib._core.checks import Array
from reglib._core.result import Axes, Result, axes

Fit = TypeVar("Fit")
#: Given a grid, the held-out errors (one row per fold), and whether every fit converged.
Score = Callable[[Array], tuple[Array, bool]]

MOST_DECADES = 24  # by which a default grid is extended
LEVEL = 1e-4  # the relative fall over a decade below which the error has levelled off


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

    def _summary(self) -> dict[str, str]:
        return {
            "λ by the one-standard-error rule": f"{self.lam:.4g}",
            "λ with the least error": f"{self.lam_min:.4g}",
            "least error": f"{self.errors.min():.4g}",
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the held-out error against λ, with both choices marked, and return the Axes."""
        ax = axes(ax)
        ax.errorbar(self.lams, self.errors, self.standard_errors, fmt=".-", ecolor="0.75")
        ax.axvline(self.lam_min, color="0.4", linestyle=":", label="least error")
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
    perfect: float = 1e-12,
    too_high: Callable[[float], bool] = lambda lam: False,
) -> tuple[Array, Array, bool]:
    """Score `lams`, and see that the best λ is not cut off by an end of the grid.

    A `default` grid, which is geometric and falling, grows by a decade at a time at that end, and
    downward while its last λ is known to be `too_high`. The user's own is left alone, with a
    warning. An end cuts nothing off if it is 0, or at least `null_lam`, above which the model
    stays the same; or if the error has levelled off there, or is under `perfect` times the error
    at the largest λ.

    Returns the grid, the errors and whether all converged, as `choose` takes them.
    """
    fold_errors, converged = score(lams)
    for grown in range(MOST_DECADES + 1):
        side = _open_end(lams, fold_errors.mean(axis=0), null_lam, perfect) if converged else None
        if default and side != "smallest" and too_high(lams[-1]):
            side = "smallest"
        if not (default and side) or grown == MOST_DECADES:
            break
        step = np.log10(lams[0] / lams[1])
        decade = step * np.arange(1, np.ceil(1 / step) + 1)
        more = lams[0] * 10 ** decade[::-1] if side == "largest" else lams[-1] / 10**decade
        more_errors, all_converged = score(more)
        lams, fold_errors = np.append(lams, more), np.hstack([fold_errors, more_errors])
        falling, converged = np.argsort(-lams), converged and all_converged
        lams, fold_errors = lams[falling], fold_errors[:, falling]
    if not default and 0 < null_lam <= lams.min() < lams.max():
        side = "smallest"  # nothing but the null model was tried
    if side and converged:
        end = lams.max() if side == "largest" else lams.min()
        cure = "" if default else ", or leave lams out"
        checks.warn_doubtful(
            f"The held-out error is least at the {side} λ of the grid, {end:.4g}, so a better one "
            f"may lie beyond it. Pass lams that go further{cure}."
        )
    return lams, fold_errors, converged


def choose(
    lams: Array,
    fold_errors: Array,
    refit: Callable[[float], Any],
    converged: bool,
    measure: str = "error",
) -> CrossValidation[Any]:
    """Apply the rule to `fold_errors` (one row per fold), and call `refit` with each chosen λ."""
    errors, folds = fold_errors.mean(axis=0), len(fold_errors)
    spread = fold_errors.std(axis=0, ddof=min(folds - 1, 1)) / np.sqrt(folds)
    best = _best(lams, errors)
    lam_min, lam = float(lams[best]), float(lams[errors <= errors[best] + spread[best]].max())
    fit = refit(lam)
    fit_min = fit if lam_min == lam else refit(lam_min)
    converged = bool(converged and fit.converged and fit_min.converged)
    return CrossValidation(lams, errors, spread, lam_min, lam, fit, converged, fit_min, measure)


def _best(lams: Array, errors: Array) -> int:
    """Where the error is least. A tie goes to the largest λ."""
    return int(np.lexsort((-lams, errors))[0])


def _open_end(lams: Array, errors: Array, null_lam: float, perfect: float) -> str | None:
    """The end of the grid, "largest" or "smallest", beyond which the error may go on falling."""
    best = _best(lams, errors)
    lam, least = lams[best], errors[best]
    if lam == 0 or lam >= null_lam or lams.min() == lams.max():
        return None
    if abs(least) <= perfect * abs(errors[np.argmax(lams)]):
        return None
    near = (lams >= lam / 10) & (lams <= lam * 10) & (lams != lam)
    if near.any() and errors[near].max() - least <= LEVEL * abs(least):
        return None
    return "largest" if lam == lams.max() else "smallest" if lam == lams.min() else None
