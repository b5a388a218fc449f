"""One run of a verb: its ranks, its two output streams and its end."""

import json
import logging
import math
import os
import sys
import time
from collections.abc import Sequence
from io import TextIOWrapper
from typing import TYPE_CHECKING, Any

from distsolver.cli.failure import agree, exit_status, report
from distsolver.cli.progress import progress_handler
from distsolver.cli.stopping import ignore_requests
from distsolver.errors import DistsolverError
from distsolver.parallel import launch
from distsolver.parallel.ending import Ending

if TYPE_CHECKING:
    from distsolver.parallel.team import Team

log = logging.getLogger("distsolver")

# Seconds that a failed rank gives the others to fail too, before it takes them for stuck or busy.
PATIENCE = 2.0


class Session:
    """Takes over the process's logging and, for JSON, its standard output. One rank speaks."""

    def __init__(self, parallel: bool, json_output: bool) -> None:
        self._parallel = parallel
        self.speaks = launch.launched().rank == 0
        self._ending: Ending | None = None
        self._document = None
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # Batch jobs often have an ASCII locale.
        if json_output:
            # At the level of descriptors, and for good: PETSc prints from C, and as late as at exit.
            self._document = os.fdopen(os.dup(1), "w", encoding="ascii")
            os.dup2(2, 1)
        self._progress = progress_handler()
        self._progress.addFilter(lambda _: self.speaks)
        log.addHandler(self._progress)
        log.setLevel(logging.DEBUG)
        log.propagate = False

    def start(self, petsc_args: Sequence[str] = ()) -> "Team":
        """Start the back end on all ranks."""
        team = launch.start(petsc_args=petsc_args)
        team.patience = PATIENCE
        self.speaks = team.rank == 0
        if team.size > 1:
            self._ending = Ending(team, PATIENCE)
        return team

    def show(self, text: str) -> None:
        """Print an answer: on standard output, or beside the log if that is kept for JSON."""
        if self.speaks:
            self._progress.clear()
            print(text, flush=True)

    def show_json(self, value: Any) -> None:
        """Print the one JSON document, if one was asked for."""
        if self.speaks and self._document:
            with self._document as stream:
                stream.write(json.dumps(_strict(value), allow_nan=False) + "\n")

    def finish(self, error: BaseException | None) -> int:
        """Report `error` once for all ranks and return the exit status, or abort if others cannot follow."""
        self._progress.clear()
        if self._ending:
            # Some ranks wait here long, as while rank 0 draws. It gets the same signals, and answers them.
            ignore_requests()
            return agree(self._ending, error)
        if error is None:
            return 0
        rank, size = launch.launched()
        if self._parallel and size > 1 and not isinstance(error, DistsolverError):
            # A fault while loading may be this rank's alone, and a normal exit would wait for the others.
            time.sleep(0 if self.speaks else 2 * PATIENCE)
            report(error, rank)
            os._exit(exit_status(error))
        if not self.speaks:
            return 0
        report(error)
        return exit_status(error)


def _strict(value: Any) -> Any:
    """The same data with null for NaN and the infinities, which JSON lacks."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return value
