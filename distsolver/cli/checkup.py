"""Checks of the installation. Each must survive the absence of what it looks at."""

import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib import import_module, metadata
from importlib.util import find_spec
from types import ModuleType
from typing import Literal, NamedTuple

import distsolver
from distsolver.cli.requirements import is_older, lowest_versions
from distsolver.cli.session import Session
from distsolver.cli.text import counted
from distsolver.errors import DistsolverError
from distsolver.parallel import launch
from distsolver.parallel.threads import THREAD_VARIABLES

GMSH_FIX = (
    "pip install gmsh, and for its libraries: apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 "
    "libxinerama1 libgomp1. On ARM64: apt-get install python3-gmsh, or conda install python-gmsh."
)
REBUILD = "configure PETSc with {}, or use Debian's or conda-forge's complex build."
REPLACE = "install a newer one from where PETSc came: the distribution, conda-forge or the site's modules."
TRIAL_SECONDS = 30
LIBRARIES = "numpy", "scipy", "lz4", "ezdxf", "svgelements", "pyyaml", "matplotlib", "pillow"
_MODULES = {"pillow": "PIL", "pyyaml": "yaml"}
# Debian 12's Gmsh, the only one on ARM64, is older than any on PyPI.
_LOWEST_ELSEWHERE = {"gmsh": "4.8"}


class Finding(NamedTuple):
    """A note is a limit of a working installation; a fault stops something that should work."""

    verdict: Literal["ok", "note", "FAULT"]
    subject: str
    found: str
    fix: str = ""


def examine(session: Session) -> list[Finding]:
    """Collective. Only the rank that speaks looks at the serial libraries."""
    parallel = list(_parallel_stack(session))
    if not session.speaks:
        return []
    python = f"{platform.python_version()} on {platform.machine()}, {sys.executable}"
    return [
        Finding("ok", "distsolver", distsolver.__version__),
        Finding("ok", "Python", python),
        *(_package(name) for name in LIBRARIES),
        _package("gmsh", GMSH_FIX),
        _hdf5(),
        _blas(),
        *parallel,
    ]


def _package(name: str, fix: str = "") -> Finding:
    """Whether a library loads and is new enough. `name` is pip's."""
    try:
        module = import_module(_MODULES.get(name, name))
    except Exception as error:
        return Finding("FAULT", name, f"does not load: {error}", fix or f"pip install {name}")
    version, bound = _version(name, module), _LOWEST_ELSEWHERE.get(name) or lowest_versions().get(name)
    if bound and is_older(version, bound):
        # pip would build these anew, and not against this installation's MPI and PETSc.
        upgrade = REPLACE if name in ("petsc4py", "mpi4py") else f"pip install '{name}>={bound}'"
        return Finding("FAULT", name, f"{version}, but {bound} or newer is needed", upgrade)
    return Finding("ok", name, version)


def _version(name: str, module: ModuleType) -> str:
    for attribute in "__version__", "version":
        if isinstance(version := getattr(module, attribute, None), str):
            return version
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return "found"


def _partitioner() -> Finding:
    """Cut a graph as a solve would, since a PyMetis that loads may still not fit the METIS under it."""
    finding = _package("pymetis")
    if finding.verdict != "ok":
        return finding
    import numpy as np

    from distsolver.parallel.partition import cut_graph

    fix = "pip install --upgrade --force-reinstall pymetis"
    try:  # Four vertices in a row.
        parts = cut_graph(
            np.array([0, 1, 3, 5, 6]), np.array([1, 0, 2, 1, 3, 2]), np.ones(4, int), 2
        ).tolist()
    except Exception as error:
        return Finding("FAULT", "pymetis", f"{finding.found} fails: {type(error).__name__}: {error}", fix)
    if parts not in ([0, 0, 1, 1], [1, 1, 0, 0]):
        return Finding("FAULT", "pymetis", f"{finding.found} cuts a row of four cells into {parts}", fix)
    return finding


def _hdf5() -> Finding:
    finding = _package("h5py")
    if finding.verdict != "ok":
        return finding
    import h5py

    found = f"{finding.found}, HDF5 {h5py.version.hdf5_version}"
    if h5py.get_config().mpi:
        return Finding("ok", "h5py", f"{found}, parallel")
    if find_spec("h5py._debian_h5py_mpi"):
        return Finding("ok", "h5py", f"{found}, serial here and parallel under mpirun")
    return Finding("ok", "h5py", f"{found}, serial: one rank writes for all")


def _blas() -> Finding:
    finding = _package("threadpoolctl")
    if finding.verdict != "ok":
        return finding
    from threadpoolctl import threadpool_info

    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    if not pools:
        fix = "if it is the reference BLAS, which is many times slower: apt-get install libopenblas0-pthread"
        return Finding("note", "BLAS", "no optimised library was recognised", fix)
    names = ", ".join(sorted({f"{pool['internal_api']} {pool['version']}" for pool in pools}))
    threads = max(pool["num_threads"] for pool in pools)
    found = f"{names}, {counted(threads, 'thread')} a rank"
    if threads > 1:
        fix = f"unless each rank has that many cores, unset {', '.join(THREAD_VARIABLES)}."
        return Finding("note", "BLAS", found, fix)
    return Finding("ok", "BLAS", found)


def _parallel_stack(session: Session) -> Iterator[Finding]:
    if fault := launch.petsc_fault():
        # With no petsc4py this is a plain install, which is complete in itself.
        yield Finding("FAULT" if find_spec("petsc4py") else "note", "PETSc", fault, launch.INSTALL_CURE)
    try:
        team = session.start()
    except DistsolverError as error:
        yield Finding("FAULT", "ranks", str(error))
        return
    if launch.backend() == "scipy":
        yield Finding("note", "back end", "scipy: one process, no MPI")
        return
    yield Finding("ok", "back end", "petsc")
    yield from _petsc()
    yield from (_package("petsc4py"), _package("mpi4py"), _partitioner())
    from petsc4py import PETSc

    yield Finding("ok", "MPI", f"{launch.mpi_library()}, on {counted(team.nodes, 'machine')}")
    if PETSc.COMM_WORLD.size != team.size:
        found = f"MPI sees {team.size} and PETSc {PETSc.COMM_WORLD.size}"
        yield Finding("FAULT", "ranks", found, "build PETSc and mpi4py with the same mpicc.")
    elif team.size > 1:
        yield Finding("ok", "ranks", f"the launcher, MPI and PETSc agree on {team.size}")
    elif not {"PMIX_RANK", "PMI_RANK"} & os.environ.keys():  # mpirun cannot be started from one of its ranks.
        yield _trial_run()


def _petsc() -> Iterator[Finding]:
    import numpy as np
    from petsc4py import PETSc

    version = ".".join(map(str, PETSc.Sys.getVersion()))
    bits = 8 * np.dtype(PETSc.IntType).itemsize
    yield Finding("ok", "PETSc", f"{version}, {np.dtype(PETSc.ScalarType).name} scalars, {bits}-bit indices")
    for name, without, options in (
        (
            "MUMPS",
            "factorisations are slower, or fall back on schwarz",
            "--download-mumps --download-scalapack",
        ),
        ("ScaLAPACK", "the johnson-nedelec coupling runs on one rank only", "--download-scalapack"),
    ):
        if PETSc.Sys.hasExternalPackage(name.lower()):
            yield Finding("ok", name, "found")
        else:
            yield Finding("note", name, f"missing, so {without}", REBUILD.format(options))


def _trial_run() -> Finding:
    """Start two ranks, since an mpirun from another MPI shows in no other way."""
    mpirun = shutil.which("mpirun") or shutil.which("mpiexec")
    if mpirun is None:
        return Finding(
            "note", "ranks", "no mpirun on PATH", "to check the launcher: srun -n 2 distsolver doctor"
        )
    permissions = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    code = "from mpi4py import MPI; from petsc4py import PETSc; "
    code += "raise SystemExit((MPI.COMM_WORLD.size, PETSc.COMM_WORLD.size) != (2, 2))"
    fix = "put the mpirun of the MPI that PETSc and mpi4py were built with first on PATH."
    with subprocess.Popen(
        [mpirun, "-n", "2", sys.executable, "-c", code],
        env={**permissions, **os.environ},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as trial:
        try:
            status = trial.wait(TRIAL_SECONDS)
        except subprocess.TimeoutExpired:
            trial.terminate()
            return Finding("FAULT", "ranks", f"{mpirun} -n 2 did not finish in {TRIAL_SECONDS} s", fix)
    if status:
        fix += " To see its messages: mpirun -n 2 distsolver doctor"
        return Finding("FAULT", "ranks", f"{mpirun} -n 2 did not give MPI and PETSc two ranks", fix)
    return Finding("ok", "ranks", f"MPI and PETSc agree on 2 under {mpirun}")
