"""What a run hands to the result file."""

from distsolver.arrays import Complexes, Floats
from distsolver.bem.space import BoundarySpace
from distsolver.case.model import Case
from distsolver.exterior.base import Orders
from distsolver.frozen import frozen
from distsolver.mesh.part import MeshPart


@frozen
class Setting:
    """The mesh and the spaces that solutions live on. Only `part` and `frames` differ between ranks.

    case: with the defaults that were chosen. frames: (local cells, 3, 2), see `cvem.polynomials`.
    h: the largest cell diameter. backend: "petsc" or "scipy".
    """

    case: Case
    order: int
    part: MeshPart
    frames: Floats
    boundary: BoundarySpace
    h: float
    backend: str


@frozen
class Solutions:
    """A block of b solutions. Only `coefficients` differs between ranks. NaN marks what does not apply.

    indices: their places in the case's order, wavenumber first and then angle.
    coefficients: (b, local cells, dimension) of the scattered field, or None if fields are not kept.
    trace: (b, trace_size) and flux: (b, flux_size), the scattered field and λ on the artificial boundary.
    histories: relative residual norms, from iteration 0. residuals: (b,) the true ones at the end.
    errors: (b, 2) relative L² and H¹. far_field: (b, angles). probes_scattered, probes_total: (b, probes).
    cross_sections: (b, 3) scattering, extinction, absorption. energy_balance: (b,) its relative defect.
    setting: the same object for as long as it is the same; None for the one that the run started with.
    absorption_by_body: (b, obstacles). surface: (b, points, 2) the total field and ∂u/∂ν on the outlines.
    error_estimates: (b,) of the relative error, from above; None if none were made. orders: of a grating.
    """

    indices: list[int]
    coefficients: Complexes | None
    trace: Complexes
    flux: Complexes
    iterations: list[int]
    histories: list[Floats]
    residuals: Floats
    errors: Floats
    far_field: Complexes
    probes_scattered: Complexes
    probes_total: Complexes
    cross_sections: Floats
    energy_balance: Floats
    setting: Setting | None = None
    error_estimates: Floats | None = None
    orders: Orders | None = None
    absorption_by_body: Floats | None = None
    surface: Complexes | None = None
