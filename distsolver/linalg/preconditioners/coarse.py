"""The coarse level of `schwarz`: a few modes of each subdomain, found by a randomised SVD.

After one Schwarz step the error is Σ Dᵢ Aᵢ⁻¹ gᵢ, with gᵢ on the cuts. The coarse space holds the largest such
responses, which are the ones that cross a subdomain. It needs no coarse mesh and no geometry.
"""

from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import linalg, sparse

from distsolver.arrays import Complexes, Ints
from distsolver.assembly.subdomain import Subdomain
from distsolver.linalg.finite import singular
from distsolver.linalg.petsc.factorisation import Factorisation
from distsolver.linalg.petsc.scope import Scope
from distsolver.linalg.preconditioners.absorbing import Solve

_MODES_AT_ONCE = 8
_SMALLEST_MODE = 1e-8
# On tiny subdomains, neighbours' modes can coincide. This much absorption keeps the coarse matrix regular.
_SHIFT = 1e-10


def local_modes(subdomain: Subdomain, solve: Solve, count: int) -> Complexes:
    """An orthonormal basis (n, at most count) near the leading left singular vectors of D A⁻¹ on the cut."""
    cut, weights = subdomain.cut, subdomain.weights[:, None]
    count = min(count, len(cut))
    modes = np.zeros((len(weights), count), complex, order="F")
    if not count:
        return modes
    data = np.random.default_rng(0).standard_normal((len(cut), count)).astype(complex)
    # A few columns at a time, so that the modes are the only block of their size.
    groups = [slice(first, first + _MODES_AT_ONCE) for first in range(0, count, _MODES_AT_ONCE)]

    def respond(on_cut: Complexes) -> Complexes:
        load = np.zeros((len(weights), on_cut.shape[1]), complex, order="F")
        load[cut] = on_cut
        response = solve(load)
        if not np.isfinite(response).all():
            raise singular()
        return weights * response

    for group in groups:
        # One step of the power method. A is symmetric, so its adjoint is its conjugate.
        data[:, group] = solve(weights * respond(data[:, group]).conj())[cut].conj()
    data = linalg.qr(data, mode="economic")[0]
    for group in groups:
        modes[:, group] = respond(data[:, group])
    modes, triangle, _ = linalg.qr(modes, overwrite_a=True, mode="economic", pivoting=True)
    sizes = abs(triangle.diagonal())
    return modes[:, : np.count_nonzero(sizes > _SMALLEST_MODE * sizes[0])]


class CoarseLevel:
    """The Galerkin correction Z (Zᴴ A Z)⁻¹ Zᴴ, where Z has every rank's `modes` (n, m) as its columns.

    overlap: the subdomain's unknowns that other subdomains have too. A mode solves the homogeneous equation
    everywhere else, and so does the error of a Schwarz step, so only these rows enter any product with A.
    shape: that of this rank's rows of A.
    """

    def __init__(
        self, scope: Scope, subdomain: Subdomain, modes: Complexes, overlap: Ints, shape: tuple[int, int]
    ) -> None:
        owned, total = shape
        self.modes, self.overlap = modes, overlap
        self.rows = subdomain.matrix[overlap]
        self.tests = modes[overlap].conj().T

        def spread(values: Complexes) -> Any:
            entries = sparse.csr_matrix(values)
            arrays = entries.data, subdomain.ids[overlap][entries.indices], entries.indptr
            return scope.sparse(sparse.csr_matrix(arrays, (len(values), total)), owned)

        # Mode by mode: a product with the whole block would copy it.
        images = np.array([self.rows @ mode for mode in modes.T], complex).reshape(self.tests.shape)
        left, right = spread(self.tests), spread(images)
        right.transpose()
        matrix = scope.keep(left.matMult(right))
        left.destroy()
        right.destroy()
        diagonal = scope.keep(matrix.getDiagonal())
        diagonal.array[:] -= 1j * _SHIFT * abs(diagonal.array_r)
        matrix.setDiagonal(diagonal)
        # Room for delayed pivots, which is cheap in a matrix this small.
        scope.default("coarse_mat_mumps_icntl_14", 100)
        package = next(filter(PETSc.Sys.hasExternalPackage, ("mumps", "superlu_dist")), None)
        self.solve = Factorisation(
            scope, matrix, "coarse_", "lu" if package else "redundant", package or "petsc"
        )

    def __call__(self, load: Complexes, first_step: Complexes) -> Complexes:
        """This rank's term of the correction to a Schwarz step. All are (n,). Collective."""
        residual = load[self.overlap] - self.rows @ first_step
        return self.modes @ self.solve((self.tests @ residual)[:, None])[:, 0]
