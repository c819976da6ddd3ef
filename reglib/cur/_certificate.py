"""The duality gap of problem (1), from four numbers. The referee and Newton's method share it."""


def certificate(
    squares: float, penalty: float, overlap: float, top: float, lam: float
) -> tuple[float, float]:
    """The objective and the relative gap, from ‖R‖², Σ‖W_i‖, ⟨R, XW⟩ and the largest ‖x_iᵀR‖.

    The dual point is the residual R, scaled until it is feasible.
    """
    share = lam / top if top > lam else 1.0
    value = squares / 2 + lam * penalty
    gap = (1 - share) ** 2 * squares / 2 + lam * penalty - share * overlap
    return float(value), float(max(gap, 0.0) / value) if value else 0.0
