"""Problems on polygonal meshes and from files, which the tests and scripts/validate share."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from meshes import annulus
from problems import example, hidden_source, solved
from user_files import OCC, save_annulus, written

import distsolver as ds
from distsolver import problem
from distsolver.meshing.build import Meshed
from distsolver.readers.gmsh_session import gmsh_model


def _annulus_case(order, size):
    case = example("paper_annulus", wave__wavenumber=2, **hidden_source(0.2, 0.1))
    return replace(case, mesh=ds.MeshOptions(cells="polygon", size=size), method=ds.Method(order=order))


def on_voronoi_cells(order, size):
    return solved(_annulus_case(order, size))


def on_non_convex_cells(order, size):
    """No mesher makes such cells, and no polygon file holds curves, so the mesh is handed to the solver."""
    rings = round(1 / size)
    mesh = annulus(rings, 8 * rings, cells="chevron")
    with patch.object(problem, "build_mesh", lambda case, *job: Meshed(mesh, case)):
        return solved(_annulus_case(order, size))


POLYGONS = {"Voronoi": on_voronoi_cells, "non-convex": on_non_convex_cells}


def _step_disc(path):
    with gmsh_model() as gmsh:
        gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    return path


DISC_FILES = {
    "disc.geo": lambda path: written(path, OCC + "Circle(1) = {0, 0, 0, 1};"),
    "disc.step": _step_disc,
    "ring.brep": save_annulus,
    "ring.msh": lambda path: save_annulus(path, order=4, size=0.4),
}


def difference_from_disc(case, **keys):
    """The relative difference, in the maximum norm, from the far field of the unit disc as a shape."""
    disc = replace(
        case, mesh=ds.MeshOptions(), obstacles=[ds.Obstacle("circle", radius=1, **keys)], method=ds.Method()
    )
    found, truth = solved(case)["far_field"], solved(disc)["far_field"]
    return np.abs(found - truth).max() / np.abs(truth).max()
