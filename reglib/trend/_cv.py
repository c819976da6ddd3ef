"""Choose λ by cross-validation, and warn where correlated noise may have misled it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks, grid
from reglib._core.checks import Array, Indices
from reglib._core.grid import CrossValidation
from reglib._core.threads import parallel_map, threads_that_pay
from reglib.trend import _exact
from reglib.trend._difference import interpolate
from reglib.trend._exact import Solution
from reglib.trend._filter import LEAST_POINTS_FOR_THREADS, series_lambda_max, solve_series
from reglib.trend._path import make_grid
from reglib.trend._results import TrendFit, make_checked_fit
from reglib.trend._series import Series, prepare

#: A grid of more values is scored in two halves, as five whole folds do not share out evenly.
LONG_GRID = 20

#: Residuals are not noise if they are under this share of y's spread, or the second of its size.
NEGLIGIBLE_NOISE = 1e-4
MERE_ROUNDING = 1e-12
#: Neighbouring second differences of white noise have this correlation, give or take 0.62/√n.
WHITE_CORRELATION = -2 / 3
#: Up to this many kinks are never suspect, however short the series.
FEW_KINKS = 15
#: With a kink at more than this share of the points, a trend is suspect for that alone.
DENSE_KINKS = 1 / 4
#: With more than this share, a smaller excess of correlation is enough.
MANY_KINKS = 1 / 20


class Excess(NamedTuple):
    """A correlation beyond that of white noise, which must be both significant and large."""

    standard_errors: float
    size: float

    def threshold(self, n: int) -> float:
        return max(self.standard_errors / n**0.5, self.size)


SLIGHT_EXCESS = Excess(standard_errors=4, size=0.12)
CLEAR_EXCESS = Excess(standard_errors=5, size=0.15)


class BlockFolds(NamedTuple):
    """Blocks of consecutive nodes, dealt out in turn to the folds."""

    n_folds: int
    block: int  # nodes in each block
    fold_of: Indices  # the fold that holds each node out; −1 for the first and the last
    scored: np.ndarray  # whether each node is in the middle half of its block


class Job(NamedTuple):
    """What a thread takes at a time: one fold, along a stretch of the grid."""

    stretch: Indices  # into the grid
    fold: int


class FoldScores(NamedTuple):
    """A job's mean squared test error at each λ, and whether every fit converged."""

    errors: Array
    converged: bool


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
    splits = _make_folds(series.y.size, order, folds, block)

    # Errors are compared in a unit near the size of y, as their squares' squares may overflow.
    unit = _exact.unit_of(series.y)
    tried, fold_errors, converged = grid.search(
        make_grid(series, lams),
        partial(_score, series, splits, unit, n_jobs, progress),
        default=lams is None,
        null_lam=series_lambda_max(series),
    )
    if not converged:
        checks.warn_unconverged("A fit in cross_validate stopped short. Try a lower order.")

    result = grid.choose(tried, fold_errors, partial(_refit, series), converged, "squared error")
    if splits.block == 1:
        _warn_of_correlation(series, result.fit._solution, unit)
    return replace(
        result,
        errors=result.errors * unit * unit,
        standard_errors=result.standard_errors * unit * unit,
    )


def _make_folds(n_nodes: int, order: int, n_folds: Any, block: Any) -> BlockFolds:
    n_folds = checks.integer(n_folds, "folds", 2)
    n_inner = n_nodes - 2  # the ends always train, so that no prediction is an extrapolation

    if isinstance(block, str):
        checks.choice(block, "block", ["auto"])
        longest = n_inner // (2 * n_folds)  # which gives each fold two blocks
        block = max(min(round(2 * n_nodes**0.5), longest), 1)
    block = checks.integer(block, "block", 1)

    block_number, place = np.divmod(np.arange(n_nodes) - 1, block)
    fold_of = block_number % n_folds
    fold_of[[0, -1]] = -1

    fewest_to_train = n_nodes - np.count_nonzero(fold_of == 0)
    if n_inner < n_folds * block or fewest_to_train <= order:
        raise ValueError(
            f"y has too few points ({n_nodes} distinct times) for {n_folds} folds at order "
            f"{order}, in blocks of {block}. Pass more data, or lower folds or block."
        )

    # The edges of a block are near enough to the training data to share its noise.
    edge = block // 4
    scored = (edge <= place) & (place < block - edge)
    return BlockFolds(n_folds, block, fold_of, scored)


def _score(
    series: Series, folds: BlockFolds, unit: float, n_jobs: int | None, progress: bool, lams: Array
) -> tuple[Array, bool]:
    """The test errors, with a row for each fold, and whether every fit converged."""
    from tqdm import tqdm  # slow to import, and most calls of the package do without it

    stretches = np.array_split(np.argsort(lams), 2 if lams.size > LONG_GRID else 1)
    jobs = [Job(stretch, fold) for stretch in stretches for fold in range(folds.n_folds)]

    n_threads = threads_that_pay(n_jobs, series.y.size, LEAST_POINTS_FOR_THREADS)
    with tqdm(total=len(jobs), disable=not progress) as bar:
        run = partial(_run_job, series, folds, unit, lams, bar.update)
        outcomes = parallel_map(run, jobs, n_threads)

    errors = np.empty((folds.n_folds, lams.size))
    for job, outcome in zip(jobs, outcomes, strict=True):
        errors[job.fold, job.stretch] = outcome.errors
    return errors, all(outcome.converged for outcome in outcomes)


def _run_job(
    series: Series, folds: BlockFolds, unit: float, lams: Array, tick: Callable[[], Any], job: Job
) -> FoldScores:
    """Train on all but one fold and test on that, and then `tick` the progress bar."""
    order = series.timeline.order
    t = series.timeline.node_times
    w = series.node_weights

    train = folds.fold_of != job.fold
    train_t = t[train]
    test = np.flatnonzero(~train & folds.scored)

    # The loss is a sum, so less data needs less λ for the same smoothing.
    share = w[train].sum() / w.sum()
    train_lams = lams[job.stretch] * share
    path = _exact.solve_path(series.y[train], train_t, w[train], train_lams, order)

    errors = np.empty(train_lams.size)
    converged = True
    for i, solution in path:
        predicted = interpolate(train_t, solution.x, order, t[test])
        squares = ((series.y[test] - predicted) / unit) ** 2
        errors[i] = w[test] @ squares / w[test].sum()
        converged = converged and solution.converged

    tick()
    return FoldScores(errors, converged)


def _refit(series: Series, lam: float) -> TrendFit:
    return make_checked_fit(series, lam, solve_series(series, lam))


def _warn_of_correlation(series: Series, solution: Solution, unit: float) -> None:
    y = series.y / unit
    w = series.node_weights
    residual = (y - solution.x / unit) * np.sqrt(w / w.mean())

    no_noise = np.std(residual) <= NEGLIGIBLE_NOISE * np.std(y)
    only_rounding = np.ptp(residual) <= MERE_ROUNDING * np.abs(y).max()
    if no_noise or only_rounding:
        return

    # Second differences hardly see the trend, and so test the noise whatever λ was chosen.
    if _autocorrelation(np.diff(y, 2)) < WHITE_CORRELATION + 1 / y.size**0.5:
        return

    symptom = _symptom(residual, solution.knots.size, series.timeline.order)
    if symptom is not None:
        checks.warn_doubtful(
            f"The trend that cross_validate chose {symptom}, so it may be following correlated "
            "noise or a season. Pass block='auto' to hold out whole stretches, or use "
            "turning_points."
        )


def _symptom(residual: Array, n_kinks: int, order: int) -> str | None:
    """A kink at every few points, or residuals that follow one another, in words; or None."""
    n = residual.size
    correlation = _autocorrelation(residual)

    # The trend takes the lowest frequencies, one for each of its degrees of freedom. White noise
    # without that share of them has a correlation of −sinc(1 − share).
    share = (n_kinks + order) / n
    excess = correlation + np.sinc(1 - share)

    dense = n_kinks > DENSE_KINKS * n
    many_and_correlated = n_kinks > MANY_KINKS * n and excess > SLIGHT_EXCESS.threshold(n)
    if n_kinks > FEW_KINKS and (dense or many_and_correlated):
        return f"has {n_kinks} kinks in {n} points"
    if correlation > 0 and excess > CLEAR_EXCESS.threshold(n):
        return f"leaves neighbouring residuals with a correlation of {correlation:.2f}"
    return None


def _autocorrelation(values: Array) -> float:
    """At a lag of 1, for `values` whose mean is 0."""
    sum_of_squares = values @ values
    if sum_of_squares == 0:
        return 0.0
    return float(values[1:] @ values[:-1] / sum_of_squares)
