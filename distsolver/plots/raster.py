"""One solution on a square of pixels around the mesh."""

import logging

import numpy as np
from scipy import ndimage

from distsolver.arrays import Bools, Complexes, Floats, Ints, length
from distsolver.errors import InputError
from distsolver.frozen import frozen
from distsolver.mesh.measures import cell_diameters
from distsolver.physics.problem import Physics
from distsolver.plots.canvas import COLOURS
from distsolver.plots.outlines import hole_sides, with_level
from distsolver.store import evaluation
from distsolver.store.stored import Stored

log = logging.getLogger("distsolver")

FEWEST_PIXELS, MOST_PIXELS = 400, 1600
_PIXELS_PER_WAVELENGTH = 10
_MARGIN, _FOOTING = 0.25, 0.08  # around the mesh, of its size; and of the view, in an impenetrable ground
_FEWEST_PERIODS = 3
_FARTHEST_SOURCE = 3  # sizes of the mesh; a wider view would leave little of the obstacles
_REACH = 5  # nodes of the lattice on each side of a pixel
_NODES_PER_WAVELENGTH = 4.9
_LONGEST_STRIDE = 3


@frozen
class Raster:
    """fields: "total" and "scattered", (n, n) at the centres of the pixels, rows from the bottom up.

    extent: left, right, bottom, top. known: (n, n) false in an impenetrable obstacle and at a point source.
    Such a pixel repeats its nearest neighbour, so that the colours reach the outline that is drawn on top.
    screens: the edges of walls so thin that neighbouring pixels lie on their two sides.
    """

    extent: tuple[float, float, float, float]
    fields: dict[str, Complexes]
    known: Bools
    screens: Ints


def sample(stored: Stored, row: int) -> Raster:
    if not stored.has_fields:
        raise InputError(
            f"{stored.path} holds no field to draw, because output.fields is false. "
            "Solve again with output.fields = true, or draw a still picture with --kind far-field."
        )
    corner, side = _view(stored, row)
    count = _pixel_count(stored, row, side)
    points = np.stack(np.meshgrid(*corner[:, None] + side * (np.arange(count) + 0.5) / count), axis=-1)
    scattered = scattered_on_grid(stored, row, points)
    total = scattered + evaluation.incident(stored, range(row, row + 1), points.reshape(-1, 2)).reshape(
        count, count
    )
    known, (left, bottom) = np.isfinite(total), corner.tolist()
    nearest = tuple(ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True))
    fields = {"total": total[nearest], "scattered": scattered[nearest]}
    return Raster(
        (left, left + side, bottom, bottom + side), fields, known, _screens(stored, row, side / count)
    )


def receivers(stored: Stored, row: int) -> Floats:
    """(n, 2) the probes that have a value; none if they are more than a sweep's picture has curves for."""
    points = stored.read("probe_points")
    if not 0 < len(points) <= len(COLOURS):
        return points[:0]
    return points[np.isfinite(stored.column("probes_total", row))]


def _view(stored: Stored, row: int) -> tuple[Floats, float]:
    """The lower left corner of the square to show, and its side."""
    case, (low, high) = stored.case, stored.setting(row).box
    if case.ground or case.periodic:  # A trench lies outside Γ's box.
        vertices = stored.setting(row).mesh.vertices
        low, high = with_level(
            np.minimum(low, vertices.min(axis=0)), np.maximum(high, vertices.max(axis=0)), case
        )
    source = case.incident and case.incident.position
    middle, reach = (low + high) / 2, _FARTHEST_SOURCE * (high - low).max()
    if source and np.abs(source - middle).max() < reach:
        low, high = np.minimum(low, source), np.maximum(high, source)
    side = (1 + 2 * _MARGIN) * float((high - low).max())
    for point in receivers(stored, row) if source and case.ground else ():
        if np.abs(point - middle).max() < reach:
            low, high = np.minimum(low, point), np.maximum(high, point)
            side = max(side, (1 + 2 * _FOOTING) * float((high - low).max()))
    if case.periodic:
        period, wavelength = case.periodic.period, 2 * np.pi / stored.wavenumbers[row]
        side = float(
            np.clip(max(side, wavelength), _FEWEST_PERIODS * period, max(side, 2 * _FEWEST_PERIODS * period))
        )
    corner = (low + high - side) / 2
    if case.ground and not case.ground.penetrable:  # There is nothing to see down there.
        corner[1] = max(corner[1], min(low[1], case.ground.level) - _FOOTING * side)
    return corner, side


def scattered_on_grid(stored: Stored, row: int, points: Floats) -> Complexes:
    """(n, n) at a square grid (n, n, 2) around Γ, x along each row; NaN in impenetrable obstacles.

    Outside Γ a value costs an integral over Γ, but away from Γ the field varies only over a wavelength. There
    it is computed on a coarser lattice and interpolated, to less than one step of a colour map.
    """
    rows, origin, pixel = range(row, row + 1), points[0, 0], points[0, 1, 0] - points[0, 0, 0]
    ground, kappa = stored.case.ground, stored.wavenumbers[row]
    if ground and ground.penetrable:
        kappa *= max(
            1, abs(Physics.of(stored.case).material(len(stored.case.obstacles)).constants(kappa)[0].real)
        )
    stride = int(min(2 * np.pi / kappa / pixel / _NODES_PER_WAVELENGTH, _LONGEST_STRIDE))
    if stride < 2 or stored.case.periodic:
        return evaluation.scattered(stored, rows, points.reshape(-1, 2)).reshape(points.shape[:2])
    outline = stored.setting(row).arcs.points(np.arange(128) / 128).reshape(-1, 2)
    near = np.zeros(points.shape[:2], bool)
    near[tuple(np.rint((outline - origin) / pixel).astype(int).T[::-1])] = True
    if ground:  # The field has a kink at the level, or ends there.
        heights = points[..., 1] - ground.level
        near |= (np.abs(heights) if ground.penetrable else heights) <= pixel
    near = ndimage.binary_fill_holes(ndimage.maximum_filter(near, 2 * _REACH * stride + 3))
    weights, offsets = _interpolation(len(points), stride)
    used = np.abs(weights.T) @ ~near @ np.abs(weights) > 0
    nodes = origin + pixel * np.stack(np.meshgrid(offsets, offsets), axis=-1)[used]
    values, on_lattice = (
        evaluation.scattered(stored, rows, np.concatenate([points[near], nodes]))[0],
        used.astype(complex),
    )
    on_lattice[used] = values[near.sum() :]
    field = weights @ on_lattice @ weights.T
    field[near] = values[: near.sum()]
    return field


def _interpolation(count: int, stride: int) -> tuple[Floats, Floats]:
    """Local Lagrange interpolation as a matrix (count, nodes), and the nodes' places in pixels."""
    before, fraction = np.divmod(np.arange(count), stride)
    stencil = np.arange(1.0 - _REACH, _REACH + 1)
    local = np.vander(fraction / stride, len(stencil)) @ np.linalg.inv(np.vander(stencil))
    weights = np.zeros((count, before[-1] + len(stencil)))
    np.put_along_axis(weights, before[:, None] + np.arange(len(stencil)), local, axis=1)
    return weights, stride * (stencil[0] + np.arange(weights.shape[1]))


def _screens(stored: Stored, row: int, pixel: float) -> Ints:
    """The walls that have a field just behind them. Those far shorter than a pixel are left out."""
    mesh = stored.setting(row).mesh
    sides = hole_sides(mesh)
    arcs, middle = mesh.side_arcs(sides), np.array([0.5])
    tangents = arcs.tangents(middle)[:, 0]
    lengths = length(tangents)
    behind = (
        arcs.points(middle)[:, 0]
        + tangents[:, ::-1] * [1, -1] * np.minimum(0.02, pixel / 2 / lengths)[:, None]
    )
    seen = lengths > pixel / 20
    return mesh.side_edge[
        sides[seen][np.isfinite(evaluation.scattered(stored, range(row, row + 1), behind[seen])[0])]
    ]


def _largest_wavenumber(stored: Stored, row: int) -> float:
    """κ |Re n| in the densest material. A graded one may be infinite at a point, so its peak is left out."""
    setting, physics, kappa = stored.setting(row), Physics.of(stored.case), stored.wavenumbers[row]
    mesh, found = setting.mesh, [kappa]
    for region in np.unique(mesh.region):
        cells = mesh.region == region
        sizes = cell_diameters(mesh)[cells] if physics.material(region).graded else np.ones(cells.sum())
        try:
            local = kappa * np.abs(physics.material(region).index(setting.frames[cells, 0], kappa).real)
        except InputError:  # A Python function is not stored, but the mesh was made to resolve it.
            local = setting.order / 2 / sizes
        ascending = np.argsort(local)
        areas = np.cumsum(sizes[ascending] ** 2)
        found.append(local[ascending][np.searchsorted(areas, 0.98 * areas[-1])])
    return max(found)


def _pixel_count(stored: Stored, row: int, side: float) -> int:
    wavelengths = side * _largest_wavenumber(stored, row) / (2 * np.pi)
    if 3 * wavelengths > MOST_PIXELS:
        log.warning(
            f"the picture is {wavelengths:,.0f} wavelengths across, too many for its {MOST_PIXELS} pixels, "
            "so it may show patterns that are not there. Export a .vtkhdf file to look closer."
        )
    return int(np.clip(_PIXELS_PER_WAVELENGTH * wavelengths, FEWEST_PIXELS, MOST_PIXELS))
