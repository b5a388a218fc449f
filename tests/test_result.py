"""Reading a result, against the closed form of what was written."""

import json
import os
import sys
import tempfile
from dataclasses import replace

import h5py
import numpy as np
import pytest
from known_result import far_field, known_case, known_setting, known_solutions, names_in, scattered, write
from meshes import annulus
from ranks import run

from distsolver.errors import DistsolverError, InputError
from distsolver.parallel.team import Team
from distsolver.result import load_result, temporary_result
from distsolver.store.evaluation import from_nodes

WAVES = [(kappa, angle) for kappa in (1, 2, 3) for angle in (0, 90)]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("result") / "sweep.h5"
    write(path)
    return path


@pytest.fixture
def result(path):
    with load_result(path) as result:
        yield result


def test_far_field_at_stored_and_other_angles(result):
    for asked, angles in [(None, np.arange(8) * 45.0), ([-10, 33.3], [-10, 33.3])]:
        expected = np.array([far_field(*wave, angles) for wave in WAVES])
        np.testing.assert_allclose(result.far_field(asked), expected, rtol=1e-9)
        np.testing.assert_allclose(result.far_field(asked, solution=-3), expected[3], rtol=1e-9)
    np.testing.assert_allclose(result.scattering_width(17), 1 / (4 * result.wavenumbers), rtol=1e-9)


@pytest.mark.parametrize("count", [4, 2000])
def test_field_in_cells_on_the_boundary_and_beyond(result, count):
    radii, theta = np.array([1.3, 1.77, 2, 2 + 1e-9, 2.01, 30]), np.linspace(0, 6, count)[:, None]
    radii = radii if count < 10 else radii[:2]
    points = np.stack([radii * np.cos(theta), radii * np.sin(theta)], axis=-1)
    expected = np.array([scattered(*wave, points) for wave in WAVES])
    incident = np.array([np.exp(1j * kappa * points[..., angle // 90]) for kappa, angle in WAVES])
    np.testing.assert_allclose(result.field(points, "scattered"), expected, atol=1e-7)
    np.testing.assert_allclose(result.field(points, "incident"), incident, atol=1e-12)
    np.testing.assert_allclose(result.field(points, solution=3), (expected + incident)[3], atol=1e-7)


def test_field_is_nan_in_an_obstacle(result):
    points = [[0, 0], [0.999 * np.cos(0.1), 0.999 * np.sin(0.1)], [1.001 * np.cos(0.1), 1.001 * np.sin(0.1)]]
    assert np.isnan(result.field(points, solution=0)).tolist() == [True, True, False]


def test_only_a_sweep_has_a_solution_axis(result, tmp_path):
    write(tmp_path / "one.h5", known_case([2], [0]))
    write(tmp_path / "part.h5", indices=[4])
    write(tmp_path / "none.h5", indices=[])
    others = [load_result(tmp_path / name) for name in ("one.h5", "part.h5", "none.h5")]
    for each, axis in zip([result, *others], [(6,), (), (1,), (0,)], strict=True):
        assert each.far_field().shape == (*axis, 8)
        assert each.far_field([]).shape == each.field([]).shape == (*axis, 0)
        assert each.far_field(0).shape == each.field([3, 0]).shape == axis
        assert len(each.summary()["solutions"]) == len(each) == len(each.angles)


def test_without_fields_all_but_the_inside_is_kept(path, tmp_path):
    write(tmp_path / "lean.h5", known_case(fields=False))
    lean = load_result(tmp_path / "lean.h5")
    assert (tmp_path / "lean.h5").stat().st_size < path.stat().st_size / 2
    np.testing.assert_allclose(lean.far_field([1], 5), far_field(3, 90, [1]), rtol=1e-9)
    np.testing.assert_allclose(lean.field([3, 0], "scattered", 5), scattered(3, 90, [3, 0]), rtol=1e-9)
    with pytest.raises(InputError, match="output.fields"):
        lean.field([1.5, 0])


def test_the_case_the_curves_and_a_flux_that_jumps_come_back(tmp_path):
    mesh, case = replace(annulus(2, 24), curved=False), known_case()
    write(tmp_path / "corners.h5", mesh=mesh)
    result = load_result(tmp_path / "corners.h5")
    stored, read = result._stored.setting(0), result._stored.read
    written = known_solutions(known_setting(case, Team(), mesh), range(6))
    assert result.case == case and not stored.mesh.curved and len(stored.boundary.corners) == 24
    for curve, original in zip(stored.curves, mesh.curves, strict=True):
        np.testing.assert_array_equal(curve(np.arange(7.0)), original(np.arange(7.0)))
    trace, flux = from_nodes(stored.boundary, read("solutions/trace"), read("solutions/flux"))
    np.testing.assert_array_equal(trace, written.trace)
    np.testing.assert_allclose(flux, written.flux, atol=1e-12)


def test_summary_is_strict_json(result):
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))
    assert [summary[key] for key in ("cells", "boundary_dofs", "ranks", "backend")] == [48, 240, 1, "scipy"]
    assert summary["dofs"] == 72 + 9 * 120 + 45 * 48
    last = summary["solutions"][5]
    assert (last["wavenumber"], last["angle"], last["iterations"]) == (3, 90, 1001)
    assert last["errors"] is last["energy_balance"] is last["probes"]["total"][1] is None
    assert last["cross_sections"] == {"scattering": 5, "extinction": None, "absorption": 0}
    assert complex(*last["far_field"]["values"][1]) == pytest.approx(far_field(3, 90, 45))
    assert last["far_field"]["scattering_width_db"] == pytest.approx([10 * np.log10(1 / 12)] * 8)


@pytest.mark.parametrize(
    "call",
    [
        lambda result: result.far_field(solution=6),
        lambda result: result.far_field(solution=1.0),
        lambda result: result.far_field(["north"]),
        lambda result: result.field([1, 2, 3]),
        lambda result: result.field([[np.nan, 0]]),
        lambda result: result.field([[3, 0], [1]]),
        lambda result: result.field([3, 0], kind="whole"),
    ],
)
def test_bad_arguments(result, call):
    with pytest.raises(InputError):
        call(result)


def test_a_result_outlives_its_path(path, tmp_path):
    output = tmp_path / "out.h5"
    load_result(path).save(output)
    with load_result(output) as old:
        old.save(output)
        write(output, known_case([7]))
        assert load_result(output).wavenumbers.tolist() == [7, 7]
        np.testing.assert_allclose(old.field([1.5, 0], "scattered", 0), scattered(1, 0, [1.5, 0]), atol=1e-7)
        old.save(output)
    assert output.read_bytes() == path.read_bytes()
    assert names_in(tmp_path) == ["out.h5"]
    with pytest.raises(DistsolverError, match="closed"):
        old.far_field()


def test_temporary_results_leave_no_file_and_no_handle(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    handles = set(os.listdir("/dev/fd"))
    for kappa in range(1, 6):
        result = temporary_result(Team(), lambda path, kappa=kappa: write(path, known_case([kappa], [0])))
        assert result.field([1.5, 0], "scattered") == pytest.approx(scattered(kappa, 0, [1.5, 0]), abs=1e-6)
    del result
    with pytest.raises(DistsolverError, match="failed at 1"):
        temporary_result(Team(), lambda path: write(path, fail_at=1))
    assert len(os.listdir("/dev/fd")) <= len(handles)
    assert names_in(tmp_path) == []


def test_across_nodes_a_temporary_result_is_in_the_working_folder_until_closed(tmp_path, monkeypatch):
    team = Team()
    team.nodes = 2
    monkeypatch.chdir(tmp_path)
    with temporary_result(team, write) as result:
        assert len(result) == 6 and len(list(tmp_path.glob("*/result.h5"))) == 1
    assert names_in(tmp_path) == []


def test_files_that_are_no_result(path, tmp_path):
    whole = path.read_bytes()
    files = {
        "empty": b"",
        "text": b"[wave]\n" * 99,
        "short": whole[:-100],
        "stub": whole[:60],
        "newer": whole,
    }
    for name, data in {**files, "gutted": whole}.items():
        (tmp_path / name).write_bytes(data)
    with h5py.File(tmp_path / "newer", "r+") as newer, h5py.File(tmp_path / "gutted", "r+") as gutted:
        newer.attrs["format_version"] = 3
        del gutted["mesh"]
    h5py.File(tmp_path / "foreign", "w").close()
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(DistsolverError):
        write(tmp_path / "run", fail_at=2)
    for name, named in {
        "missing": "No such file",
        "text/below": "Not a directory",
        ".": "is a folder",
        "pipe": "not an ordinary file",
        "empty": "not an HDF5 file",
        "text": "not an HDF5 file",
        "short": "cut short",
        "stub": "cut short|damaged",
        "gutted": "damaged",
        "foreign": "not a distsolver result",
        "newer": "format_version 3.*Upgrade",
        "run": "--resume",
        "run.partial": "--resume",
    }.items():
        with pytest.raises(InputError, match=named):
            load_result(tmp_path / name)


def test_reading_starts_no_mpi_and_exits_cleanly_with_the_file_open(path):
    script = (
        "import sys, distsolver; result = distsolver.load_result(sys.argv[1]);"
        "result.field([[1.5, 0], [3, 0]]);"
        "print(len(result.summary()['solutions']), {'mpi4py.MPI', 'petsc4py'} & set(sys.modules))"
    )
    done = run([sys.executable, "-c", script, path])
    assert (done.returncode, done.stdout, done.stderr) == (0, "6 set()\n", "")
