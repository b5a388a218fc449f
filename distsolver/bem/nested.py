"""Boundary rows of a lower order, from those of a higher one on the same edges.

The lower order's functions are sums of the higher's, with coefficients P. So its Galerkin rows are Pᵀ B P and
Pᵀ C P, and nothing has to be integrated again.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from distsolver.arrays import Complexes
from distsolver.bem.operator import BoundaryOperator
from distsolver.bem.space import BoundarySpace
from distsolver.frozen import frozen
from distsolver.geometry.rules import lagrange, lobatto

Total = Callable[[Complexes], Complexes]
"""Sums an array over the ranks."""


@frozen
class NestedRows(BoundaryOperator):
    """Products are collective. up: P. down: the columns of Pᵀ for this rank's rows of `higher`."""

    higher: BoundaryOperator
    up: sparse.csr_matrix
    down: sparse.csr_matrix
    total: Total

    @property
    def shares_work(self) -> bool:
        return self.higher.shares_work

    def on_trace(self, trace: Complexes) -> Complexes:
        return self._tested(self.higher.on_trace(self._up_trace @ trace))

    def on_flux(self, flux: Complexes) -> Complexes:
        return self._tested(self.higher.on_flux(self.up @ flux))

    def product(self, trace: Complexes, flux: Complexes) -> Complexes:
        return self._tested(self.higher.product(self._up_trace @ trace, self.up @ flux))

    def flux_entries(self) -> Complexes:
        return np.asfortranarray(self._tested(self.higher.flux_entries() @ self.up))

    @cached_property
    def _up_trace(self) -> sparse.csr_matrix:
        return self.up[: self.higher.space.trace_size, : self.space.trace_size]

    def _tested(self, rows: Complexes) -> Complexes:
        return self.total(self.down @ rows)[self.rows]


def nests(higher: BoundaryOperator) -> bool:
    """Whether all its rows test one equation. A corner's tests another, unless Γ crosses a ground there."""
    return higher.coupling == "combined" and bool(higher.space.crosses.all())


def nested_rows(space: BoundarySpace, rows: slice, higher: BoundaryOperator, total: Total) -> NestedRows:
    """Some rows for a `space` of lower order than that of `higher`, which `nests`."""
    order = higher.space.order
    on_edge = lagrange(space.order, lobatto(order)[0])
    at_nodes = sparse.kron(sparse.identity(len(space.arcs)), on_edge, "csr") @ space.nodal_values
    up = _coefficients(higher.space, at_nodes)
    given = higher.kernel, rows, higher.coupling, higher.beta, higher.gamma
    return NestedRows(space, *given, higher, up, up[higher.rows].T.tocsr(), total)


def _coefficients(space: BoundarySpace, at_nodes: sparse.csr_matrix) -> sparse.csr_matrix:
    """(flux_size, n) of functions in the `space`, from their values (edges * (order + 1), n)."""
    nodes = np.arange(at_nodes.shape[0]).reshape(-1, space.order + 1)
    if not len(space.corners):
        return at_nodes[space.at_trace_nodes(nodes)]
    before = np.flatnonzero(np.isin(space.after, space.corners))
    left, right = nodes[before, -1], nodes[space.after[before], 0]
    jumping = space.nodal_values[:, space.trace_size :]
    inverse = sparse.csr_matrix(np.linalg.inv((jumping[right] - jumping[left]).toarray()))
    jumps = inverse @ (at_nodes[right] - at_nodes[left])
    return sparse.vstack([(at_nodes - jumping @ jumps)[space.at_trace_nodes(nodes)], jumps], "csr")
