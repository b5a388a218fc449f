"""HDF5 files that are laid out once, with their space reserved, and then filled by plain writes.

The library cannot close a file after a failed write, and may crash at exit. This way it never meets one.
"""

import errno
import io
import os
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from distsolver.store.schema import Shapes


class Places:
    """The contiguous datasets of an open file. known: each one's first byte, and its type."""

    def __init__(self, descriptor: int, known: dict[str, tuple[int, np.dtype]]) -> None:
        self.descriptor, self.known = descriptor, known

    @classmethod
    def lay_out(
        cls, descriptor: int, shapes: Shapes, attributes: Mapping[str, Mapping[str, Any]]
    ) -> "Places":
        """Make an empty file hold these datasets, as zeros. attributes: by the name of their group."""
        with _HoldingErrors(descriptor, "r+", closefd=False) as raw:
            with h5py.File(raw, "w", libver="earliest") as file:
                for group, values in attributes.items():
                    file.require_group(group).attrs.update(values)
                known = {
                    name: _allocate(file, name, shape, np.dtype(kind))
                    for name, (shape, kind) in shapes.items()
                }
            if raw.error:
                raise raw.error
        _reserve(descriptor)
        return cls(descriptor, known)

    def put(self, name: str, start: int, values: ArrayLike) -> None:
        """Write values into a dataset, from the element `start` of its flattened form."""
        offset, kind = self.known[name]
        data, written = np.ascontiguousarray(values, kind).reshape(-1).view(np.uint8).data, 0
        while written < len(data):
            written += os.pwrite(self.descriptor, data[written:], offset + start * kind.itemsize + written)


class _HoldingErrors(io.FileIO):
    """Keeps write errors from HDF5."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while len(rest):
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = self.error or error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


def _allocate(file: h5py.File, name: str, shape: tuple[int, ...], kind: np.dtype) -> tuple[int, np.dtype]:
    # h5py's create_dataset would drop these settings for a scalar.
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    settings.set_obj_track_times(False)
    folder, _, leaf = name.rpartition("/")
    group, space = file.require_group(f"/{folder}"), h5py.h5s.create_simple(shape)
    data = h5py.h5d.create(group.id, leaf.encode(), h5py.h5t.py_create(kind), space, dcpl=settings)
    return data.get_offset(), kind


def _reserve(descriptor: int) -> None:
    try:
        os.posix_fallocate(descriptor, 0, os.fstat(descriptor).st_size)
    except AttributeError:  # macOS has none.
        pass
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP, errno.ENOSYS):
            raise
