"""The local condition λ = βu + γ ∂²u/∂s² that stands for the integral equation in the preconditioner.

A wave that leaves at the angle a to the normal has λ = iκ cos(a) u. The first-order condition, γ = 0, is
exact for one cosine, and the second-order one for two. What it reflects sets the rate of GMRES.
"""

import numpy as np

from distsolver.arrays import Complexes, Floats, length
from distsolver.assembly.space import Space
from distsolver.cvem.nodes import side_nodes
from distsolver.mesh.mesh import ARTIFICIAL
from distsolver.parallel.numbering import LocalMatrices

# With this cosine, the first-order condition reflects a tenth at most from 0 to 45 degrees.
_OBLIQUITY = 0.85
# Over the radius of Γ's largest loop. Were β to vanish with κ, the `combined` row would miss a constant.
_LEAST_BETA = 0.1
# The second order pays where the cosine gets below this, on a loop whose κ times radius is above that.
_GRAZING, _LEAST_PHASE = 0.45, 40.0
# Its two cosines, found by counting iterations: the second follows the least that occurs. The imaginary part
# keeps waves that decay along the normal from resonating with the condition.
_STEEP, _SHALLOW, _SHALLOW_SLOPE = 0.75, 0.05, 1.4 + 0.35j
# order² / κh. The row of a shorter edge would magnify rounding by the square of this.
_MOST_STIFFNESS = 300.0
_SAMPLES = 200


def absorbing_matrices(space: Space, beta: complex | Complexes, gamma: complex) -> LocalMatrices:
    """γS - βQ on this rank's edges of Γ. There may be a β for each edge of Γ."""
    boundary, edges, tagged = space.boundary, space.outer_edges, space.tagged
    matrices = -np.broadcast_to(beta, len(boundary.arcs))[edges, None, None] * boundary.edge_masses[edges]
    if gamma:
        matrices += gamma * boundary.edge_stiffnesses[edges]
    return side_nodes(space.mesh, space.order, tagged.sides[tagged.tags == ARTIFICIAL]), matrices


def first_order(space: Space, kappa: float) -> tuple[complex, complex]:
    """β and γ = 0."""
    return 1j * max(_OBLIQUITY * kappa, _LEAST_BETA / _radius(space)), 0


def best_order(space: Space, kappa: float) -> tuple[complex, complex]:
    """β and γ, which is 0 unless waves graze Γ. Collective."""
    phase, chords = kappa * _radius(space), np.diff(space.boundary.arcs.ends, axis=1)
    if phase < _LEAST_PHASE or space.order**2 > _MOST_STIFFNESS * kappa * length(chords).min():
        return first_order(space, kappa)
    # The cosine of a ray that touches a round body. Creeping waves keep it from falling further.
    sine = 1 / (1 + kappa * float(np.median(_gaps(space))) / phase)
    least = max(np.sqrt(1 - sine**2), phase ** (-1 / 3))
    if least > _GRAZING:
        return first_order(space, kappa)
    a, b = _STEEP, _SHALLOW + _SHALLOW_SLOPE * least
    return 1j * kappa * (1 + a * b) / (a + b), 1j / (kappa * (a + b))


def _radius(space: Space) -> float:
    return max(loop.disc[1] for loop in space.boundary.tree.loops)


def _gaps(space: Space) -> Floats:
    """The distance from some points of Γ to the nearest outline, or infinity if there is none. Collective."""
    starts, tagged = space.boundary.arcs.ends[:, 0], space.tagged
    with space.team.together():
        walls = space.mesh.side_arcs(tagged.sides[tagged.tags != ARTIFICIAL])
        points = walls.points(np.arange(4) / 4).reshape(-1, 2)
        gaps = [length(points - each).min(initial=np.inf) for each in starts[:: len(starts) // _SAMPLES + 1]]
    return space.team.minimum(np.array(gaps))
