"""The files beside a result while it is being made: their names, their lock, and putting one in place."""

import errno
import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from distsolver.errors import DistsolverError, InputError

# The ranks of a job whose launcher was killed live on for a moment, and hold their lock.
GRACE_SECONDS = 3.0
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_GROUPS = ".partial-groups"


@dataclass(frozen=True)
class Names:
    """The paths that belong to one output."""

    final: Path

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> "Names":
        """Follows links, so that the file is replaced and not the link to it."""
        return cls(Path(os.path.realpath(path)))

    def beside(self, suffix: str) -> Path:
        return self.final.with_name(self.final.name + suffix)

    @property
    def partial(self) -> Path:
        """The file being solved into. It outlives a failed run if it holds finished solutions."""
        return self.beside(".partial")

    @property
    def scratch(self) -> Path:
        """A file being laid out or merged into. It is never worth keeping."""
        return self.beside(".partial-new")

    @property
    def lock(self) -> Path:
        return self.beside(".lock")

    @property
    def groups(self) -> Path:
        """The folder into which groups of ranks write their parts."""
        return self.beside(_GROUPS)

    @property
    def whole(self) -> "Names":
        """The output that this one is a group's part of, or itself."""
        folder = self.final.parent
        if not folder.name.endswith(_GROUPS):
            return self
        return Names(folder.with_name(folder.name.removesuffix(_GROUPS)))


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise InputError unless a result can be written here without harm. Changes nothing."""
    try:
        fault = _fault(Names.of(path), Path(path))
    except OSError as error:
        fault = f"{error.strerror or error}. Choose another place"
    except ValueError as error:
        fault = f"{error}. Choose another name"
    if fault:
        raise InputError(f"cannot write the result to {path}: {fault}.")


def _fault(names: Names, given: Path) -> str | None:
    final = names.final
    if given.is_dir():
        return f"it is a folder. Name a file, such as {given / 'result.h5'}"
    if given.exists() and not given.is_file():
        return "it is a device, a pipe or a socket. Name an ordinary file"
    if not final.parent.is_dir():
        return f"the folder {final.parent} does not exist. Create it, or choose another"
    if len(os.fsencode(names.groups.name)) > os.pathconf(final.parent, "PC_NAME_MAX") > 0:
        return "the name is too long. Choose a shorter one"
    if final.exists():
        if not os.access(final, os.W_OK) or not final.stat().st_mode & 0o222:
            return "the file there is read-only. Choose another name, or make it writable"
        with final.open("rb") as file:
            if file.read(len(_SIGNATURE)) not in (b"", _SIGNATURE):
                return (
                    "the file there is not an HDF5 file, and would be lost. Choose another name, or delete it"
                )
    tempfile.TemporaryFile(dir=final.parent).close()
    return None


@contextmanager
def writing(path: Path, result: bool = True) -> Iterator[None]:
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


def copy_open_file(descriptor: int, final: Path) -> None:
    """Copy an open file to `final`, atomically. If many processes do so at once, one does the work."""
    source = os.fstat(descriptor)
    with locked(Names(final).beside(".save-lock"), final, wait=True), writing(final):
        if _is_copy(descriptor, source, final):
            return
        scratch = final.with_name(f".distsolver-{os.urandom(8).hex()}")
        try:
            with scratch.open("xb") as file:
                while chunk := os.pread(descriptor, 1 << 22, file.tell()):
                    file.write(chunk)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                os.utime(scratch, ns=(source.st_atime_ns, source.st_mtime_ns))
            put_in_place(scratch, final)
        finally:
            remove(scratch)


def _is_copy(descriptor: int, source: os.stat_result, path: Path) -> bool:
    """Size, time and head, which holds the timings of the run, tell a copy without reading all of it."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        there = os.fstat(file.fileno())
        if (there.st_size, there.st_mtime_ns) == (source.st_size, source.st_mtime_ns):
            return file.read(1 << 20) == os.pread(descriptor, 1 << 20, 0)
    return False
