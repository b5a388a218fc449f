"""Sort a mesh's cells into batches that array operations can treat together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.cvem.basis import orthonormal_basis
from distsolver.cvem.element import Element, build_element
from distsolver.cvem.polygons import Polygons
from distsolver.cvem.polynomials import derivatives, dimension, legendre_products, to_frame
from distsolver.mesh.measures import star_centres
from distsolver.mesh.mesh import Mesh

_NUMBERS_PER_BATCH = 1_000_000
# Cells are congruent if their corners agree to this many bits of their size.
_CONGRUENCE_BITS = 36


@dataclass(frozen=True, eq=False)
class Batch:
    """c cells of one region. The element holds s = c cells, or s = 1 that all of them are translates of.

    cells: (c,). sides: (c, m), starting where the element's do.
    """

    cells: Ints
    sides: Ints
    region: int
    element: Element

    @property
    def origins(self) -> Floats:
        """(c, 2) the first vertex of each cell."""
        mesh = self.element.polygons.mesh
        return mesh.vertices[mesh.side_vertex[self.sides[:, 0]]]

    def quadrature(self) -> tuple[Floats, Floats, Floats]:
        """For coefficients and loads: points (c, q, 2), weights (s, q), orthonormal basis (s, q, p)."""
        element = self.element
        points, weights = element.polygons.volume_rule(element.order, element.order + 1)
        basis = orthonormal_basis(
            element.order, to_frame(element.frames, points), weights / element.areas[:, None]
        )
        return self.origins[:, None] + points, weights, basis.transpose(0, 2, 1)

    def projections(self, dofs: Complexes) -> tuple[Floats, Floats, Complexes]:
        """Points and weights of a rule fit for squares, and there Π⁰u, ∂Π∇u/∂x and ∂Π∇u/∂y: (3, c, q, b)."""
        element = self.element
        points, weights = element.polygons.volume_rule(element.order, element.order + 2)
        basis = legendre_products(element.order, to_frame(element.frames, points))
        along = np.tensordot(element.frames[:, 1:], derivatives(element.order), (2, 0))
        elliptic = element.to_legendre @ element.elliptic
        projectors = element.to_legendre @ element.orthogonal, along[:, 0] @ elliptic, along[:, 1] @ elliptic
        values = np.stack([apply(basis, apply(each, dofs)) for each in projectors])
        return self.origins[:, None] + points, weights, values


def apply(matrices: Floats, vectors: Complexes, operation: Callable[..., Floats] = np.matmul) -> Complexes:
    """Multiply vectors (c, n, b) by matrices (1 or c, m, n), in real arithmetic if the matrices are real.

    With `numpy.linalg.solve` for the operation, multiply by their inverses.
    """
    if np.iscomplexobj(vectors) and not np.iscomplexobj(matrices):
        parts = apply(matrices, np.ascontiguousarray(vectors).view(float), operation)
        return np.ascontiguousarray(parts).view(complex)
    if len(matrices) > 1:
        return operation(matrices, vectors)
    count, size, columns = vectors.shape
    side_by_side = operation(matrices[0], vectors.transpose(0, 2, 1).reshape(count * columns, size).T)
    return side_by_side.reshape(matrices.shape[1], count, columns).transpose(1, 0, 2)


def make_batches(mesh: Mesh, order: int) -> list[Batch]:
    batches = []
    for cells, sides, curved in _alike(mesh):
        size = max(1, _NUMBERS_PER_BATCH // (len(curved) * (order + 2) ** 2 * dimension(order)))
        families = [] if any(curved) else _congruent(mesh, sides, least=max(2, size // 50))
        alone = np.ones(len(cells), bool)
        for family in families:
            alone[family] = False
            element = _element(mesh, cells[family[:1]], sides[family[:1]], curved, order)
            # With one basis for all, a batch has room for more cells.
            for chunk in _chunks(family, size * dimension(order) // 2):
                batches.append(Batch(cells[chunk], sides[chunk], int(mesh.region[cells[0]]), element))
        for chunk in _chunks(np.flatnonzero(alone), size):
            element = _element(mesh, cells[chunk], sides[chunk], curved, order)
            batches.append(Batch(cells[chunk], element.polygons.sides, int(mesh.region[cells[0]]), element))
    return batches


def at_order(batches: list[Batch], order: int) -> list[Batch]:
    """The same batches, with elements of another order."""
    distinct = {id(batch.element): batch.element for batch in batches}
    elements = {key: build_element(each.polygons, order, each.frames) for key, each in distinct.items()}
    return [replace(batch, element=elements[id(batch.element)]) for batch in batches]


def _element(mesh: Mesh, cells: Ints, sides: Ints, curved: tuple[bool, ...], order: int) -> Element:
    centres = star_centres(mesh.subset(cells)[0]) - mesh.vertices[mesh.side_vertex[sides[:, 0]]]
    return build_element(Polygons(mesh, sides, curved, centres), order)


def _chunks(items: Ints, size: int) -> list[Ints]:
    return np.array_split(items, -(-len(items) // size)) if len(items) else []


def _alike(mesh: Mesh) -> Iterator[tuple[Ints, Ints, tuple[bool, ...]]]:
    """Cells (c,) with the same region and pattern of curved sides, their sides (c, m), and that pattern."""
    side_curved = mesh.side_curved
    for count in np.unique(mesh.side_counts):
        cells = np.flatnonzero(mesh.side_counts == count)
        sides = mesh.offsets[cells, None] + np.arange(count)
        # Start at a curved side, or else at the extreme corner in a direction that no grid lines up with.
        heights = (mesh.vertices @ [0.8137, 0.5813])[mesh.side_vertex[sides]]
        curved = side_curved[sides]
        first = np.where(curved.any(axis=1), curved.argmax(axis=1), heights.argmin(axis=1))
        sides = sides[:, :1] + (first[:, None] + np.arange(count)) % count
        keys = np.column_stack([mesh.region[cells], np.packbits(side_curved[sides], axis=1)])
        for group in _equal_rows(keys, least=1):
            yield cells[group], sides[group], tuple(side_curved[sides[group[0]]].tolist())


def _congruent(mesh: Mesh, sides: Ints, least: int) -> list[Ints]:
    """The families of at least `least` straight cells that are translates of each other."""
    corners = mesh.vertices[mesh.side_vertex[sides]]
    shape = (corners[:, 1:] - corners[:, :1]).reshape(len(sides), -1)
    exponent = np.frexp(np.sqrt(np.einsum("ci,ci->c", shape, shape)) * 1.0137)[1]
    digits = np.rint(np.ldexp(shape, _CONGRUENCE_BITS - exponent[:, None])).astype(np.int64)
    return _equal_rows(np.column_stack([exponent, digits]), least)


def _equal_rows(keys: Ints, least: int) -> list[Ints]:
    """The groups of at least `least` equal rows, as row numbers."""
    order = np.lexsort(keys.T)
    ranked = keys[order]
    bounds = np.flatnonzero(np.concatenate([[True], (ranked[1:] != ranked[:-1]).any(axis=1), [True]]))
    return [order[bounds[i] : bounds[i + 1]] for i in np.flatnonzero(np.diff(bounds) >= least)]
