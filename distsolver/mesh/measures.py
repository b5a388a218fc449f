"""Areas, diameters and centres of cells, on their true curved geometry."""

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length
from distsolver.mesh.mesh import INTERIOR, Mesh
from distsolver.mesh.rims import Rims, rims_of

# The centroid of every convex cell is deeper than this.
_DEEP_ENOUGH = 0.3
_POINTED = 0.3  # radians
_MOST_BULGE = 0.4  # of the width. From 0.5 on, a side would cut the line from its middle to the far side's.
_CUTS = 120
_NEWTON_STEPS = 100


def cell_areas(mesh: Mesh) -> Floats:
    """(C,) signed areas, positive for counter-clockwise cells."""
    areas = np.empty(mesh.cell_count)
    for rims in rims_of(mesh):
        areas[rims.cells] = rims.areas()
    return areas


def cell_diameters(mesh: Mesh) -> Floats:
    """(C,) the largest distance within each cell; where it ends inside a curved side, to about 1%."""
    diameters = np.empty(mesh.cell_count)
    for rims in rims_of(mesh):
        x, y = np.ascontiguousarray(rims.points.T)
        squares = np.zeros(len(rims.cells))
        for shift in range(1, len(x)):
            apart = (x[shift:] - x[:-shift]) ** 2 + (y[shift:] - y[:-shift]) ** 2
            np.maximum(squares, apart.max(axis=0), out=squares)
        diameters[rims.cells] = np.sqrt(squares)
    return diameters


def star_centres(mesh: Mesh) -> Floats:
    """(C, 2) a point well inside each cell's kernel, from which all of its boundary is seen.

    It is the centroid where that will do. With no kernel, it is the point least far behind any side.
    """
    centres = np.empty((mesh.cell_count, 2))
    for rims in rims_of(mesh):
        centres[rims.cells] = rims.origins + rim_centres(rims)
    return centres


def inner_points(mesh: Mesh) -> Floats:
    """(C, 2) a point inside each star-shaped cell, and clear of its sides even if it has a cusp."""
    points = np.empty((mesh.cell_count, 2))
    for rims in rims_of(mesh):
        points[rims.cells] = rims.origins + (rim_centres(rims) + rims.centroids()) / 2
    return points


def not_star_shaped(mesh: Mesh) -> Bools:
    """(C,) whether a cell has no point from which all of its boundary is seen, and is no sound cusp."""
    failed = np.empty(mesh.cell_count, bool)
    for rims in rims_of(mesh):
        failed[rims.cells] = ~(rims.depths(rim_centres(rims)) > 0) & ~sound_cusps(mesh, rims)
    return failed


def wedge_points(mesh: Mesh, rims: Rims) -> tuple[Ints, Bools, Bools]:
    """(c,) each: a cell's sharpest corner; whether that is the point of a curved wedge between outlines; and
    whether neither side of it bulges far into the triangle that the two make."""
    count, q = rims.corners.shape[1], rims.per_side
    angles, rows = rims.angles(), np.arange(len(rims.cells))
    point = angles.argmin(axis=1)
    at_point = mesh.offsets[rims.cells, None] + (point[:, None] - np.arange(2)) % count
    pointed = (angles[rows, point] < _POINTED) & (mesh.edge_tag[mesh.side_edge[at_point]] != INTERIOR).all(
        axis=1
    )
    pointed &= mesh.side_curved[at_point].any(axis=1) if pointed.any() else False
    sides, tip = rims.points.reshape(len(rows), count, q, 2), rims.corners[rows, point, None]
    right, left = sides[rows, point] - tip, sides[rows, point - 1] - tip
    a, b = right[:, -1], left[:, 0]
    bulges = np.maximum(cross(a[:, None], right), cross(left, b[:, None])).max(axis=1)
    return point, pointed, pointed & (bulges < _MOST_BULGE * cross(a, b))


def sound_cusps(mesh: Mesh, rims: Rims) -> Bools:
    """(c,) whether a cell is the triangle in a curved wedge between outlines, or that and one beyond it.

    Its kernel may be a mere line, or just miss being one. It will do if neither side bulges far into it.
    """
    count, rows = rims.corners.shape[1], np.arange(len(rims.cells))
    if rims.per_side == 1 or count > 4:
        return np.zeros(len(rows), bool)
    point, _, sound = wedge_points(mesh, rims)
    # The far sides are seen from the point, and hardly enter the triangle.
    others = rows[:, None], (point[:, None] + np.arange(1, count - 1)) % count
    far, steps = (
        each.reshape(len(rows), count, -1, 2)[others].reshape(len(rows), -1, 2)
        for each in (rims.points - rims.corners[rows, point, None], rims.steps)
    )
    a, b = far[:, :1], far[:, -1:]
    return sound & ((cross(far - a, b - a) >= -0.05 * cross(a, b)) & (cross(far, steps) > 0)).all(axis=1)


def rim_centres(rims: Rims) -> Floats:
    """The star centres (c, 2), relative to the origins."""
    centres = rims.centroids()
    shallow = np.flatnonzero(rims.depths(centres) < _DEEP_ENOUGH)
    if len(shallow):
        centres[shallow] = _kernel_centres(rims[shallow], centres[shallow])
    return centres


def _kernel_centres(rims: Rims, starts: Floats) -> Floats:
    """The analytic centres of the half-planes left of all tangents, which are pushed out until they meet.

    Unlike the deepest point, the analytic centre is unique and smooth, so rounding cannot move it far.
    """
    tangents = rims.steps / rims.step_lengths[..., None]
    levels = cross(rims.points, tangents)
    radii = length(rims.points - starts[:, None]).max(axis=1)
    centres, heights = _point_in_kernel(tangents, levels, starts, radii)
    least = 1e-9 * radii
    levels = levels + np.where(heights > least, 0, least + 1.01 * np.abs(heights))[:, None]
    todo = np.arange(len(centres))
    for _ in range(_NEWTON_STEPS):
        along = tangents[todo]
        inverse = 1 / (levels[todo] - cross(centres[todo, None], along))
        x, y = -along[..., 1] * inverse, along[..., 0] * inverse
        gx, gy, xx, xy, yy = (terms.sum(axis=1) for terms in (x, y, x * x, x * y, y * y))
        xx, yy = xx + 1e-13 * (xx + yy), yy + 1e-13 * (xx + yy)
        step = np.column_stack([yy * gx - xy * gy, xx * gy - xy * gx]) / (xx * yy - xy * xy)[:, None]
        decrement = np.sqrt(np.abs(step[:, 0] * gx + step[:, 1] * gy))
        # This damping keeps Newton's method on a logarithmic barrier inside it.
        centres[todo] += step / (1 + decrement)[:, None]
        todo = todo[decrement > 1e-6]
        if not len(todo):
            break
    return centres


def _point_in_kernel(
    tangents: Floats, levels: Floats, starts: Floats, radii: Floats
) -> tuple[Floats, Floats]:
    """A point (c, 2) of each kernel or else the best, and its least height, by the ellipsoid method."""
    best, best_heights = starts.copy(), np.full(len(starts), -np.inf)
    todo, points = np.arange(len(starts)), starts
    # The ellipse that still holds the best point is `points + axes @ unit disc`.
    axes = radii[:, None, None] * np.eye(2)
    for _ in range(_CUTS):
        heights = levels[todo] - cross(points[:, None], tangents[todo])
        lowest, worst = heights.min(axis=1), tangents[todo, heights.argmin(axis=1)]
        better = lowest > best_heights[todo]
        best[todo[better]], best_heights[todo[better]] = points[better], lowest[better]
        cut = worst[:, :1] * axes[:, 1] - worst[:, 1:] * axes[:, 0]
        reach = length(cut)
        going = (lowest < 1e-4 * radii[todo]) & (reach > 1e-13 * radii[todo])
        if not going.any():
            break
        todo, points, axes, cut = todo[going], points[going], axes[going], cut[going] / reach[going, None]
        move = (axes * cut[:, None]).sum(axis=-1)
        points = points + move / 3
        axes = 2 / 3**0.5 * axes + (2 / 3 - 2 / 3**0.5) * move[:, :, None] * cut[:, None]
    return best, best_heights
