"""Columns that are copies of each other, as "no internet service" is in six sets of indicators.

The ℓ1 penalty does not care how copies share their weight, so the solver's split is arbitrary, and
hops about along a path. An equal split has the same objective, and is steady.
"""

import numpy as np
from scipy import sparse

from reglib.path._newton import Objective

#: Columns whose fingerprints agree to this share differ by rounding alone.
SAME = 1e-11


def equal_shares(objective: Objective) -> sparse.csr_array | None:
    """The matrix S for which θS gives copies equal weight. None if no column has a copy.

    A copy may have the opposite sign. Only columns with a pure ℓ1 penalty need this.
    """
    n_rows, n_columns = objective.A.shape

    # Two random projections tell columns apart without comparing each pair of them.
    directions = np.random.default_rng(0).random((n_rows, 2)) - 0.5
    prints = np.asarray(objective.A.T @ directions)
    signs = np.sign(prints[:, 0])
    sizes = np.abs(prints).sum(axis=1)
    prints *= signs[:, None]

    candidates = np.flatnonzero((signs != 0) & (objective.l1 > 0) & (objective.l2 == 0))
    columns = candidates[np.argsort(prints[candidates, 0])]
    distances = np.abs(np.diff(prints[columns], axis=0)).sum(axis=1)
    is_copy = distances <= SAME * sizes[columns[1:]]  # of the column before it
    if not is_copy.any():
        return None

    # Their optimality conditions must be the same too.
    is_copy &= np.diff(objective.l1[columns]) == 0
    uncentring = (signs * objective.uncentring)[columns]
    is_copy &= np.abs(np.diff(uncentring)) <= SAME * np.abs(uncentring[1:])

    # Each column joins the set of the first of its copies.
    starts_a_set = np.append(True, ~is_copy)
    first_copy = np.arange(n_columns)
    first_copy[columns] = columns[starts_a_set][np.cumsum(starts_a_set) - 1]
    signs[signs == 0] = 1

    shape = (n_columns, n_columns)
    to_sets = sparse.csr_array((signs, (np.arange(n_columns), first_copy)), shape=shape)
    set_sizes = np.bincount(first_copy, minlength=n_columns)[first_copy]
    return sparse.csr_array(to_sets @ to_sets.T @ sparse.diags_array(1 / set_sizes))
