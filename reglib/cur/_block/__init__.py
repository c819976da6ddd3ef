"""The solver of problem (11): exact block descent, screened by the paper's bounds.

A block is one row of V, or one column of H. Read side.py first.

side.py      the blocks of V, or those of H, in the singular basis of X
solver.py    the order of the sweeps, and the duality gap that ends them
kernels.py   the compiled sweep, and the exact minimum over one block
"""

from reglib.cur._block.solver import solve

__all__ = ["solve"]
