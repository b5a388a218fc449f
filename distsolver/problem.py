"""A case on the ranks, and its system at one wavenumber, factored once and asked as often as needed."""

import logging
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import fields, replace
from typing import Any

import numpy as np

from distsolver.assembly.interior import build_interior
from distsolver.assembly.loads import build_loads
from distsolver.assembly.space import Space, build_space
from distsolver.assembly.system import System, build_system
from distsolver.bem.operator import BoundaryOperator
from distsolver.case.model import Case
from distsolver.exterior.base import Exterior
from distsolver.exterior.choose import exterior_of
from distsolver.frozen import frozen
from distsolver.linalg.backend import check_index_range, linear_solver
from distsolver.linalg.outcome import LinearSolver, at_angles
from distsolver.linalg.plan import Plan, choose_solver
from distsolver.mesh.measures import cell_diameters
from distsolver.mesh.mesh import Mesh
from distsolver.mesh.part import MeshPart
from distsolver.meshing.build import build_mesh
from distsolver.parallel.launch import backend
from distsolver.parallel.team import Team
from distsolver.physics.incident import Angles
from distsolver.physics.passivity import warn_of_gain
from distsolver.postprocess.answer import Answer, Solved
from distsolver.postprocess.probes import Probes
from distsolver.postprocess.records import Setting
from distsolver.store.journal import Journal

log = logging.getLogger("distsolver")


def mesh_on_root(case: Case, team: Team) -> tuple[Case, Mesh | None]:
    """The case with its defaults filled in, and on rank 0 its mesh before `refine`. Collective."""
    coarse = None
    changed: dict[str, Any] = {}
    with team.together():
        if team.rank == 0:
            coarse, resolved = build_mesh(case, team.size, team.nodes)
            warn_of_gain(resolved, coarse.vertices[coarse.side_vertex], coarse.region[coarse.side_cell])
            check_index_range(backend(), coarse, case.mesh.refine, resolved.method.order or 0, team.size)
            if case.output.surface:
                from distsolver.postprocess.outlines import with_surface_points

                resolved = with_surface_points(resolved, coarse)
                changed["output"] = resolved.output
            # Only the tables that changed are sent: the others may hold callables, which do not pickle.
            tables = ((field.name, getattr(resolved, field.name)) for field in fields(case))
            changed |= {name: table for name, table in tables if table != getattr(case, name)}
    return replace(case, **team.broadcast(changed)), coarse


@frozen
class Discretisation:
    """One mesh and one order: all that does not depend on the wavenumber."""

    space: Space
    probes: Probes
    setting: Setting
    journal: Journal
    plan: Plan

    @classmethod
    def of(
        cls,
        case: Case,
        order: int,
        team: Team,
        part: MeshPart,
        journal: Journal,
        like: "Discretisation | None" = None,
    ) -> "Discretisation":
        """Collective. `like` is one of another order on the same part, if the two are to be compared."""
        if like is None:
            size = f"{part.totals.cells:,} cells of order {order}, {part.totals.dofs(order):,} unknowns"
            log.log(logging.DEBUG if journal.seconds["factor"] else logging.INFO, size)
        with journal.phase("mesh"):
            h = (
                like.setting.h
                if like
                else max(team.gather_all(float(cell_diameters(part.mesh).max(initial=0))))
            )
        with journal.phase("assemble_interior"):
            space = build_space(case, order, team, part, like.space if like else None)
        plan = (
            like.plan
            if like
            else choose_solver(
                backend(), case.solver, team.size, len(case.angles) > 1, float(case.method.tolerance or 0)
            )
        )
        with journal.phase("evaluate"):
            setting = Setting(case, order, part, space.frames, space.boundary, h, backend())
            return cls(space, Probes(space), setting, journal, plan)

    @property
    def unknowns(self) -> int:
        return self.space.part.totals.dofs(self.space.order)

    def exterior(self, kappa: float) -> Exterior:
        """Collective."""
        with self.space.team.together():
            return exterior_of(self.space.case, kappa)

    def _overlap(self) -> int:
        if self.plan.direct:
            return 0
        from distsolver.linalg.preconditioners.schwarz import overlap_layers

        return overlap_layers(self.space)

    @contextmanager
    def factored(self, exterior: Exterior, rows: BoundaryOperator | None = None) -> Iterator["Factored"]:
        """Assemble and factor on entry, and free the factors on exit. Collective.

        rows: the exterior's, if they are at hand.
        """
        space, phase = self.space, self.journal.phase
        with phase("assemble_interior"):
            interior, matrix = build_interior(space, exterior.kappa, True, self._overlap())
        with phase("assemble_boundary"):
            system = build_system(interior, matrix, rows or exterior.rows(space))
        with ExitStack() as stack:
            with phase("factor"):
                solve = stack.enter_context(linear_solver(self.plan, system))
            yield Factored(self, exterior, system, solve)

    def solve(self, kappa: float, blocks: Sequence[Angles]) -> Generator[Solved, None, None]:
        """Each block of angles in turn, from one assembly and one factorisation. Collective."""
        with self.factored(self.exterior(kappa)) as problem:
            for angles in blocks:
                yield Solved(problem.solve(angles), self.setting)


@frozen
class Factored:
    discretisation: Discretisation
    exterior: Exterior
    system: System
    invert: LinearSolver

    def solve(self, angles: Angles, rtol: float = 0.0) -> Answer:
        """The scattered field for some of the case's angles. `rtol` may loosen the solver's. Collective."""
        on, system = self.discretisation, self.system
        waves = self.exterior.background(angles)
        with on.journal.phase("assemble_interior"):
            loads = build_loads(system.local, waves)
        with on.journal.phase("iterate"):
            invert = at_angles(self.invert, angles)
            outcome = invert(loads.right_side, loads.norms, np.full(len(waves), rtol))
            trace, flux = system.trace(outcome.u).T, system.whole_flux(outcome.flux).T
            skeleton = loads.skeleton_values(outcome.u)
        given = self.exterior, angles, waves, loads
        return Answer(on.space, on.probes, *given, outcome, trace, flux, skeleton)
