"""The real solver, from the command line: killed, stopped, split and merged, against one undisturbed run."""

import glob
import os
import signal
import time

import numpy as np
import pytest
from known_result import contents, names_in
from ranks import cli, kill, members, python_command, run, started

from distsolver.errors import InputError
from distsolver.store.schema import DONE
from distsolver.store.stored import Stored

CASE = """
wave.wavenumber = { from = 1, to = 2, count = 16 }
incident = { type = "plane", angle = [0, 50] }
obstacle = [{ shape = "kite" }]
method.order = 3
solver.rtol = 1e-12
output = { far_field = 12, probes = [[0, 0], [1.1, 0], [5, 5]] }
"""


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = tmp_path_factory.mktemp("case") / "kite.toml"
    path.write_text(CASE)
    return path


@pytest.fixture(scope="module")
def expected(case):
    solve(case, case.parent)
    return contents(case.with_suffix(".h5"))


def solve(case, folder, *options, ranks=1):
    done = cli("solve", case, *options, ranks=ranks, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stderr


def assert_undisturbed(folder, expected):
    assert names_in(folder) == ["kite.h5"]
    found = contents(folder / "kite.h5")
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert np.shape(found[name]) == np.shape(values), name
        if np.asarray(values).dtype.kind not in "fc":
            assert name == "solutions/iterations" or np.array_equal(found[name], values), name
        elif "residual" not in name:
            np.testing.assert_allclose(found[name], values, rtol=1e-9, atol=1e-9, err_msg=name)


def finished(folder):
    """How many solutions the partial files hold."""
    indices = set()
    # Unlike Path.glob, this one bears with a folder that vanishes.
    for name in glob.glob("**/*.h5.partial", root_dir=folder, recursive=True):
        try:
            with Stored(folder / name, unfinished=True) as stored:
                indices.update(stored.indices[stored.read(DONE) == 1])
        except InputError:  # It was renamed meanwhile.
            continue
    return len(indices)


def interrupt(case, folder, how, *options, ranks=2):
    """Resume until more is done than before, then do `how` to the job. Returns its status and its log."""
    before = finished(folder)
    command = python_command(ranks if ranks > 1 else None, "-m", "distsolver", "solve", case, "--resume")
    with started([*command, *options], folder) as job:
        deadline = time.monotonic() + 100
        while finished(folder) <= before:
            assert job.poll() is None and time.monotonic() < deadline, job.communicate(timeout=1)[1]
            time.sleep(0.01)
        how(job)
        log = job.communicate(timeout=60)[1]
    assert not (folder / "kite.h5").exists() and finished(folder) > before
    return job.returncode, log


def kill_one_rank(job):
    os.kill(max(set(members(job)) - {job.pid}), signal.SIGKILL)


def test_killed_and_stopped_again_and_again(case, expected, tmp_path):
    interrupt(case, tmp_path, kill, "--set", "solver.groups=2")
    assert interrupt(case, tmp_path, kill_one_rank, ranks=3)[0] != 0
    status, log = interrupt(case, tmp_path, lambda job: job.terminate(), ranks=1)
    assert status == 1 and "--resume" in log

    changed = cli("solve", case, "--resume", "--set", "method.order=4", cwd=tmp_path)
    assert changed.returncode == 2 and "case has changed" in changed.stderr

    kept = finished(tmp_path)
    assert f"{kept} of 32 solutions are done" in solve(case, tmp_path, "--resume", ranks=2)
    assert_undisturbed(tmp_path, expected)


def test_tasks_and_groups_merge_into_the_same_result(case, expected, tmp_path):
    solve(case, tmp_path, "--part", "0/2", "-o", "a.h5", "--set", "solver.groups=2", ranks=2)
    solve(case, tmp_path, "--part", "1/2", "-o", "b.h5")
    (tmp_path / "merged").mkdir()
    done = cli("merge", "b.h5", "a.h5", "-o", "merged/kite.h5", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert_undisturbed(tmp_path / "merged", expected)


def test_a_file_size_limit_is_a_clear_error_before_the_solve(case, tmp_path):
    script = (
        "import resource, runpy; resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5));"
        "runpy.run_module('distsolver', run_name='__main__')"
    )
    # MPI's own shared-memory files would meet the limit first.
    done = run(
        python_command(None, "-c", script, "solve", case), 60, tmp_path, {"DISTSOLVER_BACKEND": "scipy"}
    )
    assert done.returncode == 1 and "disk is full" in done.stderr and "factor" not in done.stderr
    assert names_in(tmp_path) == []
