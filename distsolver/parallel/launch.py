"""Choose the back end and start MPI and PETSc. Importing this module loads neither, nor NumPy."""

import os
import sys
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

from distsolver.errors import DistsolverError, InputError
from distsolver.parallel.threads import use_one_blas_thread

if TYPE_CHECKING:
    from distsolver.parallel.team import Team

INSTALL_CURE = (
    "Run through scripts/run in a checkout, which sets up what is missing, or install a complex build: "
    "conda install -c conda-forge 'petsc=*=*complex*' petsc4py mpi4py pymetis. "
    "Do not 'pip install petsc4py': that compiles a real-valued PETSc."
)


class Launch(NamedTuple):
    """This process's place among those that mpirun or srun started."""

    rank: int
    size: int


def launched() -> Launch:
    """What the launcher's environment variables say, without asking MPI."""
    # mpirun comes before srun: inside an allocation its ranks inherit the step of its own daemons.
    names = [
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
        ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
        ("PMI_RANK", "PMI_SIZE"),
    ]
    # A batch script has SLURM_NTASKS, but no step.
    if not _in_interactive_shell():
        names.append(("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"))
    for pair in names:
        rank, size = (os.environ.get(name, "") for name in pair)
        if rank.isdecimal() and size.isdecimal():
            return Launch(int(rank), int(size))
    # PMIx alone publishes no size, so this is a lower bound.
    rank = os.environ.get("PMIX_RANK", "")
    return Launch(int(rank), int(rank) + 1) if rank.isdecimal() else Launch(0, 1)


def _in_interactive_shell() -> bool:
    """Whether this runs under the shell of `srun --pty`, which is alone although its step has many tasks.

    A further srun from that shell passes SLURM_PTY_PORT on to its own tasks, but gives them no terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID") != "0":
        return False
    try:
        with open(f"/proc/{int(os.environ['SLURM_TASK_PID'])}/stat", "rb") as file:
            _state, _parent, _group, _session, terminal, *_ = file.read().rpartition(b")")[2].split()
    except (KeyError, OSError, ValueError):
        return True
    return int(terminal) != 0


@cache
def petsc_fault() -> str | None:
    """Why PETSc cannot be used, or None if it can. Starts neither MPI nor PETSc."""
    for package in ("petsc4py", "mpi4py"):
        if find_spec(package) is None:
            return f"{package} is not installed"
    loaded_here = "petsc4py.PETSc" not in sys.modules
    try:
        import numpy as np
        import petsc4py.lib

        scalar = np.dtype(petsc4py.lib.ImportPETSc().ScalarType)
    except Exception as error:
        return f"petsc4py does not load ({type(error).__name__}: {error})"
    if scalar == np.complex128:
        return None
    if loaded_here:
        # Left registered, it would reach the user's own `from petsc4py import PETSc` uninitialised.
        del sys.modules["petsc4py.PETSc"]
        vars(petsc4py).pop("PETSc", None)
    kind = "is real-valued" if scalar.kind == "f" else "is not of double precision"
    return f"this PETSc {kind} (its scalars are {scalar.name}; complex128 is needed)"


def backend() -> str:
    """Return "petsc" whenever a complex PETSc is there, else "scipy". DISTSOLVER_BACKEND overrides."""
    wanted = os.environ.get("DISTSOLVER_BACKEND", "").strip().lower()
    if wanted not in ("", "petsc", "scipy"):
        raise InputError(f"DISTSOLVER_BACKEND is {wanted!r}. Set it to petsc or scipy, or unset it.")
    if wanted == "petsc" and petsc_fault():
        raise DistsolverError(f"DISTSOLVER_BACKEND is petsc, but {petsc_fault()}. {INSTALL_CURE}")
    return "scipy" if wanted == "scipy" or petsc_fault() else "petsc"


def start(comm: Any = None, petsc_args: Sequence[str] = ()) -> "Team":
    """The team on `comm`, by default of all ranks. `petsc_args` count only if PETSc starts here."""
    ranks = launched().size if comm is None else comm.size
    if max(ranks, launched().size) > 1:  # A lone process may be a notebook, whose threads are not ours.
        use_one_blas_thread()
    from distsolver.parallel.team import Team

    if backend() == "scipy":
        if ranks > 1:
            raise DistsolverError(_needs_petsc(ranks))
        return Team(None)
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise DistsolverError(
            f"mpi4py does not load ({error}). Install one built with PETSc's MPI, "
            "or set DISTSOLVER_BACKEND=scipy to solve on one process."
        ) from error
    import petsc4py.lib

    comm = MPI.COMM_WORLD if comm is None else comm
    if comm.size < ranks:
        raise DistsolverError(
            f"the launcher started {ranks} processes, but MPI sees {comm.size}, so each would solve alone. "
            f"Use the mpirun of the MPI that mpi4py was built with ({MPI.get_vendor()[0]}), "
            "or under SLURM the matching plug-in (srun --mpi=list; often srun --mpi=pmix)."
        )
    # Starting PETSc is collective on its world, and ranks outside a sub-communicator may never get here.
    world = MPI.COMM_WORLD if comm.size == MPI.COMM_WORLD.size else MPI.COMM_SELF
    # Each call adds a collective step to the exit, which hangs if some ranks have solved more cases.
    if not petsc4py.lib.ImportPETSc().COMM_WORLD:
        petsc4py.init(["distsolver", "-no_signal_handler", *petsc_args], comm=world)
    return Team(comm)


def mpi_library() -> str | None:
    """The name and version of the MPI that this process has loaded, or None. Loads none."""
    if (mpi := sys.modules.get("mpi4py.MPI")) is None:
        return None
    vendor, version = mpi.get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def _needs_petsc(ranks: int) -> str:
    if petsc_fault() is None:
        return f"started on {ranks} ranks, but DISTSOLVER_BACKEND=scipy uses one. Unset it, or use one rank."
    return (
        f"started on {ranks} ranks, which needs a complex PETSc, but {petsc_fault()}. "
        f"{INSTALL_CURE} Or run on one process, without mpirun."
    )
