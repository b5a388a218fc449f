"""A small grating on one rank, with no iteration: λ = Q⁻¹ T u goes into the matrix, and LU does the rest.

A spectrum is hundreds of such systems, and setting up GMRES for one would take longer than this.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import zgetrf, zgetrs

from distsolver.arrays import Complexes, Floats, Ints
from distsolver.assembly.bloch import BlochRows, Fold
from distsolver.assembly.system import System
from distsolver.linalg.outcome import Outcome
from distsolver.linalg.plan import Plan
from distsolver.linalg.preconditioners.absorbing import Solve

_MOST_UNKNOWNS, _MOST_ON_BOUNDARY = 20_000, 1000
# Up to so many unknowns, a dense LU is quicker than a sparse one.
_MOST_DENSE = 400
# Of the tolerance: the residual of rows that are each divided by their largest entry, relative to u.
_UNEVEN_ALLOWANCE = 10


def suits(plan: Plan, system: System) -> bool:
    small = system.interior.shape[1] <= _MOST_UNKNOWNS and len(system.trace_ids) <= _MOST_ON_BOUNDARY
    return small and plan.direct and system.team.size == 1 and not plan.options.petsc_options


class Elimination:
    """Factors Pᴴ (A - RᵀTR) P, for a system whose boundary has the `BlochRows` of one angle."""

    def __init__(self, system: System, tied: Ints, rtol: float) -> None:
        assert isinstance(system.boundary, BlochRows)
        self.system, self.rtol, size = system, rtol, system.interior.shape[0]
        self.fold = Fold.of(system, tied)
        with np.errstate(all="ignore"):
            blocks = [(system.trace_ids[nodes], block) for nodes, block in system.boundary.map_entries()]
            self.solve = (_dense if size <= _MOST_DENSE else _sparse)(
                system.interior.rows(), blocks, self.fold
            )

    def __call__(self, load: Complexes, norms: Floats, rtol: Floats) -> Outcome | None:
        """None unless the true residual is small enough."""
        system, wanted = self.system, np.maximum(rtol, self.rtol)
        if self.solve is None or (not norms.all() and load[:, norms == 0].any()):
            return None
        with np.errstate(all="ignore"):
            u = self.fold.spread(self.solve(self.fold.gather(load)))
            tested, left = -system.boundary.on_trace(u[system.trace_ids]), load - system.interior @ u
            left[system.trace_ids] += tested
            left = self.fold.gather(left)
            residuals = np.linalg.norm(left, axis=0) / np.where(norms > 0, norms, 1)
            uneven = np.abs(left / system.interior.row_sizes[:, None]).max(axis=0)
            good = (residuals <= wanted) & (uneven <= _UNEVEN_ALLOWANCE * wanted * np.abs(u).max(axis=0))
        if not (good & np.isfinite(norms)).all():
            return None
        histories = list(np.column_stack([norms > 0, residuals]))
        return Outcome(u, system.boundary.space.solve_trace_mass(tested), histories, residuals)


def _dense(interior: sparse.csr_matrix, blocks: list[tuple[Ints, Complexes]], fold: Fold) -> Solve | None:
    matrix = interior.toarray().astype(complex, copy=False)
    for ids, block in blocks:
        matrix[ids[:, None], ids] -= block
    matrix[:, fold.left] += fold.phase * matrix[:, fold.right]
    matrix[fold.left] += np.conj(fold.phase) * matrix[fold.right]
    kept = np.delete(np.arange(len(matrix)), fold.right)
    factors, pivots, failed = zgetrf(matrix.take(kept, 0).take(kept, 1).T, overwrite_a=True)

    def solve(load: Complexes) -> Complexes:
        load[kept] = zgetrs(factors, pivots, load[kept], trans=1)[0]
        return load

    return None if failed else solve


def _sparse(interior: sparse.csr_matrix, blocks: list[tuple[Ints, Complexes]], fold: Fold) -> Solve | None:
    from scipy.sparse.linalg import splu

    entries, ones = interior.tocoo(), np.ones(len(fold.right))
    parts = [(ids.repeat(len(ids)), np.tile(ids, len(ids)), -block.ravel()) for ids, block in blocks]
    rows, columns, values = map(
        np.concatenate, zip((entries.row, entries.col, entries.data), *parts, strict=True)
    )
    sources, factors = fold.sources(np.arange(interior.shape[0]))
    values = np.append(factors.conj()[rows] * values * factors[columns], ones)
    places = np.append(sources[rows], fold.right), np.append(sources[columns], fold.right)
    matrix = sparse.csc_matrix((values, places), interior.shape)
    try:
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}).solve
    except RuntimeError:
        return None
