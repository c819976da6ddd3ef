"""Just enough of a modelling layer to state a sparse conic program and hand it to Clarabel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from reglib._core import checks
from reglib._core.checks import Array, Indices
from reglib.trend._conic import process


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

    def padded(self, width: int) -> sparse.csr_array:
        parts = (self.matrix.data, self.matrix.indices, self.matrix.indptr)
        return sparse.csr_array(parts, shape=(self.size, width))

    def under(self, matrix: Any) -> "Affine":
        """`matrix` times this vector."""
        matrix = sparse.csr_array(matrix)
        return Affine(matrix @ self.matrix, matrix @ self.constant)

    def __getitem__(self, rows: Any) -> "Affine":
        return Affine(self.matrix[rows], self.constant[rows])

    def __add__(self, other: Any) -> "Affine":
        if not isinstance(other, Affine):
            return Affine(self.matrix, self.constant + other)
        width = max(self.matrix.shape[1], other.matrix.shape[1])
        return Affine(self.padded(width) + other.padded(width), self.constant + other.constant)

    def __mul__(self, factor: float) -> "Affine":
        return Affine(self.matrix * factor, self.constant * factor)

    def __sub__(self, other: Any) -> "Affine":
        return self + other * -1.0


@dataclass(frozen=True, eq=False)
class Penalty:
    """Σ weight · size, where `cones` are the rows of the program that bound each size."""

    parts: list[Affine]
    weight: Array
    cones: slice


@dataclass(frozen=True, eq=False)
class Answer:
    """Clarabel's primal and dual points, and the certificate between them."""

    v: Array
    z: Array
    objective: float
    gap: float
    n_iter: int
    converged: bool

    def value(self, vector: Affine) -> Array:
        return vector.padded(self.v.size) @ self.v + vector.constant

    def support(self, penalty: Penalty) -> Indices:
        """The terms of `penalty` that are not zero.

        An interior-point method ends with no exact zeros. But of a term's cost and the slack of its
        dual, one tends to zero, so the larger of the two says which it is.
        """
        size = np.linalg.norm([self.value(part) for part in penalty.parts], axis=0)
        if not penalty.weight.any():
            return np.flatnonzero(size > 1e-6)
        z = self.z[penalty.cones]
        if len(penalty.parts) == 1:
            pull = np.abs(z[: size.size] - z[size.size :])
        else:
            pull = np.linalg.norm(z.reshape(size.size, -1)[:, 1:], axis=1)
        cost = size * np.maximum(penalty.weight, 1.0)
        return np.flatnonzero(cost > np.maximum(1 - pull / penalty.weight, 1e-7))


class Program:
    """A convex program, built up term by term. State it in units where the noise is near 1."""

    def __init__(self) -> None:
        self._linear: list[Array] = []
        self._quadratic: list[Array] = []
        self._rows: list[Affine] = []
        self._cones: list[tuple[str, int]] = []

    def variable(self, size: int, *, linear: Any = 0.0, quadratic: Any = 0.0) -> Affine:
        """New variables v, which add Σ linear · v + ½ quadratic · v² to the objective."""
        before = sum(block.size for block in self._linear)
        self._linear.append(np.broadcast_to(linear, size))
        self._quadratic.append(np.broadcast_to(quadratic, size))
        return Affine(sparse.eye_array(size, before + size, k=before, format="csr"), np.zeros(size))

    def zero(self, vector: Affine) -> None:
        self._rows.append(vector)
        self._cones.append(("Zero", vector.size))

    def non_negative(self, vector: Affine) -> None:
        self._rows.append(vector)
        self._cones.append(("Nonnegative", vector.size))

    def add_squares(self, vector: Affine, weight: Any) -> None:
        """Add ½ Σ weight · vector² to the objective."""
        self.zero(self.variable(vector.size, quadratic=weight) - vector)

    def add_hinges(self, vector: Affine, weight: Any, up: float, down: float) -> None:
        """Add Σ weight · max(up · vector, −down · vector) to the objective."""
        bound = self.variable(vector.size, linear=weight)
        self.non_negative(bound - vector * up)
        self.non_negative(bound + vector * down)

    def add_norms(self, parts: list[Affine], weight: Any) -> Penalty:
        """Add Σ_j weight_j ‖(parts[0]_j, parts[1]_j, …)‖₂, which for one part is an ℓ1 norm."""
        n, start = parts[0].size, sum(rows.size for rows in self._rows)
        weight = np.broadcast_to(weight, n)
        if weight.any() and len(parts) == 1:
            self.add_hinges(parts[0], weight, 1.0, 1.0)
        elif weight.any():
            stacked = self._stack([self.variable(n, linear=weight), *parts])
            self._rows.append(stacked[np.arange(stacked.size).reshape(-1, n).T.ravel()])
            self._cones += [("SecondOrder", len(parts) + 1)] * n
        return Penalty(parts, weight, slice(start, start + n * (len(parts) + 1)))

    def solve(self, tol: float, max_iter: int) -> Answer:
        """Solve to a relative duality gap of `tol`, or warn."""
        rows = self._stack(self._rows)
        status, v, z, primal, dual, n_iter = process.solve(
            sparse.csc_matrix(sparse.diags_array(np.concatenate(self._quadratic))),
            np.concatenate(self._linear),
            sparse.csc_matrix(-rows.matrix),
            rows.constant,
            self._cones,
            checks.number(tol, "tol", positive=True),
            checks.integer(max_iter, "max_iter", 1),
        )
        if "PrimalInfeasible" in status:
            raise Infeasible
        gap, converged = abs(primal - dual) / max(abs(primal), 1.0), status.endswith("Solved")
        if not converged:
            checks.warn_unconverged(
                f"Clarabel stopped after {n_iter} iterations ({status}), at a relative "
                f"duality gap of {gap:.1e}. Raise max_iter or tol, or lower lam or the order."
            )
        return Answer(v, z, max(primal, 0.0), gap, n_iter, converged)

    def _stack(self, vectors: list[Affine]) -> Affine:
        width = sum(block.size for block in self._linear)
        matrix = sparse.vstack([vector.padded(width) for vector in vectors], format="csr")
        return Affine(matrix, np.concatenate([vector.constant for vector in vectors]))


def penalise_bends(
    program: Program, trends: list[Affine], times: Array, order: int, lam: float
) -> Penalty:
    """Add λ Σ_j ‖(DX)_j‖₂, where the columns of X are `trends`.

    High differences of a stiff trend are too small for Clarabel to resolve in one step. So each
    derivative is a variable of its own, with time in units of the length that λ smooths over.
    """
    step = float(np.median(np.diff(times)))
    reach = (lam / step ** (order - 1)) ** (1 / (order - 0.5))
    length = step * np.clip(reach, 1.0, times.size)
    for k in range(1, order):
        steps = (times[k:] - times[:-k]) / (k * length)
        derivatives = [program.variable(steps.size) for _ in trends]
        for x, derivative in zip(trends, derivatives, strict=True):
            program.zero(x[1:] - x[:-1] - derivative.under(sparse.diags_array(steps)))
        trends = derivatives
    return program.add_norms([x[1:] - x[:-1] for x in trends], lam / length ** (order - 1))


def noise_scale(values: Array) -> float:
    """A typical step between neighbouring `values`: the unit in which programs are stated."""
    steps = np.abs(np.diff(values))
    steps = steps[steps > 1e-12 * np.abs(values).max()]
    return float(np.median(steps)) if steps.size else float(np.abs(values).max()) or 1.0
