"""GMRES for blocks of right-hand sides, which keeps its search space from one block to the next.

The preconditioner is exact in the first block row. After one application, a residual therefore lives on the
artificial boundary alone, and so does the whole iteration. Its vectors are short enough to keep, and once
they span the waves that the obstacles can send out, further angles need no iteration at all.
"""

import logging
from collections.abc import Callable

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.linalg.absorbing import AbsorbingPreconditioner
from distsolver.linalg.outcome import Outcome, judge, stalled

log = logging.getLogger("distsolver")

# Gram matrices square the spread of sizes, so smaller directions than this wait for a later step.
_SMALLEST_DIRECTION = 1e-5


class BlockGmres:
    """`multiply_interior` applies the system's first diagonal block to this rank's rows of a block."""

    def __init__(
        self, inverse: AbsorbingPreconditioner, multiply_interior: Callable[[Complexes], Complexes]
    ) -> None:
        self.inverse, self.system, self.multiply_interior = inverse, inverse.system, multiply_interior
        # Boundary loads, and their orthonormal images under the preconditioned system.
        self.searched = self.images = np.zeros((len(self.system.on_flux), 0), complex)

    def solve(self, load: Complexes, norms: Floats, rtol: float, max_iterations: int) -> Outcome:
        system, count = self.system, load.shape[1]
        scale = np.where(norms > 0, norms, 1)
        u, flux = np.zeros_like(load), np.zeros((len(system.on_flux), count), complex)
        defect, boundary_defect = load, flux.copy()
        history = [norms / scale]
        residuals, at_rounding = system.team.column_norms(load) / scale, False
        while not residuals.max() <= rtol and len(history) <= max_iterations and not at_rounding:
            remaining = boundary_defect - system.boundary_product(*self.inverse(defect, boundary_defect))
            correction = self._minimise(remaining / scale, rtol / 2, history, max_iterations)
            step_u, step_flux = self.inverse(defect, boundary_defect + correction * scale)
            u += step_u
            flux += step_flux
            defect = load - self.multiply_interior(u) + system.from_flux @ system.whole_flux(flux)
            boundary_defect = -system.boundary_product(u, flux)
            before, residuals = residuals, system.team.column_norms(defect, boundary_defect) / scale
            at_rounding = stalled(before.max(), residuals.max()) and len(history) <= max_iterations
        judge(system.local.kappa, residuals.max(), rtol, len(history) - 1, at_rounding)
        return Outcome(u, flux, list(np.array(history).T), residuals)

    def _minimise(self, residual: Complexes, target: float, history: list[Floats], most: int) -> Complexes:
        """The boundary load that brings `residual` below the target. Adds a row to `history` at each step."""
        correction, used = np.zeros_like(residual), 0
        while True:
            weights = self._inner(self.images[:, used:], residual)
            correction += self.searched[:, used:] @ weights
            residual, used = residual - self.images[:, used:] @ weights, self.images.shape[1]
            history.append(self.system.team.column_norms(residual))
            worst = float(history[-1].max())
            log.debug(f"residual {worst:.1e}", extra={"residual": (len(history) - 1, worst, 2 * target)})
            if not worst > target or len(history) > most:
                return correction
            if not self._search(residual @ self._whitening(residual, floor=target / 2)):
                return correction

    def _search(self, directions: Complexes) -> bool:
        """Add orthonormal directions to the search space. False if it holds them all already."""
        images = self.system.boundary_product(*self.inverse(None, directions))
        mixing, removed = np.eye(images.shape[1]), np.zeros((self.images.shape[1], 1))
        for _ in range(2):
            weights = self._inner(self.images, images)
            images = images - self.images @ weights
            whitening = self._whitening(images, floor=1e-10)
            images, mixing, removed = images @ whitening, mixing @ whitening, (removed + weights) @ whitening
        directions = directions @ mixing - self.searched @ removed
        self.images, self.searched = np.hstack([self.images, images]), np.hstack([self.searched, directions])
        return images.shape[1] > 0

    def _whitening(self, block: Complexes, floor: float) -> Complexes:
        """The matrix that turns a block into an orthonormal basis of its directions larger than `floor`."""
        squares, vectors = np.linalg.eigh(self._inner(block, block))
        kept = squares > max(floor**2, _SMALLEST_DIRECTION**2 * squares.max(initial=0))
        # Unlike processors may round differently, and the ranks must agree on how many directions there are.
        return self.system.team.broadcast(vectors[:, kept] / np.sqrt(squares[kept]))

    def _inner(self, left: Complexes, right: Complexes) -> Complexes:
        return self.system.team.sum((right.conj().T @ left).conj().T)
