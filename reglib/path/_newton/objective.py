"""What the solver minimises."""

from typing import Any

import numpy as np

from reglib._core.checks import Array, Indices


class Objective:
    """Σ w loss(y, baseline + Aθ) + λ Σ (l1 |θ| + l2 θ²). The methods' `eta` is Aθ.

    θ_0 is the intercept, whose column of A is ones, or zeros if there is none.
    """

    A: Any  #: dense, or sparse by columns
    width: int  #: how many features the user has, some of which A may leave out
    y: Array
    w: Array
    baseline: Array | None = None
    loss: Any  #: has `value`, `derivative` and `second_derivative`, as functions of (y, η)
    l1: Array
    l2: Array
    free: np.ndarray  #: which coordinates carry no penalty
    start: float  #: a first guess at θ_0
    offsets: Array  #: residuals are judged on the gradient g + offsets · g_0

    def link(self, eta: Array, rows: slice = slice(None)) -> Array:
        return eta if self.baseline is None else eta + self.baseline[rows]

    def slopes(self, eta: Array, rows: slice = slice(None)) -> Array:
        """The weighted derivative at each of `rows`."""
        return self.w[rows] * self.loss.derivative(self.y[rows], self.link(eta, rows))

    def gradient(self, eta: Array) -> Array:
        """The gradient in θ of the summed loss."""
        return self.slopes(eta) @ self.A

    def curvature(self, eta: Array) -> Array:
        """Each row's weighted second derivative, kept just above 0."""
        values = self.w * self.loss.second_derivative(self.y, self.link(eta))
        return np.maximum(values, 1e-14 * values.max() if values.max() > 0 else self.w)

    def value(
        self, eta: Array, theta: Array, lam: float, among: Indices | slice = slice(None)
    ) -> float:
        """The objective, where `theta` covers the coordinates `among`."""
        penalty = self.l1[among] @ np.abs(theta) + self.l2[among] @ theta**2
        return float(self.w @ self.loss.value(self.y, self.link(eta)) + lam * penalty)

    def refuse_unbounded(self, eta: Array, columns: np.ndarray, cure: str) -> None:
        """Raise if `eta`, fitted with no penalty on `columns`, shows that there is no optimum."""
