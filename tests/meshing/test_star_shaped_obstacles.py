"""Every kind of cell fills the domain around a random star-shaped obstacle, before and after refinement."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from meshes import assert_sound

from distsolver.case.dump import case_from_dict
from distsolver.mesh.measures import cell_areas
from distsolver.mesh.part import MeshPart
from distsolver.mesh.refine import make_refinable, refine
from distsolver.meshing.build import build_mesh


@st.composite
def smooth_stars(draw):
    """r = 1 + Σ a cos(m t + φ), and its area."""
    modes = draw(st.lists(st.integers(1, 7), min_size=1, max_size=3, unique=True))
    terms = [(draw(st.integers(1, 20)) / 100, mode, draw(st.integers(0, 6))) for mode in modes]
    radius = "(1" + "".join(f" + {a}*cos({mode}*t + {phase})" for a, mode, phase in terms) + ")"
    shape = {"shape": "curve", "x": f"{radius}*cos(t)", "y": f"{draw(st.sampled_from('+-'))}{radius}*sin(t)"}
    return shape, np.pi * (1 + sum(a**2 for a, _, _ in terms) / 2)


@st.composite
def polygonal_stars(draw):
    radii = np.array(draw(st.lists(st.integers(3, 16), min_size=3, max_size=9))) / 10
    step = 2 * np.pi / len(radii)
    corners = radii * np.exp(1j * step * np.arange(len(radii)))
    shape = {"shape": "polygon", "points": np.column_stack([corners.real, corners.imag]).tolist()}
    return shape, np.sin(step) * (radii @ np.roll(radii, 1)) / 2


@pytest.mark.parametrize("cells", ["grid", "quad", "triangle", "polygon"])
@settings(derandomize=True, deadline=None, max_examples=4)
@given(star=smooth_stars() | polygonal_stars(), penetrable=st.booleans())
@example(
    star=({"shape": "polygon", "points": [(0.3, 0), (0, 0.3), (-0.3, 0), (0, -1.5)]}, 0.54), penetrable=True
)
def test_area_orientation_and_conformity(cells, star, penetrable):
    shape, area = star
    tables = {"wave": {"wavenumber": 2}, "incident": {"type": "plane"}, "mesh": {"cells": cells}}
    obstacle = shape | ({"condition": "penetrable", "index": 1.5} if penetrable else {})
    case = case_from_dict({**tables, "obstacle": [obstacle], "boundary": {"shape": "circle", "radius": 2}})
    coarse = build_mesh(case).mesh
    for mesh in coarse, refine(refine(MeshPart.whole(make_refinable(coarse)))).mesh:
        assert_sound(mesh)
        areas = cell_areas(mesh)
        assert areas[mesh.region < 0].sum() == pytest.approx(4 * np.pi - area, rel=1e-10)
        assert areas[mesh.region == 0].sum() == pytest.approx(area * penetrable, rel=1e-10)
