"""A trend with other losses, constraints and components (§7.3 and §7.4 of Kim et al.).

==========  ===============================================================================
`api`       `decompose` and its result: checks the options, and picks a solver
`terms`     the columns of seasons, sinusoids, lags and regressors
`model`     the problem and its solution as plain arrays, which is all that a solver sees
`newton`    the fast solver, for the squared and Huber losses with no constraint or shifts
`conic`     the general solver, which states any of the options as a program for Clarabel
==========  ===============================================================================
"""

from reglib.trend._decompose.api import Decomposition, decompose

__all__ = ["Decomposition", "decompose"]
