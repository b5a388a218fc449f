"""Run Python and the command line in processes of their own, under a real mpirun, with a time-out."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# Open MPI 4 reads the OMPI_ names and Open MPI 5 the PRTE_ one; MPICH needs none.
LAUNCH_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}


def python_command(ranks: int | None, *python_args: object) -> list[str]:
    """This interpreter with these arguments: under mpirun, or on its own if `ranks` is None."""
    launcher = [] if ranks is None else ["mpirun", "-n", str(ranks)]
    return [*launcher, sys.executable, *map(str, python_args)]


@contextmanager
def started(
    command: Sequence[object], cwd: Path | None = None, env: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen]:
    """A running job with piped output, ended with all its ranks on leaving. `env` adds variables."""
    # Built from os.environ, since MPI_Init in this process adds variables at C level that break mpirun.
    variables = {**LAUNCH_SETTINGS, **os.environ, **(env or {})}
    paths = [variables.get("PYTHONPATH"), str(ROOT), str(ROOT / "tests")]
    variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    with subprocess.Popen(
        list(map(str, command)),
        cwd=cwd,
        env=variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        start_new_session=True,
    ) as job:
        try:
            yield job
        finally:
            if job.poll() is None:
                kill(job)


def members(job: subprocess.Popen) -> list[int]:
    """The ids of the job's processes. Each rank has a process group of its own, but all share a session."""
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if os.getsid(int(entry.name)) == job.pid:
                found.append(int(entry.name))
    return found


def kill(job: subprocess.Popen) -> None:
    """SIGKILL the launcher and every rank."""
    for pid in {job.pid, *members(job)}:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def run(
    command: Sequence[object],
    timeout: float = 120,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
) -> subprocess.CompletedProcess:
    """Run a job to its end. At the time-out, kill all of it and fail with what it printed."""
    with started(command, cwd, env) as job:
        try:
            out, err = job.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            kill(job)
            out, err = job.communicate(timeout=10)
            raise AssertionError(f"{job.args} still ran after {timeout} s:\n{out}\n{err}") from None
    return subprocess.CompletedProcess(job.args, job.returncode, out, err)


def mpirun(
    ranks: int,
    *python_args: object,
    timeout: float = 120,
    cwd: Path | None = None,
    env: Mapping[str, str] | None = None,
) -> subprocess.CompletedProcess:
    """Run this interpreter under mpirun."""
    return run(python_command(ranks, *python_args), timeout, cwd, env)


def cli(
    *args: object,
    ranks: int = 1,
    cwd: Path | None = None,
    timeout: float = 120,
    env: Mapping[str, str] | None = None,
) -> subprocess.CompletedProcess:
    """Run `distsolver ARGS...`, under mpirun if ranks > 1."""
    return run(python_command(ranks if ranks > 1 else None, "-m", "distsolver", *args), timeout, cwd, env)
