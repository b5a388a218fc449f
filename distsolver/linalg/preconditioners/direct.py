"""The `direct` preconditioner: the exact inverse of the sparse matrix, across all the ranks."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from distsolver.assembly.system import System
from distsolver.linalg.petsc.factorisation import sparse_factorisation
from distsolver.linalg.petsc.scope import Scope
from distsolver.linalg.preconditioners.absorbing import Solve
from distsolver.linalg.preconditioners.substructures import Factor, system_inverse


def direct_inverse(scope: Scope, system: System) -> Solve:
    """The inverse of `System.interior` plus `System.absorbing`."""
    return with_sparse_solver(scope, "interior_", partial(system_inverse, system), system.symmetric)


def with_sparse_solver(
    scope: Scope,
    prefix: str,
    invert: Callable[[Factor, bool], Solve],
    symmetric: bool = True,
    comm: Any = None,
) -> Solve:
    """`invert` is given PETSc's solver, and whether an option chose it, to get the whole matrix."""
    chosen = any(name.startswith((f"{prefix}pc_", f"{prefix}ksp_type")) for name in PETSc.Options().getAll())
    # Only MUMPS's LDLᵀ is sure to do with half the matrix.
    half, needed = symmetric and not chosen and PETSc.Sys.hasExternalPackage("mumps"), False

    def factor(rows: sparse.csr_matrix, first: int) -> Solve:
        nonlocal needed
        needed = True
        matrix = scope.sparse(_upper(rows, first) if half else rows, rows.shape[0], comm, half)
        del rows
        return sparse_factorisation(scope, matrix, prefix, symmetric)

    solve = invert(factor, chosen)
    if not needed:
        # The same options will be read on more ranks, or for another mesh.
        scope.unread = [name for name in scope.unread if not name.startswith((prefix, "mat_mumps_"))]
    return solve


def _upper(rows: sparse.csr_matrix, first: int) -> sparse.csr_matrix:
    """The entries from the diagonal on, of the rows from number `first` on."""
    numbers = np.arange(first, first + rows.shape[0], dtype=rows.indices.dtype)
    kept = np.flatnonzero(rows.indices >= numbers.repeat(np.diff(rows.indptr)))
    starts = np.searchsorted(kept, rows.indptr).astype(rows.indptr.dtype)
    return sparse.csr_matrix((rows.data[kept], rows.indices[kept], starts), rows.shape)
