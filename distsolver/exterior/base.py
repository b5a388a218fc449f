"""All that the solver and a result know of the world beyond Γ."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.assembly.space import Space
from distsolver.bem.operator import BoundaryOperator
from distsolver.bem.space import BoundarySpace
from distsolver.case.model import Case
from distsolver.frozen import frozen
from distsolver.physics.incident import Angles, Waves


class Outgoing(NamedTuple):
    """The scattered fields of b angles on Γ: trace (b, trace_size) and flux (b, flux_size), whole."""

    boundary: BoundarySpace
    angles: Angles
    trace: Complexes
    flux: Complexes


class Orders(NamedTuple):
    """A grating's orders that travel, ascending, and after them NaN.

    shares: (b, n, 3) each one's number, and the shares of the power that it reflects and transmits.
    amplitudes: (b, n, 2) of those two waves. power: (b, 3) the shares reflected, transmitted and absorbed.
    """

    shares: Floats
    amplitudes: Complexes
    power: Floats


class Balance(NamedTuple):
    """sections: (b, 3) scattering, extinction and absorption, or NaN. defects: (b,) relative."""

    sections: Floats
    defects: Floats
    orders: Orders | None = None


@frozen
class Exterior(ABC):
    """The surroundings of a case at one wavenumber. Only its rows communicate."""

    case: Case
    kappa: float

    @abstractmethod
    def rows(self, space: Space) -> BoundaryOperator:
        """This rank's even share of the boundary equation. Collective."""

    def lower_rows(self, space: Space, higher: BoundaryOperator) -> BoundaryOperator:
        """The same, given the `rows` of a higher order on the same mesh. Collective."""
        return self.rows(space)

    @abstractmethod
    def background(self, angles: Angles) -> Waves:
        """The field with no bodies, for these of the case's angles."""

    @abstractmethod
    def field(self, outgoing: Outgoing, points: Floats) -> Complexes:
        """The scattered field (b, n) at points (n, 2) beyond Γ."""

    @abstractmethod
    def far_field(self, outgoing: Outgoing, directions: Floats) -> Complexes:
        """(b, n) in directions (n,), in degrees."""

    def leaving(self, outgoing: Outgoing) -> Complexes | None:
        """(b, n) what stands for the far field in an error estimate, where there is none."""
        return None

    def phases(self, angles: Angles, periods: Floats) -> Complexes:
        """(b, n) the factors that fields gain over so many periods (n,) of a grating."""
        return np.ones((len(angles), len(periods)), complex)

    @abstractmethod
    def balance(self, outgoing: Outgoing, absorbed: Floats, work: complex) -> Balance:
        """Of a case that only its incident wave drives.

        absorbed: (b,) the power that walls and materials inside Γ take.
        work: its imaginary part is the power that a point source gives beyond that with no bodies.
        """
