"""Right-hand sides for the scattered field, and its recovery in the cells."""

from dataclasses import replace

import numpy as np

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.assembly.cells import cell_loads
from distsolver.assembly.interior import Interior
from distsolver.assembly.known import Known
from distsolver.assembly.space import FREE, Space
from distsolver.assembly.walls import admitting_cells, held_values, side_loads
from distsolver.cvem.batches import apply
from distsolver.frozen import frozen
from distsolver.physics.incident import Waves


@frozen
class Loads:
    """One rank's data for a block of b incident waves.

    right_side: (owned unknowns, b). norms: (b,) its size before patches were condensed, which makes residuals
    independent of the partition. at_nodes: (local nodes, b) the loads that each elimination met.
    fixed_values: (fixed, b) the scattered field at `fixed_nodes`.
    in_cells[i]: (c, e, b) the load on the eliminated moments of the space's batch i, or None.
    known: what the unknowns leave out of the total field, if waves drive it.
    """

    interior: Interior
    right_side: Complexes
    norms: Floats
    at_nodes: Complexes
    fixed_nodes: Ints
    fixed_values: Complexes
    in_cells: list[Complexes | None]
    known: Known | None = None

    def skeleton_values(self, solution: Complexes) -> Complexes:
        """The scattered field (local nodes, b) around the patches, from the owned unknowns. Collective."""
        numbering = self.interior.numbering
        values = numbering.padded(solution)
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
        nodes, elimination = self.interior.nodes[batch], self.interior.eliminations[batch]
        cells = self.interior.space.batches[batch].cells
        kept = nodal[nodes] if self.known is None else self.known.seen(cells, nodes, nodal)
        return np.concatenate([kept, elimination.recover(kept, self.in_cells[batch])], axis=1)


def build_loads(interior: Interior, waves: Waves) -> Loads:
    space, kappa, numbering = interior.space, interior.kappa, interior.numbering
    fixed_nodes, source = np.flatnonzero(space.held_by != FREE), space.case.source
    known = _known(space, kappa, waves)
    with space.team.together():
        fixed_values, references = held_values(known, fixed_nodes), _references(space, kappa)
        loads = np.zeros((len(numbering.ids), len(waves)), complex)
        in_cells: list[Complexes | None] = []
        for number, batch in enumerate(space.batches):
            material, load = space.physics.material(batch.region), None
            squared = known.squared_index(batch.cells)
            differs = material.graded or np.any(material.constants(kappa)[0] ** 2 != squared)
            if source or (space.case.incident and differs):
                f = source.f if source else None
                load = cell_loads(batch, material, kappa, known.waves, f, references[batch.region], squared)
                load = interior.pass_on(number, load, loads)
            in_cells.append(load)
        for nodes, load in side_loads(known, references):
            np.add.at(loads, nodes, load)
        if len(fixed_nodes):
            _lift(interior, fixed_nodes, fixed_values, loads)
        _lift_jumps(interior, known, loads)
    return replace(gather_loads(interior, loads, fixed_nodes, fixed_values, in_cells), known=known)


def gather_loads(
    interior: Interior,
    loads: Complexes,
    fixed_nodes: Ints,
    fixed_values: Complexes,
    in_cells: list[Complexes | None],
) -> Loads:
    """Add up what each rank has put on its nodes, and take it through the patches. Collective."""
    space, numbering = interior.space, interior.numbering
    numbering.halo.collect(loads)
    loads[np.concatenate([fixed_nodes, *numbering.halo.ghosts])] = 0
    norms = space.team.column_norms(loads)
    with space.team.together():
        for step in interior.steps:
            step.reduce(loads)
    numbering.halo.collect(loads)
    return Loads(interior, loads[numbering.owned], norms, loads, fixed_nodes, fixed_values, in_cells)


def _known(space: Space, kappa: float, background: Waves) -> Known:
    """Collective."""
    if space.case.ground is None:
        return Known(space, kappa, background)
    from distsolver.assembly.ground import KnownOverGround

    return KnownOverGround(space, kappa, background)


def _lift(interior: Interior, fixed_nodes: Ints, fixed_values: Complexes, loads: Complexes) -> None:
    """Move what the fixed values contribute over to the right-hand side."""
    place = np.full(len(loads), -1)
    place[fixed_nodes] = np.arange(len(fixed_nodes))
    padded = np.vstack([fixed_values, np.zeros(loads.shape[1])])
    for nodes, matrices in interior.blocks:
        touching = np.flatnonzero((place[nodes] >= 0).any(axis=1))
        if len(touching):
            assert matrices is not None
            chosen = matrices if len(matrices) == 1 else matrices[touching]
            np.subtract.at(loads, nodes[touching], apply(chosen, padded[place[nodes[touching]]]))


def _lift_jumps(interior: Interior, known: Known, loads: Complexes) -> None:
    """The same for what cells add to their nodes, where the known field jumps."""
    cells = [batch.cells for batch in interior.space.batches]
    cells += [admitting_cells(interior.space, interior.kappa) for _ in interior.impedance]
    for (nodes, matrices), owners in zip(interior.blocks, cells, strict=True):
        if jumps := known.jumps(owners, nodes):
            assert matrices is not None
            rows, added = jumps
            chosen = matrices if len(matrices) == 1 else matrices[rows]
            np.subtract.at(loads, nodes[rows], apply(chosen, added))


def _references(space: Space, kappa: float) -> Complexes:
    """a₀ of `cells.py` for each region. Around a point source it is 1/ρ there, which leaves the scattered
    field with no logarithm."""
    values = np.array([1 / each.constants(kappa)[1] for each in space.physics.materials])
    if (region := space.source_region) is not None and space.case.incident is not None:
        position = np.array(space.case.incident.position)
        values[region] = 1 / space.physics.material(region).density(position, kappa)
    return values
