"""The tables that the notebooks for your own data use when they are given none."""

from pathlib import Path

from reglib import _checks


def example_file(name: str) -> Path:
    """The path of a bundled example table: "sales" (synthetic), "genes" or "emails"."""
    _checks.choice(name, "name", ("sales", "genes", "emails"))
    return Path(__file__).parent / "examples" / f"{name}.csv"
