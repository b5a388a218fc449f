"""What a linear solve is asked, and what it returns."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.frozen import frozen
from distsolver.physics.incident import Angles


class Limits(NamedTuple):
    """An iteration ends below the larger of the two tolerances, or fails after `max_iterations`.

    harmless: if rounding stops it below this relative residual, that needs no word.
    """

    rtol: float
    max_iterations: int
    atol: float = 0.0
    harmless: float = 0.0


@frozen
class Outcome:
    """u: (owned, b). flux: (r, b). histories: relative residuals from iteration 0. residuals: (b,), true."""

    u: Complexes
    flux: Complexes
    histories: list[Floats]
    residuals: Floats

    @classmethod
    def joined(cls, outcomes: list["Outcome"]) -> "Outcome":
        """Their columns side by side."""
        return cls(
            np.hstack([each.u for each in outcomes]),
            np.hstack([each.flux for each in outcomes]),
            [history for each in outcomes for history in each.histories],
            np.hstack([each.residuals for each in outcomes]),
        )


class LinearSolver(Protocol):
    def __call__(
        self, load: Complexes, norms: Floats, rtol: Floats | None = None, on_boundary: Complexes | None = None
    ) -> Outcome:
        """Solve for this rank's rows (owned, b) of loads, or raise. Collective.

        Residuals are relative to `norms` (b,). `rtol` (b,) loosens the solver's tolerance for the columns
        where it is the larger. With loads `on_boundary` (r, b) too, the solve is a step of an outer
        iteration, which is left to judge the residuals: none is refused.
        """


class ByAngle(ABC):
    """A `LinearSolver` whose system depends on the angle of incidence, as a grating's does."""

    @abstractmethod
    def at(self, angles: Angles) -> LinearSolver:
        """For loads whose columns belong to these angles, in equal runs."""


def at_angles(solve: LinearSolver, angles: Angles) -> LinearSolver:
    return solve.at(angles) if isinstance(solve, ByAngle) else solve
