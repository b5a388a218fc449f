"""A result file, opened for reading. Plots and exports take it as it is, and users get it in a `Result`."""

import json
import operator
import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from distsolver.arrays import Bools, Complexes, Floats, Ints
from distsolver.bem import potentials
from distsolver.bem.helmholtz import Helmholtz
from distsolver.case.dump import case_from_dict, fingerprint
from distsolver.case.model import Case
from distsolver.case.values import PathLike
from distsolver.errors import DistsolverError, InputError
from distsolver.mesh.mesh import Mesh
from distsolver.physics.incident import incident_waves
from distsolver.store import schema
from distsolver.store.files import GROUPS, PARTIAL, real_path
from distsolver.store.hdf5 import as_amended, has_endless_heap
from distsolver.store.schema import FIELDS, FORMAT, FORMAT_VERSION, QUANTITIES, Layout, chunks, folders
from distsolver.store.setting import MESH, StoredSetting, from_nodes

if TYPE_CHECKING:
    from distsolver.postprocess.field import Field

_BLOCK_VALUES = 1 << 22
_FEW_CELLS = 1000
_CASE = ("case", "sweep/wavenumbers", "sweep/angles", "far_field_angles", "probe_points")
_HDF5_ERRORS = (OSError, ValueError, RuntimeError, LookupError, OverflowError, TypeError)


class NotAResult(InputError):
    """A sound HDF5 file of some other program."""


class Stored:
    """Reads on demand. A *row* is a solution's place in this file, which may hold only a part of a sweep.

    indices: (rows,) each solution's place in the case's order, ascending. done: (rows,) if it is written.
    wavenumbers, angles: (rows,) the angles of incidence are in degrees, and NaN with no plane wave.
    released: whether the first release laid the file out, with no checksums.
    HDF5 reads through our descriptor, so it takes no lock and stays with this file if the path is reused.
    """

    def __init__(self, path: PathLike, unfinished: bool = False) -> None:
        self.path, self.resources = Path(path), ExitStack()
        self.close = weakref.finalize(self, self.resources.close)
        with ExitStack() as on_failure:
            on_failure.callback(self.close)
            self._raw = self.resources.enter_context(_open(self.path))
            if has_endless_heap(self._raw.fileno()):
                raise self.damaged("its attributes cannot be read")
            try:
                self._file = self.resources.enter_context(h5py.File(as_amended(self._raw), "r"))
                self.attributes: dict[str, Any] = dict(self._file.attrs)
            except _HDF5_ERRORS as error:
                fault = "is cut short" if "truncated" in str(error) else "is not an HDF5 file, or is damaged"
                raise InputError(
                    f"{path} {fault}. Name the .h5 file that a solve wrote, or copy it again."
                ) from error
            self.version = _version(self.path, self.attributes)
            self._datasets: dict[str, h5py.Dataset] = {}
            self._settings: dict[int, StoredSetting] = {}
            if not unfinished and not self.read(schema.FINISHED):
                raise InputError(
                    f"{path} is from a run that has not finished. Finish it with `distsolver solve --resume`."
                )
            self.released = not self.has(schema.CHECKSUMS)
            self.indices: Ints = self.read(schema.INDEX)
            self.done: Bools = self.read(schema.DONE) != 0
            self.wavenumbers: Floats = self.column("wavenumber")
            self.angles: Floats = self.column("angle")
            # For each row: its setting, its block, and its place in that.
            self.location: Ints = np.arange(len(self)) * np.array([[0], [0], [1]])
            if self.version > 1:
                self.location = np.array([self.read(f"solutions/{name}") for name in schema.LOCATION])
            on_failure.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def descriptor(self) -> int:
        with self._reading(""):
            return self._raw.fileno()

    def damaged(self, fault: str) -> InputError:
        return InputError(f"{self.path} is damaged: {fault}. Copy it again, or solve again.")

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        if not self.close.alive:
            raise DistsolverError("this result has been closed: load or solve it again")
        try:
            yield
        except InputError:
            raise
        except _HDF5_ERRORS as error:
            raise self.damaged(f"/{name} cannot be read") from error

    def has(self, name: str) -> bool:
        with self._reading(name):
            return name in self._file

    def dataset(self, name: str) -> h5py.Dataset:
        with self._reading(name):
            if name not in self._datasets:
                data = self._file[name]
                # HDF5 would read past the end of a dataset whose size has been lost, and crash.
                if data.id.get_storage_size() != data.size * data.dtype.itemsize and not data.chunks:
                    raise self.damaged(f"/{name} cannot be read")
                self._datasets[name] = data
            return self._datasets[name]

    def form(self, name: str) -> tuple[tuple[int, ...], np.dtype]:
        with self._reading(name):
            return self.dataset(name).shape, self.dataset(name).dtype

    def read(self, name: str, where: Any = ()) -> Any:
        """A dataset of docs/result-file.md, or the part of it that an h5py index selects."""
        with self._reading(name):
            return self.dataset(name)[where]

    def column(self, name: str, where: Any = ()) -> Any:
        """One of `QUANTITIES`. If the file is older than it, NaN."""
        if QUANTITIES[name].added and not self.has(f"solutions/{name}"):
            return np.broadcast_to(np.nan, (len(self), *self.layout.rows[name][0]))[where]
        return self.read(f"solutions/{name}", where)

    def blocks(self, chosen: Bools) -> list[slice]:
        """The runs of consecutive chosen rows whose fields lie side by side."""
        rows, (_, block, place) = np.flatnonzero(chosen), self.location[:, chosen]
        apart = (np.diff(rows) != 1) | (np.diff(block) != 0) | (np.diff(place) != 1)
        return [slice(run[0], run[-1] + 1) for run in np.split(rows, np.flatnonzero(apart) + 1) if len(run)]

    def pieces(self, name: str, rows: slice) -> Iterator[tuple[slice, int, NDArray[Any]]]:
        """A column or a field of one of `blocks`, in bounded pieces: whole rows, or parts of a long one.

        Each comes after its place among these rows, and the number of its first element within a row.
        """
        path, first = self._where(name, rows)
        if name in QUANTITIES and QUANTITIES[name].added and not self.has(path):
            yield slice(None), 0, self.column(name, rows)
            return
        (_, *shape), kind = self.form(path)
        for _, among in chunks((rows.stop - rows.start, *shape), kind):
            at = slice(first + among.start, first + among.stop)
            if among.stop - among.start > 1 or not shape:
                yield among, 0, self.read(path, at)
            else:
                yield from (
                    (among, start, self.read(path, (at, part))) for start, part in chunks(tuple(shape), kind)
                )

    def fields(self, name: str, rows: slice, *within: Any) -> Complexes:
        """One of `FIELDS` for one of `blocks`, or the part of each row that an h5py index selects."""
        path, first = self._where(name, rows)
        return self.read(path, (slice(first, first + rows.stop - rows.start), *within))

    def _where(self, name: str, rows: slice) -> tuple[str, int]:
        """The dataset that holds a column or a field, and the place of the first row in it."""
        if name not in FIELDS:
            return f"solutions/{name}", rows.start
        setting, block, place = self.location[:, rows.start].tolist()
        return folders(self.version, setting, block)[1] + name, place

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
        run: dict[str, Any] = dict.fromkeys(schema.RUN_TEXTS)
        for name in run:
            with suppress(json.JSONDecodeError, UnicodeError):
                run[name] = json.loads(self.read(f"run/{name}"))
        return run

    @cached_property
    def tables(self) -> dict[str, Any]:
        """The case as plain data, which is quicker to have than the `Case`."""
        with self._reading("case"):
            return json.loads(self.read("case"))

    @cached_property
    def case(self) -> Case:
        return case_from_dict(self.tables)

    @property
    def inputs(self) -> list[Path]:
        """The files that the case was read from. The first release kept only those that the case names."""
        if not self.has(schema.INPUTS):
            return list(schema.input_files(self.case))
        return list(map(Path, json.loads(self.read(schema.INPUTS))))

    @cached_property
    def frequencies(self) -> Floats | None:
        """(rows,) in Hz, if the case gave frequencies."""
        given = self.case.wave.frequency
        return None if given is None else np.array(given)[self.indices // len(self.case.angles)]

    @cached_property
    def solution_count(self) -> int:
        """How many solutions the whole case has."""
        return len(self.read("sweep/wavenumbers")) * len(self.read("sweep/angles"))

    @property
    def has_fields(self) -> bool:
        return bool(self.tables["output"]["fields"])

    @cached_property
    def layout(self) -> Layout:
        """That of the case, with every quantity of this release."""
        rows = {}
        for name, quantity in QUANTITIES.items():
            if quantity.added and not self.has(f"solutions/{name}"):
                rows[name] = quantity.row_shape(self.case if quantity.shape else None), quantity.kind
            else:
                rows[name] = self.form(f"solutions/{name}")[0][1:], quantity.kind
        attributes = {name: self.attributes[name] for name in ("format", "fingerprint")}
        names = (*_CASE, *filter(self.has, [schema.INPUTS]))
        return Layout(attributes, {name: np.asarray(self.read(name)) for name in names}, {}, rows)

    def is_of(self, digest: str, case: Case | None) -> bool:
        """Whether it holds solutions of the case with this fingerprint.

        The first release chose the order and Γ by other rules. With the `case`, such a file is allowed them.
        """
        if self.attributes["fingerprint"] == digest or not (self.released and case):
            return bool(self.attributes["fingerprint"] == digest)
        method = case.method
        if getattr(method, "tolerance", None):
            method = replace(self.case.method, coupling=method.coupling)
        return self.is_of(fingerprint(replace(case, method=method, boundary=self.case.boundary)), None)

    def sizes(self, setting: int | None = None) -> dict[str, Any]:
        """The attributes of the setting with this number, or of the largest."""
        folder = "" if setting is None else folders(self.version, setting, 0)[0]
        with self._reading(folder):
            given = dict(self._file[folder].attrs) if folder else dict(self.attributes)
            if "cells" not in given:
                given["cells"] = self.form("mesh/region")[0][0]
            return {name: type(zero)(given[name]) for name, zero in schema.SETTING_ATTRIBUTES.items()}

    def setting(self, row: int) -> StoredSetting:
        """That of one solution. In format 1 all share one, which is there even if no solution is."""
        number, block = self.location[:2, row].tolist() if self.version > 1 else (0, 0)
        if number not in self._settings:
            folder, beside = folders(self.version, number, block)
            forms = {name: self.form(beside + name) for name in FIELDS[: 2 + self.has_fields]}
            fields = {name: (shape[1:], kind) for name, (shape, kind) in forms.items()}
            names = [f"mesh/{name}" for name in (*MESH.split(), *["frames"] * self.has_fields)]
            kept = self.has_fields or self.version == 1 or self.has(f"{folder}mesh")
            mesh = {name: self.form(folder + name) for name in names if kept}
            # A weak reference, so that the file closes as soon as nobody holds this object.
            read = partial(_read_in, weakref.proxy(self), folder)
            # Only the latest is kept: a sweep may have a mesh for each solution.
            self._settings = {number: StoredSetting(read, self.sizes(number), mesh, fields)}
        return self._settings[number]

    def coefficients(self, rows: slice, cells: Ints) -> Complexes:
        """(rows, cells, p) of the scattered field of one of `blocks`, in one or more ascending cells."""
        self.need_fields()
        span = cells if len(cells) <= _FEW_CELLS else slice(cells[0], cells[-1] + 1)
        each = (
            self.fields("coefficients", slice(row, row + 1), span)[0] for row in range(rows.start, rows.stop)
        )
        return np.stack([values if span is cells else values[cells - cells[0]] for values in each])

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
            values[at] = potentials.far_field(boundary, Helmholtz(kappa), *self._on_boundary(block), angles)
        return values

    def scattered(self, rows: range, points: Floats) -> Complexes:
        """(rows, points) at any points (n, 2); NaN inside an impenetrable obstacle."""
        located = lru_cache(1)(lambda setting: self._field(setting).sampler(points))
        values = np.empty((len(rows), len(points)), complex)
        for at, kappa, block in self._blocks(rows, len(points), in_cells=True):
            sampler = located(self.setting(block.start))
            values[at] = sampler.scattered(
                kappa, *self._on_boundary(block), partial(self.coefficients, block)
            )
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
        """Bounded runs of rows with one wavenumber and one block: their place in `rows`, κ, and the rows."""
        start = rows.start
        while start < rows.stop:
            sizes = self.setting(start).attributes
            each = max(width * (sizes["order"] + 1) ** (2 * in_cells), sizes["boundary_dofs"])
            ahead = slice(start, min(start + max(1, _BLOCK_VALUES // each), rows.stop))
            kappa, block = self.wavenumbers[ahead], self.location[1, ahead]
            stop = start + int(np.cumprod((kappa == kappa[0]) & (block == block[0])).sum())
            yield slice(start - rows.start, stop - rows.start), float(kappa[0]), slice(start, stop)
            start = stop

    def _on_boundary(self, block: slice) -> tuple[Complexes, Complexes]:
        boundary = self.setting(block.start).boundary
        return from_nodes(boundary, self.fields("trace", block), self.fields("flux", block))

    def _field(self, setting: StoredSetting) -> "Field":
        from distsolver.postprocess.field import Field

        if setting.field is None:
            mesh = setting.mesh if setting.has_mesh else self._any_mesh
            setting.field = Field(mesh, setting.frames, setting.order, setting.boundary)
        return setting.field

    @cached_property
    def _any_mesh(self) -> Mesh:
        """With no fields, a mesh only tells the points in an obstacle from those that have no value."""
        rows = np.unique(self.location[0], return_index=True)[1]
        kept, mesh = self._settings, next(each.mesh for each in map(self.setting, rows) if each.has_mesh)
        self._settings = kept
        return mesh


def _read_in(stored: Stored, folder: str, name: str, where: Any = ()) -> Any:
    return stored.read(folder + name, where)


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


def _version(path: Path, attributes: dict[str, Any]) -> int:
    version = attributes.get("format_version")
    if str(attributes.get("format")) != FORMAT or not isinstance(version, int | np.integer):
        raise NotAResult(
            f"{path} is an HDF5 file, but not a distsolver result. Name the file that a solve wrote."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this distsolver reads up to {FORMAT_VERSION}. "
            "Upgrade distsolver to read it."
        )
    return int(version)
