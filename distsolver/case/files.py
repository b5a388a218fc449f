"""The gate that every input file passes: what is too large or plainly damaged is refused unread."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from distsolver.errors import InputError

FILE_MB, ROWS = 500, 2_000_000
CASE_FILE_MB = 50
"""The limit of the case file itself, which cannot raise its own."""

_CHUNK = 1 << 20


class FileLimits(NamedTuple):
    """The megabytes of any input file, and the rows of a table."""

    megabytes: float = FILE_MB
    rows: int = ROWS


# Files are opened far from their case: by constructors, by shapes, and by other files that include them.
_in_force: ContextVar[FileLimits | None] = ContextVar("file_limits", default=None)


def file_limits() -> FileLimits:
    """Those of the case that is being loaded or meshed, or else the defaults."""
    return _in_force.get() or FileLimits()


@contextmanager
def applying(limits: FileLimits) -> Iterator[None]:
    token = _in_force.set(limits)
    try:
        yield
    finally:
        _in_force.reset(token)


def check_file(path: Path | str) -> None:
    """Refuse a file that is unreadable, too large or all zeros, before a library opens it by name."""
    next(_chunks(path, None), None)


def read_bytes(path: Path | str, fixed_mb: float | None = None) -> bytes:
    """A file that passes the same checks. `fixed_mb` is a limit in place of limits.file_mb."""
    return b"".join(_chunks(path, fixed_mb))


def ends_in_zeros(path: Path | str, count: int, fixed_mb: float | None = None) -> bool:
    """Told without reading the rest, of a file that passes the same checks. A pipe is left unread."""
    if not os.path.isfile(path) or not next(_chunks(path, fixed_mb), None):
        return False
    with open(path, "rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - count))
        return file.read() == bytes(count)


def has_more_lines(path: Path | str, most: int) -> bool:
    """It reads no further than it must, and leaves a pipe unread."""
    chunks = _chunks(path, None) if os.path.isfile(path) else ()
    counts = accumulate(max(chunk.count(b"\n"), chunk.count(b"\r")) for chunk in chunks)
    return any(count > most for count in counts)


def _chunks(path: Path | str, fixed_mb: float | None) -> Iterator[bytes]:
    limit = file_limits().megabytes if fixed_mb is None else fixed_mb
    cure = "Raise limits.file_mb if that is meant." if fixed_mb is None else "Move its long lists to tables."
    try:
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            # A pipe has no size, so what is read is counted too.
            size, count = status.st_size if stat.S_ISREG(status.st_mode) else 0, 0
            while chunk := file.read(_CHUNK):
                if not count and chunk.count(0) == len(chunk):
                    raise InputError(
                        f"{path} {'holds only' if len(chunk) < _CHUNK else 'starts with a megabyte of'} zero "
                        "bytes, as a failed copy or a full disk leaves a file. Copy or export it again."
                    )
                count += len(chunk)
                if max(size, count) > limit * 1e6:
                    amount = f"has {size / 1e6:,.6g} MB," if size else "goes"
                    raise InputError(f"{path} {amount} past the limit of {limit:,g} MB. {cure}")
                yield chunk
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
