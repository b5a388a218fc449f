"""What large matrices take: no assembly, and each rank's own elimination before the sparse solver's."""

import json
from pathlib import Path

import pytest
from linalg.substructures import APART, DISC, ON_GLASS, against_series, against_small
from ranks import mpirun


def test_the_far_field_is_that_of_the_series():
    assert against_series() < 1e-6


@pytest.mark.parametrize(("case", "backend"), [(APART, "petsc"), (ON_GLASS, "petsc"), (DISC, "scipy")])
def test_it_is_the_same_preconditioner_as_the_sparse_solvers(case, backend, monkeypatch):
    monkeypatch.setenv("DISTSOLVER_BACKEND", backend)
    difference, more_iterations, used = against_small(case)
    assert used and difference < 1e-9 and more_iterations == 0


@pytest.mark.parametrize(
    "options",
    [
        {"petsc_options": "-interior_pc_type lu"},
        {"petsc_options": "-subdomain_pc_type lu", "preconditioner": "schwarz"},
    ],
)
def test_a_solver_that_an_option_chooses_gets_the_whole_matrix(options, caplog):
    difference, _, used = against_small(DISC, **options)
    assert not used and difference < 1e-9 and "no effect" not in caplog.text


def test_options_of_a_mumps_that_has_nothing_left_to_do_are_not_called_misspelt(caplog):
    difference, _, _ = against_small(DISC, petsc_options="-mat_mumps_icntl_14 100")
    assert difference < 1e-9 and "no effect" not in caplog.text


@pytest.mark.parametrize("ranks", [2, 4])
def test_on_several_ranks(ranks):
    job = mpirun(ranks, Path(__file__).with_name("substructures.py"))
    assert job.returncode == 0, job.stderr
    found = json.loads(job.stdout)
    assert all(used and difference < 1e-9 and more == 0 for difference, more, used in found["solves"]), found
    difference, least, most = found["products"]
    assert difference < 1e-13 and 0.1 < least <= most < 10
