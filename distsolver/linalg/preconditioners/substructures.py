"""The sparse matrix with its absorbing condition, of which each rank eliminates all that only it has.

Patches had to keep the nodes of Γ. With the local condition there they need not, so they go on growing until
a rank has one. What is left is the nodes that ranks share.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import sparse

from distsolver.arrays import Complexes
from distsolver.assembly.absorption import absorbing_matrices
from distsolver.assembly.patches import Step, condense_further
from distsolver.assembly.system import System
from distsolver.cvem.eliminations import eliminated
from distsolver.frozen import frozen
from distsolver.linalg.preconditioners.absorbing import Solve
from distsolver.parallel.matrices import Unassembled
from distsolver.parallel.numbering import FIXED, LocalMatrices, Numbering

Factor = Callable[[list[sparse.csr_matrix], int], Solve]
"""Inverts a sum of matrices, given this rank's rows of each, and the number of its first row."""
_InPlace = Callable[[Complexes], None]
"""Turns each rank's loads on the nodes that are left into the solution there. Collective."""

# With more unknowns, or more entries over those of one rank, sharing out the work pays for a sparse solver.
_MOST_DENSE, _FILLING = 3000, 2


def whole_inverse(system: System, factor: Factor) -> Solve:
    """The inverse of `System.interior` plus `System.absorbing`, by `factor` alone. Collective."""
    return factor([system.interior.rows(), system.absorbing()], system.first)


def substructured_inverse(system: System, factor: Factor) -> Solve:
    """The same inverse, with the least left to `factor`, unless the matrix is small. Collective."""
    matrix, local, boundary = system.interior, system.local, system.boundary
    if not isinstance(matrix, Unassembled):
        return whole_inverse(system, factor)
    halo, free = matrix.numbering.halo, matrix.numbering.ids != FIXED
    with system.team.together(), np.errstate(invalid="ignore", over="ignore"):
        nodes, sides = absorbing_matrices(local.space, boundary.beta, boundary.gamma)
        pinned = np.zeros(len(free), bool)
        pinned[np.concatenate([*halo.ghosts, *halo.lent])] = True
        blocks, steps = condense_further(
            matrix.blocks, local.boxes, (matrix.places[nodes], sides), ~free, pinned
        )
        for step in steps:
            free[step.inner] = False
    left = Numbering.of(halo, free)
    return _Inverse(matrix, steps, _dense(left, blocks) or _sparse(left, blocks, factor))


def _dense(left: Numbering, blocks: list[LocalMatrices]) -> _InPlace | None:
    """Every rank factors all that is left, if it is hardly more than what one of them holds already."""
    team, size = left.halo.team, left.total
    if size > _MOST_DENSE or size**2 > -team.minimum(-_FILLING * sum(n.size * n.shape[1] for n, _ in blocks)):
        return None
    if not size:
        return lambda _: None
    with team.together():
        whole = np.zeros((size + 1, size + 1), complex)  # FIXED goes to the last row and column.
        for nodes, matrices in blocks:
            for number, ids in enumerate(left.ids[nodes]):
                whole[ids[:, None], ids] += matrices[number % len(matrices)]
    whole, inverse = team.sum(whole), None
    with team.together(), suppress(np.linalg.LinAlgError):
        inverse = eliminated(whole[None, :-1, :-1], whole[None, :-1, :0])[0]
    del whole
    if team.sum(int(inverse is None)):
        return None
    nodes = np.flatnonzero(left.ids != FIXED)

    def solve(values: Complexes) -> None:
        assert inverse is not None
        loads = np.zeros((size, values.shape[1]), complex)
        loads[left.ids[nodes]] = values[nodes]
        values[nodes] = inverse.recover(loads[None, :0], team.sum(loads)[None])[0, left.ids[nodes]]

    return solve


def _sparse(left: Numbering, blocks: list[LocalMatrices], factor: Factor) -> _InPlace:
    inverse = factor([left.owned_rows(blocks)], left.first)

    def solve(values: Complexes) -> None:
        left.halo.collect(values)
        values[left.owned] = inverse(values[left.owned])
        left.halo.update(values)

    return solve


@frozen
class _Inverse:
    """Loads go up the steps, and the solution comes back down."""

    matrix: Unassembled
    steps: list[Step]
    solve_rest: _InPlace

    def __call__(self, block: Complexes) -> Complexes:
        values = self.matrix.padded(block)
        for step in self.steps:
            step.reduce(values)
        self.solve_rest(values)
        for step in reversed(self.steps):
            step.expand(values, values)
        return values[: len(block)]
