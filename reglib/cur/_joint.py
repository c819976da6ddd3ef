"""Choosing columns and rows together: problem (11) of Ida et al. (2020)."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import multi_dot, norm
from numpy.typing import ArrayLike

from reglib._core import checks
from reglib._core.checks import Array, Indices, MatrixLike
from reglib._core.result import Axes, Result, axes
from reglib._core.threads import limit_blas_threads
from reglib.cur._block import Side, descend, relative_gap
from reglib.cur._matrix import checked


@dataclass(frozen=True, repr=False, eq=False)
class JointSelection(Result):
    """The columns and rows that `select_jointly` chose, and its certificate.

    Attributes
    ----------
    columns, rows
        Positions in X of the nonzero rows of `V`, and of the nonzero columns of `H`.
    V, H
        The two p × n parts of W, with X ≈ X (V + H) X.
    objective, gap
        The objective and the relative duality gap.
    n_iter, n_updates
        Sweeps made, and exact minimisations over one row of `V` or one column of `H`.
    converged
        Whether `gap` reached the tolerance.
    """

    columns: Indices
    rows: Indices
    V: Array
    H: Array
    objective: float
    gap: float
    n_iter: int
    n_updates: int
    converged: bool

    def _summary(self) -> dict[str, str]:
        return {
            "columns": f"{self.columns.size} of {self.V.shape[0]}",
            "rows": f"{self.rows.size} of {self.V.shape[1]}",
            "objective": f"{self.objective:.5g}",
        }

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the weight of each chosen column and row at its position, and return the Axes."""
        ax = axes(ax)
        for chosen, weights, colour, marker, label in (
            (self.columns, norm(self.V, axis=1), "C0", "o", "columns (rows of V)"),
            (self.rows, norm(self.H, axis=0), "C1", "s", "rows (columns of H)"),
        ):
            ax.vlines(chosen, 0, weights[chosen], color=colour, linewidth=0.8)
            ax.plot(chosen, weights[chosen], marker, color=colour, markersize=4, label=label)
        ax.set(xlabel="position in X", ylabel="norm", xlim=(-1, max(self.V.shape)), ylim=(0, None))
        ax.legend()
        return ax


@limit_blas_threads()
def select_jointly(
    X: MatrixLike,
    lam_columns: float,
    lam_rows: float,
    *,
    screen: bool = True,
    tol: float = 1e-7,
    max_iter: int = 100_000,
) -> JointSelection:
    """Choose columns and rows of X in one convex problem.

    Minimises ½‖X − X (V + H) X‖² + lam_columns Σ‖V_i‖ + lam_rows Σ‖H^j‖, over rows V_i and columns
    H^j, by exact block descent. Choose it when the two selections should trade off against each
    other. For a given number of columns and rows, `decompose` is simpler and much faster.

    Parameters
    ----------
    X
        An n × p matrix, used as given: centre or scale it first if you need to.
    lam_columns, lam_rows
        The penalties, above 0. Give them as fractions of `joint_lambda_max`. The two sides compete,
        so one that is much dearer than the other selects nothing.
    screen
        Skip and order updates by the bounds of the paper's Definition 3. The optimum is the same.
    tol
        The relative duality gap to reach.
    max_iter
        The most sweeps to make.

    Examples
    --------
    >>> X = np.diag([3.0, 2.0, 1.0])
    >>> joint_lambda_max(X)
    (27.0, 27.0)
    >>> select_jointly(X, 5.0, 6.0).columns.tolist()
    [0, 1]
    """
    X = checked(X)
    lams = _penalties(lam_columns, lam_rows)
    tol = checks.number(tol, "tol", positive=True)
    max_iter = checks.integer(max_iter, "max_iter", 1)
    checks.fits_in_memory(120.0 * X.size, "Joint selection", "Pass fewer rows or columns.")

    left, singular, right = np.linalg.svd(X, full_matrices=False)
    scale = singular[0] or 1.0
    columns = Side(right.T, singular / scale, lams[0] / scale**3)
    rows = Side(left, singular / scale, lams[1] / scale**3)
    # The margin covers the rounding between this basis and the user's.
    n_iter = descend(columns, rows, screen, 0.9 * tol, max_iter)
    V, H = columns.blocks @ left.T / scale, right.T @ rows.blocks.T / scale

    gap = joint_duality_gap(X, V, H, *lams)
    if not gap <= tol:
        checks.warn_unconverged(
            f"select_jointly stopped after {n_iter} sweeps at a relative duality gap of {gap:.1e}, "
            f"above tol = {tol:g}. Raise max_iter, tol or the penalties."
        )
    return JointSelection(
        columns=np.flatnonzero(V.any(axis=1)),
        rows=np.flatnonzero(H.any(axis=0)),
        V=V,
        H=H,
        objective=joint_objective(X, V, H, *lams),
        gap=gap,
        n_iter=n_iter,
        n_updates=columns.n_updates + rows.n_updates,
        converged=bool(gap <= tol),
    )


def joint_lambda_max(X: MatrixLike) -> tuple[float, float]:
    """The least `lam_columns` and `lam_rows` at which `select_jointly` chooses nothing."""
    X = checked(X)
    return _largest_gradients(X, X)


def joint_objective(
    X: MatrixLike, V: ArrayLike, H: ArrayLike, lam_columns: float, lam_rows: float
) -> float:
    """The objective of `select_jointly` at any `V` and `H`, to compare solvers by."""
    return _evaluate(checked(X), V, H, _penalties(lam_columns, lam_rows))[0]


def joint_duality_gap(
    X: MatrixLike, V: ArrayLike, H: ArrayLike, lam_columns: float, lam_rows: float
) -> float:
    """A bound on how far `joint_objective` is above its minimum, as a fraction of itself."""
    X, lams = checked(X), _penalties(lam_columns, lam_rows)
    objective, residual = _evaluate(X, V, H, lams)
    excess = np.divide(_largest_gradients(X, residual), lams).max()
    return relative_gap(objective, X, residual, excess)


def _penalties(lam_columns: float, lam_rows: float) -> tuple[float, float]:
    return (
        checks.number(lam_columns, "lam_columns", positive=True),
        checks.number(lam_rows, "lam_rows", positive=True),
    )


def _evaluate(
    X: Array, V: ArrayLike, H: ArrayLike, lams: tuple[float, float]
) -> tuple[float, Array]:
    """The objective and the residual."""
    V, H = checks.matrix(V, "V"), checks.matrix(H, "H")
    for name, part in (("V", V), ("H", H)):
        if part.shape != X.T.shape:
            raise ValueError(f"{name} has shape {part.shape}. Pass {X.T.shape}, the shape of X.T.")
    residual = X - multi_dot([X, V + H, X])
    penalty = lams[0] * norm(V, axis=1).sum() + lams[1] * norm(H, axis=0).sum()
    return float(0.5 * norm(residual) ** 2 + penalty), residual


def _largest_gradients(X: Array, residual: Array) -> tuple[float, float]:
    gradient = multi_dot([X.T, residual, X.T])
    return float(norm(gradient, axis=1).max()), float(norm(gradient, axis=0).max())
