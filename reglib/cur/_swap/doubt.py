"""Whether the paper's rule chose much worse than it might have."""

import numpy as np
from scipy import linalg

from reglib._core import checks
from reglib._core.checks import Indices
from reglib.cur import _swap
from reglib.cur._matrix import Matrix, column_norms, relative_error
from reglib.cur._sparse import Sparse


def span_error(X: Matrix, columns: Indices) -> float:
    """What the best combinations of `columns` leave of X, relative to X."""
    Q = _swap.basis(X[:, columns])
    return relative_error(X, Q, Q.T @ X)


def warn_if_poor(*sides: tuple[Matrix, Indices]) -> None:
    """Judge each prepared matrix and its chosen columns. Of several, the worst sets the error.

    Greedy selection nearly always wins by a little. It counts as much better if it cuts the error
    by over a fifth, or if it holds 6% more of the sum of squares and chance too beats the choice.
    """
    own, greedy, chance = np.max([_errors(*side) for side in sides], axis=0)
    if own > 1.25 * greedy + 0.03 or (own**2 > greedy**2 + 0.06 and own > chance):
        checks.warn_doubtful(
            f"The paper's rule made a poor choice: it leaves a relative error of {own:.2f}, where "
            f"greedy selection leaves {greedy:.2f}. Pass refine=True for a better one, or "
            "refine='unitless' if the columns' units should not count. refine=False keeps this one."
        )


def _errors(X: Matrix, columns: Indices) -> tuple[float, float, float]:
    """The errors of `columns`, of as many by greedy selection, and of a typical random set."""
    k, nonzero, rng = columns.size, np.flatnonzero(column_norms(X)), np.random.default_rng(0)
    if k >= nonzero.size:
        return 0.0, 0.0, 0.0
    if not isinstance(X, Sparse) and len(X) > 4 * X.shape[1]:  # the same angles, in p dimensions
        squares, vectors = linalg.eigh(X.T @ X, driver="evd")
        X = (vectors * np.sqrt(np.maximum(squares, 0.0))).T * (column_norms(X) > 0)
    draws = [span_error(X, rng.choice(nonzero, k, replace=False)) for _ in range(5)]
    return span_error(X, columns), span_error(X, _swap.greedy(X, k)), float(np.median(draws))
