"""One side of problem (11) of Ida et al., the rows of V or the columns of H, in a singular basis.

With X = A S Bᵀ, every iterate has V = Ṽ Aᵀ and H = B H̃ᵀ, and the residual is A E Bᵀ for an r × r
matrix E. Both Gram matrices, G = XᵀX and F = XXᵀ, act there as S², and a column of H is to Eᵀ what
a row of V is to E. So one class serves both sides.
"""

import numpy as np
from numpy.linalg import norm

from reglib._core.checks import Array, Indices
from reglib._core.interrupt import WORK_PER_CALL
from reglib.cur._block import kernels


class Side:
    """The rows of V, given B and E; or the columns of H, given A and Eᵀ. They start at zero."""

    def __init__(self, vectors: Array, singular_values: Array, lam: float, residual: Array) -> None:
        self.singular_values = singular_values
        self.lam = lam
        self.residual = residual

        #: Row i is the column (or row) of X that block i multiplies, in the singular basis.
        self.atoms = np.ascontiguousarray(vectors * singular_values)
        self.squared_atom_norms = np.einsum("ij,ij->i", self.atoms, self.atoms)
        #: Ṽ or H̃, with a block to a row.
        self.blocks = np.zeros_like(self.atoms)
        #: Definition 3's factor on ‖ΔW‖_F: ‖G_i‖ ‖F‖_F for a row of V, ‖F^j‖ ‖G‖_F for H.
        self.bound_factors = norm(self.atoms * singular_values, axis=1) * norm(singular_values**2)

        n_blocks = len(self.atoms)
        self.all_blocks = np.arange(n_blocks)
        #: The set M: blocks whose lower bound exceeded λ in the latest screened sweep.
        self.set_m = np.empty(0, np.intp)
        self.n_updates = 0
        #: How far this side had moved, as the latest sweep came to each block.
        self._deltas = np.zeros(n_blocks)
        #: Scores by which no block is skipped.
        self._infinite_scores = np.full(n_blocks, np.inf)

    def penalty(self) -> float:
        """This side's term of the objective."""
        return self.lam * norm(self.blocks, axis=1).sum()

    def gradient_over_lam(self) -> float:
        """The largest norm of a block's gradient, over λ. At the optimum it is at most 1."""
        return norm(self._minus_gradient(), axis=1).max() / self.lam

    def scores(self) -> Array:
        """The exact scores of Lemma 13. A block's minimum is at zero if its score is at most λ."""
        own_part = self.squared_atom_norms[:, None] * self.blocks * self.singular_values**2
        return norm(self._minus_gradient() + own_part, axis=1)

    def sweep(self, order: Indices, skip_by: Array | None = None) -> float:
        """Update the blocks in `order`, and the residual with them. Returns ‖ΔW‖_F².

        `skip_by` holds every block's score before the sweep. With it, a block whose upper bound is
        at most λ is set to zero without an update.
        """
        arrays = kernels.Arrays(
            singular_values=self.singular_values,
            atoms=self.atoms,
            squared_atom_norms=self.squared_atom_norms,
            bound_factors=self.bound_factors,
            start_scores=self._infinite_scores if skip_by is None else skip_by,
            blocks=self.blocks,
            residual=np.ascontiguousarray(self.residual),  # a copy, if it is Eᵀ
            deltas=self._deltas,
        )

        # An update costs as much as the residual has entries. Ctrl-C is seen between the calls.
        per_call = WORK_PER_CALL // self.residual.size + 1
        squared_step = 0.0
        for first in range(0, order.size, per_call):
            part = order[first : first + per_call]
            n_updates, squared_step = kernels.sweep(arrays, part, self.lam, squared_step)
            self.n_updates += n_updates

        self.residual[:] = arrays.residual
        return squared_step

    def screened_sweep(self) -> float:
        """Sweep every block, skipping by the upper bound, and rebuild M from the lower bound."""
        scores = self.scores()
        squared_step = self.sweep(self.all_blocks, skip_by=scores)

        lower_bounds = scores - self._deltas * self.bound_factors
        self.set_m = np.flatnonzero(lower_bounds > self.lam)
        return squared_step

    def set_m_is_complete(self) -> bool:
        """Whether M holds every nonzero block."""
        n_nonzero = self.blocks.any(axis=1).sum()
        return bool(self.set_m.size == n_nonzero)

    def _minus_gradient(self) -> Array:
        """Minus the gradient of half the squared error, with a block to a row."""
        return self.atoms @ (self.residual * self.singular_values)
