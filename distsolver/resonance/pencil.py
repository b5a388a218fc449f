"""One tile's linear eigenvalue problem, from one factorisation.

With κ = shift + t radius, T(κ) is the polynomial Σ Tᵢ tⁱ. The map

    y₀ = -T₀⁻¹ Σ Tᵢ xᵢ₋₁,    yᵢ = xᵢ₋₁

has the eigenvalue 1/t for each root, with xᵢ = tⁱ times the mode. So the roots in the disc are its largest
eigenvalues. Inside Γ the degree is 2, unless a material depends on κ, so the higher xᵢ live on Γ alone.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import cast

import numpy as np

from distsolver.arrays import Complexes
from distsolver.assembly.interior import build_interior
from distsolver.assembly.loads import gather_loads
from distsolver.assembly.space import FREE
from distsolver.assembly.system import System, build_system
from distsolver.bem.helmholtz import Helmholtz
from distsolver.bem.operator import DenseRows
from distsolver.cvem.batches import apply
from distsolver.cvem.polynomials import dimension
from distsolver.errors import ConvergenceError
from distsolver.frozen import frozen
from distsolver.linalg.backend import linear_solver
from distsolver.linalg.outcome import LinearSolver
from distsolver.problem import Discretisation
from distsolver.resonance.series import Series
from distsolver.resonance.terms import InteriorTerms

# A root moves by the residual of the solves times the tile's radius, and its Im κ may be as small as that.
_RTOL, _WORST_RESIDUAL = 1e-12, 1e-4


@frozen
class Sampled:
    """T(κ) of one discretisation, over one group of tiles. rows: see `boundary_samples`."""

    on: Discretisation
    cells: InteriorTerms
    rows: Complexes
    beta: complex

    @contextmanager
    def pencil(self, shift: complex, inside: Series, outside: Series) -> Iterator["Pencil"]:
        """Factor on entry, and free the factors on exit. Collective."""
        space, plan, phase = self.on.space, self.on.plan, self.on.journal.phase
        with phase("assemble_interior"):
            interior, matrix = build_interior(space, cast(float, shift), in_patches=plan.direct)
        with phase("assemble_boundary"):
            entries = np.split(np.tensordot(outside.weights[:, 0], self.rows, 1), [space.boundary.trace_size])
            rows = space.team.share(space.boundary.flux_size)
            given = space.boundary, Helmholtz(shift), rows, "combined", self.beta, 0
            system = build_system(interior, matrix, DenseRows(*given, *(each.T for each in entries)))
        options = replace(plan.options, rtol=min(plan.options.rtol, _RTOL))
        with ExitStack() as stack:
            with phase("factor"):
                many = replace(plan, options=options, in_blocks=plan.direct)
                invert = stack.enter_context(linear_solver(many, system))
            yield Pencil(self, system, invert, inside, outside)


class Pencil:
    """The map, on this rank's rows (size, b): the xᵢ inside Γ, and then an even share of each xᵢ on Γ.

    Each xᵢ is scaled by what it can still add to y₀, and λ by 1/κ. residual: the worst of the solves so far.
    """

    def __init__(
        self, sampled: Sampled, system: System, invert: LinearSolver, inside: Series, outside: Series
    ) -> None:
        self._sampled, self._system, self._invert, self._series = sampled, system, invert, (inside, outside)
        space, self.shift = sampled.on.space, system.boundary.kernel.kappa
        self.team, self._fixed = space.team, np.flatnonzero(space.held_by != FREE)
        self._units = np.repeat([1, abs(self.shift)], [space.boundary.trace_size, space.boundary.flux_size])
        self._share = self.team.share(len(self._units))
        self._lengths = sampled.cells.size, self._share.stop - self._share.start
        self.size = len(inside.tails) * self._lengths[0] + len(outside.tails) * self._lengths[1]
        self.residual = 0.0

    def noise(self, count: int) -> Complexes:
        """Vectors with a random x₀, which has a part along every mode."""
        vectors, random = np.zeros((self.size, count), complex), np.random.default_rng(self.team.rank)
        for levels in self._levels(vectors):
            levels[0] = random.standard_normal((levels.shape[1], 2 * count)).view(complex)
        return vectors

    def __call__(self, vectors: Complexes) -> Complexes:
        """Collective."""
        given, images = self._levels(vectors), np.empty(vectors.shape, complex)
        inside, outside = (
            np.tensordot(-series.weights[first:, 1:] / series.tails, levels, 1)
            for series, levels, first in zip(self._series, given, (1, 0), strict=True)
        )
        solved = self._solve(inside, np.hstack(self.team.gather_all(outside)) * self._units[:, None])
        for series, old, new, first in zip(self._series, given, self._levels(images), solved, strict=True):
            new[0], new[1:] = first, old[:-1] * (series.tails[1:] / series.tails[:-1])[:, None, None]
        return images

    def modes(self, vectors: Complexes) -> tuple[Complexes, Complexes]:
        """Π⁰u (b, cells, p) in each cell's orthonormal basis, and u and λ (b, n) on Γ, whole. Collective."""
        space, (inside, outside) = self._sampled.on.space, self._levels(vectors)
        polynomials = np.empty((vectors.shape[1], space.mesh.cell_count, dimension(space.order)), complex)
        for batch, dofs in zip(space.batches, self._sampled.cells.dofs, strict=False):
            polynomials[:, batch.cells] = apply(batch.element.orthogonal, inside[0][dofs]).transpose(2, 0, 1)
        return polynomials, np.vstack(self.team.gather_all(outside[0])).T * self._units

    def _levels(self, vectors: Complexes) -> list[Complexes]:
        """Views (degree, length, b) of the xᵢ inside Γ, and of those on it."""
        parts = np.split(vectors, [len(self._series[0].tails) * self._lengths[0]])
        return [
            part.reshape(len(series.tails), length, vectors.shape[1])
            for part, series, length in zip(parts, self._series, self._lengths, strict=True)
        ]

    def _solve(self, inside: Complexes, outside: Complexes) -> tuple[Complexes, Complexes]:
        """T₀⁻¹ Σⱼ (the matrices at node j) (vectors j), for vectors (nodes, n, b) inside Γ and on it."""
        system, terms, samples, count = self._system, self._sampled.cells, self._sampled.rows, inside.shape[2]
        interior, in_cells = system.local, list[Complexes | None]()
        with self.team.together():
            at_nodes, products = (
                np.zeros((len(interior.numbering.ids), count), complex),
                terms.products(inside),
            )
            for number, product in zip(range(len(interior.nodes)), products, strict=False):
                in_cells.append(interior.pass_on(number, product, at_nodes))
            for nodes, product in list(zip(terms.dofs, products, strict=True))[len(in_cells) :]:
                np.add.at(at_nodes, nodes, product)
            flat = outside.reshape(-1, count)
            on_boundary = (flat.T @ samples.reshape(len(flat), -1)).T
        loads = gather_loads(interior, at_nodes, self._fixed, np.zeros((len(self._fixed), count)), in_cells)
        norms = np.hypot(loads.norms, self.team.column_norms(on_boundary))
        # Once rounding has stopped a solve, the next need not try to pass it.
        rtol = np.full(count, 2 * self.residual * (self.residual > _RTOL))
        outcome = self._invert(loads.right_side, norms, rtol, on_boundary)
        self._judge(float(outcome.residuals.max()), rtol[0])
        nodal = loads.nodal_values(loads.skeleton_values(outcome.u))
        values = np.empty((terms.size, count), complex)
        with self.team.together():
            for number, dofs in enumerate(terms.dofs[: len(in_cells)]):
                values[dofs] = loads.cell_values(number, nodal)
        on_gamma = np.vstack([system.trace(outcome.u), system.whole_flux(outcome.flux)])
        return values, (on_gamma / self._units[:, None])[self._share]

    def _judge(self, residual: float, asked: float) -> None:
        if residual > asked or not np.isfinite(residual):
            self.residual = max(residual, self.residual)
        with self.team.together():
            if not residual <= _WORST_RESIDUAL:
                raise ConvergenceError(
                    f"no convergence: at wavenumber {self.shift:.6g} the relative residual stays at "
                    f"{residual:.1e}. Raise solver.max_iterations, or bring resonances.imag nearer to 0."
                )
