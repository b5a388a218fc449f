"""The field in the mesh as a VTKHDF unstructured grid, for ParaView. A sweep becomes time steps."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from distsolver.arrays import Floats
from distsolver.case.values import PathLike
from distsolver.cvem.polynomials import legendre_products, to_frame
from distsolver.errors import InputError
from distsolver.export.facets import Facets, Webs
from distsolver.export.spreadsheet import complex_columns
from distsolver.store.files import replacing
from distsolver.store.hdf5 import Places
from distsolver.store.schema import Shapes
from distsolver.store.stored import Stored

MOST_SWEEP_BYTES = 10 * 10**9

_TRIANGLE, _QUADRILATERAL = 5, 9
_ARRAYS = [f"{kind}_{part}" for kind in ("total", "scattered") for part in ("real", "imag", "magnitude")]


def write_vtkhdf(stored: Stored, rows: range, path: PathLike) -> None:
    """All steps share one grid, that of the first solution."""
    stored.need_fields()
    on = stored.setting(rows.start)
    webs = Webs(on.mesh, on.order)
    size = 8 * len(_ARRAYS) * webs.point_count * len(rows)
    if len(rows) > 1 and size > MOST_SWEEP_BYTES:
        raise InputError(
            f"the {len(rows):,} solutions of {stored.path} would take {size / 1e9:,.0f} GB in {path}. "
            "Export one at a time with --solution N."
        )
    with replacing(path) as file:
        grid, point, facet, corner = _lay_out(file.fileno(), webs, stored, rows), 0, 0, 0
        for facets in webs.chunks():
            grid.put("VTKHDF/Points", 3 * point, np.pad(facets.points, ((0, 0), (0, 1))))
            for kind, corners in (_TRIANGLE, facets.triangles), (_QUADRILATERAL, facets.quadrilaterals):
                count, cells = len(corners), facets.cells[corners[:, 0]]
                grid.put("VTKHDF/Connectivity", corner, point + corners)
                grid.put("VTKHDF/Offsets", facet + 1, corner + corners.shape[1] * np.arange(1, count + 1))
                grid.put("VTKHDF/Types", facet, np.full(count, kind))
                grid.put("VTKHDF/CellData/cell", facet, cells)
                grid.put("VTKHDF/CellData/region", facet, on.mesh.region[cells] + 1)
                facet, corner = facet + count, corner + corners.size
            for step, arrays in enumerate(_values(stored, rows, facets)):
                for name, values in arrays.items():
                    grid.put(f"VTKHDF/PointData/{name}", step * webs.point_count + point, values)
            point += len(facets.points)


def _values(stored: Stored, rows: range, facets: Facets) -> Iterator[dict[str, Floats]]:
    """The point arrays of each solution. Each point takes its own cell's polynomial, and no other is read."""
    on, (cells, which) = stored.setting(rows.start), np.unique(facets.cells, return_inverse=True)
    basis = legendre_products(on.order, to_frame(on.frames[facets.cells], facets.points[:, None])[:, 0])
    for row in rows:
        scattered = np.einsum("np,np->n", basis, stored.coefficients(row, cells)[which])
        total = scattered + stored.incident(range(row, row + 1), facets.points)[0]
        # At a point source: ParaView leaves NaN out of a colour range, but not infinity.
        total[~np.isfinite(total)] = complex(np.nan, np.nan)
        yield complex_columns("total_", total) | complex_columns("scattered_", scattered)


def _lay_out(descriptor: int, webs: Webs, stored: Stored, rows: range) -> Places:
    """With the counts and each solution's wave written, and in a sweep where each step's arrays start."""
    points, facets, steps = webs.point_count, webs.triangle_count + webs.quadrilateral_count, len(rows)
    corners = 3 * webs.triangle_count + 4 * webs.quadrilateral_count
    # The reader takes only fixed-length ASCII with no padding. Version 1 opens in more releases of ParaView.
    attributes: dict[str, Any] = {
        "VTKHDF": {"Type": np.bytes_(b"UnstructuredGrid"), "Version": [min(steps, 2), 0]},
        "VTKHDF/PointData": {"Scalars": np.bytes_(b"total_real")},
    }
    waves = {"wavenumber": stored.wavenumbers}
    if stored.case.angles != (None,):
        waves["incident_angle"] = stored.angles
    small: dict[str, Any] = {f"FieldData/{name}": values[rows] for name, values in waves.items()}
    small |= {"NumberOfPoints": [points], "NumberOfCells": [facets], "NumberOfConnectivityIds": [corners]}
    shapes: Shapes = {"Points": ((points, 3), "f8"), "Connectivity": ((corners,), "i8")}
    shapes |= {"Offsets": ((facets + 1,), "i8"), "Types": ((facets,), "u1")}
    shapes |= {"CellData/cell": ((facets,), "i8"), "CellData/region": ((facets,), "i4")}
    shapes |= {f"PointData/{name}": ((steps * points,), "f8") for name in _ARRAYS}
    if steps > 1:
        attributes["VTKHDF/Steps"] = {"NSteps": steps}
        small |= {"Steps/Values": np.array(rows, float), "Steps/NumberOfParts": np.ones(steps, int)}
        small |= {f"Steps/PointDataOffsets/{name}": np.arange(steps) * points for name in _ARRAYS}
        small |= {f"Steps/FieldDataOffsets/{name}": np.arange(steps) for name in waves}
        small |= {f"Steps/FieldDataSizes/{name}": np.ones((steps, 2), int) for name in waves}
        zeros = "PartOffsets", "PointOffsets", "CellDataOffsets/cell", "CellDataOffsets/region"
        shapes |= {f"Steps/{name}": ((steps,), "i8") for name in zeros}
        shapes |= {f"Steps/{name}Offsets": ((steps, 1), "i8") for name in ("Cell", "ConnectivityId")}
    shapes |= {name: (np.shape(values), np.asarray(values).dtype) for name, values in small.items()}
    grid = Places.lay_out(descriptor, {f"VTKHDF/{name}": each for name, each in shapes.items()}, attributes)
    for name, values in small.items():
        grid.put(f"VTKHDF/{name}", 0, values)
    return grid
