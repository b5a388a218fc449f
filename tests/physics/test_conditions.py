"""A new boundary condition is one class, and one entry among the case's keys."""

import pytest
from problems import disc_far_field, plane_wave, relative, solved

import distsolver as ds
from distsolver.case import bodies
from distsolver.physics import conditions


@pytest.fixture
def anechoic(monkeypatch):
    monkeypatch.setitem(bodies.CONDITION_KEYS, "anechoic", bodies.Keys())

    class Anechoic(conditions.Condition, name="anechoic"):
        def admittance(self, kappa):
            return 1j * kappa

    yield
    del conditions.CONDITIONS["anechoic"]


def test_a_new_condition_is_solved_measured_and_drawn(anechoic, tmp_path):
    case = plane_wave(3, [ds.Obstacle("circle", radius=1, condition="anechoic")], exact=ds.Exact(series=True))
    run = solved(case)
    assert relative(run["far_field"], disc_far_field(3, condition="impedance", impedance=1)) < 1e-6
    assert run["errors"]["l2"] < 1e-4
    assert run["cross_sections"]["absorption"] > 1 and run["energy_balance"] < 1e-6

    from distsolver.meshing.build import build_mesh
    from distsolver.plots.mesh import plot_mesh

    plot_mesh(*build_mesh(case)[:2], tmp_path / "mesh.png")
    assert (tmp_path / "mesh.png").stat().st_size > 1000
