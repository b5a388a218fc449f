"""A result file being written, as one process sees it.

A solution is marked as done only once its data are on the disk, so a kill at any moment leaves a sound file.
"""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distsolver.arrays import Ints
from distsolver.store.files import remove
from distsolver.store.hdf5 import Places
from distsolver.store.schema import (
    CHECKSUMS,
    DONE,
    FINISHED,
    INDEX,
    RUN_TEXTS,
    SETTING_ATTRIBUTES,
    Layout,
    checksum,
    file_shapes,
    folders,
    row_checksums,
)
from distsolver.store.stored import Stored


class Site(NamedTuple):
    """Where a block of solutions goes: its rows, its setting's number, and its places in its fields."""

    rows: Ints
    setting: int
    places: Ints
    setting_folder: str
    fields_folder: str


class Draft:
    """indices: (rows,) the solutions that the file has places for. done: (rows,) those that it holds."""

    def __init__(self, path: Path, mode: str, version: int, indices: Ints) -> None:
        self.path, self.version, self.indices, self.done = (
            path,
            version,
            indices,
            np.zeros(len(indices), bool),
        )
        self._file = path.open(mode, buffering=0)
        self._places = Places(self._file.fileno())
        self._sums: NDArray[Any] = np.zeros(len(indices), [])
        self._case_sum = 0
        self._mesh_sums: dict[int, int] = {}

    @classmethod
    def create(
        cls, path: Path, case: Layout, indices: Sequence[int] | Ints, setting: Layout | None = None
    ) -> "Draft":
        """A new file. With a `setting` for all solutions it has format 1, and all its space is reserved."""
        remove(path)
        with ExitStack() as on_failure:
            on_failure.callback(remove, path)
            draft = on_failure.enter_context(
                cls(path, "x+b", 1 if setting else 2, np.array(indices, np.int64))
            )
            shapes = file_shapes(case, setting, len(indices))
            with draft._places.amending() as file:
                file.attrs.update(case.attributes, format_version=draft.version)
                file.attrs.update(setting.attributes if setting else SETTING_ATTRIBUTES)
                draft._places.allocate(file, shapes)
            draft._sums = np.zeros(*shapes[CHECKSUMS])
            draft.put(INDEX, 0, draft.indices)
            draft._case_sum = (draft._put_small("", case) + checksum(draft.indices)) % 2**64
            if setting:
                draft._mesh_sums[0] = draft._put_small("", setting)
            on_failure.pop_all()
        return draft

    @classmethod
    def open(cls, stored: Stored) -> "Draft":
        """Go on with a file that holds solutions."""
        setting = stored.setting(0).layout if stored.version == 1 else None
        names = [name for name in file_shapes(stored.layout, setting, len(stored)) if stored.file.has(name)]
        known = {
            name: (stored.file.dataset(name).id.get_offset(), *stored.file.form(name)[::-1]) for name in names
        }
        draft = cls(stored.path, "r+b", stored.version, stored.indices)
        draft._places.known, draft.done = known, stored.done.copy()
        if not stored.released:
            draft._sums = stored.read(CHECKSUMS)
            first = draft._sums[draft.done][0]
            draft._case_sum, draft._mesh_sums[0] = int(first["case"]), int(first["mesh"])
        return draft

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def site(self, indices: Sequence[int] | Ints, layout: Layout, setting: int | None) -> Site:
        """Make room for ascending solutions on the setting of that number, or on a new one."""
        if not np.isin(indices, self.indices).all():
            raise ValueError(f"{self.path} has no place for some of the solutions {list(indices)}")
        rows = np.searchsorted(self.indices, indices)
        self._sums[rows] = np.zeros((), self._sums.dtype)
        if self.version == 1:
            return Site(rows, 0, rows, *folders(1, 0, 0))
        with self._places.amending() as file:
            count, block = (len(file.require_group(name)) for name in ("settings", "blocks"))
            number = count if setting is None else setting
            site = Site(rows, number, np.arange(len(rows)), *folders(2, number, block))
            if setting is None:
                file.require_group(site.setting_folder).attrs.update(layout.attributes)
                self._places.allocate(file, layout.shapes, site.setting_folder)
            self._places.allocate(file, layout.row_shapes(len(rows)), site.fields_folder)
        if setting is None:
            self._mesh_sums[number] = self._put_small(site.setting_folder, layout)
        for name, values in ("setting", number), ("block", block), ("place", site.places):
            self.put_rows(site, name, np.broadcast_to(values, rows.shape))
        return site

    def put(self, name: str, start: int, values: ArrayLike) -> None:
        """As `Places.put`. Whoever writes a mesh or coefficients with this also calls `vouch`."""
        self._places.put(name, start, values)

    def put_rows(
        self, site: Site, name: str, values: Any, among: slice = slice(None), start: int = 0
    ) -> None:
        """Write a quantity or a field of some of a site's solutions: whole rows, or one from `start` on."""
        path, places = site.fields_folder + name, site.places
        if path not in self._places.known:
            path, places = f"solutions/{name}", site.rows
        if path in self._places.known:  # The file may be older than the quantity.
            values = np.asarray(values, self._places.known[path][1])
            self._put_runs(path, places[among], values, start)
            self.vouch(site.rows[among], name, row_checksums(values))

    def vouch(self, rows: Ints, name: str, sums: Any) -> None:
        """Add to the checksums of a quantity or a field."""
        if name in (self._sums.dtype.names or ()):
            self._sums[name][rows] += np.asarray(sums, np.uint64)

    def vouch_mesh(self, setting: int, total: int) -> None:
        self._mesh_sums[setting] = (self._mesh_sums[setting] + total) % 2**64

    def commit(self, *sites: Site) -> None:
        """Mark solutions as done, once their data are on the disk. The next sync carries the marks there."""
        for site in sites if CHECKSUMS in self._places.known else ():
            self.vouch(site.rows, "case", np.uint64(self._case_sum))
            self.vouch(site.rows, "mesh", np.uint64(self._mesh_sums[site.setting]))
            self._put_runs(CHECKSUMS, site.rows, self._sums[site.rows])
        self.sync()
        rows = np.concatenate([site.rows for site in sites])
        self._put_runs(DONE, rows, np.ones(len(rows)))
        self.done[rows] = True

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

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def rename(self, path: Path) -> None:
        os.replace(self.path, path)
        self.path = path

    def finish(self, run: Mapping[str, Any]) -> None:
        """Record the run, and close the whole file."""
        if not self.done.all():
            raise ValueError(f"{self.path} lacks the solutions {self.indices[~self.done].tolist()}")
        if self.version > 1 and len(self.done):
            with self._places.amending() as file:
                used = (file[f"settings/{number}"].attrs for number in np.unique(file["solutions/setting"]))
                for name, value in max(used, key=lambda attributes: attributes["dofs"]).items():
                    file.attrs.modify(name, value)
        self.note(run)
        self.put(FINISHED, 0, 1)
        self.sync()
        self._file.close()

    def _put_small(self, folder: str, layout: Layout) -> int:
        for name, values in layout.small.items():
            self.put(folder + name, 0, values)
        return layout.checksum

    def _put_runs(self, name: str, rows: Ints, values: NDArray[Any], start: int = 0) -> None:
        size, firsts = (
            int(np.prod(self._places.known[name][2][1:])),
            np.flatnonzero(np.diff(rows, prepend=-2) != 1),
        )
        for first, run in zip(firsts, np.split(values, firsts[1:]), strict=False):
            self.put(name, int(rows[first]) * size + start, run)
