"""Files that appear whole: writing beside a name and renaming, locks, and the system's errors in words."""

import errno
import fcntl
import os
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from distsolver.case.values import PathLike
from distsolver.errors import DistsolverError, InputError

# The ranks of a job whose launcher was killed live on for a moment, and hold their lock.
GRACE_SECONDS = 3.0
PARTIAL, GROUPS = ".partial", ".partial-groups"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def real_path(path: PathLike) -> Path:
    """With links followed, so that a file is replaced and not the link to it."""
    return Path(os.path.realpath(path))


def ending_of(path: PathLike, allowed: Sequence[str]) -> str:
    """The path's ending in lower case, which must be one of two or more that are allowed."""
    ending = Path(path).suffix.lower()
    if ending not in allowed:
        raise InputError(
            f"cannot write {path}: its ending picks the format. "
            f"End it in {', '.join(allowed[:-1])} or {allowed[-1]}."
        )
    return ending


@contextmanager
def writing(path: PathLike, result: bool = True) -> Iterator[None]:
    """Turn the operating system's errors into messages about the result, or the other file, at `path`."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or str(error)
        if error.errno in _NO_ROOM:
            reason = f"the disk is full, or a quota or size limit is reached ({reason}). Make room, " + (
                "write elsewhere, or set output.fields = false for a smaller file. "
                "No finished solution is lost"
                if result
                else "or write elsewhere"
            )
        explained = DistsolverError(f"cannot write {'the result to ' * result}{path}: {reason}.")
        vars(explained).update(vars(error))  # It may be marked as raised on every rank.
        raise explained from error


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A new file that takes the place of `path` once it is whole. A failure leaves the earlier one."""
    final = real_path(path)
    if os.path.exists(final) and not os.path.isfile(final):
        raise InputError(f"cannot write {path}: it is not an ordinary file. Choose another name.")
    scratch = final.with_name(f".distsolver-{os.urandom(8).hex()}")
    try:
        file = scratch.open("x+b")
    except OSError as error:
        with writing(path, result=False):
            if error.errno in _NO_ROOM:
                raise
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another folder.") from error
    try:
        with writing(path, result=False):
            with file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            put_in_place(scratch, final)
    finally:
        remove(scratch)


def put_in_place(synced: Path, final: Path) -> None:
    """Rename a file whose data are on the disk. It takes over the permissions of the one that it replaces."""
    with suppress(OSError):
        shutil.copymode(final, synced)
    os.replace(synced, final)


def sync_folder(folder: Path) -> None:
    """Make renames in a folder last, before the files that they stand in for are deleted."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove(path: Path) -> None:
    """Clean up without hiding the error that may be on its way."""
    with suppress(OSError):
        path.unlink()


@contextmanager
def locked(path: Path, output: Path, wait: bool = False) -> Iterator[None]:
    """Hold the lock file `path`. The kernel lets go if the process dies, so a stale file does no harm."""
    with writing(output):
        descriptor = _acquire(path, wait)
    if descriptor is None:
        raise InputError(
            f"another run is writing {output}. Wait for it to end, or choose another output file."
        )
    try:
        yield
    finally:
        if not os.fstat(descriptor).st_size:  # A file with contents only shares the name, as poetry.lock may.
            remove(path)
        os.close(descriptor)


def _acquire(path: Path, wait: bool) -> int | None:
    deadline = time.monotonic() + GRACE_SECONDS
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            os.close(descriptor)
            if time.monotonic() > deadline:
                return None
            time.sleep(0.05)
            continue
        except OSError:  # Some cluster file systems are mounted without locks.
            return descriptor
        # The holder removes the file as it leaves, and a lock on a removed file keeps nobody out.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                return descriptor
        os.close(descriptor)
