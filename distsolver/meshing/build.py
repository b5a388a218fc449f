"""From a case to its coarse mesh."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from distsolver.arrays import cross
from distsolver.case.model import Case
from distsolver.geometry.layout import VOID, Layout
from distsolver.mesh.mesh import ARTIFICIAL, Mesh
from distsolver.meshing import defaults
from distsolver.meshing.budget import Job, check_memory
from distsolver.meshing.domain import Domain
from distsolver.meshing.enclosure import default_boundary
from distsolver.meshing.placement import obstacle_layout, with_boundary
from distsolver.meshing.report import points_per_wavelength
from distsolver.meshing.size_rules import case_sizing
from distsolver.meshing.sizing import Sizing
from distsolver.meshing.source_checks import check_point_source, check_supports
from distsolver.meshing.spans import Spans
from distsolver.meshing.support import supports

log = logging.getLogger("distsolver")


class Meshed(NamedTuple):
    """The mesh before `refine`, and the case with the defaults that were chosen for it."""

    mesh: Mesh
    case: Case


def build_mesh(case: Case, ranks: int = 1, nodes: int = 1) -> Meshed:
    """Serial. The `ranks` that will solve, and the `nodes` they run on, enter the check of memory alone."""
    case.limits.check_probes(case.output)
    with case.limits.on_files():
        return _build(case, Job(ranks, nodes))


def _build(case: Case, job: Job) -> Meshed:
    given: Mesh | Layout
    if case.mesh.file is None:
        given = obstacle_layout(case)
    else:
        from distsolver.readers.read import read_mesh_file

        given, case = read_mesh_file(case)
    if isinstance(given, Mesh):
        mesh, domain = given, Domain.of_mesh(given)
        check_point_source(case, domain)
        check_supports(supports(case, domain), domain)
        case = _with_order(case, domain.diameter)[0]
    else:
        mesh, case = _generated(given, case, job)
    assert case.method.order is not None
    check_memory(case, mesh.cell_count, int((mesh.edge_tag == ARTIFICIAL).sum()), case.method.order, job)
    if isinstance(given, Mesh) or not _surely_fine(case, case.method.order):
        _warn_if_coarse(mesh, case, case.method.order)
    return Meshed(replace(mesh, curved=case.mesh.curved), case)


def _generated(layout: Layout, case: Case, job: Job) -> tuple[Mesh, Case]:
    if ARTIFICIAL not in layout.tags:
        if case.boundary is None or case.boundary.shape is None:
            bodies = Domain.of_layout(layout)
            case = replace(case, boundary=default_boundary(case, bodies, supports(case, bodies)))
        layout = with_boundary(layout, case)
    domain = Domain.of_layout(layout)
    check_point_source(case, domain)
    found = supports(case, domain)
    check_supports(found, domain)
    cells = case.mesh.cells or defaults.CELLS
    case, order = _with_order(replace(case, mesh=replace(case.mesh, cells=cells)), layout.diameter)
    sizing = case_sizing(layout, case, order, found, partial(_check_size, case=case, order=order, job=job))
    return _mesher(cells)(layout, sizing), case


def _with_order(case: Case, diameter: float) -> tuple[Case, int]:
    order = case.method.order or defaults.order(max(case.wavenumbers), diameter)
    return replace(case, method=replace(case.method, order=order)), order


def _mesher(cells: str) -> Callable[[Layout, Sizing], Mesh]:
    if cells == "grid":
        from distsolver.meshing.meshers.grid import grid_mesh

        return grid_mesh
    if cells == "polygon":
        from distsolver.meshing.meshers.voronoi import voronoi_mesh

        return voronoi_mesh
    from distsolver.meshing.meshers.unstructured import quad_mesh, triangle_mesh

    return quad_mesh if cells == "quad" else triangle_mesh


def _check_size(sizing: Sizing, case: Case, order: int, job: Job) -> None:
    """Refuse a sizing whose mesh cannot fit, with work that does not depend on how fine it is."""
    spans = Spans.whole(sizing.layout)
    spans = spans.split(spans.curved)
    offsets = spans.polylines - sizing.layout.joints[0]
    swept = cross(offsets[:, :-1], offsets[:, 1:]).sum(axis=1) / 2
    floor = 1e-40 * sizing.layout.diameter  # keeps the counts finite
    density = (spans.regions != VOID) / sizing.of_regions(spans.regions).clip(min=floor) ** 2
    edges = spans.lengths / sizing.of_borders(spans.border).clip(min=floor)
    in_spots = ((sizing.spots[:, 3] / sizing.spots[:, 2]) ** 2).sum()
    cells = max(swept @ (density[:, 0] - density[:, 1]), edges.sum() / 2, in_spots)
    cells *= 2.3 if case.mesh.cells == "triangle" else 1
    check_memory(case, cells, edges[sizing.layout.tags[spans.border] == ARTIFICIAL].sum(), order, job)


def _warn_if_coarse(mesh: Mesh, case: Case, order: int) -> None:
    found = points_per_wavelength(mesh, case, order)
    if found < 2 * np.pi * order / defaults.coarsest_wave_step(order):
        log.warning(
            f"the mesh is too coarse for the wavelength: at order {order} its largest cells have {found:.1f} "
            f"points per wavelength, and {2 * np.pi * order / defaults.wave_step(order):.0f} are advised. "
            "Expect large errors. Raise method.order or mesh.refine, or lower mesh.size."
        )


def _surely_fine(case: Case, order: int) -> bool:
    """Whether the mesh made for this case needs no measuring, which takes time if it is large."""
    if case.mesh.size is None:
        return True
    index = max([1.0, *(abs(each.index) for each in case.obstacles if each.penetrable and each.index)])
    step = max(case.wavenumbers) * index * case.mesh.size / 2**case.mesh.refine
    return case.medium is None and 2 * step < defaults.coarsest_wave_step(order)
