"""How much memory this process may take: the machine's, its container's and its own limits."""

import contextlib
import functools
import os
from collections.abc import Iterator
from pathlib import Path


def memory_limit() -> float:
    """The least of the limits that are known, in bytes. Infinity if none is."""
    return min(_installed(), *_left_by_rlimits(), float("inf"))


@functools.cache
def _installed(root: Path = Path("/")) -> float:
    """The machine's memory, or the limit of this process's control group or one above it."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, file = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            if (text := _text(root / "sys/fs/cgroup" / mount / folder / file).strip()).isdigit():
                limits.append(int(text))
    return min(limits)


def _left_by_rlimits() -> Iterator[float]:
    """What ``ulimit -v`` and ``ulimit -d`` leave. The libraries alone map hundreds of megabytes."""
    try:
        import resource
    except ImportError:  # Windows
        return
    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            pages = _text(Path("/proc/self/statm")).split()
            yield max(limit - (int(pages[field]) * resource.getpagesize() if pages else 0), 0)


def _text(file: Path) -> str:
    try:
        return file.read_text()
    except OSError:
        return ""
