"""A result file being written, as one process sees it.

HDF5 lays the file out once, with every dataset contiguous and its space reserved. From then on only the bytes
of datasets change, so a process that is killed at any moment leaves a sound file.
"""

import errno
import io
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import ArrayLike

from distsolver.arrays import Bools, Ints
from distsolver.store.files import put_in_place, remove
from distsolver.store.schema import DONE, FINISHED, INDEX, Layout, run_texts
from distsolver.store.stored import Stored

Places = dict[str, tuple[int, np.dtype]]
"""Each dataset's first byte in the file, and its type."""


class Draft:
    """indices: (rows,) the solutions that the file has places for. done: (rows,) those that it holds."""

    def __init__(self, path: Path, places: Places, indices: Ints, done: Bools) -> None:
        self.path, self._places, self.indices, self.done = path, places, indices, done
        self._file = path.open("r+b", buffering=0)

    @classmethod
    def open(cls, path: Path) -> "Draft":
        with Stored(path, unfinished=True) as stored:
            datasets = {name: stored.file[name] for name in stored.layout.shapes(len(stored))}
            places = {name: (data.id.get_offset(), data.dtype) for name, data in datasets.items()}
            return cls(path, places, stored.indices, stored.read(DONE) != 0)

    @classmethod
    def create(cls, path: Path, layout: Layout, indices: Sequence[int] | Ints) -> "Draft":
        """A new file with the small datasets written. A disk too small for the rest is found here."""
        remove(path)
        with ExitStack() as on_failure:
            on_failure.callback(remove, path)
            places = _lay_out(path, layout, len(indices))
            draft = cls(path, places, np.array(indices, np.int64), np.zeros(len(indices), bool))
            on_failure.enter_context(draft)
            for name, values in {**layout.small, INDEX: draft.indices}.items():
                draft.put(name, 0, values)
            on_failure.pop_all()
        return draft

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def rows_of(self, indices: Sequence[int] | Ints) -> Ints:
        if not np.isin(indices, self.indices).all():
            raise ValueError(f"{self.path} has no place for some of the solutions {list(indices)}")
        return np.searchsorted(self.indices, indices)

    def put(self, name: str, start: int, values: ArrayLike) -> None:
        """Write values into a dataset, from the element `start` of its flattened form."""
        offset, kind = self._places[name]
        data = np.ascontiguousarray(values, kind).reshape(-1).view(np.uint8).data
        written = 0
        while written < len(data):
            written += os.pwrite(
                self._file.fileno(), data[written:], offset + start * kind.itemsize + written
            )

    def put_rows(self, name: str, rows: Ints, values: Any) -> None:
        """Write values (len(rows), ...) into these rows of a dataset."""
        starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
        for start, run in zip(starts, np.split(values, starts[1:]), strict=False):
            self.put(name, int(rows[start]) * run[0].size, run)

    def note(self, run: Mapping[str, Any]) -> None:
        """Write values under /run."""
        for name, text in run_texts(run).items():
            self.put(name, 0, text)

    def start_syncing(self) -> None:
        """Have the kernel write out what it holds while we compute, so that the next sync is short."""
        with suppress(AttributeError, OSError):
            os.posix_fadvise(self._file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def commit(self, rows: Ints) -> None:
        """Mark rows as done, once their data are on the disk. The next sync carries the marks there."""
        self.sync()
        self.put_rows(DONE, rows, np.ones(len(rows)))
        self.done[rows] = True

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def rename(self, path: Path) -> None:
        os.replace(self.path, path)
        self.path = path

    def publish(self, final: Path, run: Mapping[str, Any]) -> None:
        """Give the whole file its final name."""
        if not self.done.all():
            raise ValueError(f"{self.path} lacks the solutions {self.indices[~self.done].tolist()}")
        self.note(run)
        self.put(FINISHED, 0, 1)
        self.sync()
        self.close()
        put_in_place(self.path, final)

    def close(self) -> None:
        self._file.close()


class _HoldingErrors(io.FileIO):
    """Keeps write errors from HDF5, which cannot close a file after one and may crash at exit."""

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


def _lay_out(path: Path, layout: Layout, count: int) -> Places:
    """Datasets start as zeros."""
    places = {}
    with _HoldingErrors(path, "x+") as raw:
        with h5py.File(raw, "w", libver="earliest") as file:
            file.attrs.update(layout.attributes)
            for name, (shape, kind) in layout.shapes(count).items():
                places[name] = _allocate(file, name, shape, np.dtype(kind))
        if raw.error:
            raise raw.error
        _reserve(raw.fileno())
    return places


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
