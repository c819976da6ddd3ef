"""What the solver minimises."""

from typing import Any

import numpy as np

from reglib._core.checks import Array, Indices

#: No row's curvature is under this share of the largest, so that a Newton step stays finite.
LEAST_CURVATURE = 1e-14


class Objective:
    """Σ weights · loss(y, offset + Aθ) + λ Σ (l1 |θ| + l2 θ²).

    θ_0 is the intercept, whose column of A is ones, or zeros if there is none. Throughout the
    solver `eta` is Aθ, without the offset, and `gradient` is that of the summed loss alone.
    """

    A: Any  #: dense, or sparse by columns
    y: Array
    weights: Array
    offset: Array | None = None
    loss: Any  #: has `value`, `derivative` and `second_derivative`, as functions of (y, η)
    l1: Array
    l2: Array
    free: np.ndarray  #: a mask of the coordinates that carry no penalty
    initial_intercept: float
    #: A is centred, but optimality is judged on the user's columns, whose gradient is
    #: ``gradient + uncentring * gradient[0]``.
    uncentring: Array

    def add_offset(self, eta: Array) -> Array:
        return eta if self.offset is None else eta + self.offset

    def slopes(self, eta: Array) -> Array:
        """Each row's weighted derivative of the loss."""
        return self.weights * self.loss.derivative(self.y, self.add_offset(eta))

    def gradient(self, eta: Array) -> Array:
        return self.slopes(eta) @ self.A

    def uncentred(self, gradient: Array) -> Array:
        """A `gradient`, or one in each row, as that of the user's columns."""
        return gradient + self.uncentring * gradient[..., :1]

    def curvature(self, eta: Array) -> Array:
        """Each row's weighted second derivative, kept above 0."""
        curvature = self.weights * self.loss.second_derivative(self.y, self.add_offset(eta))
        largest = curvature.max()
        if largest > 0:
            return np.maximum(curvature, LEAST_CURVATURE * largest)
        # The loss is linear at every row. Take that of least squares, for the line search to scale.
        return np.maximum(curvature, self.weights)

    def value(
        self, eta: Array, theta: Array, lam: float, columns: Indices | slice = slice(None)
    ) -> float:
        """The objective, where `theta` covers `columns` and the other coordinates are zero."""
        loss = self.weights @ self.loss.value(self.y, self.add_offset(eta))
        penalty = self.l1[columns] @ np.abs(theta) + self.l2[columns] @ theta**2
        return float(loss + lam * penalty)

    def refuse_unbounded(self, eta: Array, unpenalised: np.ndarray, cure: str) -> None:
        """Raise if `eta`, fitted with these columns `unpenalised`, shows that there is no optimum.

        That depends on the loss, so it is left to the subclass.
        """


def ignore_overflow() -> np.errstate:
    """A context in which NumPy is silent. A trial step may overflow, and is then refused."""
    return np.errstate(all="ignore")
