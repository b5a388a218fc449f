"""Plane waves, with what the ground reflects and transmits of them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from distsolver.arrays import Bools, Complexes, Floats
from distsolver.errors import InputError
from distsolver.frozen import frozen
from distsolver.physics.ground.surface import Surface, heights
from distsolver.physics.incident import Angles, Waves


class Fresnel(NamedTuple):
    """(b,) each. At the distance t from the level, a wave is `phase` exp(iξx) times

    exp(-iβt) + R exp(iβt) on the side that it comes from, and T exp(iβ't) on the other,

    with ξ = `along`, β = `own` and β' = `other`. `rising`: whether it comes from below.
    """

    rising: Bools
    along: Floats
    own: Floats
    other: Complexes
    phase: Complexes
    reflected: Complexes
    transmitted: Complexes


@frozen
class GroundWaves(Waves):
    """The backgrounds of exp(ik d·x), with d at each of the angles, in degrees. One that points up comes
    out of the ground, with the ground's k. In an impenetrable ground they are 0."""

    surface: Surface
    angles: Angles

    def __len__(self) -> int:
        return len(self.angles)

    @cached_property
    def fresnel(self) -> Fresnel:
        surface, degrees = self.surface, np.array(self.angles, float) % 360
        cos, sin = special.cosdg(degrees), special.sindg(degrees)
        rising = sin > 0
        k = np.where(rising, surface.k.real, surface.kappa)
        own, contrast = k * np.abs(sin), surface.k**2 - surface.kappa**2
        other = np.sqrt(np.where(rising, -contrast, contrast) + own**2 + 0j)
        other = np.where(other.imag < 0, -other, other)
        reflected = np.empty(len(k), complex)
        for below in (False, True):
            if (here := rising == below).any():
                reflected[here] = surface.reflection(below, own[here], other[here])
        phase = np.exp(1j * k * sin * surface.level)
        return Fresnel(rising, k * cos, own, other, phase, reflected, (1 + reflected) * surface.penetrable)

    def field(self, points: Floats) -> Complexes:
        return self.jets(points, slopes=False)[0]

    def gradient(self, points: Floats) -> Complexes:
        return np.moveaxis(self.jets(points)[1:], 0, -1)

    def jets(self, points: Floats, slopes: bool = True) -> Complexes:
        """w, and then ∂w/∂x and ∂w/∂y if `slopes`, at points (..., 2): (1 or 3, b, ...)."""
        flat = points.reshape(-1, 2)
        height = heights(flat, self.surface.level)
        values = np.zeros((3 if slopes else 1, len(self), len(flat)), complex)
        for below in (False, True) if self.surface.penetrable else (False,):
            at = np.flatnonzero((height < 0) == below)
            for arriving in (True, False) if len(at) else ():
                rows = np.flatnonzero((self.fresnel.rising == below) == arriving)
                _, along, own, other, phase, reflected, through = (each[rows, None] for each in self.fresnel)
                run, t = phase * np.exp(1j * along * flat[at, 0]), np.abs(height[at])
                if arriving:
                    away = np.exp(1j * own * t)
                    beta, leaving, coming = own, reflected * run * away, run * away.conj()
                else:
                    beta, leaving, coming = other, through * run * np.exp(1j * other * t), 0
                block = np.ix_(rows, at)
                values[0][block] = total = leaving + coming
                if slopes:
                    values[1][block] = 1j * along * total
                    values[2][block] = (-1j if below else 1j) * beta * (leaving - coming)
        return values.reshape(len(values), len(self), *points.shape[:-1])


def check_angles(surface: Surface, angles: Angles) -> None:
    """Refuse those that come neither from above nor out of a clear ground."""
    given = np.array(angles, float)
    sin = special.sindg(given % 360)
    cure = "Choose angles between -180 and 0, both left out; -90 is straight down."
    if (grazing := np.abs(sin) < 1e-12).any():
        raise InputError(
            f"incident.angle = {given[grazing][0]:g} runs along the ground, and never meets it. {cure}"
        )
    if (sin > 0).any() and not surface.clear:
        raise InputError(
            f"incident.angle = {given[sin > 0][0]:g} points up, and a wave can come out of the ground only "
            f"if that is penetrable, with a real index and density. {cure}"
        )
