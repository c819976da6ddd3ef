"""Timing, and measured results stored with the hardware and commit that produced them."""

import datetime
import json
import os
import platform
import re
import subprocess
import time
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

from reglib._core.files import IN_CHECKOUT, ROOT, replacing
from reglib._core.threads import describe_blas

RESULTS = ROOT / "data" / "results"
#: Format 2 adds ``blas``, and a row of the CUR experiments names its protocol. Both formats open.
FORMAT = 2

T = TypeVar("T")


def timed(call: Callable[[], T], *, repeats: int = 1) -> tuple[float, T]:
    """The shortest wall time of `repeats` calls, in seconds, and the last result.

    Warm compiled code up first, with a small call of the same types.
    """
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        best = min(best, time.perf_counter() - start)
    return best, result


def record(
    name: str, rows: list[dict[str, Any]], *, folder: Path = RESULTS, peers: tuple[str, ...] = ()
) -> Path:
    """Write `rows` to `folder`/`name`.json in one step, with the versions of `peers`."""
    file = Path(folder) / f"{name}.json"
    with replacing(file) as scratch:
        scratch.write_text(record_text(rows, peers), encoding="utf-8")
    return file


def record_text(rows: list[dict[str, Any]], peers: tuple[str, ...] = ()) -> str:
    """What `record` writes."""
    packages = ("reglib", "numpy", "scipy", "numba", *peers)
    content = {
        "format": FORMAT,
        "date": datetime.date.today().isoformat(),
        "commit": _commit(),
        "hardware": _hardware(),
        "blas": describe_blas(),
        "versions": {"python": platform.python_version()}
        | {package: metadata.version(package) for package in packages},
        "rows": rows,
    }
    text = json.dumps(content, indent=1, ensure_ascii=False, default=lambda array: array.tolist())
    # A list of numbers goes on one line. No line break can fall inside a JSON string.
    return re.sub(r"\n +(?=[-\d])|(?<=\d)\n +(?=\])", "", text) + "\n"


def recorded(name: str, *, folder: Path = RESULTS) -> dict[str, Any]:
    """What `record` stored: ``rows``, ``date``, ``commit``, ``hardware`` and ``versions``.

    From format 2 on, ``blas`` names the library, and says if thread limits were not enforced.
    """
    file = Path(folder) / f"{name}.json"
    try:
        content = json.loads(file.read_text(encoding="utf-8"))
        found = content["format"]
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{file} is not a recorded result. Delete it and run again.") from None
    if found not in range(1, FORMAT + 1):
        raise ValueError(
            f"{file} has format {found}, and this reglib reads up to {FORMAT}. Upgrade it."
        )
    return content


def _hardware() -> str:
    cpu = platform.processor() or platform.machine()
    info = Path("/proc/cpuinfo")
    for line in info.read_text().splitlines() if info.exists() else ():
        if line.startswith("model name"):
            cpu = line.partition(":")[2].strip()
    return f"{cpu}, {os.cpu_count()} cores, {platform.system()}"


def _commit() -> str:
    """The checkout's commit, marked if the library's source differs from it."""

    def git(*arguments: str) -> str:
        return subprocess.check_output(
            ["git", *arguments], cwd=ROOT, text=True, stderr=subprocess.DEVNULL
        ).strip()

    if not IN_CHECKOUT:
        return "unknown"
    try:
        edited = git("status", "--porcelain", "--", "reglib")
        return git("rev-parse", "--short=12", "HEAD") + ("+edits" if edited else "")
    except (OSError, subprocess.CalledProcessError):
        return "unknown"
