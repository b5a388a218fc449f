"""Pictures of results: their pixels and curves against fields known in closed form, and their files."""

import shutil
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from known_result import far_field, known_case, names_in, scattered, write
from PIL import Image
from scipy.special import h1vp

from distsolver.case.model import Case, Incident, Obstacle, Output, Wave
from distsolver.errors import InputError
from distsolver.plots import fields, raster, sweeps
from distsolver.plots.draw import plot_result, result_figure
from distsolver.plots.patterns import decibel_range
from distsolver.plots.raster import scattered_on_grid
from distsolver.result import load_result
from distsolver.solver import solve
from distsolver.store.stored import Stored

DISC = Obstacle("circle", radius=1)


@pytest.fixture(autouse=True)
def small_pictures(monkeypatch):
    monkeypatch.setattr(raster, "FEWEST_PIXELS", 150)


@pytest.fixture(scope="module")
def known(tmp_path_factory):
    """Solution 3 has wavenumber 2 and angle 90."""
    path = tmp_path_factory.mktemp("plots") / "known.h5"
    write(path)
    return path


def solved(tmp_path, *tables, **options):
    solve(Case(*tables, **options), output=tmp_path / "a.h5").close()
    return tmp_path / "a.h5"


def figure_of(path, kind=None, row=0):
    with Stored(path) as stored:
        figure = result_figure(stored, kind, row)
    return figure, {axes.get_title(): axes for axes in figure.axes}


def total(kappa, angle, points):
    direction = np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])
    return scattered(kappa, angle, points) + np.exp(1j * kappa * points @ direction)


def pixel_centres(image):
    (left, right, bottom, top), count = image.get_extent(), len(image.get_array())
    s = (np.arange(count) + 0.5) / count
    return np.stack(np.meshgrid(left + s * (right - left), bottom + s * (top - bottom)), axis=-1)


def colours_at(pixels, axes, points):
    x, y = axes.transData.transform(points).astype(int).T
    return np.asarray(pixels)[-1 - y, x, :3].astype(int)


def spiral(inner, outer):
    t = np.linspace(0, 1, 300)
    return (inner + (outer - inner) * t)[:, None] * np.column_stack([np.cos(40 * t), np.sin(40 * t)])


def test_the_screen_shows_the_field_with_no_seam_and_a_solid_obstacle(known):
    figure, panels = figure_of(known, "field", 3)
    figure.canvas.draw()
    pixels, around = figure.canvas.buffer_rgba(), spiral(1.05, 2.9)
    for name, field in ("Total", total), ("Scattered", scattered):
        for part, take in ("real part", np.real), ("magnitude", np.abs):
            axes = panels[f"{name} field, {part}"]
            (image,) = axes.images
            points = pixel_centres(image)
            outside = np.linalg.norm(points, axis=-1) > 1
            expected = take(field(2, 90, points[outside]))
            np.testing.assert_allclose(image.get_array()[outside], expected, atol=1e-6)
            colours = image.to_rgba(take(field(2, 90, around)), bytes=True)[:, :3]
            assert np.abs(colours_at(pixels, axes, around) - colours).max() <= 14
            assert (colours_at(pixels, axes, spiral(0, 0.95)) == 0xB4).all()


@pytest.mark.parametrize("pixels_per_wavelength", [6, 10, 15])
def test_interpolation_outside_the_mesh_is_within_one_colour(known, pixels_per_wavelength):
    x = 2 * np.pi / 3 / pixels_per_wavelength * np.arange(-35, 35)
    points = np.stack(np.meshgrid(x + 0.4, x - 0.7), axis=-1)
    with Stored(known) as stored, load_result(known) as result:
        found, direct = scattered_on_grid(stored, 4, points), result.field(points, "scattered", 4)
    np.testing.assert_allclose(found, direct, rtol=1 / 256)


def test_pixels_follow_the_wavelength_and_too_few_give_a_warning(known, monkeypatch, caplog):
    monkeypatch.setattr(raster, "FEWEST_PIXELS", 1)
    with Stored(known) as stored:
        picture = raster.sample(stored, 4)
        assert picture.extent == pytest.approx((-3, 3, -3, 3))
        assert len(picture.known) == int(10 * 6 * 3 / (2 * np.pi))
        assert not caplog.text
        monkeypatch.setattr(raster, "MOST_PIXELS", 8)
        raster.sample(stored, 4)
    assert "3 wavelengths across" in caplog.text


def test_the_animation_runs_forward_through_one_period(known, tmp_path, monkeypatch):
    figures, new_figure = [], fields.new_figure
    monkeypatch.setattr(fields, "new_figure", lambda *size: figures.append(new_figure(*size)) or figures[0])
    monkeypatch.setattr(fields, "FRAMES", 4)
    with load_result(known) as result:
        plot_result(result._stored, tmp_path / "wave.gif", solution=3)
    axes, around = figures[0].axes[0], spiral(1.05, 2.9)
    with Image.open(tmp_path / "wave.gif") as gif:
        assert (gif.n_frames, gif.info["loop"]) == (4, 0)
        for frame in range(4):
            gif.seek(frame)
            colours = axes.images[0].to_rgba((total(2, 90, around) * (-1j) ** frame).real, bytes=True)
            assert np.abs(colours_at(gif.convert("RGB"), axes, around) - colours[:, :3]).max() <= 14


def test_a_point_source_is_in_view_and_does_not_take_the_colours(tmp_path):
    figure, panels = figure_of(solved(tmp_path, Wave(3), Incident("point", position=(-5, 0)), DISC))
    (image,) = panels["Total field, magnitude"].images
    assert image.get_extent()[0] < -5
    assert 0.2 < np.ma.median(image.get_array()) / image.get_clim()[1] < 0.6
    assert image.colorbar.extend == "max"
    assert "Scattered far field 2π|u∞|² (dB)" in panels


def test_the_pattern_of_a_radiator(tmp_path):
    """A unit radial velocity cos θ on the unit circle radiates H₁(κr) cos θ / (κ H₁'(κ))."""
    path = solved(tmp_path, Wave(2), None, replace(DISC, condition="neumann", value="cos(theta)"))
    _, panels = figure_of(path)
    assert list(panels) == [
        "Radiated field, real part",
        "Radiated field, magnitude",
        "Far field 2π|u∞|² (dB)",
    ]
    polar = panels["Far field 2π|u∞|² (dB)"]
    theta, levels = polar.lines[0].get_data()
    exact = 10 * np.log10(2 * np.cos(theta) ** 2 / abs(2 * h1vp(1, 2)) ** 2)
    np.testing.assert_allclose(levels, np.maximum(exact, polar.get_ylim()[0]), atol=0.01)
    with load_result(path) as result, pytest.raises(InputError, match="needs a plane wave"):
        plot_result(result._stored, tmp_path / "a.png", "monostatic")


@pytest.mark.parametrize("far_angles", [360, [10]])
def test_a_sweep_with_no_fields_shows_its_curves_in_order(tmp_path, monkeypatch, far_angles):
    monkeypatch.setattr(sweeps, "_ROWS_AT_ONCE", 2)
    wave, incident = Wave(frequency=[150, 50, 100], speed=343), Incident("plane", [200, 30, 110])
    shape, output = Obstacle("ellipse", radii=(1, 0.6)), Output(far_field=far_angles, fields=False)
    path = solved(tmp_path, wave, incident, shape, output=output)
    _, panels = figure_of(path, row=7)
    with load_result(path) as result:
        sections = [each["cross_sections"]["scattering"] for each in result.summary()["solutions"]]
        for fixed, label, x, rows in (
            ("incidence at 30°", "frequency (Hz)", [50, 100, 150], [4, 7, 1]),
            ("100 Hz", "angle of incidence (degrees)", [30, 110, 200], [7, 8, 6]),
        ):
            back = [result.scattering_width(result.angles[row] + 180, row) for row in rows]
            for name, y in (
                ("Monostatic width", 10 * np.log10(back)),
                ("Cross sections", np.take(sections, rows)),
            ):
                axes = panels[f"{name}, {fixed}"]
                assert axes.get_xlabel() == label
                np.testing.assert_allclose(axes.lines[0].get_data(), [x, y], atol=1e-8)
            (colours,) = panels[f"Scattering width (dB), {fixed}"].collections
            levels = 10 * np.log10([result.scattering_width(np.arange(360), row) for row in rows]).T
            np.testing.assert_allclose(colours.get_array().ravel(), levels.ravel(), atol=1e-8)
        with pytest.raises(InputError, match="output.fields = true"):
            plot_result(result._stored, tmp_path / "a.gif")


def test_a_sweep_with_no_plane_wave_shows_its_probes(tmp_path):
    path = solved(
        tmp_path,
        Wave([0.01, 0.1, 1]),
        Incident("point", position=(3, 0)),
        DISC,
        output=Output(probes=[[0, 4]]),
    )
    axes = figure_of(path, "sweep")[1]["Total field at the probes"]
    with load_result(path) as result:
        np.testing.assert_allclose(axes.lines[0].get_ydata(), abs(result.field([0, 4])))
    assert axes.get_xscale() == "log"


def test_the_far_field_is_drawn_between_the_stored_angles(known):
    angles, levels = figure_of(known, "far-field", 5)[1]["Scattering width"].lines[0].get_data()
    assert np.diff(angles).max() <= 0.5
    np.testing.assert_allclose(levels, 10 * np.log10(2 * np.pi * abs(far_field(3, 90, angles)) ** 2))


def test_nulls_do_not_stretch_the_decibels():
    assert decibel_range(np.array([12, -np.inf, -300])) == (-35, 15)
    assert decibel_range(np.array([-np.inf])) == (-50, 0)


def test_formats_keep_names_as_text_and_ignore_the_users_settings(known, tmp_path):
    name = r"$\oops{$ <翼>"
    shutil.copy(known, tmp_path / f"{name}.h5")
    settings = {"text.usetex": True, "figure.facecolor": "black"}
    with load_result(tmp_path / f"{name}.h5") as result, matplotlib.rc_context(settings):
        for picture in "a.PNG", "a.svg", "b.svg", "a.pdf":
            plot_result(result._stored, tmp_path / picture, "cross-sections")
        assert matplotlib.rcParams["text.usetex"]
    with Image.open(tmp_path / "a.PNG") as png:
        assert (png.format, png.getpixel((0, 0))) == ("PNG", (255, 255, 255, 255))
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    assert r"<!-- $\oops{$ &lt;翼&gt; -->" in (tmp_path / "a.svg").read_text("utf-8")
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.jpg", {}, r"End it in \.png, \.svg, \.pdf or \.gif"),
        ("a.png", {"kind": "pressure"}, "Choose one of field, total"),
        ("a.png", {"solution": 1}, "holds 1, numbered from 0"),
        ("a.png", {"kind": "sweep"}, "needs a sweep"),
        ("a.gif", {"kind": "far-field"}, "animates a field"),
    ],
)
def test_refusals_name_the_cure_and_leave_nothing(tmp_path, name, options, message):
    write(tmp_path / "a.h5", known_case([1], [0]))
    with load_result(tmp_path / "a.h5") as result, pytest.raises(InputError, match=message):
        plot_result(result._stored, tmp_path / name, **options)
    assert names_in(tmp_path) == ["a.h5"]
