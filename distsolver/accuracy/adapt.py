"""Solve, estimate and refine, until the tolerance is met."""

import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from distsolver.accuracy.comparison import STEP, compare
from distsolver.accuracy.estimate import Estimate, estimate
from distsolver.accuracy.pair import Pair
from distsolver.accuracy.refinement import (
    HIGHEST_ORDER,
    Blame,
    cell_exponents,
    choose_refinement,
    refine_at_source,
)
from distsolver.accuracy.stopping import MISSED, Round, at_floor, hopeless, singular, slow_steps, trouble
from distsolver.arrays import Floats
from distsolver.case.expression import Function
from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.frozen import frozen
from distsolver.mesh.mesh import ARTIFICIAL, Mesh
from distsolver.mesh.part import MeshPart
from distsolver.meshing.budget import Borders, Job, check_memory
from distsolver.meshing.corners import singular_vertices
from distsolver.meshing.defaults import SPECTRUM
from distsolver.parallel.partition import distribute
from distsolver.parallel.team import Team
from distsolver.physics.incident import Angles
from distsolver.physics.problem import Physics
from distsolver.postprocess.answer import Solved
from distsolver.problem import Discretisation
from distsolver.store.journal import Journal

log = logging.getLogger("distsolver")

_MOST_WARNINGS = 5
# A pilot's mesh beyond both of these is likely a resonance's own: times the start's unknowns, and unknowns.
_PILOT_GROWTH, _PILOT_UNKNOWNS = 4, 10_000
_NOISES = 3
# A tolerance that nobody asked for gives up on a slow trend beyond both of these: times the unknowns of the
# start, and unknowns. Whatever the trend, it stops at this many times that.
_UNASKED_GROWTH, _UNASKED_UNKNOWNS, _UNASKED_LIMIT = 5, 200_000, 5


@frozen
class _Stage:
    """One mesh, whole on rank 0 and shared out, with its discretisations by order.

    exponents: (V,) on rank 0, see `choose_refinement`. in_cells: (C,) the least around this rank's cells.
    """

    mesh: Mesh | None
    part: MeshPart
    orders: dict[int, Discretisation]
    exponents: Floats
    in_cells: Floats


@dataclass(eq=False)
class _Position:
    """The mesh and the order that one wavenumber has come to, and its factorisations there."""

    make: Callable[[_Stage, int], Pair]
    kappa: float
    stage: _Stage
    order: int
    _pair: Pair | None = None

    @property
    def pair(self) -> Pair:
        self._pair = self._pair or self.make(self.stage, self.order)
        return self._pair

    def move(self, stage: _Stage, order: int) -> None:
        self.close()
        self.stage, self.order = stage, order

    def close(self) -> None:
        if self._pair:
            self._pair.close()
        self._pair = None


class Adaptive:
    """Every wavenumber starts from the same mesh and order. So none pays for another's resonance, and its
    answer does not depend on which others were solved before it. Collective throughout.

    `case` has its defaults filled in, and `asked` says whether the user gave its tolerance.
    """

    def __init__(self, case: Case, team: Team, mesh: Mesh | None, journal: Journal, asked: bool) -> None:
        self.case, self.team, self.journal, self.asked = case, team, journal, asked
        self.order, self.tolerance, self.misses = case.method.order or 0, float(case.method.tolerance or 0), 0
        self.physics = Physics.of(case)
        with journal.phase("mesh"):
            with team.together():
                mesh = mesh and distribute(Team(), mesh, case.mesh.refine).mesh
            self.start = self._stage(mesh, self._exponents(mesh, max(case.wavenumbers)))
        self.unknowns = self._at(self.start, self.order).unknowns
        self._wants_pilot = case.periodic is not None and len(case.wavenumbers) >= SPECTRUM

    def solve(self, kappa: float, blocks: Sequence[Angles]) -> Generator[Solved, None, None]:
        """Each block of angles in turn. A block starts where the one before it ended."""
        if self._wants_pilot:
            self._pilot()
        with closing(self._position(kappa)) as at:
            for angles in blocks:
                yield self._adapted(at, angles, last=angles is blocks[-1])

    def _pilot(self) -> None:
        """If the middle of a spectrum needs another mesh, so does most of it: start all from there.

        The case alone decides this, so every task of a sweep, and a resumed run, come to the same start.
        """
        self._wants_pilot, waves, angles = False, sorted(self.case.wavenumbers), self.case.angles
        with closing(self._position(waves[len(waves) // 2])) as at:
            errors = self._adapted(at, [angles[len(angles) // 2]], last=True).error_estimates
        met = self.team.broadcast(errors is not None and bool(errors.max() <= self.tolerance))
        cheap = at.stage.part.totals.dofs(at.order) <= max(_PILOT_GROWTH * self.unknowns, _PILOT_UNKNOWNS)
        if met and cheap and at.stage.part is not self.start.part:
            self.start, self.order = at.stage, at.order

    def _position(self, kappa: float) -> _Position:
        stage, order = self.start, self.order
        if len(self.case.wavenumbers) > 1 and any(
            isinstance(m.rho, Function) for m in self.physics.materials
        ):
            with self.journal.phase("mesh"):
                stage = self._stage(stage.mesh, self._exponents(stage.mesh, kappa), stage)
        # Noise also weighs what sharp corners send out, and one sample of it might be small there by chance.
        noises = _NOISES if self.team.minimum(stage.in_cells.min(initial=np.inf)) < 1 else 1
        return _Position(partial(self._pair, kappa, noises), kappa, stage, order)

    def _adapted(self, at: _Position, angles: Angles, last: bool) -> Solved:
        """Move on until one block meets the tolerance. If it cannot, go back to where it was best."""
        low, rounds = at.pair.low(angles, last), list[Round]()
        while True:
            answer, high = at.pair.high(angles, last)
            with self.journal.phase("evaluate"):
                with self.team.together():
                    comparison = compare(low, high, answer, at.stage.in_cells)
                found = estimate(comparison, self.team, self.tolerance)
            errors, unknowns = found.errors, at.stage.part.totals.dofs(at.order)
            rounds.append(Round(*self.team.broadcast((float(errors.max()), found.excess)), unknowns))
            if rounds[-1].error <= 2 * min(each.error for each in rounds) or len(rounds) == 1:
                best = replace(at.stage, orders={}), at.order, errors
            step = self._next(at.stage, at.order, found, rounds)
            if not isinstance(step, tuple):
                break
            del answer
            reused = step[0] is at.stage and step[1] == at.order + STEP
            at.move(*step)
            low = high if reused else at.pair.low(angles, last)
        if step is not None and best[2] is not errors:
            del answer
            at.move(*best[:2])
            answer, errors = at.pair.high(angles, last)[0], best[2]
        if step is not None:
            self._miss(at.kappa, float(errors.max()), step)
        return Solved(answer, self._at(at.stage, at.order).setting, errors)

    def _pair(self, kappa: float, noises: int, stage: _Stage, order: int) -> Pair:
        high = self._at(stage, order)  # first, since the lower order takes its polynomials from it
        return Pair(self._at(stage, order - STEP), high, kappa, noises)

    def _exponents(self, mesh: Mesh | None, kappa: float) -> Floats:
        exponents = np.full(len(mesh.vertices) if mesh else 0, np.inf)
        with self.team.together():
            if mesh is not None:
                np.minimum.at(exponents, *singular_vertices(mesh, self.physics, kappa))
        return exponents

    def _stage(self, mesh: Mesh | None, exponents: Floats, like: _Stage | None = None) -> _Stage:
        """`like` is one of the same mesh."""
        part, orders = (like.part, like.orders) if like else (distribute(self.team, mesh, 0), {})
        in_cells = self.team.broadcast(None if mesh is None else cell_exponents(mesh, exponents))
        return _Stage(mesh, part, orders, exponents, np.asarray(in_cells)[part.cell_ids])

    def _at(self, stage: _Stage, order: int) -> Discretisation:
        if order not in stage.orders:
            like = next(iter(stage.orders.values()), None)
            stage.orders[order] = Discretisation.of(
                self.case, order, self.team, stage.part, self.journal, like
            )
        return stage.orders[order]

    def _next(
        self, stage: _Stage, order: int, found: Estimate, rounds: list[Round]
    ) -> tuple[_Stage, int] | str | None:
        """Where to solve again; or why the tolerance is out of reach; or None, if it is met."""
        team, last = self.team, rounds[-1]
        level = logging.DEBUG if self.case.solution_count > 1 else logging.INFO
        log.log(level, f"estimated error {last.error:.1e} with {last.unknowns:,} unknowns at order {order}")
        if last.excess <= 1:
            for name in found.vanishing:
                log.warning(f"{name} is 0 to within its error, which is measured against a larger field")
            return at_floor(found) if last.error > self.tolerance else None
        gathered = team.gather_all((stage.part.cell_ids, found.carried, found.local, found.decay))
        mesh, exponents, reason, higher = stage.mesh, stage.exponents, None, order
        with self.journal.phase("mesh"):
            with team.together():
                if stage.mesh is not None:
                    ids, *parts = (np.concatenate(each) for each in zip(*gathered, strict=True))
                    blame = Blame(*(each[np.argsort(ids)] for each in parts))
                    mesh, higher, reason = self._refined(stage.mesh, exponents, order, blame, found, rounds)
                    exponents = np.append(exponents, np.full(len(mesh.vertices) - len(exponents), np.inf))
            higher, same, reason = team.broadcast((higher, mesh is stage.mesh, reason))
            return reason or (stage if same else self._stage(mesh, exponents), higher)

    def _refined(
        self, mesh: Mesh, exponents: Floats, order: int, blame: Blame, found: Estimate, rounds: list[Round]
    ) -> tuple[Mesh, int, str | None]:
        """On rank 0: the next mesh and order, and any reason not to solve there."""
        most = max(_UNASKED_GROWTH * rounds[0].unknowns, _UNASKED_UNKNOWNS)

        def affordable(growth: float) -> bool:
            return (self.asked or growth * rounds[-1].unknowns <= most) and self._fits(mesh, order, growth)

        reason = singular(found, rounds, self.case.method.coupling)
        if reason := reason or hopeless(mesh, exponents, blame, rounds, affordable):
            return mesh, order, reason
        chosen, where = choose_refinement(mesh, exponents, order, blame), trouble(mesh, exponents, blame)
        if slow_steps(rounds)[-2:] == [True, True]:
            # The blame may be on the wrong cells, and a higher order reaches them all.
            chosen = chosen._replace(order=min(order + STEP, HIGHEST_ORDER))
        finer = chosen.of(mesh)
        if self.case.incident is not None and self.case.incident.position is not None:
            finer = refine_at_source(finer, self.case.incident.position, found.source)
        if finer is mesh and chosen.order == order:
            return (
                mesh,
                order,
                f"the cells at {where} are as small as rounding allows. Round any corner there",
            )
        growth = finer.cell_count * chosen.order**2 / (mesh.cell_count * order**2)
        if not self.asked and growth * rounds[-1].unknowns > _UNASKED_LIMIT * most:
            cost = f"about {growth * rounds[-1].unknowns:.0e} unknowns"
            return mesh, order, f"the next solve, for {where}, has {cost}. To go on, give method.tolerance"
        if not self._fits(finer, chosen.order, 1):
            room = "memory" if self.case.limits.memory_gb is None else "limits.memory_gb"
            return mesh, order, f"a finer solve does not fit in {room}; the error is worst near {where}"
        return finer, chosen.order, None

    def _fits(self, mesh: Mesh, order: int, growth: float) -> bool:
        """Whether there is memory for a mesh with this many times the cells."""
        whole = replace(self.case, mesh=replace(self.case.mesh, refine=0))
        edges, job = int((mesh.edge_tag == ARTIFICIAL).sum()), Job(self.team.size, self.team.nodes)
        # Cells that refinement makes are seldom translates of each other.
        borders = Borders.of(mesh)
        borders = borders._replace(faces=borders.faces * growth + mesh.cell_count / 10)
        try:
            check_memory(whole, growth * mesh.cell_count, edges, order, job, borders)
        except InputError:
            return False
        return True

    def _miss(self, kappa: float, error: float, reason: str) -> None:
        self.misses += 1
        if self.misses <= _MOST_WARNINGS:
            log.warning(
                f"at {self.case.wave.describe(kappa, 10)} the estimated error is {error:.1e}, {MISSED} "
                f"{self.tolerance:g}: {reason}."
            )
