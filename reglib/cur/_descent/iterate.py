"""The one update, equation (2) of Ida et al., that all four published methods call.

A sweep is Gauss-Seidel over rows of W. It takes a block of rows at a time: one matrix product gives
their correlations with the residual as it stood before the block, and each row then corrects for
those that moved before it. The iterates are those of the row-by-row algorithm.

With many nonzero rows that product is nearly all of the work. It is then split in two: G − GW at an
earlier W, the anchor, in double precision, and G times the change since, in single precision, which
is faster. The anchor is renewed so often that rounding stays far below a sweep's own step.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from reglib._core.checks import Array, Indices, fits_in_memory
from reglib._core.jit import jit_reordered
from reglib.cur._matrix import is_tall

#: A score this close to λ counts as equal to it, so that rounding leaves W zero at λ_max.
_TIE = 1 + 1e-13
#: An anchor is used from this many nonzero rows, until W has travelled this many of its last step.
_MANY_ROWS, _MANY_STEPS = 512, 50


class Iterate:
    """W for one X, stored by its nonzero rows, with what a sweep needs to move it.

    Up to twice as many columns as rows, correlations come from the Gram matrix, at 2ap operations a
    row when a rows of W are nonzero. Beyond that they come from the residual. Every iterate lies in
    the row space of X, so W is then held in an orthonormal basis of that space: the residual is
    n × n, and a row costs at most 4n² operations however many columns there are.
    """

    def __init__(self, X: Array) -> None:
        n, p = X.shape
        self._basis: Array | None = None
        if is_tall(X):
            fits_in_memory(44.0 * p * p, f"Descent on {p:,} columns", "Pass fewer columns.")
            self._factor, self._target = np.ascontiguousarray(X.T @ X), np.empty((0, 0))
        else:
            fits_in_memory(40.0 * n * p, f"Descent on {p:,} columns", "Pass fewer columns.")
            self._basis, triangle = np.linalg.qr(X.T)
            self._factor, self._target = X.T.copy(), triangle.T.copy()
        #: G_ii, each column's squared norm.
        self.diagonal = np.einsum("ij,ij->j", X, X)
        self._residual = self._target.copy()
        self._packed = np.empty(self._factor.shape)
        self._members = np.empty(p, dtype=np.intp)
        self._slots = np.full(p, -1, dtype=np.intp)
        self._sizes = np.zeros(p)
        self._count = 0
        self._block = int(np.clip(self._factor.shape[1] // 8, 12, 64))
        self._never = np.full(p, np.inf)
        # Columns of unlike norms would magnify the rounding of single precision.
        self._may_anchor = is_tall(X) and np.allclose(self.diagonal[self.diagonal > 0], 1)
        self._drop_anchor()
        #: Every row's index.
        self.all_rows = np.arange(p)
        #: ‖G_i‖, which is also each row's score at W = 0.
        self.reach = self.scores(self.all_rows)
        #: δ as the latest sweep came to each row, and the row's exact score if it was updated.
        self.drifts, self.seen = np.zeros(p), np.zeros(p)
        #: Evaluations of equation (2) so far.
        self.n_updates = 0

    def reset(self) -> None:
        """Set W to zero."""
        self._residual[:] = self._target
        self._slots[:] = -1
        self._count = 0
        self._drop_anchor()

    def state(self) -> dict[str, Any]:
        """What has changed since W was zero, for `restore`."""
        stored = slice(self._count)
        return {
            "packed": self._packed[stored],
            "sizes": self._sizes[stored],
            "members": self._members[stored],
            "residual": self._residual,
            "n_updates": self.n_updates,
            "anchor": self._anchor,
            "change": self._change,
            "travelled": self._travelled,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up the `state` of an iterate on the same X."""
        self.reset()
        count = self._count = len(state["members"])
        self._packed[:count], self._sizes[:count] = state["packed"], state["sizes"]
        self._members[:count], self._residual[:] = state["members"], state["residual"]
        self._slots[state["members"]] = np.arange(count)
        self.n_updates = int(state["n_updates"])
        if "anchor" in state:
            self._anchor, self._change = np.array(state["anchor"]), np.array(state["change"])
            self._travelled = float(state["travelled"])

    def is_nonzero(self) -> np.ndarray:
        """Whether each row of W is nonzero."""
        return self._slots >= 0

    def nonzero_rows(self) -> tuple[Indices, Array]:
        """The sorted indices of the nonzero rows of W, and a copy of those rows."""
        rows = np.flatnonzero(self.is_nonzero())
        packed = self._packed[self._slots[rows]]
        if self._basis is None:
            return rows, packed
        size = 8.0 * rows.size * len(self._basis)
        fits_in_memory(size, f"W with {rows.size:,} nonzero rows", "Pass a larger λ.")
        return rows, packed @ self._basis.T

    def scores(self, rows: Indices) -> Array:
        """The exact scores K_i = ‖z_i‖ of `rows`, by matrix product."""
        return _scores(self._arrays(), self._count, rows)

    def sweep(self, rows: Indices, lam: float, tol: float, scores: Array | None = None) -> bool:
        """Update `rows` in order, and say whether that moved W by at most `tol` ‖W‖_F.

        Given every row's `scores` before the sweep, skip those whose upper bound is at most `lam`.
        """
        if self._may_anchor and self._count >= _MANY_ROWS and not self._anchor.size:
            members, packed = self._members[: self._count], self._packed[: self._count]
            self._anchor = self._factor - self._factor[members].T @ packed
            self._change = np.zeros(self._packed.shape, np.float32)
        bounds = (self._never if scores is None else scores, self.reach, self.drifts, self.seen)
        block = 96 if self._anchor.size else self._block
        self._count, updates, moved = _sweep(
            self._arrays(), self._count, rows, lam * _TIE, lam, bounds, block
        )
        self.n_updates += updates
        self._travelled += moved**0.5
        if not self._anchor.size or self._travelled > _MANY_STEPS * moved**0.5:
            self._drop_anchor()
        return bool(moved <= tol * tol * self._sizes[: self._count].sum())

    def _drop_anchor(self) -> None:
        self._anchor, self._change = np.empty((0, 0)), np.empty((0, 0), np.float32)
        self._travelled = 0.0

    def _arrays(self) -> tuple:
        return (
            self._factor,
            self._residual,
            self.diagonal,
            self._packed,
            self._sizes,
            self._members,
            self._slots,
            self._anchor,
            self._change,
        )


@jit_reordered
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for k in range(a.size):
        total += a[k] * b[k]
    return total


@jit_reordered
def _add(target: Array, scale: float, source: Array) -> None:
    for k in range(target.size):
        target[k] += scale * source[k]


@jit_reordered
def _put(target: Array, scale: float, source: Array) -> None:
    for k in range(target.size):
        target[k] = scale * source[k]


@jit_reordered
def _couplings(gram: Array, rows: Indices, members: Indices, like: np.ndarray) -> np.ndarray:
    """−G at `rows` and `members`, in the precision of `like`."""
    left = np.empty((rows.size, members.size), like.dtype)
    for b in range(rows.size):
        for slot in range(members.size):
            left[b, slot] = -gram[rows[b], members[slot]]
    return left


@jit_reordered
def _correlate(state: tuple, count: int, rows: Indices, out: Array) -> None:
    """Write z_i of equation (4) into `out`, for each i in `rows`."""
    factor, residual, diagonal, packed, _, members, slots, anchor, change = state
    start = factor
    if residual.size:
        left = np.empty((rows.size, factor.shape[1]))
        for b in range(rows.size):
            _put(left[b], 1.0, factor[rows[b]])
        np.dot(left, residual, out)
    elif count and anchor.size:
        start = anchor
        product = np.dot(_couplings(factor, rows, members[:count], change), change[:count])
        _put(out.reshape(-1), 1.0, product.reshape(-1))
    elif count:
        np.dot(_couplings(factor, rows, members[:count], packed), packed[:count], out)
    for b in range(rows.size):
        i = rows[b]
        if not residual.size:
            if count:
                _add(out[b], 1.0, start[i])
            else:
                _put(out[b], 1.0, factor[i])
        if slots[i] >= 0:
            _add(out[b], diagonal[i], packed[slots[i]])


@jit_reordered
def _scores(state: tuple, count: int, rows: Indices) -> Array:
    scores = np.empty(rows.size)
    z = np.empty((min(rows.size, 256), state[0].shape[1]))
    for first in range(0, rows.size, 256):
        block = rows[first : first + 256]
        _correlate(state, count, block, z[: block.size])
        for b in range(block.size):
            scores[first + b] = np.sqrt(_dot(z[b], z[b]))
    return scores


@jit_reordered
def _commit(state: tuple, count: int, rows: Indices, steps: Array, sizes: Array) -> int:
    """Add `steps` to `rows` of W, which leaves them with the squared norms `sizes`."""
    factor, residual, _, packed, packed_sizes, members, slots, anchor, change = state
    for b in range(rows.size):
        i, slot = rows[b], slots[rows[b]]
        if anchor.size:
            _add(change[count if slot < 0 else slot], 1.0, steps[b])
        if sizes[b] == 0:  # the last stored row fills the hole
            count -= 1
            if anchor.size:  # and the anchor takes over the change of the row that leaves
                for j in range(len(anchor)):
                    _add(anchor[j], -factor[i, j], change[slot])
                _put(change[slot], 1.0, change[count])
                change[count] = 0
            _put(packed[slot], 1.0, packed[count])
            packed_sizes[slot], members[slot] = packed_sizes[count], members[count]
            slots[members[slot]] = slot
            slots[i] = -1
        elif slot < 0:
            _put(packed[count], 1.0, steps[b])
            packed_sizes[count], members[count], slots[i] = sizes[b], i, count
            count += 1
        else:
            _add(packed[slot], 1.0, steps[b])
            packed_sizes[slot] = sizes[b]
    if residual.size and rows.size:
        left = np.empty((rows.size, factor.shape[1]))
        for b in range(rows.size):
            _put(left[b], 1.0, factor[rows[b]])
        _add(residual.reshape(-1), -1.0, np.dot(left.T, steps).reshape(-1))
    return count


@jit_reordered
def _sweep(
    state: tuple, count: int, rows: Indices, cut: float, lam: float, bounds: tuple, block: int
) -> tuple[int, int, float]:
    """One pass over `rows`: the new count of nonzero rows, the updates made, and ‖ΔW‖²."""
    factor, residual, diagonal, packed, _, _, slots, _, _ = state
    before, reach, drifts, seen = bounds
    width = factor.shape[1]
    due, z = np.empty(block, np.intp), np.empty((block + 1, width))
    changed, sizes = np.empty(2 * block, np.intp), np.empty(2 * block)
    steps = np.empty((2 * block, width))
    position, updates, moved = 0, 0, 0.0
    while position < rows.size:
        # δ only grows during a sweep, so a row that its bound cannot skip now never will be.
        end, n_due, delta = position, 0, np.sqrt(moved)
        while end < rows.size and n_due < block:
            if before[rows[end]] + delta * reach[rows[end]] > lam:
                due[n_due] = rows[end]
                n_due += 1
            end += 1
        if n_due:
            _correlate(state, count, due[:n_due], z[:n_due])
        taken, n_changed = 0, 0
        while position < end and n_changed < changed.size:
            i, shrink = rows[position], 0.0
            drifts[i] = np.sqrt(moved)
            score, z_i = 0.0, z[block]
            planned = taken < n_due and due[taken] == i
            if planned or before[i] + drifts[i] * reach[i] > lam:  # equation (7)
                if planned:
                    z_i = z[taken]
                    taken += 1
                else:
                    _correlate(state, count, rows[position : position + 1], z[block:])
                for b in range(n_changed):
                    j = changed[b]
                    coupling = _dot(factor[i], factor[j]) if residual.size else factor[i, j]
                    _add(z_i, -coupling, steps[b])
                score = seen[i] = np.sqrt(_dot(z_i, z_i))
                if score > cut:
                    shrink = (1 - lam / score) / diagonal[i]  # equation (2)
                updates += 1
            if shrink > 0 or slots[i] >= 0:
                step = steps[n_changed]
                if shrink > 0:
                    _put(step, shrink, z_i)
                    if slots[i] >= 0:
                        _add(step, -1.0, packed[slots[i]])
                else:
                    _put(step, -1.0, packed[slots[i]])
                moved += _dot(step, step)  # equation (8), also for a row that its bound zeroed
                changed[n_changed], sizes[n_changed] = i, (shrink * score) ** 2
                n_changed += 1
            position += 1
        count = _commit(state, count, changed[:n_changed], steps[:n_changed], sizes)
    return count, updates, moved
