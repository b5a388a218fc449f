"""Uniform refinement: every edge is halved onto its true curve, with no communication between parts."""

from dataclasses import replace

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length, offsets_of, ranges
from distsolver.errors import InputError
from distsolver.geometry.arcs import STRAIGHT
from distsolver.geometry.contacts import place
from distsolver.mesh.measures import rim_centres, sound_cusps
from distsolver.mesh.mesh import INTERIOR, Mesh
from distsolver.mesh.part import MeshPart
from distsolver.mesh.rims import Rims, has_curved_side, rims_of
from distsolver.mesh.surgery import edge_midpoints, simplify

_CELLS_PER_CHUNK = 20_000
# The cosine of the turn at a corner of 150 degrees; with a wider one, the transfinite map degenerates.
_FLAT = 0.866
# Curves flatten fourfold a level against their cells, so what is sound for this many levels stays sound.
_TRIAL_LEVELS = 3
_LEAST_DEPTH = 0.02
_MOST_ROUNDS = 60


def refine(part: MeshPart) -> MeshPart:
    """Split each triangle in four, and any other cell into one quadrilateral a corner.

    Vertices are numbered old ones first, then one an edge, then one a cell that is no triangle; edges two an
    old edge, then one a side; cells parent after parent. That holds for local and global numbers alike.
    """
    mesh, old = part.mesh, part.totals
    counts, triangle = mesh.side_counts, mesh.side_counts == 3
    centre_ids = old.vertices + old.edges + (part.cell_ids - part.triangles_before)[~triangle]
    half_ids = (2 * part.edge_ids[:, None] + np.arange(2)).ravel()
    fine = split_cells(mesh)
    broods = counts + triangle
    rank = ranges(np.zeros_like(broods), broods)
    return MeshPart(
        fine,
        np.concatenate([part.vertex_ids, old.vertices + part.edge_ids, centre_ids]),
        np.concatenate([half_ids, ranges(2 * old.edges + part.first_side, counts)]),
        np.repeat(part.first_side + part.triangles_before, broods) + rank,
        np.repeat(4 * part.first_side, broods) + rank * fine.side_counts,
        np.repeat(4 * part.triangles_before, broods) + rank * (fine.side_counts == 3),
        old.refined(),
    )


def make_refinable(mesh: Mesh) -> Mesh:
    """Cut up the cells that `refine` would tangle at some level. With none, this is the same mesh."""
    true = replace(mesh, curved=True)
    suspects = np.arange(mesh.cell_count)
    for attempt in range(_MOST_ROUNDS):
        unsound = _unsound(true, suspects)
        if not len(unsound):
            return replace(true, curved=mesh.curved) if attempt else mesh
        corner = true.vertices[true.side_vertex[true.offsets[unsound[0]]]]
        true, suspects = simplify(true, unsound, attempt)
        # Cutting a cell that overlaps itself never ends, and doubles its sides each time.
        if not len(suspects) or len(true.side_edge) > 50 * len(mesh.side_edge) + 10_000:
            break
    raise InputError(
        f"the cell at {place(corner)} cannot be refined: it is a thin crescent, or is tangled by a side "
        "that runs into another. Use smaller cells there (mesh.size) instead of mesh.refine"
    )


def _unsound(mesh: Mesh, cells: Ints) -> Ints:
    """Those of the cells that are not star-shaped, or have a descendant that is not."""
    failed = np.zeros(mesh.cell_count, bool)
    ancestors = np.arange(mesh.cell_count)
    for level in range(_TRIAL_LEVELS + 1):
        for rims in rims_of(mesh, cells):
            failed[ancestors[rims.cells[~_star_shaped(mesh, rims, _LEAST_DEPTH / (1 + level))]]] = True
        # The children of a straight star-shaped cell are sound, and so are theirs.
        cells = cells[has_curved_side(mesh)[cells] & ~failed[ancestors[cells]]]
        if level == _TRIAL_LEVELS or not len(cells):
            break
        counts = mesh.side_counts[cells]
        ancestors = np.repeat(ancestors[cells], counts + (counts == 3))
        mesh = split_cells(mesh.subset(cells)[0])
        cells = np.arange(mesh.cell_count)
    return np.flatnonzero(failed)


def _star_shaped(mesh: Mesh, rims: Rims, least_depth: float) -> Bools:
    """Whether each cell is, and whether its chords still enclose an area, as `curved = false` needs."""
    chords = cross(rims.corners, np.roll(rims.corners, -1, axis=1)).sum(axis=1)
    # The child in the point of a triangle's cusp is such a triangle again.
    cusps = sound_cusps(mesh, rims) & (rims.corners.shape[1] == 3)
    return ((rims.depths(rim_centres(rims)) > least_depth) | cusps) & (chords > 0)


def split_cells(mesh: Mesh, keep_triangles: bool = True) -> Mesh:
    """One quadrilateral for each corner of each cell; with `keep_triangles`, four triangles for each."""
    counts, triangle = mesh.side_counts, (mesh.side_counts == 3) & keep_triangles
    first_middle, first_spoke, side_count = len(mesh.vertices), 2 * len(mesh.edges), len(mesh.side_edge)
    middles = edge_midpoints(mesh, np.arange(len(mesh.edges)))
    vertices = np.concatenate([mesh.vertices, middles, _centres(mesh, np.flatnonzero(~triangle), middles)])
    centre = first_middle + len(middles) + offsets_of(~triangle)[:-1]

    edges = np.empty((first_spoke + side_count, 2), np.int64)
    parameters = np.zeros(edges.shape)
    for halves, ends, middle in (
        (edges, mesh.edges, first_middle + np.arange(len(middles))),
        (parameters, mesh.edge_parameters, (mesh.edge_parameters[:, 0] + mesh.edge_parameters[:, 1]) / 2),
    ):
        quarters = halves[:first_spoke].reshape(-1, 4)
        quarters[:, 0], quarters[:, 1], quarters[:, 2], quarters[:, 3] = (
            ends[:, 0],
            middle,
            middle,
            ends[:, 1],
        )

    side_vertex, side_edge = np.empty((2, 4 * side_count), np.int64)
    for count in np.flatnonzero(np.bincount(counts)):
        alike = np.flatnonzero(counts == count)
        for first in range(0, len(alike), _CELLS_PER_CHUNK):
            cells = alike[first : first + _CELLS_PER_CHUNK]
            sides = mesh.offsets[cells, None] + np.arange(count)
            middle, spoke = first_middle + mesh.side_edge[sides], first_spoke + sides
            leaving = 2 * mesh.side_edge[sides] + mesh.side_reversed[sides]
            earlier, arriving = np.roll(middle, 1, axis=1), np.roll(leaving ^ 1, 1, axis=1)
            edges[spoke, 0] = middle
            if count == 3 and keep_triangles:
                edges[spoke, 1] = earlier
                corners = np.stack([mesh.side_vertex[sides], middle, earlier], axis=-1).reshape(-1, 9)
                around = np.stack([leaving, spoke, arriving], axis=-1).reshape(-1, 9)
                corners, around = (
                    np.hstack([corners, middle]),
                    np.hstack([around, np.roll(spoke, -1, axis=1)]),
                )
            else:
                edges[spoke, 1] = hub = np.broadcast_to(centre[cells, None], sides.shape)
                corners = np.stack([mesh.side_vertex[sides], middle, hub, earlier], axis=-1)
                around = np.stack([leaving, spoke, np.roll(spoke, 1, axis=1), arriving], axis=-1)
            places = (4 * sides[:, :1] + np.arange(4 * count)).ravel()
            side_vertex[places], side_edge[places] = corners.ravel(), around.ravel()

    broods = counts + triangle
    return Mesh(
        vertices,
        edges,
        np.concatenate([np.repeat(mesh.edge_curve, 2), np.full(side_count, STRAIGHT)]),
        parameters,
        np.concatenate([np.repeat(mesh.edge_tag, 2), np.full(side_count, INTERIOR)]),
        offsets_of(np.repeat(4 - triangle, broods)),
        side_vertex,
        side_edge,
        np.repeat(mesh.region, broods),
        mesh.curves,
        mesh.curved,
        mesh.inherited_screens,
    )


def _centres(mesh: Mesh, cells: Ints, middles: Floats) -> Floats:
    """The new vertex in each of these cells, given the new vertex on each edge."""
    centres = np.empty((mesh.cell_count, 2))
    for rims in rims_of(replace(mesh, curved=True), cells):
        if rims.corners.shape[1] == 4:
            sides = mesh.offsets[rims.cells, None] + np.arange(4)
            relative = _quadrilateral_centres(rims, middles, mesh.side_edge[sides])
        else:
            relative = rim_centres(rims)
            cusps = np.flatnonzero(sound_cusps(mesh, rims))  # Their kernels have no inside.
            edges = mesh.side_edge[mesh.offsets[rims.cells[cusps], None] + np.arange(3)]
            relative[cusps] = (middles[edges] - rims.origins[cusps, None]).mean(axis=1)
        centres[rims.cells] = rims.origins + relative
    return centres[cells]


def _quadrilateral_centres(rims: Rims, middles: Floats, edges: Ints) -> Floats:
    """The middle of the transfinite map, or of the diagonal from a flat or reflex corner.

    The second gives two copies of the cell and two parallelograms, so neither lets the shapes decay.
    """
    corners = rims.corners
    centres = ((corners[:, 0] + corners[:, 2]) + (corners[:, 1] + corners[:, 3])) / 4
    chord_middles = 2 * centres
    arriving, leaving = rims.corner_tangents()
    cosines = arriving[..., 0] * leaving[..., 0] + arriving[..., 1] * leaving[..., 1]
    cosines /= length(arriving) * length(leaving)
    # This grows with the interior angle, from -1 through 1 at a flat corner to 3.
    widths = np.where(cross(arriving, leaving) < 0, 2 - cosines, cosines)
    doubtful = np.unique(np.nonzero(widths > _FLAT)[0])
    widest = widths[doubtful].argmax(axis=1)
    centres[doubtful] = (corners[doubtful, widest] + corners[doubtful, widest ^ 2]) / 2
    if rims.per_side > 1:
        centres += (middles[edges] - rims.origins[:, None]).sum(axis=1) / 2 - chord_middles
        doubtful = np.arange(len(centres))
    if len(doubtful):
        rims = rims[doubtful]
        safe = rim_centres(rims)
        shallow = rims.depths(centres[doubtful]) < 0.2 * rims.depths(safe)
        centres[doubtful[shallow]] = safe[shallow]
    return centres
