"""Compile inner loops with numba, caching them in the user's cache folder.

numba's own default writes beside the source, which is site-packages in an install, and raises
when nothing can be written. Its cache is keyed on a function's own file, so a kernel must call only
kernels of the same file.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
import platformdirs
from numba.core import caching, registry

from reglib._core import interrupt

Kernel = Callable[..., Any]
#: numba before 0.62 has it under a private name.
_Locator = (
    getattr(caching, "UserProvidedCacheLocator", None) or vars(caching)["_UserProvidedCacheLocator"]
)


class _Interruptible(registry.CPUDispatcher):
    """A kernel that lets Ctrl-C through."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().__call__(*arguments, **options)
        except SystemError as error:
            raise interrupt.hidden_by_numba(error) from None


def _compiler(**options: Any) -> Callable[[Kernel], Kernel]:
    def compile_lazily(function: Kernel) -> Kernel:
        kernel: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)
        config: Any = numba.config
        if config.DISABLE_JIT:
            return kernel
        kernel.__class__ = _Interruptible
        chosen = config.CACHE_DIR
        config.CACHE_DIR = chosen or str(platformdirs.user_cache_path("reglib") / "numba")
        with contextlib.suppress(OSError, RuntimeError):
            # Without the first line numba falls back to the source's folder.
            _Locator(function, function.__code__.co_filename).ensure_cache_path()
            kernel.enable_caching()
        config.CACHE_DIR = chosen
        return kernel

    return compile_lazily


jit = _compiler()
#: For reductions that should vectorise: sums may be reordered, but NaN and infinity are honoured.
jit_reordered = _compiler(fastmath={"reassoc", "contract", "nsz"})
