"""The exact solver of ½ Σ w (y − x)² + λ‖Dx‖₁, on distinct rising times and positive weights.

A *knot* is a row of D where Dx ≠ 0, and its *jump* is that entry of Dx. Given the knots and their
signs the problem is least squares, so the solver searches for them. docs/methods.md derives it.

==============  ===========================================================================
`solver`        `solve` picks one of the routes below, and certifies what it finds
`active_set`    the search: add the rows whose dual is beyond λ, drop jumps of the wrong sign
`kernels`       its compiled passes: fit a set of knots, and sum the dual
`start`         a first set of knots, for a long series or for dense knots
`order_one`     steps, by dynamic programming and with no search
`banded`        the search again, slower, for times with a very long gap
==============  ===========================================================================
"""

from reglib.trend._exact.solver import (
    TOLERANCE,
    Solution,
    lambda_max,
    refit,
    solve,
    solve_path,
    unit_of,
)

__all__ = ["TOLERANCE", "Solution", "lambda_max", "refit", "solve", "solve_path", "unit_of"]
