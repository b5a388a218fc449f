"""The choice of back end, the refusal to run many copies, and `doctor`."""

import os
import subprocess
import sys
from unittest.mock import patch

import numpy as np
import pytest
from ranks import ROOT, cli, mpirun, run
from threadpoolctl import threadpool_info, threadpool_limits

import distsolver as ds
from distsolver.cli.requirements import is_older, lowest_versions
from distsolver.errors import InputError
from distsolver.parallel import launch
from distsolver.parallel.threads import THREAD_VARIABLES

KITE = ROOT / "examples" / "kite.toml"


@pytest.fixture
def real_petsc(tmp_path_factory):
    """The environment of a petsc4py that is real-valued, and must never be started."""
    package = tmp_path_factory.mktemp("real") / "petsc4py"
    package.mkdir()
    (package / "__init__.py").write_text("def init(*args, **keys):\n    raise SystemExit(99)\n")
    (package / "lib.py").write_text(
        "import sys, types\n"
        "def ImportPETSc():\n"
        "    return sys.modules.setdefault('petsc4py.PETSc', types.SimpleNamespace(ScalarType=float))\n"
    )
    return {"PYTHONPATH": str(package.parent)}


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, (0, 1)),
        ({"OMPI_COMM_WORLD_RANK": "2", "OMPI_COMM_WORLD_SIZE": "8"}, (2, 8)),
        ({"PMI_RANK": "1", "PMI_SIZE": "3", "SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "1"}, (1, 3)),
        ({"SLURM_PROCID": "3", "SLURM_STEP_NUM_TASKS": "4", "PMIX_RANK": "3"}, (3, 4)),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "4"}, (0, 1)),
        ({"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "1"}, (0, 1)),
        ({"SLURM_PROCID": "2", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "1"}, (2, 4)),
        ({"PMIX_RANK": "1"}, (1, 2)),
    ],
)
def test_launchers_are_recognised(monkeypatch, variables, expected):
    for name in [name for name in os.environ if name.startswith(("OMPI_COMM", "PMI", "SLURM", "MV2"))]:
        monkeypatch.delenv(name)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert launch.launched() == expected


@pytest.mark.parametrize(("terminal", "expected"), [(True, (0, 1)), (False, (0, 4))])
def test_only_the_task_with_the_terminal_is_an_interactive_shell(terminal, expected):
    # SLURM gives the first task of `srun --pty` its terminal in this way.
    code = f"""
import os, time
ready = os.dup(1)
os.login_tty(os.openpty()[1]) if {terminal} else os.setsid()
os.write(ready, b".")
time.sleep(60)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as task:
        try:
            assert task.stdout.read(1) == b"."
            slurm = {"PROCID": 0, "STEP_NUM_TASKS": 4, "PTY_PORT": 1, "TASK_PID": task.pid}
            with patch.dict(os.environ, {f"SLURM_{name}": str(slurm[name]) for name in slurm}, clear=True):
                assert launch.launched() == expected
        finally:
            task.kill()


def test_an_unknown_back_end_is_refused(monkeypatch):
    monkeypatch.setenv("DISTSOLVER_BACKEND", "mumps")
    with pytest.raises(InputError, match="petsc or scipy"):
        launch.backend()


def test_a_real_petsc_gives_scipy_with_no_mpi(real_petsc):
    code = (
        "import sys; from distsolver.parallel import launch; "
        "print(launch.backend(), launch.start().comm, {'mpi4py.MPI', 'petsc4py.PETSc'} & set(sys.modules))"
    )
    assert run([sys.executable, "-c", code], env=real_petsc).stdout == "scipy None set()\n"


def test_several_ranks_with_a_real_petsc_are_refused_once(real_petsc, tmp_path):
    done = cli("solve", KITE, ranks=3, cwd=tmp_path, env=real_petsc)
    assert done.returncode == 1
    assert done.stderr.count("real-valued (") == 1 and "conda install" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_launcher_that_mpi_does_not_see_is_refused(tmp_path):
    done = cli("solve", KITE, cwd=tmp_path, env={"PMI_RANK": "0", "PMI_SIZE": "4"})
    assert done.returncode == 1 and "started 4 processes, but MPI sees 1" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("given", "during"), [("", 1), ("2", 2)])
def test_a_lone_process_solves_with_one_thread_and_gets_its_own_back(given, during, monkeypatch):
    seen = set()

    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def source(x, y):
        seen.update(threads())
        return np.where(np.hypot(x, y) < 0.5, 1, 0)

    for name in THREAD_VARIABLES:
        monkeypatch.setenv(name, given)
    case, solve = ds.Case(ds.Wave(1), source=ds.Source(f=source), method=ds.Method(order=1)), ds.solve
    with threadpool_limits(2):
        solve(case).close()
        assert (seen, threads()) == ({during}, {2})


def test_a_sub_communicator_starts_alone_with_one_thread_and_ignores_argv():
    code = """
import numpy, threadpoolctl
from mpi4py import MPI
from distsolver.parallel import launch
comm = MPI.COMM_WORLD.Split(MPI.COMM_WORLD.rank // 2)
if comm.size == 2:
    team = launch.start(comm, ["-given"])
    from petsc4py import PETSc
    seen = [PETSc.Options().hasName(name) for name in ("given", "in_argv")]
    threads = {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}
    total = team.sum(1)
    if team.rank == 0:
        print(total, seen, threads)
"""
    done = mpirun(3, "-c", code, "-in_argv", env=dict.fromkeys(THREAD_VARIABLES, ""))
    assert done.stdout == "2 [True, False] {1}\n", done.stderr


@pytest.mark.parametrize("ranks", [1, 2])
def test_doctor_passes_this_installation(ranks):
    done = cli("doctor", ranks=ranks)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("complex128") == 1 and "agree on 2" in done.stdout
    assert "pymetis" in lowest_versions()
    # threadpoolctl shows as BLAS.
    assert {name for name in lowest_versions() if f"ok     {name} " not in done.stdout} == {"threadpoolctl"}


def test_doctor_explains_a_real_petsc(real_petsc):
    done = cli("doctor", env=real_petsc)
    assert done.returncode == 1
    assert "FAULT  PETSc" in done.stdout and "real-valued" in done.stdout and "Fix: " in done.stdout


def test_doctor_finds_a_library_that_is_too_old_and_a_partitioner_that_does_not_work(tmp_path):
    (tmp_path / "ezdxf.py").write_text("__version__ = '0.18.1'")
    (tmp_path / "pymetis.py").write_text("version = '2025.2'\npart_graph = lambda *_, **__: (0, [0] * 4)")
    done = cli("doctor", env={"PYTHONPATH": str(tmp_path), "PMI_RANK": "0"})
    assert done.returncode == 1 and "2 faults found: ezdxf, pymetis" in done.stderr
    assert "0.18.1, but" in done.stdout and "Fix: pip install 'ezdxf>=" in done.stdout


@pytest.mark.parametrize(
    ("version", "bound", "older"),
    [
        ("1.9.3", "1.10", True),
        ("1.10", "1.10.0", False),
        ("5.3", "5.3.5", True),
        ("2.0.0rc1", "2.0", False),
        ("4.15.0-git-1f2e", "4.9", False),
        ("found", "1", False),
    ],
)
def test_versions_compare_as_numbers(version, bound, older):
    assert is_older(version, bound) == older
