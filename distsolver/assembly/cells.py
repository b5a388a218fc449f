"""The integrals over cells: the matrix, the load and the absorbed power of a material.

With a = 1/ρ, the form of a cell is ∫ a ∇u·∇v - κ² n² a u v. The unknown is the scattered field, and the
known field w solves the equation of a uniform medium of index n₀, which is 1 but in a ground. So for any
constant a₀, the load of a region is

    ∫ f v + κ² (n² a - n₀² a₀) w v - (a - a₀) ∇w·∇v  -  a₀ ∮ ∂w/∂n v,

whose last term is in `walls.py`. Where ρ is uniform a₀ = a, and the term in ∇w is gone.
"""

from collections.abc import Callable

import numpy as np

from distsolver.arrays import Complexes, Floats, real_if_possible, squared
from distsolver.assembly.known import finite
from distsolver.case.expression import Function
from distsolver.cvem.batches import Batch, apply
from distsolver.cvem.quadrature import Quadrature
from distsolver.physics.incident import Waves
from distsolver.physics.materials import Material


def cell_matrices(batch: Batch, material: Material, kappa: float) -> Complexes:
    """(1 or c, n, n)."""
    element = batch.element
    if not material.graded:
        index, density = material.constants(kappa)
        inverse, inertia = real_if_possible(1 / density), real_if_possible(kappa**2 * index**2 / density)
        return inverse * element.stiffness - inertia * element.mass
    rule = Quadrature.of(batch)
    inverse = real_if_possible(1 / material.density(rule.points, kappa))
    inertia = real_if_possible(kappa**2 * material.index(rule.points, kappa) ** 2 * inverse)
    stiffness = (
        inverse.flat[0] * element.stiffness
        if _uniform(inverse)
        else _weighted(element.weighted_stiffness, rule, inverse)
    )
    if _uniform(inertia):
        return stiffness - inertia.flat[0] * element.mass
    return _weighted(element.weighted_mass, rule, -inertia, stiffness)


def _weighted(
    form: Callable[[Complexes], Complexes],
    rule: Quadrature,
    values: Complexes,
    added: Complexes | None = None,
) -> Complexes:
    """The matrices (c, n, n) of a form that is linear in its coefficient, whose values are (c, q), plus any
    `added` (1 or c, n, n)."""
    if (few := rule.few_functions(values)) is None:
        matrices = form(rule.gram(values))
    else:
        factors, terms = few[0], form(rule.gram(few[1]))
        if added is not None and len(added) == 1:
            return np.tensordot(
                np.pad(factors, ((0, 0), (0, 1)), constant_values=1), np.vstack([terms, added]), 1
            )
        matrices = np.tensordot(factors, terms, 1)
    return matrices if added is None else matrices + added


def cell_loads(
    batch: Batch,
    material: Material,
    kappa: float,
    waves: Waves,
    source: Function | None,
    reference: complex,
    squared_index: Complexes | float = 1.0,
) -> Complexes:
    """(c, n, b). `reference` is a₀, and `squared_index` (c, 1) is n₀²."""
    element, rule = batch.element, Quadrature.of(batch)
    points = rule.points
    inverse = 1 / material.density(points, kappa)
    values = np.zeros((len(waves), *points.shape[:2]), complex)
    if source is not None:
        values += source(points[..., 0], points[..., 1], kappa)
    contrast = kappa**2 * (material.index(points, kappa) ** 2 * inverse - squared_index * reference)
    if contrast.any():
        values += contrast * finite(waves.field(points))
    loads = apply(element.orthogonal.transpose(0, 2, 1), rule.moments(values.transpose(1, 2, 0)))
    if material.graded_density and (inverse != reference).any():
        with np.errstate(invalid="ignore", divide="ignore"):
            fluxes = ((inverse - reference)[..., None] * finite(waves.gradient(points))).transpose(3, 1, 2, 0)
        for projector, flux in zip(element.gradient_projectors, fluxes, strict=True):
            loads = loads - apply(projector.transpose(0, 2, 1), rule.moments(flux)[:, : projector.shape[1]])
    return loads


def absorbed_in_cells(
    batch: Batch, material: Material, kappa: float, waves: Waves, dofs: Complexes
) -> Floats:
    """The power (b, c) that cells take from the total field, given the scattered field's dofs (c, n, b)."""
    if material.graded and not np.any(material.losses(Quadrature.of(batch).points, kappa)):
        return np.zeros((len(waves), len(batch.cells)))
    points, weights, scattered = batch.projections(dofs)
    value, *gradient = np.moveaxis(scattered, -1, 1)
    on_value, on_gradient = material.losses(points, kappa)
    power = on_value * squared(value + waves.field(points))
    if on_gradient.any():
        power += on_gradient * squared(np.stack(gradient, axis=-1) + waves.gradient(points)).sum(axis=-1)
    return (power * weights).sum(axis=2)


def _uniform(values: Complexes) -> bool:
    return bool((values == values.flat[0]).all())
