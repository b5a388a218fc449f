"""What a mesh amounts to: its counts, the shapes of its cells, its resolution and the memory of a solve."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.case.model import Case
from distsolver.geometry.arcs import STRAIGHT
from distsolver.mesh.measures import cell_areas, cell_diameters, not_star_shaped, rim_centres
from distsolver.mesh.mesh import ARTIFICIAL, Mesh
from distsolver.mesh.part import MeshPart
from distsolver.mesh.refine import make_refinable
from distsolver.mesh.rims import rims_of
from distsolver.meshing.budget import Borders, case_memory
from distsolver.physics.problem import Physics

# Angles within this many degrees of flat are hanging nodes or points of a smooth curve.
_FLAT_DEGREES = 1e-3


def describe(mesh: Mesh, case: Case, ranks: int = 1) -> dict[str, Any]:
    """A JSON-able account of what `build_mesh` returned, without refining it.

    Counts are exact for the refined mesh, and sizes are halved at each level. "shapes" is before refinement.
    """
    order, levels = case.method.order, case.mesh.refine
    assert order is not None
    shapes = _shapes(mesh)
    memory = sum(case_memory(case, mesh.cell_count, _boundary_edges(mesh), order, ranks, Borders.of(mesh)))
    mesh = make_refinable(mesh) if levels else mesh
    totals = MeshPart.whole(mesh).totals
    for _ in range(levels):
        totals = totals.refined()
    diameters = cell_diameters(mesh) * 0.5**levels
    return {
        "order": order,
        "refine": levels,
        **{name: count for name, count in asdict(totals).items() if name in ("cells", "edges", "vertices")},
        "curved_edges": int((mesh.edge_curve != STRAIGHT).sum()) * mesh.curved << levels,
        "boundary_edges": _boundary_edges(mesh) << levels,
        "dofs": totals.dofs(order),
        "area": float(cell_areas(mesh).sum()),
        "h": float(diameters.max()),
        "h_min": float(diameters.min()),
        "points_per_wavelength": points_per_wavelength(mesh, case, order),
        "memory_gb": memory / 1e9,
        "shapes": shapes,
    }


def points_per_wavelength(mesh: Mesh, case: Case, order: int) -> float:
    """The fewest nodes along one local wavelength after `refine`, as on squares of the cells' diameters."""
    physics, diameters, step = Physics.of(case), cell_diameters(mesh), 0.0
    corners = mesh.vertices[mesh.side_vertex]
    # Off centre and off the vertices, where a formula such as sin(r)/r may have no value.
    means = np.add.reduceat(corners, mesh.offsets[:-1]) / mesh.side_counts[:, None]
    inside = 0.63 * means + 0.37 * corners[mesh.offsets[:-1]]
    for region in np.unique(mesh.region):
        own = mesh.region == region
        for kappa in {min(case.wavenumbers), max(case.wavenumbers)}:
            index = np.abs(physics.material(region).index(inside[own], kappa))
            step = max(step, kappa * float((index * diameters[own]).max()))
    return 2 * math.pi * order * math.sqrt(2) * 2**case.mesh.refine / max(step, 1e-200)


def _boundary_edges(mesh: Mesh) -> int:
    return int((mesh.edge_tag == ARTIFICIAL).sum())


def _shapes(mesh: Mesh) -> dict[str, Any]:
    """Quality is the diameter of a disc in the kernel over the cell's: 0.71 for a square, 0 with none."""
    diameters = cell_diameters(mesh)
    quality, narrowest, widest, shortest = np.empty((4, mesh.cell_count))
    centres: Floats = np.empty((mesh.cell_count, 2))
    for rims in rims_of(mesh):
        relative, angles, cells = rim_centres(rims), np.degrees(rims.angles()), rims.cells
        centres[cells] = rims.origins + relative
        quality[cells] = 2 * rims.clearances(relative).clip(min=0) / diameters[cells]
        narrowest[cells], widest[cells] = angles.min(axis=1), angles.max(axis=1)
        shortest[cells] = length(rims.corners - np.roll(rims.corners, 1, axis=1)).min(axis=1)
    counts, cells_with = np.unique(mesh.side_counts, return_counts=True)
    return {
        "cells_by_sides": {str(count): int(cells) for count, cells in zip(counts, cells_with, strict=True)},
        "median_quality": float(np.median(quality)),
        "worst_quality": float(quality.min()),
        "worst_cell_at": centres[quality.argmin()].tolist(),
        "smallest_angle": float(narrowest.min()),
        "largest_angle": float(widest.max()),
        "shortest_edge_ratio": float((shortest / diameters).min()),
        "reentrant_cells": int((widest > 180 + _FLAT_DEGREES).sum()),
        "not_star_shaped": int(not_star_shaped(mesh).sum()),
    }
