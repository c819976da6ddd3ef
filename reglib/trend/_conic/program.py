"""Just enough of a modelling layer to state a sparse conic program and hand it to Clarabel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib.trend._conic import process

#: In units of the noise, Clarabel cannot tell a term's cost under this from 0;
LEAST_COST = 1e-7
#: nor, where there is no penalty and so no dual to ask, a size under this.
LEAST_SIZE = 1e-6
#: Two values that differ by under this share of the largest are equal but for rounding.
SAME_VALUE = 1e-12


class Infeasible(ValueError):
    """No point meets the program's constraints."""


@dataclass(frozen=True, eq=False)
class Affine:
    """The vector `matrix` · v + `constant`, where v holds the variables declared so far."""

    matrix: sparse.csr_array
    constant: Array

    @property
    def size(self) -> int:
        return self.constant.size

    def padded(self, n_variables: int) -> sparse.csr_array:
        """The matrix, with a column of zeros for each variable that was declared later."""
        entries = (self.matrix.data, self.matrix.indices, self.matrix.indptr)
        return sparse.csr_array(entries, shape=(self.size, n_variables))

    def mapped(self, matrix: Any) -> "Affine":
        """`matrix` times this vector."""
        matrix = sparse.csr_array(matrix)
        return Affine(matrix @ self.matrix, matrix @ self.constant)

    def differences(self) -> "Affine":
        """Each entry less the one before."""
        return self[1:] - self[:-1]

    def repeated(self, size: int) -> "Affine":
        """A vector of one entry, `size` times over."""
        return self[np.zeros(size, np.intp)]

    def __getitem__(self, rows: Any) -> "Affine":
        return Affine(self.matrix[rows], self.constant[rows])

    def __add__(self, other: Any) -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.matrix, self.constant + other)

        n_variables = max(self.matrix.shape[1], other.matrix.shape[1])
        matrix = self.padded(n_variables) + other.padded(n_variables)
        return Affine(matrix, self.constant + other.constant)

    def __mul__(self, factor: float) -> "Affine":
        return Affine(self.matrix * factor, self.constant * factor)

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __sub__(self, other: Any) -> "Affine":
        return self + -other


@dataclass(frozen=True, eq=False)
class Penalty:
    """Σ_j weight_j ‖(parts[0]_j, parts[1]_j, …)‖₂, as `Program.add_norms` stated it."""

    parts: list[Affine]
    weight: Array
    constraints: slice  # the rows of the program that bound the norms


@dataclass(frozen=True, eq=False)
class Answer:
    """Clarabel's primal and dual points, and the certificate between them."""

    primal: Array
    dual: Array
    objective: float
    gap: float
    n_iter: int
    converged: bool

    def value(self, vector: Affine) -> Array:
        """`vector` at the solution."""
        return vector.padded(self.primal.size) @ self.primal + vector.constant

    def support(self, penalty: Penalty) -> Indices:
        """The terms of `penalty` that are not zero.

        An interior-point method ends with no exact zeros. But of a term's cost and the slack of its
        dual, one tends to zero, so the larger of the two says which it is.
        """
        sizes = np.linalg.norm([self.value(part) for part in penalty.parts], axis=0)
        if not penalty.weight.any():
            return np.flatnonzero(sizes > LEAST_SIZE)

        dual = self.dual[penalty.constraints]
        if len(penalty.parts) == 1:  # an inequality on each side
            above, below = dual.reshape(2, -1)
            dual_sizes = np.abs(above - below)
        else:  # a cone for each term, whose first entry is the bound
            dual_sizes = np.linalg.norm(dual.reshape(sizes.size, -1)[:, 1:], axis=1)

        cost = sizes * np.maximum(penalty.weight, 1.0)
        slack = 1 - dual_sizes / penalty.weight
        return np.flatnonzero(cost > np.maximum(slack, LEAST_COST))


class Program:
    """A convex program, built up term by term. State it in units where the noise is near 1."""

    def __init__(self) -> None:
        self._n_variables = 0
        self._linear: list[Array] = []  # each variable's coefficients in the objective
        self._quadratic: list[Array] = []
        self._constraints: list[Affine] = []  # stacked, these must lie in the cones
        self._cones: list[tuple[str, int]] = []

    def variable(self, size: int, *, linear: Any = 0.0, quadratic: Any = 0.0) -> Affine:
        """New variables v, which add Σ linear · v + ½ quadratic · v² to the objective."""
        first = self._n_variables
        self._n_variables += size
        self._linear.append(np.broadcast_to(linear, size))
        self._quadratic.append(np.broadcast_to(quadratic, size))

        selector = sparse.eye_array(size, self._n_variables, k=first, format="csr")
        return Affine(selector, np.zeros(size))

    def require_zero(self, vector: Affine) -> None:
        self._constraints.append(vector)
        self._cones.append(("ZeroConeT", vector.size))

    def require_non_negative(self, vector: Affine) -> None:
        self._constraints.append(vector)
        self._cones.append(("NonnegativeConeT", vector.size))

    def add_squares(self, vector: Affine, weight: Any) -> None:
        """Add ½ Σ weight · vector² to the objective."""
        copy = self.variable(vector.size, quadratic=weight)
        self.require_zero(copy - vector)

    def add_hinges(self, vector: Affine, weight: Any, above: float, below: float) -> None:
        """Add Σ weight · max(above · vector, −below · vector) to the objective."""
        bound = self.variable(vector.size, linear=weight)
        self.require_non_negative(bound - vector * above)
        self.require_non_negative(bound + vector * below)

    def add_norms(self, parts: list[Affine], weight: Any) -> Penalty:
        """Add Σ_j weight_j ‖(parts[0]_j, parts[1]_j, …)‖₂, which for one part is an ℓ1 norm."""
        n_terms = parts[0].size
        weight = np.broadcast_to(weight, n_terms)
        first = self._n_constraints

        if weight.any() and len(parts) == 1:
            self.add_hinges(parts[0], weight, 1.0, 1.0)
        elif weight.any():
            # Each cone takes a bound, and then that term's entry of every part.
            bound = self.variable(n_terms, linear=weight)
            by_part = self._stack([bound, *parts])
            by_term = np.arange(by_part.size).reshape(-1, n_terms).T.ravel()
            self._constraints.append(by_part[by_term])
            self._cones += [("SecondOrderConeT", len(parts) + 1)] * n_terms
        return Penalty(parts, weight, slice(first, self._n_constraints))

    def solve(self, tol: float, max_iter: int) -> Answer:
        """Solve to a relative duality gap of `tol`, or warn."""
        constraints = self._stack(self._constraints)
        found = process.solve(
            P=sparse.csc_matrix(sparse.diags_array(np.concatenate(self._quadratic))),
            q=np.concatenate(self._linear),
            A=sparse.csc_matrix(-constraints.matrix),
            b=constraints.constant,
            cones=self._cones,
            tol=checks.number(tol, "tol", positive=True),
            max_iter=checks.integer(max_iter, "max_iter", 1),
        )
        if found.infeasible:
            # With no constraints of the user's, only lost digits can make a program seem so.
            raise Infeasible(
                "Clarabel cannot span the sizes of y's values. Mark the wildest as NaN."
            )

        objective = found.primal_objective
        gap = abs(objective - found.dual_objective) / max(abs(objective), 1.0)
        if not found.solved:
            checks.warn_unconverged(
                f"Clarabel stopped after {found.n_iter} iterations ({found.status}), at a relative "
                f"duality gap of {gap:.1e}. Raise max_iter or tol, or lower lam or the order."
            )
        return Answer(
            found.primal, found.dual, max(objective, 0.0), gap, found.n_iter, found.solved
        )

    @property
    def _n_constraints(self) -> int:
        return sum(vector.size for vector in self._constraints)

    def _stack(self, vectors: list[Affine]) -> Affine:
        matrices = [vector.padded(self._n_variables) for vector in vectors]
        constants = [vector.constant for vector in vectors]
        return Affine(sparse.vstack(matrices, format="csr"), np.concatenate(constants))


def penalise_bends(
    program: Program, trends: list[Affine], times: Array, order: int, lam: float
) -> Penalty:
    """Add λ Σ_j ‖(DX)_j‖₂, where the columns of X are `trends`.

    High differences of a stiff trend are too small for Clarabel to resolve in one step. So each
    derivative is a variable of its own, with time in units of the length that λ smooths over.
    """
    # Summing unit noise `order` times over m steps gives a dual near m^(order − ½).
    step = float(np.median(np.diff(times)))
    steps_smoothed = (lam / step ** (order - 1)) ** (1 / (order - 0.5))
    time_unit = step * np.clip(steps_smoothed, 1.0, times.size)

    lower = trends
    for k in range(1, order):
        mean_steps = sparse.diags_array((times[k:] - times[:-k]) / (k * time_unit))
        derivatives = [program.variable(times.size - k) for _ in lower]
        for x, derivative in zip(lower, derivatives, strict=True):
            program.require_zero(x.differences() - derivative.mapped(mean_steps))
        lower = derivatives

    jumps = [x.differences() for x in lower]
    return program.add_norms(jumps, lam / time_unit ** (order - 1))


def noise_scale(values: Array) -> float:
    """A typical step between neighbouring `values`: the unit in which programs are stated."""
    largest = float(np.abs(values).max())
    steps = np.abs(np.diff(values))
    steps = steps[steps > SAME_VALUE * largest]
    if steps.size:
        return float(np.median(steps))
    return largest or 1.0
