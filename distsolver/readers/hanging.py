"""Hanging nodes that the larger cell does not list."""

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, length
from distsolver.geometry.contacts import nearby_pairs
from distsolver.geometry.polyline import project


def hanging_nodes(points: Floats, sides: Ints, free: Bools) -> tuple[Ints, Ints]:
    """The sides that must be split, and the nodes to split them at, in order along each side.

    sides: (S, 2) nodes. free: (S,) the straight sides that no other cell shares.
    A node hangs on one if it lies there, on another free side that runs the opposite way. A second node in
    the place of one of the side's own is no hanging node but a crack, and is left for the checks to find.
    """
    candidates = np.flatnonzero(free)
    if not len(candidates):
        return candidates, candidates
    host, facing = (candidates[each] for each in nearby_pairs(*points[sides[candidates].T]))
    along = points[sides[:, 1]] - points[sides[:, 0]]
    size = length(along)
    opposed = (along[host] * along[facing]).sum(axis=1) < -0.99 * size[host] * size[facing]
    host, facing = host[opposed].repeat(2), facing[opposed]
    node, neighbour = sides[facing].ravel(), sides[facing, ::-1].ravel()
    fraction, distance = project(points[node], *points[sides[host].T])
    # Files often keep only six or seven digits.
    tolerance = np.minimum(1e-3 * size[host], 1e-5 * np.ptp(points[sides[candidates, 0]], axis=0).max())
    nearest_end = sides[host, (fraction > 0.5).astype(int)]
    distinct = (length(points[node] - points[nearest_end]) > tolerance) | (neighbour == nearest_end)
    hangs = (distance <= tolerance) & (fraction > 0) & (fraction < 1) & distinct & (node != nearest_end)
    once = np.flatnonzero(hangs)[np.unique((host * len(points) + node)[hangs], return_index=True)[1]]
    once = once[np.lexsort((fraction[once], host[once]))]
    return host[once], node[once]
