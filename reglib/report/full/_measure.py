"""Measure one cell at every λ, in stretches that a checkpoint joins."""

import functools
import io
import json
import os
import sys
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from reglib import cur
from reglib._core.checks import Array, Indices
from reglib._core.threads import limit_blas_threads
from reglib.cur import paper
from reglib.cur._descent import Descent
from reglib.cur._matrix import distinct, prepare, representatives
from reglib.cur._path import newton_path, shares
from reglib.cur._referee import Referee
from reglib.report.full import _cells
from reglib.report.full._cells import INFERRED, Cell, Protocol
from reglib.report.records import record_text

#: Processor time, so that a pause or a busy machine is not counted. Windows' ticks too coarsely.
_clock = time.perf_counter if sys.platform == "win32" else time.thread_time
_AT_EACH_LAM = ("lam", "seconds", "n_updates", "n_selected", "objective")


def measure(
    cell: Cell, budget: float | None = None, protocol: Protocol = INFERRED
) -> dict[str, Any]:
    """Run `cell` on one BLAS thread, for about `budget` seconds of processor time at most.

    Returns the cell's fields, ``protocol``, ``budget``, ``finished``, ``converged`` and
    ``seconds``, and how far it got: ``n_lams`` solved, their ``n_updates``, and at the last of them
    ``lam``, ``n_selected``, ``objective``, ``gap`` and ``residual``, which is √n ‖X − XW‖_F.
    ``path`` lists ``lam``, ``seconds``, ``n_updates``, ``n_selected`` and ``objective`` at each λ.
    The time includes centring, scaling and the method's own set-up, but not loading or scoring.
    """
    return _Run(cell, protocol, None).advance(budget, np.inf)


def job(
    cell: Cell, protocol: Protocol, budget: float, stretch: float, checkpoint: bytes | None
) -> tuple[str, bytes | None]:
    """Go on from `checkpoint` for `stretch` seconds. Returns the record, and the next checkpoint.

    The record is made where the job ran, so that it names that machine. Both travel by value, so
    that a worker needs no disk in common with the client. A finished cell has no checkpoint.
    """
    run = _Run(cell, protocol, checkpoint)
    row = run.advance(budget, np.inf if protocol.plain else stretch)
    if row["finished"]:
        row["repeats"] = [row["seconds"]]
        row["load"] = [round(os.getloadavg()[0], 1)] if hasattr(os, "getloadavg") else []
    if row["finished"] or protocol.plain:
        return record_text([row]), None
    return record_text([row]), run.checkpoint()


class _Run:
    """A cell under way: its row so far, and the solver that will add to it."""

    @limit_blas_threads(every=True)
    def __init__(self, cell: Cell, protocol: Protocol, checkpoint: bytes | None) -> None:
        X, self.wanted = _cells.load(cell.data), np.inf
        if cell.n_columns:
            sample = np.random.default_rng(0).permutation(X.shape[1])[: cell.n_columns]
            X, self.wanted = X[:, np.sort(sample)], max(cell.n_columns // 100, 1)
        self.protocol = protocol
        if not protocol.plain:
            _compile(cell.method)
        start = _clock()
        self.X = prepare(X, True, True)
        self.descent = None
        if cell.method != "newton" and not protocol.plain:
            self.descent = Descent(
                self.X,
                cell.method,
                warm_start=protocol.warm_start,
                use_m=protocol.use_m,
                max_iter=protocol.max_sweeps or 100_000,
            )
        self.row: dict[str, Any] = asdict(cell) | {
            "protocol": protocol.name,
            "finished": False,
            "converged": True,
            "seconds": _clock() - start,
            **dict.fromkeys(("n_lams", "n_updates", "n_selected"), 0),
            **dict.fromkeys(("lam", "objective", "gap", "residual")),
            "path": {name: [] for name in _AT_EACH_LAM},
        }
        self.referee, self.first = Referee(self.X), representatives(self.X)
        self.lams = self.referee.lambda_max() * shares(protocol.decades)
        if protocol.plain:
            self.lams = paper.lambda_max(self.X) * shares(protocol.decades)
            self.row["n_scores"] = 0
            self.row["path"]["n_scores"] = []
        self.mid_lam = False
        if checkpoint is not None:
            self._restore(np.load(io.BytesIO(checkpoint)))

    @limit_blas_threads(every=True)
    def advance(self, budget: float | None, stretch: float) -> dict[str, Any]:
        """Work for `stretch` seconds more, or until the cell ends or has used its `budget`."""
        row = self.row
        until = min(row["seconds"] + stretch, np.inf if budget is None else budget)
        steps = self._newton() if self.descent is None else self._sweeps(self.descent)
        if self.protocol.plain:
            steps = self._plain()
        while not row["finished"] and row["seconds"] < until:
            if (solved := next(steps)) is not None:
                self._note(*solved)
        return row | {"budget": budget}

    def checkpoint(self) -> bytes:
        state, file = self.descent.state() if self.descent else {}, io.BytesIO()
        np.savez(file, row=json.dumps(self.row), mid_lam=self.mid_lam, **state)
        return file.getvalue()

    def _restore(self, state: Mapping[str, Any]) -> None:
        row = json.loads(str(state["row"]))
        same = all(row[key] == self.row[key] for key in ("data", "method", "n_columns", "protocol"))
        if not (same and np.allclose(row["path"]["lam"], self.lams[: row["n_lams"]])):
            raise ValueError("it belongs to another cell, protocol or data set")
        self.row, self.mid_lam = row, bool(state["mid_lam"])
        if self.descent:
            self.descent.restore(state)

    def _sweeps(self, descent: Descent) -> Iterator[tuple[Indices, Array, int, bool] | None]:
        while True:
            start = _clock()
            if not self.mid_lam:
                descent.start(float(self.lams[self.row["n_lams"]]))
            self.mid_lam = not descent.sweep()
            self.row["seconds"] += _clock() - start
            W = descent.W
            yield None if self.mid_lam else (*W.nonzero_rows(), W.n_updates, descent.converged)

    def _plain(self) -> Iterator[tuple[Indices, Array, int, bool]]:
        method = self.row["method"]
        tally: Counter[str] = Counter()
        if method == "origin":
            path = paper.origin(self.X, self.lams, warm_start=self.protocol.warm_start)
        elif method == "ida":
            path = paper.algorithm_2(self.X, self.lams, use_M=self.protocol.use_m, tally=tally)
        else:
            path = paper.strong_rule(self.X, self.lams, warm_start=method == "ssr_ws", tally=tally)
        start = _clock()
        for W, n_updates in path:
            self.row["seconds"] += _clock() - start
            self.row["path"]["n_scores"].append(tally["scores"] - self.row["n_scores"])
            self.row["n_scores"] = tally["scores"]
            columns = np.flatnonzero(W.any(axis=1))
            yield columns, W[columns], n_updates, True
            start = _clock()

    def _newton(self) -> Iterator[tuple[Indices, Array, int, bool]]:
        """Newton's method needs no stored state: it solves the last λ again, off the clock."""
        done, start = self.row["n_lams"], _clock()
        path = newton_path(self.X, self.lams[max(done - 1, 0) :])
        if done:
            next(path)
            start = _clock()
        for solved in path:
            self.row["seconds"] += _clock() - start
            yield solved.columns, solved.rows(), solved.n_updates, solved.converged
            start = _clock()

    def _note(self, columns: Indices, W: Array, n_updates: int, converged: bool) -> None:
        """Score the λ that has just been solved, and add it to the row."""
        row, path = self.row, self.row["path"]
        lam = float(self.lams[row["n_lams"]])
        objective, gap = self.referee.judge(columns, W, lam)
        squares = 2 * max(objective - lam * np.linalg.norm(W, axis=1).sum(), 0.0)
        seconds = round(row["seconds"] - sum(path["seconds"]), 6)
        values = (lam, seconds, int(n_updates), columns.size, objective)
        for name, value in zip(_AT_EACH_LAM, values, strict=True):
            path[name].append(value)
        every = np.unique(self.first[columns]).size == distinct(self.first).size
        row |= {
            "finished": every or columns.size >= self.wanted or lam == self.lams[-1].item(),
            "converged": row["converged"] and bool(converged),
            "n_lams": len(path["lam"]),
            "n_updates": sum(path["n_updates"]),
            "n_selected": columns.size,
            "lam": lam,
            "objective": objective,
            "gap": gap,
            "residual": float(np.sqrt(len(self.X) * squares)),
        }


@functools.cache
def _compile(method: str) -> None:
    for shape in (20, 6), (4, 12):
        cur.column_path(np.random.default_rng(0).normal(size=shape), method=method, max_columns=3)
