"""Where pickles from earlier releases find what has moved since.

A pickle names each class and function by the module that held it when it was stored.
"""

import functools
import importlib
import pkgutil
import sys
from types import ModuleType
from typing import Any

#: The name in a released pickle, and the name today.
MOVED = {
    "reglib._checks:ConvergenceWarning": "reglib._core.checks:ConvergenceWarning",
    "reglib._checks:DoubtWarning": "reglib._core.checks:DoubtWarning",
    "reglib._validation:CrossValidation": "reglib._core.grid:CrossValidation",
    "reglib.cur._path:_rebuild": "reglib.cur._newton.points:weights_at",
    "reglib.datasets._columns:as_features": "reglib.tables:as_features",
    "reglib.datasets._columns:as_matrix": "reglib.tables:as_matrix",
    "reglib.datasets._columns:as_series": "reglib.tables:as_series",
    "reglib.datasets._columns:example_file": "reglib.datasets:example_file",
    "reglib.datasets._registry:DataUnavailable": "reglib.datasets:DataUnavailable",
    "reglib.datasets._table:read_table": "reglib.tables:read_table",
    "reglib.path._validate:Assessment": "reglib.path._cv.assess:Assessment",
    "reglib.report._jobs:Cell": "reglib.report.full._cells:Cell",
    "reglib.report._jobs:Protocol": "reglib.report.full._cells:Protocol",
    "reglib.report._measure:measure": "reglib.report.full._measure:measure",
    "reglib.tables._columns:as_features": "reglib.tables:as_features",
    "reglib.tables._columns:as_matrix": "reglib.tables:as_matrix",
    "reglib.tables._columns:find_column": "reglib.tables:find_column",
    "reglib.tables._series:as_groups": "reglib.tables:as_groups",
    "reglib.tables._series:as_series": "reglib.tables:as_series",
    "reglib.trend._choose:TrendPath": "reglib.trend._results:TrendPath",
    "reglib.trend._choose:cross_validate": "reglib.trend._cv:cross_validate",
    "reglib.trend._choose:l1_path": "reglib.trend._path:l1_path",
    "reglib.trend._choose:with_error": "reglib.trend._path:with_error",
    "reglib.trend._choose:with_kinks": "reglib.trend._path:with_kinks",
    "reglib.trend._decompose:Decomposition": "reglib.trend._decompose.api:Decomposition",
    "reglib.trend._decompose:decompose": "reglib.trend._decompose.api:decompose",
    "reglib.trend._exact:Solution": "reglib.trend._exact.solver:Solution",
    "reglib.trend._filter:Segment": "reglib.trend._results:Segment",
    "reglib.trend._filter:TrendFit": "reglib.trend._results:TrendFit",
    "reglib.trend._filter:TrendFits": "reglib.trend._results:TrendFits",
    "reglib.trend._periods:Season": "reglib.trend._series.seasons:Season",
    "reglib.trend._periods:Span": "reglib.trend._series.durations:Span",
    "reglib.trend._series:Series": "reglib.trend._series.series:Series",
    "reglib.trend._series:Timeline": "reglib.trend._series.timeline:Timeline",
    "reglib.trend._turns.pieces:Pieces": "reglib.trend._turning.pieces:Pieces",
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
