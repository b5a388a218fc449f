"""The coarse level of `schwarz`: each subdomain's responses to the slowest loads along its cut.

After one Schwarz step the error is Σ Dᵢ Aᵢ⁻¹ gᵢ, with gᵢ on the cuts. Only the part of gᵢ that is no shorter
than a wavelength crosses the subdomain, so the coarse space holds those responses. It needs no coarse mesh.
"""

from itertools import product

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from distsolver.arrays import Complexes, Ints, offsets_of
from distsolver.assembly.subdomain import Subdomain
from distsolver.linalg.finite import singular
from distsolver.linalg.petsc.factorisation import Factorisation
from distsolver.linalg.petsc.scope import Scope
from distsolver.linalg.preconditioners.absorbing import Solve
from distsolver.parallel.team import Team

_MODES_AT_ONCE = 32
# Modes can be nearly dependent, and on tiny subdomains neighbours' can coincide. This much absorption keeps
# the coarse matrix regular.
_SHIFT = 1e-10


def local_modes(subdomain: Subdomain, solve: Solve, count: int) -> Complexes:
    """D A⁻¹ g (n, at most count), of norm 1, for loads g that are cosines of the phase along the cut."""
    cut = subdomain.cut
    count = min(count, len(cut.places))
    modes = np.empty((len(subdomain.ids), count), complex, order="F")
    along = np.pi * (np.cumsum(cut.phases) - cut.phases / 2) / (cut.phases.sum() or 1)
    # A few columns at a time, so that the modes are the only block of their size.
    for first in range(0, count, _MODES_AT_ONCE):
        numbers = np.arange(first, min(first + _MODES_AT_ONCE, count))
        load = np.zeros((len(modes), len(numbers)), complex, order="F")
        load[cut.places] = cut.sizes[:, None] * np.cos(along[:, None] * numbers)
        response = subdomain.weights[:, None] * solve(load)
        if not np.isfinite(response).all():
            raise singular()
        modes[:, numbers] = response / np.linalg.norm(response, axis=0).clip(min=np.finfo(float).tiny)
    return modes if modes.any() else modes[:, :0]


class CoarseLevel:
    """The Galerkin correction Z (Zᴴ A Z)⁻¹ Zᴴ, where Z has every rank's `modes` (n, m) as its columns.

    overlap: the subdomain's unknowns that other subdomains have too. A mode solves the homogeneous equation
    everywhere else, and so does the error of a Schwarz step, so only these rows enter any product with A.
    owned: how many of A's rows this rank has.
    """

    def __init__(
        self, scope: Scope, subdomain: Subdomain, modes: Complexes, overlap: Ints, owned: int
    ) -> None:
        self.modes, self.overlap = modes, overlap
        self.rows = subdomain.rows(overlap)
        rows = _galerkin_rows(scope.team, subdomain.ids[overlap], modes[overlap], self.rows @ modes, owned)
        matrix = scope.sparse(rows, modes.shape[1])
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
        residual = np.zeros_like(load)
        residual[self.overlap] = load[self.overlap] - self.rows @ first_step
        return self.modes @ self.solve((residual.conj() @ self.modes).conj()[:, None])[:, 0]


def _galerkin_rows(
    team: Team, ids: Ints, modes: Complexes, images: Complexes, owned: int
) -> sparse.csr_matrix:
    """This rank's rows of Zᴴ A Z, from its columns of Z and of A Z at the ascending `ids`. Collective.

    The owner of some unknowns gets those rows from all who have them, and multiplies dense blocks.
    """
    owners, firsts = map(offsets_of, np.array(team.gather_all((owned, modes.shape[1]))).T)
    parts = map(slice, np.searchsorted(ids, owners[:-1]), np.searchsorted(ids, owners[1:]))
    sent = [(ids[part], modes[part], images[part]) if modes[part].size else None for part in parts]
    given = {rank: each for rank, each in enumerate(team.exchange(sent)) if each is not None}
    terms: list[list[tuple[int, Complexes]]] = [[] for _ in range(team.size)]
    with team.together():
        for (row, (tested, tests, _)), (column, (tried, _, trials)) in product(given.items(), repeat=2):
            _, left, right = np.intersect1d(tested, tried, assume_unique=True, return_indices=True)
            if len(left):
                terms[row].append((column, tests[left].conj().T @ trials[right]))
    count, blocks = modes.shape[1], {team.rank: np.zeros((modes.shape[1],) * 2, complex)}
    for column, block in (term for each in team.exchange(terms) for term in each):
        blocks[column] = blocks.get(column, 0) + block
    columns = np.concatenate([np.arange(firsts[rank], firsts[rank + 1]) for rank in sorted(blocks)])
    values = np.hstack([blocks[rank] for rank in sorted(blocks)]).ravel()
    arrays = values, np.tile(columns, count), len(columns) * np.arange(count + 1)
    return sparse.csr_matrix(arrays, (count, firsts[-1]))
