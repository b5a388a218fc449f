"""The case that a command line asks for."""

import shlex
from argparse import Namespace
from dataclasses import replace

from distsolver.case.load import load_case
from distsolver.case.model import Case
from distsolver.parallel.team import Team


def requested_case(arguments: Namespace, team: Team) -> Case:
    """The case file with --set and PETSc's options applied. One rank reads it, so that all agree."""

    def load() -> Case:
        case = load_case(arguments.case, arguments.overrides)
        if not arguments.petsc_args:
            return case
        options = f"{case.solver.petsc_options} {shlex.join(arguments.petsc_args)}".strip()
        return replace(case, solver=replace(case.solver, petsc_options=options))

    return team.on_root(load)
