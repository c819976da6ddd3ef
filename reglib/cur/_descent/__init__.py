"""The four methods that Ida et al. (2020) compare, all of them coordinate descent on problem (1).

solver.py    which rows each method sweeps, and when it is done with a λ
iterate.py   W, and the form in which it is stored for a given X
kernels.py   the compiled sweep, with the one update that all four methods share
"""

from reglib.cur._descent.solver import (
    MAX_SWEEPS,
    METHODS,
    TOL,
    Descent,
    Outcome,
    descend,
    trace_bounds,
)

__all__ = ["MAX_SWEEPS", "METHODS", "TOL", "Descent", "Outcome", "descend", "trace_bounds"]
