"""The default solver of problem (1): Newton's method on its smooth form."""

from reglib.cur._newton.points import evaluator
from reglib.cur._newton.solver import Newton

__all__ = ["Newton", "evaluator"]
