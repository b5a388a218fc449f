"""A result file that may have been harmed since it was written: cut short, or with holes of zeros."""

import os
from contextlib import ExitStack
from typing import Any

import numpy as np

from distsolver.arrays import Bools
from distsolver.case.values import PathLike
from distsolver.mesh.mesh import ARTIFICIAL
from distsolver.store.schema import CHECKSUMS, FIELDS, FINISHED, LOCATION, checksum, row_checksums
from distsolver.store.setting import StoredSetting
from distsolver.store.stored import Stored

_SMALL_BYTES, _FEW_BLOCKS = 1 << 26, 100
_ZEROS = 4  # So many complex zeros in a row are no accident.


class Checked(Stored):
    """Refuses data that do not match their checksums, or in a file that has none, data that cannot be right.

    A small file is checked whole as it opens. Of a large one, meshes and fields wait until they are read, but
    for those of the solution at the file's end.
    """

    def __init__(self, path: PathLike, unfinished: bool = False) -> None:
        super().__init__(path, unfinished)
        self._sound = {name: ~self.done for name in (*FIELDS, "mesh")}
        with ExitStack() as on_failure, self.file.reading("solutions"):
            on_failure.callback(self.close)
            self._sums: Any = None if self.released else self.read(CHECKSUMS)
            self._check_tables()
            _, block, place = self.location
            order = np.where(self.done, block * len(self) + place, -1)
            small = os.fstat(self.file.descriptor).st_size <= _SMALL_BYTES and (block < _FEW_BLOCKS).all()
            self.check(self.done & (small | (order == order.max(initial=0))))
            on_failure.pop_all()

    def check(self, chosen: Bools) -> None:
        """The settings and the fields of these rows, now."""
        for rows in self.blocks(chosen):
            self.setting(rows.start)
            for name in FIELDS[: 2 + self.has_fields]:
                self._where(name, rows)

    def setting(self, row: int) -> StoredSetting:
        setting = super().setting(row)
        if len(self) and not self._sound["mesh"][row]:
            with self.file.reading("mesh"):
                if self.released:
                    sound = _is_plausible(setting)
                else:
                    total = setting.layout.checksum + sum(checksum(each[2]) for each in setting.mesh_chunks())
                    sound = total % 2**64 == int(self._sums["mesh"][row])
            self._need(sound, "its mesh is not as it was written")
            self._sound["mesh"] |= self.location[0] == self.location[0, row]
        return setting

    def _where(self, name: str, rows: slice) -> tuple[str, int]:
        if name in FIELDS and not self._sound[name][rows].all():
            self._sound[name][rows] = True  # Checking comes this way too.
            try:
                self._check_rows(name, rows)
            except BaseException:
                self._sound[name][rows] = False
                raise
        return super()._where(name, rows)

    def _check_tables(self) -> None:
        if self.read(FINISHED):
            self._need(self.done.all(), "some of its solutions are missing")
            self._need(None not in self.run.values(), "the record of its run is missing")
        layout, wavenumbers = self.layout, self.read("sweep/wavenumbers")
        if self.released:
            waves = self.indices // len(self.case.angles)
            sound = (np.diff(self.indices) > 0).all() and np.array_equal(wavenumbers, self.case.wavenumbers)
            sound &= (wavenumbers[waves] == self.wavenumbers)[self.done].all()
            sound &= np.array_equal(self.read("probe_points"), self.case.output.probe_points)
            sound &= np.array_equal(self.read("far_field_angles"), self.case.output.far_field_angles)
        else:
            sound = (
                self._sums["case"][self.done] == np.uint64((layout.checksum + checksum(self.indices)) % 2**64)
            ).all()
        self._need(sound, "its case is not as it was written")
        runs = np.flatnonzero(np.diff(self.done, prepend=False, append=False)).reshape(-1, 2).tolist()
        for name in (*layout.rows, *LOCATION * (self.version > 1)):
            for start, stop in runs if self.file.has(f"solutions/{name}") or self._summed(name) else ():
                self._check_rows(name, slice(start, stop))
        if self.version == 1:  # Its setting is there even if no solution is.
            super().setting(0)

    def _summed(self, name: str) -> bool:
        return not self.released and name in self._sums.dtype.names

    def _check_rows(self, name: str, rows: slice) -> None:
        sums, holes = np.zeros(rows.stop - rows.start, np.uint64), np.zeros(rows.stop - rows.start, bool)
        for among, _, values in self.pieces(name, rows):
            sums[among] += row_checksums(values)
            if self.released:
                holes[among] |= _has_hole(values)
        if self._summed(name):
            holes = sums != self._sums[name][rows]
        elif holes.any():
            # A field is zero if nothing drives it, or in a part of a user's mesh that no wave reaches.
            histories = self.column("residual_history", rows)
            idle = (self.column("iterations", rows) == 0) & np.isnan(histories[:, -1])
            holes &= ~idle & bool(self.case.incident or not self.case.mesh.file)
        self._need(not holes.any(), f"solution {rows.start + holes.argmax()} has lost some of its {name}")

    def _need(self, sound: Any, fault: str) -> None:
        if not sound:
            raise self.file.damaged(fault)


def _has_hole(rows: Any) -> Bools:
    """Whether each row of numbers has a run of zeros that only a field of zero would have."""
    if rows.dtype.kind != "c" and rows.shape[1:] < (2 * _ZEROS,):
        return np.zeros(len(rows), bool)
    zero = rows.reshape(len(rows), rows[:1].size) == 0
    if zero.shape[1] < _ZEROS or not zero.any():
        return np.zeros(len(rows), bool)
    return np.lib.stride_tricks.sliding_window_view(zero, _ZEROS, axis=1).all(axis=2).any(axis=1)


def _is_plausible(setting: StoredSetting) -> bool:
    """Whether the mesh, its curves and Γ fit together."""
    mesh, arcs, slack = setting.mesh, setting.arcs, 1e-3 * setting.attributes["h"]
    if not all((np.diff(curve.breaks) > 0).all() for curve in mesh.curves) or mesh.side_counts.min() < 2:
        return False
    edges = mesh.edge_arcs(np.arange(len(mesh.edges)), true_curve=True)
    for each in edges, arcs:
        for number in np.unique(each.curve[each.curve >= 0]):
            on = each.curve == number
            if not np.abs(mesh.curves[number](each.parameters[on]) - each.ends[on]).max() <= slack:
                return False
    return bool(
        all((each.ends[:, 0] != each.ends[:, 1]).any(axis=1).all() for each in (edges, arcs))
        and (mesh.edges[mesh.side_edge] == mesh.side_vertex[:, None]).any(axis=1).all()
        and (mesh.edge_tag == ARTIFICIAL).sum() == len(arcs)
        and setting.frames[:, 1:].any(axis=2).all()
    )
