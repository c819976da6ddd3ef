"""The methods that Ida et al. (2020) compare. They differ only in which rows they sweep."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from reglib._core.checks import Array, Indices
from reglib.cur._descent.iterate import Iterate

METHODS = ("ida", "ssr_ws", "ssr", "origin")
_STATE = ("lam", "scores", "rows", "settling", "sweeps")


class Descent:
    """One of the `METHODS`, a sweep at a time, so that it can stop and resume between any two.

    Call `start` with each λ in turn, and `sweep` until it returns true. "ssr" starts every λ from
    W = 0, and so does "origin" without `warm_start`. Without `use_m`, "ida" omits lines 5-13.
    """

    def __init__(
        self,
        X: Array,
        method: str,
        *,
        warm_start: bool = True,
        use_m: bool = True,
        tol: float = 1e-5,
        max_iter: int = 100_000,
    ) -> None:
        self.W = Iterate(X)
        self.method, self.use_m, self.tol, self.max_iter = method, use_m, tol, max_iter
        self.from_zero = method == "ssr" or (method == "origin" and not warm_start)
        #: The latest λ, and the scores that it hands on (for "ida", their lower bounds).
        self.lam, self.scores = float(self.W.reach.max()), self.W.reach.copy()
        #: The rows to sweep until W converges, and whether that is still under way.
        self.rows, self.settling = self.W.all_rows, True
        self.sweeps, self.converged = 0, False

    def start(self, lam: float) -> None:
        """Move on to `lam`, and choose the rows to settle there."""
        if self.from_zero:
            self.W.reset()
        if self.method == "ida":  # the set M: lines 5-9 of Algorithm 2
            self.rows = np.flatnonzero(self.scores > lam)
        elif self.method != "origin":  # the sequential strong rule
            kept = self.scores >= lam - abs(self.lam - lam)
            self.rows = np.flatnonzero(kept | self.W.is_nonzero())
        self.lam, self.settling = lam, self.use_m or self.method != "ida"
        self.sweeps = self.W.n_updates = 0

    def sweep(self) -> bool:
        """Make one sweep, and say whether this λ is over. If so, `converged` says how it ended."""
        W, lam = self.W, self.lam
        self.sweeps += 1
        spent = self.sweeps >= self.max_iter
        if not self.settling:  # lines 15-24
            scores = W.scores(W.all_rows)
            self.converged = W.sweep(W.all_rows, lam, self.tol, scores)
            self.scores = scores - W.drifts * W.reach  # equation (10)
            return self.converged or spent
        self.converged = W.sweep(self.rows, lam, self.tol)
        if self.method == "ida":
            self.settling, self.converged = not self.converged, False
        elif self.method != "origin" and (self.converged or spent):  # the KKT check
            self.scores, before = W.scores(W.all_rows), self.rows.size
            self.rows = np.union1d(self.rows, np.flatnonzero(self.scores > lam))
            self.converged &= self.rows.size == before
        return self.converged or spent

    def state(self) -> dict[str, Any]:
        """Numbers and arrays from which `restore` continues with the very same iterates."""
        return {name: getattr(self, name) for name in _STATE} | self.W.state()

    def restore(self, state: Mapping[str, Any]) -> None:
        """Take up the `state` of a descent on the same X."""
        for name in _STATE:
            setattr(
                self, name, state[name] if np.ndim(state[name]) else np.array(state[name]).item()
            )
        self.W.restore(state)


def descend(
    X: Array,
    lams: Iterable[float],
    method: str,
    *,
    warm_start: bool = False,  # pickled paths replay themselves through this default
    tol: float = 1e-5,
    max_iter: int = 100_000,
    deadline: float = np.inf,
) -> Iterator[tuple[Indices, Array, int, bool]]:
    """Solve each λ in turn by a `Descent`. The caller checks the input.

    Yields the indices of the nonzero rows of W, those rows, this λ's number of updates, and whether
    a sweep moved W by at most `tol` ‖W‖_F within `max_iter` sweeps. Once `time.perf_counter()`
    passes `deadline` it returns, without the λ in hand.
    """
    descent = Descent(X, method, warm_start=warm_start, tol=tol, max_iter=max_iter)
    for lam in lams:
        descent.start(float(lam))
        over = False
        while not over:
            if time.perf_counter() > deadline:
                return
            over = descent.sweep()
        yield *descent.W.nonzero_rows(), descent.W.n_updates, descent.converged


def trace_bounds(X: Array, lams: Array, settle_first: bool) -> Array:
    """Upper bound, exact score and lower bound of each row, in each sweep of the last λ.

    The shape is (3, sweeps, p). Skipping changes no iterate, so every row is updated here, to see
    its exact score.
    """
    descent = Descent(X, "ida")
    for lam in lams[:-1]:
        descent.start(float(lam))
        while not descent.sweep():
            pass
    descent.start(float(lams[-1]))
    while settle_first and descent.settling and not descent.sweep():
        pass
    W, sweeps, converged = descent.W, list[list[Array]](), False
    while not converged and len(sweeps) < descent.max_iter:
        scores = W.scores(W.all_rows)
        converged = W.sweep(W.all_rows, descent.lam, descent.tol)
        sweeps.append([scores + W.drifts * W.reach, W.seen.copy(), scores - W.drifts * W.reach])
    return np.array(sweeps).transpose(1, 0, 2)
