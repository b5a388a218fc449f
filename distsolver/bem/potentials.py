"""The radiating field outside Γ, from its trace u (b, trace_size) and its flux λ (b, flux_size) there."""

import numpy as np
from scipy import sparse

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.bem.clusters import Cluster
from distsolver.bem.hankel import hankel_pair
from distsolver.bem.kernels import FACTOR, potential_kernels, real_product
from distsolver.bem.panels import Panels, as_complex
from distsolver.bem.resolution import ellipse_through, gauss_count, term_count
from distsolver.bem.space import BoundarySpace
from distsolver.bem.viewpoints import REACH, View
from distsolver.geometry.rules import gauss

_CHUNK = 16_000  # values of a kernel
_ANGLES = 512
_RING_POINTS = 2048
_MODES = 8


def far_field(
    space: BoundarySpace, kappa: float, trace: Complexes, flux: Complexes, angles: Floats
) -> Complexes:
    """u∞ (b, angles) at angles in degrees, where the field tends to u∞ exp(iκr) / √r."""
    directions = np.exp(1j * np.radians(np.asarray(angles, float)))
    shift = np.exp(-1j * kappa * (directions.conj() * space.origin).real)
    return _centred_far_field(space, kappa, trace, flux, directions) * shift


def scattering_cross_section(space: BoundarySpace, kappa: float, trace: Complexes, flux: Complexes) -> Floats:
    """(b,) ∫|u∞|² dθ, by a trapezoidal rule that resolves every mode which Γ can radiate."""
    count = 2 * int(term_count(kappa * space.tree.disc[1])) + 2
    values = _centred_far_field(space, kappa, trace, flux, np.exp(2j * np.pi * np.arange(count) / count))
    return 2 * np.pi * (values.real**2 + values.imag**2).mean(axis=1)


def _centred_far_field(
    space: BoundarySpace, kappa: float, trace: Complexes, flux: Complexes, directions: Complexes
) -> Complexes:
    """The far field with its phase measured from the middle of Γ."""
    values = np.zeros((len(trace), len(directions)), complex)
    trace, flux = np.asarray(trace, complex), np.asarray(flux, complex)
    for cluster in space.tree.compact_cover(kappa):
        patch = space.patch(cluster, kappa)
        continuous = patch.functions < space.trace_size
        u = real_product(patch.values[continuous].T, trace[:, patch.functions[continuous]].T).T
        slope = real_product(patch.values.T, flux[:, patch.functions].T).T * np.abs(patch.velocities)
        nodes = complex(patch.start) + patch.offsets
        for first in range(0, len(directions), _ANGLES):
            turn = directions[first : first + _ANGLES].conj()
            waves = np.exp(-1j * kappa * np.outer(nodes, turn).real)
            along_normal = np.outer(patch.velocities, turn).imag
            values[:, first : first + _ANGLES] -= slope @ waves + u @ (waves * (1j * kappa * along_normal))
    return values * np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * kappa)


def exterior_field(
    space: BoundarySpace, kappa: float, trace: Complexes, flux: Complexes, points: Floats
) -> Complexes:
    """The field (b, n) at points (n, 2) outside Γ, however close. On Γ it is the limit from outside."""
    targets = as_complex(np.asarray(points, float).reshape(-1, 2)) - space.origin
    nodal = np.stack([space.nodal_values @ flux.T, space.nodal_values[:, : space.trace_size] @ trace.T])
    nodal = nodal.astype(complex).reshape(2, len(space.arcs), space.order + 1, len(trace))
    field = np.zeros((len(targets), len(trace)), complex)
    view = View(space.tree, targets)
    for cluster, chosen in view.clusters():
        field[chosen] += _from_cluster(cluster, kappa, nodal, targets[chosen])
    nearest = np.zeros_like(field)
    for panels, index, chosen, offset in view.panels():
        s, densities = _densities(panels, kappa, nodal)
        nodes, velocities = panels.offsets(s).T, panels.tangents(s).T
        step = _CHUNK // len(s) + 1
        for first in range(0, len(index), step):
            chunk = slice(first, first + step)
            kernels = potential_kernels(
                kappa, offset[chunk, None] - nodes[index[chunk]], velocities[index[chunk]]
            )
            _accumulate(field, chosen[chunk], index[chunk], kernels, densities)
        nearest[chosen] = _middle_values(panels, nodal[1])[index]
    # Seen from outside Γ makes no turn. What the parts do make is the angle of the bit that was too close to
    # resolve, or a whole turn if rounding put the point inside: the double layer's jump, there to be undone.
    return (field + view.winding[:, None] * nearest).T


def _middle_values(panels: Panels, nodal: Complexes) -> Complexes:
    """(n, b) the values in the middle of the panels, from those at the nodes (edges, order + 1, b)."""
    return real_product(panels.basis(nodal.shape[1] - 1, 1), nodal[panels.edge])[:, 0]


def _densities(panels: Panels, kappa: float, nodal: Complexes) -> tuple[Floats, Complexes]:
    """Gauss points s (q,) that serve distant points, and λ and u there times the weights: (2, n, q, b)."""
    order = nodal.shape[2] - 1
    ellipse = np.minimum(ellipse_through(REACH), panels.smoothness)
    s, weights = gauss(int(gauss_count(order, kappa * panels.radius, ellipse).max()))
    return s, FACTOR * real_product(panels.basis(order, len(s)) * weights[:, None], nodal[:, panels.edge])


def _accumulate(
    field: Complexes, chosen: Ints, index: Ints, kernels: Complexes, densities: Complexes
) -> None:
    """Add to `field[chosen]` each pair's kernels (2, pairs, q) times the densities of panel `index`."""
    _, panels, count, solutions = densities.shape
    starts = np.arange(len(index) + 1)
    for kernel, density in zip(kernels, densities, strict=True):
        matrix = sparse.bsr_matrix((kernel[:, None], index, starts), shape=(len(index), panels * count))
        np.add.at(field, chosen, matrix @ density.reshape(-1, solutions))


def _from_cluster(cluster: Cluster, kappa: float, nodal: Complexes, targets: Complexes) -> Complexes:
    """The field (n, b) of one cluster at distant points. For many, it is continued from a ring around it."""
    panels, (centre, radius) = cluster.panels, cluster.disc
    s, densities = _densities(panels, kappa, nodal)
    nodes = ((panels.start - centre).astype(complex) + panels.offsets(s)).T.ravel()
    velocities, densities = panels.tangents(s).T.ravel(), densities.reshape(2, len(nodes), -1)

    def summed(points: Complexes) -> Complexes:
        chunks = np.array_split(points, min(len(points) * len(nodes) // _CHUNK + 1, len(points)))
        kernels = (potential_kernels(kappa, chunk[:, None] - nodes, velocities) for chunk in chunks)
        return np.concatenate([(each @ densities).sum(axis=0) for each in kernels])

    modes = int(term_count(kappa * radius, REACH))
    if len(targets) < 4 * modes or len(nodes) < modes / 4:
        return summed(targets - centre)
    ring = summed(REACH * radius * np.exp(2j * np.pi * np.arange(2 * modes) / (2 * modes)))
    spectrum = np.fft.fft(ring, axis=0) / len(ring)
    chunks = np.array_split(kappa * (targets - centre), len(targets) // _RING_POINTS + 1)
    return np.concatenate([_continued(spectrum, kappa * REACH * radius, chunk) for chunk in chunks])


def _continued(spectrum: Complexes, ring: float, points: Complexes) -> Complexes:
    """Σ cₘ exp(imθ) Hₘ(r) / Hₘ(ring) at points r exp(iθ), from the ring's Fourier coefficients (2 modes, b).

    The upward recurrence is stable. It is rescaled every few orders, since Hₘ soon overflows at a small r.
    """
    radii = np.append(np.abs(points), ring)
    hankel = hankel_pair(radii)
    hankel[1] /= radii
    field = np.outer(hankel[0, :-1], spectrum[0] / hankel[0, -1])
    # The ring rides along as the last point.
    before, current = (hankel / np.abs(hankel[1, -1])).view(float)
    inverse, turn = (2 / radii).repeat(2), np.append(points / radii[:-1], 1)
    turns, modes = np.stack([turn, turn.conj()]), len(spectrum) // 2
    phases, waves = turns.copy(), np.empty((_MODES, 2, len(radii)), complex)
    for first in range(1, modes, _MODES):
        orders = np.arange(first, min(first + _MODES, modes))
        for wave, m in zip(waves, orders.tolist(), strict=False):
            np.multiply(current.view(complex), phases, out=wave)
            phases *= turns
            before, current = current, m * inverse * current - before
        scale = 1 / np.abs(current[-2:]).max()
        before, current = scale * before, scale * current
        values = waves[: len(orders)].reshape(-1, len(radii))
        field += values[:, :-1].T @ (spectrum[np.outer(orders, [1, -1]).ravel()] / values[:, -1:])
    return field
