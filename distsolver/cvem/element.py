"""The enhanced curved virtual element of section 5 of the paper: projectors, stiffness and mass.

A cell with m sides has n = m k + k(k - 1)/2 degrees of freedom at order k. First come its *nodes*, side after
side: the vertex, then the k - 1 inner Gauss-Lobatto points. Then come its *moments*, the means of u q_j for
the orthonormal polynomials q_j up to degree k - 2.
"""

from dataclasses import dataclass

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.cvem.basis import orthonormal_basis
from distsolver.cvem.outlines import Outlines, tight_frames
from distsolver.cvem.polynomials import box_analysis, dimension, to_frame
from distsolver.geometry.rules import lagrange, lobatto


@dataclass(frozen=True, eq=False)
class Element:
    """The local matrices of s cells, with p = dimension(order) polynomials and n degrees of freedom.

    frames: (s, 3, 2) relative to each origin. areas: (s,). stiffness: (s, n, n), stabilised.
    elliptic: (s, p, n) the projector Π∇, onto the orthonormal basis.
    to_legendre: (s, p, p) from coefficients in that basis to those in the frame's Legendre products.
    """

    outlines: Outlines
    order: int
    frames: Floats
    areas: Floats
    stiffness: Floats
    elliptic: Floats
    to_legendre: Floats

    @property
    def node_count(self) -> int:
        return self.order * len(self.outlines.curved)

    @property
    def orthogonal(self) -> Floats:
        """The projector Π⁰ (s, p, n): the moments themselves, and above them what Π∇ gives."""
        projector, moments = self.elliptic.copy(), dimension(self.order - 2)
        projector[:, :moments] = np.eye(moments, projector.shape[2], self.node_count)
        return projector

    @property
    def mass(self) -> Floats:
        """(s, n, n). It needs no stabilisation."""
        projector = self.orthogonal
        return (self.areas[:, None, None] * projector).transpose(0, 2, 1) @ projector


def build_element(outlines: Outlines, order: int) -> Element:
    rules = outlines.rules(order, order + 1)
    rim, normals = outlines.around(rules)
    inner, weights = outlines.inside(rim, normals, order + 1)
    nodes = np.concatenate([outlines.side(i, lobatto(order)[0][:-1])[0] for i in range(len(rules))], axis=1)
    corners = nodes[:, ::order]
    frames = tight_frames(
        np.concatenate([corners, rim], axis=1) if any(outlines.curved) else corners, corners
    )
    areas = weights.sum(axis=1)

    box, analysis = box_analysis(order)
    local = to_frame(frames, np.concatenate([inner, rim, nodes], axis=1))
    local = np.concatenate([local, np.broadcast_to(box, (len(local), *box.shape))], axis=1)
    values = orthonormal_basis(order, local, weights / areas[:, None])
    ends = np.cumsum([inner.shape[1], rim.shape[1], nodes.shape[1]])
    _, on_rim, at_nodes, on_box = np.split(values, ends, axis=2)

    traces = _traces(order, rules)
    products, tested = _gradient_products(order, on_rim, normals, areas, traces)
    elliptic = np.zeros((len(areas), values.shape[1], tested.shape[2]))
    elliptic[:, 1:] = np.linalg.inv(products) @ tested
    if order > 1:
        elliptic[:, 0, nodes.shape[1]] = 1
    else:
        # With no moment to fix the constant, Π∇ keeps the mean over the outline.
        lengths = length(normals)[:, None] / length(normals).sum(axis=1)[:, None, None]
        elliptic[:, :1] = lengths @ (traces - on_rim.transpose(0, 2, 1) @ elliptic)
    stiffness = _stabilised(tested.transpose(0, 2, 1) @ elliptic[:, 1:], elliptic, at_nodes)
    return Element(
        outlines, order, frames, areas, stiffness, elliptic, (on_box @ analysis).transpose(0, 2, 1)
    )


def _traces(order: int, rules: list[tuple[Floats, Floats]]) -> Floats:
    """The nodal basis functions at the points around a cell: (q, nodes)."""
    count = order * len(rules)
    blocks = [np.zeros((len(points), count)) for points, _ in rules]
    for position, (points, _) in enumerate(rules):
        blocks[position][:, (position * order + np.arange(order + 1)) % count] = lagrange(order, points)
    return np.concatenate(blocks)


def _gradient_products(
    order: int, on_rim: Floats, normals: Floats, areas: Floats, traces: Floats
) -> tuple[Floats, Floats]:
    """∫∇q_i·∇q_j (s, p - 1, p - 1) and ∫∇q_i·∇φ_j (s, p - 1, n), for all q but the constant.

    q_j is orthogonal to every polynomial of lower degree, so the coefficient of such a q_i in ∂q_j/∂x is
    the integral of q_i q_j n_x around the cell. No derivative is ever evaluated.
    """
    lower, moments = dimension(order - 1), dimension(order - 2)
    degree = np.tril_indices(order + 1)[0]
    below = degree[:lower, None] < degree[1:]
    fluxes = np.concatenate([on_rim[:, :lower] * normals[:, None, :, axis] for axis in (0, 1)], axis=1)
    integrals = fluxes @ on_rim[:, 1:].transpose(0, 2, 1) * np.vstack([below, below])
    gradient = integrals / areas[:, None, None]
    transposed = gradient.transpose(0, 2, 1)
    against_nodes = transposed @ (fluxes @ traces)
    against_moments = -sum(
        transposed[..., axis + 1 : axis + lower]
        @ integrals[:, axis : axis + moments, : lower - 1].transpose(0, 2, 1)
        for axis in (0, lower)
    )
    tested = np.concatenate([against_nodes, against_moments], axis=2)
    if moments:
        # Constants must cost no energy even where a curve makes the quadrature inexact.
        tested[..., traces.shape[1]] = -against_nodes.sum(axis=2)
    return transposed @ integrals, tested


def _stabilised(consistent: Floats, elliptic: Floats, at_nodes: Floats) -> Floats:
    """Add Σ_j w_j dof_j((I - Π∇)u) dof_j((I - Π∇)v), with w the consistent part's diagonal but at least 1.

    The paper has w = 1. Once κh exceeds 1 the mass outweighs that, and cells get spurious resonances.
    """
    size = consistent.shape[1]
    projected = np.hstack([at_nodes.transpose(0, 2, 1) @ elliptic, elliptic[:, : size - at_nodes.shape[2]]])
    remainder = np.eye(size) - projected
    weights = np.maximum(np.einsum("sii->si", consistent), 1)
    stiffness = consistent + (weights[..., None] * remainder).transpose(0, 2, 1) @ remainder
    return (stiffness + stiffness.transpose(0, 2, 1)) / 2
