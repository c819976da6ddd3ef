"""The problem that `decompose` poses, and its answer, in the plain arrays that its solvers use."""

from typing import NamedTuple

from scipy import sparse

from reglib._core.checks import Array, Indices


class Term(NamedTuple):
    """A component ``columns @ c``, whose coefficients are not penalised and have ``sums @ c = 0``.

    `sums` only settles what the trend or another term could carry just as well. The columns are
    indicators if it has rows. If not they are centred, which took ``means @ c`` off the component.
    """

    columns: sparse.csr_array
    sums: sparse.csr_array
    means: Array


class Model(NamedTuple):
    """Σ w ψ(y − x[nodes] − terms − u) + λ‖Dx‖₁ + `spikes` Σ w |u|, over the observed rows."""

    y: Array
    w: Array
    nodes: Indices
    times: Array  # of the nodes
    order: int
    lam: float
    terms: list[Term]
    spikes: float  # infinite if there are none
    threshold: float  # where a squared ψ turns linear, which may be at infinity


class Parts(NamedTuple):
    """A solution: the trend `x` with the centred terms, the rows of D where it bends, and so on."""

    x: Array
    rows: Indices
    coefficients: list[Array]
    spikes: Array  # at each observed row
    shifts: Array  # at each node
    objective: float
    gap: float
    n_iter: int
    converged: bool
