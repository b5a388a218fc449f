"""What a result file holds. docs/result-file.md is the reference; a released layout is never changed."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from distsolver.arrays import offsets_of
from distsolver.case.dump import case_to_dict, fingerprint
from distsolver.cvem.polynomials import dimension
from distsolver.geometry.curve import Curve
from distsolver.postprocess.records import Setting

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
# Not solver.max_iterations, which a resumed run may raise.
HISTORY = 512

Shapes = dict[str, tuple[tuple[int, ...], Any]]


@dataclass(frozen=True, eq=False)
class Layout:
    """A file's root attributes, its small datasets whole, and the shapes and types of the others.

    mesh: the datasets with a row for each vertex, edge, cell or side. solution: one solution's row of each.
    """

    attributes: dict[str, Any]
    small: dict[str, NDArray[Any]]
    mesh: Shapes
    solution: Shapes

    def shapes(self, count: int) -> Shapes:
        """Every dataset of a file with `count` solutions."""
        shapes: Shapes = {f"run/{name}": ((), f"S{size}") for name, size in RUN_TEXTS.items()}
        shapes |= {FINISHED: ((), "u1"), DONE: ((count,), "u1"), INDEX: ((count,), "<i8")}
        shapes |= {name: (values.shape, values.dtype) for name, values in self.small.items()}
        rows = {name: ((count, *shape), kind) for name, (shape, kind) in self.solution.items()}
        return shapes | self.mesh | rows


def layout_of(setting: Setting) -> Layout:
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
    angles, probes = case.output.far_field_angles, case.output.probe_points
    small = {
        "case": np.array(json.dumps(case_to_dict(case)).encode()),
        "sweep/wavenumbers": np.array(case.wavenumbers, "<f8"),
        "sweep/angles": np.array(case.angles, "<f8"),
        "far_field_angles": np.array(angles, "<f8"),
        "probe_points": np.array(probes, "<f8").reshape(-1, 2),
        "boundary/ends": np.array(boundary.arcs.ends, "<f8"),
        "boundary/curve": np.array(boundary.arcs.curve, "<i4"),
        "boundary/parameters": np.array(boundary.arcs.parameters, "<f8"),
        **_pack_curves(setting.part.mesh.curves),
    }
    number = "<i4" if totals.sides < 2**31 else "<i8"
    mesh: Shapes = {
        "mesh/vertices": ((totals.vertices, 2), "<f8"),
        "mesh/edges": ((totals.edges, 2), number),
        "mesh/edge_curve": ((totals.edges,), "<i4"),
        "mesh/edge_parameters": ((totals.edges, 2), "<f8"),
        "mesh/edge_tag": ((totals.edges,), "<i4"),
        "mesh/first_side": ((totals.cells,), number),
        "mesh/region": ((totals.cells,), "<i4"),
        "mesh/side_vertex": ((totals.sides,), number),
        "mesh/side_edge": ((totals.sides,), number),
    }
    on_boundary = len(boundary.arcs), setting.order + 1
    solution: Shapes = {
        "solutions/wavenumber": ((), "<f8"),
        "solutions/angle": ((), "<f8"),
        "solutions/iterations": ((), "<i8"),
        "solutions/residual": ((), "<f8"),
        "solutions/residual_history": ((HISTORY,), "<f8"),
        "solutions/errors": ((2,), "<f8"),
        "solutions/cross_sections": ((3,), "<f8"),
        "solutions/energy_balance": ((), "<f8"),
        "solutions/far_field": ((len(angles),), "<c16"),
        "solutions/probes_scattered": ((len(probes),), "<c16"),
        "solutions/probes_total": ((len(probes),), "<c16"),
        "solutions/trace": (on_boundary, "<c16"),
        "solutions/flux": (on_boundary, "<c16"),
    }
    if case.output.fields:
        mesh["mesh/frames"] = ((totals.cells, 3, 2), "<f8")
        solution[COEFFICIENTS] = ((totals.cells, dimension(setting.order)), "<c16")
    return Layout(attributes, small, mesh, solution)


def read_layout(file: h5py.File) -> Layout:
    curves, boundary, sweep, mesh, solutions = (
        {f"{group}/{name}": data for name, data in file[group].items()}
        for group in ("curves", "boundary", "sweep", "mesh", "solutions")
    )
    small = ["case", "far_field_angles", "probe_points", *sweep, *boundary, *curves]
    return Layout(
        dict(file.attrs),
        {name: np.asarray(file[name][()]) for name in small},
        {name: (data.shape, data.dtype) for name, data in mesh.items()},
        {name: (data.shape[1:], data.dtype) for name, data in solutions.items() if name not in (DONE, INDEX)},
    )


def run_texts(run: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """The datasets under /run for these values. A list too long for its place loses its end."""
    texts = {}
    for name, value in run.items():
        text = json.dumps(value, separators=(",", ":"))
        while len(text) > RUN_TEXTS[name]:
            value = value[: len(value) * RUN_TEXTS[name] // len(text)]
            text = json.dumps(value, separators=(",", ":"))
        texts[f"run/{name}"] = np.array(text.encode())
    return texts


def _pack_curves(curves: Sequence[Curve]) -> dict[str, NDArray[Any]]:
    pieces = np.array([curve.coefficients.shape[0] for curve in curves], "<i8")
    degree = np.array([curve.coefficients.shape[1] - 1 for curve in curves], "<i8")
    breaks = [np.empty(0), *(curve.breaks for curve in curves)]
    series = [np.empty((0, 2)), *(curve.coefficients.reshape(-1, 2) for curve in curves)]
    return {
        "curves/pieces": pieces,
        "curves/degree": degree,
        "curves/breaks": np.concatenate(breaks).astype("<f8"),
        "curves/coefficients": np.concatenate(series).astype("<f8"),
    }


def unpack_curves(read: Callable[[str], NDArray[Any]]) -> tuple[Curve, ...]:
    pieces, degree = read("curves/pieces"), read("curves/degree")
    breaks = np.split(read("curves/breaks"), offsets_of(pieces + 1)[1:])
    series = np.split(read("curves/coefficients"), offsets_of(pieces * (degree + 1))[1:])
    return tuple(Curve(breaks[i], series[i].reshape(count, -1, 2)) for i, count in enumerate(pieces))
