"""Writing, failing and resuming, on one process."""

import errno
import fcntl
import json
import os
import re
import resource
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from known_result import assert_same, contents, known_case, known_setting, names_in, write
from meshes import annulus
from ranks import ROOT

from distsolver.errors import DistsolverError, InputError
from distsolver.parallel.team import Team
from distsolver.result import load_result
from distsolver.store import transfer
from distsolver.store.overwrite import check_writable
from distsolver.store.writer import ResultWriter


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    path = tmp_path_factory.mktemp("reference") / "whole.h5"
    write(path)
    return path


@pytest.fixture
def output(tmp_path):
    return tmp_path / "résultat 1.h5"


def interrupt(output, at=3, **options):
    with pytest.raises(DistsolverError, match="failed at"):
        write(output, fail_at=at, **options)


def test_plain_h5py_reads_the_mesh_in_global_order(reference):
    found, mesh = contents(reference), annulus(2, 24)
    assert found["@format_version"] == 1
    for name in ("vertices", "edges", "edge_tag", "edge_parameters", "side_vertex", "side_edge", "region"):
        np.testing.assert_array_equal(found[f"mesh/{name}"], getattr(mesh, name))
    np.testing.assert_array_equal(found["mesh/first_side"], mesh.offsets[:-1])
    assert found["solutions/wavenumber"].tolist() == [1, 1, 2, 2, 3, 3]
    assert found["solutions/angle"].tolist() == [0, 90] * 3
    assert found["case"]["wave"]["wavenumber"] == [1, 2, 3]
    with h5py.File(reference) as file:
        assert json.loads(file["run/versions"][()])["numpy"] == np.__version__


def test_a_long_history_keeps_its_start_and_its_end(reference):
    short, long = contents(reference)["solutions/residual_history"][[1, 5]]
    np.testing.assert_array_equal(short[:202], np.geomspace(1, 1e-11, 202))
    assert np.isnan(short[202:]).all()
    np.testing.assert_array_equal(long, np.geomspace(1, 1e-11, 1002)[[*range(511), -1]])


def test_the_manual_names_everything_in_the_file(reference):
    manual = set(re.findall(r"`(?:\w*/)?(\w+)`", (ROOT / "docs/result-file.md").read_text()))
    with h5py.File(reference) as file:
        names = [*contents(reference), *file["run"]]
    assert not {name.lstrip("@").split("/")[-1] for name in names} - manual


def test_a_failure_before_any_solution_leaves_the_earlier_result_and_no_litter(output):
    write(output, known_case([7]))
    before = output.read_bytes()
    interrupt(output, at=0)
    assert output.read_bytes() == before
    assert names_in(output.parent) == [output.name]


def test_resuming_solves_only_the_rest(output, reference):
    write(output, known_case([7]))
    interrupt(output)
    assert load_result(output).wavenumbers.tolist() == [7, 7]
    assert write(output, known_case(max_iterations=500), resume=True) == [3, 4, 5]
    assert_same(output, reference)
    assert names_in(output.parent) == [output.name]
    assert load_result(output).summary()["warnings"] == [f"warning {i}" for i in range(6)]


def test_a_resumed_run_may_allow_more_iterations(output):
    interrupt(output, case=known_case(max_iterations=5))
    assert write(output, known_case(max_iterations=5000), resume=True) == [3, 4, 5]


def test_resuming_with_nothing_to_resume_and_with_nothing_to_do(output, caplog):
    with caplog.at_level("INFO", "distsolver"):
        assert len(write(output, resume=True)) == 6
    assert "nothing to resume" in caplog.text
    before = output.read_bytes()
    assert write(output, resume=True) == []
    assert output.read_bytes() == before


def moved_mesh():
    mesh = annulus(2, 24)
    mesh.vertices[30] += 1e-6
    return mesh


CHANGES = pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda: {"case": known_case([1, 2, 3.0001])}, "case has changed"),
        (lambda: {"mesh": annulus(3, 24)}, "mesh has changed"),
        (lambda: {"mesh": moved_mesh()}, "mesh has changed"),
        (lambda: {"indices": [0, 1]}, "tasks has changed"),
    ],
)


@CHANGES
def test_a_run_that_was_killed_before_it_wrote_goes_on_and_keeps_another_result(
    output, change, named, caplog
):
    write(output)
    before = output.read_bytes()
    for at in 0, 1:
        interrupt(output, at, resume=True, **change())
        assert output.read_bytes() == before
    assert write(output, resume=True, **change())[0] == 1
    assert named in caplog.text and f"{output.name}.earlier-1" in caplog.text
    assert names_in(output.parent) == [output.name, f"{output.name}.earlier-1"]
    assert output.read_bytes() != before == output.with_name(f"{output.name}.earlier-1").read_bytes()


@pytest.mark.parametrize("links", [True, False])
def test_an_empty_partial_file_of_another_case_stops_no_resumption(output, reference, monkeypatch, links):
    write(output, known_case([8]))
    with closing(ResultWriter(Team(), output, known_setting(known_case([7]), Team()), range(2), False)):
        left = output.with_name(f"{output.name}.partial").read_bytes()
    output.with_name(f"{output.name}.partial").write_bytes(left)
    output.with_name(f"{output.name}.earlier-1").write_text("taken")
    if not links:
        monkeypatch.setattr(os, "link", raising(errno.EPERM))
    assert len(write(output, resume=True)) == 6
    assert_same(output, reference)
    assert output.with_name(f"{output.name}.earlier-1").read_text() == "taken"
    assert load_result(output.with_name(f"{output.name}.earlier-2")).wavenumbers.tolist() == [8, 8]


@CHANGES
def test_resuming_refuses_a_change(output, change, named):
    interrupt(output)
    (earlier,) = output.parent.iterdir()
    before = earlier.read_bytes()
    with pytest.raises(InputError, match=named):
        write(output, resume=True, **change())
    assert names_in(output.parent) == [earlier.name]
    assert earlier.read_bytes() == before


def test_rounding_is_no_change_of_the_mesh(output):
    interrupt(output)
    mesh = annulus(2, 24)
    assert write(output, resume=True, mesh=replace(mesh, vertices=np.nextafter(mesh.vertices, 9))) == [
        3,
        4,
        5,
    ]


def test_a_fresh_run_keeps_the_finished_solutions_of_another_case(output, caplog):
    interrupt(output)
    write(output, known_case([7]))
    aside = output.with_name(output.name + ".partial-1")
    assert aside.name in caplog.text
    aside.rename(output.with_name(output.name + ".partial"))
    assert write(output, resume=True) == [3, 4, 5]


def test_a_fresh_run_of_the_same_case_leaves_only_the_result(output):
    interrupt(output)
    assert len(write(output)) == 6
    assert names_in(output.parent) == [output.name]


def test_two_runs_never_write_one_file(output, monkeypatch):
    monkeypatch.setattr("distsolver.store.files.GRACE_SECONDS", 0.1)
    setting = known_setting(known_case(), Team())
    with closing(ResultWriter(Team(), output, setting, range(6), False)):
        for resume in (False, True):
            with pytest.raises(InputError, match="another run is writing"):
                write(output, resume=resume)
        assert names_in(output.parent) == [f"{output.name}.lock", f"{output.name}.partial"]
    assert len(write(output)) == 6


def raising(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_file_system_without_locks_or_reservation_will_do(output, reference, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", raising(errno.ENOSYS))
    monkeypatch.setattr(os, "posix_fallocate", raising(errno.EOPNOTSUPP))
    write(output)
    monkeypatch.undo()
    assert_same(output, reference)


def test_the_c_library_is_not_left_to_reserve_by_writing_every_block(output, reference, monkeypatch):
    """Where a file system cannot reserve, glibc does so unless the file is open for appending."""
    appending = []

    def unsupported(descriptor, *_):
        appending.append(bool(fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_APPEND))
        raising(errno.EBADF)()

    monkeypatch.setattr(os, "posix_fallocate", unsupported)
    write(output)
    assert_same(output, reference)
    assert appending == [True]
    monkeypatch.setattr(os, "fstatvfs", lambda _: os.statvfs_result([4096, 4096, 999, 9, 9, 0, 0, 0, 0, 255]))
    with pytest.raises(DistsolverError, match="disk is full"):
        write(output)


@pytest.mark.parametrize("limit", [100, 100_000])
def test_too_little_room_is_found_before_solving(output, limit):
    setting, limits = known_setting(known_case(), Team()), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(DistsolverError, match="disk is full"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limits[1]))
        try:
            ResultWriter(Team(), output, setting, range(6), False)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert names_in(output.parent) == []


def test_a_write_that_fails_at_any_point_loses_nothing_finished(output, reference, monkeypatch):
    pwrite, calls, kept = os.pwrite, [], []

    def filling_up(descriptor, data, offset):
        calls.append(offset)
        if len(calls) > room:
            raising(errno.ENOSPC)()
        return pwrite(descriptor, data[: len(data) if len(calls) < room else (len(data) + 1) // 2], offset)

    monkeypatch.setattr(os, "pwrite", filling_up)
    room = np.inf
    write(output)
    for allowed in [*range(0, len(calls), 14), len(calls) - 3, len(calls) - 1]:
        output.unlink()
        calls.clear()
        room = allowed
        with pytest.raises(DistsolverError, match="disk is full"):
            write(output)
        assert not output.exists()
        room = np.inf
        kept.append(6 - len(write(output, resume=True)))
        assert_same(output, reference)
        assert names_in(output.parent) == [output.name]
    assert kept == sorted(kept) and set(kept) == set(range(7))


def test_a_link_is_followed_and_permissions_are_kept(tmp_path, reference):
    target, link = tmp_path / "target.h5", tmp_path / "link.h5"
    target.touch(0o600)
    link.symlink_to(target)
    write(link)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600
    assert_same(target, reference)


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("missing/out.h5", "does not exist"),
        (".", "is a folder"),
        ("pipe", "a pipe"),
        ("case.toml", "not an HDF5 file"),
        ("case.toml/out.h5", "does not exist"),
        ("frozen.h5", "read-only"),
        ("x" * 250, "too long"),
    ],
)
def test_unwritable_outputs_are_refused(tmp_path, name, named):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "case.toml").write_text("[wave]")
    (tmp_path / "frozen.h5").touch(0o444)
    with pytest.raises(InputError, match=named):
        check_writable(tmp_path / name)
    assert len(names_in(tmp_path)) == 3


def test_a_folder_that_takes_no_new_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "open", lambda *_, **__: raising(errno.EROFS)())
    with pytest.raises(InputError, match="Read-only file system"):
        check_writable(tmp_path / "out.h5")


@pytest.mark.parametrize(("kind", "parallel"), [("nfs4", False), ("nfs", False), ("lustre", True)])
def test_on_nfs_one_rank_writes(output, tmp_path, monkeypatch, kind, parallel):
    output.touch()
    device, team = output.stat().st_dev, Team()
    mounts = [
        "20 1 0:0 / /other rw - nfs4 a:/b rw",
        f"36 20 {os.major(device)}:{os.minor(device)} / /my\\040home rw shared:1 master:2 - {kind} a:/c rw",
    ]
    (tmp_path / "mounts").write_text("\n".join(mounts))
    monkeypatch.setattr(transfer, "MOUNTS", tmp_path / "mounts")
    monkeypatch.setattr(h5py, "get_config", lambda: SimpleNamespace(mpi=True))
    team.size, team.gather_all = 2, lambda value: [value, True]
    assert transfer.writes_in_parallel(team, output) == parallel
