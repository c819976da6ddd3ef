"""Let Ctrl-C stop a solver within about a second.

Python acts on a signal only in its main thread, and only between its own instructions. Each kind
of work that holds it off for longer has its remedy here:

===========================  ==================================================
a loop that numba compiled   returns to Python every `WORK_PER_CALL` operations
a call to BLAS or LAPACK     `in_thread`
Clarabel                     `in_process`
the threads of ``n_jobs``    `stop_threads`
===========================  ==================================================
"""

import ctypes
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

#: Multiplications after which a kernel hands control back: about a tenth of a second's worth.
WORK_PER_CALL = 10**8
#: Operations that BLAS does in under a second. A shorter call is not worth a thread.
LONG_BLAS_CALL = 1e10
#: Seconds for which to wait at a time. On Windows an endless wait is deaf to Ctrl-C too.
POLL_SECONDS = 0.1


def hidden_by_numba(error: SystemError) -> BaseException:
    """The exception behind `error`, or `error` itself if there is none.

    Python sees a signal just as a kernel hands back its result. numba then reports the
    `KeyboardInterrupt` as the cause of a `SystemError`, which ``except Exception`` would swallow.
    """
    cause: BaseException | None = error
    while isinstance(cause, SystemError):
        cause = cause.__cause__
    return cause or error


def in_thread(work: float, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a `function` that releases the GIL, on another thread if it takes much `work`.

    Python cannot see Ctrl-C during a call to BLAS, but it can while it waits for one.
    """
    if work < LONG_BLAS_CALL:
        return function(*arguments)

    pool = ThreadPoolExecutor(1)
    try:
        future = pool.submit(function, *arguments)
        while not future.done():
            wait([future], timeout=POLL_SECONDS)
        return future.result()
    finally:
        pool.shutdown(wait=False)


def can_start_process() -> bool:
    """Whether there is an interpreter for `in_process` to start. A frozen application has none."""
    return bool(sys.executable) and not getattr(sys, "frozen", False)


def in_process(script: str, arguments: tuple[Any, ...]) -> Any:
    """Run the file `script`, which calls `answer`, for work that holds the GIL.

    Any exception here, Ctrl-C among them, kills the process. If the process fails, this raises
    `subprocess.CalledProcessError`.
    """
    done = subprocess.run(
        [sys.executable, "-P", script],
        input=pickle.dumps(arguments),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        check=True,
    )
    return pickle.loads(done.stdout)


def answer(function: Callable[..., Any]) -> None:
    """The other end of `in_process`: call `function` on its arguments, and send back the result."""
    arguments = pickle.load(sys.stdin.buffer)
    pickle.dump(function(*arguments), sys.stdout.buffer)


def stop_threads(identifiers: Iterable[int]) -> None:
    """End each of these threads as soon as it leaves the kernel that it is in."""
    for identifier in identifiers:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(identifier), ctypes.py_object(SystemExit)
        )
