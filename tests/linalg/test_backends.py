"""PETSc against SciPy, PETSc's options, and the judgement of convergence."""

from dataclasses import replace

import pytest
from problems import disc, example, relative, solved

import distsolver as ds
from distsolver.linalg.backend import check_index_range
from distsolver.meshing.build import build_mesh


def with_options(options, **settings):
    return replace(
        disc(2, method=ds.Method(order=3)), solver=ds.SolverOptions(petsc_options=options, **settings)
    )


@pytest.mark.parametrize(
    "case",
    [example("paper_square", mesh__refine=1), example("several_bodies", wave__wavenumber=2, method__order=4)],
    ids=["johnson-nedelec", "combined"],
)
def test_scipy_and_petsc_agree(case, monkeypatch):
    runs = []
    for backend in ("petsc", "scipy"):
        monkeypatch.setenv("DISTSOLVER_BACKEND", backend)
        runs.append(solved(case))
        assert runs[-1]["backend"] == backend and runs[-1]["residual"] <= 1e-10
    assert relative(runs[1]["far_field"], runs[0]["far_field"]) < 1e-9


@pytest.mark.parametrize("backend", ["petsc", "scipy"])
@pytest.mark.parametrize(
    ("settings", "cure"), [({"max_iterations": 2}, "max_iterations"), ({"rtol": 1e-19}, "rtol")]
)
def test_no_convergence_is_an_error(backend, settings, cure, monkeypatch):
    monkeypatch.setenv("DISTSOLVER_BACKEND", backend)
    with pytest.raises(ds.ConvergenceError, match=cure):
        ds.solve(with_options("", **settings))


@pytest.mark.parametrize(
    "options",
    [
        "-ksp_type bcgs",
        "-ksp_type fgmres",
        "-ksp_pc_side left",
        "-interior_pc_type lu -interior_mat_mumps_icntl_7 0",
        "-pc_type fieldsplit -fieldsplit_u_pc_type lu -fieldsplit_lambda_pc_type lu",
    ],
)
def test_petsc_options_change_the_route_and_not_the_answer(options):
    run = solved(with_options(options))
    assert run["residual"] <= 1e-10 and not run["warnings"]
    assert relative(run["far_field"], solved(with_options(""))["far_field"]) < 1e-7


def test_petsc_options_take_effect_and_end_with_their_solve():
    loose, plain = solved(with_options("-ksp_rtol 1e-3")), solved(with_options(""))
    assert 1e-8 < loose["residual"] <= 1e-3 and plain["residual"] <= 1e-10
    with pytest.raises(ds.ConvergenceError):
        ds.solve(with_options("-ksp_max_it 1"))


def test_a_misspelt_petsc_option_is_reported():
    assert "-ksp_rtoll" in " ".join(solved(with_options("-ksp_rtoll 1e-3"))["warnings"])


def test_an_index_overflow_is_refused_beforehand():
    from petsc4py import PETSc

    mesh = build_mesh(example("paper_annulus")).mesh
    check_index_range("petsc", mesh, levels=7, order=2, ranks=1)
    with pytest.raises(ds.InputError, match="64-bit-indices"):
        check_index_range("petsc", mesh, levels=3 + 2 * PETSc.IntType().itemsize ** 2, order=2, ranks=1024)
