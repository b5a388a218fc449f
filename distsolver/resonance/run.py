"""The pipeline for resonances: mesh, search, write."""

import os
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from distsolver.accuracy.stopping import insist_on
from distsolver.case.model import Case
from distsolver.parallel.launch import start
from distsolver.parallel.partition import distribute
from distsolver.parallel.team import Team
from distsolver.parallel.threads import one_blas_thread
from distsolver.problem import Discretisation, mesh_on_root
from distsolver.resonance.adapt import AdaptiveSearch, search_once
from distsolver.resonance.modes import mode_block
from distsolver.resonance.planning import undriven
from distsolver.result import Modes, load_result, temporary_result
from distsolver.store.journal import Journal, peak_memory_mb
from distsolver.store.modes import ModeWriter, StoredModes
from distsolver.store.overwrite import check_inputs, check_writable
from distsolver.store.schema import input_files


def resonances(case: Case, *, comm: Any = None, output: str | os.PathLike[str] | None = None) -> Modes:
    """Every resonance in the window of `case.resonances`. Every rank of `comm` (by default all) calls this.

    The modes go to `output`, or else to a temporary file that lives as long as the result. The case's
    `[output] file` serves too, unless the case has a wave to solve for, whose result belongs there.
    """
    team = start(comm)
    with one_blas_thread():
        return run(case, team, default_output(case) if output is None else Path(output))


def default_output(case: Case) -> Path | None:
    return None if case.solution_count else case.output.file


def run(case: Case, team: Team, output: Path | None) -> Modes:
    with team.together():
        searched = undriven(case)
    if output is None:
        result = temporary_result(team, partial(_find_into, searched, team), StoredModes)
    else:
        team.on_root(lambda: check_inputs(output, input_files(case)))
        team.on_root(lambda: check_writable(output))
        _find_into(searched, team, output)
        with team.together():
            result = load_result(output)
    if case.method.tolerance:
        insist_on(case.method.tolerance, result)
    assert isinstance(result, Modes)
    return result


def _find_into(case: Case, team: Team, path: Path) -> None:
    with Journal() as journal:
        with journal.phase("mesh"):
            asked = bool(case.method.tolerance)
            case, coarse = mesh_on_root(case, team)
        if case.method.tolerance:
            found = AdaptiveSearch(case, team, coarse, journal, asked).find()
        else:
            with journal.phase("mesh"):
                part = distribute(team, coarse, case.mesh.refine)
            found = search_once(Discretisation.of(case, case.method.order or 0, team, part, journal))
        with journal.phase("evaluate"):
            block: Any = mode_block(found)
        with closing(ModeWriter(team, path, case, block.indices, resume=False)) as writer:
            if block.indices:
                with journal.phase("write"):
                    writer.write(block)
            warnings = list(
                dict.fromkeys(text for each in team.gather_all(journal.warnings) for text in each)
            )
            writer.finish(team.broadcast(journal.seconds), team.gather_all(peak_memory_mb()), warnings)
