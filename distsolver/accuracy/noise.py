"""The response to a random source, which sounds every mode of the scene.

An incident wave hardly excites a mode of high quality unless it is exactly in tune, and a discretisation
puts it out of tune. So two orders may both miss a resonance, and agree. Noise needs no tuning: a mode that
lies within its own error of κ rules the response, and differs wholly between the orders.
"""

import numpy as np

from distsolver.arrays import Complexes, Ints
from distsolver.assembly.loads import gather_loads
from distsolver.assembly.space import FREE
from distsolver.cvem.batches import apply
from distsolver.linalg.outcome import ByAngle, at_angles
from distsolver.physics.incident import Angles
from distsolver.problem import Factored

_RTOL = 1e-3


class Noise:
    """So many noises in a factored problem."""

    def __init__(self, problem: Factored, count: int) -> None:
        self._problem, self._count = problem, count
        self._response: list[Complexes] | None = None

    def response(self, angles: Angles) -> list[Complexes]:
        """See `_response`. Only a grating's depends on the angles. Collective."""
        if isinstance(self._problem.invert, ByAngle):
            return _response(self._problem, self._count, angles)
        if self._response is None:
            self._response = _response(self._problem, self._count, (None,))
        return self._response


def _response(problem: Factored, count: int, angles: Angles) -> list[Complexes]:
    """Π⁰u (c, p, count) in each batch, for white noises that are constant in each cell. Collective.

    A grating has other modes at each of the `angles`, and each gets that many noises.
    """
    count *= len(angles)
    interior, phase = problem.system.local, problem.discretisation.journal.phase
    space, numbering = interior.space, interior.numbering
    fixed = np.flatnonzero(space.held_by != FREE)
    at_nodes, in_cells = np.zeros((len(numbering.ids), count), complex), list[Complexes | None]()
    with phase("assemble_interior"):
        with space.team.together():
            for number, batch in enumerate(space.batches):
                phases = _phases(count * space.part.cell_ids[batch.cells, None, None] + np.arange(count))
                load = (batch.element.orthogonal[:, 0] * np.sqrt(batch.element.areas)[:, None])[
                    ..., None
                ] * phases
                in_cells.append(interior.pass_on(number, load, at_nodes))
        loads = gather_loads(interior, at_nodes, fixed, np.zeros((len(fixed), count), complex), in_cells)
    with phase("iterate"):
        outcome = at_angles(problem.invert, angles)(loads.right_side, loads.norms, np.full(count, _RTOL))
        skeleton = loads.skeleton_values(outcome.u)
    with phase("evaluate"), space.team.together():
        nodal = loads.nodal_values(skeleton)
        return [
            apply(batch.element.orthogonal, loads.cell_values(number, nodal))
            for number, batch in enumerate(space.batches)
        ]


def _phases(numbers: Ints) -> Complexes:
    """A random turn for each number, the same on any rank: the mixing function of SplitMix64."""
    bits = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.exp(2j * np.pi * (bits / 2.0**64))
