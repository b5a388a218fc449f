"""The pipeline: mesh, distribute, assemble, factor, iterate, evaluate, write."""

import logging
import os
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from distsolver.case.model import Case
from distsolver.parallel.launch import start
from distsolver.parallel.partition import distribute
from distsolver.parallel.team import Team
from distsolver.postprocess.measure import measure
from distsolver.postprocess.records import Solutions
from distsolver.problem import Discretisation, mesh_on_root
from distsolver.result import Result, temporary_result
from distsolver.store.journal import Journal, peak_memory_mb
from distsolver.store.stored import Stored
from distsolver.store.writer import ResultWriter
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
        run_sweep(case, team, path, resume, part, partial(_solve_into, case, stop))

    if output is None:
        return temporary_result(team, write)
    write(output)
    with team.together():
        return Result(Stored(output))


def _solve_into(
    case: Case, stop: Callable[[], bool] | None, team: Team, path: Path, indices: list[int], resume: bool
) -> None:
    with Journal() as journal, ExitStack() as stack:
        with journal.phase("mesh"):
            case, coarse = mesh_on_root(case, team)
            order, part = case.method.order or 0, distribute(team, coarse, case.mesh.refine)
        log.info(f"{part.totals.cells:,} cells of order {order}, {part.totals.dofs(order):,} unknowns")
        given = Discretisation.of(case, order, team, part, journal)
        with journal.phase("write"):
            writer = stack.enter_context(closing(ResultWriter(team, path, given.setting, indices, resume)))
        done = len(indices) - len(writer.pending)
        for block in stack.enter_context(closing(_solutions(given, list(writer.pending)))):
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


def _solutions(given: Discretisation, pending: list[int]) -> Generator[Solutions, None, None]:
    """Blocks of solutions. All the angles of a wavenumber share one assembly and one factorisation."""
    space, case = given.space, given.space.case
    size = min(_MOST_ANGLES, 1 + _VALUES_PER_BLOCK * space.team.size // space.part.totals.dofs(space.order))
    for number, group in groupby(pending, lambda index: index // len(case.angles)):
        indices = list(group)
        with given.factored(case.wavenumbers[number]) as problem:
            for block in (indices[first : first + size] for first in range(0, len(indices), size)):
                answer = problem.solve([case.angles[index % len(case.angles)] for index in block])
                with given.journal.phase("evaluate"):
                    solutions = measure(answer, block)
                yield solutions
