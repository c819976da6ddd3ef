"""How much memory this process may take: the machine's, its container's and its own limits."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

#: Which numbers in /proc/self/statm count the pages under ``ulimit -v`` and ``ulimit -d``.
_TOTAL_FIELD = 0
_DATA_FIELD = 5


def memory_limit() -> float:
    """The least of the limits that are known, in bytes. Infinity if none is."""
    return min([_installed(), *_left_by_rlimits()])


@functools.cache
def _installed(root: Path = Path("/")) -> float:
    """The machine's memory, or the limit of this process's control group or one above it."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):  # not every system tells
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))

    for file in _control_group_files(root):
        text = _text(file).strip()
        if text.isdigit():  # and not "max"
            limits.append(int(text))
    return min(limits)


def _control_group_files(root: Path) -> Iterator[Path]:
    """The files that may limit the memory of this process's control groups, or of their parents."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:  # version 2
            mount = root / "sys/fs/cgroup"
            name = "memory.max"
        elif "memory" in controllers.split(","):  # version 1
            mount = root / "sys/fs/cgroup/memory"
            name = "memory.limit_in_bytes"
        else:
            continue

        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            yield mount / folder / name


def _left_by_rlimits() -> Iterator[float]:
    """What ``ulimit -v`` and ``ulimit -d`` leave. The libraries alone map hundreds of megabytes."""
    try:
        import resource
    except ImportError:  # Windows
        return

    fields = {resource.RLIMIT_AS: _TOTAL_FIELD, resource.RLIMIT_DATA: _DATA_FIELD}
    for kind, field in fields.items():
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            pages = _text(Path("/proc/self/statm")).split()
            used = int(pages[field]) * resource.getpagesize() if pages else 0
            yield max(limit - used, 0)


def _text(file: Path) -> str:
    try:
        return file.read_text()
    except OSError:
        return ""
