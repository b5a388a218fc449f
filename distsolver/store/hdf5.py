"""HDF5 files whose datasets are given their places first, and are then filled by plain writes.

The library cannot close a file after a failed write, and a kill while it writes may ruin the file. So it only
ever writes to memory. Its changes then go to the file whole, through a log at the file's end.
"""

import errno
import fcntl
import io
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from distsolver.store.schema import Shapes

_PATCH = struct.Struct("<QQ")  # its place in the file, and its length
_TRAILER = struct.Struct("<QI8s")  # where the log starts, its CRC, and this mark:
_MARK = b"distslog"
_CANNOT_RESERVE = (errno.EBADF, errno.EINVAL, errno.EOPNOTSUPP, errno.ENOSYS)

Patches = list[tuple[int, bytes]]


class Places:
    """The contiguous datasets of an open file. known: each one's first byte, type and shape."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.known: dict[str, tuple[int, np.dtype, tuple[int, ...]]] = {}
        if logged := _logged(descriptor):
            self._apply(*logged)

    @contextmanager
    def amending(self) -> Iterator[h5py.File]:
        """The file, which may be empty, for `allocate` and for attributes. All changes are made, or none."""
        before = os.fstat(self.descriptor).st_size
        overlay = _Overlay(self.descriptor, before, [])
        # From the format of HDF5 1.8 on, its own data have checksums. Damage to them could crash it before.
        with h5py.File(overlay, "r+" if before else "w", libver=("v108", "v108")) as file:
            yield file
        try:
            _reserve(self.descriptor, before, overlay.size)
            if before:
                log = b"".join(_PATCH.pack(offset, len(data)) + data for offset, data in overlay.patches)
                self._write(overlay.size, log + _TRAILER.pack(overlay.size, zlib.crc32(log), _MARK))
                os.fsync(self.descriptor)
        except OSError:
            with suppress(OSError):
                os.ftruncate(self.descriptor, before)
            raise
        self._apply(overlay.size, overlay.patches)

    def allocate(self, file: h5py.File, shapes: Shapes, folder: str = "") -> None:
        """Add datasets, whose names get `folder` before them. In a new file they start as zeros."""
        # h5py's create_dataset would drop these settings for a scalar.
        settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        settings.set_obj_track_times(False)
        for name, (shape, kind) in shapes.items():
            parent, _, leaf = (folder + name).rpartition("/")
            group, space = file.require_group(f"/{parent}"), h5py.h5s.create_simple(shape)
            data = h5py.h5d.create(group.id, leaf.encode(), h5py.h5t.py_create(kind), space, dcpl=settings)
            self.known[folder + name] = data.get_offset(), np.dtype(kind), shape

    def put(self, name: str, start: int, values: ArrayLike) -> None:
        """Write values into a dataset, from the element `start` of its flattened form."""
        offset, kind, _ = self.known[name]
        if len(data := np.ascontiguousarray(values, kind).reshape(-1).view(np.uint8)):
            self._write(offset + start * kind.itemsize, data.data)

    def _write(self, offset: int, data: bytes | memoryview) -> None:
        written = 0
        while written < len(data):
            written += os.pwrite(self.descriptor, data[written:], offset + written)

    def _apply(self, size: int, patches: Patches) -> None:
        for offset, data in patches:
            self._write(offset, data)
        if os.fstat(self.descriptor).st_size > size:
            os.fsync(self.descriptor)
            os.ftruncate(self.descriptor, size)


def as_amended(file: IO[bytes]) -> Any:
    """The file for reading, with the changes that a killed run had logged but may not have made."""
    logged = _logged(file.fileno())
    return _Overlay(file.fileno(), *logged) if logged else file


def has_endless_heap(descriptor: int) -> bool:
    """Whether the heap that holds the root's texts has a hole, on which HDF5 would loop for ever."""
    head = os.pread(descriptor, 1 << 16, 0)
    start = head.find(b"GCOL\x01")
    end, at = min(start + int.from_bytes(head[start + 8 : start + 16], "little"), len(head)), start + 16
    while start >= 0 and at + 16 <= end:
        number, size = struct.unpack_from("<H6xQ", head, at)
        if not number:
            return not size
        at += 16 + -(-size // 8) * 8
    return False


def _logged(descriptor: int) -> tuple[int, Patches] | None:
    """If the file ends in a whole log: its size without that, and the changes."""
    end = os.fstat(descriptor).st_size - _TRAILER.size
    if end <= 0 or not (trailer := os.pread(descriptor, _TRAILER.size, end)).endswith(_MARK):
        return None
    size, check, _ = _TRAILER.unpack(trailer)
    if size > end or zlib.crc32(log := os.pread(descriptor, end - size, size)) != check:
        return None
    stream, patches = io.BytesIO(log), []
    while head := stream.read(_PATCH.size):
        offset, length = _PATCH.unpack(head)
        patches.append((offset, stream.read(length)))
    return size, patches


class _Overlay(io.RawIOBase):
    """A file as it would be with these patches. Writing only adds to them."""

    def __init__(self, descriptor: int, size: int, patches: Patches) -> None:
        self._descriptor, self._at, self.size, self.patches = descriptor, 0, size, patches

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = offset + (0, self._at, self.size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        view, start = memoryview(buffer).cast("B"), self._at
        view[:] = os.pread(self._descriptor, len(view), start).ljust(len(view), b"\0")
        self._at += len(view)
        for offset, data in self.patches:
            low, high = max(start, offset), min(self._at, offset + len(data))
            if low < high:
                view[low - start : high - start] = data[low - offset : high - offset]
        return len(view)

    def write(self, data: Any) -> int:
        self.patches.append((self._at, data := bytes(data)))
        self.size = max(self.size, self.seek(len(data), os.SEEK_CUR))
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        self.size = self._at if size is None else size
        return self.size


def _reserve(descriptor: int, before: int, size: int) -> None:
    """Bring a file to its size, so that a disk that is too small is found now."""
    os.ftruncate(descriptor, size)
    flags = fcntl.fcntl(descriptor, fcntl.F_GETFL)
    # Where the file system cannot reserve, glibc would write to every block; but not if the file appends.
    fcntl.fcntl(descriptor, fcntl.F_SETFL, flags | os.O_APPEND)
    try:
        if size > before:
            os.posix_fallocate(descriptor, before, size - before)
    except (AttributeError, OSError) as error:  # macOS has no such call.
        if isinstance(error, OSError) and error.errno not in _CANNOT_RESERVE:
            raise
        disk = os.fstatvfs(descriptor)
        if disk.f_blocks and disk.f_bavail * disk.f_frsize < size - before:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from None
    finally:
        fcntl.fcntl(descriptor, fcntl.F_SETFL, flags)
