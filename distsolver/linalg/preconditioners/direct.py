"""The `direct` preconditioner: one factorisation of the whole sparse matrix, across all the ranks."""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from distsolver.assembly.system import System
from distsolver.linalg.petsc.factorisation import sparse_factorisation
from distsolver.linalg.petsc.scope import Scope
from distsolver.linalg.preconditioners.absorbing import Solve
from distsolver.linalg.preconditioners.substructures import substructured_inverse, whole_inverse


def direct_inverse(scope: Scope, system: System, symmetric: bool) -> Solve:
    """The inverse of `System.interior` plus `System.absorbing`."""
    # Only MUMPS's LDLᵀ is sure to do with half the matrix, and an option may ask for another method.
    chosen = any(name.startswith(("interior_pc_", "interior_ksp_type")) for name in PETSc.Options().getAll())
    half = symmetric and not chosen and PETSc.Sys.hasExternalPackage("mumps")

    def factor(terms: list[sparse.csr_matrix], first: int) -> Solve:
        terms = [_upper(each, first) if half else each for each in terms]
        matrix = scope.sparse(sum(terms[1:], terms[0]), terms[0].shape[0], upper=half)
        del terms
        return sparse_factorisation(scope, matrix, "interior_", symmetric)

    return (whole_inverse if chosen else substructured_inverse)(system, factor)


def _upper(rows: sparse.csr_matrix, first: int) -> sparse.csr_matrix:
    """The entries from the diagonal on, of the rows from number `first` on."""
    numbers = np.arange(first, first + rows.shape[0], dtype=rows.indices.dtype)
    kept = np.flatnonzero(rows.indices >= numbers.repeat(np.diff(rows.indptr)))
    starts = np.searchsorted(kept, rows.indptr).astype(rows.indptr.dtype)
    return sparse.csr_matrix((rows.data[kept], rows.indices[kept], starts), rows.shape)
