"""The exact solver."""

from reglib.trend._exact.solver import TOLERANCE, Solution, lambda_max, refit, solve, unit_of

__all__ = ["TOLERANCE", "Solution", "lambda_max", "refit", "solve", "unit_of"]
