"""The duality gap of least squares with a group penalty, for problems (1) and (11) alike."""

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
    largest ‖x_iᵀR‖. A problem with more than one λ passes 1 for `lam`, and puts each group's own λ
    into the others: times its norm in `penalty`, and under its correlation in `max_correlation`.
    """
    objective = squared_error / 2 + lam * penalty
    if objective == 0:
        return Certificate(0.0, 0.0)

    # The dual point is R, scaled down until no column's correlation with it exceeds λ.
    scale = lam / max_correlation if max_correlation > lam else 1.0
    gap = (1 - scale) ** 2 * squared_error / 2 + lam * penalty - scale * overlap
    return Certificate(float(objective), float(max(gap, 0.0) / objective))
