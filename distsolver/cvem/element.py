"""The enhanced curved virtual element of section 5 of the paper: projectors, stiffness and mass.

A cell E with m sides has n = m k + k(k - 1)/2 degrees of freedom at order k. First come its *nodes*, side
after side: the vertex, then the k - 1 inner Gauss-Lobatto points. Then come its *moments*, the means of u q_j
for the orthonormal polynomials q_j up to degree k - 2. The basis φ_j is dual to these.

    Π∇:  ∫ ∇Π∇u·∇q = ∫ ∇u·∇q  for all q of degree k, and Π∇u has the mean of u     (section 4)
    Π⁰:  ∫ Π⁰u q = ∫ u q      up to degree k - 2; above that, ∫ Π⁰u q = ∫ Π∇u q    (section 5.1)
    A(u, v) = ∫ ∇Π∇u·∇Π∇v + S(u - Π∇u, v - Π∇v),   M(u, v) = ∫ Π⁰u Π⁰v             (section 5.2)
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg.lapack import dtrtri

from distsolver.arrays import Bools, Complexes, Floats, length
from distsolver.cvem.basis import orthonormal_basis
from distsolver.cvem.polygons import Polygons, tight_frames
from distsolver.cvem.polynomials import box_analysis, dimension, legendre_products, to_frame
from distsolver.frozen import frozen
from distsolver.geometry.rules import gauss, lagrange, lobatto

_SLENDER = 1e3  # perimeter² / area
_FEW_CELLS = 100
_LARGE = 20  # From this size on, a call of LAPACK for each matrix is quicker than NumPy's general inverse.


@frozen
class Element:
    """The local matrices of s cells, with p = dimension(order) polynomials and n degrees of freedom.

    frames: (s, 3, 2) relative to each origin. areas: (s,). stiffness: (s, n, n), stabilised.
    elliptic: (s, p, n) the projector Π∇, onto the orthonormal basis.
    to_legendre: (s, p, p) from coefficients in that basis to those in the frame's Legendre products.
    """

    polygons: Polygons
    order: int
    frames: Floats
    areas: Floats
    stiffness: Floats
    elliptic: Floats
    to_legendre: Floats

    @property
    def node_count(self) -> int:
        return self.order * len(self.polygons.curved)

    @property
    def orthogonal(self) -> Floats:
        """The projector Π⁰ (s, p, n): the moments themselves, and above them what Π∇ gives."""
        return self._kept[0] if self.keeps else self._orthogonal()

    @property
    def mass(self) -> Floats:
        """(s, n, n). It needs no stabilisation."""
        return self._kept[1] if self.keeps else self._mass()

    @property
    def keeps(self) -> bool:
        """Whether its mesh is so small that all may be kept from one wavenumber of a sweep to the next."""
        return self.polygons.mesh.cell_count <= _FEW_CELLS

    @cached_property
    def _kept(self) -> tuple[Floats, Floats]:
        return self._orthogonal(), self._mass()

    def _orthogonal(self) -> Floats:
        projector, moments = self.elliptic.copy(), dimension(self.order - 2)
        projector[:, :moments] = np.eye(moments, projector.shape[2], self.node_count)
        return projector

    def _mass(self) -> Floats:
        moments = np.arange(self.node_count, self.elliptic.shape[2])
        highest = np.sqrt(self.areas)[:, None, None] * self.elliptic[:, len(moments) :]
        mass = highest.transpose(0, 2, 1) @ highest
        mass[:, moments, moments] += self.areas[:, None]
        return mass

    def weighted_mass(self, gram: Complexes) -> Complexes:
        """∫ c Π⁰φ_i Π⁰φ_j: (c, n, n), from ∫ c q_i q_j (c, p, p)."""
        projector = self.orthogonal
        return projector.transpose(0, 2, 1) @ gram @ projector

    def weighted_stiffness(self, gram: Complexes) -> Complexes:
        """∫ c Π⁰∇φ_i·Π⁰∇φ_j + mean(c) S: (c, n, n), from ∫ c q_i q_j (c, p, p).

        With ∇Π∇ in the place of Π⁰∇, a varying c would cost the order from k = 3 on (Beirão da Veiga,
        Brezzi, Marini and Russo, 2016).
        """
        lower, areas = dimension(self.order - 1), self.areas[:, None, None]
        slopes = self._slopes[0] @ self.elliptic[:, 1:]
        stabilising = self.stiffness - areas * slopes.transpose(0, 2, 1) @ slopes
        weighted = (
            each.transpose(0, 2, 1) @ gram[:, :lower, :lower] @ each for each in self.gradient_projectors
        )
        return sum(weighted, gram[:, :1, :1] / areas * stabilising)

    @property
    def gradient_projectors(self) -> list[Floats]:
        """Π⁰ of degree k - 1 of ∂φ_j/∂x and of ∂φ_j/∂y, in the orthonormal basis: (s, lower, n) each."""
        return np.split(self._slopes[1] / self.areas[:, None, None], 2, axis=1)

    @cached_property
    def _slopes(self) -> tuple[Floats, Floats]:
        """Those of `_by_parts`. Only a graded density needs them, so `build_element` does not keep them."""
        rules = self.polygons.rules(self.order, self.order + 1)
        rim, normals = self.polygons.around(rules)
        inner, weights = self.polygons.inside(rules, rim, normals, self.order + 1)
        local = to_frame(self.frames, np.concatenate([inner, rim], axis=1))
        on_rim = orthonormal_basis(self.order, local, weights / self.areas[:, None])[..., inner.shape[1] :]
        return _by_parts(
            self.order,
            on_rim,
            normals,
            self.areas,
            _traces(self.order, self.polygons.point_counts(self.order, self.order + 1)),
        )


def build_element(
    polygons: Polygons, order: int, frames: Floats | None = None, to_legendre: Floats | None = None
) -> Element:
    """With the `frames` of another order, the orthonormal basis of the lower is the start of the higher's.

    So if that order is higher, its `to_legendre` saves making the basis again.
    """
    rules = polygons.rules(order, order + 1)
    rim, normals = polygons.around(rules)
    nodes = polygons.on_sides(lobatto(order)[0][:-1])
    if frames is None:
        corners = nodes[:, ::order]
        frames = tight_frames(np.hstack([corners, rim]) if any(polygons.curved) else corners, corners)
    inner, weights = polygons.inside(rules, rim, normals, order + 1)
    areas, wanted, size = weights.sum(axis=1), to_frame(frames, np.hstack([rim, nodes])), dimension(order)
    if to_legendre is None or to_legendre.shape[1] < size:
        values, to_legendre = _new_basis(order, to_frame(frames, inner), weights / areas[:, None], wanted)
    else:
        to_legendre = to_legendre[:, :size, :size]
        values = (legendre_products(order, wanted) @ to_legendre).transpose(0, 2, 1)
    on_rim, at_nodes = np.split(values, [rim.shape[1]], axis=2)

    traces = _traces(order, polygons.point_counts(order, order + 1))
    gradient, weak = _by_parts(order, on_rim, normals, areas, traces)
    # The condition of ∫∇q_i·∇q_j is the square of a cell's aspect ratio.
    slender = length(normals).sum(axis=1) ** 2 > _SLENDER * areas
    elliptic = np.zeros((len(areas), values.shape[1], weak.shape[2]))
    elliptic[:, 1:], roots = _projected(gradient, weak, areas, slender)
    if order > 1:
        elliptic[:, 0, nodes.shape[1]] = 1
    else:
        # With no moment to fix the constant, Π∇ keeps the mean over the rim, as in the paper.
        lengths = length(normals)[:, None] / length(normals).sum(axis=1)[:, None, None]
        elliptic[:, :1] = lengths @ (traces - on_rim.transpose(0, 2, 1) @ elliptic)
    stiffness = _stabilised(roots, elliptic, at_nodes)
    return Element(polygons, order, frames, areas, stiffness, elliptic, to_legendre)


def _new_basis(order: int, inner: Floats, shares: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """Its values (s, p, n) at points (s, n, 2), and `to_legendre`. All points are in frame coordinates."""
    box, analysis = box_analysis(order)
    points = np.concatenate([inner, wanted, np.broadcast_to(box, (len(inner), *box.shape))], axis=1)
    values = orthonormal_basis(order, points, shares)[..., inner.shape[1] :]
    return values[..., : wanted.shape[1]], (values[..., wanted.shape[1] :] @ analysis).transpose(0, 2, 1)


@lru_cache(maxsize=256)
def _traces(order: int, counts: tuple[int, ...]) -> Floats:
    """The nodal basis functions at so many Gauss points on each side of a cell: (q, nodes)."""
    count, rules = order * len(counts), [gauss(each) for each in counts]
    blocks = [np.zeros((len(points), count)) for points, _ in rules]
    for position, (points, _) in enumerate(rules):
        blocks[position][:, (position * order + np.arange(order + 1)) % count] = lagrange(order, points)
    return np.concatenate(blocks)


def _by_parts(
    order: int, on_rim: Floats, normals: Floats, areas: Floats, traces: Floats
) -> tuple[Floats, Floats]:
    """The gradients of the q_j and of the φ_j, by Green's formula alone: no derivative is ever evaluated.

    Rows run over the `lower` q_i of degree below k, for ∂/∂x and then again for ∂/∂y. Returns

        gradient (s, 2 lower, p - 1):  ∂q_j/∂x = Σ_i gradient_ij q_i,  |E| gradient_ij = ∮ q_i q_j n_x,
        weak (s, 2 lower, n):          ∫ q_i ∂φ_j/∂x = ∮ q_i φ_j n_x - ∫ φ_j ∂q_i/∂x.

    The first holds for q_i of lower degree than q_j, since q_j is then orthogonal to ∂q_i/∂x; the other
    entries are 0. The last integral is a sum of moments, since ∂q_i/∂x has degree k - 2 at most.
    """
    lower, moments, nodes = dimension(order - 1), dimension(order - 2), traces.shape[1]
    degree = np.tril_indices(order + 1)[0]
    below = degree[:lower, None] < degree[1:]
    fluxes = np.concatenate([on_rim[:, :lower] * normals[:, None, :, axis] for axis in (0, 1)], axis=1)
    integrals = fluxes @ on_rim[:, 1:].transpose(0, 2, 1) * np.vstack([below, below])
    weak = np.zeros((len(areas), 2 * lower, nodes + moments))
    weak[..., :nodes] = fluxes @ traces
    for axis in 0, lower:
        against_moments = integrals[:, axis : axis + moments, : lower - 1]
        weak[:, axis + 1 : axis + lower, nodes:] = -against_moments.transpose(0, 2, 1)
    if moments:
        # Constants must have no gradient even where a curve makes the quadrature inexact.
        weak[..., nodes] = -weak[..., :nodes].sum(axis=2)
    return integrals / areas[:, None, None], weak


def _projected(gradient: Floats, weak: Floats, areas: Floats, slender: Bools) -> tuple[Floats, Floats]:
    """Π∇ but for its constant, and Y with ∫ ∇Π∇φ_i·∇Π∇φ_j = YᵀY: (s, p - 1, n) each.

    Π∇ fits `weak` by |E| `gradient` in the least squares: by the normal equations, unless a cell is slender.
    """
    transposed, scale = gradient.transpose(0, 2, 1), np.sqrt(areas)[:, None, None]
    products = transposed @ gradient
    products[slender] = np.eye(products.shape[1])
    try:
        inverse = _inverse_factors(products) / scale
    except np.linalg.LinAlgError:
        inverse, slender = np.zeros_like(products), np.ones_like(slender)
    roots = inverse @ (transposed @ weak)
    elliptic = inverse.transpose(0, 2, 1) @ roots
    if slender.any():
        q, r = np.linalg.qr(gradient[slender])
        roots[slender] = q.transpose(0, 2, 1) @ weak[slender] / scale[slender]
        elliptic[slender] = np.linalg.solve(r, roots[slender]) / scale[slender]
    return elliptic, roots


def _inverse_factors(matrices: Floats) -> Floats:
    """L⁻¹ for positive definite matrices L Lᵀ."""
    factors = np.linalg.cholesky(matrices)
    if matrices.shape[1] < _LARGE:
        return np.linalg.inv(factors)
    for each in factors:
        each[:] = dtrtri(each.T, overwrite_c=True)[0].T
    return factors


def _stabilised(roots: Floats, elliptic: Floats, at_nodes: Floats) -> Floats:
    """YᵀY + S. S = Σ_j w_j dof_j(u - Π∇u) dof_j(v - Π∇v), with w the diagonal of YᵀY but at least 1.

    The paper has w = 1. Once κh exceeds 1 the mass outweighs that, and cells get spurious resonances.
    """
    size, nodes = roots.shape[2], at_nodes.shape[2]
    stacked = np.concatenate(
        [at_nodes.transpose(0, 2, 1) @ elliptic, elliptic[:, : size - nodes], roots], axis=1
    )
    stacked[:, np.arange(size), np.arange(size)] -= 1
    stacked[:, :size] *= np.sqrt(np.maximum(np.einsum("sij,sij->sj", roots, roots), 1))[..., None]
    return stacked.transpose(0, 2, 1) @ stacked
