"""How the two block rows of T(κ) depend on κ, and their matrices at the nodes of an `Interpolation`.

The cells are not condensed here, so no term has a pole where a cell or a patch resonates on its own.
"""

from functools import reduce

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from distsolver.arrays import Complexes, Ints
from distsolver.assembly.cells import cell_matrices
from distsolver.assembly.space import Space
from distsolver.assembly.walls import wall_matrices
from distsolver.bem.helmholtz import Helmholtz
from distsolver.bem.matrices import coupling_rows
from distsolver.cvem.batches import apply
from distsolver.cvem.polynomials import dimension
from distsolver.frozen import frozen
from distsolver.resonance.series import Family

_RADII = 48


def kernel_family(extent: float) -> Family:
    """What the boundary rows are sums of. The last is for a corner's row, which is scaled by its diagonal."""
    radii = extent * np.append((1 + chebyshev.chebpts1(_RADII)) / 2, [1e-5, 1e-8, 1])[:, None]

    def values(kappas: Complexes) -> Complexes:
        z = radii * kappas
        single, double = special.hankel1(0, z), z * special.hankel1(1, z)
        return np.vstack([np.ones(len(kappas)), single, double, kappas**2 * single, kappas**2 * double])

    return values


@frozen
class InteriorTerms:
    """The matrices at each node but the first, less those at the first. That is all that a power of t needs.

    A rank's vectors hold its nodes, ghosts among them, and then its cells' moments: `size` values.
    dofs[i]: (c, n) the places of those of the cells in batch i. After the batches come the walls.
    matrices[i]: for each node, (1 or c, n, n).
    """

    size: int
    dofs: list[Ints]
    matrices: list[list[Complexes]]

    @classmethod
    def of(cls, space: Space, nodes: Complexes) -> "InteriorTerms":
        moments, first, dofs = dimension(space.order - 2), len(space.held_by), list[Ints]()
        matrices, kappas = list[list[Complexes]](), nodes.tolist()
        shared: dict[tuple[int, int], list[Complexes]] = {}
        for batch, own in zip(space.batches, space.nodes, strict=True):
            key, material = (id(batch.element), batch.region), space.physics.material(batch.region)
            if key not in shared or material.graded:
                start = cell_matrices(batch, material, kappas[0])
                shared[key] = [cell_matrices(batch, material, kappa) - start for kappa in kappas[1:]]
            matrices.append(shared[key])
            dofs.append(np.hstack([own, first + moments * batch.cells[:, None] + np.arange(moments)]))
        for (own, start), *others in zip(*(wall_matrices(space, kappa) for kappa in kappas), strict=True):
            matrices.append([each - start for _, each in others])
            dofs.append(own)
        return cls(first + moments * space.mesh.cell_count, dofs, matrices)

    def products(self, vectors: Complexes) -> list[Complexes]:
        """The local loads (c, n, b) of the sum over j of matrix j times vectors[j] (size, b)."""
        return [
            reduce(np.add, map(apply, matrices, vectors[:, dofs]))
            for dofs, matrices in zip(self.dofs, self.matrices, strict=True)
        ]


def boundary_samples(space: Space, kernels: list[Helmholtz], beta: complex) -> Complexes:
    """This rank's rows of [B, C] for each kernel, transposed: (kernels, trace_size + flux_size, r)."""
    on_gamma, rows = space.boundary, space.team.share(space.boundary.flux_size)
    size = on_gamma.trace_size
    samples = np.empty((len(kernels), size + on_gamma.flux_size, rows.stop - rows.start), complex)
    for sample, kernel in zip(samples, kernels, strict=True):
        sample[:size], sample[size:] = (
            each.T for each in coupling_rows(on_gamma, kernel, rows, "combined", beta)
        )
    return samples
