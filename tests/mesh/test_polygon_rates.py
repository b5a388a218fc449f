"""Orders k + 1 in L² and k in H¹ on polygons with curved boundaries, for an off-centre point source."""

import numpy as np
import pytest
from meshes import annulus

from distsolver import solver
from distsolver.case.dump import case_from_dict
from distsolver.mesh.build import Meshed

ANNULUS = {
    "wave": {"wavenumber": 2},
    "obstacle": [
        {
            "shape": "circle",
            "radius": 1,
            "condition": "dirichlet",
            "value": "0.25j * hankel1(0, kappa * sqrt((x - 0.2)**2 + (y - 0.1)**2))",
        }
    ],
    "boundary": {"shape": "circle", "radius": 2},
    "exact": {"point_source": [0.2, 0.1]},
}


def assert_rates(order, meshes):
    """The rates between two solves, with h taken from the number of cells."""
    cases = [case_from_dict({**ANNULUS, "mesh": mesh, "method": {"order": order}}) for mesh in meshes]
    coarse, fine = (solver.solve(case).summary() for case in cases)
    before, after = (summary["solutions"][0]["errors"] for summary in (coarse, fine))
    rates = [2 * np.log(before[n] / after[n]) / np.log(fine["cells"] / coarse["cells"]) for n in ("l2", "h1")]
    assert rates == pytest.approx([order + 1, order], abs=0.25)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_voronoi_meshes(order):
    assert_rates(order, [{"cells": "polygon", "size": size} for size in (0.25, 0.125)])


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_non_convex_cells(order, monkeypatch):
    def chevrons(case, ranks):
        rings = round(1 / case.mesh.size)
        return Meshed(annulus(rings, 8 * rings, cells="chevron"), case)

    monkeypatch.setattr(solver, "build_mesh", chevrons)
    assert_rates(order, [{"size": 1 / rings} for rings in (4, 8)])
