"""How wrong the predictions for test rows are. Less is always better."""

import numpy as np

from reglib._core.checks import Array, Indices
from reglib.path._inputs import Inputs
from reglib.path._losses import LIKELIHOODS, least_loss

#: Each `measure`, and the name of the number that it gives.
MEASURES = {"deviance": "half deviance", "auc": "1 − AUC", "error": "error rate"}
#: A wild prediction's loss is capped here, so that the variance over the folds stays finite.
WORST_LOSS = 1e100


def measures_for(inputs: Inputs) -> list[str]:
    """The measures that suit the loss."""
    return ["deviance"] if inputs.classes is None else list(MEASURES)


def measure_name(measure: str, loss_name: str) -> str:
    """What `measure` gives under this loss. Only a likelihood has a deviance."""
    if measure == "deviance" and loss_name not in LIKELIHOODS:
        return "loss"
    return MEASURES[measure]


def mean_errors(measure: str, inputs: Inputs, test: Indices, etas: Array) -> Array:
    """The `measure` on the rows `test`, for each row of `etas`. The AUC of one class is NaN."""
    y = inputs.y[test]
    weights = inputs.weights[test]

    if measure == "auc":
        return np.array([_misranked_share(y, eta, weights) for eta in etas])

    if measure == "error":
        errors = ((eta > 0) != (y > 0) for eta in etas)
    else:
        least = least_loss(inputs.loss_name, y)
        errors = (np.minimum(inputs.loss.value(y, eta) - least, WORST_LOSS) for eta in etas)

    with np.errstate(over="ignore"):
        totals = [(row_errors * weights).sum() for row_errors in errors]
    return np.array(totals) / weights.sum()


def _misranked_share(y: Array, eta: Array, weights: Array) -> float:
    """The share of pairs, one row of each class, that `eta` ranks wrongly. A tie counts a half."""
    _, ranks = np.unique(eta, return_inverse=True)
    positives = np.bincount(ranks, weights * (y > 0))
    negatives = np.bincount(ranks, weights * (y < 0))

    n_pairs = positives.sum() * negatives.sum()
    if not n_pairs:
        return np.nan
    positives_below = np.cumsum(positives) - positives / 2
    return float(negatives @ positives_below / n_pairs)
