"""The edges of higher-order elements, as curves."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from distsolver.arrays import Bools, Floats, Ints, cross, length
from distsolver.geometry.arcs import STRAIGHT
from distsolver.geometry.curve import Curve
from distsolver.mesh.checks import tangled_cells
from distsolver.mesh.mesh import INTERIOR, Mesh

_EDGES_PER_CURVE = 256  # Few curves are quick to evaluate, and small parameters keep their digits.
_MARGIN = 2.0**-20


def is_bent(nodes: Floats) -> Bools:
    """Whether the nodes (..., order + 1, 2) of each side leave its chord by more than rounding."""
    offsets = nodes - nodes[..., :1, :]
    size = length(offsets[..., -1, :])
    rounding = 1e-10 * size + 1e-14 * np.abs(nodes).max(axis=(-2, -1))
    return np.abs(cross(offsets, offsets[..., -1:, :])).max(axis=-1) > rounding * size


def raise_order(nodes: Floats, order: int) -> Floats:
    """The same polynomial sides (..., own order + 1, 2), by their values at order + 1 equal steps."""
    own = nodes.shape[-2] - 1
    matrix = chebvander(np.linspace(-1, 1, order + 1), own) @ np.linalg.inv(
        chebvander(np.linspace(-1, 1, own + 1), own)
    )
    return nodes[..., :1, :] + matrix @ (nodes - nodes[..., :1, :])


def with_curves(mesh: Mesh, edges: Ints, nodes: Floats) -> Mesh:
    """The mesh with just these edges curved, through their nodes (n, order + 1, 2) at equal steps.

    Each edge is one piece of a curve, and stops just short of that piece's breaks. So its ends have its own
    tangent and never the next piece's, and the pieces need not join.
    """
    order = nodes.shape[1] - 1
    fit = np.linalg.inv(chebvander((1 - 2 * _MARGIN) * np.linspace(-1, 1, order + 1), order))
    series = fit @ (nodes - nodes[:, :1])
    series[:, 0] += nodes[:, 0]
    batches = [series[first : first + _EDGES_PER_CURVE] for first in range(0, len(edges), _EDGES_PER_CURVE)]
    curve, parameters = np.full(len(mesh.edges), STRAIGHT), np.zeros((len(mesh.edges), 2))
    curve[edges], piece = np.divmod(np.arange(len(edges)), _EDGES_PER_CURVE)
    parameters[edges] = piece[:, None] + [_MARGIN, 1 - _MARGIN]
    curves = tuple(Curve(np.arange(len(batch) + 1.0), batch) for batch in batches)
    return replace(mesh, edge_curve=curve, edge_parameters=parameters, curves=curves)


def straightened(mesh: Mesh) -> Mesh:
    """Straighten interior edges, which approximate nothing, unless that tangles a cell."""
    order = max((curve.coefficients.shape[1] - 1 for curve in mesh.curves), default=1)
    bent = mesh.edge_curve != STRAIGHT
    kept = bent & (mesh.edge_tag != INTERIOR)
    while (bent & ~kept).any():
        edges = np.flatnonzero(kept)
        trial = with_curves(mesh, edges, mesh.edge_arcs(edges).points(np.linspace(0, 1, order + 1)))
        needed = mesh.side_edge[tangled_cells(trial)[mesh.side_cell]]
        if not len(needed):
            return trial
        if kept[needed][bent[needed]].all():
            break
        kept[needed] = bent[needed]
    return mesh
