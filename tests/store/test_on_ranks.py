"""Writing under a real mpirun. A known field stands in for the solver, so that files agree exactly."""

import json

import pytest
from known_result import assert_holds_known_waves, assert_same, names_in, sweep, write
from ranks import ROOT, mpirun

from distsolver.parallel.team import Team
from distsolver.result import load_result

# Debian's h5py is its serial build unless it sees the launcher as it loads.
SERIAL_H5PY = """
import os
hidden = {name: os.environ.pop(name) for name in {"OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"} & {*os.environ}}
import h5py
os.environ.update(hidden, **({"DISTSOLVER_HDF5": "serial"} if h5py.get_config().mpi else {}))
import distsolver.store.schema
distsolver.store.schema.CHUNK_BYTES = 200
"""


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    path = tmp_path_factory.mktemp("reference") / "whole.h5"
    write(path)
    return path


def sweeps(folder, ranks, *runs, first=""):
    """For each run, what each rank wrote or the error that it got."""
    script = (
        f"{first}\nimport runpy; runpy.run_path({str(ROOT / 'tests/known_result.py')!r}, None, '__main__')"
    )
    done = mpirun(ranks, "-c", script, json.dumps(runs), cwd=folder, timeout=90)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("first", ["", SERIAL_H5PY], ids=["h5py as installed", "serial h5py"])
def test_ranks_write_and_resume_the_same_file_as_one_process(tmp_path, reference, first):
    outcomes = sweeps(
        tmp_path,
        3,
        {"output": "whole.h5"},
        {"output": "a:b.h5"},
        {"output": "resumed.h5", "fail_at": 2},
        {"output": "resumed.h5", "resume": True, "wavenumbers": [1, 2, 4]},
        {"output": "resumed.h5", "resume": True, "fail_at": 4},
        first=first,
    )
    assert outcomes[2] == ["failed at 2"] * 3
    assert all("case has changed" in outcome for outcome in outcomes[3])
    assert sweep(Team(), tmp_path / "resumed.h5", resume=True) == [4, 5]
    assert names_in(tmp_path) == ["a:b.h5", "resumed.h5", "whole.h5"]
    for path in tmp_path.iterdir():
        assert_same(path, reference)


def test_ranks_and_groups_write_and_resume_solutions_with_meshes_of_their_own(tmp_path):
    """MPI-IO takes a few rows in each round. It is not used for a name with a colon."""
    first = "import distsolver.store.transfer; distsolver.store.transfer.ROUND_BYTES = 9000"
    runs = [
        {"output": "a.h5", "fail_at": 3},
        {"output": "a.h5", "resume": True, "groups": 2},
        {"output": "b:.h5", "groups": 2, "stop_at": 4},
        {"output": "b:.h5", "resume": True},
    ]
    outcomes = sweeps(tmp_path, 3, *({**each, "adapt": True} for each in runs), first=first)
    assert outcomes[1] == [[4, 5], [4, 5], [3]] and outcomes[3] == [[4, 5]] * 3
    assert names_in(tmp_path) == ["a.h5", "b:.h5"]
    for path in tmp_path.iterdir():
        assert_holds_known_waves(path)


def test_an_error_of_the_one_writer_reaches_every_rank(tmp_path):
    failing = """
import errno
from distsolver.store.draft import Draft
put = Draft.put
def failing(self, name, start, values):
    if name == "solutions/coefficients" and start > 5000:
        raise OSError(errno.ENOSPC, "No space left on device")
    put(self, name, start, values)
Draft.put = failing
"""
    (outcomes,) = sweeps(tmp_path, 3, {"output": "out.h5"}, first=SERIAL_H5PY + failing)
    assert len(outcomes) == 3 and all("disk is full" in outcome for outcome in outcomes)
    assert sweep(Team(), tmp_path / "out.h5", resume=True) == [1, 2, 3, 4, 5]


def test_groups(tmp_path, reference):
    whole, again, changed, failed, refused, resumed, stopped, afresh, _, nothing = sweeps(
        tmp_path,
        3,
        {"output": "whole.h5", "groups": 2},
        {"output": "whole.h5", "groups": 3, "resume": True},
        {"output": "whole.h5", "groups": 3, "resume": True, "wavenumbers": [5, 6, 7]},
        {"output": "resumed.h5", "groups": 2, "fail_at": 1},
        {"output": "resumed.h5", "groups": 3, "resume": True, "wavenumbers": [5, 6, 7]},
        {"output": "resumed.h5", "groups": 9, "resume": True},
        {"output": "afresh.h5", "groups": 3, "stop_at": 3},
        {"output": "afresh.h5", "groups": 3},
        {"output": "alone.h5", "groups": 3, "stop_at": 2},
        {"output": "nothing.h5", "groups": 2, "wavenumbers": [1], "part": [0, 2], "fail_at": 0},
    )
    assert whole == [[0, 1, 4, 5], [0, 1, 4, 5], [2, 3]]
    assert again == [[]] * 3
    assert changed == [[0, 1], [2, 3], [4, 5]]
    assert load_result(tmp_path / "whole.h5").wavenumbers[0] == 5
    (tmp_path / "whole.h5.earlier-1").replace(tmp_path / "whole.h5")
    assert all("case has changed" in outcome for outcome in refused)
    assert failed == ["failed at 1"] * 3
    assert resumed == [[1], [4], [5]]
    assert all("--resume" in outcome for outcome in stopped)
    assert afresh == [[0, 1], [2, 3], [4, 5]]
    assert nothing == ["failed at 0"] * 3
    assert sweep(Team(), tmp_path / "alone.h5", resume=True) == [2, 3]
    assert names_in(tmp_path) == ["afresh.h5", "alone.h5", "resumed.h5", "whole.h5"]
    for path in tmp_path.iterdir():
        assert_same(path, reference)
    assert load_result(tmp_path / "whole.h5").summary()["ranks"] == 3


def test_a_temporary_result_is_saved_by_all_ranks_or_by_one(tmp_path, reference):
    script = """
from mpi4py import MPI
from known_result import write
from distsolver.parallel.team import Team
from distsolver.result import load_result, temporary_result
team = Team(MPI.COMM_WORLD)
result = temporary_result(team, lambda path: write(path, team=team))
result.save("all.h5")
assert len(load_result("all.h5")) == 6
if team.rank == 2:
    result.save("one.h5")
"""
    done = mpirun(3, "-c", script, cwd=tmp_path, timeout=90)
    assert done.returncode == 0, done.stderr
    assert names_in(tmp_path) == ["all.h5", "one.h5"]
    for path in tmp_path.iterdir():
        assert_same(path, reference)
