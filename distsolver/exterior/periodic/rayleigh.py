"""Rayleigh's expansion of the field beyond one line, and the boundary rows that it gives.

At the distance t beyond a line, u = Σ aₘ exp(iαₘx + iβₘt), with αₘ = α₀ + 2πm / d and βₘ² = k² - αₘ². The aₘ
are the Fourier coefficients F u of the trace, so λ = ∂u/∂n / ρ is tested by T u = d Fᴴ diag(iβ/ρ) F u.
Nothing divides by βₘ, so this holds where an order grazes and βₘ = 0: on a Wood anomaly.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.assembly.bloch import BlochRows
from distsolver.exterior.periodic.lines import Line
from distsolver.frozen import frozen
from distsolver.parallel.team import Team

_VALUES_AT_ONCE = 1 << 20
# A β² that is this small beside its own terms is rounding, whose root would show.
_ROUNDING = 4 * sys.float_info.epsilon
# Im n / Re n. Tables give glass a little loss, which takes thousands of wavelengths to tell.
_CLEAR = 1e-4
_FEWEST_DECAYING = 4


class Medium(NamedTuple):
    """What fills the half plane beyond a line: k = κn, and ρ."""

    wavenumber: complex
    density: complex

    @property
    def clear(self) -> bool:
        """Whether waves travel away in it."""
        return abs(self.wavenumber.imag) <= _CLEAR * abs(self.wavenumber.real)


class Incidence(NamedTuple):
    """The incident wave's wavenumber in the medium that it comes from, and its parts along x and y."""

    wavenumber: float
    along: float
    up: float


def squared_across(medium: Medium, incidence: Incidence, shifts: Floats) -> Complexes:
    """β² for α = α₀ + `shifts`, in a form in which order 0 keeps its digits at a shallow angle."""
    k, (source, along, up) = medium.wavenumber, incidence
    contrast = (k - source) * (k + source)
    squares = contrast + up**2 - shifts * (2 * along + shifts) + 0j
    terms = abs(contrast) + up**2 + abs(shifts) * (2 * abs(along) + abs(shifts))
    return np.where(abs(squares) <= _ROUNDING * terms, 0, squares)


@frozen
class Expansion:
    """The orders of one incident wave beyond one line.

    decay: |β / k| of an order that grazes to within rounding. Where nothing scatters such a wave, as along
    flat hard walls, β = 0 would leave its amplitude open. This picks the limit from beside the anomaly.
    """

    line: Line
    medium: Medium
    incidence: Incidence
    period: float
    decay: float

    @cached_property
    def orders(self) -> Ints:
        """(m,) ascending: all that travel, and as many more as the line can tell apart."""
        unit, k = 2 * np.pi / self.period, self.medium.wavenumber
        travelling = max(abs(k.real) * self.medium.clear, abs(self.incidence.along)) / unit
        reach = max(self.line.reach, math.ceil(travelling) + _FEWEST_DECAYING)
        return np.arange(-reach, reach + 1) - round(self.incidence.along / unit)

    @cached_property
    def along(self) -> Floats:
        """α (m,)."""
        return self.incidence.along + 2 * np.pi / self.period * self.orders

    @cached_property
    def across(self) -> Complexes:
        """β (m,), of the wave that decays, or else carries power away."""
        squares = squared_across(self.medium, self.incidence, 2 * np.pi / self.period * self.orders)
        roots = np.sqrt(np.where(squares == 0, -(abs(self.decay * self.medium.wavenumber) ** 2), squares))
        return np.where(roots.imag < 0, -roots, roots)

    @cached_property
    def powers(self) -> Floats:
        """(m,) what each order carries through one unit of the line, if its amplitude is 1 there."""
        return (self.across / self.medium.density).real

    @cached_property
    def travels(self) -> Ints:
        """The places of the orders that travel away."""
        return np.flatnonzero((abs(self.across.real) > abs(self.across.imag)) & self.medium.clear)

    @cached_property
    def fourier(self) -> Complexes:
        return self.line.fourier(self.along)

    def amplitudes(self, trace: Complexes) -> Complexes:
        """a (m,) of a whole trace (trace_size,)."""
        return self.fourier @ trace[self.line.nodes]

    def field(self, trace: Complexes, points: Floats) -> Complexes:
        """(n,) at points (n, 2) beyond the line."""
        amplitudes, values = self.amplitudes(trace), np.empty(len(points), complex)
        x, beyond = points[:, 0], (self.line.outwards * (points[:, 1] - self.line.height)).clip(min=0)
        step = 1 + _VALUES_AT_ONCE // len(amplitudes)
        for at in (slice(first, first + step) for first in range(0, len(points), step)):
            values[at] = np.exp(1j * (x[at, None] * self.along + beyond[at, None] * self.across)) @ amplitudes
        return values


@frozen
class RayleighRows(BlochRows):
    """Each rank holds an even share of the orders. `expand` gives those of each line, for an angle."""

    team: Team
    expand: Callable[[float | None], list[Expansion]]
    angle: float | None

    def at(self, angle: float | None) -> "RayleighRows":
        return replace(self, angle=angle)

    @cached_property
    def _expansions(self) -> list[Expansion]:
        return self.expand(self.angle)

    @property
    def phase(self) -> complex:
        top = self._expansions[0]
        return complex(np.exp(1j * top.incidence.along * top.period))

    @cached_property
    def _factors(self) -> list[tuple[Ints, Complexes, Complexes]]:
        """For each line: its functions, and this rank's rows of F and of d iβ/ρ."""
        factors = []
        for each in self._expansions:
            mine = self.team.share(len(each.orders))
            fourier = each.fourier if self.team.size == 1 else each.line.fourier(each.along[mine])
            weights = 1j * each.period / each.medium.density * each.across[mine, None]
            factors.append((each.line.nodes, fourier, weights))
        return factors

    def on_trace(self, trace: Complexes) -> Complexes:
        tested = np.zeros((self.space.flux_size, trace.shape[1]), complex)
        for nodes, fourier, weights in self._factors:
            tested[nodes] = (fourier.T @ (weights * (fourier @ trace[nodes])).conj()).conj()
        return -self.team.sum(tested)[self.rows]

    def on_flux(self, flux: Complexes) -> Complexes:
        return self.space.mass_rows(self.rows) @ flux

    def flux_entries(self) -> Complexes:
        return np.asfortranarray(self.space.mass_rows(self.rows).toarray(), complex)

    def map_entries(self) -> list[tuple[Ints, Complexes]]:
        return [(nodes, self.team.sum(f.conj().T @ (weights * f))) for nodes, f, weights in self._factors]
