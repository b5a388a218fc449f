"""What holds on an outline. A new condition is one class here, and its key in `case/bodies.py`.

Every condition is on the total field u. The unit normal n points out of the cell, and so into the body.
"""

from typing import Any, ClassVar

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.case.expression import Function

CONDITIONS: dict[str, type["Condition"]] = {}


class Condition:
    """u = g if it is `held`, and otherwise ∂u/∂n = Y u - g. The data g and the admittance Y default to 0.

    keys: the table of the case file that asks for it, an obstacle or a part of one.
    """

    name: ClassVar[str]
    held: ClassVar[bool] = False
    penetrable: ClassVar[bool] = False

    def __init_subclass__(cls, name: str) -> None:
        cls.name, CONDITIONS[name] = name, cls

    def __init__(self, keys: Any) -> None:
        self.data: Function | None = keys.value

    def admittance(self, kappa: float) -> complex:
        """Y. The wall takes the power Im(Y / ρ) |u|² for each length."""
        return 0

    def values(self, points: Floats, kappa: float) -> Complexes:
        """g at points (..., 2)."""
        if self.data is None:
            return np.zeros(points.shape[:-1])
        return self.data(points[..., 0], points[..., 1], kappa)

    def gain(self, kappa: float) -> str | None:
        """If the wall gives off energy, what a passive one would have."""
        admittance = complex(self.admittance(kappa))
        active = admittance.imag < -1e-12 * abs(admittance)
        return f"a passive {self.name} has a real part of at least 0" if active else None


class Soft(Condition, name="soft"):
    """u = 0."""

    held = True


class Dirichlet(Soft, name="dirichlet"):
    """u = `value`."""


class Hard(Condition, name="hard"):
    """∂u/∂n = 0."""


class Neumann(Hard, name="neumann"):
    """∂u/∂ν = `value`, where ν = -n points out of the body."""


class Impedance(Condition, name="impedance"):
    """∂u/∂n = iκ u / Z."""

    def __init__(self, keys: Any) -> None:
        super().__init__(keys)
        self.impedance: complex = keys.impedance

    def admittance(self, kappa: float) -> complex:
        return 1j * kappa / self.impedance


class Penetrable(Condition, name="penetrable"):
    """No wall: u and ∂u/∂n / ρ are continuous, with the body's material inside."""

    penetrable = True
