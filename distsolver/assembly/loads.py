"""Right-hand sides for the scattered field, and its recovery in the cells.

The incident wave solves the background equation, so it drives the scattered field through the obstacles'
conditions, the load κ²(n² - 1) u_inc / ρ, and the flux -(1/ρ - 1) ∂u_inc/∂n around each region.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.assembly.interior import Interior
from distsolver.assembly.sides import side_rule
from distsolver.assembly.space import FREE, Space
from distsolver.cvem.batches import Batch, apply
from distsolver.cvem.nodes import node_positions
from distsolver.physics.incident import Angles, incident_field, incident_gradient


@dataclass(frozen=True, eq=False)
class Loads:
    """One rank's data for a block of b angles.

    right_side: (owned unknowns, b). norms: (b,) its size before patches were condensed, which makes residuals
    independent of the partition. at_nodes: (local nodes, b) the loads that each elimination met.
    fixed_values: (fixed, b) the scattered field at `fixed_nodes`.
    in_cells[i]: (c, e, b) the load on the eliminated moments of the space's batch i, or None.
    """

    interior: Interior
    right_side: Complexes
    norms: Floats
    at_nodes: Complexes
    fixed_nodes: Ints
    fixed_values: Complexes
    in_cells: list[Complexes | None]

    def skeleton_values(self, solution: Complexes) -> Complexes:
        """The scattered field (local nodes, b) around the patches, from the owned unknowns. Collective."""
        numbering = self.interior.numbering
        values = np.zeros((len(numbering.ids), solution.shape[1]), complex)
        values[numbering.owned] = solution
        values[self.fixed_nodes] = self.fixed_values
        numbering.halo.update(values)
        return values

    def nodal_values(self, skeleton: Complexes) -> Complexes:
        """The same array, filled in inside the patches."""
        for step in reversed(self.interior.steps):
            step.expand(skeleton, self.at_nodes)
        return skeleton

    def cell_values(self, batch: int, nodal: Complexes) -> Complexes:
        """All the degrees of freedom (c, n, b) of the cells in one of the space's batches."""
        kept, elimination = nodal[self.interior.nodes[batch]], self.interior.condensed[batch].elimination
        return np.concatenate([kept, elimination.recover(kept, self.in_cells[batch])], axis=1)


def build_loads(interior: Interior, angles: Angles) -> Loads:
    space, kappa, numbering = interior.space, interior.kappa, interior.numbering
    fixed_nodes = np.flatnonzero(space.fixed_by != FREE)
    with space.team.together():
        fixed_values = _dirichlet_values(space, kappa, angles, fixed_nodes)
        loads = np.zeros((len(numbering.ids), len(angles)), complex)
        in_cells: list[Complexes | None] = []
        for batch, nodes, condensed in zip(space.batches, interior.nodes, interior.condensed, strict=True):
            load = _cell_loads(space, batch, kappa, angles)
            if load is not None:
                on_kept, load = np.split(load, [nodes.shape[1]], axis=1)
                np.add.at(loads, nodes, on_kept + condensed.elimination.reduce(load))
            in_cells.append(load)
        for nodes, load in _side_loads(space, kappa, angles):
            np.add.at(loads, nodes, load)
        _lift(interior, fixed_nodes, fixed_values, loads)
    numbering.halo.collect(loads)
    loads[np.concatenate([fixed_nodes, *numbering.halo.ghosts])] = 0
    norms = space.team.column_norms(loads)
    with space.team.together():
        for step in interior.steps:
            step.reduce(loads)
    numbering.halo.collect(loads)
    return Loads(interior, loads[numbering.owned], norms, loads, fixed_nodes, fixed_values, in_cells)


def _lift(interior: Interior, fixed_nodes: Ints, fixed_values: Complexes, loads: Complexes) -> None:
    """Move what the fixed values contribute over to the right-hand side."""
    place = np.full(len(loads), -1)
    place[fixed_nodes] = np.arange(len(fixed_nodes))
    padded = np.vstack([fixed_values, np.zeros(loads.shape[1])])
    for nodes, matrices in interior.blocks:
        touching = np.flatnonzero((place[nodes] >= 0).any(axis=1))
        if len(touching):
            chosen = matrices if len(matrices) == 1 else matrices[touching]
            np.subtract.at(loads, nodes[touching], apply(chosen, padded[place[nodes[touching]]]))


def _dirichlet_values(space: Space, kappa: float, angles: Angles, nodes: Ints) -> Complexes:
    """(nodes, b). The data come from the true curve, even if the cells are straight."""
    points = node_positions(space.mesh, space.order, nodes, true_curve=True)
    values = -incident_field(space.case, kappa, angles, points).T
    for number, obstacle in enumerate(space.case.obstacles):
        if obstacle.value is not None and obstacle.condition == "dirichlet":
            on = space.fixed_by[nodes] == number
            values[on] += obstacle.value(points[on, 0], points[on, 1], kappa)[:, None]
    return values


def _has_load(space: Space, region: int) -> bool:
    """Whether the scattered field has a source in a region: f, or the incident wave on a contrast."""
    contrast = space.varies(region) or space.constant_index(region) != 1
    return space.case.source is not None or (contrast and space.case.incident is not None)


def _cell_loads(space: Space, batch: Batch, kappa: float, angles: Angles) -> Complexes | None:
    """∫ f Π⁰φ_i: (c, n, b)."""
    if not _has_load(space, batch.region):
        return None
    case, element = space.case, batch.element
    points, weights, basis = batch.quadrature()
    source = np.zeros((len(angles), *points.shape[:2]), complex)
    if case.source is not None:
        source += case.source.f(points[..., 0], points[..., 1], kappa)
    contrast = kappa**2 * (space.index(batch.region, points, kappa) ** 2 - 1) / space.density(batch.region)
    if case.incident is not None and contrast.any():
        # A point source's logarithm is integrable, so a point that hits it exactly can be left out.
        source += contrast * np.nan_to_num(incident_field(case, kappa, angles, points), posinf=0, neginf=0)
    moments = apply((basis * weights[..., None]).transpose(0, 2, 1), source.transpose(1, 2, 0))
    return apply(element.orthogonal.transpose(0, 2, 1), moments)


def _side_loads(space: Space, kappa: float, angles: Angles) -> Iterator[tuple[Ints, Complexes]]:
    case = space.case
    for number, obstacle in enumerate(case.obstacles):
        if obstacle.condition in ("soft", "dirichlet"):
            continue
        sides, density = space.obstacle_sides(number)
        rule = side_rule(space.mesh, space.order, sides, true_curve=not obstacle.penetrable)
        flux = -_along(incident_gradient(case, kappa, angles, rule.points), rule.normals)
        if obstacle.impedance is not None:
            flux += 1j * kappa / obstacle.impedance * incident_field(case, kappa, angles, rule.points)
        if obstacle.value is not None:
            # The obstacle's normal ν points into the cell.
            flux -= obstacle.value(rule.points[..., 0], rule.points[..., 1], kappa)
        yield rule.nodes, rule.test(flux * (1 / density - obstacle.penetrable)[:, None])


def _along(gradients: Complexes, normals: Floats) -> Complexes:
    return gradients[..., 0] * normals[..., 0] + gradients[..., 1] * normals[..., 1]
