"""Searches that lower the error itself: greedy selection, and swaps."""

from reglib.cur._swap.search import basis, fill, greedy, improve, refine

__all__ = ["basis", "fill", "greedy", "improve", "refine"]
