"""Bring rows that are spread over the ranks to their places in a file, with no rank holding them all."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from distsolver.arrays import Ints
from distsolver.parallel.halo import by_rank
from distsolver.parallel.team import Team, failed_rank
from distsolver.store.schema import MeshRows, checksum, chunks

ROUND_BYTES = 1 << 30  # MPI-IO counts the bytes of one call in 32 bits.
MOUNTS = Path("/proc/self/mountinfo")
# Their clients write whole cached pages back, so that two machines can undo each other's writes to one page.
_INCOHERENT = ("nfs", "cifs", "smb", "9p", "afs", "fuse.sshfs")
_LONGEST_MPI_PATH = 200

Put = Callable[[str, int, NDArray[Any]], None]
"""Takes a dataset's name, an element's number in its flattened form, and whole rows from there on."""


class Reordering:
    """The plan that takes rows with global ids to the ranks' contiguous shares. Collective.

    A row that several ranks hold must be the same on each.
    """

    def __init__(self, team: Team, ids: Ints, total: int) -> None:
        self.team, self.share = team, team.share(total)
        starts = total * np.arange(1, team.size) // team.size
        self._sent = by_rank(np.searchsorted(starts, ids, side="right"), team.size) if team.size > 1 else []
        self._places = [each - self.share.start for each in self._send(ids)]

    def __call__(self, values: NDArray[Any]) -> tuple[int, NDArray[Any]]:
        """The first element of this rank's share in the flattened whole, and the share's rows."""
        width = int(np.prod(values.shape[1:]))
        # NumPy moves a row several times faster as one opaque item.
        items = np.ascontiguousarray(values).reshape(-1).view(f"V{width * values.itemsize}")
        rows = np.empty(self.share.stop - self.share.start, items.dtype)
        for places, received in zip(self._places, self._send(items), strict=True):
            rows[places] = received
        return self.share.start * width, rows.view(values.dtype).reshape(-1, *values.shape[1:])

    def _send(self, values: NDArray[Any]) -> list[NDArray[Any]]:
        if self.team.size == 1:
            return [values]
        return self.team.exchange([values.take(chosen, axis=0) for chosen in self._sent])


def send_mesh(team: Team, mesh: MeshRows, folder: str, put: Put) -> tuple[Any, int]:
    """Collective. Returns the reordering of the cells, and the checksum of this rank's shares."""
    reordering, total = None, 0
    for ids, count, datasets in mesh:
        reordering = Reordering(team, ids, count)
        for name, values in datasets.items():
            start, share = reordering(values)
            put(folder + name, start, share)
            total += checksum(share)
    return reordering, total


def writes_in_parallel(team: Team, path: Path) -> bool:
    """Whether every rank can write `path` through MPI. DISTSOLVER_HDF5=serial says not to."""
    able = (
        team.size > 1 and h5py.get_config().mpi and os.environ.get("DISTSOLVER_HDF5", "").lower() != "serial"
    )
    # MPI-IO takes what comes before a colon for a file system's name, and Open MPI overruns on long paths.
    able = able and ":" not in str(path) and len(os.fsencode(path)) <= _LONGEST_MPI_PATH
    able = able and os.access(path, os.R_OK | os.W_OK) and not _file_system(path).startswith(_INCOHERENT)
    return all(team.gather_all(able))


def _file_system(path: Path) -> str:
    """Its type, such as "nfs4", as this machine sees it; or "" where that cannot be told."""
    with suppress(OSError):
        device = path.stat().st_dev
        for line in MOUNTS.read_text(errors="replace").splitlines():
            if line.split()[2] == f"{os.major(device)}:{os.minor(device)}":
                return line.partition(" - ")[2].split()[0]
    return ""


def through_root(team: Team, take: Put) -> Put:
    """A collective `put` that hands every rank's rows to `take` on rank 0, in bounded chunks."""
    return lambda name, start, rows: team.funnel(
        ((first, rows[at]) for first, at in chunks(rows.shape, rows.dtype, start)),
        lambda chunk: take(name, *chunk),
    )


@contextmanager
def collectively(team: Team, path: Path, sync: bool) -> Iterator[Put]:
    """A collective `put` through parallel HDF5, into a file that is laid out already."""
    with _in_mpi_io(team):
        file = h5py.File(path, "r+", **team.hdf5_options())
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)

    def put(name: str, start: int, values: NDArray[Any]) -> None:
        rounds = 1 + max(team.gather_all(values.nbytes)) // ROUND_BYTES
        for rows in np.array_split(values, rounds):
            put_round(name, start, rows)
            start += rows.size

    def put_round(name: str, start: int, values: NDArray[Any]) -> None:
        # h5py's own slicing skips an empty write, which would leave the other ranks waiting.
        with _in_mpi_io(team):
            data = file[name]
            there, here = data.id.get_space(), h5py.h5s.create_simple((max(1, values.size),))
            if values.size:
                corner = tuple(map(int, np.unravel_index(start, data.shape)))
                there.select_hyperslab(corner, (1,) * (data.ndim - values.ndim) + values.shape)
            else:
                there.select_none()
                here.select_none()
            data.id.write(here, there, values if values.size else np.zeros(1, values.dtype), dxpl=transfer)

    try:
        yield put
        if sync:
            with _in_mpi_io(team):
                file.flush()
    except Exception as error:
        # Closing is collective, so a rank that may be failing alone must not.
        if failed_rank(error) is not None:
            with suppress(Exception):
                file.close()
        raise
    with _in_mpi_io(team):
        file.close()


@contextmanager
def _in_mpi_io(team: Team) -> Iterator[None]:
    """One collective call of HDF5. It communicates inside `together`, or its errors would not reach all."""
    with team.together():
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise OSError(
                f"MPI-IO failed ({error}), as it does when the disk is full. If there is room, set "
                "DISTSOLVER_HDF5=serial. No finished solution is lost"
            ) from error
