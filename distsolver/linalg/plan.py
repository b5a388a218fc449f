"""Which solver runs: decided once for a run, before anything is assembled."""

import logging
from dataclasses import dataclass

from distsolver.case.options import SolverOptions

log = logging.getLogger("distsolver")


@dataclass(frozen=True)
class Plan:
    """direct: whether the preconditioner factors the whole sparse matrix. Otherwise it is `schwarz`.

    in_blocks: whether block GMRES runs, unless PETSc's options ask for something else.
    """

    backend: str
    options: SolverOptions
    direct: bool
    in_blocks: bool


def choose_solver(backend: str, options: SolverOptions, ranks: int, many_loads: bool) -> Plan:
    """`many_loads`: whether each system will be solved for several right-hand sides."""
    if backend != "petsc":
        if options.petsc_options:
            log.warning("solver.petsc_options has no effect: SciPy solves here, not PETSc")
        return Plan(backend, options, direct=True, in_blocks=True)
    from distsolver.linalg.petsc.factorisation import has_parallel_factorisation

    direct = options.preconditioner == "direct"
    if direct and ranks > 1 and not has_parallel_factorisation():
        log.warning("this PETSc has no parallel direct solver, so the schwarz preconditioner is used")
        direct = False
    return Plan(backend, options, direct, in_blocks=direct and many_loads)
