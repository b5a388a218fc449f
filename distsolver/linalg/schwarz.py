"""The `schwarz` preconditioner: overlapping subdomains with impedance conditions, one on each rank."""

import numpy as np
from petsc4py import PETSc

from distsolver.arrays import Complexes
from distsolver.assembly.subdomain import overlapping_subdomain
from distsolver.assembly.system import System
from distsolver.linalg.direct import symmetric_factorisation
from distsolver.linalg.scope import Scope

_LAYERS = 2


class Schwarz:
    """Σ Rᵢᵀ Dᵢ Aᵢ⁻¹ Rᵢ, where the weights Dᵢ sum to one. Each Aᵢ is factored by its rank alone."""

    def __init__(self, scope: Scope, system: System) -> None:
        layers = max(1, PETSc.Options().getInt("schwarz_overlap", _LAYERS))
        subdomain = overlapping_subdomain(
            system, layers, PETSc.Options().getScalar("imp", 1j) * system.local.kappa
        )
        size = len(subdomain.ids)
        with system.team.together():
            matrix = scope.sparse(subdomain.matrix, size, PETSc.COMM_SELF)
            self.solve = symmetric_factorisation(scope, matrix, "subdomain_") if size else np.copy
        self.whole = scope.keep(
            PETSc.Vec().createMPI((system.interior.shape[0], PETSc.DECIDE), comm=scope.comm)
        )
        self.part = scope.keep(PETSc.Vec().createSeq(size, comm=PETSc.COMM_SELF))
        ids = scope.keep(PETSc.IS().createGeneral(subdomain.ids.astype(PETSc.IntType), PETSc.COMM_SELF))
        self.scatter = scope.keep(PETSc.Scatter().create(self.whole, ids, self.part, None))
        self.weights = subdomain.weights / self._restrict(self._add_up(subdomain.weights)).real

    def __call__(self, block: Complexes) -> Complexes:
        solved = (self.solve(self._restrict(column)[:, None])[:, 0] for column in block.T)
        return np.column_stack([self._add_up(self.weights * each) for each in solved])

    def _restrict(self, owned: Complexes) -> Complexes:
        self.whole.array[:] = owned
        self.scatter.scatter(self.whole, self.part)
        return np.array(self.part.array_r)

    def _add_up(self, values: Complexes) -> Complexes:
        self.part.array[:] = values
        self.whole.set(0)
        self.scatter.scatter(self.part, self.whole, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return np.array(self.whole.array_r)
