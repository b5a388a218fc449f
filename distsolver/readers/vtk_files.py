"""Reading .vtu and .vtk files through meshio."""

import contextlib
import io
import logging
import re
from pathlib import Path
from typing import Any

import numpy as np

from distsolver.arrays import Ints
from distsolver.errors import InputError
from distsolver.readers.contents import CURVE, SURFACE, Elements, Group, gather_elements, ring_columns
from distsolver.readers.staging import checked_bytes

_GROUP_ARRAYS = ("group", "gmsh:physical", "cellentityids", "region", "material", "materialids")
_QUADRATIC = {"triangle6": 3, "triangle7": 3, "quad8": 4, "quad9": 4}

log = logging.getLogger("distsolver")


def read_vtk(path: Path) -> Elements:
    """The elements of an unstructured grid, with one array of whole numbers on its cells as the groups."""
    grid = _load(path)
    labels = _labels(grid, path)
    found: dict[int, list[Ints]] = {CURVE: [], SURFACE: []}
    numbers: dict[int, list[Ints]] = {CURVE: [], SURFACE: []}
    for i, block in enumerate(grid.cells):
        if block.dim == 3:
            raise InputError(f"{path}: the mesh is 3D. Only meshes of a region of the plane can be solved.")
        if block.dim and len(block):
            nodes = np.asarray(block.data, np.int64)
            columns = _columns(block.type, nodes.shape[1], path) if block.dim == SURFACE else np.arange(2)
            found[block.dim].append(nodes[:, columns])
            numbers[block.dim] += labels[i : i + 1]
    groups = []
    for dimension, parts in numbers.items():
        values = np.concatenate(parts or [np.zeros(0, int)])
        groups += [
            Group(dimension, int(each), "", np.flatnonzero(values == each)) for each in np.unique(values)
        ]
    points = np.pad(grid.points, [(0, 0), (0, 3 - grid.points.shape[1])])
    lines = np.concatenate([*found[CURVE], np.zeros((0, 2), int)])
    return gather_elements(points, found[SURFACE], lines, groups, str(path))


def _load(path: Path) -> Any:
    import meshio

    data, legacy = checked_bytes(path), path.suffix.lower() == ".vtk"
    if re.search(rb"(?i)DATASET\s+POLYDATA|type=.PolyData", data[:1000]):
        raise InputError(f"{path} holds PolyData. Save an unstructured grid (in ParaView: Clean to Grid).")
    counts = re.findall(rb"\nCELL_TYPES\s+(\d+)" if legacy else rb"<Piece[^>]*NumberOfCells=.\s*(\d+)", data)
    if len(counts) > 1:  # meshio would keep only the last.
        raise InputError(f"{path} is in several pieces. Save it as one (in ParaView: Clean to Grid).")
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            grid = (meshio.vtk if legacy else meshio.vtu).read(str(path))
    except Exception as error:  # meshio has no one exception for a bad file.
        raise InputError(
            f"{path} is truncated, damaged, or has cells of an unknown type (meshio: {error!r})."
        ) from None
    read = sum(len(block) for block in grid.cells)
    if counts and read != int(counts[0]):
        raise InputError(
            f"{path}: only {read} of its {int(counts[0])} cells can be read. It is truncated, or has "
            "cells other than lines, triangles, quadrilaterals and polygons."
        )
    return grid


def _columns(kind: str, width: int, path: Path) -> Ints:
    if kind in ("triangle", "quad", "polygon") and width >= 3:
        return ring_columns(width, 1)
    if kind == "pixel":
        return np.array([[0], [1], [3], [2]])
    if kind in _QUADRATIC:
        return ring_columns(_QUADRATIC[kind], 2)
    raise InputError(
        f"{path}: cells of type {kind} with {width} nodes cannot be used. Save polygons, or linear or "
        "quadratic triangles and quadrilaterals; a .msh file may have any order."
    )


def _labels(grid: Any, path: Path) -> list[Ints]:
    """Each block's group numbers, from the array with a customary name or else the only integer one."""
    arrays = {name: np.concatenate(parts) for name, parts in grid.cell_data.items() if parts}
    whole = [name for name, values in arrays.items() if values.size == len(values) and not (values % 1).any()]
    named = [name for wanted in _GROUP_ARRAYS for name in whole if name.lower() == wanted]
    integer = [name for name in whole if arrays[name].dtype.kind in "iu"]
    if not named and len(integer) != 1:
        return []
    name = (named or integer)[0]
    log.info(f'{path.name}: groups are the values of the cell data "{name}".')
    return [np.ravel(part).astype(int) for part in grid.cell_data[name]]
