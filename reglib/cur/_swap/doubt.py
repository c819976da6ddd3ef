"""Warn if the paper's rule chose much worse than it might have."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib.cur._matrix import Matrix, column_norms
from reglib.cur._sparse import Sparse
from reglib.cur._swap.search import greedy, span_error

# Greedy selection nearly always wins by a little, which is worth no warning.
#: It wins by much if it cuts the error by a fifth: the rule's is over this many times its own,
ERROR_RATIO = 1.25
#: plus this, which keeps two errors that are both tiny from being compared.
ERROR_MARGIN = 0.03
#: Errors near 1 are never so far apart. There it wins by much if it holds this much more of the sum
#: of squares, and chance too beats the rule.
SQUARES_MARGIN = 0.06
#: Chance is the median of this many random sets.
N_DRAWS = 5
#: With this many rows for each column, shortening X costs less than it saves.
SHORTEN_ABOVE = 4

CURE = "Pass refine=True for a better one, or refine='unitless' if units should not count"


class Choice(NamedTuple):
    """A prepared matrix, and the columns that were chosen from it."""

    X: Matrix
    columns: Indices


class Errors(NamedTuple):
    """The relative errors of a choice, and of as many columns by greedy selection and by chance."""

    own: float
    greedy: float
    chance: float


def warn_if_poor(*choices: Choice, cure: str = CURE) -> bool:
    """Judge the `choices` together, and say whether it warned. The worse side sets the error."""
    worst = Errors(*np.max([errors_of(choice) for choice in choices], axis=0))

    leaves_much_more = worst.own > ERROR_RATIO * worst.greedy + ERROR_MARGIN
    holds_much_less = worst.own**2 > worst.greedy**2 + SQUARES_MARGIN
    is_poor = leaves_much_more or (holds_much_less and worst.own > worst.chance)
    if is_poor:
        checks.warn_doubtful(
            f"The paper's rule made a poor choice: it leaves a relative error of {worst.own:.2f}, "
            f"where greedy selection leaves {worst.greedy:.2f}. {cure}. "
            "refine=False keeps this one."
        )
    return bool(is_poor)


def errors_of(choice: Choice) -> Errors:
    """The error that `choice` leaves, beside those of its two rivals."""
    X = choice.X
    k = choice.columns.size
    nonzero = np.flatnonzero(column_norms(X))
    if k >= nonzero.size:
        return Errors(0.0, 0.0, 0.0)

    if not isinstance(X, Sparse) and len(X) > SHORTEN_ABOVE * X.shape[1]:
        X = shortened(X)

    rng = np.random.default_rng(0)
    draws = [rng.choice(nonzero, k, replace=False) for _ in range(N_DRAWS)]
    return Errors(
        own=span_error(X, choice.columns),
        greedy=span_error(X, greedy(X, k)),
        chance=float(np.median([span_error(X, columns) for columns in draws])),
    )


def shortened(X: Array) -> Array:
    """A p × p matrix whose columns have the inner products of X's. Quicker than QR, and rougher."""
    eigenvalues, vectors = linalg.eigh(X.T @ X, driver="evd")
    root = (vectors * np.sqrt(np.maximum(eigenvalues, 0.0))).T
    root[:, column_norms(X) == 0] = 0.0  # or their rounding would pass for a direction
    return root
