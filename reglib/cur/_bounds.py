"""How closely Ida et al.'s bounds follow the exact scores: the paper's Figure 1."""

from dataclasses import dataclass

import numpy as np

from reglib._core import checks
from reglib._core.checks import Array, MatrixLike
from reglib._core.result import Axes, Result, axes
from reglib._core.threads import limit_blas_threads
from reglib.cur._descent import trace_bounds
from reglib.cur._driver import PRINTED_DECADES, paper_grid
from reglib.cur._matrix import prepare
from reglib.cur._referee import Referee

#: A λ within this factor of a value of the grid is that value, as it is printed to four digits.
_SAME_LAM = 1.001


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
        ax = axes(ax)
        self._plot_error(ax, self.upper, ".-", "upper bound")
        self._plot_error(ax, self.lower, "--", "lower bound")
        ax.set(xlabel="sweep", ylabel="|bound − score|, mean ± s.d.", yscale="log")
        ax.locator_params(axis="x", integer=True)
        ax.legend()
        return ax

    def _plot_error(self, ax: Axes, bound: Array, style: str, label: str) -> None:
        sweeps = np.arange(1, len(self.scores) + 1)
        errors = np.abs(bound - self.scores)
        mean = errors.mean(axis=1)
        spread = errors.std(axis=1)
        (line,) = ax.plot(sweeps, mean, style, markersize=3, label=label)

        # The band stops at the least error, since a log scale cannot show it going below zero.
        low = np.maximum(mean - spread, errors.min(axis=1))
        ax.fill_between(sweeps, low, mean + spread, color=line.get_color(), alpha=0.15, lw=0)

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
    decades: float = PRINTED_DECADES,
    settle_first: bool = False,
    center: bool = False,
    normalize: bool = True,
) -> BoundTrace:
    """Follow the grid of `column_path` down to `lam` by Algorithm 2, and record its bounds there.

    Algorithm 2 first converges on its set M, the rows that it expects to be nonzero. That usually
    leaves a single sweep and nothing to watch, so at `lam` itself it is done only with
    `settle_first`. The other arguments are those of `column_path`.

    Examples
    --------
    >>> trace = bound_trace(np.random.default_rng(0).normal(size=(20, 8)), 1.0)
    >>> bool((trace.lower <= trace.scores + 1e-12).all())
    True
    """
    X = prepare(X, center, normalize)
    lam = checks.number(lam, "lam", positive=True)
    decades = checks.number(decades, "decades", positive=True)

    grid = paper_grid(Referee(X).lambda_max(), decades)
    lams = np.append(grid[grid > _SAME_LAM * lam], lam)
    trace = trace_bounds(X, lams, set_m_first=settle_first)
    return BoundTrace(trace.upper, trace.scores, trace.lower, lam)
