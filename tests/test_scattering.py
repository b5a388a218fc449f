"""Scattering with default settings, against series, reference values and physical laws."""

from dataclasses import replace

import numpy as np
import pytest
from problems import (
    BODIES,
    CONDITIONS,
    DIRECTIONS,
    DRIVEN,
    disc,
    disc_far_field,
    disc_modes,
    disc_scattered,
    driven_disc,
    example,
    kite,
    kite_reference,
    plane_wave,
    radial_medium,
    relative,
    solved,
)

import distsolver as ds


@pytest.mark.parametrize("kappa", [0.01, 1, 10])
@pytest.mark.parametrize("condition", CONDITIONS)
def test_disc_against_its_series(condition, kappa):
    exact = disc_far_field(kappa, **CONDITIONS[condition])
    default = solved(disc(kappa, condition, exact=ds.Exact(series=True)))
    assert relative(default["far_field"], exact) < 1e-4
    assert default["errors"]["l2"] < 1e-3 and default["iterations"] <= 15 and not default["warnings"]
    amplitudes = disc_modes(kappa, **CONDITIONS[condition])[1]
    scattering, extinction = 4 / kappa * (abs(amplitudes) ** 2).sum(), -4 / kappa * amplitudes.real.sum()
    assert default["cross_sections"]["scattering"] == pytest.approx(scattering, rel=1e-4)
    assert default["cross_sections"]["absorption"] == pytest.approx(
        extinction - scattering, abs=1e-4 * extinction
    )
    assert relative(solved(disc(kappa, condition, method=ds.Method(order=12)))["far_field"], exact) < 1e-9


@pytest.mark.parametrize("condition", DRIVEN)
def test_disc_with_boundary_data(condition):
    exact = disc_far_field(10, condition=DRIVEN[condition])
    assert relative(solved(driven_disc(10, condition))["far_field"], exact) < 1e-4


def test_disc_at_high_frequency():
    run = solved(disc(50))
    assert relative(run["far_field"], disc_far_field(50)) < 1e-4 and run["iterations"] <= 15


def test_deep_condensation_keeps_its_digits():
    """Rounding must not grow from one level of patches to the next, of which this mesh has many."""
    run = solved(disc(50, "penetrable", method=ds.Method(order=12)))
    assert relative(run["far_field"], disc_far_field(50, **CONDITIONS["penetrable"])) < 1e-9


@pytest.mark.parametrize("order", range(1, 13))
def test_every_order_has_a_usable_default_mesh(order):
    run = solved(disc(3, "hard", method=ds.Method(order=order)))
    assert relative(run["far_field"], disc_far_field(3, condition="hard")) < (2e-2 if order < 4 else 1e-4)


@pytest.mark.parametrize("kappa", [1, 5])
def test_kite_against_reference_values(kappa):
    angles, values = kite_reference(kappa)
    assert solved(kite(kappa, method=ds.Method(order=12)))["far_field"][angles] == pytest.approx(
        values, abs=1e-8
    )


@pytest.mark.parametrize(
    ("name", "tolerance"), [("close bodies", 1e-4), ("L-shape", 1e-3), ("glass square", 1e-3)]
)
def test_defaults_against_a_finer_solve(name, tolerance):
    case = plane_wave(3, BODIES[name], angle=25)
    finer = replace(case, method=ds.Method(order=10))
    assert relative(solved(case)["far_field"], solved(finer)["far_field"]) < tolerance


def test_reciprocity_and_the_optical_theorem_for_mixed_bodies():
    angles = np.array([20.0, 95.0, 231.0])
    with ds.solve(example("several_bodies", incident__angle=angles.tolist())) as result:
        matrix, solutions = result.far_field(angles + 180), result.summary()["solutions"]
    assert relative(matrix, matrix.T) < 1e-5
    for solution in solutions:
        sections = solution["cross_sections"]
        assert sections["absorption"] > 0.1 * sections["extinction"]
        assert sections["scattering"] + sections["absorption"] == pytest.approx(
            sections["extinction"], rel=1e-5
        )


def test_the_energy_balance_shows_a_poor_mesh():
    poor = solved(disc(10, "hard", method=ds.Method(order=1), mesh=ds.MeshOptions(size=0.3)))
    assert poor["energy_balance"] > 1e-3 and "too coarse" in " ".join(poor["warnings"])


def test_an_answer_lost_to_rounding_comes_with_a_warning():
    assert "energy balance is off" in " ".join(solved(disc(1e-30, "hard"))["warnings"])


@pytest.mark.parametrize("distance", [1.6, 4])
@pytest.mark.parametrize("condition", ["soft", "impedance", "absorbing"])
def test_point_source_inside_and_outside_the_boundary(condition, distance):
    case = disc(4, condition, boundary=ds.Boundary(shape="circle", radius=2.2))
    points = [(0.3, 1.2), (-1.8, 0.2), (0, 2.2 + 1e-9), (0, 2.2), (7, -3)]
    case = replace(
        case, incident=ds.Incident(type="point", position=(distance, 0)), output=ds.Output(probes=points)
    )
    exact = disc_scattered(4, points, source=distance, **CONDITIONS[condition])
    with ds.solve(case) as result:
        (solution,) = result.summary()["solutions"]
        assert relative(result.field(points, "scattered"), exact) < 2e-4
        assert np.isnan(result.field([(0.2, 0.1)])[0]) == (condition != "absorbing")
    assert relative(np.array(solution["probes"]["scattered"]) @ [1, 1j], exact) < 2e-4
    assert solution["energy_balance"] < 1e-3


def test_a_source_inside_a_penetrable_body_is_reciprocal():
    inside, outside = (0.3, 0.2), (-2.5, 1)

    def heard(source, receiver):
        case = replace(disc(3, "penetrable"), incident=ds.Incident(type="point", position=source))
        with ds.solve(case) as result:
            assert result.summary()["solutions"][0]["energy_balance"] < 1e-3
            return result.field(receiver)

    # A source's strength is 1/ρ, which keeps its singularity that of (i/4) H₀.
    assert 2 * heard(inside, outside) == pytest.approx(heard(outside, inside), rel=2e-4)


def test_a_lossy_variable_medium_against_the_radial_equation():
    bump = ds.Medium(index="1 + (0.2 + 0.1j) * exp(-4 * r**2)")
    run = solved(plane_wave(4, [], medium=bump))
    assert (
        relative(run["far_field"], radial_medium(4, lambda r: 1 + (0.2 + 0.1j) * np.exp(-4 * r**2), 3)) < 1e-4
    )
    assert run["cross_sections"]["absorption"] > 0.1 and run["energy_balance"] < 1e-5


def test_sweeps_equal_single_solves():
    wavenumbers, angles = [2.0, 3.0], np.linspace(0, 345, 70)
    fixed = {
        "mesh": ds.MeshOptions(size=0.5),
        "method": ds.Method(order=5),
        "boundary": ds.Boundary("circle", radius=3),
    }
    with ds.solve(
        replace(plane_wave(wavenumbers, [ds.Obstacle("kite")], angles.tolist()), **fixed)
    ) as result:
        patterns, solutions = result.far_field(DIRECTIONS), result.summary()["solutions"]
    assert max(solution["residual"] for solution in solutions) <= 1e-10
    # The second block of angles finds most of what it needs in the search space of the first.
    assert solutions[69]["iterations"] < solutions[0]["iterations"] / 2
    for index in (3, 69, 100):
        single = replace(
            plane_wave(wavenumbers[index // 70], [ds.Obstacle("kite")], angles[index % 70]), **fixed
        )
        assert relative(patterns[index], solved(single)["far_field"]) < 1e-8


@pytest.mark.parametrize(("scale", "centre"), [(1e-6, (0, 0)), (1e3, (0, 0)), (1, (2e4, -1e4))])
def test_units_and_position_do_not_matter(scale, centre):
    run = solved(
        plane_wave(5 / scale, [ds.Obstacle("circle", radius=scale, center=centre, condition="hard")])
    )
    radians = np.radians(DIRECTIONS)
    phase = np.exp(5j / scale * (centre[0] * (1 - np.cos(radians)) - centre[1] * np.sin(radians)))
    assert relative(run["far_field"], np.sqrt(scale) * phase * disc_far_field(5, condition="hard")) < 1e-4


def test_nothing_scatters_off_an_invisible_body():
    run = solved(plane_wave(2, [ds.Obstacle("kite", condition="penetrable", index=1)]))
    assert not run["far_field"].any() and run["residual"] == 0


def test_a_wavenumber_at_which_the_grids_cells_resonate():
    kappa = np.pi * np.sqrt(2) / 0.25
    case = disc(
        kappa,
        mesh=ds.MeshOptions(size=0.25),
        method=ds.Method(order=10),
        boundary=ds.Boundary("circle", radius=2),
    )
    assert relative(solved(case)["far_field"], disc_far_field(kappa)) < 1e-6


def test_a_wave_along_a_hard_screen_passes_with_no_alarm():
    screen = ds.Obstacle("segment", points=[(-1, 0), (1, 0)], condition="hard")
    run = solved(plane_wave(2, [screen], angle=180, method=ds.Method(order=4)))
    assert np.abs(run["far_field"]).max() < 1e-14 and run["warnings"] == []
