"""Every example, each against a value from somewhere else. test_paper.py runs the paper's two."""

from dataclasses import replace

import numpy as np
import pytest
from problems import (
    DIRECTIONS,
    EXAMPLES,
    disc_far_field,
    disc_modes,
    example,
    kite_reference,
    radial_medium,
    relative,
    solved,
)
from scipy.special import h1vp

import distsolver as ds


def test_kite():
    angles, values = kite_reference(5)
    assert solved(example("kite"))["far_field"][angles] == pytest.approx(values, abs=1e-4)


def test_penetrable():
    run = solved(example("penetrable"))
    assert relative(run["far_field"], disc_far_field(15, condition="penetrable", index=1.5)) < 1e-4
    assert run["errors"]["l2"] < 1e-3 and np.hypot(*run["probes"]["total"][1]) > 2


def test_lens():
    exact = radial_medium(12, lambda r: np.sqrt(2 - r**2), 1)
    assert relative(solved(example("lens"))["far_field"], exact) < 1e-3


def test_coated():
    assert (
        relative(solved(example("coated"))["far_field"], radial_medium(6, lambda r: 1.4 + 0.4j, 1, core=0.7))
        < 1e-4
    )


def test_volume_source():
    transform = np.pi * 0.2**2 * np.exp(-((8 * 0.2) ** 2) / 4)
    exact = np.full(360, transform * np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * 8))
    assert relative(solved(example("volume_source"))["far_field"], exact) < 1e-4


def test_radiator():
    exact = np.sqrt(2 / (4j * np.pi)) * -1j * np.cos(np.radians(DIRECTIONS)) / (4 * h1vp(1, 4))
    assert relative(solved(example("radiator"))["far_field"], exact) < 1e-4


def test_voronoi():
    radians = np.radians(DIRECTIONS)
    exact = np.exp(0.25j * np.pi - 5j * (0.2 * np.cos(radians) + 0.1 * np.sin(radians))) / np.sqrt(40 * np.pi)
    assert relative(solved(example("voronoi"))["far_field"], exact) < 1e-4


def test_frequency_sweep():
    with ds.solve(example("frequency_sweep")) as result:
        solutions = result.summary()["solutions"]
    assert len(solutions) == 19
    for solution in solutions:
        kappa = solution["wavenumber"]
        amplitudes = disc_modes(kappa, "penetrable", index=2 + 0.02j)[1]
        assert solution["cross_sections"]["extinction"] == pytest.approx(
            -4 / kappa * amplitudes.real.sum(), rel=1e-4
        )


def test_angle_sweep():
    with ds.solve(example("angle_sweep")) as result:
        back = np.diagonal(result.scattering_width(result.angles + 180))
    assert back[:45] == pytest.approx(back[45:], abs=1e-4 * back[0])
    # Physical optics for a flat face of width 2 gives κ 2².
    assert back[0] == pytest.approx(40, rel=0.05)


def test_point_source():
    case = example("point_source")
    heard = solved(case)["probes"]["total"][1]
    swapped = replace(
        case, incident=ds.Incident(type="point", position=(2, 0.5)), output=ds.Output(probes=[(-1.5, 0)])
    )
    assert solved(swapped)["probes"]["total"][0] == pytest.approx(heard, abs=1e-3 * np.hypot(*heard))


@pytest.mark.parametrize("name", ["airfoil", "cavity", "several_bodies"])
def test_reciprocity(name):
    case = example(name)
    angles = np.array([case.angles[0], 160.0])
    with ds.solve(replace(case, incident=ds.Incident(type="plane", angle=angles.tolist()))) as result:
        matrix, solutions = result.far_field(angles + 180), result.summary()["solutions"]
    assert relative(matrix, matrix.T) < 1e-4
    assert solutions[0]["energy_balance"] < 1e-4 and solutions[0]["cross_sections"]["scattering"] > 1


def test_no_example_is_left_out():
    tested = {name.removeprefix("test_") for name in globals()} | set(test_reciprocity.pytestmark[0].args[1])
    assert {path.stem for path in EXAMPLES.glob("*.toml")} - tested == {"paper_annulus", "paper_square"}
