"""The problem that `decompose` poses, and its solution, in the plain arrays that its solvers use.

Only the observed rows appear here.
"""

from typing import NamedTuple

from scipy import sparse

from reglib._core.checks import Array, Indices


class Term(NamedTuple):
    """A component ``columns @ c``, with no penalty on c, and ``constraints @ c = 0``.

    The constraints only settle what the trend or another term could carry just as well. If there
    are any, the columns are indicators. If not, they are standardised.
    """

    columns: sparse.csr_array
    constraints: sparse.csr_array
    scales: Array  # what each column was divided by
    means: Array  # what was then taken off it

    @property
    def n_columns(self) -> int:
        return self.columns.shape[1]


class AdditiveModel(NamedTuple):
    """Minimise Σ w ψ(y − x[nodes] − terms − u) + λ‖Dx‖₁ + `spikes` Σ w |u|."""

    y: Array
    w: Array
    nodes: Indices  # of each row
    times: Array  # of each node
    order: int
    lam: float
    terms: list[Term]
    spikes: float  # the penalty on them; infinite if there are none
    threshold: float  # where the loss ψ turns from a square to a line; infinite if it never does


class Parts(NamedTuple):
    """The solution of an `AdditiveModel`, and its certificate."""

    x: Array  # the trend on the nodes
    knots: Indices  # the rows of D where it bends
    coefficients: list[Array]  # of each term
    spikes: Array | None  # at each row, if they were asked for
    shifts: Array | None  # at each node, likewise
    objective: float
    gap: float
    n_iter: int
    converged: bool
