"""What a CAD model holds besides the scene: construction lines, and surfaces that were left over."""

import logging

import numpy as np

from distsolver.arrays import Bools, Floats, Ints
from distsolver.errors import InputError
from distsolver.geometry.arrangement.graph import components
from distsolver.geometry.contacts import place
from distsolver.readers.conditions import unused_screen
from distsolver.readers.contents import CURVE, SURFACE, Drawing
from distsolver.readers.groups import Naming

log = logging.getLogger("distsolver")


def joined_ends(tips: Floats, tolerance: float) -> Ints:
    """(curves, 2) a number for each of the `tips` (curves, 2, 2), which those that meet share."""
    from scipy.spatial import KDTree

    pairs = KDTree(tips.reshape(-1, 2)).query_pairs(tolerance, output_type="ndarray")
    return components(2 * len(tips), pairs).reshape(-1, 2)


def sort_open_curves(
    drawing: Drawing, naming: Naming, tips: Floats, ends: Ints, name: str
) -> tuple[Bools, Bools]:
    """The curves that count, and those of them that are screens though the case names no group."""
    used = [i for chosen in naming.values() for i in chosen]
    grouped = [i for i, group in enumerate(drawing.groups) if group.physical]
    needed = drawing.curves_of(used) | drawing.around(np.ones(len(drawing.faces), bool))
    loose = _loose(ends, needed)
    screens = loose & drawing.curves_of(grouped) & (not any(tag >= 0 for tag in naming))
    loose &= ~screens
    degree = np.bincount(ends.ravel())[ends]
    for group in (drawing.groups[i] for i in grouped):
        if group.dimension == CURVE and len(own := group.members[loose[group.members]]):
            log.warning(unused_screen(name, group, place(tips[own].reshape(-1, 2)[degree[own].argmin()])))
    if (unnamed := loose & ~drawing.curves_of(grouped)).any():
        tip = place(tips[unnamed].reshape(-1, 2)[degree[unnamed].argmin()])
        if not drawing.faces and not (needed | screens).any():
            own = [each for each in drawing.groups if not each.physical and unnamed[each.members].any()]
            naming_it = (
                f"`group = {[each.number for each in own]}`" if own else "a Physical Curve as its `group`"
            )
            raise InputError(
                f"{name}: an outline is open at {tip}. Close it. If it is a screen, add an [[obstacle]] with "
                f"{naming_it}."
            )
        log.warning(f"{name}: curves that enclose nothing are ignored, such as the one that ends at {tip}.")
    return ~loose, screens


def _loose(ends: Ints, needed: Bools) -> Bools:
    """The curves of chains that end in the open, up to any that is needed."""
    loose = np.zeros(len(ends), bool)
    while True:
        degree = np.bincount(ends[~loose].ravel(), minlength=ends.max() + 1)
        dangling = ~loose & ~needed & (degree[ends] == 1).any(axis=1)
        if not dangling.any():
            return loose
        loose |= dangling


def leftover_faces(drawing: Drawing, covers: Bools, outlines: Bools) -> Bools:
    """(F,) the operands of a Boolean operation that were not deleted, given each face's zones and edges.

    They are in no physical group, so Gmsh would not save their mesh, and lie along a surface that is in one.
    """
    saved = np.zeros(len(drawing.faces), bool)
    for group in drawing.groups:
        if group.dimension == SURFACE and group.physical:
            saved[group.members] = True
    overlapping = covers[:, covers.sum(axis=0) > 1].any(axis=1)
    return ~saved & overlapping & outlines[:, outlines[saved].any(axis=0)].any(axis=1)
