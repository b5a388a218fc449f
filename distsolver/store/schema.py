"""What a result file holds. docs/result-file.md is the reference; a released layout is never changed."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsolver.arrays import Complexes, Floats, Ints, ranges
from distsolver.case.dump import case_to_dict, fingerprint
from distsolver.cvem.polynomials import dimension
from distsolver.geometry.curve import Curve
from distsolver.postprocess.records import Setting, Solutions

FORMAT = "distsolver result"
FORMAT_VERSION = 1
COEFFICIENTS = "solutions/coefficients"
DONE = "solutions/done"
INDEX = "solutions/index"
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

Shapes = dict[str, tuple[tuple[int, ...], Any]]


class Quantity(NamedTuple):
    """A dataset under /solutions that has a row for each solution, and that all ranks hold alike.

    shape: of a row; by default a number, or one for each label. Rows of those two kinds are in the summary.
    rows: its rows (b, ...) for a block of solutions; by default the block's attribute of the same name.
    added: released files lack it. It then reads as NaN, and they resume and merge without it.
    """

    kind: str = "<f8"
    labels: tuple[str, ...] = ()
    shape: Callable[[Setting], tuple[int, ...]] | None = None
    rows: Callable[[Setting, Solutions], Any] | None = None
    added: bool = False

    def row_shape(self, setting: Setting) -> tuple[int, ...]:
        return self.shape(setting) if self.shape else (len(self.labels),) * bool(self.labels)


def _waves(setting: Setting, block: Solutions) -> Floats:
    """(2, b) the wavenumbers and the angles."""
    wavenumbers, angles = setting.case.wavenumbers, setting.case.angles
    return np.array(
        [(wavenumbers[i // len(angles)], angles[i % len(angles)]) for i in block.indices], float
    ).T


def _histories(_: Setting, block: Solutions) -> Floats:
    rows = np.full((len(block.indices), HISTORY), np.nan)
    for row, history in zip(rows, block.histories, strict=True):
        kept = np.concatenate([history[:-1][: HISTORY - 1], history[-1:]])
        row[: len(kept)] = kept
    return rows


def _on_boundary(name: str) -> Quantity:
    """Values at each edge's nodes, which unlike coefficients mean the same whatever the basis."""

    def rows(setting: Setting, block: Solutions) -> Complexes:
        functions = getattr(block, name)
        return (setting.boundary.nodal_values[:, : functions.shape[1]] @ functions.T).T

    return Quantity("<c16", shape=lambda setting: (len(setting.boundary.arcs), setting.order + 1), rows=rows)


_AT_PROBES = Quantity("<c16", shape=lambda setting: (len(setting.case.output.probes),))

QUANTITIES = {
    "wavenumber": Quantity(rows=lambda *run: _waves(*run)[0]),
    "angle": Quantity(rows=lambda *run: _waves(*run)[1]),
    "iterations": Quantity("<i8"),
    "residual": Quantity(rows=lambda _, block: block.residuals),
    "residual_history": Quantity(shape=lambda _: (HISTORY,), rows=_histories),
    "errors": Quantity(labels=("l2", "h1")),
    "cross_sections": Quantity(labels=("scattering", "extinction", "absorption")),
    "energy_balance": Quantity(),
    "far_field": Quantity("<c16", shape=lambda setting: setting.case.output.far_field_angles.shape),
    "probes_scattered": _AT_PROBES,
    "probes_total": _AT_PROBES,
    "trace": _on_boundary("trace"),
    "flux": _on_boundary("flux"),
}
"""A new quantity is a line here: writing, resuming, merging and the summary follow this table."""


def solution_rows(setting: Setting, block: Solutions) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, quantity in QUANTITIES.items():
        rows = quantity.rows(setting, block) if quantity.rows else getattr(block, name)
        yield f"solutions/{name}", np.asarray(rows)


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


@dataclass(frozen=True, eq=False)
class Layout:
    """A file's root attributes, its small datasets whole, and the shapes and types of the others.

    mesh: the datasets with a row for each vertex, edge, cell or side. solution: one solution's row of each.
    """

    attributes: dict[str, Any]
    small: dict[str, NDArray[Any]]
    mesh: Shapes
    solution: Shapes

    @classmethod
    def of(cls, setting: Setting, rows: MeshRows) -> "Layout":
        case, totals, boundary = setting.case, setting.part.totals, setting.boundary
        attributes = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "fingerprint": fingerprint(case),
            "order": setting.order,
            "dofs": totals.dofs(setting.order),
            "boundary_dofs": boundary.flux_size,
            "h": float(setting.h),
            "curved": int(setting.part.mesh.curved),
        }
        small = {
            "case": np.array(json.dumps(case_to_dict(case)).encode()),
            "sweep/wavenumbers": np.array(case.wavenumbers, "<f8"),
            "sweep/angles": np.array(case.angles, "<f8"),
            "far_field_angles": np.array(case.output.far_field_angles, "<f8"),
            "probe_points": np.array(case.output.probe_points, "<f8"),
            "boundary/ends": np.array(boundary.arcs.ends, "<f8"),
            "boundary/curve": np.array(boundary.arcs.curve, "<i4"),
            "boundary/parameters": np.array(boundary.arcs.parameters, "<f8"),
            **_curve_datasets(setting.part.mesh.curves),
        }
        mesh: Shapes = {
            name: ((total, *values.shape[1:]), values.dtype)
            for _, total, datasets in rows
            for name, values in datasets.items()
        }
        solution = {f"solutions/{name}": (q.row_shape(setting), q.kind) for name, q in QUANTITIES.items()}
        if case.output.fields:
            solution[COEFFICIENTS] = ((totals.cells, dimension(setting.order)), "<c16")
        return cls(attributes, small, mesh, solution)

    def shapes(self, count: int) -> Shapes:
        """Every dataset of a file with `count` solutions."""
        shapes: Shapes = {f"run/{name}": ((), f"S{size}") for name, size in RUN_TEXTS.items()}
        shapes |= {FINISHED: ((), "u1"), DONE: ((count,), "u1"), INDEX: ((count,), "<i8")}
        shapes |= {name: (values.shape, values.dtype) for name, values in self.small.items()}
        rows = {name: ((count, *shape), kind) for name, (shape, kind) in self.solution.items()}
        return shapes | self.mesh | rows

    def difference(self, other: "Layout") -> str | None:
        """What differs, "case" or "mesh", as far as fingerprints and sizes tell; or None."""
        if self.attributes["fingerprint"] != other.attributes["fingerprint"]:
            return "case"
        mine, theirs = self.mesh | self.solution, other.mesh | other.solution
        return "mesh" if any(mine[name][0] != theirs[name][0] for name in mine.keys() & theirs) else None


def chunks(values: Any, start: int = 0, within: tuple[int, ...] = ()) -> Iterator[tuple[int, tuple]]:
    """Bounded runs of the rows of `values[within]`, an array or a dataset.

    Each is the number of its first element, counted from `start`, and its index into `values`.
    """
    count, *inner = values.shape[len(within) :]
    size = int(np.prod(inner))
    step = max(1, CHUNK_BYTES // max(1, size * values.dtype.itemsize))
    for first in range(0, count, step):
        yield start + first * size, (*within, slice(first, first + step))


def _curve_datasets(curves: Sequence[Curve]) -> dict[str, NDArray[Any]]:
    series = [curve.coefficients for curve in curves]
    return {
        "curves/pieces": np.array([each.shape[0] for each in series], "<i8"),
        "curves/degree": np.array([each.shape[1] - 1 for each in series], "<i8"),
        "curves/breaks": np.concatenate([np.empty(0), *(curve.breaks for curve in curves)]),
        "curves/coefficients": np.concatenate([np.empty((0, 2)), *(each.reshape(-1, 2) for each in series)]),
    }
