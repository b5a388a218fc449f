"""What a result file holds. docs/result-file.md is the reference; a released layout is never changed."""

import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsolver.arrays import Floats, Ints, ranges
from distsolver.case.dump import case_to_dict, fingerprint
from distsolver.case.model import Case
from distsolver.cvem.polynomials import dimension
from distsolver.exterior.choose import order_count
from distsolver.frozen import frozen
from distsolver.geometry.curve import Curve
from distsolver.postprocess.records import Setting, Solutions

FORMAT = "distsolver result"
FORMAT_VERSION = 2  # The latest. A file whose solutions share one setting has format 1.
CHECKSUMS = "run/checksums"
DONE = "solutions/done"
INDEX = "solutions/index"
INPUTS = "run/inputs"
SURFACE = "surface_points"
FINISHED = "run/finished"
# Bytes for each JSON text under /run. They are reserved, so that ending a run changes no HDF5 metadata.
RUN_TEXTS = {
    "backend": 64,
    "ranks": 64,
    "seconds": 1024,
    "versions": 1024,
    "peak_memory_mb": 32768,
    "warnings": 16384,
}
HISTORY = 512  # Not solver.max_iterations, which a resumed run may raise.
CHUNK_BYTES = 1 << 22  # The most that is copied or sent at once.
SETTING_ATTRIBUTES = {"order": 0, "cells": 0, "dofs": 0, "boundary_dofs": 0, "h": 0.0, "curved": 1}
LOCATION = ("setting", "block", "place")  # In format 2, the columns that lead to a solution's fields.
FIELDS = ("trace", "flux", "coefficients")  # What has a shape that depends on the setting.

Shapes = dict[str, tuple[tuple[int, ...], Any]]


class Quantity(NamedTuple):
    """A dataset under /solutions that has a row for each solution, and that all ranks hold alike.

    shape: of a row; by default a number, or one for each label. Rows of those two kinds are in the summary.
    rows: its rows (b, ...) for a block of solutions; by default the block's attribute of the same name.
    added: files of the first release lack it. It then reads as NaN, and they resume without it.
    """

    kind: str = "<f8"
    labels: tuple[str, ...] = ()
    shape: Callable[[Case], tuple[int, ...]] | None = None
    rows: Callable[[Case, Solutions], Any] | None = None
    added: bool = False

    def row_shape(self, case: Any) -> tuple[int, ...]:
        return self.shape(case) if self.shape else (len(self.labels),) * bool(self.labels)


def _waves(case: Case, block: Solutions) -> Floats:
    """(2, b) the wavenumbers and the angles."""
    pairs = (divmod(index, len(case.angles)) for index in block.indices)
    return np.array([(case.wavenumbers[wave], case.angles[angle]) for wave, angle in pairs], float).T


def _histories(_: Case, block: Solutions) -> Floats:
    rows = np.full((len(block.indices), HISTORY), np.nan)
    for row, history in zip(rows, block.histories, strict=True):
        kept = np.concatenate([history[:-1][: HISTORY - 1], history[-1:]])
        row[: len(kept)] = kept
    return rows


def _of_orders(name: str) -> Callable[[Case, Solutions], Any]:
    return lambda _, block: getattr(block.orders, name, None)


def _surface_points(case: Case) -> Floats:
    return getattr(case.output.surface, "points", np.empty(0))


_AT_PROBES = Quantity("<c16", shape=lambda case: (len(case.output.probes),))

QUANTITIES = {
    "wavenumber": Quantity(rows=lambda *run: _waves(*run)[0]),
    "angle": Quantity(rows=lambda *run: _waves(*run)[1]),
    "iterations": Quantity("<i8"),
    "residual": Quantity(rows=lambda _, block: block.residuals),
    "residual_history": Quantity(shape=lambda _: (HISTORY,), rows=_histories),
    "error_estimate": Quantity(rows=lambda _, block: block.error_estimates, added=True),
    "errors": Quantity(labels=("l2", "h1")),
    "cross_sections": Quantity(labels=("scattering", "extinction", "absorption")),
    "energy_balance": Quantity(),
    "far_field": Quantity("<c16", shape=lambda case: case.output.far_field_angles.shape),
    "probes_scattered": _AT_PROBES,
    "probes_total": _AT_PROBES,
    "absorption_by_body": Quantity(shape=lambda case: (len(case.obstacles),), added=True),
    "surface": Quantity("<c16", shape=lambda case: (len(_surface_points(case)), 2), added=True),
    "power": Quantity(labels=("reflected", "transmitted", "absorbed"), rows=_of_orders("power"), added=True),
    "orders": Quantity(shape=lambda case: (order_count(case), 3), rows=_of_orders("shares"), added=True),
    "order_amplitudes": Quantity(
        "<c16", shape=lambda case: (order_count(case), 2), rows=_of_orders("amplitudes"), added=True
    ),
}
"""A new quantity is a line here: writing, resuming, merging and the summary follow this table."""


def solution_rows(setting: Setting, block: Solutions) -> Iterator[tuple[str, NDArray[Any]]]:
    """All but the coefficients. A quantity that is None does not apply to any of the block."""
    for name, quantity in QUANTITIES.items():
        rows = quantity.rows(setting.case, block) if quantity.rows else getattr(block, name)
        yield (
            name,
            np.full((len(block.indices), *quantity.row_shape(setting.case)), np.nan)
            if rows is None
            else rows,
        )
    # Values at each edge's nodes, which unlike coefficients mean the same whatever the basis.
    for name, functions in ("trace", block.trace), ("flux", block.flux):
        yield name, (setting.boundary.nodal_values[:, : functions.shape[1]] @ functions.T).T


MeshRows = list[tuple[Ints, int, dict[str, NDArray[Any]]]]
"""For vertices, edges, sides and cells in turn: a rank's global ids, their total, and its rows by dataset."""


def mesh_rows(setting: Setting) -> MeshRows:
    part, mesh, totals = setting.part, setting.part.mesh, setting.part.totals
    number = "<i4" if totals.sides < 2**31 else "<i8"
    vertex_ids = part.vertex_ids.astype(number)
    edges = {
        "mesh/edges": vertex_ids[mesh.edges],
        "mesh/edge_curve": mesh.edge_curve.astype("<i4"),
        "mesh/edge_parameters": np.asarray(mesh.edge_parameters, "<f8"),
        "mesh/edge_tag": mesh.edge_tag.astype("<i4"),
    }
    sides = {
        "mesh/side_vertex": vertex_ids[mesh.side_vertex],
        "mesh/side_edge": part.edge_ids.astype(number)[mesh.side_edge],
    }
    cells = {"mesh/first_side": part.first_side.astype(number), "mesh/region": mesh.region.astype("<i4")}
    if setting.case.output.fields:
        cells["mesh/frames"] = np.asarray(setting.frames, "<f8")
    return [
        (part.vertex_ids, totals.vertices, {"mesh/vertices": np.asarray(mesh.vertices, "<f8")}),
        (part.edge_ids, totals.edges, edges),
        (ranges(part.first_side, mesh.side_counts), totals.sides, sides),
        (part.cell_ids, totals.cells, cells),
    ]


@frozen
class Layout:
    """What a case, or a setting, puts in a file: attributes, small datasets whole, and the forms of others.

    mesh: the datasets with a row for each vertex, edge, cell or side. rows: one solution's row of each.
    """

    attributes: dict[str, Any]
    small: dict[str, NDArray[Any]]
    mesh: Shapes
    rows: Shapes

    @classmethod
    def of_case(cls, case: Case) -> "Layout":
        small = {
            "case": np.array(json.dumps(case_to_dict(case)).encode()),
            INPUTS: np.array(json.dumps([str(each.absolute()) for each in input_files(case)]).encode()),
            "sweep/wavenumbers": np.array(case.wavenumbers, "<f8"),
            "sweep/angles": np.array(case.angles, "<f8"),
            "far_field_angles": np.array(case.output.far_field_angles, "<f8"),
            "probe_points": np.array(case.output.probe_points, "<f8"),
        }
        if case.output.surface:
            small[SURFACE] = np.array(_surface_points(case), "<f8")
        rows = {name: (quantity.row_shape(case), quantity.kind) for name, quantity in QUANTITIES.items()}
        return cls({"format": FORMAT, "fingerprint": fingerprint(case)}, small, {}, rows)

    @classmethod
    def of_setting(cls, setting: Setting, mesh: MeshRows) -> "Layout":
        totals, boundary = setting.part.totals, setting.boundary
        attributes = {
            "order": setting.order,
            "cells": totals.cells,
            "dofs": totals.dofs(setting.order),
            "boundary_dofs": boundary.flux_size,
            "h": float(setting.h),
            "curved": int(setting.part.mesh.curved),
        }
        small = {
            "boundary/ends": np.array(boundary.arcs.ends, "<f8"),
            "boundary/curve": np.array(boundary.arcs.curve, "<i4"),
            "boundary/parameters": np.array(boundary.arcs.parameters, "<f8"),
            **_curve_datasets(setting.part.mesh.curves),
        }
        shapes: Shapes = {
            name: ((total, *values.shape[1:]), values.dtype)
            for _, total, datasets in mesh
            for name, values in datasets.items()
        }
        rows: Shapes = dict.fromkeys(("trace", "flux"), ((len(boundary.arcs), setting.order + 1), "<c16"))
        if setting.case.output.fields:
            rows["coefficients"] = ((totals.cells, dimension(setting.order)), "<c16")
        return cls(attributes, small, shapes, rows)

    @property
    def shapes(self) -> Shapes:
        return {name: (values.shape, values.dtype) for name, values in self.small.items()} | self.mesh

    @property
    def checksum(self) -> int:
        """Of the small datasets, and of the attributes that are numbers."""
        numbers = [value for value in self.attributes.values() if not isinstance(value, str)]
        return checksum(np.array(numbers, float), *self.small.values())

    def row_shapes(self, count: int, folder: str = "") -> Shapes:
        return {folder + name: ((count, *shape), kind) for name, (shape, kind) in self.rows.items()}

    def sized_like(self, other: "Layout") -> bool:
        sizes = [{name: form[0] for name, form in (each.mesh | each.rows).items()} for each in (self, other)]
        return sizes[0] == sizes[1]


def input_files(case: Case) -> Iterator[Path]:
    """The case file, the files that its keys name, and those that they include."""
    yield from filter(None, [case.path])
    for name, table in case.tables():
        named = (
            getattr(value, "table", value)
            for key, value in vars(table).items()
            if (name, key) != ("output", "file")
        )
        yield from (each for each in named if isinstance(each, Path))
    if case.mesh.file and case.mesh.file.suffix.lower() == ".geo":
        from distsolver.readers.geo_script import included_files

        yield from included_files(case.mesh.file)


def file_shapes(case: Layout, setting: Layout | None, count: int) -> Shapes:
    """The datasets of a new file for `count` solutions: of format 1 with its one setting, or of format 2."""
    location = () if setting else LOCATION
    summed = [(name, "<u8") for name in ("case", "mesh", *location, *case.rows, *FIELDS)]
    shapes: Shapes = {f"run/{name}": ((), f"S{size}") for name, size in RUN_TEXTS.items()}
    shapes |= {FINISHED: ((), "u1"), CHECKSUMS: ((count,), summed), DONE: ((count,), "u1")}
    shapes |= {f"solutions/{name}": ((count,), "<i8") for name in ("index", *location)}
    for layout in filter(None, (case, setting)):
        shapes |= layout.shapes | layout.row_shapes(count, "solutions/")
    return shapes


def folders(version: int, setting: int, block: int) -> tuple[str, str]:
    """Where a solution's setting is, and where its fields are."""
    return ("", "solutions/") if version == 1 else (f"settings/{setting}/", f"blocks/{block}/")


def row_checksums(rows: NDArray[Any]) -> NDArray[np.uint64]:
    """(n,) the sums of the words of n rows, modulo 2⁶⁴. Those of pieces add up, in any order."""
    word = 1 if rows.dtype.kind == "S" else min(rows.dtype.itemsize, 8)
    flat = np.ascontiguousarray(rows).reshape(len(rows), rows[:1].size)
    return flat.view(f"<u{word}").sum(axis=1, dtype=np.uint64)


def checksum(*arrays: NDArray[Any]) -> int:
    return sum(int(row_checksums(each[None])[0]) for each in arrays) % 2**64


def chunks(shape: tuple[int, ...], kind: Any, start: int = 0) -> Iterator[tuple[int, slice]]:
    """Bounded runs of the rows of an array, each after the number of its first element, from `start`."""
    size = int(np.prod(shape[1:]))
    step = max(1, CHUNK_BYTES // max(1, size * np.dtype(kind).itemsize))
    for first in range(0, shape[0], step):
        yield start + first * size, slice(first, min(first + step, shape[0]))


def _curve_datasets(curves: Sequence[Curve]) -> dict[str, NDArray[Any]]:
    series = [curve.coefficients for curve in curves]
    return {
        "curves/pieces": np.array([each.shape[0] for each in series], "<i8"),
        "curves/degree": np.array([each.shape[1] - 1 for each in series], "<i8"),
        "curves/breaks": np.concatenate([np.empty(0), *(curve.breaks for curve in curves)]),
        "curves/coefficients": np.concatenate([np.empty((0, 2)), *(each.reshape(-1, 2) for each in series)]),
    }
