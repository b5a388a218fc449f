"""The pipeline: mesh, distribute, assemble, factor, iterate, evaluate, write."""

import logging
import os
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from dataclasses import fields, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from distsolver.assembly.interior import build_interior
from distsolver.assembly.loads import build_loads
from distsolver.assembly.space import Space, build_space
from distsolver.assembly.system import build_system
from distsolver.case.model import Case
from distsolver.linalg.backend import check_index_range, is_direct, linear_solver
from distsolver.mesh.measures import cell_diameters
from distsolver.mesh.part import MeshPart
from distsolver.meshing.build import build_mesh
from distsolver.parallel.launch import backend, start
from distsolver.parallel.partition import distribute
from distsolver.parallel.team import Team
from distsolver.physics.incident import incident_waves
from distsolver.physics.passivity import warn_of_gain
from distsolver.postprocess.measure import measure
from distsolver.postprocess.probes import Probes
from distsolver.postprocess.records import Setting, Solutions
from distsolver.result import Result, load_result, temporary_result
from distsolver.store.journal import Journal, peak_memory_mb
from distsolver.store.writer import ResultWriter, check_writable
from distsolver.sweep import Stopped, run_sweep

log = logging.getLogger("distsolver")

_MOST_ANGLES = 64
_VALUES_PER_BLOCK = 6_000_000


def solve(
    case: Case, *, comm: Any = None, output: str | os.PathLike[str] | None = None, resume: bool = False
) -> Result:
    """Solve a case. Every rank of `comm` (by default all) calls this, and gets the result or the exception.

    Solutions stream to `output`, or else to the case's `[output] file`, or else to a temporary file that
    lives as long as the result. `resume` goes on with a sweep that was stopped while it wrote to that file.
    """
    return run(case, start(comm), case.output.file if output is None else Path(output), resume)


def run(
    case: Case,
    team: Team,
    output: Path | None,
    resume: bool = False,
    part: tuple[int, int] | None = None,
    stop: Callable[[], bool] | None = None,
) -> Result:
    """`part` = (task, tasks) solves one task's share of a sweep. Once `stop` is true, no new block starts."""

    def write(path: Path) -> None:
        team.on_root(lambda: check_writable(path))
        run_sweep(case, team, path, resume, part, partial(_solve_into, case, stop))

    if output is None:
        return temporary_result(team, write)
    write(output)
    with team.together():
        return load_result(output)


def _solve_into(
    case: Case, stop: Callable[[], bool] | None, team: Team, path: Path, indices: list[int], resume: bool
) -> None:
    with Journal() as journal, ExitStack() as stack:
        with journal.phase("mesh"):
            case, order, part = _mesh(case, team)
            h = max(team.gather_all(float(cell_diameters(part.mesh).max(initial=0))))
        log.info(f"{part.totals.cells:,} cells of order {order}, {part.totals.dofs(order):,} unknowns")
        with journal.phase("assemble_interior"):
            space = build_space(case, order, team, part)
        with journal.phase("write"):
            setting = Setting(case, order, part, space.frames, space.boundary, h, backend())
            writer = stack.enter_context(closing(ResultWriter(team, path, setting, indices, resume)))
        done = len(indices) - len(writer.pending)
        for block in stack.enter_context(closing(_solutions(space, list(writer.pending), journal))):
            with journal.phase("write"):
                writer.write(block, journal.warnings)
            done += len(block.indices)
            if len(indices) > 1:
                log.info(
                    f"solution {done} of {len(indices)}", extra={"progress": ("sweep", done, len(indices))}
                )
            if stop is not None and team.sum(int(stop())) and done < len(indices):
                with team.together():
                    raise Stopped(f"stopped after {done} of {len(indices)} solutions: go on with --resume")
        warnings = list(dict.fromkeys(text for each in team.gather_all(journal.warnings) for text in each))
        writer.finish(team.broadcast(journal.seconds), team.gather_all(peak_memory_mb()), warnings)


def _mesh(case: Case, team: Team) -> tuple[Case, int, MeshPart]:
    """The case with its defaults filled in, the order, and this rank's part of the refined mesh."""
    coarse, order, changed = None, 0, {}
    with team.together():
        if team.rank == 0:
            coarse, resolved = build_mesh(case, team.size)
            warn_of_gain(resolved, coarse.vertices[coarse.side_vertex], coarse.region[coarse.side_cell])
            order = resolved.method.order or 0
            check_index_range(backend(), coarse, case.mesh.refine, order, team.size)
            # Only the tables that changed are sent: the others may hold callables, which do not pickle.
            tables = (field.name for field in fields(case))
            changed = {
                name: getattr(resolved, name)
                for name in tables
                if getattr(resolved, name) != getattr(case, name)
            }
    order, changed = team.broadcast((order, changed))
    return replace(case, **changed), order, distribute(team, coarse, case.mesh.refine)


def _solutions(space: Space, pending: list[int], journal: Journal) -> Generator[Solutions, None, None]:
    """Blocks of solutions. All the angles of a wavenumber share one assembly and one factorisation."""
    case = space.case
    with journal.phase("evaluate"):
        probes = Probes(space)
    for number, indices in groupby(pending, lambda index: index // len(case.angles)):
        yield from _at_wavenumber(space, probes, case.wavenumbers[number], list(indices), journal)


def _at_wavenumber(
    space: Space, probes: Probes, kappa: float, indices: list[int], journal: Journal
) -> Iterator[Solutions]:
    angles, direct = space.case.angles, is_direct(backend(), space.case, space.team.size)
    with journal.phase("assemble_interior"):
        interior, matrix = build_interior(space, kappa, in_patches=direct)
    with journal.phase("assemble_boundary"):
        system = build_system(interior, matrix)
    size = min(_MOST_ANGLES, 1 + _VALUES_PER_BLOCK * space.team.size // space.part.totals.dofs(space.order))
    with ExitStack() as stack:
        with journal.phase("factor"):
            solve_block = stack.enter_context(linear_solver(backend(), system, direct))
        for first in range(0, len(indices), size):
            block = indices[first : first + size]
            with journal.phase("assemble_interior"):
                loads = build_loads(
                    interior, incident_waves(space.case, kappa, [angles[i % len(angles)] for i in block])
                )
            with journal.phase("iterate"):
                outcome = solve_block(loads.right_side, loads.norms)
            with journal.phase("evaluate"):
                solutions = measure(system, probes, loads, outcome, block)
            yield solutions
