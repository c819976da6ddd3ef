"""Keep the units of X and y from misleading the choice of λ.

One column in large units, or an `l1_ratio` near 0, puts λ_max any distance above the useful λ. A
column in small units enters far below the others. Until then the test error is level, and gives no
sign that the grid should go on.
"""

import numpy as np
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import Array
from reglib.path._inputs import Inputs
from reglib.path._newton import NullModel, ignore_overflow, squared_norms
from reglib.path._problem import Problem, mostly_stored
from reglib.path._results import Fit

#: With more rows than this to a column, an elastic net loses little by selecting nothing.
FEW_ROWS_PER_COLUMN = 4
#: An elastic net acts as a ridge once y's spread is this many times the size of X's entries.
RIDGE_TAKES_OVER = 30
#: Added to the number of score tests, so that the bar is two standard errors even for one column.
EXTRA_TESTS = 8


def typical_entry_lam(problem: Problem, null: NullModel) -> float:
    """The λ below which the penalty lets the median column move, or infinity if none can."""
    n_rows, n_columns = problem.A.shape
    # A sparse column's size is that of its stored entries: a rare word is not in small units.
    n_entries = np.diff(problem.A.indptr) if sparse.issparse(problem.A) else n_rows

    with ignore_overflow():
        mean_squares = squared_norms(problem.A) / n_entries

        # An ℓ1 penalty lets go at the gradient that mere chance would give the column.
        chance_gradients = np.linalg.norm(null.slopes) * np.sqrt(mean_squares)
        l1_lams = chance_gradients / problem.l1

        # A ridge lets go at the Hessian's typical nonzero eigenvalue.
        curvatures = problem.curvature(null.eta).sum() * mean_squares * max(n_columns / n_rows, 1.0)
        ridge_lams = curvatures / (2 * problem.l2)

    lams = np.fmin(l1_lams, ridge_lams)[~problem.free]
    lams = lams[lams > 0]
    if not lams.size or null.lambda_max == 0:
        return np.inf
    return float(np.median(lams))


def holds_back_a_column(inputs: Inputs, fit: Fit, first_fit: Fit, perfect: float) -> bool:
    """Whether the residuals of `fit` still depend on some column, by a score test.

    The test is the same in any units. It is not made once the squared residuals are under
    `perfect` times those of `first_fit`, the model at the top of the grid.
    """
    with ignore_overflow():
        slopes = _slopes(inputs, fit)
        first_slopes = _slopes(inputs, first_fit)
        if slopes @ slopes <= perfect * (first_slopes @ first_slopes):
            return False

        blocks = _centred_blocks(inputs)
        scores = np.concatenate([slopes @ block for block in blocks])
        variances = np.concatenate([slopes**2 @ (block * block) for block in blocks])

        # The largest of m squared normal deviates is about 2 log m.
        bar = 2 * np.log(np.count_nonzero(variances) + EXTRA_TESTS)
        return bool(np.any(scores**2 > bar * variances))


def warn_if_ridge_takes_over(inputs: Inputs) -> None:
    """The elastic net's ℓ1 part grows with y and its ℓ2 part with y², which no λ can undo."""
    n_rows, n_columns = inputs.X.shape
    is_mixed = 0 < inputs.l1_ratio < 1
    if inputs.loss_name != "squared" or not is_mixed or n_rows > FEW_ROWS_PER_COLUMN * n_columns:
        return

    x_size = 1.0
    if not inputs.standardize:
        x_size = np.sqrt(squared_norms(inputs.X).sum() / (n_rows * n_columns))
    y = inputs.y if inputs.offset is None else inputs.y - inputs.offset
    y_spread = y.std()

    # A ridge that the user asked for, with a small l1_ratio, is not held against the units.
    l2_per_l1 = min(1 / inputs.l1_ratio - 1, 1)
    if x_size == 0 or y_spread * l2_per_l1 <= RIDGE_TAKES_OVER * x_size:
        return

    even_l2_share = x_size / (x_size + y_spread)
    digits = 1 - int(np.log10(even_l2_share))  # enough to show that share
    checks.warn_doubtful(
        "y is in such large units that the elastic net acts as a ridge, and selects no "
        "features. Divide y by its standard deviation, or pass "
        f"l1_ratio={round(1 - even_l2_share, digits)} or penalty='l1'."
    )


def _slopes(inputs: Inputs, fit: Fit) -> Array:
    """The weighted derivative of the loss, at each row that has weight."""
    eta = inputs.X @ fit.coef + fit.intercept
    if inputs.offset is not None:
        eta += inputs.offset

    rows = inputs.weights > 0
    return inputs.weights[rows] * inputs.loss.derivative(inputs.y[rows], eta[rows])


def _centred_blocks(inputs: Inputs) -> list[Array | sparse.csc_array]:
    """The columns of X on the rows that have weight, centred if there is an intercept.

    A sparse column that is mostly zeros has no mean that matters, and stays as it is.
    """
    X = inputs.X if inputs.weights.all() else inputs.X[inputs.weights > 0]

    blocks = []
    if sparse.issparse(X):
        full = mostly_stored(X)
        blocks.append(X[:, ~full])
        X = X[:, full].toarray()

    blocks.append(X - X.mean(axis=0) if inputs.intercept else X)
    return blocks
