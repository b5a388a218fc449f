"""A mesh from a file is solved as it is, unless a tolerance makes it the start."""

from dataclasses import replace

import numpy as np
from mesh_problems import DISC_FILES
from problems import DIRECTIONS, disc_far_field, relative
from user_files import file_case

import distsolver as ds


def test_a_finished_mesh_is_refined_only_on_request(tmp_path):
    case = file_case(DISC_FILES["ring.msh"](tmp_path / "ring.msh"))
    case = replace(case, wave=ds.Wave(12), incident=ds.Incident(angle=0))
    exact = disc_far_field(12)
    with ds.solve(replace(case, method=ds.Method(order=2))) as given:
        assert np.isnan(given.error_estimate).all() and relative(given.far_field(DIRECTIONS), exact) > 1e-3
    with ds.solve(replace(case, method=ds.Method(order=2, tolerance=1e-4))) as adapted:
        assert relative(adapted.far_field(DIRECTIONS), exact) < adapted.error_estimate[0] <= 1e-4
