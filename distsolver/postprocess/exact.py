"""The exact scattered field that a case's [exact] table describes, and the error against it."""

import numpy as np
from scipy import special

from distsolver.arrays import Complexes, Floats, length, squared
from distsolver.assembly.space import Space
from distsolver.case.model import Case
from distsolver.cvem.batches import Batch
from distsolver.mesh.mesh import BACKGROUND
from distsolver.physics.incident import Angles, PlaneWaves, PointSource, Waves
from distsolver.physics.problem import Physics


def squared_errors(space: Space, kappa: float, angles: Angles, batch: Batch, dofs: Complexes) -> Floats:
    """(b, 2, 2): for L² and for the H¹ seminorm, the squares of the error and of the exact field.

    As in section 6 of the paper, the errors are those of Π⁰u and of ∇Π∇u.
    """
    points, weights, computed = batch.projections(dofs)
    squares = np.empty((len(angles), 3, 2))
    for i, angle in enumerate(angles):
        exact = exact_field(space.case, kappa, angle, batch.region, points)
        for j, field in enumerate((exact - computed[..., i], exact)):
            squares[i, :, j] = (squared(field) * weights).sum(axis=(1, 2))
    return np.stack([squares[:, 0], squares[:, 1] + squares[:, 2]], axis=1)


def exact_field(case: Case, kappa: float, angle: float | None, region: int, points: Floats) -> Complexes:
    """u, ∂u/∂x and ∂u/∂y at points (..., 2) of a region: (3, ...). NaN for what the case does not give."""
    exact = case.exact
    assert exact is not None
    if exact.point_source is not None:
        return _with_gradient(PointSource(kappa, exact.point_source), points)
    if exact.series:
        return _disc(case, kappa, angle or 0.0, region != BACKGROUND, points)
    x, y = points[..., 0], points[..., 1]
    return np.stack(
        [np.full(x.shape, np.nan) if f is None else f(x, y, kappa) for f in (exact.u, exact.u_x, exact.u_y)]
    )


def _with_gradient(wave: Waves, points: Floats) -> Complexes:
    return np.concatenate([wave.field(points), np.moveaxis(wave.gradient(points)[0], -1, 0)])


def _disc(case: Case, kappa: float, angle: float, inside: bool, points: Floats) -> Complexes:
    """A plane wave on one disc, by separation of variables: Σ εₘ iᵐ aₘ Zₘ(kr) cos m(θ - angle)."""
    disc, physics, wave = case.obstacles[0], Physics.of(case), PlaneWaves(kappa, [angle])
    centre, radius = np.array(disc.center or (0.0, 0.0)), (disc.radius or 1.0) * (disc.scale or 1.0)
    wavenumber = kappa * physics.material(0).constants(kappa)[0] if inside else kappa
    modes = np.arange(int(kappa * radius + 8 * (kappa * radius) ** (1 / 3)) + 12)
    amplitudes = np.where(modes, 2, 1) * 1j**modes * _response(physics, kappa, radius, modes)[inside]
    amplitudes *= wave.field(centre)[0]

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
    return field - _with_gradient(wave, points) if inside else field


def _response(physics: Physics, kappa: float, radius: float, modes: Floats) -> tuple[Complexes, Complexes]:
    """The amplitudes of Hₘ(κr) outside and of Jₘ(nκr) inside, for a unit incident Jₘ(κr)."""
    z, condition = kappa * radius, physics.conditions[0]
    # On the circle, (u, ∂u/∂r / κ) is a multiple of (value, slope).
    value, slope = (0, 1) if condition.held else (1, -condition.admittance(kappa) / kappa)
    if condition.penetrable:
        index, density = physics.material(0).constants(kappa)
        value, slope = special.jv(modes, index * z), index / density * special.jvp(modes, index * z)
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
