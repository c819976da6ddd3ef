"""The solver of problem (11): exact block descent, screened by the paper's bounds."""

from reglib.cur._block.side import Side
from reglib.cur._block.solver import descend, relative_gap

__all__ = ["Side", "descend", "relative_gap"]
