"""Share the cores: between two BLAS libraries, and between the jobs of one call.

numpy's and scipy's wheels each carry a BLAS, whose idle threads spin. Code that alternates between
them runs several times slower on two threads than on one, unless one library stands back.
"""

import contextlib
import functools
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loads its BLAS before the libraries are listed)
from threadpoolctl import ThreadpoolController

from reglib._core import checks, interrupt

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# A library's thread count belongs to the process. The first to hold it notes the count, and the
# last to let go restores it.
_lock = threading.Lock()
_holders: Counter[Any] = Counter()
_counts: dict[Any, int] = {}


@contextlib.contextmanager
def limit_blas_threads(*, every: bool = False) -> Iterator[None]:
    """Hold numpy's own copy of BLAS, or `every` one, to one thread. Also a decorator."""
    held = []
    try:
        with _lock:
            for library in _libraries():
                if every or _is_numpys(Path(library.filepath)):
                    if not _holders[library]:
                        _counts[library] = library.num_threads
                    _holders[library] += 1
                    held.append(library)
                    library.set_num_threads(1)
        yield
    finally:
        with _lock:
            for library in held:
                _holders[library] -= 1
                if not _holders[library]:
                    library.set_num_threads(_counts[library])


def parallel_map(
    function: Callable[[Item], Outcome], items: Iterable[Item], n_jobs: int | None
) -> list[Outcome]:
    """`function` of each item, in order, on `n_jobs` threads that each get one BLAS thread.

    As in scikit-learn, None is 1, −1 is every core, and −2 is all but one. An error or Ctrl-C stops
    the other threads as soon as they leave the kernel that they are in.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    n_jobs = 1 if n_jobs is None else checks.integer(n_jobs, "n_jobs", -1024)
    if n_jobs == 0:
        raise ValueError("n_jobs is 0. Pass a number of threads, or -1 for every core.")
    n_jobs = n_jobs if n_jobs > 0 else (cores or 1) + 1 + n_jobs
    if n_jobs <= 1:
        return [function(item) for item in items]
    busy: set[int] = set()

    def job(item: Item) -> Outcome:
        busy.add(thread := threading.get_ident())
        try:
            return function(item)
        finally:
            busy.discard(thread)

    with limit_blas_threads(every=True), ThreadPoolExecutor(n_jobs) as pool:
        try:
            return list(pool.map(job, items))
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            interrupt.stop_threads(list(busy))
            raise


def can_limit_blas() -> bool:
    """Whether BLAS obeys a limit on its threads. Apple's Accelerate does not."""
    name = np.show_config("dicts")["Build Dependencies"]["blas"]["name"]
    return bool(_libraries()) and "accelerate" not in name.lower()


def describe_blas() -> str:
    """The BLAS libraries in use, for a record of timings."""
    if not can_limit_blas():
        return "a BLAS on which thread limits were not enforced"
    found = (library.info() for library in _libraries())
    return ", ".join(
        sorted({f"{i['internal_api']} {i.get('architecture', '')}".strip() for i in found})
    )


@functools.cache
def _libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _is_numpys(file: Path) -> bool:
    """Wheels keep it in numpy.libs, or on macOS in numpy/.dylibs."""
    return file.parent.name == "numpy.libs" or file.parent.parts[-2:] == ("numpy", ".dylibs")
