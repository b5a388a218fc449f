"""One solution on a square of pixels around the mesh."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from distsolver.arrays import Bools, Complexes, Floats
from distsolver.errors import InputError
from distsolver.plots.lattice import scattered_on_grid
from distsolver.store.stored import Stored

log = logging.getLogger("distsolver")

FEWEST_PIXELS, MOST_PIXELS = 400, 1600
_PIXELS_PER_WAVELENGTH = 10
_MARGIN = 0.25
_FARTHEST_SOURCE = 3  # sizes of the mesh; a wider view would leave little of the obstacles


@dataclass(frozen=True, eq=False)
class Raster:
    """fields: "total" and "scattered", (n, n) at the centres of the pixels, rows from the bottom up.

    extent: left, right, bottom, top. known: (n, n) false in an impenetrable obstacle and at a point source.
    Such a pixel repeats its nearest neighbour, so that the colours reach the outline that is drawn on top.
    """

    extent: tuple[float, float, float, float]
    fields: dict[str, Complexes]
    known: Bools


def sample(stored: Stored, row: int) -> Raster:
    if not stored.has_fields:
        raise InputError(
            f"{stored.path} holds no field to draw, because output.fields is false. "
            "Solve again with output.fields = true, or draw a still picture with --kind far-field."
        )
    corner, side = _window(stored)
    count = _pixel_count(stored, row, side)
    x, y = corner[:, None] + side * (np.arange(count) + 0.5) / count
    points = np.stack(np.meshgrid(x, y), axis=-1)
    scattered = scattered_on_grid(stored, row, points)
    total = scattered + stored.incident(range(row, row + 1), points.reshape(-1, 2)).reshape(count, count)
    known = np.isfinite(total)
    nearest = tuple(distance_transform_edt(~known, return_distances=False, return_indices=True))
    left, bottom = corner.tolist()
    fields = {"total": total[nearest], "scattered": scattered[nearest]}
    return Raster((left, left + side, bottom, bottom + side), fields, known)


def source_of(stored: Stored) -> Floats | None:
    """(2,) the place of the incident point source, if there is one."""
    incident = stored.case.incident
    return None if incident is None or incident.position is None else np.array(incident.position)


def outer_box(stored: Stored) -> tuple[Floats, Floats]:
    """The lower left and upper right corners of the box around the artificial boundary."""
    outline = stored.boundary.arcs.points(np.linspace(0, 1, 9))
    return outline.min(axis=(0, 1)), outline.max(axis=(0, 1))


def _window(stored: Stored) -> tuple[Floats, float]:
    """The lower left corner, and the side."""
    low, high = outer_box(stored)
    source = source_of(stored)
    if source is not None and np.abs(source - (low + high) / 2).max() < _FARTHEST_SOURCE * (high - low).max():
        low, high = np.minimum(low, source), np.maximum(high, source)
    side = (1 + 2 * _MARGIN) * float((high - low).max())
    return (low + high - side) / 2, side


def _pixel_count(stored: Stored, row: int, side: float) -> int:
    indices = [abs(each.index.real) for each in stored.case.obstacles if each.index is not None]
    wavelengths = side * stored.wavenumbers[row] * max([1, *indices]) / (2 * np.pi)
    if 3 * wavelengths > MOST_PIXELS:
        log.warning(
            f"the picture is {wavelengths:,.0f} wavelengths across, too many for its {MOST_PIXELS} pixels, "
            "so it may show patterns that are not there. Export a .vtkhdf file to look closer."
        )
    return int(np.clip(_PIXELS_PER_WAVELENGTH * wavelengths, FEWEST_PIXELS, MOST_PIXELS))
