"""A trend with other losses, constraints and components."""

from reglib.trend._decompose.api import Decomposition, decompose

__all__ = ["Decomposition", "decompose"]
