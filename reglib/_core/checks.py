"""Input checks and warnings, shared by every solver.

Each check names the argument, what was found and the cure, and returns the value in the one form
that the solvers use. An array may share memory with the input, so no caller writes into it.
"""

import contextlib
import numbers
import os
import sys
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from reglib._core.memory import memory_limit

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
#: A matrix as users hold it: an array, nested lists, a DataFrame or a SciPy sparse matrix.
MatrixLike: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix


class ConvergenceWarning(UserWarning):
    """A solver stopped before its certificate reached the tolerance."""


class DoubtWarning(UserWarning):
    """The result solves the problem as posed, which may not be what was meant."""


def warn_unconverged(message: str) -> None:
    """Issue a `ConvergenceWarning` that points at the first caller outside reglib."""
    _warn(message, ConvergenceWarning)


def warn_doubtful(message: str) -> None:
    """Issue a `DoubtWarning` in the same way. `message` names the cure."""
    _warn(message, DoubtWarning)


def _warn(message: str, category: type[Warning]) -> None:
    inside = str(Path(__file__).parents[1]) + os.sep, contextlib.__file__  # a decorator's frame
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def floats(values: Any, name: str, *, allow_nan: bool = False) -> Array:
    """`values` as finite C-ordered float64. Masked entries and pandas' NA count as NaN."""
    try:
        if hasattr(values, "isna") and np.asarray(values).dtype == object:
            values = np.where(np.asarray(values.isna()), np.nan, np.asarray(values))
        raw = np.asarray(values)
        if raw.dtype.kind in "cmMSU":
            raise TypeError(f"found values of type {raw.dtype}")
        array = np.asarray(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must hold real numbers ({error}). Convert or drop the other entries."
        ) from None
    if isinstance(values, np.ma.MaskedArray):
        array = np.where(np.ma.getmask(values), np.nan, array)
    if not np.isfinite(array).all():
        bad = np.isinf(array) if allow_nan else ~np.isfinite(array)
        if bad.any():
            first = tuple(int(i) for i in np.argwhere(bad)[0])
            found = "NaN" if np.isnan(array[first]) else "infinity"
            cure = "Mark missing values with NaN." if allow_nan else "Drop or fill those entries."
            raise ValueError(f"{name} contains {found}, first at position {list(first)}. {cure}")
    if not array.flags.writeable:  # numba would compile every kernel again for a read-only array
        array = array.copy()
    return array


def vector(values: Any, name: str, *, length: int | None = None, allow_nan: bool = False) -> Array:
    """`values` as a non-empty one-dimensional float array, of `length` if that is given."""
    array = floats(values, name, allow_nan=allow_nan)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(
            f"{name} must be one-dimensional and not empty, but has shape {array.shape}. "
            "Pass a flat sequence, such as one column of a table."
        )
    if length is not None and array.size != length:
        raise ValueError(f"{name} has {array.size} entries. Pass {length}, to match the data.")
    return array


def non_negative(values: Any, name: str, *, length: int | None = None) -> Array:
    """A `vector` with no negative entry: weights, penalty factors or a grid of λ."""
    array = vector(values, name, length=length)
    if array.min() < 0:
        raise ValueError(f"{name} contains {array.min():g}. Pass values of at least 0.")
    return array


def matrix(values: Any, name: str, *, keep_sparse: bool = False) -> Any:
    """`values` as a non-empty dense matrix; with `keep_sparse`, sparse input becomes a CSC copy."""
    if sparse.issparse(values) and keep_sparse and values.ndim == 2:
        array = sparse.csc_array(values, copy=True)
        array.sum_duplicates()
        array.data = floats(array.data, f"{name} (its stored values)")
    elif sparse.issparse(values):
        fits_in_memory(8 * np.prod(values.shape, dtype=float), f"A dense {name}", "Pass less data.")
        array = floats(values.toarray(), name)
    else:
        array = floats(values, name)
    if array.ndim != 2 or 0 in array.shape:
        raise ValueError(
            f"{name} must be two-dimensional and not empty, but has shape {array.shape}. "
            "Pass one row per observation and one column per variable."
        )
    return array


def number(value: Any, name: str, *, positive: bool = False) -> float:
    """`value` as a finite float that is at least 0, or above 0 if `positive`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and np.isfinite(float(value)) and (value > 0 if positive else value >= 0)):
        bound = "above 0" if positive else "of at least 0"
        raise ValueError(f"{name} is {shown(value)}. Pass a finite number {bound}.")
    return float(value)


def integer(value: Any, name: str, low: int, high: int | None = None) -> int:
    """`value` as an int from `low` to `high`, both included."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or value < low or (high is not None and value > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} is {shown(value)}. Pass a whole number {span}.")
    return int(value)


def choice(value: Any, name: str, options: Collection[str]) -> str:
    """`value`, if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} is {shown(value)}. Pass one of {', '.join(map(repr, options))}.")
    return value


def fits_in_memory(n_bytes: float, what: str, cure: str) -> None:
    """Refuse work whose estimated size exceeds the memory that this process may take."""
    if n_bytes > 1e6 and n_bytes > (limit := memory_limit()):
        raise ValueError(
            f"{what} needs about {n_bytes / 1e9:,.1f} GB of memory, "
            f"and this process may take {limit / 1e9:,.1f} GB. {cure}"
        )


def shown(value: Any) -> str:
    """`value` for a message: 3, not np.int64(3)."""
    return repr(value.item() if isinstance(value, np.generic) else value)
