"""The example tables, and the names that pickles of version 0.1.0 look for in this module."""

from pathlib import Path

from reglib._core import checks
from reglib.tables import as_features, as_matrix, as_series

__all__ = ["as_features", "as_matrix", "as_series", "example_file"]


def example_file(name: str) -> Path:
    """The path of a bundled example table: "sales" (synthetic), "genes" or "emails"."""
    checks.choice(name, "name", ("sales", "genes", "emails"))
    return Path(__file__).parent / "examples" / f"{name}.csv"
