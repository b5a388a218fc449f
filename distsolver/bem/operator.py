"""The boundary equation as the solvers see it: some of its rows, known by their products."""

from abc import ABC, abstractmethod

from distsolver.arrays import Complexes
from distsolver.bem.kernel import Kernel
from distsolver.bem.matrices import coupling_rows
from distsolver.bem.space import BoundarySpace
from distsolver.frozen import frozen


@frozen
class BoundaryOperator(ABC):
    """The r consecutive `rows` of B u + C λ = 0, over all the loops of `space`.

    `matrices.coupling_rows` defines B and C. A subclass is one way to store them, and its products may be
    collective. The `combined` row resembles the mass times λ - βu - γ ∂²u/∂s². For a γ other than 0, it has
    γ S Q⁻¹ times the first identity added to it. Where Γ lies in two media, β is one for each edge (edges,).
    """

    space: BoundarySpace
    kernel: Kernel
    rows: slice
    coupling: str
    beta: complex | Complexes
    gamma: complex

    @property
    def row_count(self) -> int:
        return int(self.rows.stop - self.rows.start)

    @property
    def shares_work(self) -> bool:
        """Whether `product` costs about as much as one of its two terms."""
        return False

    @abstractmethod
    def on_trace(self, trace: Complexes) -> Complexes:
        """B u (r, b), for whole traces (trace_size, b)."""

    @abstractmethod
    def on_flux(self, flux: Complexes) -> Complexes:
        """C λ (r, b), for whole fluxes (flux_size, b)."""

    def product(self, trace: Complexes, flux: Complexes) -> Complexes:
        """B u + C λ."""
        return self.on_trace(trace) + self.on_flux(flux)

    @abstractmethod
    def flux_entries(self) -> Complexes:
        """The rows (r, flux_size) of C in Fortran order, to be factored. They may cost their full size."""


@frozen
class DenseRows(BoundaryOperator):
    """Every entry is kept."""

    _b: Complexes
    _c: Complexes

    def on_trace(self, trace: Complexes) -> Complexes:
        return self._b @ trace

    def on_flux(self, flux: Complexes) -> Complexes:
        return self._c @ flux

    def on_trace_transposed(self, values: Complexes) -> Complexes:
        """These rows' term (trace_size, b) of Bᵀ μ, for their part (r, b) of μ."""
        return self._b.T @ values

    def flux_entries(self) -> Complexes:
        return self._c


def boundary_operator(
    space: BoundarySpace, kernel: Kernel, rows: slice, coupling: str, beta: complex
) -> DenseRows:
    """Assemble some rows in full."""
    rows = slice(*rows.indices(space.flux_size)[:2])
    entries = coupling_rows(space, kernel, rows, coupling, beta)
    return DenseRows(space, kernel, rows, coupling, beta, 0, *entries)
