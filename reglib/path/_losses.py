"""Losses of a response y and a linear predictor η, and the responses that each accepts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array
from reglib._core.labels import refuse_categories

Formula = Callable[[Array, Array], Array]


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


def _logistic(part: int, y: Array, eta: Array) -> Array:
    if part == 1:
        return y / (-1 - np.exp(y * eta))
    small = np.exp(-np.abs(eta))
    return small / (1 + small) ** 2 if part else np.log1p(small) + np.maximum(-y * eta, 0)


def _squared(part: int, y: Array, eta: Array) -> Array:
    return np.ones(y.size) if part == 2 else eta - y if part else (eta - y) ** 2 / 2


def _poisson(part: int, y: Array, eta: Array) -> Array:
    return np.exp(eta) - (0.0 if part == 2 else y if part else y * eta)


def _exponential(part: int, y: Array, eta: Array) -> Array:
    return np.exp(-y * eta) * (-y if part == 1 else 1.0)


def from_parts(formula: Callable[[int, Array, Array], Array]) -> Loss:
    """The loss whose derivative of order `part` is ``formula(part, y, eta)``. It can be pickled."""
    return Loss(*(partial(formula, part) for part in range(3)))


LOSSES = {
    "logistic": from_parts(_logistic),
    "squared": from_parts(_squared),
    "poisson": from_parts(_poisson),
    "exponential": from_parts(_exponential),
}
#: The losses that take two labels, each with its log-odds per unit of η.
CLASSIFYING = {"logistic": 1.0, "exponential": 2.0}


def encode(y: ArrayLike, name: str, n: int) -> tuple[Array, np.ndarray | None]:
    """`y` as the loss `name` takes it, and the labels that became −1 and +1, if any."""
    if name not in CLASSIFYING:
        refuse_categories(y, "y", "Use loss='logistic' for two classes")
        values = checks.vector(y, "y", length=n).copy()
        if name == "poisson" and values.min() < 0:
            raise ValueError(f"y contains {values.min():g}. Pass counts, or use loss='squared'.")
        return values, None
    labels = np.asarray(y)
    if labels.shape != (n,):
        raise ValueError(f"y has shape {labels.shape}. Pass {n} labels, one for each row of X.")
    if labels.dtype.kind == "f":
        checks.floats(labels, "y")
    try:
        if has_missing(y):
            raise TypeError
        classes, codes = np.unique(labels, return_inverse=True)
    except TypeError:
        raise ValueError(
            "y has missing labels, or mixes text and numbers. Drop those rows."
        ) from None
    if classes.size != 2:
        found = "only one class" if classes.size == 1 else f"{classes.size} different values"
        raise ValueError(
            f"y has {found}, and the {name} loss needs two. "
            "Pass two labels, or use loss='squared' for numbers."
        )
    return 2.0 * codes - 1, classes


def has_missing(labels: ArrayLike) -> bool:
    """Whether any label is masked, None, NaN, NaT or NA."""
    # NumPy turns a NaN in a list of text into "nan". pandas' NA raises when it is compared.
    raw = np.asarray(labels, dtype=object if isinstance(labels, list | tuple) else None)
    try:
        absent = raw.dtype == object and any(label is None for label in raw.flat)
        return bool(absent or np.ma.is_masked(labels) or (raw != raw).any())
    except TypeError:
        return True


def best_constant(name: str, y: Array, w: Array, offset: Array) -> float:
    """The b that minimises a named loss at η = b + `offset`, or a start from which to find it."""
    y, w, offset = y[w > 0], w[w > 0], offset[w > 0]
    mean, shift = np.average([y, offset], weights=w, axis=1)
    if name in CLASSIFYING:
        if np.ptp(y) == 0:
            raise ValueError("weights is 0 for every row of one class. Give both classes weight.")
        return float(np.log(w[y > 0].sum() / w[y < 0].sum()) / CLASSIFYING[name] - shift)
    if name == "poisson":
        if mean == 0:
            raise ValueError("y is all zero, so its log-mean is not finite. Pass a count above 0.")
        top = offset.max()
        return float(np.log(mean / np.average(np.exp(offset - top), weights=w)) - top)
    return float(mean - shift if name == "squared" else -shift)


def saturated(name: str, y: Array, eta: Array) -> np.ndarray:
    """The rows whose loss is all but at a limit that no finite η reaches."""
    if name == "poisson":
        return (y == 0) & (eta < -11)
    return y * eta > 11 if name in CLASSIFYING else np.zeros(y.size, dtype=bool)
