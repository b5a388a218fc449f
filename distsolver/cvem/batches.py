"""Sort a mesh's cells into batches that array operations can treat together."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import fields, replace

import numpy as np

from distsolver.arrays import Bools, Complexes, Floats, Ints
from distsolver.cvem.element import Element, build_element
from distsolver.cvem.polygons import Polygons
from distsolver.cvem.polynomials import derivatives, dimension, legendre_products, to_frame
from distsolver.cvem.roughness import rough_cells
from distsolver.frozen import frozen
from distsolver.geometry.repeats import FEWEST_SHARING, groups_of
from distsolver.mesh.congruence import Alike, alike_cells
from distsolver.mesh.mesh import BACKGROUND, Mesh
from distsolver.physics.problem import Physics

_NUMBERS_PER_BATCH = 1_000_000


@frozen
class Batch:
    """c cells of one region. The element holds s = c cells, or s = 1 that all of them are translates of.

    cells: (c,). sides: (c, m), starting where the element's do.
    rough: whether what is integrated over them may be far from a polynomial.
    """

    cells: Ints
    sides: Ints
    region: int
    element: Element
    rough: bool = True

    @property
    def origins(self) -> Floats:
        """(c, 2) the first vertex of each cell."""
        mesh = self.element.polygons.mesh
        return mesh.vertices[mesh.side_vertex[self.sides[:, 0]]]

    def projections(self, dofs: Complexes) -> tuple[Floats, Floats, Complexes]:
        """Points and weights of a rule fit for squares, and there Π⁰u, ∂Π∇u/∂x and ∂Π∇u/∂y: (3, c, q, b)."""
        element = self.element
        points, weights = element.polygons.volume_rule(element.order, element.order + 2, self.rough)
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
    if vectors.dtype.kind == "c" and matrices.dtype.kind != "c":
        parts = apply(matrices, np.ascontiguousarray(vectors).view(float), operation)
        return np.ascontiguousarray(parts).view(complex)
    if len(matrices) == len(vectors):
        return operation(matrices, vectors)
    count, size, columns = vectors.shape
    side_by_side = operation(matrices[0], vectors.transpose(0, 2, 1).reshape(count * columns, size).T)
    return side_by_side.reshape(matrices.shape[1], count, columns).transpose(1, 0, 2)


def make_batches(mesh: Mesh, order: int, physics: Physics | None = None) -> list[Batch]:
    """With the `physics`, obstacles of one uniform material count as one region: the first of them."""
    regions = mesh.region if physics is None else _like_regions(physics)[mesh.region]
    batches: list[Batch] = []
    for alike in alike_cells(mesh, regions):
        batches += _alike_batches(mesh, alike, int(regions[alike.cells[0]]), order, physics)
    return batches


def _alike_batches(
    mesh: Mesh, alike: Alike, region: int, order: int, physics: Physics | None
) -> Iterator[Batch]:
    cells, sides, curved, first = alike
    size, shape = _batch_size(curved, order), np.full(len(cells), -1)
    families = groups_of(first, least=max(FEWEST_SHARING, size // 50))
    for number, family in enumerate(families):
        shape[family] = number
    models = np.array([*(family[0] for family in families), *np.flatnonzero(shape < 0)], int)
    shape[models] = np.arange(len(models))
    polygons = Polygons.of(mesh, cells[models], sides[models], curved, order)
    functions = None if physics is None else physics.smooth_functions(region)
    rough = np.full(len(cells), functions is None)
    if functions:
        corners = mesh.vertices[mesh.side_vertex[sides]]
        rough = rough_cells(functions, corners[:, 0] + polygons.centres[shape], corners, order)
    # With one basis for all, a batch has room for more cells: fewer if each has a matrix of its own.
    room = size * dimension(order) // 2
    if physics is not None and physics.material(region).graded:
        room = min(room, 1 + _NUMBERS_PER_BATCH // (len(curved) * order + dimension(order - 2)) ** 2)
    # Cells with as many pieces go together.
    ranked = polygons.piece_counts.argsort(kind="stable")
    for chunk in _chunks(ranked[ranked < len(families)], size):
        for i, element in zip(chunk, _apart(build_element(polygons[chunk], order)), strict=True):
            for rows in _chunks(families[i], room, rough[families[i]]):
                yield Batch(cells[rows], sides[rows], region, element, bool(rough[rows[0]]))
    alone = models[ranked[ranked >= len(families)]]
    for rows in _chunks(alone, size, rough[alone]):
        element = build_element(polygons[shape[rows]], order)
        yield Batch(cells[rows], element.polygons.sides, region, element, bool(rough[rows[0]]))


def at_order(batches: list[Batch], order: int) -> list[Batch]:
    """The same batches, with elements of another order."""
    elements: dict[int, Element] = {}
    single: dict[tuple[bool, ...], list[Element]] = defaultdict(list)
    for each in {id(batch.element): batch.element for batch in batches}.values():
        if len(each.areas) == 1:
            single[each.polygons.curved].append(each)
        else:
            elements[id(each)] = build_element(each.polygons, order, each.frames, each.to_legendre)
    for curved, alike in single.items():
        for chunk in _chunks(np.arange(len(alike)), _batch_size(curved, order)):
            old = [alike[i] for i in chunk]
            polygons = Polygons.joined([each.polygons for each in old])
            frames, bases = np.vstack([e.frames for e in old]), np.vstack([e.to_legendre for e in old])
            new = build_element(polygons, order, frames, bases)
            elements.update(zip(map(id, old), _apart(new), strict=True))
    return [replace(batch, element=elements[id(batch.element)]) for batch in batches]


def _like_regions(physics: Physics) -> Ints:
    """For each region, and last for the background, the first that may stand for it."""
    first: dict[object, int] = {}
    like = [
        region if each.graded or region == physics.ground else first.setdefault(each, region)
        for region, each in enumerate(physics.materials[:-1])
    ]
    return np.array([*like, BACKGROUND])


def _batch_size(curved: tuple[bool, ...], order: int) -> int:
    return max(1, _NUMBERS_PER_BATCH // (len(curved) * (order + 2) ** 2 * dimension(order)))


def _apart(element: Element) -> list[Element]:
    """One element for each of its cells. Building them together saves most of the time."""
    arrays = {each.name: getattr(element, each.name) for each in fields(element)}
    arrays = {name: each for name, each in arrays.items() if isinstance(each, np.ndarray | Polygons)}
    return [
        replace(element, **{name: each[i : i + 1] for name, each in arrays.items()})
        for i in range(len(element.areas))
    ]


def _chunks(items: Ints, size: int, apart: Bools | None = None) -> list[Ints]:
    """Those items that are set `apart` go into chunks of their own."""
    if apart is not None:
        return _chunks(items[~apart], size) + _chunks(items[apart], size)
    return np.array_split(items, -(-len(items) // size)) if len(items) else []
