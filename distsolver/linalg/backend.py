"""The seam between the assembled system and the library that solves it."""

from contextlib import AbstractContextManager

from distsolver.assembly.system import System
from distsolver.linalg.outcome import LinearSolver


def linear_solver(backend: str, system: System) -> AbstractContextManager[LinearSolver]:
    """Factor the system on entry, and free the factors on exit. Collective."""
    if backend == "petsc":
        from distsolver.linalg.gmres import petsc_solver

        return petsc_solver(system)
    from distsolver.linalg.serial import scipy_solver

    return scipy_solver(system)
