"""Algorithms 1 and 2 of Ida et al. (2020) in plain NumPy, to be read beside the paper.

X has columns of unit norm, and the comments give the paper's line numbers. The code is slow, and
checks nothing. `reglib.cur.column_path` takes the same steps with compiled kernels.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.linalg import norm

from reglib._core.checks import Array

__all__ = ["algorithm_1", "algorithm_2", "update", "z"]


def z(X: Array, W: Array, i: int) -> Array:
    """Equation (4): how column i correlates with what the other columns leave unexplained."""
    others = X @ W - np.outer(X[:, i], W[i])
    return X[:, i] @ (X - others)


def update(X: Array, W: Array, i: int, lam: float) -> None:
    """Equation (2): set row i of W to its best value, given the other rows."""
    z_i = z(X, W, i)
    K_i = norm(z_i)  # the score of Lemma 1
    W[i] = (1 - lam / K_i) * z_i if K_i > lam else 0


def algorithm_1(
    X: Array, lam: float, W: Array | None = None, A: Sequence[int] | None = None, tol: float = 1e-5
) -> tuple[Array, int]:
    """Coordinate descent over the rows A (all), from W (zero). Returns W and the updates made."""
    p = X.shape[1]
    A = range(p) if A is None else A  # 1
    W, updates = np.zeros((p, p)) if W is None else W.copy(), 0
    while True:  # 2
        W_old = W.copy()
        for i in A:  # 3
            update(X, W, i, lam)  # 4
        updates += len(A)
        if norm(W - W_old) <= tol * norm(W):  # 5
            return W, updates


def algorithm_2(
    X: Array,
    lams: Iterable[float],
    tol: float = 1e-5,
    use_M: bool = True,
    watch: Callable[[int, float, float, Array], object] | None = None,
) -> Iterator[tuple[Array, int]]:
    """Fast deterministic CUR. Yields W and the updates made, at each λ of a falling sequence.

    ``watch(i, lower, upper, W)`` is called as each row comes up at line 20.
    """
    A = range(X.shape[1])  # 1
    W, G = np.zeros((len(A), len(A))), X.T @ X
    G_norm = norm(G, axis=1)  # 2-3
    K_lower = G_norm.copy()  # (6) is exact at W = 0
    for lam in lams:  # 4
        M = [i for i in A if K_lower[i] > lam] if use_M else []  # 5-9
        W, updates = algorithm_1(X, lam, W, M, tol)  # 10-13
        while True:  # 14
            W_tilde, delta = W.copy(), 0.0  # 15
            K_tilde = [norm(z(X, W, i)) for i in A]  # 16-17
            for i in A:  # 18
                # Row i has not moved yet in this sweep, so its ‖ΔW_i‖ is 0 in (7) and (10).
                K_upper = K_tilde[i] + delta * G_norm[i]  # 19, equation (7)
                K_lower[i] = K_upper - 2 * delta * G_norm[i]  # for line 7, equation (10)
                if watch:
                    watch(i, K_lower[i], K_upper, W)
                if K_upper <= lam:  # 20
                    W[i] = 0  # 21
                else:  # 22
                    update(X, W, i, lam)  # 23
                    updates += 1
                delta = np.hypot(delta, norm(W[i] - W_tilde[i]))  # 24, equation (8)
            if delta <= tol * norm(W):  # 25
                break
        yield W.copy(), updates
