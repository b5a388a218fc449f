"""Integrals of the solution over a batch of cells: the paper's error norms, and absorbed power."""

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.assembly.sides import side_rule
from distsolver.assembly.space import Space
from distsolver.cvem.batches import Batch, apply
from distsolver.cvem.polynomials import derivatives
from distsolver.physics.incident import Angles, incident_field, incident_gradient
from distsolver.postprocess.exact import exact_field


def squared_errors(space: Space, kappa: float, angles: Angles, batch: Batch, dofs: Complexes) -> Floats:
    """(b, 2, 2): for L² and for the H¹ seminorm, the squares of the error and of the exact field."""
    points, weights, computed = _projections(batch, dofs)
    squares = np.empty((len(angles), 3, 2))
    for i, angle in enumerate(angles):
        exact = exact_field(space.case, kappa, angle, batch.region, points)
        for j, field in enumerate((exact - computed[..., i], exact)):
            squares[i, :, j] = (_squared(field) * weights).sum(axis=(1, 2))
    return np.stack([squares[:, 0], squares[:, 1] + squares[:, 2]], axis=1)


def is_lossy(space: Space, region: int) -> bool:
    """Whether a region may absorb."""
    return space.varies(region) or bool(
        np.imag(space.constant_index(region) ** 2) or np.imag(space.density(region))
    )


def absorbed_in_cells(space: Space, kappa: float, angles: Angles, batch: Batch, dofs: Complexes) -> Floats:
    """(b,) ∫ κ² Im(n²/ρ) |u|² - Im(1/ρ) |∇u|² for the total field."""
    points, weights, scattered = _projections(batch, dofs)
    value, *gradient = np.moveaxis(scattered, -1, 1)
    density = space.density(batch.region)
    loss = kappa**2 * np.imag(space.index(batch.region, points, kappa) ** 2 / density)
    power = loss * _squared(value + incident_field(space.case, kappa, angles, points))
    if np.imag(density):
        total = np.stack(gradient, axis=-1) + incident_gradient(space.case, kappa, angles, points)
        power -= np.imag(1 / density) * _squared(total).sum(axis=-1)
    return (power * weights).sum(axis=(1, 2))


def absorbed_on_walls(space: Space, kappa: float, angles: Angles, nodal: Complexes) -> Floats:
    """(b,) ∫ κ Re(1/(Zρ)) |u|² for the total field, over this rank's impedance sides."""
    power = np.zeros(len(angles))
    for number, obstacle in enumerate(space.case.obstacles):
        if obstacle.impedance is not None:
            sides, density = space.obstacle_sides(number)
            rule = side_rule(space.mesh, space.order, sides)
            total = (rule.basis @ nodal[rule.nodes]).transpose(2, 0, 1)
            total += incident_field(space.case, kappa, angles, rule.points)
            loss = kappa * np.real(1 / (obstacle.impedance * density))
            power += (_squared(total) * rule.weights * loss[:, None]).sum(axis=(1, 2))
    return power


def _projections(batch: Batch, dofs: Complexes) -> tuple[Floats, Floats, Complexes]:
    """Quadrature points and weights, and there Π⁰u, ∂Π∇u/∂x and ∂Π∇u/∂y: (3, c, q, b)."""
    element = batch.element
    points, weights, basis = batch.fine_quadrature()
    along = np.tensordot(element.frames[:, 1:], derivatives(element.order), (2, 0))
    elliptic = element.to_legendre @ element.elliptic
    projectors = element.to_legendre @ element.orthogonal, along[:, 0] @ elliptic, along[:, 1] @ elliptic
    return points, weights, np.stack([apply(basis, apply(each, dofs)) for each in projectors])


def _squared(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2
