"""The exact scattered field that a case's [exact] table describes."""

import numpy as np
from scipy import special

from distsolver.arrays import Complexes, Floats, length
from distsolver.case.model import Case, Obstacle
from distsolver.mesh.mesh import BACKGROUND
from distsolver.physics.incident import incident_field, incident_gradient, point_source, point_source_gradient


def exact_field(case: Case, kappa: float, angle: float | None, region: int, points: Floats) -> Complexes:
    """u, ∂u/∂x and ∂u/∂y at points (..., 2) of a region: (3, ...). NaN for what the case does not give."""
    exact = case.exact
    assert exact is not None
    if exact.point_source is not None:
        value = point_source(kappa, exact.point_source, points)
        return _stacked(value, point_source_gradient(kappa, exact.point_source, points))
    if exact.series:
        return _disc(case, kappa, angle or 0.0, region != BACKGROUND, points)
    x, y = points[..., 0], points[..., 1]
    return np.stack(
        [np.full(x.shape, np.nan) if f is None else f(x, y, kappa) for f in (exact.u, exact.u_x, exact.u_y)]
    )


def _stacked(value: Complexes, gradient: Complexes) -> Complexes:
    return np.stack([value, gradient[..., 0], gradient[..., 1]])


def _disc(case: Case, kappa: float, angle: float, inside: bool, points: Floats) -> Complexes:
    """A plane wave on one disc, by separation of variables."""
    disc = case.obstacles[0]
    centre, radius = np.array(disc.center or (0.0, 0.0)), (disc.radius or 1.0) * (disc.scale or 1.0)
    wavenumber = kappa * (disc.index or 1) if inside else kappa
    modes = np.arange(int(kappa * radius + 8 * (kappa * radius) ** (1 / 3)) + 12)
    amplitudes = np.where(modes, 2, 1) * 1j**modes * _response(disc, kappa, radius, modes)[inside]
    amplitudes *= incident_field(case, kappa, [angle], centre)[0]

    offset = points - centre
    r = np.maximum(length(offset), 1e-30 * radius)
    outward = (offset[..., 0] + 1j * offset[..., 1]) / r
    radial = (_bessel if inside else _hankel)(len(modes) + 1, wavenumber * r)
    value, along_r, along_theta = np.zeros((3, *r.shape), complex)
    step, turn = outward * np.exp(-1j * np.radians(angle)), np.ones(r.shape, complex)
    for mode, amplitude in enumerate(amplitudes):
        value += amplitude * radial[mode] * turn.real
        along_r += amplitude * (mode / r * radial[mode] - wavenumber * radial[mode + 1]) * turn.real
        along_theta -= amplitude * mode / r * radial[mode] * turn.imag
        turn = turn * step
    cos, sin = outward.real, outward.imag
    field = np.stack([value, along_r * cos - along_theta * sin, along_r * sin + along_theta * cos])
    if inside:
        arguments = case, kappa, [angle], points
        field -= _stacked(incident_field(*arguments)[0], incident_gradient(*arguments)[0])
    return field


def _response(disc: Obstacle, kappa: float, radius: float, modes: Floats) -> tuple[Complexes, Complexes]:
    """The amplitudes of H_n(κr) outside and of J_n(nκr) inside, for a unit incident J_n(κr)."""
    z, index = kappa * radius, disc.index or 1
    # On the rim, (u, ∂u/∂r / κ) is a multiple of (value, slope).
    value: Complexes | complex = 0 if disc.condition == "soft" else 1
    slope: Complexes | complex = (
        1 if disc.condition == "soft" else -1j / disc.impedance if disc.impedance else 0
    )
    if disc.penetrable:
        value, slope = special.jv(modes, index * z), index / disc.density * special.jvp(modes, index * z)
    determinant = slope * special.hankel1(modes, z) - value * special.h1vp(modes, z)
    outside = (value * special.jvp(modes, z) - slope * special.jv(modes, z)) / determinant
    return outside, -2j / (np.pi * z) / determinant


def _hankel(count: int, z: Floats) -> list[Complexes]:
    values = [special.j0(z) + 1j * special.y0(z), special.j1(z) + 1j * special.y1(z)]
    for n in range(1, count - 1):
        values.append(2 * n / z * values[-1] - values[-2])
    return values


def _bessel(count: int, z: Complexes) -> list[Complexes]:
    """J_n is stable only downwards, so take the ratios J_n / J_(n-1) from far above."""
    largest = float(np.abs(z).max(initial=0))
    ratios = [np.zeros_like(z)]
    for n in range(max(count, int(largest + 8 * largest ** (1 / 3))) + 20, 0, -1):
        ratios = [z / (2 * n - z * ratios[0]), *ratios[: count - 2]]
    return list(np.cumprod([special.jv(0, z), *ratios], axis=0))
