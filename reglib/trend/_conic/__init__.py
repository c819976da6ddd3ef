"""Sparse conic programs, for the variants in §7 of Kim et al. that the exact solver cannot take.

===========  =====================================================================
`program`    states a program term by term, and reads the solution and its zeros
`process`    calls Clarabel, in another process if the program is large
===========  =====================================================================
"""

from reglib.trend._conic.program import (
    Affine,
    Answer,
    Infeasible,
    Penalty,
    Program,
    noise_scale,
    penalise_bends,
)

__all__ = ["Affine", "Answer", "Infeasible", "Penalty", "Program", "noise_scale", "penalise_bends"]
