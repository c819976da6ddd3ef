"""Your own files: `read_table` reads one, and the rest pick from it what each method takes."""

from reglib.tables._columns import as_features, as_matrix, find_column
from reglib.tables._read import read_table
from reglib.tables._series import as_groups, as_series

__all__ = ["as_features", "as_groups", "as_matrix", "as_series", "find_column", "read_table"]
