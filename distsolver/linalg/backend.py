"""The seam between the assembled system and the library that solves it."""

import logging
from contextlib import AbstractContextManager

import numpy as np

from distsolver.assembly.system import System
from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.linalg.outcome import LinearSolver
from distsolver.mesh.mesh import ARTIFICIAL, Mesh

log = logging.getLogger("distsolver")


def is_direct(backend: str, case: Case, ranks: int) -> bool:
    """Whether the preconditioner factors the whole sparse matrix. Otherwise it is `schwarz`."""
    if backend != "petsc":
        return True
    from distsolver.linalg.direct import has_parallel_factorisation

    direct = case.solver.preconditioner == "direct"
    if direct and ranks > 1 and not has_parallel_factorisation():
        log.warning("this PETSc has no parallel direct solver, so the schwarz preconditioner is used")
        return False
    return direct


def linear_solver(backend: str, system: System, direct: bool) -> AbstractContextManager[LinearSolver]:
    """Factor the system on entry, and free the factors on exit. Collective."""
    if backend == "petsc":
        from distsolver.linalg.gmres import petsc_solver

        return petsc_solver(system, direct)
    from distsolver.linalg.serial import scipy_solver

    return scipy_solver(system)


def check_index_range(backend: str, coarse: Mesh, levels: int, order: int, ranks: int) -> None:
    """Refuse a problem that would overflow PETSc's integers, before the mesh is refined."""
    if backend != "petsc":
        return
    from petsc4py import PETSc

    boundary = int((coarse.edge_tag == ARTIFICIAL).sum()) * order * 2**levels
    counts = {
        "unknowns": (len(coarse.vertices) + (order - 1) * len(coarse.edges)) * 4**levels,
        "sparse entries on one rank": int(((order * coarse.side_counts) ** 2).sum()) * 4**levels // ranks,
        "dense entries on one rank": boundary**2 // ranks,
    }
    limit = np.iinfo(PETSc.IntType)
    for name, count in counts.items():
        if count > limit.max:
            more_ranks = "use more ranks, or " if name != "unknowns" else ""
            raise InputError(
                f"the case has about {count:.2g} {name}, and this PETSc's {limit.bits}-bit integers end at "
                f"{limit.max:.2g}: {more_ranks}use a PETSc configured --with-64-bit-indices, "
                "or a coarser mesh"
            )
