"""The scattered field s and its flux λ = a ∂s/∂n at Gauss points of Γ."""

import numpy as np

from distsolver.arrays import Bools, Complexes, Floats, Ints, length
from distsolver.bem.resolution import gauss_count
from distsolver.bem.space import BoundarySpace
from distsolver.exterior.base import Outgoing
from distsolver.frozen import frozen
from distsolver.geometry.rules import gauss, lagrange
from distsolver.physics.ground.surface import Surface, onto_side

# The radians that one piece of an edge may span, and how often it may be halved.
_LONGEST, _MOST_HALVINGS = 12.0, 40
# The Bernstein ellipse of a piece that is no longer than its distance from a singularity.
_ELLIPSE = 4.0


@frozen
class Samples:
    """points: (m, 2). a, buried: (m,). trace: (b, m). With the weights, normals: (m, 2), flux: (b, m)."""

    points: Floats
    normals: Floats
    a: Complexes
    buried: Bools
    trace: Complexes
    flux: Complexes

    @classmethod
    def of(cls, outgoing: Outgoing, surface: Surface, places: Floats | None = None) -> "Samples":
        """For smooth functions, or those that are singular at the images of `places` (2, n): x and the
        distance from the level."""
        boundary, _, trace, flux = outgoing
        edge, starts, widths, phase = _pieces(boundary, surface, places)
        s, weights = gauss(int(gauss_count(boundary.order, phase / 2, _ELLIPSE)))
        s, arcs = starts[:, None] + widths[:, None] * s, boundary.arcs[edge]
        normals = (arcs.tangents(s) * (widths[:, None] * weights)[..., None])[..., ::-1] * [1, -1]
        basis = lagrange(boundary.order, s.ravel()).reshape(*s.shape, -1)
        on_edges = (boundary.nodal_values @ flux.T).reshape(len(boundary.arcs), -1, len(flux))
        values = (
            (basis @ nodal[edge]).reshape(s.size, -1).T for nodal in (trace.T[boundary.edge_nodes], on_edges)
        )
        buried, normals = boundary.buried[edge].repeat(s.shape[1]), normals.reshape(-1, 2)
        points = onto_side(arcs.points(s).reshape(-1, 2), surface.level, buried)
        a = np.where(buried, surface.a, 1 + 0j)
        return cls(points, normals, a, buried, next(values), next(values) * length(normals))

    def slopes(self, gradients: Complexes) -> Complexes:
        """a ∂w/∂n (d, m) with the weights, from gradients (2, d, m)."""
        return gradients[0] * (self.a * self.normals[:, 0]) + gradients[1] * (self.a * self.normals[:, 1])

    def paired(self, jets: Complexes) -> Complexes:
        """∮ s a ∂w/∂n - w λ: (b, d), from w and its gradient (3, d, m)."""
        return self.trace @ self.slopes(jets[1:]).T - self.flux @ jets[0].T


def _pieces(
    boundary: BoundarySpace, surface: Surface, places: Floats | None
) -> tuple[Ints, Floats, Floats, float]:
    """The edge, start and width of each piece of Γ, and the most radians that one spans."""
    edge, starts = np.arange(len(boundary.arcs)), np.zeros(len(boundary.arcs))
    near = np.empty(0, complex) if places is None else places[0] + 1j * places[1]
    done, phase = [], 0.0
    for halvings in range(_MOST_HALVINGS + 1):
        width = 0.5**halvings
        points = boundary.arcs[edge].points(starts[:, None] + width * np.linspace(0, 1, 5))
        chords = np.diff(points, axis=1)
        sizes = length(chords).sum(axis=1)
        radians = sizes * np.where(boundary.buried[edge], abs(surface.k), surface.kappa)
        bent = length(chords.sum(axis=1)) < 0.97 * sizes
        split = (radians > _LONGEST) | (bent & (halvings < 4))
        images = points[:, 2, 0] - 1j * np.abs(points[:, 2, 1] - surface.level)
        low = np.flatnonzero(-images.imag < 1.5 * sizes)
        near = near[near.imag < 1.5 * sizes.max()]
        close = np.abs(images[low, None] - near) < 1.5 * sizes[low, None]
        split[low] |= close.any(axis=1)
        split &= halvings < _MOST_HALVINGS
        # A place that is clear of a piece is all but so of its halves.
        near = near[close.any(axis=0) | (split.sum() > close.any(axis=1).sum())]
        done.append((edge[~split], starts[~split], np.full((~split).sum(), width)))
        phase = max(phase, radians[~split].max(initial=0))
        if not split.any():
            break
        edge, starts = np.tile(edge[split], 2), np.append(starts[split], starts[split] + width / 2)
    edge, starts, widths = map(np.concatenate, zip(*done, strict=True))
    return edge, starts, widths, phase
