"""Where `_path` finds the evaluator."""

from reglib.cur._newton import evaluator

__all__ = ["evaluator"]
