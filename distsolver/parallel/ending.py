"""Where all ranks meet last, and how one ends the others if they do not come."""

import os
import time
from array import array
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from distsolver.parallel.team import Team


class Ending:
    """Made by all ranks while they are well. It has its own communicator, as the others may be stuck."""

    def __init__(self, team: "Team", patience: float) -> None:
        self.rank, self._patience = team.rank, patience
        self._comm = team.comm.Dup()

    def statuses(self, own: int) -> list[int] | None:
        """Every rank's exit status. None if this rank has failed, and the others do not join it in time."""
        # Kept, because MPI may still use the buffers of a request that is given up.
        self._buffers = array("i", [own]), array("i", [0]) * self._comm.size
        request = self._comm.Iallgather(*self._buffers)
        deadline = time.monotonic() + self._patience
        while not request.Test():
            if own and time.monotonic() > deadline:
                return None
            time.sleep(0.001)
        return self._buffers[1].tolist()

    def wait_for_all(self) -> None:
        self._comm.Barrier()

    def abort(self, status: int, speak: Callable[[], None]) -> NoReturn:
        """End all ranks. Several may be here at once: each tells those above, so that the lowest speaks."""
        comm = self._comm
        notes = [comm.Isend(b"", rank) for rank in range(comm.rank + 1, comm.size)]
        deadline = time.monotonic() + self._patience / 4
        while time.monotonic() < deadline:
            for note in notes:
                note.Test()
            if comm.Iprobe():
                time.sleep(2 * self._patience)  # The lower rank's abort ends this wait.
            time.sleep(0.01)
        speak()
        time.sleep(0.1)  # Some launchers drop the output that is still on its way at an abort.
        comm.Abort(status)
        os._exit(status)  # MPICH's abort may return before the launcher has acted.
