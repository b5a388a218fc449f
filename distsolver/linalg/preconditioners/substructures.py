"""Invert a sparse matrix with its absorbing condition: each rank first eliminates what only it has.

Patches had to keep the nodes of Γ, and of the overlap of subdomains. With a local condition there they need
not, so they go on growing until a rank has one. What is left is the nodes that ranks share.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import sparse

from distsolver.arrays import Complexes
from distsolver.assembly.absorption import absorbing_matrices
from distsolver.assembly.patches import Boxes, Step, condense_further
from distsolver.assembly.subdomain import Subdomain
from distsolver.assembly.system import System
from distsolver.cvem.eliminations import eliminated
from distsolver.frozen import frozen
from distsolver.linalg.preconditioners.absorbing import Solve
from distsolver.parallel.halo import Halo
from distsolver.parallel.matrices import Unassembled, entry_count, is_large
from distsolver.parallel.numbering import FIXED, LocalMatrices, Numbering
from distsolver.parallel.team import Team

Factor = Callable[[sparse.csr_matrix, int], Solve]
"""Inverts a matrix, given this rank's rows and the number of the first."""
_InPlace = Callable[[Complexes], None]
"""Turns each rank's loads on the nodes that are left into the solution there. Collective."""

# With more unknowns, or more entries over those of one rank, sharing out the work pays for a sparse solver.
_MOST_DENSE, _FILLING = 2000, 2


def system_inverse(system: System, factor: Factor, whole: bool = False) -> Solve:
    """That of `System.interior` plus `System.absorbing`. `factor` gets a small one `whole`. Collective."""
    matrix, local, boundary = system.interior, system.local, system.boundary
    if whole or not isinstance(matrix, Unassembled):
        return factor(matrix.rows() + system.absorbing(), system.first)
    with system.team.together():
        nodes, sides = absorbing_matrices(local.space, boundary.beta, boundary.gamma)
    return _substructured(
        matrix.numbering, matrix.blocks, local.boxes, [(matrix.places[nodes], sides)], factor
    )


def subdomain_inverse(subdomain: Subdomain, factor: Factor, whole: bool = False) -> Solve:
    """The same for a subdomain's matrix, on this rank alone."""
    size, own, added = len(subdomain.ids), subdomain.own, subdomain.added
    numbering = Numbering.of(Halo(Team(), [np.zeros(0, int)], [np.zeros(0, int)]), np.arange(size + 1) < size)
    if whole or not subdomain.boxes.keys.size or not is_large(Team(), [*own, *added]):
        return factor(subdomain.rows(np.arange(size)), 0)
    return _substructured(numbering, own, subdomain.boxes, added, factor)


def _substructured(
    numbering: Numbering,
    blocks: list[LocalMatrices],
    boxes: Boxes,
    added: list[LocalMatrices],
    factor: Factor,
) -> Solve:
    halo, free = numbering.halo, numbering.ids != FIXED
    with halo.team.together(), np.errstate(invalid="ignore", over="ignore"):
        pinned = np.zeros(len(free), bool)
        pinned[halo.shared] = True
        blocks, steps = condense_further(blocks, boxes, added, ~free, pinned)
        for step in steps:
            free[step.inner] = False
    left = Numbering.of(halo, free)
    return _Inverse(numbering, steps, _dense(left, blocks) or _sparse(left, blocks, factor))


def _dense(left: Numbering, blocks: list[LocalMatrices]) -> _InPlace | None:
    """Every rank factors all that is left, if it is hardly more than what one of them holds already."""
    team, size = left.halo.team, left.total
    if size > _MOST_DENSE or size**2 > _FILLING * max(team.gather_all(entry_count(blocks))):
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
    inverse = factor(left.owned_rows(blocks), left.first)

    def solve(values: Complexes) -> None:
        left.halo.collect(values)
        values[left.owned] = inverse(values[left.owned])
        left.halo.update(values)

    return solve


@frozen
class _Inverse:
    """Loads go up the steps, and the solution comes back down."""

    numbering: Numbering
    steps: list[Step]
    solve_rest: _InPlace

    def __call__(self, block: Complexes) -> Complexes:
        values = self.numbering.padded(block)
        for step in self.steps:
            step.reduce(values)
        self.solve_rest(values)
        for step in reversed(self.steps):
            step.expand(values, values)
        return values[self.numbering.owned]
