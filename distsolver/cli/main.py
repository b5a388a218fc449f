"""The `distsolver` command."""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from importlib import import_module
from io import StringIO

from distsolver.cli.parser import parse
from distsolver.parallel.launch import launched
from distsolver.parallel.threads import use_one_blas_thread

PARALLEL_VERBS = ("solve", "resonances", "converge", "doctor")
_ALLOCATIONS_PER_COLLECTION = 20_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run one verb and return the exit status."""
    # Searching the libraries for cycles, as they load and again at exit, would be a sixth of a small run.
    whole_process = argv is None
    if whole_process:
        gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    status = _run(argv)
    if whole_process:
        gc.freeze()
    if not status:
        return 0
    from distsolver.cli.failure import hand_over

    return hand_over(status)


def _run(argv: Sequence[str] | None) -> int:
    # Until MPI has started, rank 0 alone speaks and fails: were another rank to exit with an error first,
    # the launcher would end rank 0 before its message was out.
    speaks = launched().rank == 0
    with ExitStack() as muted:
        if not speaks:
            muted.enter_context(redirect_stdout(StringIO()))
            muted.enter_context(redirect_stderr(StringIO()))
        try:
            arguments = parse(sys.argv[1:] if argv is None else argv)
        except SystemExit as stop:
            return int(stop.code or 0) if speaks else 0
    parallel = arguments.verb in PARALLEL_VERBS
    if not parallel:
        if not speaks:
            return 0
        # A parallel h5py starts MPI on import, which would wait for the ranks that have just left.
        os.environ["MPI4PY_RC_INITIALIZE"] = "0"
    use_one_blas_thread()

    from distsolver.cli.session import Session

    session = Session(parallel, json_output=getattr(arguments, "json", False))
    try:
        import_module(f"distsolver.cli.verbs.{arguments.verb}").run(arguments, session)
        sys.stdout.flush()
    except (Exception, KeyboardInterrupt) as error:
        return session.finish(error)
    return session.finish(None)
