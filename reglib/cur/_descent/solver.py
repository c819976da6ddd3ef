"""The methods that Ida et al. (2020) compare. They differ only in which rows of W they sweep.

origin   Algorithm 1: every row, in every sweep.
ssr      The rows that the sequential strong rule keeps, from W = 0. A check of the optimality (KKT)
         conditions then brings back any row that the rule dropped wrongly.
ssr_ws   The same, warm-started from the last λ.
ida      Algorithm 2: first the set M, the rows whose lower bound says that they will be nonzero.
         Then every row, but skipping the update where its upper bound says that it will be zero.

The score of row i is K_i = ‖z_i‖, and its update leaves it zero if that is at most λ. Numbers of
lines and equations are the paper's. `reglib.cur.paper` has both algorithms in plain NumPy.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from reglib._core.checks import Array, Indices
from reglib.cur._descent.iterate import Iterate

METHODS = ("ida", "ssr_ws", "ssr", "origin")
#: The paper's stopping rule: a sweep moves W by at most this share of ‖W‖_F.
TOL = 1e-5
#: Sweeps allowed for one λ. The paper has no limit, and this one only ends a run that is stuck.
MAX_SWEEPS = 100_000


class Outcome(NamedTuple):
    """How the descent at one λ ended."""

    rows: Indices  # the nonzero rows of W
    values: Array  # their entries
    n_updates: int
    converged: bool


class Trace(NamedTuple):
    """For each sweep (down) and each row of W (across), the exact score between its bounds."""

    upper: Array
    scores: Array
    lower: Array


class Descent:
    """One of the `METHODS`, a sweep at a time, so that it can stop and resume between any two.

    For each λ in turn, call `start`, and then `sweep` until it returns true. "ssr" starts every λ
    from W = 0, and so does "origin" without `warm_start`. Without `use_m`, "ida" omits lines 5-13.

    To add a method, name it in `METHODS`, choose its rows in `start` and give it a case in `sweep`.
    """

    def __init__(
        self,
        X: Array,
        method: str,
        *,
        warm_start: bool = True,
        use_m: bool = True,
        tol: float = TOL,
        max_iter: int = MAX_SWEEPS,
    ) -> None:
        self.method = method
        self.use_m = use_m
        self.tol = tol
        self.max_iter = max_iter
        self.from_zero = method == "ssr" or (method == "origin" and not warm_start)

        self.W = Iterate(X)
        #: The latest λ. At first it is λ_max, where W = 0 is the solution.
        self.lam = float(self.W.gram_row_norms.max())
        #: The scores that it hands on to the next λ. For "ida" they are lower bounds.
        self.scores = self.W.gram_row_norms.copy()
        #: The rows to sweep: all of them, those that the strong rule keeps, or the set M.
        self.working_set = self.W.all_rows
        #: Whether "ida" is still in lines 10-13, which sweep M alone.
        self.on_set_m = False
        self.n_sweeps = 0
        self.converged = False

    def solve(self, lam: float) -> None:
        """Move on to `lam`, and sweep until it is done."""
        self.start(lam)
        while not self.sweep():
            pass

    def start(self, lam: float) -> None:
        """Move on to `lam`, choose the rows to sweep there, and set the counts to zero."""
        if self.from_zero:
            self.W.reset()

        if self.method == "ida":
            self.working_set = np.flatnonzero(self.scores > lam)  # lines 5-9
            self.on_set_m = self.use_m
        elif self.method in ("ssr", "ssr_ws"):
            # The strong rule assumes that no score changes faster than λ does.
            may_enter = self.scores >= lam - abs(self.lam - lam)
            self.working_set = np.flatnonzero(may_enter | self.W.is_nonzero())

        self.lam = lam
        self.n_sweeps = 0
        self.W.n_updates = 0
        self.W.n_scores = 0

    def sweep(self) -> bool:
        """Make one sweep, and say whether this λ is done. If so, `converged` says how it ended."""
        self.n_sweeps += 1
        is_last = self.n_sweeps >= self.max_iter

        if self.method == "origin":
            self.converged = self._sweep_working_set()
        elif self.method in ("ssr", "ssr_ws"):
            self.converged = self._sweep_working_set()
            if self.converged or is_last:
                n_added = self._add_kkt_violators()
                self.converged = self.converged and n_added == 0
        elif self.method == "ida":
            self.converged = self._sweep_by_algorithm_2()
        else:
            raise NotImplementedError(f"Descent.sweep has no case for method {self.method!r}.")
        return self.converged or is_last

    def outcome(self) -> Outcome:
        """W as it stands, with this λ's count of updates."""
        rows, values = self.W.nonzero_rows()
        return Outcome(rows, values, self.W.n_updates, self.converged)

    def _sweep_working_set(self) -> bool:
        """Update each row of the working set, and say whether that met the stopping rule."""
        return self.W.sweep(self.working_set, self.lam, self.tol)

    def _add_kkt_violators(self) -> int:
        """Add to the working set each row that should not be zero, and return how many are new."""
        size_before = self.working_set.size
        self.scores = self.W.scores()
        self.working_set = np.union1d(self.working_set, np.flatnonzero(self.scores > self.lam))
        return self.working_set.size - size_before

    def _sweep_by_algorithm_2(self) -> bool:
        """Sweep M until it has converged, and from then on every row. Only that can end a λ."""
        if self.on_set_m:  # lines 10-13
            self.on_set_m = not self._sweep_working_set()
            return False

        # Lines 15-25.
        W = self.W
        scores = W.scores()
        converged = W.sweep(W.all_rows, self.lam, self.tol, skip_by=scores)
        self.scores = scores - W.bound_margins()  # equation (10)
        return converged

    def state(self) -> dict[str, Any]:
        """Numbers and arrays from which `restore` continues with the very same iterates.

        Users' checkpoints hold these keys, so they cannot be renamed.
        """
        return {
            "lam": self.lam,
            "scores": self.scores,
            "rows": self.working_set,
            "settling": self.on_set_m,
            "sweeps": self.n_sweeps,
            **self.W.state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up the `state` of a descent on the same X."""
        self.lam = float(state["lam"])
        self.scores = state["scores"]
        self.working_set = state["rows"]
        self.on_set_m = bool(state["settling"])
        self.n_sweeps = int(state["sweeps"])
        self.W.restore(state)


def descend(
    X: Array,
    lams: Iterable[float],
    method: str,
    *,
    warm_start: bool = False,  # paths pickled by version 0.1.0 rely on this default
    tol: float = TOL,
    max_iter: int = MAX_SWEEPS,
) -> Iterator[Outcome]:
    """The outcome at each λ in turn. A `ColumnPath` recovers by this a W that it did not keep."""
    descent = Descent(X, method, warm_start=warm_start, tol=tol, max_iter=max_iter)
    for lam in lams:
        descent.solve(float(lam))
        yield descent.outcome()


def trace_bounds(X: Array, lams: Array, set_m_first: bool) -> Trace:
    """Run Algorithm 2 along `lams`, and record lines 14-25 at the last of them."""
    descent = Descent(X, "ida")
    for lam in lams[:-1]:
        descent.solve(float(lam))

    descent.start(float(lams[-1]))
    while set_m_first and descent.on_set_m and descent.n_sweeps < MAX_SWEEPS:
        descent.sweep()

    W = descent.W
    upper = []
    exact = []
    lower = []
    for _ in range(MAX_SWEEPS):
        scores = W.scores()
        # Skipping changes no iterate, so every row is updated here, to see its exact score.
        converged = W.sweep(W.all_rows, descent.lam, descent.tol)
        upper.append(scores + W.bound_margins())  # equation (7)
        exact.append(W.exact_scores.copy())
        lower.append(scores - W.bound_margins())  # equation (10)
        if converged:
            break
    return Trace(np.array(upper), np.array(exact), np.array(lower))
