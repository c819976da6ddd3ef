"""What can be done with a fitted trend: polish it, reweight it, or extend it by one point."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib.trend import _exact
from reglib.trend._difference import difference, integrate, interpolate
from reglib.trend._filter import TrendFit, as_fit
from reglib.trend._path import within


def polish(fit: TrendFit) -> TrendFit:
    """The least-squares trend with the kinks of `fit` (§7.1 of Kim et al.).

    The ℓ1 penalty shrinks every change of slope. Polishing undoes that, so choose it when the
    slopes themselves matter. The result's objective is ½ Σ w (y − x)², and its `lam`, `gap` and
    `dual` remain those of the fit that found the kinks.

    Examples
    --------
    >>> from reglib.trend import l1_filter
    >>> fit = polish(l1_filter([0, 1, 2, 3, 2, 1, 0], lam=0.5))
    >>> [round(segment.slope, 6) for segment in fit.segments]
    [1.0, -1.0]
    """
    series, line, rows = _checked(fit)._series, fit._series.line, fit._solution.rows
    x = _exact.refit(series.y, line.t, series.w, line.order, rows)
    solution = fit._solution._replace(
        x=x,
        jumps=difference(x, line.order, line.t)[rows],
        objective=(np.square(series.error(x)) - series.scatter) / 2,
    )
    return as_fit(series, fit.lam, solution, refined=True)


def reweight(fit: TrendFit, *, epsilon: float = 0.01, max_iter: int = 50) -> TrendFit:
    """A trend with the fitting error of `fit` and usually fewer kinks (§7.2 of Kim et al.).

    Choose it when one change shows up as a cluster of small kinks. Each round minimises
    Σ |Dx|_j / (ε + |Dx′|_j) within that error, where x′ is the last round's trend, until a round
    leaves the kinks as they were. ε is `epsilon` times the largest entry of |Dx| in `fit`.

    In the result, `n_iter` counts the rounds. `lam`, `objective` and `gap` belong to the last
    round, with its weights multiplied by ε.
    """
    series, solution, lam = _checked(fit)._series, fit._solution, fit.lam
    epsilon = checks.number(epsilon, "epsilon", positive=True)
    max_iter = checks.integer(max_iter, "max_iter", 1)
    floor = epsilon * np.abs(solution.jumps).max(initial=0.0)
    rounds, settled = 0, floor == 0
    while not settled and rounds < max_iter:
        previous, row_weights = solution, np.ones(solution.nu.size)
        row_weights[previous.rows] = floor / (floor + np.abs(previous.jumps))
        lam, solution = within(series, fit.error, row_weights, previous)
        rounds, settled = rounds + 1, np.array_equal(solution.rows, previous.rows)
    converged = bool(settled and solution.converged)
    if not converged:
        checks.warn_unconverged(f"reweight had not settled after {rounds} rounds. Raise max_iter.")
    return as_fit(series, lam, solution._replace(n_iter=rounds, converged=converged), refined=True)


def extension_interval(fit: TrendFit, t: ArrayLike | None = None) -> tuple[float, float]:
    """The range of the next observation within which the last segment simply grows longer.

    With a new value of weight 1 inside the range, the refitted trend has the same kinks, turning
    the same ways. Outside it, a kink appears or goes. Kim et al. (§5.1) say that the old values of
    the trend stay as they were, too, but that holds only at ``fit.predict(t)`` itself.

    Parameters
    ----------
    fit
        A result of `l1_filter`, neither polished nor reweighted.
    t
        The time of the new observation. The default is one median step after the end of the data.

    Examples
    --------
    >>> from reglib.trend import l1_filter
    >>> low, high = extension_interval(l1_filter([0, 1, 2, 3, 2, 1, 0], lam=0.5))
    >>> low < -1 < high
    True
    """
    if _checked(fit)._refined:
        raise ValueError("fit is polished or reweighted. Pass the result of l1_filter itself.")
    series, line, solution = fit._series, fit._series.line, fit._solution
    step = 1.0 if line.stamps is None else line.step
    when = np.ravel(line.row_times.max() + step if t is None else line.times(t))
    if when.size != 1 or when[0] <= line.node_times[-1]:
        raise ValueError(f"t is {t!s}. Pass one time that is later than the last observation.")
    times, rows = np.append(line.node_times, when), solution.rows
    w = np.append(series.node_weights, 1.0)
    # While the kinks stay, x and ν move linearly with the new value. These are their rates.
    impulse = np.append(np.zeros(series.y.size), 1.0)
    response = _exact.refit(impulse, times, w, line.order, rows)
    nu_rate = np.delete(integrate(w * (impulse - response), line.order, times), rows)
    jump_rate = difference(response, line.order, times)[rows] * np.sign(solution.jumps)
    nu = np.delete(np.append(solution.nu, 0.0), rows)
    room = np.maximum(np.concatenate([fit.lam - nu, fit.lam + nu, np.abs(solution.jumps)]), 0.0)
    rate = np.concatenate([nu_rate, -nu_rate, -jump_rate])
    moving = np.abs(rate) > 1e-12 * np.abs(rate).max()
    reach = room[moving] / rate[moving]
    middle = interpolate(line.node_times, solution.x, line.order, when)[0]
    rising = rate[moving] > 0
    return float(middle + reach[~rising].max()), float(middle + reach[rising].min())


def _checked(fit: Any) -> TrendFit:
    if not isinstance(fit, TrendFit):
        raise ValueError(f"fit is a {type(fit).__name__}. Pass the result of l1_filter.")
    return fit
