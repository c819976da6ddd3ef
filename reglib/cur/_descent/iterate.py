"""W during coordinate descent: the arrays that the kernels move, and which form they take.

An update of row i needs z_i, the correlations of column i with the residual. Each form gets them in
its own way, and all give the same iterates up to rounding. Here a rows of W are nonzero.

GRAM      For a tall X, from G − GW, where G = XᵀX. A row costs 2ap operations.
ANCHORED  With many nonzero rows that product is nearly all of the work, so it is split in two:
          G − GW at an earlier W, the anchor, in double precision, and G times the change since, in
          single precision, which is faster.
RESIDUAL  For a wide X, from the residual itself. Every iterate lies in the row space of X, so W is
          held in an orthonormal basis of that space. The residual is then n × n, and a row costs at
          most 4n² operations however many columns there are.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from reglib._core.checks import Array, Indices, fits_in_memory
from reglib.cur._descent import kernels
from reglib.cur._descent.kernels import ANCHORED, GRAM, NO_SLOT, RESIDUAL
from reglib.cur._matrix import is_tall

#: An anchor is set from this many nonzero rows. With fewer, it costs more than it saves.
ANCHOR_MIN_ROWS = 512
#: It is renewed once W has travelled this many times its latest step, so that the rounding of the
#: change stays far below that step.
ANCHOR_MAX_STEPS = 50

#: Rows in a block. A larger block makes a faster matrix product, but each row must correct for more
#: rows before it. Within these limits, a block has an eighth as many rows as a row has entries.
MIN_BLOCK_SIZE = 12
MAX_BLOCK_SIZE = 64
#: An anchor comes with so large a product that a larger block pays.
ANCHORED_BLOCK_SIZE = 96

#: Peak memory, for each entry of G if X is tall and for each entry of X if it is wide.
TALL_BYTES = 44.0
WIDE_BYTES = 40.0

#: What the kernels are given for an array that the form does not use.
UNUSED = np.empty((0, 0))
UNUSED_SINGLE = np.empty((0, 0), np.float32)


class Iterate:
    """W for one X, stored by its nonzero rows. It starts at zero."""

    def __init__(self, X: Array) -> None:
        n, p = X.shape
        n_bytes = TALL_BYTES * p * p if is_tall(X) else WIDE_BYTES * n * p
        fits_in_memory(n_bytes, f"Descent on {p:,} columns", "Pass fewer columns.")

        if is_tall(X):
            form = GRAM
            width = p
            gram = np.ascontiguousarray(X.T @ X)
            columns = UNUSED
            self._basis = UNUSED
            self._first_residual = UNUSED
        else:
            form = RESIDUAL
            width = n
            gram = UNUSED
            columns = X.T.copy()
            self._basis, triangle = np.linalg.qr(X.T)
            self._first_residual = triangle.T.copy()  # X itself, in that basis

        diagonal = np.einsum("ij,ij->j", X, X)
        self._arrays = kernels.Arrays(
            form=form,
            diagonal=diagonal,
            values=np.empty((p, width)),
            squared_norms=np.zeros(p),
            row_in_slot=np.empty(p, dtype=np.intp),
            slot_of_row=np.full(p, NO_SLOT, dtype=np.intp),
            gram=gram,
            anchor=UNUSED,
            change=UNUSED_SINGLE,
            columns=columns,
            residual=self._first_residual.copy(),
        )
        self._n_nonzero = 0
        self._block_size = int(np.clip(width // 8, MIN_BLOCK_SIZE, MAX_BLOCK_SIZE))
        # Columns of unlike norms would magnify the rounding of single precision.
        self._has_unit_columns = np.allclose(diagonal[diagonal > 0], 1)
        #: The sum of ‖ΔW‖_F over the sweeps since the anchor was set.
        self._travelled = 0.0

        self.all_rows = np.arange(p)
        #: ‖G_i‖, which is also each row's score at W = 0.
        self.gram_row_norms = kernels.scores(self._arrays, 0, self.all_rows)
        #: Each row's score at its latest update.
        self.exact_scores = np.zeros(p)
        #: δ of equation (8), as the latest sweep came to each row.
        self._deltas = np.zeros(p)
        #: Scores by which no row is skipped.
        self._infinite_scores = np.full(p, np.inf)

        #: Evaluations of equation (2), which the paper's Table 2 counts.
        self.n_updates = 0
        #: Scores computed outside an update, which it does not count.
        self.n_scores = 0

    def reset(self) -> None:
        """Set W to zero."""
        self._arrays.residual[:] = self._first_residual
        self._arrays.slot_of_row[:] = NO_SLOT
        self._n_nonzero = 0
        self._drop_anchor()

    def is_nonzero(self) -> np.ndarray:
        """Whether each row of W is nonzero."""
        return self._arrays.slot_of_row != NO_SLOT

    def nonzero_rows(self) -> tuple[Indices, Array]:
        """The sorted indices of the nonzero rows of W, and a copy of those rows."""
        arrays = self._arrays
        rows = np.flatnonzero(self.is_nonzero())
        values = arrays.values[arrays.slot_of_row[rows]]
        if arrays.form != RESIDUAL:
            return rows, values

        n_bytes = 8.0 * rows.size * len(self._basis)
        fits_in_memory(n_bytes, f"W with {rows.size:,} nonzero rows", "Pass a larger λ.")
        return rows, values @ self._basis.T

    def scores(self) -> Array:
        """The exact score K_i = ‖z_i‖ of every row."""
        self.n_scores += self.all_rows.size
        return kernels.scores(self._arrays, self._n_nonzero, self.all_rows)

    def bound_margins(self) -> Array:
        """δ‖G_i‖: the most that each score can have moved in the latest sweep, before its turn."""
        return self._deltas * self.gram_row_norms

    def sweep(self, rows: Indices, lam: float, tol: float, skip_by: Array | None = None) -> bool:
        """Update `rows` in order, and say whether that moved W by at most `tol` ‖W‖_F.

        `skip_by` holds every row's score before the sweep. With it, a row whose upper bound is at
        most `lam` is set to zero without an update.
        """
        has_many_rows = self._n_nonzero >= ANCHOR_MIN_ROWS
        if self._arrays.form == GRAM and has_many_rows and self._has_unit_columns:
            self._set_anchor()
        is_anchored = self._arrays.form == ANCHORED

        bounds = kernels.Bounds(
            start_scores=self._infinite_scores if skip_by is None else skip_by,
            gram_row_norms=self.gram_row_norms,
            deltas=self._deltas,
            exact_scores=self.exact_scores,
        )
        block_size = ANCHORED_BLOCK_SIZE if is_anchored else self._block_size
        self._n_nonzero, n_updates, squared_step = kernels.sweep(
            self._arrays, self._n_nonzero, rows, lam, bounds, block_size
        )
        self.n_updates += n_updates

        if is_anchored:
            step = squared_step**0.5
            self._travelled += step
            if self._travelled > ANCHOR_MAX_STEPS * step:
                self._drop_anchor()  # the next sweep sets a new one

        squared_norm = self._arrays.squared_norms[: self._n_nonzero].sum()
        return bool(squared_step <= tol * tol * squared_norm)

    def _set_anchor(self) -> None:
        arrays = self._arrays
        rows = arrays.row_in_slot[: self._n_nonzero]
        values = arrays.values[: self._n_nonzero]
        anchor = arrays.gram - arrays.gram[rows].T @ values
        change = np.zeros(arrays.values.shape, np.float32)
        self._arrays = arrays._replace(form=ANCHORED, anchor=anchor, change=change)

    def _drop_anchor(self) -> None:
        if self._arrays.form == ANCHORED:
            self._arrays = self._arrays._replace(form=GRAM, anchor=UNUSED, change=UNUSED_SINGLE)
        self._travelled = 0.0

    def state(self) -> dict[str, Any]:
        """What has changed since W was zero, for `restore`. Users' checkpoints hold these keys."""
        arrays = self._arrays
        in_use = slice(self._n_nonzero)
        return {
            "packed": arrays.values[in_use],
            "sizes": arrays.squared_norms[in_use],
            "members": arrays.row_in_slot[in_use],
            "residual": arrays.residual,
            "anchor": arrays.anchor,
            "change": arrays.change,
            "travelled": self._travelled,
            "n_updates": self.n_updates,
            "n_scores": self.n_scores,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up the `state` of an iterate on the same X. An older one may lack some keys."""
        self.reset()
        arrays = self._arrays
        rows = state["members"]
        self._n_nonzero = len(rows)

        in_use = slice(self._n_nonzero)
        arrays.values[in_use] = state["packed"]
        arrays.squared_norms[in_use] = state["sizes"]
        arrays.row_in_slot[in_use] = rows
        arrays.slot_of_row[rows] = np.arange(self._n_nonzero)
        arrays.residual[:] = state["residual"]
        self.n_updates = int(state["n_updates"])
        self.n_scores = int(state.get("n_scores", 0))

        anchor = np.array(state.get("anchor", UNUSED))
        if anchor.size:
            change = np.array(state["change"])
            self._arrays = arrays._replace(form=ANCHORED, anchor=anchor, change=change)
            self._travelled = float(state["travelled"])
