"""Find the λ at which a fitting error, which rises with λ, meets a budget."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq

from reglib._core import checks
from reglib.trend._series.series import Series


def budget(series: Series, error: float) -> float:
    """`error`, if some trend can fit `series` that closely."""
    error, least = checks.number(error, "error"), np.sqrt(series.scatter)
    if error < least * (1 - 1e-12):
        raise ValueError(
            f"error is {error:g}, but values at repeated times differ, so that no trend comes "
            f"closer than {least:g}. Pass at least that."
        )
    return error


def match_error(error_at: Callable[[float], float], error: float, guess: float) -> float:
    """The λ with `error_at`(λ) = `error`, or the nearest to it within 60 decades of `guess`."""

    @cache
    def excess(decades: float) -> float:
        return error_at(guess * 10.0**decades) - error

    direction = -1 if excess(0) > 0 else 1
    near = 0
    for far in direction * np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 60]):
        if direction * excess(far) >= 0:
            return guess * 10.0 ** brentq(excess, near, far, xtol=1e-12)
        near = far
    return guess * 10.0**near
