"""Which solver a sweep over angles gets, what reaches it, and what a factored system can be asked."""

import logging
import re
from contextlib import ExitStack
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from problems import DIRECTIONS, disc, disc_far_field, plane_wave, relative, solved

import distsolver as ds
from distsolver.assembly.interior import build_interior
from distsolver.assembly.space import build_space
from distsolver.assembly.system import build_system
from distsolver.bem.operator import DenseRows
from distsolver.exterior.free import FreeSpace
from distsolver.linalg.backend import linear_solver
from distsolver.linalg.plan import choose_solver
from distsolver.meshing.build import build_mesh
from distsolver.parallel.launch import start
from distsolver.parallel.matrices import Assembled
from distsolver.parallel.partition import distribute

ROUTES = pytest.mark.parametrize(
    ("backend", "many"), [("petsc", False), ("petsc", True), ("scipy", True)], ids=["gmres", "block", "scipy"]
)


@cache
def small_system():
    mesh, case = build_mesh(disc(2, method=ds.Method(order=2), mesh=ds.MeshOptions(size=0.5)))
    team = start()
    space = build_space(case, 2, team, distribute(team, mesh, 0))
    return build_system(*build_interior(space, 2.0, False), FreeSpace(case, 2.0).rows(space))


def scaled(system, factor):
    return replace(system, interior=Assembled(system.team, system.interior.rows() * factor))


def loads(columns=3):
    load = np.random.default_rng(0).standard_normal((small_system().interior.shape[0], columns)) + 0j
    return load, np.linalg.norm(load, axis=0)


def factored(options="", backend="petsc", many=True, system=None):
    plan = choose_solver(backend, ds.SolverOptions(petsc_options=options), 1, many)
    return linear_solver(plan, system or small_system())


def asked(options, **route):
    with factored(options, **route) as solve:
        return solve(*loads())


def error(outcome):
    """Against LAPACK on the whole block matrix."""
    system, load = small_system(), loads(outcome.u.shape[1])[0]
    unit = np.eye(len(load), dtype=complex)
    lower = np.hstack([system.boundary.on_trace(unit[system.trace_ids]), system.boundary.flux_entries()])
    matrix = np.vstack([np.hstack([system.interior.rows().toarray(), -system.from_flux.toarray()]), lower])
    exact = np.linalg.solve(matrix, np.vstack([load, 0 * outcome.flux]))
    return relative(np.vstack([outcome.u, outcome.flux]), exact)


@ROUTES
def test_each_route_agrees_with_a_dense_solve_and_needs_only_products(backend, many, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(DenseRows, "flux_entries", None)
        outcome = asked("", backend=backend, many=many)
    assert error(outcome) < 1e-9 and outcome.residuals.max() <= 1e-10


def test_monitors_reach_the_block_method_and_leave_it_as_it_was(tmp_path, caplog):
    shown = {
        name: tmp_path / name for name in ("monitor", "monitor_true_residual", "view", "converged_reason")
    }
    watched = asked(" ".join(f"-ksp_{name} ascii:{path}" for name, path in shown.items()))
    shown = {name: path.read_text() for name, path in shown.items()}
    np.testing.assert_allclose(watched.histories, asked("", backend="scipy").histories, rtol=1e-4, atol=1e-14)
    worst = np.max(watched.histories, axis=0)
    np.testing.assert_allclose([float(n) for n in re.findall(r"norm (\S+)", shown["monitor"])][1:], worst[1:])
    true = [float(n) for n in re.findall(r"true resid norm (\S+)", shown["monitor_true_residual"])]
    np.testing.assert_allclose(true[1:], np.linalg.norm(watched.histories, axis=0)[1:], rtol=1e-3, atol=1e-14)
    assert f"CONVERGED_RTOL iterations {len(worst) - 1}" in shown["converged_reason"]
    assert "block GMRES on the artificial boundary: 3 right-hand sides" in shown["view"]
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_limits_reach_the_block_method(tmp_path):
    view = f" -ksp_view ascii:{tmp_path / 'view'}"
    for option, bound in ("-ksp_rtol 1e-4", 1e-4), ("-ksp_rtol 0 -ksp_atol 1e-3", 1e-3 / loads()[1]):
        residuals = asked(option + view).residuals
        assert (residuals <= bound).all() and residuals.max() > 1e-8
        assert "block GMRES" in (tmp_path / "view").read_text()
    with pytest.raises(ds.ConvergenceError, match="at iteration 2,"):
        asked(f"-ksp_max_it 2 -ksp_converged_reason ascii:{tmp_path / 'reason'}")
    assert "DIVERGED_" in (tmp_path / "reason").read_text()


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ("-ksp_type bcgs", "type: bcgs"),
        ("-ksp_gmres_restart 7", "restart=7"),
        ("-pc_type fieldsplit -fieldsplit_u_pc_type lu -fieldsplit_lambda_pc_type lu", "type: fieldsplit"),
    ],
)
def test_a_sweep_can_ask_for_another_method(options, shown, tmp_path):
    assert error(asked(f"{options} -ksp_view ascii:{tmp_path / 'view'}")) < 1e-8
    assert shown in (tmp_path / "view").read_text()


def test_a_sweep_from_a_case_is_monitored_in_blocks(tmp_path):
    case = replace(
        disc(2, method=ds.Method(order=5)),
        incident=ds.Incident(type="plane", angle=[30, 100, 0]),
        solver=ds.SolverOptions(petsc_options=f"-ksp_view ascii:{tmp_path / 'view'}"),
    )
    with ds.solve(case) as result:
        assert relative(result.far_field(DIRECTIONS, solution=2), disc_far_field(2)) < 1e-4
    assert "block GMRES" in (tmp_path / "view").read_text()


@ROUTES
def test_some_columns_may_be_given_a_looser_tolerance(backend, many):
    with factored(backend=backend, many=many) as solve:
        loose = solve(*loads(2), np.array([1e-3, 1e-3]))
        mixed = solve(*loads(2), np.array([1e-3, 0]))
    assert 1e-8 < loose.residuals.max() <= 1e-3
    assert mixed.residuals[0] <= 1e-3 and mixed.residuals[1] <= 1e-10


def test_solvers_that_are_open_together_keep_their_own_options(caplog):
    start()
    from petsc4py import PETSc

    before = PETSc.Options().getAll()
    with ExitStack() as later:
        with factored("-ksp_rtol 1e-3 -ksp_type fgmres") as loose:
            tight = later.enter_context(factored("-ksp_max_it 50"))
            assert 1e-8 < loose(*loads()).residuals.max() <= 1e-3
        assert error(tight(*loads())) < 1e-9 and error(tight(*loads(5))) < 1e-9
    assert PETSc.Options().getAll() == before and "no effect" not in caplog.text


@ROUTES
@pytest.mark.parametrize("size", [np.nan, np.inf, 1e200])
def test_numbers_out_of_range_get_one_error_and_no_noise(backend, many, size, capfd):
    system, (load, norms) = small_system(), loads()
    with np.errstate(invalid="ignore"):
        absurd, load = scaled(system, size), load * size
    with pytest.raises(ds.InputError, match="matrix is too large"), factored("", backend, many, absurd):
        pass
    with pytest.raises(ds.InputError, match="side is too large"), factored("", backend, many) as solve:
        solve(load, norms)
    assert capfd.readouterr() == ("", "")


@ROUTES
def test_a_singular_system_gets_one_error_and_no_noise(backend, many, capfd):
    empty = scaled(small_system(), 0)
    with pytest.raises(ds.InputError, match="singular"), factored("", backend, many, empty):
        pass
    assert capfd.readouterr() == ("", "")


def test_a_breakdown_is_not_blamed_on_the_limit():
    with pytest.raises(ds.ConvergenceError, match="broke down"):
        asked("-ksp_type richardson -ksp_richardson_scale 50")


@ROUTES
@pytest.mark.parametrize("rtol", [1e-30, 1e-300])
@pytest.mark.filterwarnings("error")
def test_a_tolerance_below_rounding_stops_at_rounding(backend, many, rtol):
    plan = choose_solver(backend, ds.SolverOptions(rtol=rtol), 1, many)
    floor = r"residual is \d.\de-1[5-7] at iteration \d\d?, and rounding"
    with pytest.raises(ds.ConvergenceError, match=floor), linear_solver(plan, small_system()) as solve:
        solve(*loads())


@pytest.mark.parametrize(
    ("backend", "body", "radius", "coupling"),
    [
        ("petsc", {"condition": "impedance", "impedance": 1e-8j}, 1, "combined"),
        ("scipy", {"condition": "penetrable", "index": 1.3, "density": 1e-8}, 1, "combined"),
        ("petsc", {}, 1e-9, "johnson-nedelec"),
    ],
)
def test_small_equations_are_solved_beside_huge_ones(backend, body, radius, coupling, monkeypatch):
    monkeypatch.setenv("DISTSOLVER_BACKEND", backend)
    tables = {"method": ds.Method(order=5, coupling=coupling), "mesh": ds.MeshOptions(size=0.4 * radius)}
    run = solved(plane_wave(1 / radius, [ds.Obstacle("circle", radius=radius, **body)], **tables))
    assert relative(run["far_field"] / np.sqrt(radius), disc_far_field(1, **body)) < 1e-7
