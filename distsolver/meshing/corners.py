"""The sectors around a layout's joints, and how small cells must be at those that are singular."""

from dataclasses import dataclass

import numpy as np

from distsolver.arrays import Floats, Ints, offsets_of
from distsolver.geometry.layout import Layout


@dataclass(frozen=True, eq=False)
class Sectors:
    """Ray 2 i leaves the start of border i, and ray 2 i + 1 its end. A sector lies left of each ray.

    joint, region, angle: (rays,) of the sector. next_ray: (rays,) the ray that closes it.
    """

    joint: Ints
    region: Ints
    angle: Floats
    next_ray: Ints

    @classmethod
    def of(cls, layout: Layout) -> "Sectors":
        # Short chords, unlike tangents, put the two curves of a cusp in their right order.
        points = layout.arcs.points(np.array([0, 1e-4, 1, 1 - 1e-4]))
        steps = (points[:, 1::2] - points[:, ::2]).reshape(-1, 2)
        direction, joint = np.arctan2(steps[:, 1], steps[:, 0]), layout.links.ravel()
        around = np.lexsort((direction, joint))
        bounds = offsets_of(np.unique(joint, return_counts=True)[1])
        next_ray = np.empty_like(around)
        next_ray[around] = np.roll(around, -1)
        next_ray[around[bounds[1:] - 1]] = around[bounds[:-1]]
        angle = 2 * np.pi - (direction - direction[next_ray]) % (2 * np.pi)
        return cls(joint, layout.regions.ravel(), angle, next_ray)


def corner_sizes(exponent: Floats, scale: Floats, order: int, tolerance: float) -> Floats:
    """The size h at corners where the field goes like (r / scale)^λ.

    The far field's error is about the square of the energy error, so s² (h / (scale order²))^2λ, where the
    strength s vanishes as λ nears an integer: polynomials then hold the singular function.
    """
    strength = np.abs(exponent - exponent.round()).clip(min=1e-12)
    return scale * order**2 * (tolerance / strength**2) ** (0.5 / exponent)
