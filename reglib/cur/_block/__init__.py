"""The solver of problem (11): exact block descent, screened by the paper's bounds."""

from reglib.cur._block.descent import descend, relative_gap
from reglib.cur._block.sweep import Side

__all__ = ["Side", "descend", "relative_gap"]
