"""The field in the mesh as a VTKHDF unstructured grid, for ParaView. A sweep becomes time steps."""

from collections.abc import Iterator

import h5py
import numpy as np

from distsolver.arrays import Floats
from distsolver.case.values import PathLike
from distsolver.cvem.polynomials import legendre_products, to_frame
from distsolver.errors import InputError
from distsolver.export.facets import Facets, Webs
from distsolver.export.outputs import replacing
from distsolver.export.spreadsheet import complex_columns
from distsolver.store.schema import COEFFICIENTS
from distsolver.store.stored import Stored

MOST_SWEEP_BYTES = 10 * 10**9

_TRIANGLE, _QUADRILATERAL = 5, 9
_ARRAYS = [f"{kind}_{part}" for kind in ("total", "scattered") for part in ("real", "imag", "magnitude")]


def write_vtkhdf(stored: Stored, rows: range, path: PathLike) -> None:
    frames = stored.frames
    webs = Webs(stored.mesh, stored.order)
    size = 8 * len(_ARRAYS) * webs.point_count * len(rows)
    if len(rows) > 1 and size > MOST_SWEEP_BYTES:
        raise InputError(
            f"the {len(rows):,} solutions of {stored.path} would take {size / 1e9:,.0f} GB in {path}. "
            "Export one at a time with --solution N."
        )
    with replacing(path) as raw, h5py.File(raw, "w") as file:
        grid = _lay_out(file, webs, len(rows))
        _label(grid, stored, rows, webs.point_count)
        first_point = first_facet = first_corner = 0
        for facets in webs.chunks():
            _put(grid["Points"], first_point, np.pad(facets.points, ((0, 0), (0, 1))))
            for kind, corners in (_TRIANGLE, facets.triangles), (_QUADRILATERAL, facets.quadrilaterals):
                count, cells = len(corners), facets.cells[corners[:, 0]]
                ends = first_corner + corners.shape[1] * np.arange(1, count + 1)
                _put(grid["Connectivity"], first_corner, first_point + corners.ravel())
                _put(grid["Offsets"], first_facet + 1, ends)
                _put(grid["Types"], first_facet, np.full(count, kind, np.uint8))
                _put(grid["CellData/cell"], first_facet, cells)
                _put(grid["CellData/region"], first_facet, stored.mesh.region[cells] + 1)
                first_facet, first_corner = first_facet + count, first_corner + corners.size
            for step, arrays in enumerate(_values(stored, frames, rows, facets)):
                for name, values in arrays.items():
                    _put(grid["PointData"][name], step * webs.point_count + first_point, values)
            first_point += len(facets.points)


def _put(dataset: h5py.Dataset, start: int, values: Floats) -> None:
    if len(values):
        dataset[start : start + len(values)] = values


def _values(stored: Stored, frames: Floats, rows: range, facets: Facets) -> Iterator[dict[str, Floats]]:
    """The point arrays of each solution. Only the coefficients of these facets' cells are read."""
    cells = slice(int(facets.cells.min()), int(facets.cells.max()) + 1)
    basis = legendre_products(stored.order, to_frame(frames[facets.cells], facets.points[:, None])[:, 0])
    for row in rows:
        coefficients = stored.read(COEFFICIENTS, (row, cells))[facets.cells - cells.start]
        scattered = np.einsum("np,np->n", basis, coefficients)
        total = scattered + stored.incident(range(row, row + 1), facets.points)[0]
        # At a point source: ParaView leaves NaN out of a colour range, but not infinity.
        total[~np.isfinite(total)] = complex(np.nan, np.nan)
        yield complex_columns("total_", total) | complex_columns("scattered_", scattered)


def _lay_out(file: h5py.File, webs: Webs, steps: int) -> h5py.Group:
    grid = file.create_group("VTKHDF")
    # The reader takes only fixed-length ASCII with no padding. Version 1 opens in more releases of ParaView.
    grid.attrs["Type"] = np.bytes_(b"UnstructuredGrid")
    grid.attrs["Version"] = np.array([1 if steps == 1 else 2, 0], np.int64)
    facets = webs.triangle_count + webs.quadrilateral_count
    corners = 3 * webs.triangle_count + 4 * webs.quadrilateral_count
    for name, count in ("Points", webs.point_count), ("Cells", facets), ("ConnectivityIds", corners):
        grid[f"NumberOf{name}"] = np.array([count], np.int64)
    grid.create_dataset("Points", (webs.point_count, 3), "f8")
    grid.create_dataset("Connectivity", (corners,), "i8")
    grid.create_dataset("Offsets", (facets + 1,), "i8")[0] = 0
    grid.create_dataset("Types", (facets,), "u1")
    grid.create_dataset("CellData/cell", (facets,), "i8")
    grid.create_dataset("CellData/region", (facets,), "i4")
    for name in _ARRAYS:
        grid.create_dataset(f"PointData/{name}", (steps * webs.point_count,), "f8")
    grid["PointData"].attrs["Scalars"] = np.bytes_(b"total_real")
    return grid


def _label(grid: h5py.Group, stored: Stored, rows: range, point_count: int) -> None:
    """Name each solution's wave and, in a sweep, say where its arrays start. All steps share the geometry."""
    waves = {"wavenumber": stored.wavenumbers}
    if stored.case.angles != (None,):
        waves["incident_angle"] = stored.angles
    for name, values in waves.items():
        grid[f"FieldData/{name}"] = values[rows.start : rows.stop]
    if len(rows) == 1:
        return
    steps, numbers = grid.create_group("Steps"), np.arange(len(rows), dtype=np.int64)
    steps.attrs["NSteps"] = len(rows)
    steps["Values"] = np.array(rows, float)
    steps["NumberOfParts"] = np.ones_like(numbers)
    for name in ("PartOffsets", "PointOffsets", "CellDataOffsets/cell", "CellDataOffsets/region"):
        steps[name] = np.zeros_like(numbers)
    for name in ("CellOffsets", "ConnectivityIdOffsets"):
        steps[name] = np.zeros_like(numbers)[:, None]
    for name in _ARRAYS:
        steps[f"PointDataOffsets/{name}"] = numbers * point_count
    for name in waves:
        steps[f"FieldDataOffsets/{name}"] = numbers
        steps[f"FieldDataSizes/{name}"] = np.ones((len(rows), 2), np.int64)
