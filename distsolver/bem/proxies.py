"""A cluster as it is seen from afar: a few nodes, and the weight of each basis function at each.

A kernel f that is smooth along the cluster is close to its interpolant Σ f(tₘ) Lₘ(t). So ∫ f φ dt is
Σ f(tₘ) ∫ Lₘ φ dt, and a far block of a matrix is a product of three: weights, kernel at the nodes, weights.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.bem.clusters import GAP, SMOOTH_ELLIPSE, Cluster
from distsolver.bem.resolution import ellipse_through, gauss_count, term_count
from distsolver.frozen import frozen
from distsolver.geometry.rules import gauss


@frozen
class Proxy:
    """For a kernel f that is smooth on the cluster, ∫ f φ dt = values @ f(nodes), and ∫ f φ' dt = slopes @ f.

    The m nodes are at `start + offsets`, and `velocities` (m,) are d/dt there.
    functions: (d,) the ascending numbers of the flux functions φ on the cluster. values, slopes: (d, m).
    """

    start: Complexes
    offsets: Complexes
    velocities: Complexes
    functions: Ints
    values: Floats
    slopes: Floats

    def nodes(self) -> Complexes:
        return complex(self.start) + self.offsets

    def within(self, low: int, high: int) -> tuple[slice, list[tuple[slice, slice]]]:
        """The part of `functions` numbered from low to high - 1, and its runs of consecutive numbers.

        Each run is a slice of that part, and the same functions' numbers less `low`.
        """
        first, last = np.searchsorted(self.functions, [low, high]).tolist()
        numbers = self.functions[first:last] - low
        ends = [*np.flatnonzero(np.diff(numbers, prepend=-2) > 1).tolist(), len(numbers)]
        runs = [(slice(a, b), slice(int(numbers[a]), int(numbers[a]) + b - a)) for a, b in pairwise(ends)]
        return slice(first, last), runs


def make_proxy(
    cluster: Cluster, wavenumber: float, functions: Ints, nodal_values: sparse.csc_matrix
) -> Proxy:
    """On the panels' Gauss points or, if that is fewer, on Chebyshev points along a smooth cluster.

    nodal_values: (d, edges * (order + 1)) those of `functions` on the cluster's edges.
    """
    panels, order = cluster.panels, cluster.order
    ellipse = np.minimum(ellipse_through(1 + GAP * cluster.disc[1] / panels.radius), panels.smoothness)
    s, weights = gauss(int(gauss_count(order, wavenumber * panels.radius, ellipse).max()))
    widths = cluster.widths / cluster.widths.sum()
    count = int(term_count(wavenumber * (panels.radius / widths).max(), SMOOTH_ELLIPSE))
    if count < len(panels) * len(s) and cluster.smooth:
        nodes = chebyshev.chebpts1(count)
        offsets, velocities = cluster.sample((nodes + 1) / 2)
        t = cluster.knots[:-1, None] + widths[:, None] * s
        interpolation = _interpolation(nodes, 2 * t - 1)
    else:
        offsets = ((panels.start - panels.start[0]).astype(complex) + panels.offsets(s)).T.ravel()
        velocities = (panels.tangents(s) / widths).T.ravel()
        interpolation = np.eye(len(offsets)).reshape(len(panels), len(s), -1)
    # ∫ Lₘ φ dt and ∫ Lₘ φ' dt for the Lagrange functions φ of each panel's edge, then summed over an edge.
    moments = np.concatenate(
        [panels.basis(order, len(s)) * widths[:, None, None], panels.basis(order, len(s), 1)], 2
    )
    moments = (moments.transpose(0, 2, 1) * weights) @ interpolation
    if panels.partial.any():
        moments = np.add.reduceat(moments, np.flatnonzero(np.diff(panels.edge, prepend=-1)))
    values, slopes = (
        nodal_values @ half.reshape(-1, len(offsets))
        for half in (moments[:, : order + 1], moments[:, order + 1 :])
    )
    return Proxy(panels.start[0], offsets, velocities, functions, values, slopes)


def _interpolation(nodes: Floats, x: Floats) -> Floats:
    """(*x.shape, m) the Lagrange functions of m Chebyshev points of the first kind, in barycentric form."""
    terms = x[..., None] - nodes
    terms[terms == 0] = 1e-100
    np.divide((-1.0) ** np.arange(len(nodes)) * np.sqrt(1 - nodes**2), terms, out=terms)
    terms *= 1 / terms.sum(axis=-1, keepdims=True)
    return terms
