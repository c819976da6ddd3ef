"""The proximal Newton solver.

`objective` states what is minimised, `solver` follows it along λ, and `quadratic` takes one step,
or `conjugate` does where there are many sparse columns.
"""

from reglib.path._newton.objective import Objective
from reglib.path._newton.quadratic import (
    hessian,
    solve_face,
    squared_norms,
    streamed,
)
from reglib.path._newton.solver import Newton

__all__ = [
    "Newton",
    "Objective",
    "hessian",
    "solve_face",
    "squared_norms",
    "streamed",
]
