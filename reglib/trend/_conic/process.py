"""Call Clarabel so that Ctrl-C stops it.

Clarabel sees no signal, and holds the interpreter while it orders its matrix. So a large program
goes to a process of its own, which runs this file and imports none of the solvers.
"""

import subprocess
from typing import Any

import clarabel
import numpy as np

from reglib._core import interrupt

#: A constraint matrix with more entries than this takes Clarabel about a second.
LARGE = 1e5


def solve(*program: Any) -> tuple[Any, ...]:
    """`_solve`, here or in another process."""
    if program[2].nnz <= LARGE or not interrupt.can_start_process():
        return _solve(*program)
    try:
        return tuple(interrupt.in_process(__file__, program))
    except subprocess.CalledProcessError as error:
        raise RuntimeError(
            f"Clarabel ended with code {error.returncode}. If it ran out of memory, pass less "
            f"data. {error.stderr.decode(errors='replace')[-500:]}"
        ) from None


def _solve(
    P: Any, q: Any, A: Any, b: Any, cones: list[tuple[str, int]], tol: float, max_iter: int
) -> tuple[Any, ...]:
    """The status, the primal and dual points, their objectives, and the iterations."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_iter, settings.direct_solve_method = False, max_iter, "qdldl"
    # Telling small kinks from zeros takes more accuracy than the objective does.
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol / 1000
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = tol
    kinds = [getattr(clarabel, f"{kind}ConeT")(size) for kind, size in cones]
    found = clarabel.DefaultSolver(P, q, A, b, kinds, settings).solve()
    points = np.array(found.x), np.array(found.z)
    return str(found.status), *points, found.obj_val, found.obj_val_dual, found.iterations


if __name__ == "__main__":
    interrupt.answer(_solve)
