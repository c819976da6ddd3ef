"""Measure many cells, here or on a Dask cluster, and store each record and checkpoint."""

import contextlib
import functools
import json
import zipfile
from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Any

from reglib._core.files import replacing
from reglib.datasets import DataUnavailable
from reglib.report.full._cells import INFERRED, Cell, Protocol
from reglib.report.full._measure import job
from reglib.report.full._results import FORMAT_1, Row, machine, progress, read, results
from reglib.report.records import record_text

#: Seconds of work between two checkpoints.
STRETCH = 60.0


def run(
    chosen: Sequence[Cell],
    budget: float,
    folder: Path,
    scheduler: str | None,
    protocol: Protocol = INFERRED,
    repeats: int = 1,
) -> None:
    """Measure and record those of the `chosen` cells that a run with this budget could add to."""
    done = {
        cell
        for cell, row in results(folder, protocol).items()
        if "path" in row and (row["finished"] or row["seconds"] >= budget)
    }
    pending, missing = [cell for cell in chosen if cell not in done], set()
    print(f"{len(pending)} to run, {len(chosen) - len(pending)} already recorded.", flush=True)
    place = folder if protocol == INFERRED else folder / protocol.name
    place.mkdir(parents=True, exist_ok=True)

    def arguments(cell: Cell) -> tuple[Any, ...]:
        file = _checkpoint(place, cell)
        return cell, protocol, budget, STRETCH, file.read_bytes() if file.exists() else None

    with contextlib.closing(_outcomes(pending, arguments, scheduler)) as outcomes:
        for cell, outcome in outcomes:
            try:
                row = _store(place, cell, *outcome())
            except DataUnavailable as error:
                if cell.data not in missing:
                    print(f"Skipped {cell.data}: {error}", flush=True)
                missing.add(cell.data)
            except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
                if not (file := _checkpoint(place, cell)).exists():
                    raise
                raise ValueError(f"Cannot resume from {file} ({error}). Delete it.") from None
            else:
                print(f"{cell.name}: {progress(row)}", flush=True)
                if not row["finished"] and row["seconds"] < budget:
                    pending.insert(0, cell)

    # The cells take turns, so that a change in the machine's load falls on all of them alike.
    for n_runs in range(1, repeats):
        for cell in chosen:
            old = read(place / f"{cell.name}.json")
            if old and len(old.get("repeats", [])) == n_runs:
                _repeat(place, cell, protocol, old)


def _repeat(place: Path, cell: Cell, protocol: Protocol, old: Row) -> None:
    text, _ = job(cell, protocol, float("inf"), float("inf"), None)
    new = json.loads(text)
    if machine(new) != machine(old):
        return
    file = place / f"{cell.name}.json"
    (row,) = json.loads(file.read_text(encoding="utf-8"))["rows"]
    row["repeats"] += new["rows"][0]["repeats"]
    row["load"] += new["rows"][0]["load"]
    with replacing(file) as scratch:
        scratch.write_text(record_text([row]), encoding="utf-8")
    print(f"{cell.name}, again: {progress(new['rows'][0])}", flush=True)


def _outcomes(
    pending: list[Cell], arguments: Callable[[Cell], tuple[Any, ...]], scheduler: str | None
) -> Generator[tuple[Cell, Callable[[], tuple[str, bytes | None]]], None, None]:
    """Take cells from `pending`, which may grow meanwhile, and yield each with its job's result."""
    if scheduler is None:
        while pending:
            cell = pending.pop(0)
            yield cell, functools.partial(job, *arguments(cell))
        return
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise ValueError("--scheduler needs Dask. Install reglib's 'dask' extra.") from None
    with Client(scheduler, set_as_default=False) as client:
        running, owners = as_completed(loop=client.loop), dict[Any, Cell]()
        while pending or owners:
            while pending:
                cell = pending.pop(0)
                *fixed, checkpoint = arguments(cell)
                sent = checkpoint and client.scatter(checkpoint, hash=False)
                running.add(future := client.submit(job, *fixed, sent, pure=False))
                owners[future] = cell
            future = next(running)
            yield owners.pop(future), future.result


def _store(place: Path, cell: Cell, text: str, checkpoint: bytes | None) -> Row:
    """Write a job's record and checkpoint, losing no record that says more, and return its row."""
    file, row = place / f"{cell.name}.json", json.loads(text)["rows"][0]
    old = read(file)
    if old and "path" not in old:
        (aside := place / FORMAT_1).mkdir(exist_ok=True)
        file.replace(aside / file.name)
    if checkpoint is not None:
        with replacing(_checkpoint(place, cell)) as scratch:
            scratch.write_bytes(checkpoint)
    # A record whose checkpoint is gone stands until the new run has caught up with it.
    if not (old and "path" in old and old["n_lams"] > row["n_lams"]):
        with replacing(file) as scratch:
            scratch.write_text(text, encoding="utf-8")
    if checkpoint is None:
        _checkpoint(place, cell).unlink(missing_ok=True)
    return row


def _checkpoint(place: Path, cell: Cell) -> Path:
    return place / f".{cell.name}.checkpoint"
