"""Scenes in pictures, exports and files: screens, parts, touching bodies, graded bodies and copies."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
from matplotlib.colors import to_rgb

import distsolver as ds
from distsolver import solver
from distsolver.case.dump import case_from_dict
from distsolver.export.convert import export
from distsolver.meshing.build import build_mesh
from distsolver.parallel.launch import start
from distsolver.plots import raster
from distsolver.plots.draw import result_figure
from distsolver.plots.mesh import CONDITION_COLOURS, mesh_figure
from distsolver.store.merge import merge
from distsolver.sweep import Stopped

# No wave enters the closed screen, so the total field jumps across it from about 1 to exactly 0.
CAGE = {"shape": "segment", "points": [[-2, -1], [0, -1], [0, 1], [-2, 1], [-2, -1]], "condition": "hard"}
COATED = {"shape": "circle", "radius": 0.5, "center": [1.5, 0.5], "condition": "hard", "name": "rod"}
SLAB = {"shape": "rectangle", "size": [1.6, 0.6], "center": [1.5, -0.3], "condition": "penetrable"}
SCENE = case_from_dict(
    {
        "wave": {"wavenumber": [0.5, 0.6]},
        "incident": {"type": "plane", "angle": 30},
        "obstacle": [
            CAGE,
            {**COATED, "part": [{"where": "y > 0.5", "condition": "impedance", "impedance": 2}]},
            {**SLAB, "index": "1.2 + 0.1*x"},
        ],
        "method": {"order": 3},
        "mesh": {"size": 0.6},
        "output": {"probes": [[0, 0], [-1, 0], [0.2, 0]], "far_field": 4},
    }
)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    with ds.solve(SCENE, output=tmp_path_factory.mktemp("scene") / "scene.h5") as solved:
        yield solved


def colours_of(figure):
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    return lambda axes, points: pixels[tuple(axes.transData.transform(points).astype(int).T[::-1])]


def on_rod(degrees, radius=0.5):
    return [1.5, 0.5] + radius * np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def test_no_colour_is_smeared_across_a_screen(result, monkeypatch):
    monkeypatch.setattr(raster, "FEWEST_PIXELS", 100)
    figure = result_figure(result._stored, "total", 0)
    figure.set_dpi(200)
    axes, colours = figure.axes[1], colours_of(figure)
    (image,) = axes.images
    x = np.linspace(-2.4, -1.6, 400)
    seen = colours(axes, np.column_stack([x, np.full(400, 0.3)]))
    outside, inside = image.to_rgba(abs(result.field([[-2.2, 0.3], [-1.8, 0.3]], solution=0)))[:, :3]
    line = x[seen.min(axis=1) > 0.99]
    assert line.min() < -2 < line.max() and np.ptp(line) < 0.4
    assert np.abs(inside - to_rgb("#440154")).max() < 0.02 < 0.3 < np.abs(outside - inside).max()
    edge = 0.025  # The line's own edge is blended with what lies under it.
    assert np.abs(seen[x > line.max() + edge] - inside).max() < 0.02
    assert np.abs(seen[x < line.min() - edge] - outside).max() < 0.06
    assert np.abs(colours(axes, on_rod([45, 90, 135])) - to_rgb(CONDITION_COLOURS["impedance"])).max() < 0.02
    assert np.abs(colours(axes, on_rod([0, 90, 270], 0.35)) - 0xB4 / 255).max() < 0.01
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["impedance part"]


def test_the_mesh_shows_screens_as_lines_and_parts_in_their_own_colours():
    figure = mesh_figure(*build_mesh(SCENE))
    axes, colours = figure.axes[0], colours_of(figure)
    for name, points in (
        ("hard", [[-2, 0.1], [-1.1, 1], *on_rod([200, 340])]),
        ("impedance", on_rod([20, 90, 160])),
        ("penetrable", [[1, -0.6], [2.3, -0.2]]),
    ):
        assert np.abs(colours(axes, points) - to_rgb(CONDITION_COLOURS[name])).max() < 0.01
    in_cage = np.random.default_rng(0).uniform([-1.9, -0.9], [-0.1, 0.9], (50, 2))
    assert np.median(colours(axes, in_cage)) == 1
    labels = [
        "hard: obstacle 1, rod",
        "penetrable: obstacle 3",
        "impedance: part of rod",
        "artificial boundary",
    ]
    assert [text.get_text() for text in figure.axes[1].get_legend().get_texts()] == labels


def test_each_face_of_a_screen_is_exported_with_its_own_field(result, tmp_path):
    export(result._stored, tmp_path / "a.vtkhdf", solution=1)
    with h5py.File(tmp_path / "a.vtkhdf") as file:
        points, corners, offsets = (file["VTKHDF"][name][:] for name in ("Points", "Connectivity", "Offsets"))
        field = file["VTKHDF/PointData/total_magnitude"][:]
    centres = np.add.reduceat(points[corners, :2], offsets[:-1]) / np.diff(offsets)[:, None]
    caged = (np.abs(centres - [-1, 0]).max(axis=1) < 1).repeat(np.diff(offsets))
    on_screen = np.isclose(np.abs(points[corners, :2] - [-1, 0]).max(axis=1), 1)
    assert (caged & on_screen).sum() > 50 and field[corners[caged]].max() < 1e-3
    assert field[corners[on_screen & ~caged]].min() > 0.3


def test_a_scene_is_stored_resumed_and_merged(result, tmp_path):
    with pytest.raises(Stopped):
        solver.run(SCENE, start(None), tmp_path / "resumed.h5", stop=lambda: True)
    ds.solve(SCENE, output=tmp_path / "resumed.h5", resume=True).close()
    for task in range(2):
        solver.run(SCENE, start(None), tmp_path / f"{task}.h5", part=(task, 2)).close()
    merge([tmp_path / "1.h5", tmp_path / "0.h5"], tmp_path / "merged.h5")
    points = [[0, 0], [1.5, 0.5], [-1, 0], [0.2, 0], [1.2, -0.3]]
    assert np.isnan(result.field(points, solution=0)).tolist() == [True, True, False, False, False]
    for name in "resumed.h5", "merged.h5":
        with ds.load_result(tmp_path / name) as other:
            assert other.case.obstacles == SCENE.obstacles
            np.testing.assert_allclose(other.field(points), result.field(points), atol=1e-9)


@pytest.mark.parametrize("index", ["4 - 3*x**2", lambda x, y: 4 - 3 * x**2], ids=["text", "function"])
def test_pixels_follow_the_wavelength_in_a_graded_body(index, monkeypatch):
    monkeypatch.setattr(raster, "FEWEST_PIXELS", 1)
    body = ds.Obstacle("circle", radius=1, condition="penetrable", index=index)
    with ds.solve(
        replace(SCENE, wave=ds.Wave(2), obstacles=[body], mesh=None, method=ds.Method(6))
    ) as solved:
        picture = raster.sample(solved._stored, 0)
    per_wavelength = len(picture.known) / np.ptp(picture.extent[:2]) * 2 * np.pi / (2 * 4)
    assert 9 < per_wavelength < (10 if isinstance(index, str) else 30)
