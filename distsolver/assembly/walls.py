"""The integrals along outlines: the matrix, the load and the absorbed power of their conditions.

A wall with ∂u/∂n = Y u - g adds -∫ a Y u v to the form, and ∫ a (Y w - g) v to the load. For a, a₀ and the
incident wave w, see `cells.py`.
"""

from collections.abc import Iterator

import numpy as np

from distsolver.arrays import Complexes, Floats, Ints, squared
from distsolver.assembly.sides import SideRule, side_rule
from distsolver.assembly.space import Space
from distsolver.cvem.nodes import node_positions
from distsolver.mesh.mesh import ARTIFICIAL
from distsolver.parallel.numbering import LocalMatrices
from distsolver.physics.incident import Waves

# In lengths of a side. A density that jumps along a wall is read on the cell's own side of it.
_INSET = 1e-9


def wall_matrices(space: Space, kappa: float) -> list[LocalMatrices]:
    """Those of the sides that have an admittance, as one block or none."""
    return [(rule.nodes, rule.mass(-factor)) for rule, factor in _admitting(space, kappa)]


def absorbed_on_walls(space: Space, kappa: float, waves: Waves, nodal: Complexes) -> Floats:
    """(b,) ∫ Im(a Y) |u|² for the total field, given the scattered one at the nodes."""
    power = np.zeros(len(waves))
    for rule, factor in _admitting(space, kappa):
        total = (rule.basis @ nodal[rule.nodes]).transpose(2, 0, 1) + waves.field(rule.points)
        power += (squared(total) * rule.weights * factor.imag).sum(axis=(1, 2))
    return power


def held_values(space: Space, kappa: float, waves: Waves, nodes: Ints) -> Complexes:
    """The scattered field (n, b) at held nodes. Data come from the true curve, even if cells are straight."""
    points = node_positions(space.mesh, space.order, nodes, true_curve=True)
    return (_data(space, space.held_by[nodes], points, kappa) - waves.field(points)).T


def side_loads(
    space: Space, kappa: float, waves: Waves, references: Complexes
) -> Iterator[tuple[Ints, Complexes]]:
    """Nodes (n, order + 1) and their loads (n, order + 1, b). references: a₀ of each region."""
    sides, tags, regions = space.tagged
    wall = space.physics.walls(tags)
    # Across an interface the two normals cancel, and on Γ λ is the scattered flux alone. So 1 drops out.
    factors = references[regions] - ~wall
    if (chosen := ~wall & (factors != 0)).any():
        rule = side_rule(space.mesh, space.order, sides[chosen])
        yield rule.nodes, rule.test(-factors[chosen, None] * rule.along_normals(waves.gradient(rule.points)))
    if (chosen := wall & ~space.physics.held(tags)).any():
        rule = side_rule(space.mesh, space.order, sides[chosen], true_curve=True)
        imposed = -_data(space, tags[chosen], rule.points, kappa)
        if (admittances := _admittances(space, kappa)[chosen, None]).any():
            imposed = imposed + admittances * waves.field(rule.points)
        flux = -factors[chosen, None] * rule.along_normals(waves.gradient(rule.points))
        yield rule.nodes, rule.test(flux + _inverse_density(space, rule, regions[chosen], kappa) * imposed)


def _admittances(space: Space, kappa: float) -> Complexes:
    """Y on each tagged side."""
    tags = space.tagged.tags
    values = np.array([*(each.admittance(kappa) for each in space.physics.conditions), 0], complex)
    return values[np.where(tags == ARTIFICIAL, -1, tags)]


def _admitting(space: Space, kappa: float) -> Iterator[tuple[SideRule, Complexes]]:
    """The rule on the sides that have an admittance, if any has, and a Y (n, q) there."""
    sides, _, regions = space.tagged
    admittances = _admittances(space, kappa)
    if (chosen := admittances != 0).any():
        rule = side_rule(space.mesh, space.order, sides[chosen])
        yield rule, admittances[chosen, None] * _inverse_density(space, rule, regions[chosen], kappa)


def _data(space: Space, tags: Ints, points: Floats, kappa: float) -> Complexes:
    """g at points (n, ..., 2), whose tags are (n,)."""
    values = np.zeros(points.shape[:-1], complex)
    for tag, condition in enumerate(space.physics.conditions):
        if condition.data is not None:
            values[tags == tag] = condition.values(points[tags == tag], kappa)
    return values


def _inverse_density(space: Space, rule: SideRule, regions: Ints, kappa: float) -> Complexes:
    """a (n, q) in the cells of a rule's sides."""
    points = rule.points - _INSET * rule.weights.sum(axis=1)[:, None, None] * rule.normals
    values = np.empty(rule.weights.shape, complex)
    for region in np.unique(regions):
        here = regions == region
        values[here] = 1 / space.physics.material(region).density(points[here], kappa)
    return values
