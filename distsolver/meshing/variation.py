"""The sizes at which polynomials follow the case's functions: boundary data, f and n."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev

from distsolver.arrays import Bools, Complexes, Floats, real_if_possible
from distsolver.case.expression import Function
from distsolver.mesh.mesh import BACKGROUND
from distsolver.meshing import defaults
from distsolver.meshing.sizing import Sizing
from distsolver.meshing.spans import Spans
from distsolver.meshing.support import Disturbance, Support

_QUARTERS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / 4
_TINY = 1e-100


@cache
def polynomial_fit(degree: int, count: int) -> tuple[Floats, Floats]:
    """Nodes in [0, 1], and the symmetric matrix that takes values there to their best polynomial fit."""
    nodes = chebyshev.chebpts1(count)
    basis = np.linalg.qr(chebyshev.chebvander(nodes, degree))[0]
    return (nodes + 1) / 2, basis @ basis.T


def fitting_size(sizes: Floats | float, misfits: Floats, tolerance: Floats | float, degree: int) -> Floats:
    """The size at which the misfit would equal the tolerance, if it goes like the size to degree + 1."""
    return sizes * (tolerance / misfits.clip(min=_TINY * tolerance)) ** (1 / (degree + 1))


def boundary_data_sizes(
    spans: Spans, data: Function, kappa: float, degree: int, share: float
) -> tuple[Spans, Floats]:
    """Pieces of these spans, and the edge length on each that follows the data. See `DATA_SHARE`."""
    s, fit = polynomial_fit(degree, 2 * degree + 12)

    def values(spans: Spans) -> Complexes:
        points = spans.points(s)
        return data(points[..., 0], points[..., 1], kappa)

    spans = spans.split(np.arange(len(spans)), 8)
    magnitudes = np.abs(values(spans))
    largest, integral = magnitudes.max() + _TINY, magnitudes.mean(axis=1) @ spans.lengths + _TINY

    def allowed(spans: Spans) -> Floats:
        sampled = values(spans)
        misfits = np.abs(sampled - sampled @ fit).max(axis=1)
        tolerance = np.maximum(defaults.DATA_TOLERANCE * largest, share * integral / spans.lengths)
        return fitting_size(spans.lengths, misfits, tolerance, degree)

    return spans.within(allowed)


def with_disturbance(
    sizing: Sizing, support: Support, wave_size: float, degree: int, scale: float, share: float
) -> Sizing:
    """Add spots where f or n varies fast, times `scale`, and where |n| shortens the waves."""
    if not len(support.points):
        return sizing
    disturbance, side = support.disturbance, sizing.size
    s, fit = polynomial_fit(degree, degree + 5)
    pattern = np.stack(np.meshgrid(s, s), axis=-1) - 0.5
    low, high = support.points.min(axis=0), support.points.max(axis=0)
    finest_rim = min(side / 2, (high - low).max() / 4)
    usual = 1.01 * max(1, wave_size / sizing.region_sizes.get(disturbance.region, wave_size))
    counts = np.ceil((high - low) / side + 0.1)
    steps = (side * (np.arange(count) - (count - 1) / 2) for count in counts)
    centres = (low + high) / 2 + np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2)
    heights, settled = disturbance.magnitudes(support.peaks), 0.0
    peaks = support.peaks[heights > defaults.DATA_TOLERANCE * support.largest]
    heights = heights[heights > defaults.DATA_TOLERANCE * support.largest]
    while len(centres):
        values, applies = _sampled(disturbance, centres[:, None, None] + side * pattern)
        values = real_if_possible(values)
        magnitudes = np.abs(values) * applies
        misfits = (np.abs(values - fit @ values @ fit) * applies).max(axis=(1, 2))
        integrals = magnitudes.mean(axis=(1, 2)) * side**2
        negligible = share * (settled + integrals.sum()) / side**2
        tolerance = max(defaults.DATA_TOLERANCE * support.largest, negligible)
        sizes = fitting_size(side, misfits, tolerance, degree)
        if disturbance.region != BACKGROUND and side < finest_rim:
            # A body's formula may have a kink on its outline, or go wild beyond it.
            rim = np.flatnonzero((sizes < side) & ~applies.all(axis=(1, 2)))
            misfits = _misfits_within(values[rim], applies[rim], degree)
            sizes[rim[misfits < tolerance]] = np.inf
        done = sizes >= side
        # A peak that is much higher than any sample in its square lies between the samples.
        for peak, height in zip(peaks, heights, strict=True):
            holding = np.flatnonzero(np.abs(centres - peak).max(axis=1) <= side / 2)
            done[holding[magnitudes[holding].max(axis=(1, 2)) < height / 2]] = False
        done |= side < sizing.least
        sizes = scale * sizes
        if disturbance.is_index:
            index = (np.abs(1 + values) * applies).max(axis=(1, 2))
            sizes = np.where(index > usual, np.minimum(sizes, wave_size / index.clip(min=1)), sizes)
        sizing = sizing.with_spots(centres[done], sizes[done].clip(min=sizing.least), 0.6 * side)
        settled += integrals[done].sum()
        centres, side = (centres[~done, None] + side * _QUARTERS).reshape(-1, 2), side / 2
    return sizing


def _misfits_within(values: Complexes, applies: Bools, degree: int) -> Floats:
    """(n,) the misfit of polynomials to those of the samples (n, q, q) on Chebyshev nodes that apply."""
    basis = chebyshev.chebvander(chebyshev.chebpts1(values.shape[1]), degree)
    basis, misfits = np.kron(basis, basis), np.zeros(len(values))
    for i, (each, mask) in enumerate(zip(values, applies, strict=True)):
        fitted = np.linalg.qr(basis[mask.ravel()])[0]
        misfits[i] = np.abs(each[mask] - fitted @ (each[mask] @ fitted)).max()
    return misfits


def _sampled(disturbance: Disturbance, points: Floats) -> tuple[Complexes, Floats]:
    """The values, continued into the bodies if they can be so that no jump shows, and where they apply.

    points: (n, q, q, 2) ascending grids.
    """
    applies, corners = np.empty(points.shape[:-1], bool), (points[:, 0, 0], points[:, -1, -1])
    divided = disturbance.domain.may_divide(*corners)
    applies[:] = disturbance.applies(corners[0])[:, None, None]
    applies[divided] = disturbance.applies(points[divided])
    try:
        return disturbance(points), applies
    except ValueError:
        applies &= disturbance.domain.encloses(points.reshape(-1, 2)).reshape(applies.shape)
        values = np.zeros(applies.shape, complex)
        values[applies] = disturbance(points[applies])
        return values, applies
