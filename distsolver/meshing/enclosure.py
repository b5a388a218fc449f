"""The default artificial boundary: an ellipse, a margin away from everything that scatters or radiates."""

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.case.model import Boundary, Case
from distsolver.errors import InputError
from distsolver.meshing import advice, defaults
from distsolver.meshing.domain import Domain
from distsolver.meshing.source_checks import point_source, symbol, unseen
from distsolver.meshing.support import Support

_DIRECTIONS = 128
_STEPS = 300
_ROUND = 0.02  # an ellipse this close to a circle becomes one, as its axes would be a matter of rounding


def default_boundary(case: Case, domain: Domain, supports: list[Support]) -> Boundary:
    for support in supports:
        if support.unbounded:
            cure = advice.on_surroundings(case, support) or (
                f"It must fall below {defaults.VANISHING:g} of its largest value. If the rest matters "
                f"little, cut it off, as in where(r < 10, ..., {int(support.disturbance.is_medium)})."
            )
            raise InputError(
                f"{support.disturbance.function.key}: {symbol(support)} does not vanish far away, so no "
                f"artificial boundary can enclose it. {cure}"
            )
    for sentence in unseen(supports):
        raise InputError(
            f"{sentence} It may be too narrow to find, or lie wholly inside an obstacle. "
            "Give a [boundary] around it, or remove it."
        )
    points = np.concatenate([domain.polylines.reshape(-1, 2), *(support.points for support in supports)])
    if len(points) < 3:
        raise InputError(
            "no obstacle shows, and no place was found where source.f is not 0 or the medium is not 1. "
            "Add an [[obstacle]], or give a [boundary] around the source or medium."
        )
    centre, axes, radii = enclosing_ellipse(points)
    margin = defaults.boundary_margin(radii[0])
    source = point_source(case)
    if source is not None:
        # The total field is infinite at the source, and is evaluated on the boundary.
        scaled = length((source - centre) @ axes / (radii + margin))
        if abs(scaled - 1) * (radii[1] + margin) < margin / 5:
            margin *= 1.5
    rotation = float(np.degrees(np.arctan2(axes[1, 0], axes[0, 0])) % 180)
    (x, y), (major, minor) = centre.tolist(), (radii + margin).tolist()
    return Boundary(shape="ellipse", radii=(major, minor), rotation=rotation, center=(x, y))


def enclosing_ellipse(points: Floats) -> tuple[Floats, Floats, Floats]:
    """Nearly the smallest ellipse around the points: centre, axes as columns, and radii, largest first."""
    middle, scale = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0).max()
    points = (points - middle) / scale
    angles = 2 * np.pi * (np.arange(_DIRECTIONS) + 0.5) / _DIRECTIONS
    hull = points[[(points @ (np.cos(angle), np.sin(angle))).argmax() for angle in angles]]
    # Titterington's iteration for the weights of the points that the ellipse touches. The floor on the
    # variances deals with points in a row.
    weights = np.full(len(hull), 1 / len(hull))
    for _ in range(_STEPS):
        centre = weights @ hull
        offsets: Floats = hull - centre
        variances, axes = np.linalg.eigh((offsets.T * weights) @ offsets + 1e-6 * np.eye(2))
        weights *= 1 + ((offsets @ axes) ** 2 / variances).sum(axis=1)
        weights /= weights.sum()
    radii, axes = np.sqrt(variances[::-1]), axes[:, ::-1]
    if radii[1] > (1 - _ROUND) * radii[0]:
        radii, axes = np.ones(2), np.eye(2)
    radii = radii * length((points - centre) @ axes / radii).max()
    return middle + scale * centre, axes, scale * radii
