"""From an exception on any rank to one message and one exit status."""

import errno
import os
import signal
import sys
import traceback
from contextlib import suppress
from typing import TYPE_CHECKING

from distsolver.errors import DistsolverError
from distsolver.parallel.launch import launched

if TYPE_CHECKING:
    from distsolver.parallel.ending import Ending

INTERRUPTED = 130  # As shells report Ctrl-C.
SHUTDOWN_SECONDS = 60
_NO_ROOM = errno.ENOSPC, errno.EFBIG, errno.EDQUOT


def exit_status(error: BaseException | None) -> int:
    if error is None:
        return 0
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED
    return error.exit_status if isinstance(error, DistsolverError) else 1


def hand_over(status: int) -> int:
    """Leave a failure's status in the file that scripts/run names, if it does. Returns the one to exit with.

    A launcher that sees a rank fail kills the others as they shut down, and adds paragraphs to our message.
    """
    if path := os.environ.get("DISTSOLVER_STATUS_FILE"):
        if launched().rank > 0:
            return 0
        # If rank 0 is on another machine, the file may not be there. Then the launcher carries the status.
        with suppress(OSError):
            with open(os.open(path, os.O_WRONLY), "w") as file:
                file.write(f"{status}\n")
            return 0
    return status


def report(error: BaseException, rank: int | None = None) -> None:
    """Say what went wrong. DISTSOLVER_DEBUG adds the traceback."""
    try:
        sys.stdout.flush()
    except OSError:
        # Python would complain again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    if isinstance(error, BrokenPipeError):
        return  # The reader, such as `head`, has left.
    if os.environ.get("DISTSOLVER_DEBUG"):
        traceback.print_exception(error)
    sys.stderr.write(f"distsolver: {_describe(error, '' if rank is None else f' on rank {rank}')}\n")
    sys.stderr.flush()


def _describe(error: BaseException, where: str) -> str:
    if isinstance(error, DistsolverError):
        return f"error: {error}"
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if isinstance(error, MemoryError):
        return f"error: out of memory{where}. Use a coarser mesh, a lower order or more machines."
    if isinstance(error, ImportError):
        return f"error: {error}{where}. 'distsolver doctor' checks the installation and gives the fix."
    if isinstance(error, OSError) and error.filename:
        return f"error: {error.filename}: {error.strerror}{where}"
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        reason = os.strerror(error.errno)
        return f"error: the disk is full, or a quota or size limit is reached ({reason}){where}."
    frames = traceback.extract_tb(error.__traceback__)
    place = f"\n  in {frames[-1].name} ({frames[-1].filename}:{frames[-1].lineno})" if frames else ""
    return (
        f"internal error{where}: {type(error).__name__}: {error}{place}\n"
        "  Run again with DISTSOLVER_DEBUG=1, and report its output with that of 'distsolver doctor'."
    )


def agree(ending: "Ending", error: BaseException | None) -> int:
    """The exit status of all ranks. A failed rank that the others do not join in time aborts them."""
    from distsolver.parallel.team import failed_rank

    statuses = ending.statuses(exit_status(error))
    if statuses is None:
        assert error is not None
        ending.abort(exit_status(error), lambda: report(error, ending.rank))
    first = next((rank for rank, status in enumerate(statuses) if status), None)
    if first is None:
        return 0
    if error is not None:
        # A shared error is reported where it began, since only that rank has its traceback.
        origin = failed_rank(error)
        if ending.rank == (first if origin is None else origin):
            report(error, ending.rank)
    ending.wait_for_all()
    # Ranks that failed in different places may wait on each other as their libraries shut down.
    signal.alarm(SHUTDOWN_SECONDS)
    return statuses[first]
