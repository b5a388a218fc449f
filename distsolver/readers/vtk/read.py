"""From a .vtu or .vtk file to its elements."""

import logging
from pathlib import Path

import numpy as np

from distsolver.arrays import Ints, ranges
from distsolver.errors import InputError
from distsolver.readers.contents import CURVE, SURFACE, Elements, Group, gather_elements, ring_columns
from distsolver.readers.staging import checked_bytes
from distsolver.readers.vtk.grid import Grid, Unsupported
from distsolver.readers.vtk.legacy_format import legacy_grid
from distsolver.readers.vtk.xml_format import xml_grid

_GROUP_ARRAYS = ("group", "gmsh:physical", "cellentityids", "region", "material", "materialids")
# VTK's numbers for types of cell.
_POINTS = (0, 1, 2)
_POLYLINE, _POLYGON, _PIXEL = 4, 7, 8
_LINES = (3, _POLYLINE, 21, 35, 68)
_SOLIDS = (*range(10, 17), *range(24, 28), 29, 31, 32, 33, 37, 41, 42, *range(71, 75), *range(78, 82))
_SHAPES = {5: (3, 1), 9: (4, 1), 22: (3, 2), 34: (3, 2), 23: (4, 2), 28: (4, 2)}  # their sides and order

log = logging.getLogger("distsolver")


def read_vtk(path: Path) -> Elements:
    """The elements of an unstructured grid, with one array of whole numbers on its cells as the groups."""
    grid = _load(path)
    if np.isin(grid.types, _SOLIDS).any():
        raise InputError(f"{path}: the mesh is 3D. Only meshes of a region of the plane can be solved.")
    counts, is_line = np.diff(grid.offsets), np.isin(grid.types, _LINES)
    cells = np.flatnonzero(~is_line & ~np.isin(grid.types, _POINTS))
    changes = (np.diff(grid.types[cells]) != 0) | (np.diff(counts[cells]) != 0)
    blocks = [
        grid.nodes[grid.offsets[run, None, None] + _columns(grid.types[run[0]], counts[run[0]], path)]
        for run in np.split(cells, np.flatnonzero(changes) + 1)
        if len(run)
    ]
    # Any other line lists its two ends first.
    steps = np.where(grid.types == _POLYLINE, counts - 1, 1) * (is_line & (counts > 1))
    lines = grid.nodes[ranges(grid.offsets[:-1], steps)[:, None] + [0, 1]]
    groups = []
    if (labels := _labels(grid, path)) is not None:
        groups = _groups(CURVE, labels.repeat(steps)) + _groups(SURFACE, labels[cells])
    return gather_elements(grid.points, blocks, lines, groups, str(path))


def _load(path: Path) -> Grid:
    data = checked_bytes(path)
    try:
        grid = legacy_grid(data) if path.suffix.lower() == ".vtk" else xml_grid(data)
        if grid.offsets[0] or (np.diff(grid.offsets) < 0).any() or grid.offsets[-1] != len(grid.nodes):
            raise ValueError("the offsets of its cells do not match their nodes")
    except Unsupported as error:
        raise InputError(f"{path} {error}") from None
    except (ValueError, LookupError, OverflowError) as error:
        fault = error if isinstance(error, ValueError) else "a part of it is missing"
        raise InputError(f"{path} is truncated or damaged: {fault}. Save or copy it again.") from None
    return grid


def _columns(kind: int, width: int, path: Path) -> Ints:
    sides, order = _SHAPES.get(kind, (width, 1))
    if kind == _PIXEL and width == 4:
        return np.array([[0], [1], [3], [2]])
    if (kind == _POLYGON or kind in _SHAPES) and width >= max(3, sides * order):
        return ring_columns(sides, order)
    raise InputError(
        f"{path}: cells of VTK's type {kind} with {width} nodes cannot be used. Save polygons, or linear or "
        "quadratic triangles and quadrilaterals; a .msh file may have any order."
    )


def _labels(grid: Grid, path: Path) -> Ints | None:
    """Each cell's group, from the array with a customary name or else the only integer one."""
    arrays = {name: values for name, values in grid.arrays.items() if not name.startswith("vtk")}
    with np.errstate(invalid="ignore"):
        whole = [name for name, values in arrays.items() if (values.astype(np.int64) == values).all()]
    named = [name for wanted in _GROUP_ARRAYS for name in whole if name.lower() == wanted]
    integer = [name for name in whole if arrays[name].dtype.kind in "iu"]
    if not named and len(integer) != 1:
        return None
    name = (named or integer)[0]
    log.info(f'{path.name}: groups are the values of the cell data "{name}".')
    return arrays[name].astype(np.int64)


def _groups(dimension: int, labels: Ints) -> list[Group]:
    ascending = np.argsort(labels, kind="stable")
    runs = np.split(ascending, np.flatnonzero(np.diff(labels[ascending])) + 1)
    return [Group(dimension, int(labels[run[0]]), "", run) for run in runs if len(run)]
