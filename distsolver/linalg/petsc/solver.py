"""Put a preconditioner and a Krylov method together, under the user's PETSc options."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from petsc4py import PETSc

from distsolver.arrays import Complexes, Floats
from distsolver.assembly.system import System
from distsolver.linalg.krylov.block_ksp import BlockKsp, options_allow_blocks
from distsolver.linalg.krylov.ksp import CoupledKsp
from distsolver.linalg.krylov.on_boundary import OnBoundary, boundary_gmres
from distsolver.linalg.krylov.restarts import Restarts
from distsolver.linalg.outcome import LinearSolver, Outcome
from distsolver.linalg.petsc.block_matrix import block_matrix
from distsolver.linalg.petsc.factorisation import Factorisation, dense_factorisation
from distsolver.linalg.petsc.scope import Scope, petsc_scope
from distsolver.linalg.plan import Plan
from distsolver.linalg.preconditioners.absorbing import AbsorbingPreconditioner, Solve
from distsolver.linalg.preconditioners.direct import direct_inverse


@contextmanager
def petsc_solver(plan: Plan, system: System) -> Iterator[LinearSolver]:
    with petsc_scope(system.team, plan.options.petsc_options) as scope:
        with scope.in_force():
            restarts = _restarts(scope, plan, system)

        def solve(
            load: Complexes, norms: Floats, rtol: Floats | None = None, on_boundary: Complexes | None = None
        ) -> Outcome:
            with scope.in_force():
                return restarts(load, norms, rtol, on_boundary)

        yield solve


def _restarts(scope: Scope, plan: Plan, system: System) -> Restarts:
    mass = scope.sparse(system.mass, system.mass.shape[0], PETSc.COMM_SELF)
    inverse = AbsorbingPreconditioner(
        system,
        _sparse_inverse(scope, plan, system),
        Factorisation(scope, mass, "mass_", "lu", "petsc"),
        partial(dense_factorisation, scope, prefix="single_layer_"),
    )
    limits, owned = plan.limits, system.interior.shape[0]
    if plan.in_blocks and options_allow_blocks():
        block = BlockKsp(scope, boundary_gmres(system, inverse), limits)
        return Restarts(system, OnBoundary(system, inverse, block), block.limits)
    if system.may_be_singular:
        # GMRES would lose its orthogonality.
        scope.default("ksp_gmres_cgs_refinement_type", "refine_always")
    if PETSc.Options().hasName("pc_type"):
        # PETSc's own preconditioners read entries.
        interior = scope.sparse(system.interior.rows(), owned)
    else:
        interior = scope.shell(owned, owned, lambda u: system.interior @ u.array_r[:, None])
    single = CoupledKsp(scope, block_matrix(scope, system, interior), inverse, limits)
    return Restarts(system, single, single.limits)


def _sparse_inverse(scope: Scope, plan: Plan, system: System) -> Solve:
    if plan.direct:
        return direct_inverse(scope, system)
    from distsolver.linalg.preconditioners.schwarz import Schwarz

    return system.from_local(Schwarz(scope, system.local, system.boundary))
