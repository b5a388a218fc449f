"""The points of narrow wedges and cusps: how long the cell in the point may be, and what to do if none fits.

Where the curves of a cusp part ways, as under a rod on a slab, one curved triangle fills the point. Where
both bend the same way, in a *horn*, that triangle is a crescent however short it is. Polynomials on a
crescent are all but dependent, so the last stretch of a horn is replaced by its chords.
"""

import logging
from dataclasses import replace

import numpy as np

from distsolver.arrays import Complexes, Floats, Ints, cross
from distsolver.frozen import frozen
from distsolver.geometry.arcs import STRAIGHT
from distsolver.geometry.contacts import place
from distsolver.geometry.curve import Curve
from distsolver.geometry.layout import Layout
from distsolver.geometry.polyline import project
from distsolver.meshing import defaults
from distsolver.meshing.sectors import Sectors, fractions_at, reaches

log = logging.getLogger("distsolver")

_NOTICED_SHIFT = 1e-6  # of the diameter, as for outlines that are moved to meet

_STEPS = 2.0 ** np.arange(-30, 0.1, 0.5)


@frozen
class Wedges:
    """The n sharp sectors of a layout, each measured at k rising distances from its joint.

    sectors: (n,). distances, widths: (n, k). middles: (n, k, 2). thinnest: the least width to rely on.
    bulges: (n, k) the most that a side, up to there, leaves its chord towards the other. sags: either way.
    """

    sectors: Ints
    distances: Floats
    widths: Floats
    middles: Floats
    bulges: Floats
    sags: Floats
    thinnest: float

    @classmethod
    def of(cls, layout: Layout, sectors: Sectors) -> "Wedges":
        sharp = np.flatnonzero(sectors.sharp)
        thinnest = max(defaults.THINNEST * layout.diameter, 1e-13 * np.abs(layout.joints).max())
        if not len(sharp):
            none = np.empty((0, len(_STEPS)))
            return cls(sharp, none, none, np.empty((*none.shape, 2)), none, none, thinnest)
        sides = sectors.rays[sharp], sectors.rays[sectors.next_ray[sharp]]
        distances = np.minimum(*map(reaches, sides))[:, None] * _STEPS
        right, left = (each.points(fractions_at(each, distances)) - each.ends[:, :1] for each in sides)
        # Two steps back is half as far.
        sags = np.stack([cross(each, np.roll(each, 2, axis=1)) for each in (right, left)]) / distances
        sags[..., :2] = 0
        bulges = np.maximum(sags[0], -sags[1])
        widths, middles = cross(right, left) / distances, sectors.points[sharp, None] + (right + left) / 2
        return cls(sharp, distances, widths, middles, bulges, np.abs(sags).max(axis=0), thinnest)

    def along_waves(self, phases: Complexes) -> tuple[Floats, Floats, Floats]:
        """Points, sizes and radii that follow waves into the wedges until they have died away.

        phases: (n,) the wavenumber times the width. A wave with hardly any loss never dies, and is left out.
        """
        widths, phases = self.widths.clip(min=self.thinnest), phases[:, None]
        steps = self.distances * np.log(_STEPS[1] / _STEPS[0])
        decay = np.abs(phases.imag) * steps / widths
        alive = np.cumsum(decay[:, ::-1], axis=1)[:, ::-1] - decay < defaults.WEDGE_DECAY
        alive &= (np.abs(phases.imag) > defaults.LEAST_LOSS / 2 * np.abs(phases)) & (widths > self.thinnest)
        sizes = defaults.WEDGE_PHASE * widths / np.abs(phases).clip(min=1e-100)
        return self.middles[alive], sizes[alive], np.minimum(steps / 2, 10 * sizes)[alive]

    def _last(self, holds: Floats) -> Floats:
        """(n,) the distance up to which something holds (n, k) without a break."""
        return np.where(np.logical_and.accumulate(holds, axis=1), self.distances, 0).max(axis=1, initial=0)

    @property
    def shortest(self) -> Floats:
        """(n,) a shorter cell in the point would be thinner than rounding allows."""
        return self._last(np.abs(self.widths) < self.thinnest)

    @property
    def longest(self) -> Floats:
        """(n,) a longer cell in the point would be a crescent, or too wide. Infinite if there is no limit."""
        fit = (self.bulges <= defaults.CUSP_SAG * self.widths) | (self.widths < self.thinnest)
        fit &= self.sags <= defaults.CUSP_BEND * self.distances + self.thinnest
        return np.where(fit.all(axis=1), np.inf, self._last(fit))

    @property
    def horns(self) -> Floats:
        """(n,) the length of each wedge that is to be straightened, which is 0 unless it is a horn."""
        slight = self._last(self.sags <= defaults.HORN_SAG * self.distances + self.thinnest)
        lengths = np.maximum(slight, self._last(np.abs(self.widths) < 100 * self.thinnest))
        return np.where(self.longest < lengths, lengths, 0)


def without_horns(layout: Layout) -> Layout:
    """The layout with chords for the last stretch of each horn. With none, this is the same layout."""
    sectors = Sectors.of(layout)
    wedges = Wedges.of(layout, sectors)
    lengths = np.zeros(len(layout.joints))
    np.maximum.at(lengths, sectors.joint[wedges.sectors], wedges.horns)
    # A chord could cross a third curve that is tangent there too, so they are all straightened alike.
    rays = np.union1d(wedges.sectors, sectors.next_ray[wedges.sectors])
    rays = rays[(lengths[sectors.joint[rays]] > 0) & (sectors.rays.curve[rays] != STRAIGHT)]
    if not len(rays):
        return layout
    np.minimum.at(lengths, sectors.joint[rays], reaches(sectors.rays[rays]))
    fractions = fractions_at(sectors.rays[rays], lengths[sectors.joint[rays], None])[:, 0]
    _warn_if_moved(sectors.rays[rays].points(fractions[:, None] * [0, 0.5, 1]), layout.diameter)
    joints, borders = list(layout.joints), list(layout.borders)
    for ray, fraction in zip(rays, fractions, strict=True):
        border, (at_joint, far), new = borders[ray // 2], sectors.rays.parameters[ray], len(joints)
        curve, t = border.curve, at_joint + fraction * (far - at_joint)
        joints.append(curve(t))
        if ray % 2:
            rest = replace(border, curve=curve.between(curve.breaks[0], t), end=new)
            chord = replace(border, curve=Curve.line(joints[new], joints[border.end]), start=new)
        else:
            rest = replace(border, curve=curve.between(t, curve.breaks[-1]), start=new)
            chord = replace(border, curve=Curve.line(joints[border.start], joints[new]), end=new)
        borders[ray // 2] = rest
        borders.append(chord)
    return replace(layout, joints=np.array(joints), borders=tuple(borders))


def _warn_if_moved(points: Floats, diameter: float) -> None:
    """points: (n, 3, 2) the start, the middle and the end of what becomes a chord."""
    shifts = project(points[:, 1], points[:, 0], points[:, 2])[1]
    if shifts.max() > _NOTICED_SHIFT * diameter:
        log.warning(
            f"two outlines run too close together near {place(points[shifts.argmax(), 0])} to be told apart, "
            f"so both were straightened there, by up to {shifts.max():.1e}. The error estimate does not "
            "cover that. Make them coincide or part them, or move the scene nearer to the origin."
        )
