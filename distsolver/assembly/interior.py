"""The interior operator at one wavenumber: (A - κ² n² M) / ρ cell by cell, and impedance conditions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from distsolver.arrays import Complexes, Ints
from distsolver.assembly.sides import side_rule
from distsolver.assembly.space import FREE, Space
from distsolver.cvem.batches import Batch
from distsolver.cvem.condensation import Condensed, condense
from distsolver.parallel.numbering import LocalMatrices, Numbering


@dataclass(frozen=True, eq=False)
class Interior:
    """One rank's local matrices. Moments that could not be condensed out count as nodes, after the mesh's.

    condensed[i], nodes[i]: the matrices of the space's batch i, and the local nodes (c, kept) they act on.
    impedance: the matrices of the sides with an impedance condition.
    """

    space: Space
    kappa: float
    condensed: list[Condensed]
    nodes: list[Ints]
    impedance: list[LocalMatrices]
    numbering: Numbering

    @property
    def blocks(self) -> list[LocalMatrices]:
        return [(n, c.matrix) for n, c in zip(self.nodes, self.condensed, strict=True)] + self.impedance


def build_interior(space: Space, kappa: float) -> Interior:
    with space.team.together():
        condensed, nodes, count = [], [], len(space.fixed_by)
        shared: dict[int, Condensed] = {}
        for batch, mesh_nodes in zip(space.batches, space.nodes, strict=True):
            key = id(batch.element)
            if key not in shared or space.varies(batch.region):
                matrices = _cell_matrices(space, batch, kappa)
                shared[key] = condense(matrices, batch.element.node_count, has_load(space, batch.region))
            condensed.append(shared[key])
            moments = count + np.arange(len(mesh_nodes) * (shared[key].kept - mesh_nodes.shape[1]))
            nodes.append(
                np.hstack([mesh_nodes, moments.reshape(len(mesh_nodes), -1)]) if len(moments) else mesh_nodes
            )
            count += len(moments)
        free = np.concatenate([space.fixed_by == FREE, np.ones(count - len(space.fixed_by), bool)])
        impedance = _impedance_matrices(space, kappa)
    return Interior(space, kappa, condensed, nodes, impedance, Numbering.of(space.halo, free))


def has_load(space: Space, region: int) -> bool:
    """Whether the scattered field has a source in a region: f, or the incident wave on a contrast."""
    contrast = space.varies(region) or space.constant_index(region) != 1
    return space.case.source is not None or (contrast and space.case.incident is not None)


def _cell_matrices(space: Space, batch: Batch, kappa: float) -> Complexes:
    element = batch.element
    squared: Complexes = np.array(space.constant_index(batch.region) ** 2)
    if space.varies(batch.region):
        points, weights, basis = batch.quadrature()
        squared = _real_if_possible(space.index(batch.region, points, kappa) ** 2)
    if (squared == squared.flat[0]).all():
        mass = _real_if_possible(squared.flat[0]) * element.mass
    else:
        projector = element.orthogonal
        weighted = (basis * (weights * squared)[..., None]).transpose(0, 2, 1) @ basis
        mass = projector.transpose(0, 2, 1) @ weighted @ projector
    return (element.stiffness - kappa**2 * mass) / _real_if_possible(space.density(batch.region))


def _impedance_matrices(space: Space, kappa: float) -> list[LocalMatrices]:
    blocks = []
    for number, obstacle in enumerate(space.case.obstacles):
        if obstacle.impedance is not None:
            sides, density = space.obstacle_sides(number)
            rule = side_rule(space.mesh, space.order, sides)
            blocks.append(
                (rule.nodes, (-1j * kappa / (obstacle.impedance * density))[:, None, None] * rule.mass())
            )
    return blocks


def _real_if_possible(values: ArrayLike) -> Complexes:
    """Real arithmetic is four times faster, and lossless media need no other."""
    array = np.asarray(values)
    return array if array.imag.any() else array.real
