"""From an exception on any rank to one message and one exit status."""

import os
import signal
import sys
import time
import traceback
from typing import Any

from distsolver.errors import DistsolverError

INTERRUPTED = 130  # As shells report Ctrl-C.
SHUTDOWN_SECONDS = 60


def exit_status(error: BaseException | None) -> int:
    if error is None:
        return 0
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED
    return error.exit_status if isinstance(error, DistsolverError) else 1


def report(error: BaseException, rank: int | None = None) -> None:
    """Say what went wrong. DISTSOLVER_DEBUG adds the traceback."""
    if isinstance(error, BrokenPipeError):
        # The reader, such as `head`, has left. Python would complain again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return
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
    frames = traceback.extract_tb(error.__traceback__)
    place = f"\n  in {frames[-1].name} ({frames[-1].filename}:{frames[-1].lineno})" if frames else ""
    return (
        f"internal error{where}: {type(error).__name__}: {error}{place}\n"
        "  Run again with DISTSOLVER_DEBUG=1, and report its output with that of 'distsolver doctor'."
    )


class Ending:
    """Where all ranks meet last. It has a communicator of its own, as others may be stuck in any call."""

    def __init__(self, comm: Any, patience: float) -> None:
        self.comm, self.patience = comm.Dup(), patience

    def agree(self, error: BaseException | None) -> int:
        """The exit status of all ranks. A failed rank that the others do not join in time aborts them."""
        import numpy as np

        from distsolver.parallel.team import failed_rank

        origin = None if error is None else failed_rank(error)
        statuses = np.zeros(self.comm.size, np.intc)
        mine = np.array([exit_status(error)], np.intc)
        request = self.comm.Iallgather(mine, statuses)
        deadline = time.monotonic() + self.patience
        while not request.Test():
            if error is not None and time.monotonic() > deadline:
                self._abort(error)
            time.sleep(0.001)
        if not statuses.any():
            return 0
        # A shared error is reported where it began, since only that rank has its traceback.
        first = int(np.flatnonzero(statuses)[0])
        if error is not None and self.comm.rank == (first if origin is None else origin):
            report(error, self.comm.rank)
        self.comm.Barrier()
        # Ranks that failed in different places may wait on each other as their libraries shut down.
        signal.alarm(SHUTDOWN_SECONDS)
        return int(statuses[first])

    def _abort(self, error: BaseException) -> None:
        """Several ranks may be here at once. Each tells those above it, so that only the lowest speaks."""
        notes = [self.comm.Isend(b"", rank) for rank in range(self.comm.rank + 1, self.comm.size)]
        deadline = time.monotonic() + self.patience / 4
        while time.monotonic() < deadline:
            for note in notes:
                note.Test()
            if self.comm.Iprobe():
                time.sleep(2 * self.patience)  # The lower rank's abort ends this wait.
            time.sleep(0.01)
        report(error, self.comm.rank)
        time.sleep(0.1)  # Some launchers drop the output that is still on its way at an abort.
        self.comm.Abort(exit_status(error))
