"""One rank's rows of the coupled system, in a form that every back end reads.

    [ interior   -Rᵀ Qᵀ ] [u]   [load]
    [ B R         C     ] [λ] = [ 0  ]        (the paper's section 5.4)

R picks the values on the artificial boundary out of u, Q is the boundary's mass matrix, and B and C are those
of a `BoundaryOperator`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from distsolver.arrays import Complexes, Ints
from distsolver.assembly.absorption import absorbing_matrices
from distsolver.assembly.interior import Interior
from distsolver.bem.operator import BoundaryOperator
from distsolver.frozen import frozen
from distsolver.parallel.matrices import SharedMatrix
from distsolver.parallel.team import Team


@frozen
class System:
    """Blocks of b vectors are split by rows: u as (owned, b), and λ as (r, b) for `boundary.rows`.

    local: the local matrices that `interior` (owned, unknowns) is the sum of.
    trace_ids: (trace_size,) the unknown at each node of the artificial boundary; FIXED on a soft ground.
    first: the number of this rank's first unknown.
    symmetric: whether `interior` is. may_be_singular: whether the whole can come near that on its own.
    """

    local: Interior
    team: Team
    first: int
    interior: SharedMatrix
    trace_ids: Ints
    boundary: BoundaryOperator

    symmetric: ClassVar[bool] = True
    may_be_singular: ClassVar[bool] = False

    @cached_property
    def mass(self) -> sparse.csr_matrix:
        """(flux_size, flux_size), whole. Its first trace_size columns are Q."""
        return self.boundary.space.mass()

    @cached_property
    def owned_trace(self) -> tuple[Ints, Ints]:
        """The boundary nodes that this rank owns: their places on the boundary, and among its unknowns."""
        rows = self.trace_ids - self.first
        places = np.flatnonzero((rows >= 0) & (rows < self.interior.shape[0]))
        return places, rows[places]

    @cached_property
    def from_flux(self) -> sparse.csr_matrix:
        """This rank's rows (owned, flux_size) of Rᵀ Qᵀ."""
        places, rows = self.owned_trace
        entries = self.mass[places].tocoo()
        shape = self.interior.shape[0], self.mass.shape[0]
        return sparse.csr_matrix((entries.data, (rows[entries.row], entries.col)), shape)

    def absorbing(self) -> sparse.csr_matrix:
        """This rank's rows of -Rᵀ (βQ - γS) R. With it, `interior` has no resonance. Collective."""
        sides = absorbing_matrices(self.local.space, self.boundary.beta, self.boundary.gamma)
        return self.local.numbering.owned_rows([sides])

    def from_local(self, inverse: Callable[[Complexes], Complexes]) -> Callable[[Complexes], Complexes]:
        """A rough inverse of `interior` with `absorbing`, from one that knows only the `local` matrices."""
        return inverse

    def trace(self, u: Complexes) -> Complexes:
        """R u, whole: (trace_size, b). Collective."""
        places, rows = self.owned_trace
        trace = np.zeros((len(self.trace_ids), u.shape[1]), complex)
        trace[places] = u[rows]
        return self.team.sum(trace)

    def whole_flux(self, flux: Complexes) -> Complexes:
        """Every rank's rows of λ together: (flux_size, b). Collective."""
        return np.concatenate(self.team.gather_all(flux))

    def boundary_product(self, u: Complexes, flux: Complexes) -> Complexes:
        """The last block row times (u, λ). Collective."""
        return self.boundary.product(self.trace(u), self.whole_flux(flux))


def build_system(interior: Interior, matrix: SharedMatrix, boundary: BoundaryOperator) -> System:
    """Join this rank's rows of both kinds. Collective."""
    space, numbering = interior.space, interior.numbering
    trace_ids = np.zeros(space.boundary.trace_size, np.int64)
    trace_ids[space.trace_places] = numbering.ids[space.trace_nodes]
    return System(interior, space.team, numbering.first, matrix, space.team.sum(trace_ids), boundary)
