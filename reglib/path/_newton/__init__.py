"""The proximal Newton solver. It takes arrays and returns arrays. In reading order:

===============  ===========================================================================
`objective`      what is minimised
`null_model`     the fit with no penalised column, at which every path starts
`solver`         from one λ to the next: a prediction, and which columns to work on
`working_set`    Newton steps on those columns, with a line search
`quadratic`      one step: minimise a quadratic model of the loss, plus the exact penalty
`conjugate`      the same step, for many sparse columns
`kernels`        the compiled loops
===============  ===========================================================================
"""

from reglib.path._newton.null_model import NullModel, fit_null_model
from reglib.path._newton.objective import Objective, ignore_overflow
from reglib.path._newton.quadratic import hessian, solve_on_support, squared_norms
from reglib.path._newton.solver import PathSolver

__all__ = [
    "NullModel",
    "Objective",
    "PathSolver",
    "fit_null_model",
    "hessian",
    "ignore_overflow",
    "solve_on_support",
    "squared_norms",
]
