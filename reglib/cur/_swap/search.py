"""Greedy and swapping searches for the columns whose span captures most of a target.

With Q an orthonormal basis of the span, it captures ‖QᵀT‖² of the target T, and the rest of ‖T‖² is
the squared error. To select columns of X, the target is X itself.
"""

import numpy as np
from scipy import linalg

from reglib._core.checks import Array, Indices
from reglib.cur._matrix import Matrix, column_norms, relative_error, safe_norms
from reglib.cur._sparse import Sparse
from reglib.cur._swap.remainder import Remainder, first_remainder

#: A unit column with less than this squared distance from a span counts as inside it.
INSIDE = 1e-12
#: A relative gain under this is rounding. Ignoring it keeps the swaps from going round in circles.
MIN_GAIN = 1e-12
#: Candidates within this share of the best are tied, so that rounding does not choose among them.
TIE = 1e-10


def greedy(X: Matrix, k: int) -> Indices:
    """Up to `k` columns, each the one that most lowers the error. It ends when they span X."""
    A, target = reduced(X)
    return add_greedily(first_remainder(A, target), k)


def refine(X: Matrix, columns: Indices) -> Indices:
    """The better of the local optima that swaps reach from `columns` and from the greedy choice."""
    A, target = reduced(X)
    k = columns.size
    greedy_columns = add_greedily(first_remainder(A, target), k)

    best = improve(A, target, columns, k)
    rival = improve(A, target, greedy_columns, k)
    best_norm = np.linalg.norm(basis(A[:, best]).T @ target)
    rival_norm = np.linalg.norm(basis(A[:, rival]).T @ target)
    if rival_norm > best_norm * (1 + MIN_GAIN):
        best = rival

    # If X has a rank under k, the search ends with fewer.
    return first_distinct(k, best, columns)


def improve(A: Matrix, target: Matrix, start: Indices, k: int) -> Indices:
    """From `start`, make the best single swap until none helps. Gives up to `k` columns of `A`."""
    whole = first_remainder(A, target)
    A = A / safe_norms(A)
    min_gain = MIN_GAIN * np.sum(column_norms(target) ** 2)

    chosen = made_independent(A, whole, start, k)
    best = chosen
    best_captured = -1.0
    while chosen.size:
        # What the swap gained is measured afresh, since its price was only good to rounding.
        Q, triangle = linalg.qr(A[:, chosen], mode="economic")
        coordinates = target.T @ Q
        captured = np.vdot(coordinates, coordinates)
        if captured <= best_captured + min_gain:
            break
        best = chosen.copy()
        best_captured = captured

        gains = swap_gains(A, whole.after_adding(Q), Q, triangle, coordinates)
        leaving, entering = np.unravel_index(first_best(gains), gains.shape)
        chosen[leaving] = entering
    return best


def made_independent(A: Matrix, whole: Remainder, columns: Indices, k: int) -> Indices:
    """`columns` without those that the others span, and made up to `k` by greedy selection."""
    Q, triangle, pivots = linalg.qr(A[:, columns], mode="economic", pivoting=True)
    rank = int(np.sum(triangle.diagonal() ** 2 > INSIDE))
    added = add_greedily(whole.after_adding(Q[:, :rank]), k - rank)
    return np.append(columns[pivots[:rank]], added)


def swap_gains(
    A: Matrix, remainder: Remainder, Q: Array, triangle: Array, coordinates: Array
) -> Array:
    """At (i, j): how much more is captured if chosen column i gives way to column j of `A`.

    The chosen columns are Q times `triangle`, and `coordinates` is TᵀQ.
    """
    # Dropping column i frees the one direction q_i of the span that is orthogonal to the others.
    # In the basis Q, that is row i of the triangle's inverse.
    freed = unit_columns(linalg.solve_triangular(triangle, np.eye(len(triangle)), trans=1))
    lost = coordinates @ freed  # column i is Tᵀq_i
    losses = np.square(lost).sum(axis=0)[:, None]

    # Column j's part outside the span, o_j, then gains its part along q_i.
    along_freed = (Q @ freed).T @ A
    squared_distances = remainder.squared_distances + along_freed**2
    cross_terms = 2 * remainder.correlations_along(lost) + along_freed * losses
    squared_correlations = remainder.squared_correlations + along_freed * cross_terms

    squared_distances[squared_distances <= INSIDE] = np.inf  # such a column adds nothing
    return squared_correlations / squared_distances - losses


def add_greedily(remainder: Remainder, count: int) -> Indices:
    """Up to `count` more columns, each the best single addition to the span."""
    added: list[int] = []
    while len(added) < count:
        squared_distances = remainder.squared_distances
        candidates = np.flatnonzero(squared_distances > INSIDE)
        if not candidates.size:
            break

        gains = remainder.squared_correlations[candidates] / squared_distances[candidates]
        best = candidates[first_best(gains)]
        added.append(best)
        remainder = remainder.after_adding(unit_columns(remainder.column(best)))
    return np.array(added, dtype=np.intp)


def reduced(X: Matrix) -> tuple[Matrix, Matrix]:
    """Columns and a target with the inner products of X's: if dense, in min(n, p) dimensions."""
    if isinstance(X, Sparse):
        return X, X

    n, p = X.shape
    if n >= p:
        triangle = np.asarray(np.linalg.qr(X, mode="r"))
        return triangle, triangle
    return X, np.asarray(np.linalg.qr(X.T, mode="r")).T


def span_error(X: Matrix, columns: Indices) -> float:
    """What the best combinations of `columns` leave of X, relative to X."""
    Q = basis(X[:, columns])
    return relative_error(X, Q, Q.T @ X)


def basis(C: Array) -> Array:
    """An orthonormal basis for the columns of `C`, whatever their units."""
    return linalg.orth(unit_columns(C))


def unit_columns(C: Array) -> Array:
    """`C` with each nonzero column scaled to unit norm."""
    return C / safe_norms(C)


def first_best(values: Array) -> int:
    """The first flat position at which `values` ties with its largest."""
    largest = values.max()
    return int(np.argmax(values >= largest - TIE * abs(largest)))


def first_distinct(k: int, *rankings: Indices) -> Indices:
    """The first `k` distinct indices in `rankings`, read one after another. They come sorted."""
    ranked = np.concatenate(rankings)
    _, first_positions = np.unique(ranked, return_index=True)
    return np.sort(ranked[np.sort(first_positions)[:k]])
