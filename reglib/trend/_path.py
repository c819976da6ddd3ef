"""Choosing λ: a warm-started path, a number of kinks, a fitting error, or cross-validation."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib._core.grid import CrossValidation, choose, search
from reglib._core.result import Axes, Result, axes, describe_grid
from reglib._core.threads import parallel_map
from reglib.trend._budget import budget, match_error
from reglib.trend._difference import difference, difference_matrix, interpolate
from reglib.trend._exact import Solution, unit_of
from reglib.trend._filter import TrendFit, checked_fit, solve, top
from reglib.trend._series.series import Series, prepare


@dataclass(frozen=True, repr=False, eq=False)
class TrendPath(Result):
    """ℓ1 trends along a grid of λ.

    Attributes
    ----------
    lams, fits
        The grid, and the `TrendFit` at each λ.
    n_kinks, errors, objectives, gaps
        For each λ: the count of kinks, ‖y − x‖₂, the objective and the relative duality gap.
    converged
        Whether every fit reached its tolerance.
    """

    lams: Array
    fits: tuple[TrendFit, ...]
    n_kinks: Indices
    errors: Array
    objectives: Array
    gaps: Array
    converged: bool

    @property
    def trends(self) -> Array:
        """The trends as a matrix, one row per λ."""
        return np.array([fit.trend for fit in self.fits])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the number of kinks against λ, and return the Axes."""
        ax, rising = axes(ax), np.argsort(self.lams)
        ax.plot(self.lams[rising], self.n_kinks[rising], ".-")
        ax.set(xscale="log" if self.lams.min() > 0 else "linear", xlabel="λ", ylabel="kinks")
        ax.set_yscale("symlog", linthresh=1)
        ax.set_ylim(bottom=0)
        return ax

    def _summary(self) -> dict[str, str]:
        return {
            "λ": describe_grid(self.lams),
            "kinks": f"{self.n_kinks[0]} to {self.n_kinks[-1]}",
        }


def l1_path(
    y: ArrayLike,
    lams: ArrayLike | None = None,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    progress: bool = False,
) -> TrendPath:
    """`l1_filter` at each of `lams`, every fit starting from the last.

    Choose it to see how the kinks come and go. The default grid has 50 values, from `lambda_max`
    down to where the trend follows the noise. Results are in the order of `lams`.

    Examples
    --------
    >>> l1_path([0, 1, 2, 3, 2, 1, 0], [10, 0.1]).n_kinks.tolist()
    [0, 1]
    """
    series = prepare(y, order, t, weights)
    lams = _grid(series, lams)
    checks.fits_in_memory(32.0 * lams.size * series.data.size, "This path", "Pass fewer lams.")
    solved = dict(tqdm(_descend(series, lams), total=lams.size, disable=not progress))
    fits = tuple(checked_fit(series, lam, solved[q]) for q, lam in enumerate(lams))
    return TrendPath(
        lams=lams,
        fits=fits,
        n_kinks=np.array([fit.kinks.size for fit in fits]),
        errors=np.array([fit.error for fit in fits]),
        objectives=np.array([fit.objective for fit in fits]),
        gaps=np.array([fit.gap for fit in fits]),
        converged=all(fit.converged for fit in fits),
    )


def with_kinks(
    y: ArrayLike,
    n_kinks: int,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> TrendFit:
    """The ℓ1 trend at a λ that gives `n_kinks` kinks, found by bisection.

    Choose it to set how much the trend is smoothed. **Its kinks are not the series' turning
    points**: for those use `turning_points`. A λ large enough to leave few kinks drags them far
    from the bends and shrinks the slopes, even with no noise, and one bend often shows as several
    neighbouring kinks, each of which counts.

    Where no λ gives that count, because kinks appear together or the data has too few, the fit has
    fewer. The count does not always fall as λ rises, so other λ may give it too. The other
    arguments are those of `l1_filter`.

    Examples
    --------
    >>> with_kinks([0, 1, 2, 3, 2, 1, 0], 1).kinks.tolist()
    [3]
    >>> with_kinks(abs(np.arange(1000) - 100), 1).kinks.tolist()  # the bend is at 100
    [320]
    """
    series = prepare(y, order, t, weights)
    n_kinks = checks.integer(n_kinks, "n_kinks", 0, series.y.size - order)
    low, high = 0.0, top(series) * (1 + 1e-9)
    floor = 1e-9 * _noise_lambda(series)
    fewer = last = solve(series, high)
    while fewer.rows.size < n_kinks and high > max(low * (1 + 1e-9), floor) > 0:
        lam = np.sqrt(low) * np.sqrt(high) if low else high / 3
        last = solve(series, lam, last)
        if last.rows.size > n_kinks:
            low = lam
        else:
            high, fewer = lam, last
    return checked_fit(series, high, fewer)


def with_error(
    y: ArrayLike,
    error: float,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> TrendFit:
    """The trend with the least ‖Dx‖₁ among those with ‖y − x‖₂ ≤ `error`: the paper's (18).

    Choose it when you know the noise: for n values of standard deviation σ, pass σ√n. The other
    arguments are those of `l1_filter`, and `lam` in the result gives the same trend there.

    Examples
    --------
    >>> round(with_error([0, 1, 2, 3, 2, 1, 0], 0.5).error, 6)
    0.5
    """
    series = prepare(y, order, t, weights)
    return checked_fit(series, *within(series, budget(series, error)))


def within(
    series: Series, error: float, row_weights: Array | None = None, start: Solution | None = None
) -> tuple[float, Solution]:
    """The λ, and its solution, that spend the budget `error`, or as much of it as a trend can."""
    highest = top(series) * (1 + 1e-9) / (1.0 if row_weights is None else row_weights.min())
    flat = solve(series, highest, None, row_weights)
    if series.error(flat.x) <= error or highest == 0:
        return highest, flat
    last = flat if start is None else start

    def error_at(lam: float) -> float:
        nonlocal last
        last = solve(series, lam, last, row_weights)
        return series.error(last.x)

    lam = match_error(error_at, error, highest) if error > np.sqrt(series.scatter) else 0.0
    return lam, solve(series, lam, last, row_weights)


def cross_validate(
    y: ArrayLike,
    lams: ArrayLike | None = None,
    *,
    order: int = 2,
    t: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    folds: int = 5,
    block: int | Literal["auto"] = 1,
    n_jobs: int | None = None,
    progress: bool = False,
) -> CrossValidation[TrendFit]:
    """Choose λ by held-out squared error, with the one-standard-error rule.

    Choose it for a trend to look at or to subtract. To learn when a series turned, use
    `turning_points`. The result's ``fit`` is the trend of all the data at the chosen λ.

    Parameters
    ----------
    y, lams, order, t, weights, progress
        As in `l1_path`. The default grid is extended while the best λ is at its end.
    folds
        The blocks are dealt out in turn to this many folds. Each holds its own out, though never
        the first or the last time, and scales λ by the share of the weight that it keeps.
    block
        How many consecutive times are held out together. 1 suits independent noise. Correlated
        noise, as in prices, lets neighbours predict a single point, so that λ comes out too small,
        and a warning says so. Then pass a length that is well beyond the noise's memory and below
        the trend's features, or "auto" for 2√n. Only the middle half of a block is scored.
    n_jobs
        The number of threads, or −1 for every core. The result does not depend on it.

    Examples
    --------
    >>> from reglib.trend import synthetic
    >>> y, truth = synthetic(1000)
    >>> fit = cross_validate(y).fit
    >>> bool(np.std(fit.trend - truth) < np.std(y - truth) / 3)
    True
    """
    series = prepare(y, order, t, weights)
    folds, n = checks.integer(folds, "folds", 2), series.y.size
    if isinstance(block, str) and checks.choice(block, "block", ["auto"]):
        block = max(min(round(2 * n**0.5), (n - 2) // (2 * folds)), 1)
    block = checks.integer(block, "block", 1)
    turn, place = np.divmod(np.arange(n) - 1, block)
    fold_of = np.r_[-1, turn[1:-1] % folds, -1]
    if n - 2 < folds * block or n - np.count_nonzero(fold_of == 0) <= order:
        raise ValueError(
            f"y has too few points ({n} distinct times) for {folds} folds at order {order}, in "
            f"blocks of {block}. Pass more data, or lower folds or block."
        )
    middle = (block // 4 <= place) & (place < block - block // 4)
    times, w = series.line.node_times, series.node_weights
    unit = unit_of(series.y)  # in which errors are compared, as their squares' squares may overflow

    def score(lams: Array) -> tuple[Array, bool]:
        errors, converged = np.empty((folds, lams.size)), []

        def run(job: tuple[Indices, int]) -> None:
            part, fold = job
            held = fold_of == fold
            kept = prepare(series.y[~held], order, times[~held], w[~held])
            at, truth, share = (values[held & middle] for values in (times, series.y, w))
            for q, solution in _descend(kept, lams[part] * (w[~held].sum() / w.sum())):
                guess = interpolate(kept.line.node_times, solution.x, order, at)
                errors[fold, part[q]] = share @ ((truth - guess) / unit) ** 2 / share.sum()
                converged.append(solution.converged)
            bar.update()

        # Half a grid is a job, as five whole folds would not share out evenly.
        halves = np.array_split(np.argsort(lams), 2 if lams.size > 20 else 1)
        jobs = list(itertools.product(halves, range(folds)))
        with tqdm(total=len(jobs), disable=not progress) as bar:
            parallel_map(run, jobs, n_jobs)
        return errors, all(converged)

    grid = _grid(series, lams)
    grid, errors, converged = search(grid, score, default=lams is None, null_lam=top(series))
    if not converged:
        checks.warn_unconverged("A fit in cross_validate stopped short. Try a lower order.")

    def refit(lam: float) -> TrendFit:
        return checked_fit(series, lam, solve(series, lam))

    result = choose(grid, errors, refit, converged, "squared error")
    if block == 1:
        _warn_of_correlation(series, result.fit._solution, unit)
    errors, spread = result.errors * unit * unit, result.standard_errors * unit * unit
    return replace(result, errors=errors, standard_errors=spread)


def _warn_of_correlation(series: Series, solution: Solution, unit: float) -> None:
    """Warn of a kink at every few points, or of residuals that follow one another."""
    y, w, n, kinks = series.y / unit, series.node_weights, series.y.size, solution.rows.size
    r = (y - solution.x / unit) * np.sqrt(w / w.mean())
    if np.std(r) <= 1e-4 * np.std(y) or np.ptp(r) <= 1e-12 * np.abs(y).max():
        return  # there is no noise to follow
    if _correlation(np.diff(y, 2)) < -2 / 3 + 1 / n**0.5:
        return  # white noise gives −2/3, give or take 0.62/√n
    # White noise, less that share of its lowest frequencies, has a correlation of −sinc(1 − share).
    lagged, share = _correlation(r), (kinks + series.line.order) / n
    excess = lagged + np.sinc(1 - share)
    if kinks > max(n / 4, 15) or (kinks > max(n / 20, 15) and excess > max(4 / n**0.5, 0.12)):
        sign = f"has {kinks} kinks in {n} points"
    elif lagged > 0 and excess > max(5 / n**0.5, 0.15):
        sign = f"leaves neighbouring residuals with a correlation of {lagged:.2f}"
    else:
        return
    checks.warn_doubtful(
        f"The trend that cross_validate chose {sign}, so it may be following correlated noise or "
        "a season. Pass block='auto' to hold out whole stretches, or use turning_points."
    )


def _correlation(values: Array) -> float:
    return float(values[1:] @ values[:-1] / (values @ values or 1.0))


def _descend(series: Series, lams: Array) -> Iterator[tuple[int, Solution]]:
    """Each index of `lams` with its solution, from the largest λ to the smallest."""
    solution = None
    for q in np.argsort(-lams):
        solution = solve(series, float(lams[q]), solution)
        yield int(q), solution


def _grid(series: Series, lams: Any) -> Array:
    if lams is not None:
        return checks.non_negative(lams, "lams").copy()
    highest = top(series) * (1 + 1e-9)
    if not np.isfinite(highest):
        raise ValueError("λ_max is beyond floating point. Rescale y, t and weights to be nearer 1.")
    lowest = min(_noise_lambda(series), highest / 100)
    return np.geomspace(highest, lowest, 50) if lowest > 0 else np.array([highest])


def _noise_lambda(series: Series) -> float:
    """The mean λ that would flatten one difference of y, were it the only one penalised."""
    line = series.line
    D = difference_matrix(series.y.size, line.order, line.t)
    stiffness = D.power(2) @ (1 / series.node_weights)
    return float(np.mean(np.abs(difference(series.y, line.order, line.t)) / stiffness))
