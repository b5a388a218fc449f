"""The PETSc back end: GMRES on the coupled block matrix."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from petsc4py import PETSc

from distsolver.arrays import Complexes, Floats
from distsolver.assembly.system import System
from distsolver.linalg.absorbing import AbsorbingPreconditioner, Solve, through_single_layer
from distsolver.linalg.block_gmres import BlockGmres
from distsolver.linalg.block_matrix import BlockMatrix, block_matrix
from distsolver.linalg.direct import (
    Factorisation,
    dense_factorisation,
    symmetric_factorisation,
)
from distsolver.linalg.outcome import LinearSolver, Outcome, judge, stalled
from distsolver.linalg.scope import Scope, on_blocks, petsc_scope

log = logging.getLogger("distsolver")

_RESTART = 200


@contextmanager
def petsc_solver(system: System, direct: bool) -> Iterator[LinearSolver]:
    case = system.local.space.case
    with petsc_scope(system.team, case.solver.petsc_options) as scope:
        matrix = block_matrix(scope, system)
        inverse = _preconditioner(scope, system, matrix, direct)
        krylov = _Krylov(scope, system, matrix, inverse)
        # Options for PETSc's own solver must take effect, so with them every angle goes through it.
        tuned = any(name.startswith(("ksp_", "pc_")) for name in PETSc.Options().getAll())
        if direct and len(case.angles) > 1 and not tuned:
            gmres = BlockGmres(inverse, lambda block: _multiply(scope, matrix.interior, block))
            yield partial(gmres.solve, rtol=case.solver.rtol, max_iterations=case.solver.max_iterations)
        else:
            yield krylov.solve


def _multiply(scope: Scope, matrix: Any, block: Complexes) -> Complexes:
    return on_blocks(matrix.matMult, block, scope.comm)


def _preconditioner(
    scope: Scope, system: System, matrix: BlockMatrix, direct: bool
) -> AbsorbingPreconditioner:
    solve_sparse: Solve
    if direct:
        absorbing = scope.keep(matrix.interior.copy())
        absorbing.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        term = scope.sparse(system.absorbing(), system.interior.shape[0])
        absorbing.axpy(1, term, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        solve_sparse = symmetric_factorisation(scope, absorbing, "interior_")
    else:
        from distsolver.linalg.schwarz import Schwarz

        solve_sparse = Schwarz(scope, system)
    mass = scope.sparse(system.mass, system.mass.shape[0], PETSc.COMM_SELF)
    solve_boundary: Solve = Factorisation(scope, mass, "mass_", "lu", "petsc")
    if system.local.space.case.method.coupling == "johnson-nedelec":
        solve_single_layer = dense_factorisation(scope, matrix.on_flux, "single_layer_")
        solve_boundary = through_single_layer(system, solve_boundary, solve_single_layer)
    return AbsorbingPreconditioner(system, solve_sparse, solve_boundary)


class _Shell:
    """An `AbsorbingPreconditioner` as a PETSc PC."""

    def __init__(self, inverse: AbsorbingPreconditioner) -> None:
        self.inverse = inverse

    def apply(self, _: Any, given: Any, result: Any) -> None:
        parts = np.split(given.array_r[:, None], [self.inverse.system.interior.shape[0]])
        result.array[:] = np.concatenate(self.inverse(*parts))[:, 0]


class _Krylov:
    """PETSc's GMRES, one right-hand side at a time. It takes the options that have no prefix."""

    def __init__(
        self, scope: Scope, system: System, matrix: BlockMatrix, inverse: AbsorbingPreconditioner
    ) -> None:
        options = system.local.space.case.solver
        self.system, self.matrix = system, matrix.whole
        self.ksp = ksp = scope.keep(PETSc.KSP().create(scope.comm))
        ksp.setOperators(matrix.whole)
        ksp.setType("gmres")
        ksp.setGMRESRestart(_RESTART)
        ksp.setTolerances(rtol=options.rtol, atol=0, max_it=options.max_iterations)
        if not PETSc.Options().hasName("ksp_type"):
            # From the right, GMRES minimises the true residual.
            ksp.setPCSide(PETSc.PC.Side.RIGHT)
        pc = scope.keep(ksp.getPC())
        if PETSc.Options().getString("pc_type", "") == "fieldsplit":
            pc.setType("fieldsplit")
            pc.setFieldSplitIS(*matrix.fields.items())
        else:
            pc.setType("python")
            pc.setPythonContext(_Shell(inverse))
        ksp.setFromOptions()
        self.tolerances = ksp.getTolerances()
        self.history: list[float] = []
        self.scale = 1.0
        ksp.setMonitor(self._monitor)
        sizes = matrix.whole.getSizes()[0]
        self.vectors = [scope.keep(PETSc.Vec().createMPI(sizes, comm=scope.comm)) for _ in range(4)]

    def solve(self, load: Complexes, norms: Floats) -> Outcome:
        columns, histories, residuals = zip(*map(self._solve_one, load.T, norms), strict=True)
        u, flux = np.split(np.column_stack(columns), [len(load)])
        return Outcome(u, flux, list(histories), np.array(residuals))

    def _solve_one(self, load: Complexes, norm: float) -> tuple[Complexes, Floats, float]:
        """Restart from the true residual until that, and not GMRES's estimate of it, is small enough."""
        given, solution, defect, step = self.vectors
        rtol, atol, _, most = self.tolerances
        given.set(0)
        given.array[: len(load)] = load
        given.copy(defect)
        solution.set(0)
        self.scale = norm or 1.0
        rtol = max(rtol, atol / self.scale)
        residual, at_rounding = given.norm() / self.scale, False
        self.history = [norm / self.scale]
        while not residual <= rtol and len(self.history) <= most and not at_rounding:
            self.ksp.setTolerances(
                rtol=min(rtol / residual, 0.1), atol=0, max_it=most + 1 - len(self.history)
            )
            self.ksp.solve(defect, step)
            solution.axpy(1, step)
            self.matrix.mult(solution, defect)
            defect.aypx(-1, given)
            before, residual = residual, defect.norm() / self.scale
            at_rounding = stalled(before, residual) and self.ksp.getConvergedReason() > 0
            if stalled(before, residual):
                break
        judge(self.system.local.kappa, residual, rtol, len(self.history) - 1, at_rounding)
        return np.array(solution.array_r), np.array(self.history), residual

    def _monitor(self, _: Any, iteration: int, norm: float) -> None:
        if iteration:
            self.history.append(norm / self.scale)
            state = len(self.history) - 1, self.history[-1], self.tolerances[0]
            log.debug(f"residual {state[1]:.1e}", extra={"residual": state})
