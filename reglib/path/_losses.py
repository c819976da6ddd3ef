"""Losses of a response y and a linear predictor η, and what follows from the choice of one.

The functions below know a loss by its `name`: a key of `LOSSES`, or "custom" for a user's own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit, xlogy

from reglib._core.checks import Array

Formula = Callable[[Array, Array], Array]

#: Beyond this |η| the loss of a well-predicted row is within e⁻¹¹, or 2e-5, of its limit.
SATURATED_ETA = 11


@dataclass(frozen=True)
class Loss:
    """Your own loss, convex and twice differentiable in η.

    Parameters
    ----------
    value, derivative, second_derivative
        Functions of the arrays (y, η) that work entry by entry. Derivatives are taken in η.

    Examples
    --------
    >>> pseudo_huber = Loss(
    ...     value=lambda y, eta: np.hypot(1, eta - y),
    ...     derivative=lambda y, eta: (eta - y) / np.hypot(1, eta - y),
    ...     second_derivative=lambda y, eta: np.hypot(1, eta - y) ** -3,
    ... )
    """

    value: Formula
    derivative: Formula
    second_derivative: Formula


def loss_from(formula: Callable[[int, Array, Array], Array]) -> Loss:
    """The loss whose derivative of each order, 0 to 2, is ``formula(order, y, eta)``.

    Unlike a `Loss` of lambdas, it can be pickled.
    """
    return Loss(partial(formula, 0), partial(formula, 1), partial(formula, 2))


def _logistic(order: int, y: Array, eta: Array) -> Array:
    """log(1 + e^(−yη)), for y = ±1."""
    if order == 1:
        return y / (-1 - np.exp(y * eta))

    odds = np.exp(-np.abs(eta))  # of the less likely label, so it cannot overflow
    if order == 0:
        return np.log1p(odds) + np.maximum(-y * eta, 0)
    return odds / (1 + odds) ** 2


def _squared(order: int, y: Array, eta: Array) -> Array:
    """½(y − η)²."""
    if order == 0:
        return (eta - y) ** 2 / 2
    if order == 1:
        return eta - y
    return np.ones(y.size)


def _poisson(order: int, y: Array, eta: Array) -> Array:
    """e^η − yη, for y ≥ 0."""
    mean = np.exp(eta)
    if order == 0:
        return mean - y * eta
    if order == 1:
        return mean - y
    return mean


def _exponential(order: int, y: Array, eta: Array) -> Array:
    """e^(−yη), for y = ±1."""
    value = np.exp(-y * eta)
    if order == 1:
        return -y * value
    return value


LOSSES = {
    "logistic": loss_from(_logistic),
    "squared": loss_from(_squared),
    "poisson": loss_from(_poisson),
    "exponential": loss_from(_exponential),
}
#: The losses that take two labels, each with its log-odds per unit of η.
LOG_ODDS = {"logistic": 1.0, "exponential": 2.0}
#: The losses that are negative log-likelihoods, and so have a deviance.
LIKELIHOODS = ("logistic", "squared", "poisson")


def mean_response(name: str, eta: Array) -> Array:
    """The inverse link: the probability of the second label, the mean count, or η itself."""
    if name in LOG_ODDS:
        return expit(LOG_ODDS[name] * eta)
    if name == "poisson":
        return np.exp(eta)
    return eta


def least_loss(name: str, y: Array) -> Array | float:
    """The loss of a perfect prediction of `y`. A deviance is measured from it."""
    if name == "poisson":
        return y - xlogy(y, y)
    return 0.0


def initial_intercept(name: str, y: Array, weights: Array, offset: Array) -> float:
    """The b that minimises the loss at η = b + `offset`, or a start from which to find it."""
    total = weights.sum()
    mean = weights @ y / total
    mean_offset = weights @ offset / total

    if name in LOG_ODDS:
        if np.ptp(y) == 0:
            raise ValueError("weights is 0 for every row of one class. Give both classes weight.")
        odds = weights[y > 0].sum() / weights[y < 0].sum()
        return float(np.log(odds) / LOG_ODDS[name] - mean_offset)

    if name == "poisson":
        if mean == 0:
            raise ValueError("y is all zero, so its log-mean is not finite. Pass a count above 0.")
        shift = offset.max()  # so that no exposure overflows
        mean_exposure = weights @ np.exp(offset - shift) / total
        return float(np.log(mean / mean_exposure) - shift)

    if name == "squared":
        return float(mean - mean_offset)
    return float(-mean_offset)


def saturated_rows(name: str, y: Array, eta: Array) -> np.ndarray:
    """A mask of the rows whose loss is all but at a limit that no finite η reaches."""
    if name in LOG_ODDS:
        return y * eta > SATURATED_ETA
    if name == "poisson":
        return (y == 0) & (eta < -SATURATED_ETA)
    return np.zeros(y.size, dtype=bool)
