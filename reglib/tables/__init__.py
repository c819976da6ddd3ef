"""Your own files: `read_table` reads one, and the rest pick from it what each method takes."""

from reglib import _legacy
from reglib._moved import tables as _moved  # TRANSITIONAL
from reglib.tables._pick.features import as_features, as_matrix, find_column
from reglib.tables._pick.series import as_groups, as_series
from reglib.tables._read import read_table

__all__ = ["as_features", "as_groups", "as_matrix", "as_series", "find_column", "read_table"]

_legacy.MOVED.update(_moved.MOVED)  # TRANSITIONAL
_legacy.serve(__name__)
