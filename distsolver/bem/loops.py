"""Γ's loops. Its edges, and so its panels, are numbered loop by loop, in order along each."""

import numpy as np

from distsolver.arrays import Ints, length
from distsolver.errors import InputError
from distsolver.geometry.arcs import Arcs

# A mesh's edges share their ends exactly. Ends that come from fitted curves are this many roundings apart.
_MEETING = 1000


def position_noise(arcs: Arcs) -> float:
    """The length below which the shape of Γ is rounding."""
    return float(4e-15 * np.ptp(arcs.ends, axis=(0, 1)).max() + 2e-15 * np.abs(arcs.ends).max())


def find_loops(arcs: Arcs) -> Ints:
    """(edges,) the loop of each edge. A new one begins where an edge does not start at the last one's end."""
    starts, ends = arcs.ends[:, 0], arcs.ends[:, 1]
    tolerance = _MEETING * position_noise(arcs)
    loop = np.append(0, np.cumsum(length(starts[1:] - ends[:-1]) > tolerance))
    loose = ~(length(starts[following(loop)] - ends) <= tolerance)
    if loose.any():
        x, y = ends[loose][0]
        raise InputError(
            f"the artificial boundary is open at ({x:g}, {y:g}): check [boundary] and the mesh file"
        )
    return loop


def first_of_each(loop: Ints) -> Ints:
    """(loops,) where each loop starts, among edges or panels that are on the loops `loop` (n,)."""
    return np.flatnonzero(np.diff(loop, prepend=-1))


def following(loop: Ints) -> Ints:
    """(n,) the edge or panel that comes after each along its loop."""
    firsts, after = first_of_each(loop), np.arange(1, len(loop) + 1)
    after[np.append(firsts[1:], len(loop)) - 1] = firsts
    return after
