"""Where pickles of version 0.1.0 look for `read_table`."""

from reglib.tables import read_table

__all__ = ["read_table"]
