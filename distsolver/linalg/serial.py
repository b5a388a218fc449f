"""The back end for a plain install: one process solves the same assembled system with SciPy."""

from functools import partial

from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from distsolver.assembly.system import System
from distsolver.linalg.finite import singular
from distsolver.linalg.krylov.on_boundary import OnBoundary, boundary_gmres
from distsolver.linalg.krylov.restarts import Restarts
from distsolver.linalg.outcome import LinearSolver
from distsolver.linalg.plan import Plan
from distsolver.linalg.preconditioners.absorbing import AbsorbingPreconditioner, Solve
from distsolver.linalg.preconditioners.substructures import system_inverse


def scipy_solver(plan: Plan, system: System) -> LinearSolver:
    mass = splu(system.mass.astype(complex).tocsc())
    inverse = AbsorbingPreconditioner(
        system,
        system_inverse(system, _factor),
        mass.solve,
        lambda dense: partial(lu_solve, lu_factor(dense), check_finite=False),
    )
    method = OnBoundary(system, inverse, boundary_gmres(system, inverse).solve)
    return Restarts(system, method, plan.limits)


def _factor(rows: sparse.csr_matrix, _: int) -> Solve:
    matrix = rows.astype(complex, copy=False).tocsc()
    try:
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.001, options={"SymmetricMode": True}).solve
    except RuntimeError as error:
        if "singular" not in str(error):
            raise
        raise singular() from error
