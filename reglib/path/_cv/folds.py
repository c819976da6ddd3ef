"""Which rows each fold trains on, and which it tests."""

import numbers
from collections.abc import Iterable
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Indices
from reglib._core.labels import aligned
from reglib.path._cv.data import Split, Structure, label_codes
from reglib.path._inputs import Inputs

#: Two folds, each with two rows to train on.
LEAST_ROWS = 4


class Splitter(Protocol):
    """A scikit-learn splitter, such as ``GroupKFold`` or ``TimeSeriesSplit``."""

    def split(self, X: Any, y: Any, groups: Any) -> Iterable[tuple[ArrayLike, ArrayLike]]: ...


Folds: TypeAlias = int | ArrayLike | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]


def make_splits(
    inputs: Inputs, structure: Structure, folds: Folds, seed: int, measure: str = "deviance"
) -> list[Split]:
    """The splits that `folds` asks for, without rows of weight 0. Each can be fitted and scored."""
    seed = checks.integer(seed, "seed", 0)
    _refuse_lone_row(inputs)

    if isinstance(folds, numbers.Number):
        splits = _own_splits(inputs, structure, checks.integer(folds, "folds", 2), seed)
    elif structure.times is not None:
        raise ValueError("times decides the folds. Pass a number as folds, or leave times out.")
    else:
        splits = _users_splits(inputs, structure, folds)

    # By time, a first period that is too short to fit is to be expected.
    splits = _usable_splits(inputs, splits, warn=structure.times is None)

    if measure == "auc":
        splits = [split for split in splits if np.ptp(inputs.y[split.test]) > 0]
        if not splits:
            raise ValueError("No fold holds out both classes, as the AUC needs. Pass fewer.")
    return splits


def make_folds(
    n_folds: int, rows: Indices, strata: np.ndarray, structure: Structure, seed: int
) -> list[Split]:
    """`n_folds` random folds of `rows`, each with its share of those where `strata` is true.

    A group stays whole. With times, each fold tests the period after those that it trains on.
    """
    if rows.size < max(n_folds, LEAST_ROWS):
        cure = "more data" if rows.size < LEAST_ROWS else "fewer folds, or more data"
        raise ValueError(f"X has too few rows ({rows.size}) for {n_folds} folds. Pass {cure}.")

    rng = np.random.default_rng(seed)
    if structure.groups is None:
        fold = _fold_of_each_row(n_folds, strata[rows], rng)
    else:
        fold = _fold_by_group(n_folds, strata[rows], structure.groups[rows], rng)

    if structure.times is None:
        return [Split(rows[fold != k], rows[fold == k]) for k in range(n_folds)]

    # Train on the past, and test on the next period.
    period = _periods(n_folds + 1, structure.times[rows])
    splits = []
    for k in range(n_folds):
        train = period <= k
        test = period == k + 1
        if structure.groups is not None:
            train &= fold != k
            test &= fold == k
        splits.append(Split(rows[train], rows[test]))
    return splits


def _own_splits(inputs: Inputs, structure: Structure, n_folds: int, seed: int) -> list[Split]:
    rows = np.flatnonzero(inputs.weights)
    positive = inputs.y > 0
    if inputs.classes is not None:
        return make_folds(n_folds, rows, positive, structure, seed)

    one_stratum = np.zeros(positive.size, dtype=bool)
    splits = make_folds(n_folds, rows, one_stratum, structure, seed)
    if structure.times is None and any(_obstacle(inputs, split.train) for split in splits):
        # Rare counts fell into one fold, so spread them as a class is spread.
        return make_folds(n_folds, rows, positive, structure, seed)
    return splits


def _fold_of_each_row(n_folds: int, strata: np.ndarray, rng: np.random.Generator) -> Indices:
    """Shuffle the rows, line them up by stratum, and count them off."""
    shuffled = rng.permutation(strata.size)
    lined_up = shuffled[np.argsort(strata[shuffled], kind="stable")]

    fold = np.empty(strata.size, dtype=np.intp)
    fold[lined_up] = np.arange(strata.size) % n_folds
    return fold


def _fold_by_group(
    n_folds: int, strata: np.ndarray, groups: Indices, rng: np.random.Generator
) -> Indices:
    """Give each group, from the largest down, to the fold that has least of what it brings."""
    labels, groups = np.unique(groups, return_inverse=True)
    n_groups = labels.size
    if n_groups < n_folds:
        raise ValueError(
            f"groups has {n_groups} different values, too few for {n_folds} folds. "
            "Pass fewer folds or more groups."
        )

    # What a group brings: its share of all the rows, and of each stratum.
    counts = np.column_stack(
        [np.bincount(groups), np.bincount(groups, strata), np.bincount(groups, ~strata)]
    )
    shares = counts / np.maximum(counts.sum(axis=0), 1)

    shuffled = rng.permutation(n_groups)
    largest_first = shuffled[np.argsort(-shares[shuffled].max(axis=1), kind="stable")]

    loads = np.zeros((n_folds, shares.shape[1]))
    fold_of_group = np.empty(n_groups, dtype=np.intp)
    for group in largest_first:
        lightest = np.argmin(loads @ shares[group])
        fold_of_group[group] = lightest
        loads[lightest] += shares[group]
    return fold_of_group[groups]


def _periods(n_periods: int, times: Indices) -> Indices:
    """Number periods of about equal size, in order. Equal times stay together."""
    n_earlier = np.searchsorted(np.sort(times), times)
    return n_earlier * n_periods // times.size


def _users_splits(inputs: Inputs, structure: Structure, folds: Any) -> list[Split]:
    weighted = inputs.weights > 0
    splits = []
    for train, test in _read_folds(inputs, structure, aligned(folds, inputs.index, "folds")):
        splits.append(Split(train[weighted[train]], test[weighted[test]]))

    groups = structure.groups
    if groups is None:
        return splits
    if any(np.isin(groups[test], groups[train]).any() for train, test in splits):
        checks.warn_doubtful(
            "folds puts rows of one group on both sides, so the held-out error may be too low. "
            "Pass a number of folds, or a splitter that respects groups."
        )
    return splits


def _read_folds(inputs: Inputs, structure: Structure, folds: Any) -> list[Split]:
    """A splitter, pairs of row positions, or a label for each row."""
    if hasattr(folds, "split") and not isinstance(folds, str | bytes):
        y = inputs.y
        if inputs.classes is not None:
            y = inputs.classes[(y > 0).astype(np.intp)]
        items = list(folds.split(inputs.X, y, structure.group_labels))
    elif _is_collection(folds):
        items = list(folds)
    else:
        raise ValueError(
            f"folds is {folds!r}. Pass a whole number, a label for each row, or a splitter."
        )

    n_rows = inputs.y.size
    if items and _is_collection(items[0]):
        return [_read_pair(item, n_rows) for item in items]

    labels = folds if hasattr(folds, "shape") else items  # an iterator has been used up
    fold = label_codes(labels, "folds", n_rows)
    n_folds = fold.max() + 1
    if n_folds == 1:
        raise ValueError("folds gives every row the same label. Pass at least two labels.")
    return [Split(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(n_folds)]


def _is_collection(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes)


def _read_pair(pair: Any, n_rows: int) -> Split:
    try:
        train, test = pair
        split = Split(_positions(train, n_rows), _positions(test, n_rows))
    except (IndexError, TypeError, ValueError):
        raise ValueError(
            f"folds must give pairs (train, test) of row positions, from 0 to {n_rows - 1}."
        ) from None

    if np.isin(split.test, split.train).any():
        raise ValueError("folds has a row in both train and test. Keep the two apart.")
    return split


def _positions(selection: Any, n_rows: int) -> Indices:
    """The rows that a mask, or a list of positions, selects."""
    if len(selection) == 0:  # NumPy would take it for floats
        return np.empty(0, dtype=np.intp)
    return np.arange(n_rows)[np.asarray(selection)]


def _refuse_lone_row(inputs: Inputs) -> None:
    """The fold that tests the only row of its kind has none to train on."""
    positive = inputs.y[inputs.weights > 0] > 0
    n_positive = positive.sum()
    if inputs.classes is not None and min(n_positive, positive.size - n_positive) == 1:
        raise ValueError("y has a label on only one row. Cross-validation needs two of each.")
    if inputs.loss_name == "poisson" and n_positive == 1:
        raise ValueError("y has a count above 0 on only one row. Cross-validation needs two.")


def _usable_splits(inputs: Inputs, splits: list[Split], warn: bool) -> list[Split]:
    """Those with rows to test, and with train rows that can be fitted."""
    usable = []
    obstacles = []
    for split in splits:
        if not split.test.size:
            continue
        if obstacle := _obstacle(inputs, split.train):
            obstacles.append(obstacle)
        else:
            usable.append(split)

    named = max(obstacles, default="no rows")  # any one will do, whatever the order of the folds
    cure = "Pass more data, or other folds."
    if not usable:
        raise ValueError(f"No fold can be used: they leave {named} to fit. {cure}")
    if obstacles and warn:
        checks.warn_doubtful(f"A fold leaves {named} to fit, and was left out. {cure}")
    return usable


def _obstacle(inputs: Inputs, train: Indices) -> str | None:
    """Why the rows `train` cannot be fitted, or None if they can."""
    if train.size < 2:
        return "fewer than two rows"
    if inputs.classes is not None and np.ptp(inputs.y[train]) == 0:
        return "only one class"
    if inputs.loss_name == "poisson" and not inputs.y[train].any():
        return "only zeros"
    return None
