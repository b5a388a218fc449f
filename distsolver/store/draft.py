"""A result file being written, as one process sees it.

Only the bytes of datasets ever change, so a process that is killed at any moment leaves a sound file.
"""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from distsolver.arrays import Bools, Ints
from distsolver.store.files import remove
from distsolver.store.hdf5 import Places
from distsolver.store.schema import DONE, FINISHED, INDEX, RUN_TEXTS, Layout
from distsolver.store.stored import Stored


class Draft:
    """indices: (rows,) the solutions that the file has places for. done: (rows,) those that it holds."""

    def __init__(self, file: IO[bytes], places: Places, indices: Ints, done: Bools) -> None:
        self.path, self.indices, self.done = Path(file.name), indices, done
        self._file, self._places = file, places

    @classmethod
    def open(cls, stored: Stored) -> "Draft":
        datasets = {name: stored.file[name] for name in stored.layout.shapes(len(stored))}
        known = {name: (data.id.get_offset(), data.dtype) for name, data in datasets.items()}
        file = stored.path.open("r+b", buffering=0)
        return cls(file, Places(file.fileno(), known), stored.indices, stored.done.copy())

    @classmethod
    def create(cls, path: Path, layout: Layout, indices: Sequence[int] | Ints) -> "Draft":
        """A new file with the small datasets written. A disk too small for the rest is found here."""
        remove(path)
        with ExitStack() as on_failure:
            on_failure.callback(remove, path)
            file = on_failure.enter_context(path.open("x+b", buffering=0))
            places = Places.lay_out(file.fileno(), layout.shapes(len(indices)), {"/": layout.attributes})
            for name, values in {**layout.small, INDEX: indices}.items():
                places.put(name, 0, values)
            on_failure.pop_all()
        return cls(file, places, np.array(indices, np.int64), np.zeros(len(indices), bool))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def rows_of(self, indices: Sequence[int] | Ints) -> Ints:
        if not np.isin(indices, self.indices).all():
            raise ValueError(f"{self.path} has no place for some of the solutions {list(indices)}")
        return np.searchsorted(self.indices, indices)

    def put(self, name: str, start: int, values: ArrayLike) -> None:
        """As `Places.put`. A file that an earlier release laid out has no place for an added quantity."""
        if name in self._places.known:
            self._places.put(name, start, values)

    def put_rows(self, name: str, rows: Ints, values: Any) -> None:
        """Write values (len(rows), ...) into these rows of a dataset."""
        starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
        for start, run in zip(starts, np.split(values, starts[1:]), strict=False):
            self.put(name, int(rows[start]) * run[0].size, run)

    def note(self, run: Mapping[str, Any]) -> None:
        """Write values under /run. A list too long for its place loses its end."""
        for name, value in run.items():
            while len(text := json.dumps(value, separators=(",", ":"))) > RUN_TEXTS[name]:
                value = value[: len(value) * RUN_TEXTS[name] // len(text)]
            self.put(f"run/{name}", 0, text.encode())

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

    def finish(self, run: Mapping[str, Any]) -> None:
        """Record the run, and close the whole file."""
        if not self.done.all():
            raise ValueError(f"{self.path} lacks the solutions {self.indices[~self.done].tolist()}")
        self.note(run)
        self.put(FINISHED, 0, 1)
        self.sync()
        self._file.close()
