"""A grating's system, which Bloch's condition makes another for each angle: fold it, solve, and unfold."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import field, replace

import numpy as np

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.assembly.bloch import BlochRows, Folded, tied_unknowns
from distsolver.assembly.system import System
from distsolver.frozen import frozen
from distsolver.linalg.elimination import Elimination, suits
from distsolver.linalg.outcome import ByAngle, LinearSolver, Outcome
from distsolver.linalg.plan import Plan
from distsolver.physics.incident import Angles

Factor = Callable[[Plan, System], AbstractContextManager[LinearSolver]]


@contextmanager
def bloch_solver(plan: Plan, system: System, factor: Factor) -> Iterator[LinearSolver]:
    """`factor` gives the solver of a folded system. Collective."""
    with ExitStack() as held:
        yield _Bloch(plan, system, factor, tied_unknowns(system), held, system.local.space.case.angles[:1])


@frozen
class _Bloch(ByAngle):
    """Only the factors of the `latest` angle are kept. `held` frees those that PETSc has."""

    plan: Plan
    system: System
    factor: Factor
    tied: Ints
    held: ExitStack
    angles: Angles
    latest: dict[float | None, "_OneAngle"] = field(default_factory=dict)

    def at(self, angles: Angles) -> LinearSolver:
        return replace(self, angles=angles)

    def __call__(
        self, load: Complexes, norms: Floats, rtol: Floats | None = None, on_boundary: Complexes | None = None
    ) -> Outcome:
        assert on_boundary is None
        rtol, outcomes = np.zeros(len(norms)) if rtol is None else rtol, []
        for angle, own in zip(self.angles, np.arange(len(norms)).reshape(len(self.angles), -1), strict=True):
            if angle not in self.latest:
                self.held.close()
                self.latest.clear()
                self.latest[angle] = _OneAngle(self, angle)
            outcomes.append(self.latest[angle].solve(self, load[:, own], norms[own], rtol[own]))
        return Outcome.joined(outcomes)


class _OneAngle:
    """Where elimination does not suit, or leaves too large a residual, GMRES solves and judges."""

    def __init__(self, shared: _Bloch, angle: float | None) -> None:
        plan, rows = shared.plan, shared.system.boundary
        assert isinstance(rows, BlochRows)
        self.system = system = replace(shared.system, boundary=rows.at(angle))
        enough = max(plan.limits.rtol, plan.limits.harmless)
        self.eliminate = Elimination(system, shared.tied, enough) if suits(plan, system) else None
        self.iterate: tuple[Folded, LinearSolver] | None = None

    def solve(self, shared: _Bloch, load: Complexes, norms: Floats, rtol: Floats) -> Outcome:
        if self.eliminate and (outcome := self.eliminate(load, norms, rtol)):
            return outcome
        if self.iterate is None:
            folded = Folded.of(self.system, shared.tied)
            self.iterate = folded, shared.held.enter_context(shared.factor(shared.plan, folded))
        folded, invert = self.iterate
        outcome = invert(folded.fold.gather(load), norms, rtol)
        return replace(outcome, u=folded.fold.spread(outcome.u))
