"""The interior operator at one wavenumber: (A - κ² n² M) / ρ cell by cell, and impedance conditions."""

import numpy as np

from distsolver.arrays import Bools, Complexes, Floats, Ints
from distsolver.assembly.cells import cell_matrices
from distsolver.assembly.patches import Boxes, Step, condense_patches
from distsolver.assembly.places import places_of
from distsolver.assembly.space import FREE, Space
from distsolver.assembly.walls import wall_matrices
from distsolver.cvem.condensation import Condensed, condense
from distsolver.cvem.eliminations import Elimination
from distsolver.frozen import frozen
from distsolver.parallel.matrices import Assembled, SharedMatrix, Unassembled, is_large
from distsolver.parallel.numbering import LocalMatrices, Numbering


@frozen
class Interior:
    """One rank's local matrices. Moments that could not be condensed out count as nodes, after the mesh's.

    eliminations[i], nodes[i]: of the moments in the space's batch i, and the local nodes (c, kept) that stay.
    matrices[i]: those on these nodes, or None if no load and no other rank will need them.
    impedance: the matrices of the sides with an impedance condition.
    steps: the condensation of patches, which leaves the unknowns of `numbering`.
    remaining: the matrices that it leaves, and `boxes` where they lie.
    """

    space: Space
    kappa: float
    eliminations: list[Elimination]
    matrices: list[Complexes | None]
    nodes: list[Ints]
    impedance: list[LocalMatrices]
    steps: list[Step]
    numbering: Numbering
    remaining: list[LocalMatrices]
    boxes: Boxes

    @property
    def blocks(self) -> list[tuple[Ints, Complexes | None]]:
        """The matrices of the cells and the sides."""
        return [*zip(self.nodes, self.matrices, strict=True), *self.impedance]

    def pass_on(self, batch: int, loads: Complexes, at_nodes: Complexes) -> Complexes:
        """Add a batch's loads (c, n, b) to those `at_nodes`. Returns the part on its eliminated moments."""
        on_kept, inner = np.split(loads, [self.nodes[batch].shape[1]], axis=1)
        np.add.at(at_nodes, self.nodes[batch], on_kept + self.eliminations[batch].reduce(inner))
        return inner


def build_interior(
    space: Space, kappa: float, in_patches: bool, overlap: int = 0
) -> tuple[Interior, SharedMatrix]:
    """The local matrices, and their sum. `in_patches` condenses patches of cells too.

    overlap: the layers of cells that other ranks will borrow. Those keep their nodes.
    """
    # A matrix that is not finite is refused, once, by the linear solver.
    with space.team.together(), np.errstate(invalid="ignore", over="ignore"):
        condensed, nodes, count = _condensed_cells(space, kappa)
        impedance = wall_matrices(space, kappa)
        free = np.concatenate([space.held_by == FREE, np.ones(count - len(space.held_by), bool)])
        blocks = [(own, each.matrix) for own, each in zip(nodes, condensed, strict=True)] + impedance
        eliminations, steps = [each.elimination for each in condensed], list[Step]()
        # Held values, and the jump of the known field on a ground, become loads.
        matrices = [
            each.matrix if overlap or not in_patches or space.case.ground or not free[own].all() else None
            for own, each in zip(nodes, condensed, strict=True)
        ]
        del condensed
        boxes = Boxes(np.zeros((2, 0), int), (0, 0))
        if in_patches and blocks:
            pinned = cells_near(nodes, count, space.halo.shared, overlap)[1] >= 0
            if space.ties:
                pinned[space.ties.nodes] = True
            on_gamma = np.zeros(count, bool)
            on_gamma[space.trace_nodes] = True
            # Patches that avoid a node save nothing, unless the preconditioner can eliminate it early.
            costly = pinned | on_gamma if overlap or space.ties else on_gamma & ~pinned
            places = places_of(space, impedance)
            blocks, steps, boxes = condense_patches(blocks, places, ~free, pinned | on_gamma, costly)
        for step in steps:
            free[step.inner] = False
    numbering = Numbering.of(space.halo, free)
    interior = Interior(
        space, kappa, eliminations, matrices, nodes, impedance, steps, numbering, blocks, boxes
    )
    if in_patches and space.ties is None and is_large(space.team, blocks):
        return interior, Unassembled(numbering, blocks)
    return interior, Assembled(space.team, numbering.owned_rows(blocks))


def cells_near(nodes: list[Ints], count: int, shared: Ints, layers: int) -> tuple[list[Bools], Floats]:
    """The cells of each batch within some layers of the shared nodes, and a weight for all `count` nodes.

    It falls from 1 at the shared ones to 0 at the last layer's far side, and is -1 beyond.
    """
    weights, chosen = np.full(count, -1.0), []
    weights[shared] = 1
    for layer in range(1, layers + 1):
        reached = weights >= 0
        chosen = [reached[each].any(axis=1) for each in nodes]
        for each, cells in zip(nodes, chosen, strict=True):
            weights[each[cells]] = np.maximum(weights[each[cells]], 1 - layer / layers)
    return chosen, weights


def _condensed_cells(space: Space, kappa: float) -> tuple[list[Condensed], list[Ints], int]:
    """Each batch condensed, the `nodes` of an interior, and how many nodes there are."""
    condensed, nodes, count = [], [], len(space.held_by)
    shared: dict[int, Condensed] = {}
    for batch, mesh_nodes in zip(space.batches, space.nodes, strict=True):
        key, material = id(batch.element), space.physics.material(batch.region)
        if key not in shared or material.graded:
            shared[key] = condense(cell_matrices(batch, material, kappa), batch.element.node_count)
        condensed.append(shared[key])
        moments = count + np.arange(len(mesh_nodes) * (shared[key].matrix.shape[1] - mesh_nodes.shape[1]))
        nodes.append(
            np.hstack([mesh_nodes, moments.reshape(len(mesh_nodes), -1)]) if len(moments) else mesh_nodes
        )
        count += len(moments)
    return condensed, nodes, count
