"""Polygons whose corners are rounded by exact circular arcs."""

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.errors import InputError
from distsolver.geometry.curve import Curve, Loop
from distsolver.geometry.polyline import extent, turn
from distsolver.geometry.primitives import bulged

_LEAST = 1e-7
_TYPED = 1e-5
"""What six typed digits miss by. A straight rest that is shorter than this share of its side is not meant."""


def filleted(corners: Floats, radius: float) -> Loop:
    """The polygon (n, 2) with every corner rounded. An arc that turns by φ takes r tan(φ/2) of each side."""
    turns = _turns(corners)
    if (np.abs(turns) > 1e-9).sum() < 3:
        raise InputError("it encloses no area, so it has no corners to round.")
    corners = corners[np.abs(turns) > 1e-9]  # A point along a side is no limit to the radius.
    turns, sides = _turns(corners), np.roll(corners, -1, axis=0) - corners
    # An arc that no mesh could tell from a corner stays one.
    rounded = radius * np.abs(turns) > _LEAST * extent(corners)
    if not rounded.any():
        return tuple(map(Curve.line, corners, np.roll(corners, -1, axis=0)))
    reach = np.tan(np.abs(turns) / 2) * rounded
    # The shares of each side that the arcs at its start and at its end take, for a radius of 1.
    shares = np.column_stack([reach, np.roll(reach, -1)]) / length(sides)[:, None]
    largest = 1 / shares.sum(axis=1).max()
    if radius > largest * (1 + _TYPED):
        raise InputError(f"fillet = {radius:.6g} is too large. The largest that fits is {largest:.6g}.")
    shares *= radius
    used_up = shares.sum(axis=1) > 1 - _TYPED
    shares[used_up] /= shares[used_up].sum(axis=1, keepdims=True)
    leaves = corners + shares[:, :1] * sides
    arrives = np.where(used_up[:, None], leaves, corners + (1 - shares[:, 1:]) * sides)
    curves = []
    for i in range(len(corners)):
        if rounded[i]:
            curves.append(bulged(arrives[i - 1], leaves[i], turns[i]))
        if not used_up[i]:
            curves.append(Curve.line(leaves[i], arrives[i]))
    return tuple(curves)


def _turns(corners: Floats) -> Floats:
    return turn(corners - np.roll(corners, 1, axis=0), np.roll(corners, -1, axis=0) - corners)
