"""The objective and the duality gap of any proposed W. No solver is called here."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array, Indices, MatrixLike
from reglib.cur._certificate import Certificate, certify
from reglib.cur._matrix import checked, column_norms, is_tall, prepare
from reglib.cur._sparse import Sparse


def lambda_max(X: MatrixLike, *, center: bool = False, normalize: bool = True) -> float:
    """The least λ at which `column_path` selects no column.

    Examples
    --------
    >>> lambda_max([[3, 0], [0, 2]], normalize=False)
    9.0
    """
    prepared = prepare(checked(X, k=0), center, normalize)
    if isinstance(prepared, Sparse):
        return float(np.sqrt(prepared.squared_gram_norms.max()))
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
    return _judge(X, W, lam, center, normalize).objective


def duality_gap(
    X: MatrixLike, W: ArrayLike, lam: float, *, center: bool = False, normalize: bool = True
) -> float:
    """A bound on how far `objective` at `W` lies above its minimum, relative to its value.

    Examples
    --------
    >>> [duality_gap(np.eye(2), W, lam=0.5) for W in (np.eye(2) / 2, np.zeros((2, 2)))]
    [0.0, 0.25]
    """
    return _judge(X, W, lam, center, normalize).gap


def _judge(X: MatrixLike, W: ArrayLike, lam: float, center: bool, normalize: bool) -> Certificate:
    prepared = prepare(X, center, normalize)
    weights = checks.matrix(W, "W")
    p = prepared.shape[1]
    if weights.shape != (p, p):
        raise ValueError(f"W has shape {weights.shape}. Pass {(p, p)}, to match X's columns.")
    lam = checks.number(lam, "lam")

    rows = np.flatnonzero(weights.any(axis=1))
    return Referee(prepared).judge(rows, weights[rows], lam)


class _Residual(NamedTuple):
    """What a certificate needs to know of R = X − XW."""

    squared_norm: float
    overlap: float  # ⟨R, XW⟩
    max_correlation: float  # the largest ‖x_iᵀR‖


class Referee:
    """Judges any W for one prepared X. A wide X never needs a p × p matrix."""

    def __init__(self, X: Array) -> None:
        self._X = X
        self._gram = X.T @ X if is_tall(X) else None

    def lambda_max(self) -> float:
        """The largest correlation at W = 0, which is the least λ that leaves W there."""
        no_rows = np.empty(0, np.intp)
        no_values = np.empty((0, self._X.shape[1]))
        return self._residual(no_rows, no_values).max_correlation

    def judge(self, rows: Indices, values: Array, lam: float) -> Certificate:
        """The certificate of the W whose nonzero `rows` hold `values`."""
        residual = self._residual(rows, values)
        return certify(
            lam,
            squared_error=residual.squared_norm,
            penalty=column_norms(values.T).sum(),
            overlap=residual.overlap,
            max_correlation=residual.max_correlation,
        )

    def _residual(self, rows: Indices, values: Array) -> _Residual:
        if self._gram is not None:
            correlations = self._gram - self._gram[rows].T @ values  # XᵀR
            overlap = np.vdot(values, correlations[rows])
            squared_norm = max(correlations.trace() - overlap, 0.0)
            norms = column_norms(correlations.T)
        else:
            fitted = self._X[:, rows] @ values
            R = self._X - fitted
            overlap = np.vdot(R, fitted)
            squared_norm = np.vdot(R, R)
            # XᵀR would be p × p. The n × n triangle of Rᵀ = QT gives the same norms.
            norms = column_norms(np.linalg.qr(R.T, mode="r") @ self._X)
        return _Residual(float(squared_norm), float(overlap), float(norms.max()))
