"""The incident field of a case, and the field of a point source."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from distsolver.arrays import Complexes, Floats, length
from distsolver.case.model import Case

Angles = Sequence[float | None]


def incident_field(case: Case, kappa: float, angles: Angles, points: Floats) -> Complexes:
    """The incident field (b, ...) at points (..., 2), one for each angle. Zero if the case has none."""
    if case.incident is None:
        return np.zeros((len(angles), *points.shape[:-1]), complex)
    if case.incident.position is not None:
        return np.stack([point_source(kappa, case.incident.position, points)] * len(angles))
    return np.exp(1j * kappa * np.tensordot(directions(angles), points, (1, -1)))


def incident_gradient(case: Case, kappa: float, angles: Angles, points: Floats) -> Complexes:
    """The gradient (b, ..., 2) of `incident_field`."""
    if case.incident is None:
        return np.zeros((len(angles), *points.shape), complex)
    if case.incident.position is not None:
        return np.stack([point_source_gradient(kappa, case.incident.position, points)] * len(angles))
    wave_vectors = kappa * directions(angles).reshape(-1, *[1] * (points.ndim - 1), 2)
    return 1j * wave_vectors * incident_field(case, kappa, angles, points)[..., None]


def directions(angles: Angles) -> Floats:
    """Unit vectors (b, 2) at these angles in degrees."""
    radians = np.radians(np.array(angles, float))
    return np.column_stack([np.cos(radians), np.sin(radians)])


def point_source(kappa: float, position: Sequence[float], points: Floats) -> Complexes:
    """(i/4) H₀(κ|x - position|)."""
    z = kappa * length(points - np.asarray(position))
    return 0.25j * special.j0(z) - 0.25 * special.y0(z)


def point_source_gradient(kappa: float, position: Sequence[float], points: Floats) -> Complexes:
    offset = points - np.asarray(position)
    r = length(offset)
    return (kappa / r * (0.25 * special.y1(kappa * r) - 0.25j * special.j1(kappa * r)))[..., None] * offset
