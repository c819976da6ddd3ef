"""The objective and the duality gap of any proposed W. No solver is called here."""

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array, Indices, MatrixLike
from reglib.cur._certificate import certificate
from reglib.cur._matrix import checked, column_norms, is_tall, prepare
from reglib.cur._sparse import Sparse


def lambda_max(X: MatrixLike, *, center: bool = False, normalize: bool = True) -> float:
    """The least λ at which `column_path` selects no column.

    Examples
    --------
    >>> lambda_max([[3, 0], [0, 2]], normalize=False)
    9.0
    """
    prepared = prepare(checked(X, 0), center, normalize)
    if isinstance(prepared, Sparse):
        return float(np.sqrt(prepared.gram_squares.max()))
    return Referee(prepared).lambda_max()


def objective(
    X: MatrixLike, W: ArrayLike, lam: float, *, center: bool = False, normalize: bool = True
) -> float:
    """½‖X − XW‖² + λ Σ‖W_i‖₂ for any p × p `W`, with X prepared as in `column_path`.

    Examples
    --------
    >>> objective(np.eye(2), np.eye(2) / 2, lam=0.5)
    0.75
    """
    return _judge_dense(X, W, lam, center, normalize)[0]


def duality_gap(
    X: MatrixLike, W: ArrayLike, lam: float, *, center: bool = False, normalize: bool = True
) -> float:
    """A bound on how far `objective` at `W` lies above its minimum, relative to its value.

    Examples
    --------
    >>> [duality_gap(np.eye(2), W, lam=0.5) for W in (np.eye(2) / 2, np.zeros((2, 2)))]
    [0.0, 0.25]
    """
    return _judge_dense(X, W, lam, center, normalize)[1]


class Referee:
    """Scores any W for one prepared X. A wide X never needs a p × p matrix."""

    def __init__(self, X: Array) -> None:
        self._X, self._G = X, X.T @ X if is_tall(X) else None

    def lambda_max(self) -> float:
        return self._measure(np.empty(0, np.intp), np.empty((0, self._X.shape[1])))[2]

    def judge(self, rows: Indices, W: Array, lam: float) -> tuple[float, float]:
        """The objective and the gap, where `W` holds only the nonzero `rows`."""
        squares, overlap, top = self._measure(rows, W)
        return certificate(squares, column_norms(W.T).sum(), overlap, top, lam)

    def _measure(self, rows: Indices, W: Array) -> tuple[float, float, float]:
        if self._G is not None:
            Z = self._G - self._G[rows].T @ W
            overlap = float(np.vdot(W, Z[rows]))
            return max(Z.trace() - overlap, 0.0), overlap, float(column_norms(Z.T).max())
        fitted = self._X[:, rows] @ W
        R = self._X - fitted
        scores = column_norms(np.linalg.qr(R.T, mode="r") @ self._X)
        return float(np.vdot(R, R)), float(np.vdot(R, fitted)), float(scores.max())


def _judge_dense(
    X: MatrixLike, W: ArrayLike, lam: float, center: bool, normalize: bool
) -> tuple[float, float]:
    prepared, weights = prepare(X, center, normalize), checks.matrix(W, "W")
    if weights.shape != (square := (prepared.shape[1],) * 2):
        raise ValueError(f"W has shape {weights.shape}. Pass {square}, to match X's columns.")
    rows = np.flatnonzero(weights.any(axis=1))
    return Referee(prepared).judge(rows, weights[rows], checks.number(lam, "lam"))
