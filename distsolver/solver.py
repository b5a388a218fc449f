"""The pipeline: mesh, distribute, assemble, factor, iterate, evaluate, write."""

import logging
import os
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from distsolver.accuracy.adapt import Adaptive
from distsolver.accuracy.stopping import insist_on
from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.meshing.budget import block_size
from distsolver.parallel.launch import start
from distsolver.parallel.partition import distribute
from distsolver.parallel.team import Team
from distsolver.parallel.threads import one_blas_thread
from distsolver.postprocess.gathering import gathered
from distsolver.postprocess.measure import measure
from distsolver.postprocess.records import Solutions
from distsolver.problem import Discretisation, mesh_on_root
from distsolver.result import Result, temporary_result
from distsolver.store.journal import Journal, peak_memory_mb
from distsolver.store.stored import Stored
from distsolver.store.writer import ResultWriter
from distsolver.sweep import Stopped, run_sweep

log = logging.getLogger("distsolver")


def solve(
    case: Case, *, comm: Any = None, output: str | os.PathLike[str] | None = None, resume: bool = False
) -> Result:
    """Solve a case. Every rank of `comm` (by default all) calls this, and gets the result or the exception.

    Solutions stream to `output`, or else to the case's `[output] file`, or else to a temporary file that
    lives as long as the result. `resume` goes on with a sweep that was stopped while it wrote to that file.
    """
    team = start(comm)
    with one_blas_thread():
        return run(case, team, case.output.file if output is None else Path(output), resume)


def run(
    case: Case,
    team: Team,
    output: Path | None,
    resume: bool = False,
    part: tuple[int, int] | None = None,
    stop: Callable[[], bool] | None = None,
) -> Result:
    """`part` = (task, tasks) solves one task's share of a sweep. Once `stop` is true, no new block starts."""
    with team.together():
        if not case.solution_count:
            raise InputError(
                "the case has [resonances] and no wave to solve for. Run 'distsolver resonances' on it (in "
                "Python, distsolver.resonances), or add a wavenumber under [wave], and an [incident] wave."
            )

    def write(path: Path) -> None:
        run_sweep(case, team, path, resume, part, partial(_solve_into, case, stop))

    if output is None:
        result = temporary_result(team, write)
    else:
        write(output)
        with team.together():
            result = Result(Stored(output))
    if case.method.tolerance:
        insist_on(case.method.tolerance, result)
    return result


def _solve_into(
    case: Case, stop: Callable[[], bool] | None, team: Team, path: Path, indices: list[int], resume: bool
) -> None:
    with Journal() as journal, ExitStack() as stack:
        with journal.phase("mesh"):
            asked = bool(case.method.tolerance)
            case, coarse = mesh_on_root(case, team)
        method: Adaptive | Discretisation
        if case.method.tolerance:
            method = Adaptive(case, team, coarse, journal, asked)
        else:
            with journal.phase("mesh"):
                part = distribute(team, coarse, case.mesh.refine)
            method = Discretisation.of(case, case.method.order or 0, team, part, journal)
        with journal.phase("write"):
            fixed = method.setting if isinstance(method, Discretisation) else case
            writer = stack.enter_context(closing(ResultWriter(team, path, fixed, indices, resume)))
        blocks = _solutions(case, method, list(writer.pending), block_size(method.unknowns, team.size))
        if case.periodic and team.size == 1:
            blocks = gathered(blocks)
        done = len(indices) - len(writer.pending)
        for block in stack.enter_context(closing(blocks)):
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


def _solutions(
    case: Case, method: Adaptive | Discretisation, pending: list[int], size: int
) -> Generator[Solutions, None, None]:
    """Blocks of up to `size` solutions. The angles of a wavenumber share their factorisations."""
    for number, group in groupby(pending, lambda index: index // len(case.angles)):
        indices = list(group)
        blocks = [indices[first : first + size] for first in range(0, len(indices), size)]
        angles = [[case.angles[index % len(case.angles)] for index in block] for block in blocks]
        with closing(method.solve(case.wavenumbers[number], angles)) as answers:
            for block, solved in zip(blocks, answers, strict=True):
                with method.journal.phase("evaluate"):
                    solutions = measure(solved, block)
                yield solutions
