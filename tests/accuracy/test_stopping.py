"""Where a solve starts, and how it ends if the tolerance is out of reach or has nothing to measure."""

from dataclasses import replace

import numpy as np
import pytest
from accuracy_cases import discs, true_errors
from exact_fields import Disc, Wave

import distsolver as ds
from distsolver.accuracy.refinement import Blame
from distsolver.accuracy.stopping import Round, hopeless
from distsolver.meshing.build import build_mesh


def disc(kappa, condition="soft"):
    return discs([Disc(0j, 1.0, condition)], Wave(kappa, 20))


def warnings_of(case):
    with ds.solve(case) as result:
        return " ".join(result.summary()["warnings"]), result.error_estimate[0]


def test_a_looser_tolerance_starts_coarser():
    square = replace(disc(3).case, obstacles=[ds.Obstacle("rectangle", size=(1, 1))])
    starts = [build_mesh(replace(square, method=ds.Method(tolerance=each))) for each in (1e-2, False, 1e-7)]
    loose, fixed, tight = (mesh.cell_count * case.method.order**2 for mesh, case in starts)
    assert 2 * loose < fixed < tight / 2


@pytest.mark.parametrize("order", [1, 11])
def test_a_given_order_and_a_coarse_mesh_are_only_the_start(order):
    tables = {
        "method": ds.Method(order=order, tolerance=1e-5),
        "mesh": ds.MeshOptions(size=2, refine=int(order == 1)),
    }
    known = disc(12).asking(None, **tables)
    with ds.solve(known.case) as result:
        assert max(true_errors(known, result)) < 1e-5 and result.summary()["warnings"] == []


OUT_OF_REACH = {
    "rounding allows no more": lambda: disc(1e-30, "hard").case,
    "Lower solver.rtol": lambda: replace(disc(3).case, solver=ds.SolverOptions(rtol=1e-2)),
    "corner .* has no limit": lambda: replace(
        disc(1).case,
        obstacles=[ds.Obstacle("rectangle", size=(1, 1), condition="penetrable", index=1.4j, density=-2)],
    ),
    "johnson-nedelec coupling has no unique": lambda: replace(
        disc(2.404825557695773 / 2).case,
        boundary=ds.Boundary("circle", radius=2),
        method=ds.Method(coupling="johnson-nedelec"),
    ),
}


@pytest.mark.parametrize("reason", OUT_OF_REACH)
def test_a_miss_is_an_error_that_keeps_the_result(reason, tmp_path):
    case = OUT_OF_REACH[reason]()
    with pytest.raises(ds.ConvergenceError, match=f"above the tolerance 0.0001: .*{reason}") as caught:
        ds.solve(replace(case, method=replace(case.method, tolerance=1e-4)), output=tmp_path / "best.h5")
    caught.value.result.close()
    with ds.load_result(tmp_path / "best.h5") as result:
        assert result.error_estimate[0] > 1e-4


def test_a_miss_of_the_default_is_a_warning():
    text, estimate = warnings_of(OUT_OF_REACH["rounding allows no more"]())
    assert "above the tolerance" in text and estimate > 0.1


def test_refinement_stops_at_the_limit_of_memory():
    tables = {"mesh": ds.MeshOptions(size=0.8), "limits": ds.Limits(memory_gb=0.165)}
    with pytest.raises(ds.ConvergenceError, match=r"does not fit in limits.memory_gb; .* worst near \("):
        ds.solve(disc(25).asking(None, method=ds.Method(order=4, tolerance=1e-8), **tables).case)


def test_a_slow_trend_is_given_up_only_if_its_end_is_too_costly():
    mesh = build_mesh(disc(1).case).mesh
    blame, regular = Blame(*np.ones((3, mesh.cell_count))), np.full(len(mesh.vertices), np.inf)
    rounds = [Round(1e-2 / 2**i, 400 / 2**i, 10_000 * 2**i) for i in range(3)]
    assert "about 4e+06 unknowns" in hopeless(mesh, regular, blame, rounds, lambda growth: growth < 99)
    assert hopeless(mesh, regular, blame, rounds, lambda growth: growth < 101) is None


def test_a_field_of_zero_does_not_run_away():
    odd = ds.Obstacle("circle", radius=1, condition="dirichlet", value="y")
    text, estimate = warnings_of(
        ds.Case(ds.Wave(3), None, [odd], output=ds.Output(probes=[(1.1, 0), (3, 0)]))
    )
    assert text.startswith("the field at the probes is 0") and estimate < 1e-4
    silent = ds.Source("-(144 * (x**2 + y**2) - 20) * exp(-6 * (x**2 + y**2))")
    text, estimate = warnings_of(ds.Case(ds.Wave(2), None, [], ds.Boundary("circle", radius=2.5), silent))
    assert text.startswith("the far field is 0") and estimate < 1e-4
