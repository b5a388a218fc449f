"""The coupled system reduced to the artificial boundary, where block GMRES solves it.

With `direct`, the preconditioner P is exact in the first block row: A P⁻¹ (f, g) = (f, S f + T g). So the
answer for a right-hand side (f, g) is P⁻¹ (f, g + x), where T x = g - S f - T g. Such x are short enough to
keep, and once they span the waves that the obstacles can send out, further angles need no iteration at all.
"""

from collections.abc import Callable

from distsolver.arrays import Complexes
from distsolver.assembly.system import System
from distsolver.linalg.krylov.block_gmres import BlockGmres, Ending, Watch
from distsolver.linalg.krylov.restarts import Goal
from distsolver.linalg.preconditioners.absorbing import AbsorbingPreconditioner

BlockSolve = Callable[[Complexes, float, int, Watch], tuple[Complexes, Ending]]
"""`BlockGmres.solve`, or the same through PETSc."""


def boundary_gmres(system: System, inverse: AbsorbingPreconditioner) -> BlockGmres:
    """The solver for T."""
    return BlockGmres(
        system.team, system.boundary.row_count, lambda x: system.boundary_product(*inverse(None, x))
    )


class OnBoundary:
    """A `Method` for `Restarts`."""

    in_blocks = True

    def __init__(self, system: System, inverse: AbsorbingPreconditioner, block_solve: BlockSolve) -> None:
        self.system, self.inverse, self.block_solve = system, inverse, block_solve

    def solve(self, load: Complexes, on_boundary: Complexes, goal: Goal) -> tuple[Complexes, Complexes, bool]:
        remaining = on_boundary - self.system.boundary_product(*self.inverse(load, on_boundary))
        x, ending = self.block_solve(
            remaining / goal.scale,
            goal.rtol,
            goal.iterations,
            lambda _, norms: goal.record(norms * goal.scale),
        )
        return *self.inverse(load, on_boundary + x * goal.scale), ending is not Ending.OUT_OF_ITERATIONS
