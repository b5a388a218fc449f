"""A block of solutions as the ranks hold it, with what follows from it computed when first asked for."""

from dataclasses import field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.assembly.loads import Loads
from distsolver.assembly.space import Space
from distsolver.cvem.batches import apply
from distsolver.cvem.polynomials import dimension
from distsolver.exterior.base import Exterior, Outgoing
from distsolver.frozen import frozen
from distsolver.linalg.outcome import Outcome
from distsolver.physics.incident import Angles, Waves
from distsolver.postprocess.probes import Probed, Probes
from distsolver.postprocess.records import Setting


@frozen
class Answer:
    """The scattered field for b incident waves. A sweep that keeps far fields alone never looks inside.

    trace: (b, trace_size) and flux: (b, flux_size), whole. skeleton: see `Loads.skeleton_values`.
    """

    space: Space
    probes: Probes
    exterior: Exterior
    angles: Angles
    waves: Waves
    loads: Loads
    outcome: Outcome
    trace: Complexes
    flux: Complexes
    skeleton: Complexes
    _dofs: dict[int, Complexes] = field(default_factory=dict)

    @property
    def kappa(self) -> float:
        return self.exterior.kappa

    @property
    def outgoing(self) -> Outgoing:
        return Outgoing(self.space.boundary, self.angles, self.trace, self.flux)

    @cached_property
    def nodal(self) -> Complexes:
        """(local nodes, b)."""
        return self.loads.nodal_values(self.skeleton)

    def dofs(self, batch: int) -> Complexes:
        """(c, n, b) in one of the space's batches."""
        if batch not in self._dofs:
            self._dofs[batch] = self.loads.cell_values(batch, self.nodal)
        return self._dofs[batch]

    def polynomials(self, batch: int) -> Complexes:
        """Π⁰u (c, p, b) in each cell's orthonormal basis."""
        return apply(self.space.batches[batch].element.orthogonal, self.dofs(batch))

    @cached_property
    def coefficients(self) -> Complexes:
        """Π⁰u (b, cells, p) in Legendre products. If fields are not kept, only cells with a probe have it;
        the untouched rest takes no memory."""
        space = self.space
        values = np.zeros((len(self.angles), space.mesh.cell_count, dimension(space.order)), complex)
        for number, batch in enumerate(space.batches):
            if space.case.output.fields or self.probes.in_cells[batch.cells].any():
                legendre = apply(batch.element.to_legendre, self.polynomials(number))
                values[:, batch.cells] = legendre.transpose(2, 0, 1)
        return values

    @cached_property
    def probed(self) -> Probed:
        """Collective."""
        with self.space.team.together():
            coefficients = self.coefficients
        return self.probes.values(self.exterior, self.waves, coefficients, self.outgoing)

    def far_field(self, directions: Floats) -> Complexes:
        """(b, directions), in degrees. Collective."""
        team = self.space.team
        with team.together():
            mine = directions[team.share(len(directions))]
            pattern = self.exterior.far_field(self.outgoing, mine)
        return np.hstack(team.gather_all(pattern))


class Solved(NamedTuple):
    """An answer that is to be kept, what it was solved on, and any estimates (b,) of its errors."""

    answer: Answer
    setting: Setting
    error_estimates: Floats | None = None
