"""Triangles and quadrilaterals: Gmsh's where it can make them, and else from the grid's points."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from distsolver.errors import InputError
from distsolver.geometry.layout import Layout
from distsolver.mesh.mesh import Mesh
from distsolver.mesh.refine import split_cells
from distsolver.meshing import defaults
from distsolver.meshing.gaps import gap_limits
from distsolver.meshing.meshers.gmsh_cells import DELAUNAY, FRONTAL, FRONTAL_FOR_QUADS, gmsh_cells
from distsolver.meshing.meshers.grid import lattice_triangles
from distsolver.meshing.meshers.merge import paired
from distsolver.meshing.meshers.quality import cell_quality
from distsolver.meshing.meshers.repair import checked, or_else_grid, valid_mesh
from distsolver.meshing.sectors import Sectors
from distsolver.meshing.sizing import Sizing
from distsolver.meshing.spans import Spans

_NEARLY_SQUARE, _POOR = 0.25, 0.03  # values of `cell_quality`


@or_else_grid("triangle")
def triangle_mesh(layout: Layout, sizing: Sizing) -> Mesh:
    return checked(uncut_triangles(sizing), sizing.layout)


def uncut_triangles(sizing: Sizing) -> Mesh:
    if _suits_gmsh(sizing):
        # The frontal algorithms make the better uniform meshes, but do not follow steep grading.
        algorithm = DELAUNAY if len(sizing.spots) else FRONTAL
        with suppress(InputError):
            mesh = valid_mesh(
                sizing.edges, partial(gmsh_cells, sizing=sizing, algorithm=algorithm, paired=False)
            )
            checked(mesh, sizing.layout)
            return mesh
    return valid_mesh(sizing.edges, partial(lattice_triangles, sizing=sizing))


@or_else_grid("quad")
def quad_mesh(layout: Layout, sizing: Sizing) -> Mesh:
    """Gmsh's pairing of triangles where it is complete and sound; else a mesh twice as coarse, split up."""
    poor: list[tuple[float, Mesh]] = []
    for attempt, wanted in _gmsh_attempts(sizing) if _suits_gmsh(sizing) else []:
        try:
            mesh = checked(attempt(), sizing.layout)
        except InputError:
            continue
        if (mesh.side_counts == 4).all():
            quality = float(cell_quality(mesh).min())
            if quality > wanted:
                return mesh
            poor.append((quality, mesh))
    if not poor:
        return checked(_lattice_quads(sizing), sizing.layout)
    # A thin wedge or gap leaves slender cells in any mesh, so a later, larger one must be clearly better.
    best = max(quality for quality, _ in poor)
    return next(mesh for quality, mesh in poor if quality >= min(best, best / 2))


def _suits_gmsh(sizing: Sizing) -> bool:
    """Gmsh is given no screen, cusp or long narrow channel, and no edge near its own tolerances."""
    edges, sectors = sizing.edges, Sectors.of(sizing.layout)
    return not (
        sizing.layout.screens.any()
        or sectors.angle.min() < defaults.SHARPEST_FOR_GMSH
        or edges.lengths.min() < sizing.least / 4
        or (edges.lengths > 4 * gap_limits(edges, sectors, np.zeros(len(edges)))).any()
    )


def _gmsh_attempts(sizing: Sizing) -> list[tuple[Callable[[], Mesh], float]]:
    """Ways to make quadrilaterals, each with the quality at which the others need not be tried."""
    edges = sizing.divided(sizing.edge_counts(multiple=2))
    pairs = partial(gmsh_cells, sizing=sizing, paired=True)
    # Twice the slope would be too steep for Gmsh.
    gentle = replace(sizing, growth=sizing.growth / 2)
    coarse_edges = gentle.divided(gentle.edge_counts(multiple=2) // 2)

    def split(edges: Spans, paired: bool) -> Mesh:
        return split_cells(gmsh_cells(edges, gentle, DELAUNAY, paired, factor=2.0), keep_triangles=False)

    # Cutting an edge in three keeps their number even, as quadrilaterals need.
    attempts: list[tuple[Callable[[], Mesh], float]] = [
        (partial(valid_mesh, edges, partial(pairs, algorithm=DELAUNAY), 3), _POOR),
        (partial(valid_mesh, coarse_edges, partial(split, paired=True)), _POOR),
        (partial(valid_mesh, coarse_edges, partial(split, paired=False)), _POOR),
    ]
    if not len(sizing.spots) and not edges.curved.any():  # Walls at right angles give a regular grid.
        regular = partial(valid_mesh, edges, partial(pairs, algorithm=FRONTAL_FOR_QUADS), 3)
        attempts.insert(0, (regular, _NEARLY_SQUARE))
    return attempts


def _lattice_quads(sizing: Sizing) -> Mesh:
    sizes = {region: 2 * size for region, size in sizing.region_sizes.items()}
    spots = sizing.spots.copy()
    spots[spots[:, 3] == 0, 2] *= 2  # Those along curves and gaps keep their size, for the cells' shape.
    coarse = replace(sizing, size=2 * sizing.size, region_sizes=sizes, spots=spots)

    def pairs(edges: Spans) -> Mesh:
        triangles = lattice_triangles(edges, coarse)
        return Mesh.from_polygons(
            triangles.vertices, *paired(triangles), edges.marked_edges(), triangles.curves
        )

    return split_cells(valid_mesh(coarse.edges, pairs), keep_triangles=False)
