"""The ranks that work on one problem, and how they fail together."""

import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.errors import DistsolverError

T = TypeVar("T")


class Team:
    """An mpi4py communicator, or one process with no MPI if `comm` is None. Every method is collective.

    patience: how many seconds a failed rank waits for the others in `together`, or None for as long as it
    takes. The command line sets it, because it can end the others with an abort; a library must not.
    """

    def __init__(self, comm: Any = None, patience: float | None = None) -> None:
        self.comm = comm
        self.patience = patience
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size

    def broadcast(self, value: T) -> T:
        """Rank 0's value."""
        return value if self.size == 1 else self.comm.bcast(value)

    def scatter(self, values: Sequence[T] | None) -> T:
        """This rank's item of rank 0's list."""
        return values[0] if self.size == 1 and values else self.comm.scatter(values)

    def gather_all(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value] if self.size == 1 else self.comm.allgather(value)

    def exchange(self, outgoing: Sequence[T]) -> list[T]:
        """Send item i to rank i; return what each rank sent here."""
        return list(outgoing) if self.size == 1 else self.comm.alltoall(outgoing)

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

    def _reduce(self, values: Any, operation: str) -> Any:
        if self.size == 1:
            return values
        from mpi4py import MPI

        mine = np.array(values, order="C")
        reduced = np.empty_like(mine)
        self.comm.Allreduce(mine, reduced, getattr(MPI, operation))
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
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return DistsolverError(f"{type(error).__name__}: {error}")
