"""Solve, estimate and refine, until the tolerance is met."""

import logging
from collections.abc import Generator, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from distsolver.accuracy.estimate import STEP, Estimate, Sample, estimate
from distsolver.accuracy.refinement import Blame, Refinement, cell_exponents, choose_refinement
from distsolver.accuracy.stopping import MISSED, hopeless, trouble
from distsolver.arrays import Floats
from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.mesh.local import refine_locally
from distsolver.mesh.mesh import ARTIFICIAL, Mesh
from distsolver.meshing.budget import Borders, Job, check_memory
from distsolver.meshing.corners import singular_vertices
from distsolver.parallel.partition import distribute
from distsolver.parallel.team import Team
from distsolver.physics.incident import Angles
from distsolver.physics.problem import Physics
from distsolver.postprocess.answer import Answer, Solved
from distsolver.problem import Discretisation, Factored
from distsolver.store.journal import Journal

log = logging.getLogger("distsolver")

_MOST_WARNINGS = 5
# The memory of both orders and of the first mesh, over that of the higher order alone.
_WITH_LOWER = 1.5


class _Stage:
    """One mesh, whole on rank 0 and shared out, with its discretisations by order. Collective.

    exponents: (V,) on rank 0, see `choose_refinement`. in_cells: (C,) the least around this rank's cells.
    """

    def __init__(
        self, case: Case, team: Team, mesh: Mesh | None, exponents: Floats, journal: Journal
    ) -> None:
        self.case, self.team, self.mesh, self.exponents, self.journal = case, team, mesh, exponents, journal
        with journal.phase("mesh"):
            self.part = distribute(team, mesh, 0)
            in_cells = team.broadcast(None if mesh is None else cell_exponents(mesh, exponents))
        self.in_cells: Floats = np.asarray(in_cells)[self.part.cell_ids]
        self.orders: dict[int, Discretisation] = {}

    def at(self, order: int) -> Discretisation:
        if order not in self.orders:
            like = next(iter(self.orders.values()), None)
            self.orders[order] = Discretisation.of(self.case, order, self.team, self.part, self.journal, like)
        return self.orders[order]


class Adaptive:
    """Every wavenumber starts from the same mesh and order. So none pays for another's resonance, and its
    answer does not depend on which others were solved before it. Collective throughout."""

    def __init__(self, case: Case, team: Team, mesh: Mesh | None, journal: Journal, tolerance: float) -> None:
        self.case, self.team, self.journal, self.tolerance = case, team, journal, tolerance
        self.order, self.misses = max(case.method.order or 0, 2 * STEP), 0
        exponents = np.zeros(0)
        with journal.phase("mesh"), team.together():
            if mesh is not None:
                mesh = distribute(Team(), mesh, case.mesh.refine).mesh
                vertices, found = singular_vertices(mesh, Physics.of(case), max(case.wavenumbers))
                exponents = np.full(len(mesh.vertices), np.inf)
                np.minimum.at(exponents, vertices, found)
        self.start = _Stage(case, team, mesh, exponents, journal)
        self.unknowns = self.start.at(self.order).unknowns

    def solve(self, kappa: float, blocks: Sequence[Angles]) -> Generator[Solved, None, None]:
        """Each block of angles in turn. A block starts where the one before it ended."""
        stage, order = self.start, self.order
        with ExitStack() as held:
            factored: dict[int, Factored] = {}

            def sampled(order: int, angles: Angles) -> tuple[Answer, Sample]:
                if order not in factored:
                    factored[order] = held.enter_context(stage.at(order).factored(kappa))
                answer = factored[order].solve(angles)
                if angles is blocks[-1]:
                    release()
                with self.journal.phase("evaluate"):
                    return answer, Sample.of(answer)

            def release() -> None:
                held.close()
                factored.clear()

            for angles in blocks:
                low, errors = sampled(order - STEP, angles)[1], list[float]()
                while True:
                    answer, high = sampled(order, angles)
                    with self.journal.phase("evaluate"):
                        found = estimate(low, high, answer, stage.in_cells, self.tolerance)
                    errors.append(float(found.errors.max()))
                    step = self._next(stage, order, kappa, found, errors)
                    if step is None:
                        break
                    del answer
                    release()
                    reused = step[0] is stage and step[1] == order + STEP
                    stage, order = step
                    low = high if reused else sampled(order - STEP, angles)[1]
                yield Solved(answer, stage.at(order).setting, found.errors)

    def _next(
        self, stage: _Stage, order: int, kappa: float, found: Estimate, errors: list[float]
    ) -> tuple[_Stage, int] | None:
        """Where to solve again, or None if this answer is the last."""
        team, state = self.team, f"{stage.part.totals.dofs(order):,} unknowns at order {order}"
        sweep = self.case.solution_count > 1
        log.log(logging.DEBUG if sweep else logging.INFO, f"estimated error {errors[-1]:.1e} with {state}")
        if team.broadcast(found.excess <= 1):
            for name in found.vanishing:
                log.warning(
                    f"{name} is 0 to within its error, so that error is measured against a larger field"
                )
            if errors[-1] > self.tolerance:
                self._miss(kappa, errors[-1], "GMRES stops too early for it. Lower solver.rtol")
            return None
        gathered = team.gather_all((stage.part.cell_ids, found.carried, found.local, found.decay))
        mesh, exponents, reason, same = None, stage.exponents, None, True
        with self.journal.phase("mesh"), team.together():
            if stage.mesh is not None:
                ids, *parts = (np.concatenate(each) for each in zip(*gathered, strict=True))
                blame = Blame(*(each[np.argsort(ids)] for each in parts))
                chosen = choose_refinement(stage.mesh, exponents, order, blame)
                mesh, reason = self._follow(stage, blame, chosen, order, errors)
                order, same = chosen.order, chosen.same_mesh
                exponents = np.append(exponents, np.full(len(mesh.vertices) - len(exponents), np.inf))
        order, same, reason = team.broadcast((order, same, reason))
        if reason is not None:
            self._miss(kappa, errors[-1], reason)
            return None
        return (stage if same else _Stage(self.case, team, mesh, exponents, self.journal)), order

    def _follow(
        self, stage: _Stage, blame: Blame, chosen: Refinement, order: int, errors: list[float]
    ) -> tuple[Mesh, str | None]:
        """On rank 0: the refined mesh, and any reason not to solve on it."""
        assert stage.mesh is not None
        if reason := hopeless(stage.mesh, stage.exponents, blame, chosen, order, errors):
            return stage.mesh, reason
        mesh = refine_locally(stage.mesh, chosen.cells, chosen.levels)
        try:
            whole = replace(self.case, mesh=replace(self.case.mesh, refine=0))
            edges = int((mesh.edge_tag == ARTIFICIAL).sum())
            job = Job(self.team.size, self.team.nodes)
            check_memory(whole, _WITH_LOWER * mesh.cell_count, edges, chosen.order, job, Borders.of(mesh))
        except InputError:
            where = trouble(stage.mesh, stage.exponents, blame)
            return mesh, f"a finer mesh does not fit in memory; the error is worst near {where}"
        return mesh, None

    def _miss(self, kappa: float, error: float, reason: str) -> None:
        self.misses += 1
        if self.misses <= _MOST_WARNINGS:
            log.warning(
                f"at wavenumber {kappa:.10g} the estimated error is {error:.1e}, {MISSED} "
                f"{self.tolerance:g}: {reason}."
            )
