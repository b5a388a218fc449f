"""Quadrature along the sides that carry a boundary or interface condition."""

from distsolver.arrays import Complexes, Floats, Ints, length
from distsolver.cvem.nodes import side_nodes
from distsolver.frozen import frozen
from distsolver.geometry.rules import gauss, lagrange
from distsolver.mesh.mesh import Mesh


@frozen
class SideRule:
    """points, normals: (n, q, 2), the unit normals pointing out of the cell. weights: (n, q).

    basis: (q, order + 1), the basis functions of the local `nodes` (n, order + 1).
    """

    points: Floats
    normals: Floats
    weights: Floats
    basis: Floats
    nodes: Ints

    def mass(self, factor: Complexes | float = 1) -> Complexes:
        """∫ c φ_i φ_j on each side, for values c (n, q): (n, order + 1, order + 1)."""
        return (self.basis.T * (self.weights * factor)[:, None]) @ self.basis

    def along_normals(self, gradients: Complexes) -> Complexes:
        """∂/∂n (b, n, q) from gradients (b, n, q, 2)."""
        return gradients[..., 0] * self.normals[..., 0] + gradients[..., 1] * self.normals[..., 1]

    def test(self, values: Complexes) -> Complexes:
        """∫ g φ_i (n, order + 1, b) for values g (b, n, q)."""
        return ((values * self.weights) @ self.basis).transpose(1, 2, 0)


def side_rule(mesh: Mesh, order: int, sides: Ints, true_curve: bool = False) -> SideRule:
    """`true_curve` puts the rule on the curves even if the cells are straight."""
    s, weights = gauss(order + 6 + order // 2)
    arcs = mesh.side_arcs(sides, true_curve)
    tangents = arcs.tangents(s)
    speeds = length(tangents)
    normals = tangents[..., ::-1] * [1, -1] / speeds[..., None]
    return SideRule(
        arcs.points(s), normals, speeds * weights, lagrange(order, s), side_nodes(mesh, order, sides)
    )
