"""A result file, opened for reading. Internal: users get it wrapped in a `Result`."""

import json
import os
import weakref
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import h5py
import numpy as np

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.bem import potentials
from distsolver.bem.space import BoundarySpace
from distsolver.case.dump import case_from_dict
from distsolver.case.model import Case
from distsolver.errors import DistsolverError, InputError
from distsolver.geometry.arcs import Arcs
from distsolver.geometry.curve import Curve
from distsolver.mesh.mesh import Mesh
from distsolver.physics.incident import incident_field
from distsolver.store.files import Names
from distsolver.store.rows import from_nodes
from distsolver.store.schema import (
    COEFFICIENTS,
    FINISHED,
    FORMAT,
    FORMAT_VERSION,
    INDEX,
    Layout,
    read_layout,
    unpack_curves,
)

if TYPE_CHECKING:
    from distsolver.postprocess.field import Field

_BLOCK_VALUES = 1 << 22
_FEW_CELLS = 1000
_GROUPS = ("solutions", "mesh", "boundary", "curves", "sweep", "run")
_ATTRIBUTES = ("fingerprint", "order", "dofs", "boundary_dofs", "h", "curved")


class Stored:
    """Reads on demand. A *row* is a solution's place in this file, which may hold only a part of a sweep.

    HDF5 reads through our descriptor, so it takes no lock and stays with this file if the path is reused.
    """

    def __init__(self, path: str | os.PathLike[str], unfinished: bool = False) -> None:
        self.path = Path(path)
        with ExitStack() as stack:
            self._raw = stack.enter_context(_open(self.path))
            try:
                self._file = stack.enter_context(h5py.File(self._raw, "r"))
                self.attributes: dict[str, Any] = dict(self._file.attrs)
            except (OSError, ValueError, RuntimeError, KeyError, OverflowError) as error:
                fault = "is cut short" if "truncated" in str(error) else "is not an HDF5 file, or is damaged"
                raise InputError(
                    f"{path} {fault}. Name the .h5 file that a solve wrote, or copy it again."
                ) from error
            _check_format(self.path, self._file, self.attributes)
            self.resources = stack.pop_all()
        self.close = weakref.finalize(self, self.resources.close)
        if not unfinished and not self.read(FINISHED):
            self.close()
            raise InputError(
                f"{path} is from a run that has not finished. Finish it with `distsolver solve --resume`."
            )
        self.order = int(self.attributes["order"])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def file(self) -> h5py.File:
        self._need_open()
        return self._file

    @property
    def descriptor(self) -> int:
        self._need_open()
        return self._raw.fileno()

    def read(self, name: str, where: Any = ()) -> Any:
        """A dataset of docs/result-file.md, or the part of it that an h5py index selects."""
        try:
            return self.file[name][where]
        except (KeyError, OSError) as error:
            raise InputError(f"{self.path} is damaged: /{name} cannot be read ({error})") from error

    def run(self, name: str) -> Any:
        """One value under /run; None if an unfinished run has not written it."""
        try:
            return json.loads(self.read(f"run/{name}"))
        except ValueError:
            return None

    @cached_property
    def indices(self) -> Ints:
        """(rows,) each solution's place in the case's order, ascending."""
        return self.read(INDEX)

    @cached_property
    def wavenumbers(self) -> Floats:
        """(rows,)"""
        return self.read("solutions/wavenumber")

    @cached_property
    def angles(self) -> Floats:
        """(rows,) of incidence, in degrees; NaN with no plane wave."""
        return self.read("solutions/angle")

    @cached_property
    def solution_count(self) -> int:
        """How many solutions the whole case has."""
        return len(self.read("sweep/wavenumbers")) * len(self.read("sweep/angles"))

    @cached_property
    def layout(self) -> Layout:
        return read_layout(self.file)

    @cached_property
    def has_fields(self) -> bool:
        return COEFFICIENTS in self.file

    @cached_property
    def case(self) -> Case:
        return case_from_dict(json.loads(self.read("case")))

    @cached_property
    def curves(self) -> tuple[Curve, ...]:
        return unpack_curves(self.read)

    @cached_property
    def mesh(self) -> Mesh:
        edges, curve, tag, first, vertex, edge, region = (
            self.read(f"mesh/{name}").astype(np.int64)
            for name in (
                "edges",
                "edge_curve",
                "edge_tag",
                "first_side",
                "side_vertex",
                "side_edge",
                "region",
            )
        )
        vertices, parameters = self.read("mesh/vertices"), self.read("mesh/edge_parameters")
        offsets, curved = np.append(first, len(edge)), bool(self.attributes["curved"])
        return Mesh(
            vertices, edges, curve, parameters, tag, offsets, vertex, edge, region, self.curves, curved
        )

    @cached_property
    def frames(self) -> Floats:
        """(cells, 3, 2), see `cvem.polynomials`."""
        self._need_fields()
        return self.read("mesh/frames")

    @cached_property
    def boundary(self) -> BoundarySpace:
        ends, curve, parameters = (self.read(f"boundary/{name}") for name in ("ends", "curve", "parameters"))
        return BoundarySpace(Arcs(ends, curve.astype(np.int64), parameters, self.curves), self.order)

    @cached_property
    def field(self) -> "Field":
        from distsolver.postprocess.field import Field

        return Field(
            self.mesh, self.frames if self.has_fields else np.empty((0, 3, 2)), self.order, self.boundary
        )

    def coefficients(self, row: int, cells: Ints | None = None) -> Complexes:
        """(cells, p) of one solution's scattered field, in all cells or in these ascending ones."""
        self._need_fields()
        if cells is None:
            return self.read(COEFFICIENTS, row)
        if 0 < len(cells) <= _FEW_CELLS:
            return self.read(COEFFICIENTS, (row, cells))
        return self.read(COEFFICIENTS, row)[cells]

    def far_field(self, rows: range, angles: Floats) -> Complexes:
        """(rows, angles) at any angles (n,) in degrees."""
        values = np.empty((len(rows), len(angles)), complex)
        for at, kappa, block in self._blocks(rows, len(angles)) if len(angles) else ():
            values[at] = potentials.far_field(self.boundary, kappa, *self._on_boundary(block), angles)
        return values

    def scattered(self, rows: range, points: Floats) -> Complexes:
        """(rows, points) at any points (n, 2); NaN inside an impenetrable obstacle."""
        sampler = self.field.sampler(points)
        values = np.empty((len(rows), len(points)), complex)
        for at, kappa, block in self._blocks(rows, len(points) * (self.order + 1) ** 2):
            values[at] = sampler.scattered(kappa, *self._on_boundary(block), partial(self._in_cells, block))
        return values

    def incident(self, rows: range, points: Floats) -> Complexes:
        """(rows, points); not finite at a point source."""
        values = np.empty((len(rows), len(points)), complex)
        for at, kappa, block in self._blocks(rows, len(points)):
            with np.errstate(invalid="ignore"):
                values[at] = incident_field(self.case, kappa, self.angles[block].tolist(), points)
        return values

    def _blocks(self, rows: range, width: int) -> Iterator[tuple[slice, float, slice]]:
        """Bounded runs of consecutive rows with one wavenumber: their place in `rows`, κ, and in the file."""
        most = max(1, _BLOCK_VALUES // max(width, self.boundary.flux_size))
        start = rows.start
        while start < rows.stop:
            ahead = self.wavenumbers[start : min(start + most, rows.stop)]
            stop = start + int(np.cumprod(ahead == ahead[0]).sum())
            yield slice(start - rows.start, stop - rows.start), float(ahead[0]), slice(start, stop)
            start = stop

    def _on_boundary(self, block: slice) -> tuple[Complexes, Complexes]:
        return from_nodes(
            self.boundary, self.read("solutions/trace", block), self.read("solutions/flux", block)
        )

    def _in_cells(self, block: slice, cells: Ints) -> Complexes:
        return np.stack([self.coefficients(row, cells) for row in range(block.start, block.stop)])

    def _need_open(self) -> None:
        if not self.close.alive:
            raise DistsolverError("this result has been closed: load or solve it again")

    def _need_fields(self) -> None:
        if not self.has_fields:
            raise InputError(
                f"{self.path} holds no field inside the artificial boundary, because output.fields is false. "
                "Solve again with output.fields = true, or list the points under output.probes."
            )


def _open(path: Path) -> Any:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the .h5 file that a solve wrote.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Name the .h5 file that a solve wrote.")
    try:
        return path.open("rb")
    except OSError as error:
        names = Names.of(path)
        unfinished = os.path.exists(names.partial) or os.path.exists(names.groups)
        cure = (
            " Its run has not finished; if it has stopped, solve again with --resume." if unfinished else ""
        )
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
    missing = [name for name in _GROUPS if name not in file]
    missing += [name for name in _ATTRIBUTES if name not in attributes]
    if missing:
        raise InputError(f"{path} is damaged: it lacks {missing[0]!r}. Copy it again, or solve again.")
