"""The example tables of the ``*_your_data`` notebooks."""

from pathlib import Path

from reglib._core import checks


def example_file(name: str) -> Path:
    """The path of a bundled example table: "sales" (synthetic), "genes" or "emails"."""
    checks.choice(name, "name", ("sales", "genes", "emails"))
    return Path(__file__).parent / "examples" / f"{name}.csv"
