"""Find the λ at which a fitting error, which rises with λ, meets a budget."""

from collections.abc import Callable
from functools import cache

import numpy as np

from reglib._core import checks
from reglib.trend._series import Series

#: How far from the guess to look for the other end of a bracket, in powers of ten.
BRACKETS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 60)
#: The relative accuracy of a fitting error, and so of the λ that is worth finding.
ACCURACY = 1e-12


def check_budget(series: Series, error: float) -> float:
    """`error`, if some trend can fit `series` that closely."""
    error = checks.number(error, "error")
    least = np.sqrt(series.scatter)
    if error < least * (1 - ACCURACY):
        raise ValueError(
            f"error is {error:g}, but values at repeated times differ, so that no trend comes "
            f"closer than {least:g}. Pass at least that."
        )
    return error


def match_error(error_at: Callable[[float], float], error: float, guess: float) -> float:
    """The λ with `error_at`(λ) = `error`, or the nearest to it within the `BRACKETS` of `guess`."""
    from scipy.optimize import brentq  # slow to import, and most calls do without it

    @cache  # brentq asks for the ends of its bracket again
    def excess(exponent: float) -> float:
        return error_at(guess * 10.0**exponent) - error

    direction = -1 if excess(0) > 0 else 1
    near = 0
    for distance in BRACKETS:
        far = direction * distance
        if direction * excess(far) >= 0:
            return guess * 10.0 ** brentq(excess, near, far, xtol=ACCURACY)
        near = far
    return guess * 10.0**near
