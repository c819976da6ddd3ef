"""How wrong the predictions for held-out rows are. Less is always better."""

import numpy as np
from scipy.special import xlogy

from reglib._core.checks import Array
from reglib.path._losses import LOSSES, Loss

#: Each `measure`, and the name of the number that it gives.
MEASURES = {"deviance": "half deviance", "auc": "1 − AUC", "error": "error rate"}


def mean_error(measure: str, loss: str | Loss, y: Array, eta: Array, w: Array) -> float:
    """The `measure` of the predictions `eta`, with labels as ±1. The AUC of one class is NaN."""
    if measure == "auc":
        return _misordered(y, eta, w)
    if measure == "error":
        return float(np.average((eta > 0) != (y > 0), weights=w))
    with np.errstate(over="ignore"):  # a wild prediction is as bad as any other
        losses = (loss if isinstance(loss, Loss) else LOSSES[loss]).value(y, eta)
    if loss == "poisson":  # the only named loss that is not 0 for a perfect prediction
        losses = losses - (y - xlogy(y, y))
    return float(np.average(np.minimum(losses, 1e100), weights=w))


def _misordered(y: Array, eta: Array, w: Array) -> float:
    """The share of pairs, one row of each class, that `eta` ranks wrongly. A tie counts a half."""
    ranks = np.unique(eta, return_inverse=True)[1]
    plus, minus = np.bincount(ranks, w * (y > 0)), np.bincount(ranks, w * (y < 0))
    pairs = plus.sum() * minus.sum()
    return float(minus @ (np.cumsum(plus) - plus / 2) / pairs) if pairs else np.nan
