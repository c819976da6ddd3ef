"""What the benchmarks share: one thread, a time cap, and one form of recorded row."""

import argparse
import multiprocessing
from collections.abc import Callable
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from reglib import report


class Benchmark:
    """Collects one row per case and solver. The first solver of a case is the one compared with."""

    def __init__(self, name: str, peers: tuple[str, ...]) -> None:
        parser = argparse.ArgumentParser()
        parser.add_argument("--quick", action="store_true", help="small sizes, recorded in build/")
        self.quick: bool = parser.parse_args().quick
        self.name, self.peers = name, peers
        self.rows: list[dict[str, Any]] = []

    def measure(
        self,
        call: Callable[[], Any],
        referee: Callable[[Any], float],
        *,
        repeats: int = 1,
        cap: float | None = None,
        threads: int = 1,
    ) -> tuple[float, float] | None:
        """The best time of `call` and the referee's score, or None past `cap` seconds.

        A capped call runs in a forked process, which inherits whatever has been warmed up.
        """
        with threadpool_limits(threads):
            if cap is None:
                seconds, result = report.timed(call, repeats=repeats)
                return seconds, referee(result)
            receiver, sender = multiprocessing.Pipe(duplex=False)

            def work() -> None:
                seconds, result = report.timed(call, repeats=repeats)
                sender.send(seconds)
                sender.send(referee(result))

            child = multiprocessing.get_context("fork").Process(target=work)
            child.start()
            sender.close()
            try:
                return (receiver.recv(), receiver.recv()) if receiver.poll(cap * repeats) else None
            finally:
                child.kill()
                child.join()

    def tune(
        self,
        case: str,
        solver: str,
        calls: dict[str, Callable[[], Any]],
        referee: Callable[[Any], float],
        target: float,
        cap: float,
    ) -> None:
        """Time `calls`, from loose to tight, and add the fastest that meets `target`.

        The one named "default" is the solver as it comes. A peer stops at the first other setting
        that meets the target or takes over `cap` seconds. If none met it, the most accurate is
        added, marked as short. The row's ``curve`` keeps every setting that finished.
        """
        first = all(row["case"] != case for row in self.rows)
        tried = {}
        for setting, call in calls.items():
            measured = self.measure(call, referee, cap=cap)
            if measured is not None:
                if measured[0] < 0.5:  # out of the fork, whose first writes to memory are slow
                    measured = self.measure(call, referee, repeats=5 if measured[0] < 0.1 else 2)
                tried[setting] = measured
            if setting != "default" and (measured is None or (measured[1] <= target and not first)):
                break
        met = [setting for setting in tried if tried[setting][1] <= target]
        best = min(met or tried, key=lambda s: tried[s][0 if met else 1], default=setting)
        curve = [{"setting": s, "seconds": t, "accuracy": a} for s, (t, a) in tried.items()]
        facts = {"target": target, "short": not met, "curve": curve}
        self.add(case, solver, tried.get(best), cap=cap, note=best, **facts)

    def add(
        self,
        case: str,
        solver: str,
        measured: tuple[float, float | None] | None,
        *,
        cap: float | None = None,
        note: str = "",
        **facts: Any,
    ) -> None:
        """Keep what `measure` returned. A solver that ran past its `cap` has no time."""
        seconds, accuracy = measured or (None, None)
        row = {"case": case, "solver": solver, "seconds": seconds, "accuracy": accuracy}
        self.rows.append(row | {"cap": cap, "note": note} | facts)

        shown = f"over {cap:g} s" if seconds is None else f"{seconds:.4g} s"
        if accuracy is not None:
            shown += f", accuracy {accuracy:.1e}"
        print(f"{case} | {solver} | {shown} {note}", flush=True)

    def save(self) -> None:
        """Record the rows with the hardware, the commit and the peers' versions."""
        elsewhere = {"folder": Path("build")} if self.quick else {}
        report.record(self.name, self.rows, peers=self.peers, **elsewhere)
