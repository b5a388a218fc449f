"""Collectives for objects of any size, on an MPI whose counts are 32-bit.

mpi4py's own pickling collectives fail once a rank sends or receives 2 GiB in one call. Here they carry only
the short messages, and the lengths of the others, which follow in as many rounds as they need.
"""

import pickle
from array import array
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import Any

# The bytes that a rank gives or gets in one call. Half the limit leaves room for slices that round up.
CALL_BYTES = 1 << 30
# Beyond this, pickling a message a second time costs more than another call.
_SHORT_BYTES = 1 << 16

Bytes = bytes | bytearray | memoryview


def pack(value: Any) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def unpack(message: Bytes) -> Any:
    return pickle.loads(message)


def pieces(count: int, item_bytes: int = 1) -> Iterator[slice]:
    """Slices of `count` items that each fit one call."""
    step = max(1, CALL_BYTES // item_bytes)
    return (slice(first, first + step) for first in range(0, count, step))


def broadcast(comm: Any, message: bytes) -> Bytes:
    """Rank 0's message."""
    heard = comm.bcast(message if _is_short(len(message), 1) else len(message))
    if isinstance(heard, bytes):
        return heard
    whole = memoryview(message if comm.rank == 0 else bytearray(heard))
    for piece in pieces(len(whole)):
        comm.Bcast(whole[piece])
    return whole


def gather_all(comm: Any, message: bytes) -> Sequence[Bytes]:
    """Every rank's message."""
    short = _is_short(len(message), comm.size)
    heard = comm.allgather(message if short else len(message))
    if int not in map(type, heard):
        return heard

    def call(sent: Sequence[Bytes], received: list[Any]) -> None:
        comm.Allgatherv(sent[0], received)

    lengths = [0 if isinstance(each, bytes) else each for each in heard]
    return _merged(heard, _in_rounds(call, [b"" if short else message], lengths, sum(lengths)))


def exchange(comm: Any, messages: Sequence[bytes]) -> Sequence[Bytes]:
    """Send message i to rank i; return what each rank sent here."""
    longest, total = max(map(len, messages)), sum(map(len, messages))
    short = _is_short(longest, comm.size)
    heard = comm.alltoall(messages if short else [(len(each), longest, total) for each in messages])
    if tuple not in map(type, heard):
        return heard

    def call(sent: Sequence[Bytes], received: list[Any]) -> None:
        comm.Alltoallv([b"".join(sent), list(map(len, sent)), None, "B"], received)

    lengths, longests, totals = zip(
        *((0, 0, 0) if isinstance(each, bytes) else each for each in heard), strict=True
    )
    sent = [b""] * comm.size if short else messages
    return _merged(heard, _in_rounds(call, sent, list(lengths), max(sum(longests), *totals)))


def send(comm: Any, message: bytes, rank: int) -> None:
    """Returns once `rank` has begun to receive, so that messages never pile up there."""
    comm.Ssend(array("q", [len(message)]), rank)
    for piece in pieces(len(message)):
        comm.Send(memoryview(message)[piece], rank)


def receive(comm: Any, rank: int) -> Bytes:
    length = array("q", [0])
    comm.Recv(length, rank)
    whole = memoryview(bytearray(length[0]))
    for piece in pieces(len(whole)):
        comm.Recv(whole[piece], rank)
    return whole


def _is_short(length: int, count: int) -> bool:
    """Whether `count` messages of this length may go in the first call."""
    return length <= _SHORT_BYTES and length * count <= CALL_BYTES


def _merged(first: Sequence[Any], second: Sequence[Bytes]) -> list[Bytes]:
    return [short if isinstance(short, bytes) else long for short, long in zip(first, second, strict=True)]


def _in_rounds(
    call: Callable[[Sequence[Bytes], list[Any]], None], sent: Sequence[Bytes], expected: list[int], most: int
) -> Sequence[Bytes]:
    """Messages of the `expected` lengths. No rank gives or gets more than `most`, on which all agree."""

    def once(parts: Sequence[Bytes], lengths: list[int]) -> list[memoryview]:
        joined = memoryview(bytearray(sum(lengths)))
        call(parts, [joined, lengths, None, "B"])
        return [joined[end - length : end] for length, end in zip(lengths, accumulate(lengths), strict=True)]

    rounds = -(-most // CALL_BYTES)
    if rounds <= 1:
        return once(sent, expected)
    received = [memoryview(bytearray(length)) for length in expected]
    for turn in range(rounds):
        targets = _slices(received, turn, rounds)
        parts = once(_slices(sent, turn, rounds), list(map(len, targets)))
        for target, part in zip(targets, parts, strict=True):
            target[:] = part
    return received


def _slices(messages: Sequence[Bytes], turn: int, rounds: int) -> list[memoryview]:
    return [
        memoryview(each)[len(each) * turn // rounds : len(each) * (turn + 1) // rounds] for each in messages
    ]
