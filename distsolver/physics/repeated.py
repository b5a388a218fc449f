"""Expressions in a scene that repeats: x is read in one period, and the other periods are copies of it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.case.expression import Function
from distsolver.case.model import Case, Obstacle
from distsolver.geometry.shapes import shape_outlines
from distsolver.physics.materials import Material, Property


class Repeated(Function):
    """A `function`, read in the period that is centred on an obstacle, or else on x = 0."""

    def __init__(self, function: Function, period: float, obstacle: Obstacle | None) -> None:
        vars(self).update(vars(function))
        self.function, self.period, self._obstacle = function, period, obstacle

    @property
    def uses_kappa(self) -> bool:
        return self.function.uses_kappa

    @property
    def is_uniform(self) -> bool:
        return False

    @property
    def is_smooth(self) -> bool:
        return False

    @property
    def seam(self) -> float:
        """The x at which that period starts, and where the values may jump."""
        return (0.0 if self._obstacle is None else _middle(self._obstacle)) - self.period / 2

    def unwrapped(self, start: float) -> Function:
        """If a period begins at `start`, the function that goes on smoothly from that one. Else itself."""
        steps = round((start - self.seam) / self.period)
        if abs(start - self.seam - steps * self.period) > 1e-9 * self.period:
            return self
        return Function(lambda x, y, kappa: self.function(x - steps * self.period, y, kappa), self.key)

    def __call__(self, x: Floats, y: Floats, kappa: complex) -> Complexes:
        return self.function(x - self.period * np.floor((x - self.seam) / self.period), y, kappa)


def repeating(material: Material, case: Case, obstacle: Obstacle | None) -> Material:
    """The material of an obstacle, or of the medium, as it fills every period."""
    if case.periodic is None or not material.graded:
        return material
    period = case.periodic.period

    def repeated(value: Property) -> Property:
        graded = isinstance(value, Function) and not value.is_uniform
        return Repeated(value, period, obstacle) if isinstance(value, Function) and graded else value

    return replace(material, n=repeated(material.n), rho=repeated(material.rho))


@lru_cache(maxsize=64)
def _middle(obstacle: Obstacle) -> float:
    """Half way between the least x of its outlines and the greatest."""
    outlines = shape_outlines(replace(obstacle, centers=None, array=None), "an obstacle")
    curves = [curve for outline in outlines for curve in outline.curves]
    x = np.concatenate(
        [c(np.linspace(c.breaks[0], c.breaks[-1], 2 if c.straight else 4097))[:, 0] for c in curves]
    )
    return float(x.min() + x.max() + obstacle.shifts[:, 0].min() + obstacle.shifts[:, 0].max()) / 2
