"""Ida et al.'s Tables 1-3 and Figure 2, measured cell by cell and kept as records.

A cell is one method on one data set. ``python -m reglib.report.full`` measures the cells, and
`results` reads their records.
"""

# _cells.py    which cells there are, and the protocols that they are run under
# _measure.py  one cell, on the clock
# _run.py      many cells: budgets, checkpoints, repeats and Dask
# _command.py  the command line
# _results.py  the records, read back

from reglib.report.full._cells import Cell, Protocol, cells
from reglib.report.full._command import main
from reglib.report.full._measure import measure
from reglib.report.full._results import FOLDER, common, progress, results
from reglib.report.full._run import run

__all__ = [
    "FOLDER",
    "Cell",
    "Protocol",
    "cells",
    "common",
    "main",
    "measure",
    "progress",
    "results",
    "run",
]
