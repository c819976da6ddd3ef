"""One proximal Newton step on many sparse columns, by conjugate gradients that respect signs.

Within an orthant the model is a quadratic, and these are the usual iterations, preconditioned by
the diagonal. A coefficient that would change sign stops at zero, and one at zero leaves as soon as
its gradient outweighs its penalty. Neither restarts the method, so the signs and the values are
found together.

The intercept is eliminated: it follows each move of the coefficients β. That is the same as
centring the columns, without filling them in.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from reglib._core.checks import Array
from reglib._core.jit import jit_reordered
from reglib.path._newton.quadratic import QuadraticModel

#: If these do not reach the tolerance, the next Newton step goes on from where they stopped.
MAX_ITERATIONS = 2000
#: After this many halvings a step is lost in rounding.
MAX_HALVINGS = 40
#: A centred sum of squares is found by subtraction, so under this share it is rounding error.
LEAST_CENTRED_SHARE = 1e-10


class _Columns(NamedTuple):
    """A sparse matrix by columns. Unsigned indices spare numba a test for a negative one."""

    starts: np.ndarray
    rows: np.ndarray
    values: Array


class _Penalty(NamedTuple):
    l1: Array
    ridge: Array


class _State(NamedTuple):
    """What one iteration hands to the next. The kernels change these arrays in place."""

    beta: Array
    gradient: Array  #: of the loss's model, at beta
    step: Array  #: the last move
    hessian_step: Array  #: the Hessian, with the ridge, times that move


class SparseModel(QuadraticModel):
    """The Hessian AᵀCA, never formed."""

    def __init__(self, A: sparse.csc_array, curvature: Array) -> None:
        self._curvature = curvature
        self._columns = _Columns(
            starts=A.indptr[1:].astype(np.uint64),  # without the intercept's
            rows=A.indices.view(f"u{A.indices.itemsize}"),
            values=A.data,
        )

        has_intercept = A.indptr[1] > 0
        self._inverse_total = 1 / curvature.sum() if has_intercept else 0.0
        self._means, self._diagonal = _moments(self._columns, curvature, self._inverse_total)

    def minimise(self, theta: Array, gradient: Array, l1: Array, ridge: Array, tol: float) -> Array:
        penalty = _Penalty(l1[1:], ridge[1:])
        diagonal = self._diagonal + penalty.ridge
        preconditioner = np.where(diagonal > 0, 1 / diagonal, 0.0)
        state = _State(
            beta=theta[1:].copy(),
            gradient=gradient[1:] - gradient[0] * self._means,
            step=np.zeros(diagonal.size),
            hessian_step=np.zeros(diagonal.size),
        )

        for _ in range(MAX_ITERATIONS):
            moved = _iterate(
                self._columns, self._curvature, self._means, preconditioner, penalty, tol, state
            )
            if not moved:
                break

        intercept = theta[0] - self._inverse_total * gradient[0]
        intercept -= self._means @ (state.beta - theta[1:])
        return np.append(intercept, state.beta)


@jit_reordered
def _iterate(
    A: _Columns,
    curvature: Array,
    means: Array,
    preconditioner: Array,
    penalty: _Penalty,
    tol: float,
    state: _State,
) -> bool:
    """One iteration. Returns False if `state` meets `tol`, or can go no further."""
    beta, gradient, step, hessian_step = state

    slope = np.empty(beta.size)
    if not _fill_slope(slope, state, penalty, tol):
        return False
    momentum = _turn_step(state, slope, preconditioner, penalty.l1)

    # The minimum along that direction, if no sign were to change.
    eta_step = np.zeros(curvature.size)
    _add_centred(A, means, step, eta_step)
    descent = 0.0
    second_derivative = 0.0
    for j in range(beta.size):
        descent -= slope[j] * step[j]
        second_derivative += penalty.ridge[j] * step[j] ** 2
    for i in range(curvature.size):
        second_derivative += curvature[i] * eta_step[i] ** 2
    if not (descent > 0 and second_derivative > 0):
        hessian_step[:] = 0.0  # try once more, straight downhill
        return momentum > 0

    # Cut off each change of sign at zero, and halve the step until that lowers the model.
    size = 2 * descent / second_derivative
    cuts = np.empty(beta.size)
    row_changes = np.empty(curvature.size)
    for _ in range(MAX_HALVINGS):
        size /= 2
        change = _fill_cuts(cuts, size, state, slope, penalty)
        for i in range(curvature.size):
            row_changes[i] = size * eta_step[i]
        _add_centred(A, means, cuts, row_changes)
        for i in range(curvature.size):
            change += curvature[i] * row_changes[i] ** 2 / 2
            row_changes[i] *= curvature[i]  # from the change in η to that in the row's slope
        if change < 0:
            break

    # Move.
    starts, rows, values = A
    for j in range(beta.size):
        gradient_change = 0.0
        for entry in range(starts[j], starts[j + 1]):
            gradient_change += values[entry] * row_changes[rows[entry]]

        step[j] = -beta[j] if cuts[j] else size * step[j]
        beta[j] += step[j]
        gradient[j] += gradient_change
        hessian_step[j] = gradient_change + penalty.ridge[j] * step[j]
    return True


@jit_reordered
def _fill_slope(slope: Array, state: _State, penalty: _Penalty, tol: float) -> int:
    """Set `slope` to the least subgradient, and count its entries that exceed `tol`."""
    beta, gradient, _, _ = state
    l1, ridge = penalty

    n_violations = 0
    for j in range(beta.size):
        smooth = gradient[j] + ridge[j] * beta[j]
        l1_at_zero = max(-l1[j], min(-smooth, l1[j]))  # cancels as much of it as it can
        slope[j] = smooth + (np.copysign(l1[j], beta[j]) if beta[j] else l1_at_zero)
        n_violations += abs(slope[j]) > tol
    return n_violations


@jit_reordered
def _turn_step(state: _State, slope: Array, preconditioner: Array, l1: Array) -> float:
    """Make the step the next direction: downhill, and conjugate to the last (Hestenes–Stiefel).

    Returns the momentum, the multiple of the last step that it holds.
    """
    beta, _, step, hessian_step = state

    overlap = 0.0
    last_curvature = 0.0
    for j in range(beta.size):
        overlap += slope[j] * preconditioner[j] * hessian_step[j]
        last_curvature += step[j] * hessian_step[j]
    momentum = max(overlap / last_curvature, 0.0) if last_curvature > 0 else 0.0

    for j in range(beta.size):
        move = momentum * step[j] - slope[j] * preconditioner[j]
        # `&`, unlike `and`, does not branch, so the loop can be vectorised.
        leaves_zero_uphill = (beta[j] == 0) & (l1[j] > 0) & (move * slope[j] >= 0)
        step[j] = 0.0 if leaves_zero_uphill else move
    return momentum


@jit_reordered
def _fill_cuts(cuts: Array, size: float, state: _State, slope: Array, penalty: _Penalty) -> float:
    """Set `cuts` to what must be added to `size` times the step, so that no sign changes.

    Returns the change in the model from that move, but for the loss's quadratic term.
    """
    beta, _, step, _ = state
    l1, ridge = penalty

    change = 0.0
    for j in range(beta.size):
        move = size * step[j]
        crosses = (l1[j] > 0) & (beta[j] * (beta[j] + move) < 0)
        cuts[j] = -beta[j] - move if crosses else 0.0
        move += cuts[j]
        change += move * (slope[j] + ridge[j] * move / 2)
    return change


@jit_reordered
def _add_centred(A: _Columns, means: Array, step: Array, eta: Array) -> None:
    """Add to `eta` the centred columns times `step`."""
    starts, rows, values = A

    shift = 0.0
    for j in range(step.size):
        move = step[j]
        if move != 0:
            shift += move * means[j]
            for entry in range(starts[j], starts[j + 1]):
                eta[rows[entry]] += move * values[entry]

    for i in range(eta.size):
        eta[i] -= shift


@jit_reordered
def _moments(A: _Columns, curvature: Array, inverse_total: float) -> tuple[Array, Array]:
    """Each column's mean, and its sum of squares about that, with rows weighted by curvature."""
    starts, rows, values = A
    means = np.zeros(starts.size - 1)
    diagonal = np.zeros(starts.size - 1)

    for j in range(means.size):
        total = 0.0
        squares = 0.0
        for entry in range(starts[j], starts[j + 1]):
            total += curvature[rows[entry]] * values[entry]
            squares += curvature[rows[entry]] * values[entry] ** 2
        means[j] = inverse_total * total
        diagonal[j] = max(squares - total * means[j], LEAST_CENTRED_SHARE * squares)
    return means, diagonal
