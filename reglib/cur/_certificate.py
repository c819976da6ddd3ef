"""The duality gap of problem (1), from four numbers. The referee and Newton's method share it."""

from typing import NamedTuple


class Certificate(NamedTuple):
    """An objective, and a bound on how far it lies above the minimum, as a share of itself."""

    objective: float
    gap: float


def certify(
    lam: float, *, squared_error: float, penalty: float, overlap: float, max_correlation: float
) -> Certificate:
    """The certificate of a W whose residual is R = X − XW.

    `squared_error` is ‖R‖², `penalty` is Σ‖W_i‖, `overlap` is ⟨R, XW⟩, and `max_correlation` is the
    largest ‖x_iᵀR‖.
    """
    objective = squared_error / 2 + lam * penalty
    if objective == 0:
        return Certificate(0.0, 0.0)

    # The dual point is R, scaled down until no column's correlation with it exceeds λ.
    scale = lam / max_correlation if max_correlation > lam else 1.0
    gap = (1 - scale) ** 2 * squared_error / 2 + lam * penalty - scale * overlap
    return Certificate(float(objective), float(max(gap, 0.0) / objective))
