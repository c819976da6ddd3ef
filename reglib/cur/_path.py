"""`column_path`: problem (1) of Ida et al. along a grid of λ, by any of five methods.

This file checks the arguments and builds the result. _driver.py walks along the grid.
"""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from tqdm import tqdm

from reglib._core import checks
from reglib._core.checks import Array, Indices, MatrixLike
from reglib._core.result import Axes, Result, axes, describe_grid
from reglib._core.threads import limit_blas_threads
from reglib.cur import _descent
from reglib.cur._driver import GRID_SIZE, METHODS, PRINTED_DECADES, Driver, Solution
from reglib.cur._matrix import prepare

#: The published methods' W is kept up to this many bytes a path. Past it, it is solved for again.
_KEPT_BYTES = 64e6

#: Solves a path afresh by a published method.
_Descend = Callable[[], Iterator[_descent.Outcome]]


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
    _rows: list[Callable[[], Array]]  # for each λ, gives the nonzero rows of W
    _width: int  # p

    def weights(self, q: int) -> Array:
        """The p × p matrix W at ``lams[q]``, rebuilt on request. It fits the prepared X."""
        q = checks.integer(q, "q", -self.lams.size, self.lams.size - 1)
        checks.fits_in_memory(8.0 * self._width**2, "A dense W", "Use .columns in its place.")

        W = np.zeros((self._width, self._width))
        W[self.columns[q]] = self._rows[q]()
        return W

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the number of columns against λ, and return the Axes."""
        rising = np.argsort(self.lams)
        counts = [self.columns[q].size for q in rising]

        ax = axes(ax)
        ax.plot(self.lams[rising], counts, ".-")
        ax.set(xscale="log", xlabel="λ", ylabel="columns selected")
        return ax

    def _summary(self) -> dict[str, str]:
        if not self.lams.size:
            return {"λ": "none solved"}
        return {
            "λ": describe_grid(self.lams),
            "columns": f"{self.columns[0].size} to {self.columns[-1].size} of {self._width}",
            "last objective": f"{self.objectives[-1]:.6g}",
        }


@limit_blas_threads()
def column_path(
    X: MatrixLike,
    lams: ArrayLike | None = None,
    *,
    method: str = "newton",
    decades: float = PRINTED_DECADES,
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
        The powers of ten that the default grid spans. The paper says 4, and its tables need 3.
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
    deadline = np.inf
    if time_limit is not None:
        deadline = time.perf_counter() + checks.number(time_limit, "time_limit")

    checks.choice(method, "method", METHODS)
    if not warm_start and method != "origin":
        raise ValueError(f"warm_start=False goes with method='origin', and method is {method!r}.")
    if tol is not None:
        tol = checks.number(tol, "tol", positive=True)
    if max_iter is not None:
        max_iter = checks.integer(max_iter, "max_iter", 1)

    X = prepare(X, center=center, normalize=normalize)
    p = X.shape[1]
    if max_columns is not None:
        max_columns = checks.integer(max_columns, "max_columns", 1, p)

    # λ must fall, so that each solution is a warm start for the next.
    if lams is None:
        decades = checks.number(decades, "decades", positive=True)
        positions = np.arange(GRID_SIZE)
        falling = None
    else:
        grid = _checked_grid(lams)
        positions = np.argsort(-grid, kind="stable")
        falling = grid[positions]

    driver = Driver(
        X,
        method,
        falling,
        decades=decades,
        max_columns=max_columns,
        warm_start=warm_start,
        tol=tol,
        max_iter=max_iter,
    )
    found = _run(driver, deadline, progress)
    if method != "newton":
        descend = partial(
            _descent.descend,
            X,
            driver.lams,
            method,
            warm_start=warm_start,
            tol=driver.tol,
            max_iter=driver.max_iter,
        )
        found = _limit_memory(found, descend, p)
    solutions = list(found)

    # Back to the order in which the λ were given.
    as_given = np.argsort(positions[: len(solutions)])
    path = _assemble([solutions[q] for q in as_given], p, timed_out=not driver.finished)
    _warn_if_unconverged(solutions, path.timed_out)
    return path


def _checked_grid(lams: ArrayLike) -> Array:
    grid = checks.non_negative(lams, "lams")
    if not grid.all():
        raise ValueError("lams contains 0, where W = I selects every column. Pass values above 0.")
    return grid


def _run(driver: Driver, deadline: float, progress: bool) -> Iterator[Solution]:
    """Each solution as it is found, until the path ends or time runs out."""
    with tqdm(total=driver.lams.size, unit="λ", disable=not progress) as bar:
        while not driver.finished:
            solution = driver.step(deadline)
            if solution is not None:
                bar.update()
                yield solution
            elif time.perf_counter() > deadline:
                return


def _limit_memory(solutions: Iterator[Solution], descend: _Descend, p: int) -> Iterator[Solution]:
    """The same solutions, but past `_KEPT_BYTES` they let go of W, and solve for it on request."""
    n_bytes = 0
    for q, solution in enumerate(solutions):
        n_bytes += 8 * solution.columns.size * p
        if n_bytes > _KEPT_BYTES:
            solution = solution._replace(rows=partial(_replay, descend, q))
        yield solution


def _replay(descend: _Descend, q: int) -> Array:
    """The nonzero rows of W at λ number `q`. Stored paths name this function."""
    outcome = next(itertools.islice(descend(), q, None))
    return outcome.values


def _assemble(solutions: list[Solution], p: int, timed_out: bool) -> ColumnPath:
    updates = [solution.n_updates for solution in solutions]
    return ColumnPath(
        lams=np.array([solution.lam for solution in solutions]),
        columns=[solution.columns for solution in solutions],
        objectives=np.array([solution.objective for solution in solutions]),
        gaps=np.array([solution.gap for solution in solutions]),
        updates=np.array(updates, dtype=np.intp),
        n_updates=sum(updates),
        converged=not timed_out and all(solution.converged for solution in solutions),
        timed_out=timed_out,
        _rows=[solution.rows for solution in solutions],
        _width=p,
    )


def _warn_if_unconverged(solutions: list[Solution], timed_out: bool) -> None:
    if timed_out:
        checks.warn_unconverged(f"column_path ran out of time after {len(solutions)} values of λ.")

    gaps = [solution.gap for solution in solutions if not solution.converged]
    if gaps:
        checks.warn_unconverged(
            f"column_path stopped short at {len(gaps)} values of λ, with a relative duality gap "
            f"of up to {max(gaps):.1e}. Raise max_iter, tol or the least λ."
        )
