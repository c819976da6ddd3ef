"""Which rows each fold fits, and which it holds out."""

from collections.abc import Iterable
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Indices
from reglib.path._losses import has_missing

#: The positions of the rows to fit, and of those to predict.
Split = tuple[Indices, Indices]


class Splitter(Protocol):
    """A scikit-learn splitter, such as ``GroupKFold`` or ``TimeSeriesSplit``."""

    def split(self, X: Any, y: Any, groups: Any) -> Iterable[tuple[ArrayLike, ArrayLike]]: ...


Folds: TypeAlias = int | ArrayLike | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]


def codes(values: Any, name: str, n: int) -> Indices:
    """One label for each of `n` rows, numbered from 0 in sorted order."""
    labels = np.asarray(values, dtype=object if isinstance(values, list | tuple) else None)
    if labels.shape != (n,):
        raise ValueError(f"{name} has shape {labels.shape}. Pass {n} values, one for each row.")
    try:
        if hasattr(values, "cat"):  # its own order, which need not be the alphabet's
            labels = np.where(values.isna(), np.nan, values.cat.codes)
        if not has_missing(labels):
            return np.unique(labels, return_inverse=True)[1]
    except TypeError:
        pass
    raise ValueError(f"{name} has missing values, or mixes text and numbers. Drop those rows.")


def deal(
    count: int,
    rows: Indices,
    kinds: np.ndarray,
    groups: Indices | None,
    times: Indices | None,
    seed: int,
) -> list[Split]:
    """`count` folds of `rows`, each with its share of the rows where `kinds` is true.

    A group stays whole. With `times`, each fold predicts the stretch after the one that it fits.
    """
    rng = np.random.default_rng(seed)
    if rows.size < max(count, 4):
        raise ValueError(f"X has too few rows ({rows.size}) for {count} folds. Pass more data.")
    if groups is None:
        order = rng.permutation(rows.size)
        fold = np.argsort(order[np.argsort(kinds[rows][order], kind="stable")]) % count
    else:
        fold = _by_group(count, kinds[rows], groups[rows], rng)
    fitted, held = fold != np.arange(count)[:, None], fold == np.arange(count)[:, None]
    if times is not None:
        stretch = _by_time(count, times[rows]) - np.arange(1, count + 1)[:, None]
        apart = groups is not None
        fitted, held = (stretch < 0) & (fitted | (not apart)), (stretch == 0) & (held | (not apart))
    return [(rows[a], rows[b]) for a, b in zip(fitted, held, strict=True)]


def _by_group(count: int, kinds: np.ndarray, groups: Indices, rng: np.random.Generator) -> Indices:
    """Give each group, from the largest down, to the fold that has least of what it brings."""
    groups = np.unique(groups, return_inverse=True)[1]
    sizes = np.column_stack([np.bincount(groups, part) for part in (None, kinds, ~kinds)])
    if len(sizes) < count:
        raise ValueError(
            f"groups has {len(sizes)} different values, too few for {count} folds. "
            "Pass fewer folds or more groups."
        )
    shares, order = sizes / np.maximum(sizes.sum(axis=0), 1), rng.permutation(len(sizes))
    loads, fold = np.zeros((count, 3)), np.empty(len(sizes), np.intp)
    for group in order[np.argsort(-shares[order].max(axis=1), kind="stable")]:
        fold[group] = np.argmin(loads @ shares[group])
        loads[fold[group]] += shares[group]
    return fold[groups]


def _by_time(count: int, times: Indices) -> Indices:
    """Number `count` + 1 stretches of about equal size, in order. Equal times stay together."""
    return np.searchsorted(np.sort(times), times) * (count + 1) // times.size


def given(folds: Any, X: Any, y: Any, groups: Any) -> list[Split]:
    """The user's own folds: a splitter, pairs of row positions, or a label for each row."""
    n = len(y)
    if isinstance(folds, str | bytes) or not (hasattr(folds, "split") or np.iterable(folds)):
        raise ValueError(
            f"folds is {folds!r}. Pass a whole number, a label for each row, or a splitter."
        )
    items = list(folds.split(X, y, groups) if hasattr(folds, "split") else folds)
    if items and np.iterable(items[0]) and not isinstance(items[0], str | bytes):
        return [_pair(item, n) for item in items]
    fold = codes(folds if hasattr(folds, "shape") else items, "folds", n)
    if not fold.any():
        raise ValueError("folds gives every row the same label. Pass at least two labels.")
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(fold.max() + 1)]


def _pair(item: Any, n: int) -> Split:
    try:
        fitted, held = (np.arange(n)[np.asarray(part) if len(part) else []] for part in item)
    except (IndexError, TypeError, ValueError):
        raise ValueError(
            f"folds must give pairs (train, test) of row positions, from 0 to {n - 1}."
        ) from None
    if np.isin(held, fitted).any():
        raise ValueError("folds has a row in both train and test. Keep the two apart.")
    return fitted, held


def warn_if_groups_leak(splits: list[Split], groups: Indices) -> None:
    if any(np.isin(groups[held], groups[fitted]).any() for fitted, held in splits):
        checks.warn_doubtful(
            "folds puts rows of one group on both sides, so the held-out error may be too low. "
            "Pass a number of folds, or a splitter that respects groups."
        )
