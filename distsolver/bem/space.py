"""The finite element spaces on the artificial boundary Γ: one for the trace u, one for the flux λ."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from distsolver.arrays import Bools, Complexes, Floats, Ints, cross, length
from distsolver.bem.clusters import Cluster
from distsolver.bem.loops import NONE, find_loops, first_of_each, following, position_noise
from distsolver.bem.panels import as_complex, cut_into_panels
from distsolver.bem.proxies import Proxy, make_proxy
from distsolver.bem.resolution import gauss_count
from distsolver.case.model import Case
from distsolver.geometry.arcs import STRAIGHT, Arcs
from distsolver.geometry.regions import RegionMap
from distsolver.geometry.rules import gauss

# A kink of angle θ makes λ jump by θ|∇u|. Ignoring the jump costs about θ/1000 in the field.
_SMALLEST_KINK = 1e-7


class BoundarySpace:
    """Piecewise polynomials on `arcs`, the edges of Γ: loop by loop, with the meshed region on their left.

    The trace is continuous: node j < order of edge e has the number e * order + j, and an edge's last node is
    the first of the next along its loop. The last nodes of open chains come after all those. The flux has the
    same functions, and after them one for each corner, where it may jump. Where Γ crosses the `level` of a
    ground the medium changes, which counts as a corner.

    loop: (edges,) the loop of each edge. closed: (loops,). after: (edges,) the next edge, or NONE.
    corners: the edges that start at one. crosses: (corners,) whether each is on the level.
    tails: the edges that end an open chain.
    buried: (edges,) whether each lies under the level. longest: the most that a panel's chord may be.
    """

    def __init__(
        self,
        arcs: Arcs,
        order: int,
        level: float | None = None,
        periodic: bool = False,
        longest: float = np.inf,
    ) -> None:
        self.arcs = arcs
        self.order = order
        self.longest = longest
        self.periodic = periodic
        self.loop, self.closed = find_loops(arcs, level, periodic)
        self.after = following(self.loop, self.closed)
        self.tails, joined = np.flatnonzero(self.after == NONE), np.flatnonzero(self.after != NONE)
        self._previous = np.full(len(arcs), NONE)
        self._previous[self.after[joined]] = joined
        self.buried = np.zeros(len(arcs), bool)
        if level is not None:
            self.buried = arcs.points(np.full(1, 0.5))[:, 0, 1] < level
        crossing = self.buried != self.buried[self._previous]
        self.corners = np.flatnonzero((_kinks(arcs, self._previous) | crossing) & (self._previous != NONE))
        self.crosses = crossing[self.corners]
        self.trace_size = len(arcs) * order + len(self.tails)
        self.flux_size = self.trace_size + len(self.corners)
        self.origin = complex(as_complex((arcs.ends.min(axis=(0, 1)) + arcs.ends.max(axis=(0, 1))) / 2))
        self._proxies: dict[float, dict[Cluster, Proxy]] = {}

    @classmethod
    def of(cls, case: Case, arcs: Arcs, order: int) -> "BoundarySpace":
        """In the surroundings of a case."""
        return cls(arcs, order, case.ground.level if case.ground else None, case.periodic is not None)

    @cached_property
    def edge_nodes(self) -> Ints:
        """(edges, order + 1) the numbers of the trace functions along each edge."""
        nodes = self.order * np.arange(len(self.arcs))[:, None] + np.arange(self.order + 1)
        nodes[:, -1] = self.order * self.after
        nodes[self.tails, -1] = np.arange(self.trace_size - len(self.tails), self.trace_size)
        return nodes

    def at_trace_nodes(self, values: Complexes) -> Complexes:
        """(..., trace_size) from values (..., edges, order + 1) at the nodes of each edge."""
        most = values[..., :-1].reshape(*values.shape[:-2], -1)
        return np.concatenate([most, values[..., self.tails, -1]], axis=-1)

    def mass(self) -> sparse.csr_matrix:
        """∫ φᵢ φⱼ dΓ for the flux functions. Its first `trace_size` columns are the Q of section 5.4."""
        return self._mass.copy()

    def weighted_mass(self, factors: complex | Complexes) -> sparse.csr_matrix:
        """The same with a factor, which may be one for each edge (edges,)."""
        return self._summed(np.reshape(factors, (-1, 1, 1)) * self.edge_masses)

    def mass_rows(self, rows: Ints | slice) -> sparse.csr_matrix:
        return self._mass[rows]

    @cached_property
    def _mass(self) -> sparse.csr_matrix:
        return self._summed(self.edge_masses)

    @cached_property
    def stiffness(self) -> sparse.csr_matrix:
        """S: ∫ ∂φᵢ/∂s ∂φⱼ/∂s dΓ for the trace functions."""
        return self._summed(self.edge_stiffnesses)[: self.trace_size, : self.trace_size]

    @cached_property
    def solve_trace_mass(self) -> Callable[[Complexes], Complexes]:
        """The inverse of the mass of the trace functions, for blocks (trace_size, b)."""
        from scipy.sparse.linalg import splu

        return splu(self._mass[: self.trace_size, : self.trace_size].astype(complex).tocsc()).solve

    def _summed(self, on_edges: Floats | Complexes) -> sparse.csr_matrix:
        edges = len(self.arcs)
        blocks = sparse.bsr_matrix((on_edges, np.arange(edges), np.arange(edges + 1)))
        return sparse.csr_matrix(self.nodal_values.T @ blocks.tocsr() @ self.nodal_values)

    def encloses(self, points: Floats) -> Bools:
        """Whether points (..., 2) are inside Γ. Within rounding of the curve, either answer may come.

        A straight line from the end of each open chain to the start of the next closes those. A grating
        has no end along x, and none below if it has no bottom.
        """
        if self.periodic:
            heights = self.arcs.ends[self.tails, 0, 1]
            lowest = heights.min() if len(heights) > 1 else -np.inf
            return (lowest < points[..., 1]) & (points[..., 1] < heights.max())
        return self._regions.at(points) > 0

    @cached_property
    def _regions(self) -> RegionMap:
        arcs, starts, count = self.arcs, self.arcs.ends[:, 0], len(self.tails)
        ends = np.where(self.after[:, None] == NONE, arcs.ends[:, 1], starts[self.after])
        heads = np.roll(starts[self._previous == NONE], -1, axis=0)
        ends = np.stack([np.vstack([starts, ends[self.tails]]), np.vstack([ends, heads])], axis=1)
        curve = np.append(arcs.curve, np.full(count, STRAIGHT))
        return RegionMap(Arcs(ends, curve, np.vstack([arcs.parameters, np.zeros((count, 2))]), arcs.curves))

    def proxy(self, cluster: Cluster, wavenumber: float) -> Proxy:
        """A cluster of `tree` as seen from afar. Only those of the latest |κ| are kept."""
        if wavenumber not in self._proxies:
            self._proxies = {wavenumber: {}}
        proxies, edge = self._proxies[wavenumber], cluster.panels.edge
        if cluster not in proxies:
            proxies[cluster] = make_proxy(cluster, wavenumber, *self._functions_on(edge[0], edge[-1] + 1))
        return proxies[cluster]

    def _functions_on(self, first: int, last: int) -> tuple[Ints, sparse.csc_matrix]:
        """The flux functions on the edges from `first` to `last - 1`, and their nodal values, a row each."""
        whole = self.nodal_values
        starts = whole.indptr[first * (self.order + 1) : last * (self.order + 1) + 1]
        entries = slice(starts[0], starts[-1])
        functions, rows = np.unique(whole.indices[entries], return_inverse=True)
        shape = (len(functions), len(starts) - 1)
        return functions, sparse.csc_matrix((whole.data[entries], rows, starts - starts[0]), shape=shape)

    @cached_property
    def tree(self) -> Cluster:
        """All of Γ as a cluster of panels, placed relative to `origin`."""
        arcs, panels = (
            self.arcs,
            cut_into_panels(self.arcs, self.loop, self.closed, self.origin, self.longest),
        )
        straight = length(arcs.ends[:, 1] - arcs.ends[:, 0])
        widths = np.where(arcs.curve == STRAIGHT, straight, np.abs(np.diff(arcs.parameters)[:, 0]))
        joints = arcs.curve != arcs.curve[self._previous]
        joints[self.corners] = joints[first_of_each(self.loop)] = True
        return Cluster(
            panels,
            widths[panels.edge] * np.diff(panels.interval)[:, 0],
            joints[panels.edge] & (panels.interval[:, 0] == 0),
            self.loop[panels.edge],
            position_noise(arcs),
            self.order,
        )

    @cached_property
    def panel_after(self) -> Ints:
        """(panels,) the panel of `tree` that follows each, or NONE."""
        return following(self.tree.loop, self.closed)

    @cached_property
    def nodal_values(self) -> sparse.csr_matrix:
        """(edges * (order + 1), flux_size): the flux functions at the nodes of each edge in turn."""
        edges, nodes = len(self.arcs), self.order + 1
        beside = np.column_stack([self._previous[self.corners], self.corners])
        rows = np.append(np.arange(edges * nodes), beside[..., None] * nodes + np.arange(nodes))
        extra = np.arange(self.trace_size, self.flux_size).repeat(2 * nodes)
        columns = np.append(self.edge_nodes, extra)
        values = np.append(np.ones(edges * nodes), self._corner_functions(beside))
        return sparse.csr_matrix((values, (rows, columns)), shape=(edges * nodes, self.flux_size))

    @cached_property
    def by_function(self) -> sparse.csr_matrix:
        """The transpose of `nodal_values`."""
        return self.nodal_values.T.tocsr()

    @cached_property
    def panels_of(self) -> sparse.csr_matrix:
        """(flux_size, panels) whether each function lives on the edge of each panel of `tree`."""
        edge, values = self.tree.panels.edge, self.nodal_values.tocoo()
        on_edges = np.ones(values.nnz, bool), (values.row // (self.order + 1), values.col)
        return sparse.csr_matrix(on_edges)[edge].T.tocsr()

    @cached_property
    def edge_masses(self) -> Floats:
        """(edges, order + 1, order + 1) the terms of the trace functions' mass."""
        return self._edge_products(0)

    @cached_property
    def edge_stiffnesses(self) -> Floats:
        """(edges, order + 1, order + 1) the terms of `stiffness`."""
        return self._edge_products(1)

    def _edge_products(self, derivative: int) -> Floats:
        panels = self.tree.panels
        s, weights = gauss(int(gauss_count(2 * self.order, 0.0, panels.smoothness).max()) + 1)
        basis, speeds = panels.basis(self.order, len(s), derivative), np.abs(panels.tangents(s)).T
        products = (basis.transpose(0, 2, 1) * (weights * speeds ** (1 - 2 * derivative))[:, None]) @ basis
        return np.add.reduceat(products, np.flatnonzero(panels.interval[:, 0] == 0))

    def _corner_functions(self, beside: Ints) -> Floats:
        """Nodal values (corners, 2, order + 1) on the edges `beside` each corner, before it and after it.

        Testing with such a function measures the jump, so it is as nearly orthogonal to the continuous
        functions as its support allows. Its mean is zero. So V acts on it almost like the mass, scaled.
        """
        masses, unit = self.edge_masses[beside], np.eye(self.order + 1)
        other_ends = beside[:, 0], self.after[self.corners]
        halves = np.empty((*beside.shape, self.order + 1))
        for side, (here, there, step) in enumerate([(-1, 0, -1), (0, -1, 1)]):
            mass = masses[:, side].copy()
            # At the edge's other end the function has to vanish, unless that is a corner too.
            smooth = ~np.isin(other_ends[side], self.corners)
            mass[smooth, there] = unit[there] * mass[smooth, there, there, None]
            half = np.linalg.inv(mass)[:, :, here]
            halves[:, side] = step * half / np.einsum("cij,cj->c", masses[:, side], half)[:, None]
        return halves / np.abs(halves).max(axis=(1, 2), keepdims=True)


def _kinks(arcs: Arcs, previous: Ints) -> Bools:
    """(edges,) whether the tangent turns at the start of each by more than rounding can explain."""
    tangents = arcs.tangents(np.array([0.0, 1.0]))
    leaving, arriving = tangents[:, 0], tangents[previous, 1]
    turn = np.abs(np.arctan2(cross(arriving, leaving), (arriving * leaving).sum(axis=1)))
    shortest = np.minimum(length(leaving), length(arriving))
    rounding = 100 * np.finfo(float).eps * np.abs(arcs.ends).max() / shortest
    return turn > _SMALLEST_KINK + rounding
