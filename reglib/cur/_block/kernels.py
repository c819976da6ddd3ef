"""The compiled sweep of problem (11), and the exact minimum over one block."""

from typing import NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib._core.jit import jit_reordered

#: A block's scalar equation is solved to this, which is about the rounding of its sum.
ROOT_TOL = 1e-13
#: Newton's method needs some ten steps for that. The limit only guards against a NaN.
MAX_ROOT_STEPS = 100


class Arrays(NamedTuple):
    """The arrays of a `Side`, which describes them. A sweep writes to the last three."""

    singular_values: Array
    atoms: Array
    squared_atom_norms: Array
    bound_factors: Array
    start_scores: Array
    blocks: Array
    residual: Array
    deltas: Array


@jit_reordered
def sweep(arrays: Arrays, order: Indices, lam: float, delta_squared: float) -> tuple[int, float]:
    """Go on with a sweep that has so far moved W by δ. Returns the updates, and the new δ²."""
    s = arrays.singular_values
    rank = s.size
    new_block = np.empty(rank)
    fit_step = np.empty(rank)

    n_updates = 0
    for i in order:
        block = arrays.blocks[i]
        atom = arrays.atoms[i]
        arrays.deltas[i] = np.sqrt(delta_squared)

        # Block i itself has not moved yet, so Definition 3's term for its own change is zero.
        upper_bound = arrays.start_scores[i] + arrays.deltas[i] * arrays.bound_factors[i]
        if upper_bound > lam:
            # z: minus the gradient, with this block's own part of the fit left out.
            np.dot(atom, arrays.residual, new_block)
            for k in range(rank):
                own_part = arrays.squared_atom_norms[i] * s[k] * block[k]
                new_block[k] = s[k] * (new_block[k] + own_part)
            minimise(new_block, s, arrays.squared_atom_norms[i], lam)
            n_updates += 1
        else:
            new_block[:] = 0.0

        squared_step = 0.0
        for k in range(rank):
            step = new_block[k] - block[k]
            squared_step += step**2
            fit_step[k] = step * s[k]
            block[k] = new_block[k]

        if squared_step > 0:
            delta_squared += squared_step
            for row in range(rank):
                weight = atom[row]
                for k in range(rank):
                    arrays.residual[row, k] -= weight * fit_step[k]
    return n_updates, delta_squared


@jit_reordered
def minimise(z: Array, s: Array, scale: float, lam: float) -> None:
    """Overwrite `z` with the v that minimises ½ scale ‖s ∘ v‖² − z·v + λ‖v‖.

    v_k = t z_k / (scale s_k² t + λ), where t = ‖v‖ solves ‖v / t‖⁻¹ = 1. The left side is concave
    and increasing in t, so Newton's method rises to the root from t = 0. If ‖z‖ ≤ λ, t stays 0.
    """
    t = 0.0
    for _ in range(MAX_ROOT_STEPS):
        squared_norm = 0.0  # ‖v / t‖²
        slope = 0.0  # minus half its derivative
        for k in range(z.size):
            curvature = scale * s[k] ** 2
            inverse = 1 / (curvature * t + lam)
            term = (z[k] * inverse) ** 2
            squared_norm += term
            slope += term * curvature * inverse

        if squared_norm <= 1 + ROOT_TOL:
            break
        t += squared_norm * (np.sqrt(squared_norm) - 1) / slope

    for k in range(z.size):
        z[k] *= t / (scale * s[k] ** 2 * t + lam)
