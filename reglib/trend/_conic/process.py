"""Call Clarabel so that Ctrl-C stops it.

Clarabel sees no signal, and holds the interpreter while it orders its matrix. So a large program
goes to a process of its own, which runs this file and imports none of the solvers. Only built-in
types, arrays and matrices pass between the two, as a class of this package would import them all.
"""

import subprocess
from typing import Any, NamedTuple

import numpy as np

from reglib._core import interrupt

#: A constraint matrix with more entries than this takes Clarabel about a second.
LARGE = 1e5
#: Clarabel aims this many times below `tol`, and may settle for `tol`. Telling small kinks from
#: zeros takes more accuracy than the objective does.
SHARPER = 1000


class ClarabelOutcome(NamedTuple):
    """What Clarabel found."""

    status: str  # its own word, for a message
    solved: bool
    infeasible: bool
    primal: np.ndarray
    dual: np.ndarray
    primal_objective: float
    dual_objective: float
    n_iter: int


def solve(
    P: Any, q: Any, A: Any, b: Any, cones: list[tuple[str, int]], tol: float, max_iter: int
) -> ClarabelOutcome:
    """Minimise ½ vᵀPv + qᵀv, with b − Av in the `cones`: each a class of Clarabel, and a size."""
    arguments = (P, q, A, b, cones, tol, max_iter)
    if A.nnz <= LARGE or not interrupt.can_start_process():
        return ClarabelOutcome(**_call_clarabel(*arguments))

    try:
        return ClarabelOutcome(**interrupt.in_process(__file__, arguments))
    except subprocess.CalledProcessError as error:
        last_words = error.stderr.decode(errors="replace")[-500:]
        raise RuntimeError(
            f"Clarabel ended with code {error.returncode}. If it ran out of memory, pass less "
            f"data. {last_words}"
        ) from None


def _call_clarabel(
    P: Any, q: Any, A: Any, b: Any, cones: list[tuple[str, int]], tol: float, max_iter: int
) -> dict[str, Any]:
    import clarabel  # here, as most calls of the package do without it

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_iter = max_iter
    settings.direct_solve_method = "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol / SHARPER
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = tol

    its_cones = [getattr(clarabel, name)(size) for name, size in cones]
    found = clarabel.DefaultSolver(P, q, A, b, its_cones, settings).solve()

    Status = clarabel.SolverStatus  # "almost" is to the reduced tolerances
    return {
        "status": str(found.status),
        "solved": found.status in (Status.Solved, Status.AlmostSolved),
        "infeasible": found.status in (Status.PrimalInfeasible, Status.AlmostPrimalInfeasible),
        "primal": np.array(found.x),
        "dual": np.array(found.z),
        "primal_objective": found.obj_val,
        "dual_objective": found.obj_val_dual,
        "n_iter": found.iterations,
    }


if __name__ == "__main__":
    interrupt.answer(_call_clarabel)
