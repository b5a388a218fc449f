"""Any block of consecutive rows of the Galerkin matrices on Γ, at a cost in proportion to its size.

    Vᵢⱼ = ∬ G φⱼ(y) φᵢ(x)      Kᵢⱼ = ∬ ∂G/∂n(y) φⱼ(y) φᵢ(x)      Qᵢⱼ = ∫ φⱼ φᵢ        (section 5.4)

W = -∂/∂n(x) K is not in the paper. The trace and the normal derivative of Kirchhoff's formula give Calderón's
two identities, which the trace u and the flux λ of every radiating field satisfy:

    (Q/2 - K) u + V λ = 0   (equation 2.5c)        W u + (Q/2 + Kᵀ) λ = 0
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distsolver.arrays import Complexes, Ints
from distsolver.bem.clusters import Cluster, interactions
from distsolver.bem.kernel import Kernel
from distsolver.bem.loops import following
from distsolver.bem.near import EdgeBlocks, near_blocks
from distsolver.bem.panels import real_product
from distsolver.bem.space import BoundarySpace

_NEAR_ENTRIES = 100_000  # held before they are added to the dense rows


class _Sum(NamedTuple):
    """A combination of V, K, Kᵀ, W and the mass, to be added to `matrix`."""

    matrix: Complexes
    single: complex = 0
    double: complex = 0
    adjoint: complex = 0
    hypersingular: complex = 0
    mass: complex = 0

    def weights(self, kernel: Kernel) -> Complexes:
        """(4,) the factors of the first four integrands of `Kernel.operators`."""
        return kernel.factor * np.array([self.single, self.double, self.adjoint, self.hypersingular])


def coupling_rows(
    space: BoundarySpace, kernel: Kernel, rows: slice, coupling: str, beta: complex
) -> tuple[Complexes, Complexes]:
    """Rows of the boundary equation B u + C λ = 0: (r, trace_size) and (r, flux_size), in Fortran order.

    "johnson-nedelec" is [Q/2 - K, V]. "combined" is [W, Q/2 + Kᵀ] - β [Q/2 - K, V], which resembles the mass
    times λ - βu. W cannot be tested with a function that jumps, so there the corners' rows are those of
    "johnson-nedelec", scaled to have the diagonal of the mass.
    """
    first, last, _ = rows.indices(space.flux_size)
    on_trace, on_flux = _zeros(last - first, space.trace_size), _zeros(last - first, space.flux_size)
    combined = {"combined": True, "johnson-nedelec": False}[coupling]
    split = max(min(last, space.trace_size) - first, 0) if combined else 0
    upper = [
        _Sum(on_trace[:split], double=beta, hypersingular=1, mass=-beta / 2),
        _Sum(on_flux[:split], single=-beta, adjoint=1, mass=0.5),
    ]
    _assemble(space, kernel, first, upper)
    lower = [_Sum(on_trace[split:], double=-1, mass=0.5), _Sum(on_flux[split:], single=1)]
    _assemble(space, kernel, first + split, lower)
    if combined:
        extra = np.arange(first + split, last)
        scale = space.mass().diagonal()[extra] / on_flux[extra - first, extra]
        on_trace[split:] *= scale[:, None]
        on_flux[split:] *= scale[:, None]
    return on_trace, on_flux


def operator_rows(space: BoundarySpace, kernel: Kernel, rows: slice) -> dict[str, Complexes]:
    """Rows of "V" (r, flux_size), "K" (r, trace_size) and "W", which has none beyond `trace_size`."""
    first, last, _ = rows.indices(space.flux_size)
    single = _zeros(last - first, space.flux_size)
    double, hypersingular = (_zeros(last - first, space.trace_size) for _ in range(2))
    sums = [_Sum(single, single=1), _Sum(double, double=1), _Sum(hypersingular, hypersingular=1)]
    _assemble(space, kernel, first, sums)
    return {"V": single, "K": double, "W": hypersingular[: max(space.trace_size - first, 0)]}


def _zeros(rows: int, columns: int) -> Complexes:
    # Adding to the untouched pages of np.zeros would fault each of them twice.
    transposed = np.empty((columns, max(rows, 0)), complex)
    transposed.view(float).fill(0)
    return transposed.T


def _assemble(space: BoundarySpace, kernel: Kernel, first: int, sums: Sequence[_Sum]) -> None:
    """Add to each matrix its combination, tested with the flux functions from number `first` on."""
    rows = slice(first, first + len(sums[0].matrix))
    if rows.start == rows.stop:
        return
    tests = space.nodal_values[:, rows].T.tocsr()
    edges = np.zeros(len(space.arcs), bool)
    edges[tests.indices // (space.order + 1)] = True
    tree, kernel = space.tree, kernel.about(space.origin)
    far, near = interactions(tree, edges[tree.panels.edge], abs(kernel.kappa))
    _add_far(space, kernel, rows, far, sums)
    for batch in _gathered(near_blocks(tree.panels, following(tree.loop), near, space.order, kernel)):
        _add_near(space, kernel, tests, *batch, sums)
    mass = space.mass()[rows]
    for each in sums:
        _add_sparse(each.matrix, each.mass * mass)


def _add_far(
    space: BoundarySpace,
    kernel: Kernel,
    rows: slice,
    pairs: list[tuple[Cluster, Cluster]],
    sums: Sequence[_Sum],
) -> None:
    """For each pair of clusters, add (test weights) (kernel between the proxies) (trial weights)ᵀ."""
    wavenumber = abs(kernel.kappa)

    @cache
    def within(cluster: Cluster, low: int, high: int) -> tuple[slice, list[tuple[slice, slice]]]:
        return space.proxy(cluster, wavenumber).within(low, high)

    weights = np.array([each.weights(kernel) for each in sums])
    for test, trial in pairs:
        x, y = space.proxy(test, wavenumber), space.proxy(trial, wavenumber)
        separation = (complex(x.start - y.start) + x.offsets)[:, None] - y.offsets
        kernels = kernel.operators(separation, x.velocities[:, None], y.velocities, y.nodes)
        combined = (weights @ kernels[:4].reshape(4, -1)).reshape(-1, *separation.shape)
        tested, row_runs = within(test, rows.start, rows.stop)
        for each, weight, half in zip(sums, weights, real_product(x.values[tested], combined), strict=True):
            tried, column_runs = within(trial, 0, each.matrix.shape[1])
            basis, half = y.values[tried], half.T
            if each.hypersingular:
                basis = np.hstack([basis, y.slopes[tried]])
                half = np.vstack([half, real_product(x.slopes[tested], weight[3] * kernels[4]).T])
            block = real_product(basis, half).T
            for block_rows, matrix_rows in row_runs:
                for block_columns, matrix_columns in column_runs:
                    each.matrix[matrix_rows, matrix_columns] += block[block_rows, block_columns]


def _gathered(blocks: EdgeBlocks) -> EdgeBlocks:
    """The same blocks in fewer batches."""
    held: list[tuple[Ints, Ints, Complexes]] = []

    def release() -> Iterator[tuple[Ints, Ints, Complexes]]:
        if held:
            test, trial, values = (np.concatenate(part, axis=-1) for part in zip(*held, strict=True))
            held.clear()
            yield test, trial, values

    for batch in blocks:
        held.append(batch)
        if sum(values[0].size for _, _, values in held) > _NEAR_ENTRIES:
            yield from release()
    yield from release()


def _add_near(
    space: BoundarySpace,
    kernel: Kernel,
    tests: sparse.csr_matrix,
    test: Ints,
    trial: Ints,
    blocks: Complexes,
    sums: Sequence[_Sum],
) -> None:
    """Add blocks between edges, and their transposes, in which K and Kᵀ change places."""
    row_edges, column_edges = np.append(test, trial), np.append(trial, test)
    by_row = np.argsort(row_edges, kind="stable")
    starts = np.searchsorted(row_edges[by_row], np.arange(len(space.arcs) + 1))
    for each in sums:
        weights = each.weights(kernel)
        direct, mirrored = np.tensordot([weights, weights[[0, 2, 1, 3]]], blocks, 1)
        values = np.concatenate([direct.transpose(2, 0, 1), mirrored.transpose(2, 1, 0)])[by_row]
        on_edges = sparse.bsr_matrix((values, column_edges[by_row], starts), shape=(tests.shape[1],) * 2)
        _add_sparse(each.matrix, tests @ on_edges.tocsr() @ space.nodal_values)


def _add_sparse(matrix: Complexes, addend: sparse.csr_matrix) -> None:
    """Add the leading columns of a product of sparse matrices, in which no entry is repeated."""
    entries = addend[:, : matrix.shape[1]].tocoo()
    matrix[entries.row, entries.col] += entries.data
