"""The ranks that work on one problem, and how they fail together."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.errors import DistsolverError
from distsolver.parallel import messages
from distsolver.parallel.messages import pack, unpack

T = TypeVar("T")


class Team:
    """An mpi4py communicator, or one process with no MPI if `comm` is None.

    Making one is collective, as is every method that does not say otherwise. Messages may be of any size.
    nodes: how many machines the ranks are on.
    patience: how many seconds a failed rank waits for the others in `together`, or None for as long as it
    takes. The command line sets it, because it can end the others with an abort; a library must not.
    """

    def __init__(self, comm: Any = None, patience: float | None = None) -> None:
        self.comm = comm
        self.patience = patience
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size
        self.nodes: int = 1 if self.size == 1 else self._count_nodes()

    def broadcast(self, value: T) -> T:
        """Rank 0's value."""
        if self.size == 1:
            return value
        return unpack(messages.broadcast(self.comm, pack(value) if self.rank == 0 else b""))

    def scatter(self, values: Sequence[T] | None) -> T:
        """This rank's item of rank 0's list."""
        if self.size == 1 and values:
            return values[0]
        # One at a time, so that rank 0 never holds a second copy of them all.
        with self._private() as comm:
            if self.rank > 0:
                return unpack(messages.receive(comm, 0))
            assert values is not None and len(values) == self.size
            for rank in range(1, self.size):
                messages.send(comm, pack(values[rank]), rank)
            return values[0]

    def gather_all(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value] if self.size == 1 else list(map(unpack, messages.gather_all(self.comm, pack(value))))

    def exchange(self, outgoing: Sequence[T]) -> list[T]:
        """Send item i to rank i; return what each rank sent here. A rank's own item is not copied."""
        if self.size == 1:
            return list(outgoing)
        sent = [b"" if rank == self.rank else pack(item) for rank, item in enumerate(outgoing)]
        return [unpack(each) if each else outgoing[self.rank] for each in messages.exchange(self.comm, sent)]

    def funnel(self, items: Iterable[T], take: Callable[[T], object]) -> None:
        """Hand every rank's items to `take` on rank 0, which holds one at a time, in the order of the ranks.

        If making or taking an item fails anywhere, that is raised on every rank.
        """
        failure = None
        with self._private() as comm:
            try:
                for item in items:
                    if self.rank == 0:
                        take(item)
                    else:
                        messages.send(comm, pack(item), 0)
            except Exception as error:
                failure = error
            if self.rank > 0:
                messages.send(comm, b"", 0)
            for rank in range(1, self.size if self.rank == 0 else 0):
                # After a failure the rest is still received, or its senders would wait for ever.
                while message := messages.receive(comm, rank):
                    try:
                        if failure is None:
                            take(unpack(message))
                    except Exception as error:
                        failure = error
        with self.together():
            if failure is not None:
                raise failure

    def sum(self, values: Any) -> Any:
        """The elementwise sum of a number or an array over the ranks."""
        return self._reduce(values, "SUM")

    def minimum(self, values: Any) -> Any:
        """The elementwise minimum of a number or an array over the ranks."""
        return self._reduce(values, "MIN")

    def column_norms(self, *blocks: Complexes) -> Floats:
        """The norms (b,) of vectors whose rows are split over these blocks (n, b) and over the ranks."""
        parts = (part for block in blocks for part in (block.real, block.imag))
        return np.sqrt(self.sum(sum(np.einsum("ij,ij->j", part, part) for part in parts)))

    def share(self, count: int) -> slice:
        """This rank's even, contiguous share of `count` items. Not collective."""
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Run local work, with no communication inside. If it fails anywhere, raise that on every rank."""
        if self.size == 1:
            yield
            return
        failure = None
        try:
            yield
        except Exception as error:
            failure = error
        if not self._any_failed(failure):
            return
        sent = self.gather_all(_portable(failure))
        first = next(rank for rank, each in enumerate(sent) if each is not None)
        shared: Any = failure if first == self.rank else sent[first]
        shared.failed_rank = first
        raise shared

    def on_root(self, work: Callable[[], T]) -> T:
        """Run `work` on rank 0 alone; every rank gets its result or its exception."""
        value: Any = None
        with self.together():
            if self.rank == 0:
                value = work()
        return self.broadcast(value)

    @contextmanager
    def split(self, group: int) -> Iterator["Team"]:
        """The team of the ranks that name the same `group`, in their order here.

        Inside, talk only within that team. An error in one group is raised on the ranks of all.
        """
        if self.size == 1:
            yield self
            return
        comm = self.comm.Split(group, self.rank)
        try:
            with self.together():
                try:
                    yield Team(comm, self.patience)
                except Exception as error:
                    # That its own group knows of it does not mean that the others do.
                    vars(error).pop("failed_rank", None)
                    raise
        finally:
            comm.Free()

    def hdf5_options(self) -> dict[str, Any]:
        """The arguments with which `h5py.File` opens one file on all ranks. Not collective."""
        return {"driver": "mpio", "comm": self.comm}

    def petsc_comm(self) -> Any:
        """The `comm` for PETSc's objects that span the team. Not collective."""
        return self.comm

    @contextmanager
    def _private(self) -> Iterator[Any]:
        """A communicator on which messages from rank to rank cannot meet those of the user's program."""
        if self.size == 1:
            yield None
            return
        comm = self.comm.Dup()
        try:
            yield comm
        finally:
            comm.Free()

    def _count_nodes(self) -> int:
        from mpi4py import MPI

        neighbours = self.comm.Split_type(MPI.COMM_TYPE_SHARED)
        first = neighbours.rank == 0
        neighbours.Free()
        return int(self._reduce(int(first), "SUM"))

    def _reduce(self, values: Any, operation: str) -> Any:
        if self.size == 1:
            return values
        from mpi4py import MPI

        mine = np.array(values, order="C")
        reduced = np.empty_like(mine)
        if mine.nbytes <= messages.CALL_BYTES:
            self.comm.Allreduce(mine, reduced, getattr(MPI, operation))
        else:
            for piece in messages.pieces(mine.size, mine.itemsize):
                self.comm.Allreduce(mine.ravel()[piece], reduced.ravel()[piece], getattr(MPI, operation))
        return reduced[()]

    def _any_failed(self, failure: Exception | None) -> bool:
        mine, failures = np.array([failure is not None], np.intc), np.zeros(1, np.intc)
        request = self.comm.Iallreduce(mine, failures)
        if failure is not None and self.patience is not None:
            deadline = time.monotonic() + self.patience
            while not request.Test():
                if time.monotonic() > deadline:
                    raise failure
                time.sleep(0.01)
        request.Wait()
        return bool(failures[0])


def failed_rank(error: BaseException) -> int | None:
    """The rank that an error started on if `together` raised it on all; None if this rank may be alone."""
    return getattr(error, "failed_rank", None)


def _portable(error: Exception | None) -> Exception | None:
    try:
        return unpack(pack(error))
    except Exception:
        return DistsolverError(f"{type(error).__name__}: {error}")
