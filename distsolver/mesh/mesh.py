"""A conforming mesh of curved polygons, as flat arrays."""

from functools import cached_property

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, offsets_of, ranges
from distsolver.frozen import frozen
from distsolver.geometry.arcs import STRAIGHT, Arcs
from distsolver.geometry.curve import Curve

# Edge tags and cell regions from 0 up are positions in the case's list of obstacles. The tags of the
# parts of outlines follow.
INTERIOR = -1
ARTIFICIAL = -2
PERIODIC = -3
BACKGROUND = -1


@frozen
class Mesh:
    """Cells are counter-clockwise polygons with any number of edges. A hanging node is one more vertex.

    A *side* is one cell's use of one edge. Cell c has the sides `offsets[c]:offsets[c + 1]`, and side i runs
    from `side_vertex[i]` along `side_edge[i]` to the cell's next vertex.

    vertices: (V, 2). edges: (E, 2) vertex numbers.
    edge_curve: (E,) index into `curves`, or STRAIGHT. edge_parameters: (E, 2) its parameter at both vertices.
    edge_tag: (E,) INTERIOR, ARTIFICIAL, PERIODIC, or the obstacle whose outline the edge is on. An edge
    between two regions has the tag of a penetrable obstacle, and one of a hole that of an impenetrable one.
    region: (C,) BACKGROUND, or the penetrable obstacle that the cell fills.
    curved: if false, cells are straight polygons; the curves then serve refinement and boundary data alone.
    inherited_screens: in a part of a mesh, the `screens` of the whole, of which it may hold one face or none.

    A finished mesh is cut open: each face of a screen is an edge of its own, with one cell, like any wall.
    """

    vertices: Floats
    edges: Ints
    edge_curve: Ints
    edge_parameters: Floats
    edge_tag: Ints
    offsets: Ints
    side_vertex: Ints
    side_edge: Ints
    region: Ints
    curves: tuple[Curve, ...]
    curved: bool = True
    inherited_screens: "Mesh | None" = None

    @classmethod
    def from_polygons(
        cls,
        vertices: Floats,
        offsets: Ints,
        side_vertex: Ints,
        region: Ints,
        marked: "MarkedEdges",
        curves: tuple[Curve, ...],
    ) -> "Mesh":
        """Find the edges of counter-clockwise polygons. Edges not in `marked` are straight and interior."""
        count = len(vertices)
        side_vertex = side_vertex.astype(np.int64)
        ends = side_vertex[following(offsets)]
        keys = np.minimum(side_vertex, ends) * count + np.maximum(side_vertex, ends)
        keys, side_edge = np.unique(keys, return_inverse=True)
        edges = np.column_stack([keys // count, keys % count])
        wanted = marked.vertices.min(axis=1).astype(np.int64) * count + marked.vertices.max(axis=1)
        at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        if (keys[at] != wanted).any():
            raise ValueError("a marked edge is not an edge of any cell")
        curve, tag = np.full(len(keys), STRAIGHT), np.full(len(keys), INTERIOR)
        parameters = np.zeros((len(keys), 2))
        edges[at], curve[at], tag[at] = marked.vertices, marked.curve, marked.tag
        parameters[at] = marked.parameters
        curve[np.isin(curve, [i for i, each in enumerate(curves) if each.straight])] = STRAIGHT
        return cls(vertices, edges, curve, parameters, tag, offsets, side_vertex, side_edge, region, curves)

    @property
    def cell_count(self) -> int:
        return len(self.region)

    @cached_property
    def side_counts(self) -> Ints:
        """(C,) the number of sides of each cell."""
        return np.diff(self.offsets)

    @property
    def side_cell(self) -> Ints:
        """(S,) the cell of each side."""
        return np.repeat(np.arange(self.cell_count), self.side_counts)

    @cached_property
    def side_reversed(self) -> Bools:
        """(S,) whether a side runs against its edge."""
        return self.edges[self.side_edge, 0] != self.side_vertex

    @property
    def side_curved(self) -> Bools:
        """(S,) whether a side follows a curve."""
        return (self.edge_curve != STRAIGHT)[self.side_edge] & self.curved

    @cached_property
    def faces(self) -> Ints:
        """(n, 2) the pairs of edges that lie on each other, which are the two faces of a screen."""
        tagged = np.flatnonzero(self.edge_tag >= 0)
        ends = self.vertices[self.edges[tagged]].reshape(-1, 4)
        keys = np.column_stack([ends, self.edge_curve[tagged], self.edge_parameters[tagged]])
        ascending = np.lexsort(keys.T)
        first = np.flatnonzero((keys[ascending[1:]] == keys[ascending[:-1]]).all(axis=1))
        return tagged[ascending[first[:, None] + np.arange(2)]]

    @cached_property
    def side_pairs(self) -> Ints:
        """(n, 2) the PERIODIC edges that match, the left one first, from the bottom up."""
        edges = np.flatnonzero(self.edge_tag == PERIODIC)
        ends = self.vertices[self.edges[edges]]
        spans = np.sort(ends[..., 1], axis=1)
        ascending = np.lexsort((ends[:, 0, 0], spans[:, 1], spans[:, 0]))
        first = np.flatnonzero((spans[ascending[1:]] == spans[ascending[:-1]]).all(axis=1))
        return edges[ascending[first[:, None] + np.arange(2)]]

    def with_twins(self, edges: Ints) -> Ints:
        """These edges and those that must be cut with them, ascending: other faces, and other sides."""
        twins = np.concatenate([self.faces, self.side_pairs])
        return np.union1d(edges, twins[np.isin(twins, edges).any(axis=1)])

    @cached_property
    def screens(self) -> "Mesh":
        """The screens alone, as cells of no area that run along an edge and back."""
        if self.inherited_screens is not None:
            return self.inherited_screens
        edges = self.faces[:, 0]
        numbers = np.arange(2 * len(edges))
        return Mesh(
            self.vertices[self.edges[edges].ravel()],
            numbers.reshape(-1, 2),
            self.edge_curve[edges],
            self.edge_parameters[edges],
            self.edge_tag[edges],
            2 * np.arange(len(edges) + 1),
            numbers,
            numbers // 2,
            np.full(len(edges), BACKGROUND),
            self.curves,
            self.curved,
        )

    def sides_of(self, cells: Ints) -> Ints:
        """The sides of these cells, cell after cell."""
        return ranges(self.offsets[cells], self.side_counts[cells])

    def edge_arcs(self, edges: Ints, backwards: Bools | bool = False, true_curve: bool = False) -> Arcs:
        """The geometry of these edges. `true_curve` follows the curves even if the cells are straight."""
        flip = np.broadcast_to(backwards, edges.shape)[:, None]
        pairs, parameters = self.edges[edges], self.edge_parameters[edges]
        curve = self.edge_curve[edges] if self.curved or true_curve else np.full(len(edges), STRAIGHT)
        ends = self.vertices[np.where(flip, pairs[:, ::-1], pairs)]
        return Arcs(ends, curve, np.where(flip, parameters[:, ::-1], parameters), self.curves)

    def side_arcs(self, sides: Ints, true_curve: bool = False) -> Arcs:
        """The geometry of these sides, each with its cell on the left."""
        return self.edge_arcs(self.side_edge[sides], self.side_reversed[sides], true_curve)

    def subset(self, cells: Ints) -> tuple["Mesh", Ints, Ints]:
        """The mesh of these cells alone, and the old numbers of its vertices and of its edges, ascending."""
        sides = self.sides_of(cells)
        vertices, side_vertex = np.unique(self.side_vertex[sides], return_inverse=True)
        edges, side_edge = np.unique(self.side_edge[sides], return_inverse=True)
        mesh = Mesh(
            self.vertices[vertices],
            np.searchsorted(vertices, self.edges[edges]),
            self.edge_curve[edges],
            self.edge_parameters[edges],
            self.edge_tag[edges],
            offsets_of(self.side_counts[cells]),
            side_vertex,
            side_edge,
            self.region[cells],
            self.curves,
            self.curved,
            self.screens,
        )
        return mesh, vertices, edges


@frozen
class MarkedEdges:
    """Edges that have a tag or a curve: vertices (n, 2), curve (n,), parameters (n, 2), tag (n,)."""

    vertices: Ints
    curve: Ints
    parameters: Floats
    tag: Ints


def following(offsets: Ints) -> Ints:
    """For each side, the next side of the same cell."""
    sides = np.arange(1, offsets[-1] + 1)
    sides[offsets[1:] - 1] = offsets[:-1]
    return sides
