"""Compile inner loops, or kernels, with numba, and keep the machine code in the user's cache.

numba's own cache writes beside the source, raises on a full disk or a cut file, and after a failed
write can serve the code of an older source. This one names each file by all that its code was made
from, and takes any fault for a miss. A kernel must call only kernels of its own file, since no
other file is part of that name.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core import caching, compiler, registry, serialize

from reglib._core import interrupt
from reglib._core.files import COMPILING_FLAG, replacing

Kernel = Callable[..., Any]
_CONFIG: Any = numba.config


def jit(function: Kernel) -> Kernel:
    """Compile `function` at its first call. It releases the GIL, and divides as NumPy does."""
    return _compile_lazily(function, fastmath=set())


def jit_reordered(function: Kernel) -> Kernel:
    """`jit`, for sums that should vectorise. They may be reordered; NaN and infinity still hold."""
    return _compile_lazily(function, fastmath={"reassoc", "contract", "nsz"})


def subroutine(function: Kernel, **options: Any) -> Kernel:
    """A part of kernels that Python must not call. With no entry for it, it compiles far sooner."""
    options |= {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options)(function)


def _compile_lazily(function: Kernel, fastmath: set[str]) -> Kernel:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    kernel: Any = numba.njit(fastmath=fastmath or False, **options)(function)
    if _CONFIG.DISABLE_JIT:
        return kernel

    kernel.__class__ = _Interruptible
    with contextlib.suppress(OSError):  # with no source to read, nothing is cached
        kernel._cache = _Cache(function)
    return kernel


class _Interruptible(registry.CPUDispatcher):
    """A kernel that lets Ctrl-C through."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().__call__(*arguments, **options)
        except SystemError as error:
            raise interrupt.hidden_by_numba(error) from None


class _Cache(caching.NullCache):
    """One file for each set of argument types of a kernel. numba calls the two public methods."""

    def __init__(self, function: Kernel) -> None:
        self._function = function
        # Read at import, since the file may be replaced while this process runs. This file counts
        # too, for the options that it gives to the compiler.
        source = Path(function.__code__.co_filename).read_bytes() + Path(__file__).read_bytes()
        self._source_hash = hashlib.sha256(source).hexdigest()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if it has to be compiled."""
        context.refresh()
        try:
            stored = self._file(signature, context.codegen()).read_bytes()
            parts = pickle.loads(zlib.decompress(stored))  # zlib's checksum finds any damage
            return compiler.CompileResult._rebuild(context, *parts)
        except Exception:
            _flag_compiling()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a compiled kernel, if that can be done."""
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        with contextlib.suppress(Exception):
            stored = zlib.compress(serialize.dumps(compiled._reduce()), level=1)
            with replacing(self._file(signature, compiled.codegen)) as scratch:
                scratch.write_bytes(stored)

    def _file(self, signature: Any, codegen: Any) -> Path:
        function = self._function
        made_from = (
            self._source_hash,
            function.__module__,
            function.__code__.co_firstlineno,
            _constants(function),
            signature,
            codegen.magic_tuple(),  # the processor
            sys.version,
            numba.__version__,
            np.__version__,
            _CONFIG.BOUNDSCHECK,
        )
        digest = hashlib.sha256(repr(made_from).encode()).hexdigest()
        folder = _CONFIG.CACHE_DIR or platformdirs.user_cache_path("reglib") / "numba"
        return Path(folder) / f"{function.__name__}-{digest[:32]}.kernel"


def _flag_compiling() -> None:
    """Let the command that runs this notebook, if one does, say what it is waiting for."""
    if flag := os.environ.get(COMPILING_FLAG):
        with contextlib.suppress(OSError):
            Path(flag).touch()


def _constants(function: Kernel) -> list[Any]:
    """What numba may freeze into the code, and may come from another file."""
    found: list[Any] = [cell.cell_contents for cell in function.__closure__ or ()]
    for name, value in function.__globals__.items():
        if isinstance(value, int | float):
            found.append((name, value))
        elif isinstance(value, type) and issubclass(value, tuple):  # a NamedTuple
            found.append((name, value.__module__, getattr(value, "_fields", ())))
    return found
