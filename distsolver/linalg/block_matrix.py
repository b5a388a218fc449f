"""The coupled system as a PETSc block matrix, with the fields `u` and `lambda`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from distsolver.assembly.system import System
from distsolver.linalg.scope import Scope


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """whole: a MatNest. A vector holds each rank's u and then its λ. interior, on_flux: its diagonal."""

    whole: Any
    fields: dict[str, Any]
    interior: Any
    on_flux: Any


class _OnTrace:
    """The block `on_trace` R. Only the columns of the boundary's nodes are stored."""

    def __init__(self, system: System) -> None:
        self.system = system

    def mult(self, _: Any, u: Any, result: Any) -> None:
        result.array[:] = self.system.on_trace @ self.system.trace(u.array_r[:, None])[:, 0]


def block_matrix(scope: Scope, system: System) -> BlockMatrix:
    owned, rows = system.interior.shape[0], len(system.on_flux)
    interior, on_flux = scope.sparse(system.interior, owned), scope.dense(system.on_flux, rows)
    sizes = (rows, PETSc.DECIDE), (owned, PETSc.DECIDE)
    on_trace = scope.keep(PETSc.Mat().createPython(sizes, _OnTrace(system), comm=scope.comm))
    on_trace.setUp()
    on_trace.assemble()
    first = system.local.numbering.first + system.rows.start
    fields = {
        name: scope.keep(
            PETSc.IS().createGeneral(np.arange(start, start + count, dtype=PETSc.IntType), scope.comm)
        )
        for name, start, count in (("u", first, owned), ("lambda", first + owned, rows))
    }
    blocks = [[interior, scope.sparse(-system.from_flux, rows)], [on_trace, on_flux]]
    sets = list(fields.values())
    whole = scope.keep(PETSc.Mat().createNest(blocks, sets, sets, comm=scope.comm))
    whole.assemble()
    return BlockMatrix(whole, fields, interior, on_flux)
