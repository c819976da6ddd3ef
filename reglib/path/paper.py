"""Algorithms 1 and 2 of Rosset (2004) in plain NumPy, to be read beside the paper.

They follow the minimiser β(λ) of C(β) + λ J(β), and keep the paper's symbols and step numbers. C
and J are functions that take β and return the gradient and the Hessian there. Nothing is checked,
and there is no intercept. `path.track` takes the same steps, with checks and options.

Examples
--------
>>> X, y = np.array([[1.0], [1.0], [1.0]]), np.array([1, 1, -1])
>>> lams, betas = algorithm_2(logistic(X, y), np.log([2.0]), 0, 0.5, 0.25)
>>> betas.ravel().round(2).tolist()  # the true path is 0.69, 0.34, 0
[0.69, 0.32, 0.0]
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from reglib._core.checks import Array

__all__ = ["algorithm_1", "algorithm_2", "gap_bounds", "logistic", "optimality_gap", "ridge"]

Derivatives = Callable[[Array], tuple[Array, Array]]


def logistic(X: Array, y: Array) -> Derivatives:
    """The loss of (5) and (6), C(β) = Σ log(1 + exp(−y_i β·x_i)), for labels y_i = ±1."""
    Z = np.ascontiguousarray(X.T * y)  # column i is y_i x_i

    def C(beta: Array) -> tuple[Array, Array]:
        wrong = expit(-beta @ Z)  # the chance that the model gives to the wrong label
        return -Z @ wrong, Z * (wrong * (1 - wrong)) @ Z.T

    return C


def ridge(beta: Array) -> tuple[Array, Array]:
    """The penalty of (5), J(β) = ‖β‖₂²."""
    return 2 * beta, 2 * np.eye(beta.size)


def algorithm_1(
    C: Derivatives, J: Derivatives, beta: Array, lam_0: float, lam_max: float, epsilon: float
) -> tuple[Array, Array]:
    """Every λ_t and β_t for a smooth penalty, from `beta`, the exact solution at `lam_0`."""
    lam, lams, betas = lam_0, [lam_0], [beta]  # 1
    while lam < lam_max - epsilon / 1e6:  # 2, with room for rounding
        lam = lam + epsilon  # (a)
        (grad_C, hess_C), (grad_J, hess_J) = C(beta), J(beta)
        beta = beta - np.linalg.solve(hess_C + lam * hess_J, grad_C + lam * grad_J)  # (b)
        lams.append(lam)  # (c)
        betas.append(beta)
    return np.array(lams), np.array(betas)


def algorithm_2(
    C: Derivatives, beta: Array, lam_0: float, lam_max: float, epsilon: float, delta: float = 0.0
) -> tuple[Array, Array]:
    """The same for J(β) = ‖β‖₁, among the active coefficients A.

    Step (d) drops a coefficient within `delta` of zero, but the paper gives no δ, and a step can
    jump over a small one. With no `delta`, a coefficient that would cross zero stops there.
    """
    lam, lams, betas = lam_0, [lam_0], [beta]  # 1
    A, (grad, hess) = beta != 0, C(beta)
    while lam < lam_max - epsilon / 1e6:  # 2
        lam = lam + epsilon  # (a)
        sgn = np.sign(np.where(beta != 0, beta, -grad))  # a newcomer moves against its gradient
        step = np.zeros(beta.size)
        while True:
            slope = grad + hess[:, ~A] @ step[~A] + lam * sgn
            step[A] = -np.linalg.solve(hess[A][:, A], slope[A])  # (b)
            crossed = (beta + step) * sgn < 0
            if delta or not crossed.any():
                break
            A, step[crossed] = A & ~crossed, -beta[crossed]  # hold it at zero, and step again
        beta = beta + step
        grad, hess = C(beta)
        entering = ~A & (np.abs(grad) > lam)  # (c)
        A = entering | (A & (np.abs(beta) > delta))  # (d)
        lams.append(lam)  # (e)
        betas.append(beta)
    return np.array(lams), np.array(betas)


def optimality_gap(grad_C: Array, grad_J: Array, lam: float | Array) -> Array:
    """e = ∇C / ∇J + λ of §3, entry by entry. It is NaN where ∇J is zero."""
    return grad_C / np.where(grad_J != 0, grad_J, np.nan) + lam


def gap_bounds(M: float, p: int, epsilon: float, steps: int) -> tuple[Array, float]:
    """Lemma 2's bounds u_0, …, u_steps on ‖e_t‖₂, and Lemma 3's limit of them, if it has one."""
    a, u = np.sqrt(p) * epsilon, np.zeros(steps + 1)
    with np.errstate(over="ignore"):
        for t in range(1, steps + 1):
            u[t] = M * (u[t - 1] + a) ** 2
    if a * M > 1 / 4:
        return u, np.inf
    return u, float(1 / (2 * M) - a - np.sqrt(1 - 4 * a * M) / (2 * M))
