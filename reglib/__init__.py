"""Certified solvers for three regularised problems.

``from reglib import cur, datasets, path, trend``. Each package loads on first use.
"""

from importlib import import_module
from types import ModuleType

from reglib._checks import ConvergenceWarning, DoubtWarning

__all__ = ["ConvergenceWarning", "DoubtWarning", "cur", "datasets", "path", "tables", "trend"]
__version__ = "0.2.0"


def __getattr__(name: str) -> ModuleType:
    if name in __all__:
        return import_module(f"reglib.{name}")
    raise AttributeError(f"module 'reglib' has no attribute {name!r}")
