"""Greedy and swapping searches for the columns of A whose span holds most of a target."""

import numpy as np
from scipy import linalg

from reglib._core.checks import Array, Indices
from reglib.cur._matrix import Matrix, column_norms, divisors
from reglib.cur._sparse import Sparse
from reglib.cur._swap.remainder import Remainder, remainder

#: A unit column with less than this squared distance from a span counts as inside it.
_INSIDE = 1e-12


def basis(C: Array) -> Array:
    """An orthonormal basis for the columns of `C`, whatever their units."""
    return linalg.orth(_unit(C))


def fill(k: int, *rankings: Indices) -> Indices:
    """The first `k` distinct indices in `rankings`, sorted."""
    every = np.concatenate(rankings)
    return np.sort(every[np.sort(np.unique(every, return_index=True)[1])[:k]])


def greedy(X: Matrix, k: int) -> Indices:
    """Up to `k` columns, each the one that most lowers the error. It ends when they span X."""
    return _grow(remainder(*_reduced(X)), k)


def refine(X: Matrix, columns: Indices) -> Indices:
    """The better of the local optima reached from `columns` and from the greedy choice."""
    A, target = _reduced(X)
    starts = columns, _grow(remainder(A, target), columns.size)
    found = [improve(A, target, start, columns.size) for start in starts]
    held = [np.linalg.norm(basis(A[:, chosen]).T @ target) for chosen in found]
    return fill(columns.size, found[int(held[1] > held[0] * (1 + 1e-12))], columns)


def improve(A: Matrix, target: Matrix, chosen: Indices, k: int) -> Indices:
    """Make the best single swap until none helps. Returns at most `k` independent columns."""
    whole, A = remainder(A, target), A / divisors(A)
    Q, triangle, pivots = linalg.qr(A[:, chosen], mode="economic", pivoting=True)
    rank = int(np.sum(triangle.diagonal() ** 2 > _INSIDE))
    chosen = np.append(chosen[pivots[:rank]], _grow(whole.without(Q[:, :rank]), k - rank))
    total, best, before = np.sum(column_norms(target) ** 2), chosen, -1.0
    while chosen.size:
        Q, triangle = linalg.qr(A[:, chosen], mode="economic")
        held = target.T @ Q
        if np.vdot(held, held) <= before + 1e-12 * total:
            break
        best, before = chosen.copy(), np.vdot(held, held)
        # Dropping column j frees one direction of the span: column j of `freed`, in Q's terms.
        freed = _unit(linalg.solve_triangular(triangle, np.eye(chosen.size), trans=1))
        left, lost, along = whole.without(Q), held @ freed, (Q @ freed).T @ A
        loss, (distance, gain) = np.square(lost).sum(axis=0)[:, None], left.squares()
        distance = distance + along**2
        gain = gain + along * (2 * left.overlaps(lost) + along * loss)
        change = gain / np.where(distance > _INSIDE, distance, np.inf) - loss
        out, into = np.unravel_index(_first_best(change), change.shape)
        chosen[out] = into
    return best


def _grow(left: Remainder, count: int) -> Indices:
    picks: list[int] = []
    while len(picks) < count:
        distance, gain = left.squares()
        if distance.max() <= _INSIDE:
            break
        gain = np.where(distance > _INSIDE, gain, -1.0) / np.maximum(distance, _INSIDE)
        picks.append(_first_best(gain))
        left = left.without(_unit(left.column(picks[-1])))
    return np.array(picks, dtype=np.intp)


def _first_best(values: Array) -> int:
    """The first position within rounding of the largest value, so that ties fall one way."""
    return int(np.argmax(values >= values.max() - 1e-10 * abs(values.max())))


def _reduced(X: Matrix) -> tuple[Matrix, Matrix]:
    """Columns and a target with the inner products of X's: if dense, in min(n, p) dimensions."""
    if isinstance(X, Sparse):
        return X, X
    if len(X) >= X.shape[1]:
        A = np.asarray(np.linalg.qr(X, mode="r"))
        return A, A
    return X, np.asarray(np.linalg.qr(X.T, mode="r")).T


def _unit(A: Array) -> Array:
    return A / divisors(A)
