"""Where pickles from earlier releases find what has moved since.

A pickle names each class and function by the module that held it when it was stored.
"""

import functools
import importlib
import pkgutil
import sys
from types import ModuleType
from typing import Any

from reglib._moved import cur, path, report, trend, turning

#: The name in a released pickle, and the name today.
MOVED = {
    "reglib._checks:ConvergenceWarning": "reglib._core.checks:ConvergenceWarning",
    "reglib._checks:DoubtWarning": "reglib._core.checks:DoubtWarning",
    "reglib._validation:CrossValidation": "reglib._core.grid:CrossValidation",
    "reglib.datasets._columns:as_features": "reglib.tables:as_features",
    "reglib.datasets._columns:as_matrix": "reglib.tables:as_matrix",
    "reglib.datasets._columns:as_series": "reglib.tables:as_series",
    "reglib.datasets._columns:example_file": "reglib.datasets:example_file",
    "reglib.datasets._registry:DataUnavailable": "reglib.datasets:DataUnavailable",
    "reglib.datasets._table:read_table": "reglib.tables:read_table",
    **path.MOVED,
    **cur.MOVED,
    **trend.MOVED,
    **turning.MOVED,
    **report.MOVED,
}


def serve(package: str) -> None:
    """Make the old names of `package`'s private modules importable. Its ``__init__`` calls this."""
    for old_name in MOVED:
        module_name = old_name.partition(":")[0]
        if module_name.startswith(f"{package}._"):
            vars(_module(module_name))["__getattr__"] = functools.partial(_find, module_name)


def _module(name: str) -> ModuleType:
    """The module called `name`, or an empty one in its place if it is gone."""
    if name in sys.modules:
        return sys.modules[name]

    _module(name.rpartition(".")[0])  # Python imports a module's parent first
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
    sys.modules[name] = ModuleType(name)
    return sys.modules[name]


def _find(module_name: str, name: str) -> Any:
    if (new_name := MOVED.get(f"{module_name}:{name}")) is None:
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")
    return pkgutil.resolve_name(new_name)
