"""Run Ida et al.'s Tables 1-3 and Figure 2 for five methods, with a time budget for each cell.

A cell is recorded and checkpointed every minute, so a run that was interrupted, or is given a
larger budget, goes on from the sweep where it stopped.
"""

import argparse
import contextlib
import fnmatch
import functools
import json
import sys
import zipfile
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import Any

from reglib._core import checks
from reglib._core.files import replacing
from reglib.datasets import DataUnavailable
from reglib.report._jobs import GENES, INFERRED, Cell, Protocol, cells
from reglib.report._measure import job, measure
from reglib.report.records import RESULTS, recorded

__all__ = ["Cell", "Protocol", "cells", "common", "measure", "progress", "results"]

Row = dict[str, Any]
FOLDER = RESULTS / "cur_full"
#: Seconds of work between two checkpoints.
STRETCH = 60.0
#: What made every record of format 1.
_FIRST_PROTOCOL = Protocol(decades=4, warm_start=False)


def results(folder: Path = FOLDER, protocol: Protocol | None = None) -> dict[Cell, Row]:
    """The recorded cells: what `measure` returned, with ``hardware``, ``commit`` and ``date``.

    Given a `protocol`, only the records that it made. Otherwise those that lie in `folder` itself,
    where each row's ``protocol`` says what made it. A record of format 1 has no ``path``.
    """
    found, folder = {}, Path(folder)
    for cell in dict.fromkeys(cell for genes in GENES for cell in cells(genes)):
        for place in (
            [folder / "format-1", folder, folder / protocol.name] if protocol else [folder]
        ):
            row = _read(place / f"{cell.name}.json")
            if row and (protocol is None or row["protocol"] == protocol.name):
                found[cell] = row
    return found


def common(rows: Mapping[str, Row]) -> dict[str, Row]:
    """Each of `rows`, cut back to the values of λ that they all reached, so that they compare.

    The cut rows hold ``n_lams``, ``seconds``, ``n_updates``, the last ``objective``, and
    ``finished``, which is true only if none was cut short.
    """
    if len({row["protocol"] for row in rows.values()}) > 1:
        raise ValueError("These rows come from different protocols. Pass one to results().")
    n_lams = min(row["n_lams"] for row in rows.values())
    shared = {"n_lams": n_lams, "finished": all(row["finished"] for row in rows.values())}
    return {
        name: shared
        | {key: sum(row["path"][key][:n_lams]) for key in ("seconds", "n_updates")}
        | {"objective": row["path"]["objective"][n_lams - 1] if n_lams else None}
        for name, row in rows.items()
    }


def progress(row: Row) -> str:
    """A measured cell in a few words: its time, or how far it got within its budget."""
    if row["finished"]:
        seconds = f"{row['seconds']:.3g} s" if row["seconds"] < 999 else f"{row['seconds']:.0f} s"
        return seconds + ("" if row["converged"] else ", not converged")
    return f"over {_spent(row):g} s ({row['n_lams']} λ, {row['n_selected']} columns)"


def run(
    chosen: Sequence[Cell],
    budget: float,
    folder: Path,
    scheduler: str | None,
    protocol: Protocol = INFERRED,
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
    old = _read(file)
    if old and "path" not in old:
        (aside := place / "format-1").mkdir(exist_ok=True)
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


def _read(file: Path) -> Row | None:
    if not file.exists():
        return None
    content = recorded(file.stem, folder=file.parent)
    source = {key: content.get(key) for key in ("hardware", "blas", "commit", "date")}
    return {"protocol": _FIRST_PROTOCOL.name} | content["rows"][0] | source


def _checkpoint(place: Path, cell: Cell) -> Path:
    return place / f".{cell.name}.checkpoint"


def _spent(row: Row) -> float:
    return min(row["budget"], float(f"{row['seconds']:.3g}"))


def main(arguments: Sequence[str] | None = None) -> int:
    """The command line. Returns the exit status."""
    parser = argparse.ArgumentParser(prog="python -m reglib.report.full", description=__doc__)
    add = parser.add_argument
    add("--budget", type=float, default=120.0, metavar="SECONDS", help="for each cell (120)")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster whose workers have one thread")
    add("--out", type=Path, default=FOLDER, metavar="DIR", help="(data/results/cur_full)")
    add("--genes", choices=GENES, default=GENES[0], help="Figure 2's matrix (gordon, a stand-in)")
    add("--only", default="*", metavar="PATTERN", help="part of a cell's name, with * and ?")
    add("--decades", type=float, default=INFERRED.decades, help="of the grid (3)")
    add("--cold", action="store_true", help="start origin from zero at each λ")
    add("--no-m", action="store_true", help="leave the set M out of Algorithm 2")
    add("--max-sweeps", type=int, metavar="N", help="at one λ (no cap)")
    options = parser.parse_args(arguments)
    names = {cell.name: cell for cell in cells(options.genes)}
    chosen = [names[name] for name in fnmatch.filter(names, f"*{options.only}*")]
    try:
        budget = checks.number(options.budget, "--budget", positive=True)
        protocol = Protocol(options.decades, not options.cold, not options.no_m, options.max_sweeps)
        if not chosen:
            raise ValueError(
                f"--only {options.only!r} matches no cell. "
                "Cells have names like madelon_ida, colon-cancer_origin and gordon-500_ssr_ws."
            )
        run(chosen, budget, options.out, options.scheduler, protocol)
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. Run the same command to resume.", file=sys.stderr)
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
