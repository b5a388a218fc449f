"""The back end for a plain install: one process solves the same assembled system with SciPy."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from distsolver.assembly.system import System
from distsolver.linalg.absorbing import AbsorbingPreconditioner, through_single_layer
from distsolver.linalg.block_gmres import BlockGmres
from distsolver.linalg.outcome import LinearSolver

log = logging.getLogger("distsolver")


@contextmanager
def scipy_solver(system: System) -> Iterator[LinearSolver]:
    case = system.local.space.case
    if case.solver.petsc_options:
        log.warning("solver.petsc_options has no effect: SciPy solves here, not PETSc")
    factors = splu(
        (system.interior + system.absorbing()).tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.001,
        options={"SymmetricMode": True},
    )
    solve_boundary = splu(system.mass.astype(complex).tocsc()).solve
    if case.method.coupling == "johnson-nedelec":
        solve_single_layer = partial(lu_solve, lu_factor(system.on_flux))
        solve_boundary = through_single_layer(system, solve_boundary, solve_single_layer)
    gmres = BlockGmres(AbsorbingPreconditioner(system, factors.solve, solve_boundary), system.interior.dot)
    yield partial(gmres.solve, rtol=case.solver.rtol, max_iterations=case.solver.max_iterations)
