"""The scattered field on a square grid of pixels, quickly.

Outside Γ a value costs an integral over Γ, but away from Γ the field varies only over a wavelength. There it
is computed on a coarser lattice and interpolated, to less than one step of a colour map.
"""

import numpy as np
from scipy import ndimage

from distsolver.arrays import Bools, Complexes, Floats
from distsolver.geometry.polyline import contains
from distsolver.store.stored import Stored

_REACH = 5  # nodes of the lattice on each side of a pixel
_NODES_PER_WAVELENGTH = 4.9
_LONGEST_STRIDE = 3


def scattered_on_grid(stored: Stored, row: int, points: Floats) -> Complexes:
    """(n, n) at a square grid (n, n, 2) around Γ, x along each row; NaN in impenetrable obstacles."""
    rows, origin, pixel = range(row, row + 1), points[0, 0], points[0, 1, 0] - points[0, 0, 0]
    wavelength = 2 * np.pi / stored.wavenumbers[row]
    stride = int(min(wavelength / pixel / _NODES_PER_WAVELENGTH, _LONGEST_STRIDE))
    if stride < 2:
        return stored.scattered(rows, points.reshape(-1, 2)).reshape(points.shape[:2])
    weights, offsets = _interpolation(len(points), stride)
    nodes = origin + pixel * np.stack(np.meshgrid(offsets, offsets), axis=-1)
    outline = stored.boundary.arcs.points(np.arange(64) / 64).reshape(-1, 2)
    near, outside = _near(outline, points, pixel, _REACH * stride), ~contains(outline, nodes)
    values = stored.scattered(rows, np.concatenate([points[near], nodes[outside]]))[0]
    on_lattice = np.zeros(outside.shape, complex)
    on_lattice[outside] = np.nan_to_num(values[near.sum() :])
    field = weights @ on_lattice @ weights.T
    field[near] = values[: near.sum()]
    return field


def _near(outline: Floats, points: Floats, pixel: float, reach: int) -> Bools:
    """(n, n) the pixels inside the outline, or within `reach` pixels of it along both axes."""
    held = contains(outline, points)
    # A narrow part could pass between the pixels.
    column, line = np.rint((outline - points[0, 0]) / pixel).astype(int).T
    held[line, column] = True
    return ndimage.maximum_filter(held, 2 * reach + 3)


def _interpolation(count: int, stride: int) -> tuple[Floats, Floats]:
    """Local Lagrange interpolation as a matrix (count, nodes), and the nodes' places in pixels."""
    before, fraction = np.divmod(np.arange(count), stride)
    stencil = np.arange(1.0 - _REACH, _REACH + 1)
    local = np.vander(fraction / stride, len(stencil)) @ np.linalg.inv(np.vander(stencil))
    weights = np.zeros((count, before[-1] + len(stencil)))
    np.put_along_axis(weights, before[:, None] + np.arange(len(stencil)), local, axis=1)
    return weights, stride * (stencil[0] + np.arange(weights.shape[1]))
