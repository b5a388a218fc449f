"""The coupled system as a PETSc block matrix, with the fields `u` and `lambda`."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from distsolver.arrays import Complexes
from distsolver.assembly.system import System
from distsolver.bem.operator import BoundaryOperator
from distsolver.frozen import frozen
from distsolver.linalg.petsc.scope import Scope


@frozen
class BlockMatrix:
    """whole: a MatNest. A vector holds each rank's u and then its λ, at the indices `fields`.

    operator: the same matrix, or a quicker way to multiply by it.
    """

    whole: Any
    operator: Any
    fields: dict[str, Any]


def block_matrix(scope: Scope, system: System, interior: Any) -> BlockMatrix:
    """`interior` is PETSc's copy of the first diagonal block."""
    boundary, owned = system.boundary, system.interior.shape[0]
    rows, first = boundary.row_count, system.first + boundary.rows.start
    fields = {
        name: scope.keep(
            PETSc.IS().createGeneral(np.arange(start, start + count, dtype=PETSc.IntType), scope.comm)
        )
        for name, start, count in (("u", first, owned), ("lambda", first + owned, rows))
    }
    on_trace = scope.shell(rows, owned, lambda u: boundary.on_trace(system.trace(u.array_r[:, None])))
    blocks = [[interior, scope.sparse(-system.from_flux, rows)], [on_trace, _on_flux(scope, system.boundary)]]
    sets = list(fields.values())
    whole = scope.keep(PETSc.Mat().createNest(blocks, sets, sets, comm=scope.comm))
    whole.assemble()
    if not boundary.shares_work:
        return BlockMatrix(whole, whole, fields)
    u, product = (scope.keep(each) for each in interior.createVecs())

    def multiply(given: Any) -> Complexes:
        u.array[:], flux = given.array_r[:owned], system.whole_flux(given.array_r[owned:, None])
        interior.mult(u, product)
        on_boundary = boundary.product(system.trace(u.array_r[:, None]), flux)
        return np.vstack([product.array_r[:, None] - system.from_flux @ flux, on_boundary])

    return BlockMatrix(whole, scope.shell(owned + rows, owned + rows, multiply), fields)


def _on_flux(scope: Scope, boundary: BoundaryOperator) -> Any:
    rows = boundary.row_count
    if PETSc.Options().hasName("pc_type"):
        # PETSc's own preconditioners read entries.
        return scope.dense(boundary.flux_entries(), rows)
    split = scope.keep(PETSc.Vec().createMPI((rows, PETSc.DECIDE), comm=scope.comm))
    gather, whole = map(scope.keep, PETSc.Scatter.toAll(split))

    def multiply(flux: Any) -> Complexes:
        gather.scatter(flux, whole)
        return boundary.on_flux(whole.array_r[:, None])

    return scope.shell(rows, rows, multiply)
