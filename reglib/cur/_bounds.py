"""How closely Ida et al.'s bounds follow the exact scores: the paper's Figure 1."""

from dataclasses import dataclass

import numpy as np

from reglib._core import checks
from reglib._core.checks import Array, MatrixLike
from reglib._core.result import Axes, Result, axes
from reglib._core.threads import limit_blas_threads
from reglib.cur._descent import trace_bounds
from reglib.cur._matrix import prepare
from reglib.cur._path import shares
from reglib.cur._referee import Referee


@dataclass(frozen=True, repr=False, eq=False)
class BoundTrace(Result):
    """Lines 14 to 25 of Algorithm 2 at one λ.

    Attributes
    ----------
    upper, scores, lower
        One row per sweep: the bounds (7) and (10) and the exact score, as each row of W came up.
    lam
        λ. A row of W is zero when its score is at most this.
    """

    upper: Array
    scores: Array
    lower: Array
    lam: float

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the mean and standard deviation of each bound's error, and return the Axes."""
        ax, sweeps = axes(ax), np.arange(1, len(self.scores) + 1)
        for name, bound, style in ("upper", self.upper, ".-"), ("lower", self.lower, "--"):
            errors = np.abs(bound - self.scores)
            mean, spread = errors.mean(axis=1), errors.std(axis=1)
            (line,) = ax.plot(sweeps, mean, style, markersize=3, label=f"{name} bound")
            low = np.maximum(mean - spread, errors.min(axis=1))
            ax.fill_between(sweeps, low, mean + spread, color=line.get_color(), alpha=0.15, lw=0)
        ax.set(xlabel="sweep", ylabel="|bound − score|, mean ± s.d.", yscale="log")
        ax.locator_params(axis="x", integer=True)
        ax.legend()
        return ax

    def _summary(self) -> dict[str, str]:
        return {
            "λ": f"{self.lam:.4g}",
            "sweeps": str(len(self.scores)),
            "zero rows": f"{np.mean(self.scores[-1] <= self.lam):.0%}",
        }


@limit_blas_threads()
def bound_trace(
    X: MatrixLike,
    lam: float,
    *,
    decades: float = 4,
    settle_first: bool = False,
    center: bool = False,
    normalize: bool = True,
) -> BoundTrace:
    """Follow the grid of `column_path` down to `lam` by Algorithm 2, and record its bounds there.

    Algorithm 2 settles the set M first, which usually leaves a single sweep and nothing to watch.
    So at `lam` itself that is done only with `settle_first`.

    Examples
    --------
    >>> trace = bound_trace(np.random.default_rng(0).normal(size=(20, 8)), 1.0)
    >>> bool((trace.lower <= trace.scores + 1e-12).all())
    True
    """
    X, lam = prepare(X, center, normalize), checks.number(lam, "lam", positive=True)
    grid = Referee(X).lambda_max() * shares(decades)
    before = grid[grid > 1.001 * lam]  # a value of the grid, rounded, stands for that value
    upper, scores, lower = trace_bounds(X, np.append(before, lam), settle_first)
    return BoundTrace(upper, scores, lower, lam)
