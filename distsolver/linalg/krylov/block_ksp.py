"""Block GMRES as a PETSc solver: a KSP of type `python`, which options and monitors reach.

petsc4py hands such a solver one vector, so a block's columns travel interleaved in one, and the operator
applies T to each. The norm that monitors see is that of the worst column.
"""

from typing import Any

import numpy as np
from petsc4py import PETSc

from distsolver.arrays import Complexes, Floats
from distsolver.linalg.krylov.block_gmres import BlockGmres, Ending, Watch
from distsolver.linalg.outcome import Limits
from distsolver.linalg.petsc.scope import Scope, limits_from_options

_UNDERSTOOD = {
    *("ksp_rtol", "ksp_atol", "ksp_max_it", "ksp_error_if_not_converged"),
    *("ksp_monitor", "ksp_monitor_short", "ksp_monitor_true_residual"),
    *("ksp_view", "ksp_view_pre", "ksp_converged_reason"),
}


def options_allow_blocks() -> bool:
    """False if an option asks for another method or preconditioner, or for what only those have."""
    return all(name in _UNDERSTOOD for name in PETSc.Options().getAll() if name.startswith(("ksp_", "pc_")))


class BlockKsp:
    """A `BlockSolve`. It takes the options that have no prefix; `limits` are the given ones, after those."""

    def __init__(self, scope: Scope, gmres: BlockGmres, limits: Limits) -> None:
        self.scope, self.context = scope, BlockGmresType(gmres)
        self.ksp = scope.keep(PETSc.KSP().createPython(self.context, comm=scope.comm))
        self.ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        # T is preconditioned already.
        self.pc = scope.keep(self.ksp.getPC())
        self.pc.setType("none")
        self.limits = limits_from_options(self.ksp, limits)
        self.vectors: list[Any] = []

    def __call__(
        self, right: Complexes, tolerance: float, most: int, watch: Watch
    ) -> tuple[Complexes, Ending]:
        if right.shape[1] != self.context.columns:
            self._resize(right.shape[1])
        given, solution = self.vectors
        given.array[:] = right.ravel()
        self.context.watch = watch
        self.ksp.setTolerances(rtol=min(tolerance, 0.5), max_it=most)
        self.ksp.solve(given, solution)
        return _block(solution, right.shape[1]), self.context.ending

    def _resize(self, columns: int) -> None:
        self.context.columns = columns
        gmres, size = self.context.gmres, self.context.gmres.size * columns
        operator = self.scope.shell(size, size, lambda vector: gmres.multiply(_block(vector, columns)))
        self.vectors = [self.scope.keep(vector) for vector in operator.createVecs()]
        # This lets the size change. Resetting the KSP would also drop what -ksp_view and the like have set.
        self.pc.reset()
        self.ksp.setOperators(operator)


class BlockGmresType:
    """What PETSc calls: the methods of a KSP type."""

    watch: Watch
    ending: Ending

    def __init__(self, gmres: BlockGmres) -> None:
        self.gmres, self.columns = gmres, 0

    def solve(self, ksp: Any, given: Any, result: Any) -> None:
        def report(iteration: int, norms: Floats) -> None:
            worst = float(np.nan_to_num(norms, nan=np.inf, posinf=np.inf).max())  # PETSc refuses a NaN
            ksp.setIterationNumber(iteration)
            ksp.setResidualNorm(worst)
            ksp.monitor(iteration, worst)

        def watch(solution: Complexes, norms: Floats) -> None:
            result.array[:] = solution.ravel()
            self.watch(solution, norms)
            report(ksp.getIterationNumber() + 1, norms)

        right, (rtol, _, _, most) = _block(given, self.columns), ksp.getTolerances()
        report(0, self.gmres.team.column_norms(right))
        solution, self.ending = self.gmres.solve(right, rtol, most, watch)
        result.array[:] = solution.ravel()
        ksp.setConvergedReason(getattr(PETSc.KSP.ConvergedReason, self.ending.value))

    def view(self, _: Any, viewer: Any) -> None:
        if viewer.getType() == "ascii":
            viewer.printfASCII(
                f"  block GMRES on the artificial boundary: {self.columns} right-hand sides, "
                f"{self.gmres.dimension} directions kept\n"
            )


def _block(vector: Any, columns: int) -> Complexes:
    return np.array(vector.array_r).reshape(-1, columns)
