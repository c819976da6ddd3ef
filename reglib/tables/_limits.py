"""How much of a file is read."""

from reglib._core import checks

#: The most bytes, packed or unpacked, and the most cells.
MAX_BYTES, MAX_CELLS = 500_000_000, 50_000_000


def check(size: int = 0, cells: int = 0, *, memory: float = 0, how: str = "") -> None:
    """Refuse a file of `size` bytes or `cells` cells, whose next step takes `memory` bytes."""
    for found, most, unit in (size, MAX_BYTES, "bytes"), (cells, MAX_CELLS, "cells"):
        if found > most:
            raise ValueError(
                f"it holds {found:,} {unit}{how}, and the limit is {most:,}. "
                "Load it with pandas yourself."
            )
    held = f"{cells:,} cells" if cells else f"{size:,} bytes"
    # The estimates are rough, so they get a margin.
    checks.fits_in_memory(1.25 * memory, f"reading its {held}{how}", "Pass a part of the file.")
