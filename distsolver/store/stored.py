"""A result file, opened for reading. Plots and exports take it as it is, and users get it in a `Result`."""

import json
import operator
import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from distsolver.arrays import Bools, Complexes, Floats, Ints
from distsolver.bem import potentials
from distsolver.case.dump import case_from_dict
from distsolver.case.model import Case
from distsolver.case.values import PathLike
from distsolver.errors import DistsolverError, InputError
from distsolver.physics.incident import incident_waves
from distsolver.store.files import GROUPS, PARTIAL, real_path
from distsolver.store.schema import (
    COEFFICIENTS,
    DONE,
    FINISHED,
    FORMAT,
    FORMAT_VERSION,
    INDEX,
    QUANTITIES,
    RUN_TEXTS,
    Layout,
)
from distsolver.store.setting import StoredSetting, alike, from_nodes

_BLOCK_VALUES = 1 << 22
_FEW_CELLS = 1000
_FOLDERS = ("solutions", "mesh", "boundary", "curves", "sweep", "run")
_ATTRIBUTES = ("fingerprint", "order", "dofs", "boundary_dofs", "h", "curved")


class Stored:
    """Reads on demand. A *row* is a solution's place in this file, which may hold only a part of a sweep.

    indices: (rows,) each solution's place in the case's order, ascending. done: (rows,) if it is written.
    wavenumbers, angles: (rows,) the angles of incidence are in degrees, and NaN with no plane wave.
    HDF5 reads through our descriptor, so it takes no lock and stays with this file if the path is reused.
    """

    def __init__(self, path: PathLike, unfinished: bool = False) -> None:
        self.path, self.resources = Path(path), ExitStack()
        self.close = weakref.finalize(self, self.resources.close)
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            self._raw = self.resources.enter_context(_open(self.path))
            try:
                self._file = self.resources.enter_context(h5py.File(self._raw, "r"))
                self.attributes: dict[str, Any] = dict(self._file.attrs)
            except (OSError, ValueError, RuntimeError, KeyError, OverflowError) as error:
                fault = "is cut short" if "truncated" in str(error) else "is not an HDF5 file, or is damaged"
                raise InputError(
                    f"{path} {fault}. Name the .h5 file that a solve wrote, or copy it again."
                ) from error
            _check_format(self.path, self._file, self.attributes)
            if not unfinished and not self.read(FINISHED):
                raise InputError(
                    f"{path} is from a run that has not finished. Finish it with `distsolver solve --resume`."
                )
            self.has_fields = COEFFICIENTS in self._file
            self.indices: Ints = self.read(INDEX)
            self.done: Bools = self.read(DONE) != 0
            self.wavenumbers: Floats = self.column("wavenumber")
            self.angles: Floats = self.column("angle")
            on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def file(self) -> h5py.File:
        if not self.close.alive:
            raise DistsolverError("this result has been closed: load or solve it again")
        return self._file

    @property
    def descriptor(self) -> int:
        assert self.file
        return self._raw.fileno()

    def read(self, name: str, where: Any = ()) -> Any:
        """A dataset of docs/result-file.md, or the part of it that an h5py index selects."""
        try:
            return self.file[name][where]
        except (KeyError, OSError) as error:
            raise InputError(f"{self.path} is damaged: /{name} cannot be read ({error})") from error

    def column(self, name: str, where: Any = ()) -> Any:
        """One of `QUANTITIES`. If the file is older than it, NaN."""
        if QUANTITIES[name].added and f"solutions/{name}" not in self.file:
            labels = QUANTITIES[name].labels
            return np.full((len(self), len(labels)) if labels else len(self), np.nan)[where]
        return self.read(f"solutions/{name}", where)

    def rows(self, solution: int | None) -> range:
        """The row of the solution that a user names, or all."""
        if solution is None:
            return range(len(self))
        try:
            row = range(len(self))[operator.index(solution)]
        except (IndexError, TypeError):
            raise InputError(
                f"there is no solution {solution!r}: this result holds {len(self)}, numbered from 0"
            ) from None
        return range(row, row + 1)

    @cached_property
    def run(self) -> dict[str, Any]:
        """The values under /run; None for those that an unfinished run has not written."""
        run: dict[str, Any] = dict.fromkeys(RUN_TEXTS)
        for name in run:
            with suppress(json.JSONDecodeError):
                run[name] = json.loads(self.read(f"run/{name}"))
        return run

    @cached_property
    def case(self) -> Case:
        return case_from_dict(json.loads(self.read("case")))

    @cached_property
    def frequencies(self) -> Floats | None:
        """(rows,) in Hz, if the case gave frequencies."""
        given = self.case.wave.frequency
        return None if given is None else np.array(given)[self.indices // len(self.case.angles)]

    @cached_property
    def solution_count(self) -> int:
        """How many solutions the whole case has."""
        return len(self.read("sweep/wavenumbers")) * len(self.read("sweep/angles"))

    @cached_property
    def layout(self) -> Layout:
        solutions, mesh, *small = (
            {f"{folder}/{name}": data for name, data in self.file[folder].items()} for folder in _FOLDERS[:-1]
        )
        whole = ["case", "far_field_angles", "probe_points", *(name for each in small for name in each)]
        del solutions[DONE], solutions[INDEX]
        return Layout(
            self.attributes,
            {name: np.asarray(self.read(name)) for name in whole},
            {name: (data.shape, data.dtype) for name, data in mesh.items()},
            {name: (data.shape[1:], data.dtype) for name, data in solutions.items()},
        )

    def holds_mesh_rows(self, name: str, start: int, rows: NDArray[Any]) -> bool:
        """Whether a mesh dataset has these rows, from the element `start` of its flattened form."""
        first = start // int(np.prod(rows.shape[1:]))
        return alike(name, self.read(name, slice(first, first + len(rows))), rows, self.attributes["h"])

    def setting(self, row: int) -> StoredSetting:
        """That of one solution. In format 1, all share one."""
        return self._shared

    @cached_property
    def _shared(self) -> StoredSetting:
        # A weak reference, so that the file closes as soon as nobody holds this object.
        return StoredSetting(partial(Stored.read, weakref.proxy(self)), self.attributes, self.has_fields)

    def coefficients(self, row: int, cells: Ints) -> Complexes:
        """(cells, p) of one solution's scattered field, in ascending cells. At least one."""
        self.need_fields()
        if len(cells) <= _FEW_CELLS:
            return self.read(COEFFICIENTS, (row, cells))
        return self.read(COEFFICIENTS, (row, slice(cells[0], cells[-1] + 1)))[cells - cells[0]]

    def need_fields(self) -> None:
        if not self.has_fields:
            raise InputError(
                f"{self.path} holds no field inside the artificial boundary, because output.fields is false. "
                "Solve again with output.fields = true, or list the points under output.probes."
            )

    def far_field(self, rows: range, angles: Floats) -> Complexes:
        """(rows, angles) at any angles (n,) in degrees."""
        values = np.empty((len(rows), len(angles)), complex)
        for at, kappa, block in self._blocks(rows, len(angles)) if len(angles) else ():
            boundary = self.setting(block.start).boundary
            values[at] = potentials.far_field(boundary, kappa, *self._on_boundary(block), angles)
        return values

    def scattered(self, rows: range, points: Floats) -> Complexes:
        """(rows, points) at any points (n, 2); NaN inside an impenetrable obstacle."""
        located = lru_cache(1)(lambda setting: setting.field.sampler(points))
        values = np.empty((len(rows), len(points)), complex)
        for at, kappa, block in self._blocks(rows, len(points), in_cells=True):
            sampler = located(self.setting(block.start))
            values[at] = sampler.scattered(kappa, *self._on_boundary(block), partial(self._in_cells, block))
        return values

    def incident(self, rows: range, points: Floats) -> Complexes:
        """(rows, points); not finite at a point source."""
        values = np.empty((len(rows), len(points)), complex)
        for at, kappa, block in self._blocks(rows, len(points)):
            with np.errstate(invalid="ignore"):
                values[at] = incident_waves(self.case, kappa, self.angles[block].tolist()).field(points)
        return values

    def _blocks(
        self, rows: range, width: int, in_cells: bool = False
    ) -> Iterator[tuple[slice, float, slice]]:
        """Bounded runs of rows with one wavenumber, and so one mesh: their place in `rows`, κ, and rows."""
        start = rows.start
        while start < rows.stop:
            on = self.setting(start)
            each = max(width * (on.order + 1) ** (2 * in_cells), on.boundary.flux_size)
            ahead = self.wavenumbers[start : min(start + max(1, _BLOCK_VALUES // each), rows.stop)]
            stop = start + int(np.cumprod(ahead == ahead[0]).sum())
            yield slice(start - rows.start, stop - rows.start), float(ahead[0]), slice(start, stop)
            start = stop

    def _on_boundary(self, block: slice) -> tuple[Complexes, Complexes]:
        boundary = self.setting(block.start).boundary
        return from_nodes(boundary, self.column("trace", block), self.column("flux", block))

    def _in_cells(self, block: slice, cells: Ints) -> Complexes:
        return np.stack([self.coefficients(row, cells) for row in range(block.start, block.stop)])


def _open(path: Path) -> Any:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the .h5 file that a solve wrote.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Name the .h5 file that a solve wrote.")
    try:
        return path.open("rb")
    except OSError as error:
        unfinished = any(os.path.exists(f"{real_path(path)}{suffix}") for suffix in (PARTIAL, GROUPS))
        cure = " Its run has not finished; if it has stopped, solve again with --resume." * unfinished
        raise InputError(f"cannot read the result {path}: {error.strerror}.{cure}") from error


def _check_format(path: Path, file: h5py.File, attributes: dict[str, Any]) -> None:
    version = attributes.get("format_version")
    if str(attributes.get("format")) != FORMAT or not isinstance(version, int | np.integer):
        raise InputError(
            f"{path} is an HDF5 file, but not a distsolver result. Name the file that a solve wrote."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this distsolver reads up to {FORMAT_VERSION}. "
            "Upgrade distsolver to read it."
        )
    missing = [name for name in _FOLDERS if name not in file]
    missing += [name for name in _ATTRIBUTES if name not in attributes]
    if missing:
        raise InputError(f"{path} is damaged: it lacks {missing[0]!r}. Copy it again, or solve again.")
