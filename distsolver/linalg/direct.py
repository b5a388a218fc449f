"""Factorisations through PETSc: the `direct` preconditioner, and the inverse of V."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from distsolver.arrays import Complexes
from distsolver.errors import DistsolverError
from distsolver.linalg.scope import Scope, on_blocks


class Factorisation:
    """The inverse of a PETSc matrix, as a KSP that the options with `prefix` reach."""

    def __init__(self, scope: Scope, matrix: Any, prefix: str, kind: str, package: str) -> None:
        self.comm = matrix.getComm()
        self.ksp = scope.keep(PETSc.KSP().create(self.comm))
        self.ksp.setOptionsPrefix(prefix)
        self.ksp.setOperators(matrix)
        self.ksp.setType("preonly")
        self.pc = scope.keep(self.ksp.getPC())
        self.pc.setType(kind)
        self.pc.setFactorSolverType(package)
        self.ksp.setFromOptions()
        self.ksp.setUp()
        if self.pc.getFailedReason():
            raise DistsolverError(
                f"the factorisation '{prefix}' failed, most likely for lack of memory: use more ranks or nodes, "
                'or solver.preconditioner = "schwarz"'
            )
        self.vectors = [scope.keep(vector) for vector in matrix.createVecs()]

    def __call__(self, block: Complexes) -> Complexes:
        if block.shape[1] > 1:
            return on_blocks(self.ksp.matSolve, block, self.comm)
        given, result = self.vectors
        given.array[:] = block[:, 0]
        self.ksp.solve(given, result)
        return np.array(result.array_r)[:, None]


def symmetric_factorisation(scope: Scope, matrix: Any, prefix: str) -> Factorisation:
    """LDLᵀ of a complex symmetric sparse matrix by MUMPS, or the best LU that this PETSc has."""
    if not PETSc.Sys.hasExternalPackage("mumps"):
        scope.default(f"{prefix}pc_factor_mat_ordering_type", "nd")
        return Factorisation(scope, matrix, prefix, "lu", "superlu_dist" if matrix.getComm().size > 1 else "petsc")
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    scope.default(f"{prefix}mat_mumps_icntl_7", 2)
    # Room for the pivots that an indefinite matrix delays.
    scope.default(f"{prefix}mat_mumps_icntl_14", 40)
    return Factorisation(scope, matrix, prefix, "cholesky", "mumps")


def has_parallel_factorisation() -> bool:
    return any(PETSc.Sys.hasExternalPackage(name) for name in ("mumps", "superlu_dist"))


def dense_factorisation(scope: Scope, matrix: Any, prefix: str) -> Factorisation:
    """LU of a dense matrix that is split by rows."""
    if scope.team.size == 1:
        return Factorisation(scope, matrix, prefix, "lu", "petsc")
    if not PETSc.Sys.hasExternalPackage("scalapack"):
        raise DistsolverError(
            'on several ranks, "johnson-nedelec" needs a PETSc with ScaLAPACK: use method.coupling = "combined"'
        )
    return Factorisation(scope, scope.keep(matrix.convert("scalapack", PETSc.Mat())), prefix, "lu", "scalapack")
