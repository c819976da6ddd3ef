"""Problem (1) of Ida et al. along a grid of λ, by any of five methods."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from reglib._core import checks
from reglib._core.checks import Array, Indices, MatrixLike
from reglib._core.result import Axes, Result, axes, describe_grid
from reglib._core.threads import limit_blas_threads
from reglib.cur import _descent
from reglib.cur._matrix import distinct, prepare, representatives
from reglib.cur._newton import Newton, evaluator
from reglib.cur._referee import Referee

#: The published methods' W is kept up to this many bytes a path. Past it, it is solved for again.
_KEPT_BYTES = 64e6


def shares(decades: float = 4) -> Array:
    """The paper's grid as shares of λ_max: Q = 100 values over γ `decades`. It prints γ = 4."""
    return 10.0 ** (-checks.number(decades, "decades", positive=True) * np.arange(100) / 99)


class _Solved(NamedTuple):
    columns: Indices
    objective: float
    gap: float
    n_updates: int
    converged: bool
    rows: Callable[[], Array]  # the rows `columns` of W


@dataclass(frozen=True, repr=False, eq=False)
class ColumnPath(Result):
    """The columns chosen at each λ.

    Attributes
    ----------
    lams, columns
        The values of λ that were solved, and for each the sorted indices of its columns.
    objectives, gaps
        For each λ, the objective and the relative duality gap that certifies it.
    updates, n_updates
        For each λ and in all: evaluations of the paper's equation (2), or steps of "newton".
    converged, timed_out
        Whether every λ met the method's stopping rule in time, and whether time ran out.
    """

    lams: Array
    columns: list[Indices]
    objectives: Array
    gaps: Array
    updates: Indices
    n_updates: int
    converged: bool
    timed_out: bool
    _rows: list[Callable[[], Array]]
    _width: int

    def weights(self, q: int) -> Array:
        """The p × p matrix W at ``lams[q]``, rebuilt on request. It fits the prepared X."""
        q = checks.integer(q, "q", -self.lams.size, self.lams.size - 1)
        checks.fits_in_memory(8.0 * self._width**2, "A dense W", "Use .columns in its place.")
        W = np.zeros((self._width, self._width))
        W[self.columns[q]] = self._rows[q]()
        return W

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the number of columns against λ, and return the Axes."""
        ax, rising = axes(ax), np.argsort(self.lams)
        ax.plot(self.lams[rising], [self.columns[q].size for q in rising], ".-")
        ax.set(xscale="log", xlabel="λ", ylabel="columns selected")
        return ax

    def _summary(self) -> dict[str, str]:
        facts = {"λ": "none solved"}
        if self.lams.size:
            facts = {
                "λ": describe_grid(self.lams),
                "columns": f"{self.columns[0].size} to {self.columns[-1].size} of {self._width}",
                "last objective": f"{self.objectives[-1]:.6g}",
            }
        return facts


@limit_blas_threads()
def column_path(
    X: MatrixLike,
    lams: ArrayLike | None = None,
    *,
    method: str = "newton",
    decades: float = 4,
    warm_start: bool = True,
    center: bool = False,
    normalize: bool = True,
    tol: float | None = None,
    max_iter: int | None = None,
    max_columns: int | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> ColumnPath:
    """Minimise ½‖X − XW‖² + λ Σ‖W_i‖₂ at each λ. The nonzero rows of W choose columns of X.

    Choose it to see the selection grow as λ falls. For a given count, use `select_columns`.

    Parameters
    ----------
    X
        An n × p matrix. Sparse input is made dense.
    lams
        Values above 0, in any order, which the results keep. The default is the paper's grid: 100
        values from `lambda_max` down `decades`, ending early once every column is in.
    method
        "newton" is by far the fastest, and lets the first of repeated columns stand for them all.
        "ida" is the paper's Algorithm 2, and "origin", "ssr" and "ssr_ws" are its baselines.
    decades
        The span of the default grid. The paper's text says 4, and its tables come out with 3.
    warm_start
        Whether "origin" starts each λ from the last W, as the paper's counts imply, or from 0.
    center, normalize
        Whether to centre each column, and to scale it to unit norm. The paper's protocol does both.
    tol, max_iter
        For "newton", the relative duality gap (1e-7) and the steps allowed for each λ (500). For
        the others, the paper's relative change of W in a sweep (1e-5) and the sweeps (100,000).
    max_columns
        End at the first λ that selects at least this many.
    time_limit
        End with a warning after about this many seconds, keeping the λ that were solved.
    progress
        Show a progress bar.

    Examples
    --------
    >>> X = np.array([[1.0, 0.9, 0.0], [0.0, 0.3, 0.1], [0.1, 0.0, 1.0]])
    >>> [columns.tolist() for columns in column_path(X, [2.0, 1.2, 0.1]).columns]
    [[], [0, 1], [0, 1, 2]]
    """
    limit = np.inf if time_limit is None else checks.number(time_limit, "time_limit")
    deadline = time.perf_counter() + limit
    newton = checks.choice(method, "method", ("newton", *_descent.METHODS)) == "newton"
    if not warm_start and method != "origin":
        raise ValueError(f"warm_start=False goes with method='origin', and method is {method!r}.")
    tol = checks.number((1e-7 if newton else 1e-5) if tol is None else tol, "tol", positive=True)
    max_iter = (500 if newton else 100_000) if max_iter is None else max_iter
    max_iter = checks.integer(max_iter, "max_iter", 1)
    X = prepare(X, center, normalize)
    p, first = X.shape[1], representatives(X)
    most = p + 1 if max_columns is None else checks.integer(max_columns, "max_columns", 1, p)

    eligible = distinct(first)
    solver = Newton(X, eligible) if newton else Referee(X)
    grid = (solver.lambda_max() or 1.0) * shares(decades) if lams is None else checked_grid(lams)
    order = np.argsort(-grid, kind="stable")
    if isinstance(solver, Newton):
        results = _by_newton(X, solver, grid[order], tol, max_iter, deadline)
    else:
        options: dict[str, Any] = {"warm_start": warm_start, "tol": tol, "max_iter": max_iter}
        descend = partial(_descent.descend, X, grid[order], method, **options)
        results = _by_descent(descend, solver, grid[order], deadline)

    solved, timed_out = {}, False
    with tqdm(total=grid.size, unit="λ", disable=not progress) as bar:
        for q, result in zip(order, results, strict=False):
            solved[q] = result
            bar.update()
            every = lams is None and np.unique(first[result.columns]).size == eligible.size
            if every or result.columns.size >= most:
                break
        else:
            timed_out = len(solved) < grid.size

    path = [solved[q] for q in sorted(solved)]
    short = [result.gap for result in path if not result.converged]
    if timed_out:
        checks.warn_unconverged(f"column_path ran out of time after {len(path)} values of λ.")
    if short:
        checks.warn_unconverged(
            f"column_path stopped short at {len(short)} values of λ, with a relative duality gap "
            f"of up to {max(short):.1e}. Raise max_iter, tol or the least λ."
        )
    return ColumnPath(
        lams=grid[sorted(solved)],
        columns=[result.columns for result in path],
        objectives=np.array([result.objective for result in path]),
        gaps=np.array([result.gap for result in path]),
        updates=np.array([result.n_updates for result in path], dtype=np.intp),
        n_updates=sum(result.n_updates for result in path),
        converged=not (short or timed_out),
        timed_out=timed_out,
        _rows=[result.rows for result in path],
        _width=p,
    )


def checked_grid(lams: ArrayLike) -> Array:
    grid = checks.non_negative(lams, "lams")
    if not grid.all():
        raise ValueError("lams contains 0, where W = I selects every column. Pass values above 0.")
    return grid


def newton_path(X: Array, lams: Array) -> Iterator[_Solved]:
    """Solve a prepared X at each of the falling `lams`, by Newton's method at its defaults."""
    return _by_newton(X, Newton(X, distinct(representatives(X))), lams, 1e-7, 500, np.inf)


def _by_newton(
    X: Array, solver: Newton, lams: Array, tol: float, max_iter: int, deadline: float
) -> Iterator[_Solved]:
    for lam in lams:
        before = solver.n_steps
        converged = solver.solve(float(lam), tol, max_iter, deadline)
        if not converged and time.perf_counter() > deadline:
            return
        rising = np.argsort(solver.point.active)
        columns, d = solver.point.active[rising], solver.point.d[rising]
        rows = partial(_rebuild, X, columns, d)
        yield _Solved(columns, *solver.certificate(), solver.n_steps - before, converged, rows)


def _rebuild(X: Array, columns: Indices, d: Array) -> Array:
    return evaluator(X)(columns, d).weights()


def _by_descent(
    descend: Callable[..., Iterator[Any]], referee: Referee, lams: Array, deadline: float
) -> Iterator[_Solved]:
    room = _KEPT_BYTES
    for q, (columns, W, n_updates, converged) in enumerate(descend(deadline=deadline)):
        room -= W.nbytes
        rows = partial(np.array, W) if room >= 0 else partial(_replay, descend, q)
        yield _Solved(columns, *referee.judge(columns, W, lams[q]), n_updates, converged, rows)


def _replay(descend: Callable[[], Iterator[Any]], q: int) -> Array:
    return next(itertools.islice(descend(), q, None))[1]
