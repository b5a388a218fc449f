"""Polygons whose corners are rounded by exact circular arcs."""

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.errors import InputError
from distsolver.geometry.curve import Curve, Loop
from distsolver.geometry.polyline import turn


def unit_arc(start: float, sweep: float) -> Curve:
    """The unit circle from the angle `start` through `sweep` radians, clockwise if that is negative."""
    arc = Curve.fit(lambda t: np.column_stack([np.cos(t), np.sin(t)]), [0, abs(sweep)])
    cos, sin = np.cos(start), np.sin(start)
    return arc.mapped(np.array([[cos, -sin], [sin, cos]]) * [1, np.sign(sweep)], np.zeros(2))


def filleted(corners: Floats, radius: float) -> Loop:
    """The polygon (n, 2) with every corner rounded. An arc that turns by φ takes r tan(φ/2) of each side."""
    sides = np.roll(corners, -1, axis=0) - corners
    lengths = length(sides)
    along = sides / lengths[:, None]
    turns = turn(np.roll(along, 1, axis=0), along)
    reach = np.tan(np.abs(turns) / 2)
    taken = reach + np.roll(reach, -1)
    largest = 1 / (taken / lengths).max()
    if radius > largest * (1 + 1e-9):
        raise InputError(f"fillet = {radius:.10g} is too large. The largest that fits is {largest:.10g}.")
    radius = min(radius, largest)
    curves = []
    for i, corner in enumerate(corners):
        leaves = corner + radius * reach[i] * along[i]
        inward = np.sign(turns[i]) * np.array([-along[i, 1], along[i, 0]])
        if abs(turns[i]) > 1e-9:
            arc = unit_arc(np.arctan2(-inward[1], -inward[0]) - turns[i], turns[i])
            curves.append(arc.mapped(radius * np.eye(2), leaves + radius * inward))
        if (rest := lengths[i] - radius * taken[i]) > 1e-12 * lengths[i]:
            curves.append(Curve.line(leaves, leaves + rest * along[i]))
    return tuple(curves)
