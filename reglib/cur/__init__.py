"""Deterministic CUR decomposition, after Ida et al. (2020).

Start with `select_columns` or `decompose`. `column_path` solves the paper's problem (1) itself,
½‖X − XW‖² + λ Σ‖W_i‖₂, in which each nonzero row of W selects a column of X.

The files, by how deep a reader needs to go::

    paper.py          the paper's algorithms in plain NumPy

    _path.py          column_path, which runs
    _driver.py        the walk along a grid of λ, by
    _newton/          Newton's method, the default, or by
    _descent/         the paper's method and its baselines, compiled
    _bounds.py        bound_trace: the paper's bounds, sweep by sweep
    _referee.py       the objective and duality gap of any W, by the formula in _certificate.py
    _joint.py         select_jointly: the paper's problem (11), solved in _block/
    _matrix.py        centring, scaling and repeated columns, with _sparse.py for a sparse X

    _select.py        select_columns: exactly k columns
    _decompose.py     decompose: columns and rows
    _swap/            greedy selection, swaps, and the warning about a poor choice
"""

from reglib import _legacy
from reglib.cur import paper
from reglib.cur._bounds import BoundTrace, bound_trace
from reglib.cur._decompose import CUR, decompose
from reglib.cur._joint import (
    JointSelection,
    joint_duality_gap,
    joint_lambda_max,
    joint_objective,
    select_jointly,
)
from reglib.cur._path import ColumnPath, column_path
from reglib.cur._referee import duality_gap, lambda_max, objective
from reglib.cur._select import reconstruction_error, select_columns, svd_errors

__all__ = [
    "CUR",
    "BoundTrace",
    "ColumnPath",
    "JointSelection",
    "bound_trace",
    "column_path",
    "decompose",
    "duality_gap",
    "joint_duality_gap",
    "joint_lambda_max",
    "joint_objective",
    "lambda_max",
    "objective",
    "paper",
    "reconstruction_error",
    "select_columns",
    "select_jointly",
    "svd_errors",
]

_legacy.serve(__name__)
