"""From the materials of optics to n and ρ, which are relative to the surroundings.

With k = 2π / wavelength, Maxwell's equations for the component u along the axis are

    Ez: div(∇u / μ) + k² ε u = 0        Hz: div(∇u / ε) + k² μ u = 0.

In surroundings of index b, κ = k b. So n = √ε √μ / b in both, with ρ = μ for Ez and ρ = ε / b² for Hz.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.case.expression import Function
from distsolver.case.physics import Medium
from distsolver.case.wave import Wave
from distsolver.physics.materials import Material, Property


class Derived(Function):
    """A rule applied to properties, of which one or more are functions. It is known by the first of those."""

    def __init__(self, rule: Callable[..., Complexes], *parts: Property) -> None:
        self._rule, self._parts = rule, parts
        self._functions = [each for each in parts if isinstance(each, Function)]
        self.key = self._functions[0].key
        self.source = ", ".join(each.source for each in self._functions if isinstance(each.source, str))
        self._names = tuple({name: None for each in self._functions for name in each._names})

    def __call__(self, x: Floats, y: Floats, kappa: complex) -> Complexes:
        return self._rule(
            *(each(x, y, kappa) if isinstance(each, Function) else each for each in self._parts)
        )

    @property
    def not_analytic(self) -> str | None:
        return next(filter(None, (each.not_analytic for each in self._functions)), None)

    @property
    def is_smooth(self) -> bool:
        return all(each.is_uniform or each.is_smooth for each in self._functions)

    __eq__, __hash__ = object.__eq__, object.__hash__


def material_of(keys: Any, wave: Wave) -> Material:
    """Of an obstacle, the ground or the medium. A wall, or no table, has that of the surroundings."""
    index, density, permittivity, permeability = (
        getattr(keys, name, None) for name in ("index", "density", "permittivity", "permeability")
    )
    if index is None and permittivity is None and permeability is None:
        return Material(1, density or 1)
    background, mu = wave.background_index or 1, permeability or 1
    if index is not None:
        n = index if background == 1 else _derived(partial(_relative, background), index)
        contrast = _derived(_permittivity, n, mu) if wave.polarization == "Hz" else 1
    else:
        epsilon = permittivity or (background**2 if isinstance(keys, Medium) else 1)
        contrast = _derived(partial(_relative, background**2), epsilon)
        n = _derived(_index, contrast, mu)
    return Material(n, {None: density or 1, "Ez": mu, "Hz": contrast}[wave.polarization])


def optical_constants(material: Material, wave: Wave, kappa: float) -> tuple[complex, complex, complex]:
    """The way back, for a uniform material: its absolute index, and ε and μ."""
    (n, rho), background = material.constants(kappa), wave.background_index or 1
    contrast, mu = (rho, n * n / rho) if wave.polarization == "Hz" else (n * n / rho, rho)
    return _tidied(n * background), _tidied(contrast * background**2), _tidied(mu)


def _tidied(value: complex) -> complex:
    """Without the rounding of the way there and back."""
    parts = (0.0 if abs(part) < 1e-15 * abs(value) else part for part in (value.real, value.imag))
    return complex(*(float(f"{part:.14g}") for part in parts))


def _derived(rule: Callable[..., Any], *parts: Property) -> Property:
    if any(isinstance(each, Function) for each in parts):
        return Derived(rule, *parts)
    return complex(rule(*parts))


def _relative(background: float, value: Complexes) -> Complexes:
    return value / background


def _permittivity(n: Complexes, mu: Complexes) -> Complexes:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(mu == 0, 0, n * n / mu)  # Refused later, as a density of 0 is.


def _index(epsilon: Complexes, mu: Complexes) -> Complexes:
    """With a root each, a passive material has Im n ≥ 0, and n < 0 if both are negative.

    Adding 0j turns an imaginary part of -0 into +0, the passive side of the cut.
    """
    return np.sqrt(epsilon + 0j) * np.sqrt(mu + 0j)
