"""The rows to cross-validate, and subsets of them. Nothing in a subset is checked again."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from reglib._core.checks import Array, Indices
from reglib._core.labels import aligned, is_pandas
from reglib.path._inputs import Inputs, as_labels, has_missing


class Split(NamedTuple):
    """The positions of the rows to fit, and of those to predict."""

    train: Indices
    test: Indices


class Structure(NamedTuple):
    """What ties rows together: the group and the time of each, numbered from 0, or None."""

    groups: Indices | None = None
    times: Indices | None = None
    #: The user's own labels for the groups, which a splitter may know by name.
    group_labels: Any = None

    def subset(self, rows: Indices) -> "Structure":
        return Structure(
            groups=None if self.groups is None else self.groups[rows],
            times=None if self.times is None else self.times[rows],
        )


def check_structure(inputs: Inputs, groups: ArrayLike | None, times: ArrayLike | None) -> Structure:
    """Match `groups` and `times` to the rows, and number them."""
    groups = aligned(groups, inputs.index, "groups")
    times = aligned(times, inputs.index, "times")
    if times is not None:
        times = _sortable(times)

    n_rows = inputs.y.size
    return Structure(
        groups=None if groups is None else label_codes(groups, "groups", n_rows),
        times=None if times is None else label_codes(times, "times", n_rows),
        group_labels=groups,
    )


def label_codes(values: Any, name: str, n_rows: int) -> Indices:
    """One label for each row, numbered from 0 in sorted order."""
    labels = as_labels(values)
    if labels.shape != (n_rows,):
        raise ValueError(
            f"{name} has shape {labels.shape}. Pass {n_rows} values, one for each row."
        )
    if is_pandas(values) and values.dtype == "category":  # its levels may not be sortable
        labels = np.where(values.isna(), np.nan, values.cat.codes)

    unsortable = f"{name} has missing values, or mixes text and numbers. Drop those rows."
    if has_missing(labels):
        raise ValueError(unsortable)
    try:
        _, codes = np.unique(labels, return_inverse=True)
    except TypeError:
        raise ValueError(unsortable) from None
    return codes


def training_inputs(inputs: Inputs, train: Indices) -> Inputs:
    """The same problem on the rows `train`."""
    return replace(
        inputs,
        X=_features(inputs, train, train),
        y=inputs.y[train],
        weights=inputs.weights[train],
        offset=None if inputs.offset is None else inputs.offset[train],
        index=None,
    )


def weight_share(inputs: Inputs, train: Indices) -> float:
    """The share of the weight in the rows `train`. The loss is a sum, so λ is scaled by it."""
    return float(inputs.weights[train].sum() / inputs.weights.sum())


def predict_test_rows(
    inputs: Inputs, split: Split, coefs: sparse.csr_array, intercepts: Array
) -> Array:
    """η at the test rows, with a row for each of the models that were fitted to the train rows."""
    etas = coefs @ _features(inputs, split.test, split.train).T
    if sparse.issparse(etas):
        etas = etas.toarray()

    etas = etas + intercepts[:, None]
    if inputs.offset is not None:
        etas += inputs.offset[split.test]
    return etas


def _features(inputs: Inputs, rows: Indices, train: Indices) -> Any:
    """These `rows` of X. The columns of a kernel matrix are the rows `train`."""
    if inputs.penalty == "kernel":
        return inputs.X[np.ix_(rows, train)]
    return inputs.X[rows]


def _sortable(times: Any) -> np.ndarray:
    """`times` as an array that sorts into their order, which ordered categories bring along."""
    if getattr(getattr(times, "type", None), "ordered", False):  # pyarrow's dictionary
        times = times.to_pandas()

    dtype = getattr(times, "dtype", None)
    if getattr(dtype, "ordered", False):  # pandas' Categorical: bare, in a Series or as an index
        codes = times.dtype.categories.get_indexer(times)
        return np.where(codes < 0, np.nan, codes)
    if type(dtype).__name__ == "Enum":  # polars'
        return times.to_physical().to_numpy()

    labels = times if np.ma.isMaskedArray(times) else as_labels(times)
    if labels.size > 0 and isinstance(labels.flat[0], str):
        raise ValueError("times holds text, which has no order. Pass numbers or dates.")
    return labels
