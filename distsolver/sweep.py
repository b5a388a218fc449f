"""Share the solutions of a sweep among the tasks of a job array, and among groups of ranks."""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from distsolver.case.model import Case
from distsolver.errors import DistsolverError, InputError
from distsolver.parallel.team import Team, failed_rank
from distsolver.store.files import Names, check_writable, locked, writing
from distsolver.store.groups import (
    collect_groups,
    group_path,
    make_room_for_groups,
    tidy_groups,
    unfinished,
)
from distsolver.store.recovery import set_aside

log = logging.getLogger("distsolver")

SolveInto = Callable[[Team, Path, list[int], bool], None]
"""Collective: (team, path, indices, resume) solves these solutions into a result file."""


class Stopped(DistsolverError):
    """A sweep was asked to stop. Unlike a failure, this lets the other groups finish their blocks."""


def run_sweep(
    case: Case, team: Team, output: Path, resume: bool, part: tuple[int, int] | None, solve_into: SolveInto
) -> None:
    """Solve the case, or the share `part` = (task, tasks) of it, into `output`. Collective."""
    task, tasks = part or (0, 1)
    if not 0 <= task < tasks:
        raise InputError(f"there is no task {task} among {tasks}: tasks are numbered from 0")
    indices = divide(range(case.solution_count), len(case.angles), tasks, task)
    groups = min(case.solver.groups, team.size, len(indices))
    if case.solver.groups > team.size:
        log.info(f"solver.groups is {case.solver.groups}, more than there are ranks: using {team.size}")
    names = team.on_root(lambda: Names.of(output))
    with ExitStack() as lock:

        def prepare() -> list[int]:
            """Take in what the groups of an interrupted run left. Returns what groups would have to solve."""
            if groups <= 1 and not os.path.exists(names.groups):
                return []
            check_writable(output)
            lock.enter_context(locked(names.lock, output))
            with writing(output):
                collect_groups(names)
                if not resume:
                    set_aside(names)
                pending = unfinished(names, indices)
                if min(groups, len(pending)) > 1:
                    make_room_for_groups(names, indices)
            return pending

        def publish() -> bool:
            with lock, writing(output):
                return collect_groups(names, publish=True)

        pending = team.on_root(prepare)
        groups = min(groups, len(pending))
        if groups > 1:
            log.info(f"{groups} groups of ranks share {len(pending)} solutions")
            group = team.rank * groups // team.size
            path, share = group_path(names, group), divide(pending, len(case.angles), groups, group)
            _in_groups(team, group, lambda own: solve_into(own, path, share, resume), names)
            # Resumed groups write nothing if the output is whole already.
            if team.on_root(publish):
                return
    solve_into(team, output, indices, resume)


def divide(indices: Sequence[int], angles: int, shares: int, share: int) -> list[int]:
    """One of `shares` about equally costly shares of ascending solutions, `angles` to a wavenumber.

    The angles of a wavenumber share a factorisation, so they are split only if there are too few wavenumbers.
    Those are dealt in turn, since neighbours cost about the same.
    """
    solutions = np.array(indices, np.int64)
    waves, wave, counts = np.unique(solutions // angles, return_inverse=True, return_counts=True)
    if len(waves) < shares:
        count = len(solutions)
        return solutions[-(-count * share // shares) : -(-count * (share + 1) // shares)].tolist()
    turn = np.argsort(np.argsort(-counts, kind="stable"))
    return solutions[turn[wave] % shares == share].tolist()


def _in_groups(team: Team, group: int, work: Callable[[Team], None], names: Names) -> None:
    """Run `work` with a team for each group. An error in one group is raised on the ranks of all."""
    comm = team.comm.Split(group, team.rank)
    stopped = None
    try:
        with team.together():
            try:
                work(Team(comm, team.patience))
            except Stopped as error:
                stopped = error
            except Exception as error:
                # That its own group knows of it does not mean that the others do.
                vars(error).pop("failed_rank", None)
                raise
        with team.together():
            if stopped is not None:
                raise Stopped("stopped before the end of the sweep: go on with --resume")
    except Exception as error:
        if team.rank == 0 and failed_rank(error) is not None:
            tidy_groups(names)
        raise
    finally:
        comm.Free()
