"""Block descent for problem (11) of Ida et al., in the singular basis of X.

With X = A S Bᵀ, every iterate has V = Ṽ Aᵀ and H = B H̃ᵀ, and the residual is A E Bᵀ for an r × r
matrix E. Both Gram matrices act there as S², and a column of H is to Eᵀ what a row of V is to E. So
one kernel serves both sides.
"""

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.jit import jit_reordered

#: Entries of the residual that one call of the kernel may move, so that Ctrl-C is soon seen.
_WORK = 10**8


class Side:
    """The rows of V, or the columns of H. `vectors` is B or A; each method takes E or Eᵀ."""

    def __init__(self, vectors: Array, singular: Array, lam: float) -> None:
        self.singular, self.lam = singular, lam
        self.atoms = np.ascontiguousarray(vectors * singular)
        self.blocks = np.zeros_like(self.atoms)
        self.diagonal = np.einsum("ij,ij->i", self.atoms, self.atoms)
        #: Definition 3's factor on ‖ΔW‖_F: ‖G_i‖ ‖F‖_F for a row of V, ‖F^j‖ ‖G‖_F for H.
        self.reach = np.linalg.norm(self.atoms * singular, axis=1) * np.linalg.norm(singular**2)
        self.everything = np.arange(len(self.atoms))
        #: The set M: blocks whose lower bound exceeded λ in the latest screened sweep.
        self.certain = self.everything[:0]
        self.n_updates = 0
        self._drifts = np.zeros(len(self.atoms))
        self._never = np.full(len(self.atoms), np.inf)

    def gradient(self, residual: Array) -> Array:
        """Minus the gradient of the squared error, one row per block."""
        return self.atoms @ (residual * self.singular)

    def scores(self, residual: Array) -> Array:
        """The exact scores of Lemma 13."""
        own = self.diagonal[:, None] * self.blocks * self.singular**2
        return np.linalg.norm(self.gradient(residual) + own, axis=1)

    def sweep(self, residual: Array, order: Indices, scores: Array | None = None) -> float:
        """Update the blocks in `order`, and `residual` with them, and return ‖ΔW‖_F²."""
        fixed = (self.atoms, self.singular, self.diagonal, self.reach)
        before = self._never if scores is None else scores
        contiguous = np.ascontiguousarray(residual)
        moved, most = 0.0, _WORK // residual.size + 1
        for first in range(0, order.size, most):
            part = order[first : first + most]
            updates, moved = _sweep(
                fixed, self.blocks, contiguous, part, self.lam, before, self._drifts, moved
            )
            self.n_updates += updates
        residual[:] = contiguous
        return float(moved)

    def screened_sweep(self, residual: Array) -> float:
        """Sweep every block, skipping by the upper bound, and rebuild M from the lower bound."""
        scores = self.scores(residual)
        moved = self.sweep(residual, self.everything, scores)
        self.certain = np.flatnonzero(scores - self._drifts * self.reach > self.lam)
        return moved

    def is_decided(self) -> bool:
        """Whether M holds every nonzero block."""
        return bool(self.certain.size == self.blocks.any(axis=1).sum())


@jit_reordered
def _minimise(z: Array, singular: Array, scale: float, lam: float) -> None:
    """Overwrite `z` with the v that minimises ½ scale ‖Sv‖² − z·v + λ‖v‖.

    v_k = t z_k / (scale s_k² t + λ), where t = ‖v‖ solves ‖v / t‖⁻¹ = 1. The left side is concave
    and increasing in t, so Newton's method rises to the root from t = 0.
    """
    t = 0.0
    for _ in range(100):
        total, slope = 0.0, 0.0
        for k in range(z.size):
            curvature = scale * singular[k] ** 2
            inverse = 1 / (curvature * t + lam)
            total += (z[k] * inverse) ** 2
            slope += (z[k] * inverse) ** 2 * curvature * inverse
        if total <= 1 + 1e-13:
            break
        t += total * (np.sqrt(total) - 1) / slope
    for k in range(z.size):
        z[k] *= t / (scale * singular[k] ** 2 * t + lam)


@jit_reordered
def _sweep(
    fixed: tuple,
    blocks: Array,
    residual: Array,
    order: Indices,
    lam: float,
    before: Array,
    drifts: Array,
    moved: float,
) -> tuple[int, float]:
    atoms, singular, diagonal, reach = fixed
    rank = singular.size
    new, step = np.empty(rank), np.empty(rank)
    updates = 0
    for i in order:
        drifts[i] = np.sqrt(moved)
        new[:] = 0.0
        if before[i] + drifts[i] * reach[i] > lam:  # block i itself has not moved yet
            np.dot(atoms[i], residual, new)
            for k in range(rank):
                new[k] = singular[k] * (new[k] + diagonal[i] * singular[k] * blocks[i, k])
            _minimise(new, singular, diagonal[i], lam)
            updates += 1
        size = 0.0
        for k in range(rank):
            size += (new[k] - blocks[i, k]) ** 2
            step[k] = (new[k] - blocks[i, k]) * singular[k]
            blocks[i, k] = new[k]
        if size > 0:
            moved += size
            for row in range(rank):
                weight = atoms[i, row]
                for k in range(rank):
                    residual[row, k] -= weight * step[k]
    return updates, moved
