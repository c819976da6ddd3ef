"""Curved regularisation paths, after Rosset (2004).

Start with `solve`, or with `cross_validate` to choose λ. `track` is the paper's method, and
`paper` has it in plain NumPy.

The files, by how deep a reader needs to go::

    paper.py       the paper's algorithms in plain NumPy

    _solve.py      solve: the certified path, by
    _newton/       Newton's method on working sets
    _track.py      track: the paper's one step for each λ
    _inputs.py     the checks on the arguments, and _losses.py the losses
    _problem.py    centring and scaling, and the way back, with _copies.py for identical columns
    _results.py    what the solvers return
    _referee.py    the objective and KKT residual of any coefficients

    _density.py    density and spline_basis: the paper's §5
    _cv/           cross_validate and assess
"""

from reglib import _legacy
from reglib._core.grid import CrossValidation
from reglib.path import paper
from reglib.path._cv.api import cross_validate
from reglib.path._cv.assess import Assessment, assess
from reglib.path._density import DensityPath, density, spline_basis
from reglib.path._losses import Loss
from reglib.path._referee import kkt_residual, objective
from reglib.path._results import Fit, Path, TrackedPath
from reglib.path._solve import lambda_max, solve
from reglib.path._track import track

__all__ = [
    "Assessment",
    "CrossValidation",
    "DensityPath",
    "Fit",
    "Loss",
    "Path",
    "TrackedPath",
    "assess",
    "cross_validate",
    "density",
    "kkt_residual",
    "lambda_max",
    "objective",
    "paper",
    "solve",
    "spline_basis",
    "track",
]

_legacy.serve(__name__)
