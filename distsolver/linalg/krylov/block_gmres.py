"""GMRES for blocks of right-hand sides, which keeps its search space from one block to the next.

It holds directions Z whose images W = T Z are orthonormal. The X = Z Wᴴ B minimises each column of B - T X
over that space, for any B. Each iteration adds the independent directions of the residual, which is the
generalised conjugate residual form of GMRES. So columns that depend on each other, or on those of an earlier
block, cost nothing more.
"""

from collections.abc import Callable
from enum import Enum

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.parallel.team import Team

Watch = Callable[[Complexes, Floats], None]
"""Is shown this rank's rows of X, and the norms (b,) of the residuals, after each iteration."""

# Gram matrices square the spread of sizes, so smaller directions than this wait for a later step.
_SMALLEST_DIRECTION = 1e-5
_SMALLEST_IMAGE = 1e-10
_ROUNDING = 1e-15
_BETWEEN_SWEEPS, _EVEN = 1e-4, 10


class Ending(Enum):
    """Why an iteration ended, with PETSc's name for it. EXHAUSTED: at rounding, or out of directions."""

    CONVERGED = "CONVERGED_RTOL"
    OUT_OF_ITERATIONS = "DIVERGED_MAX_IT"
    EXHAUSTED = "DIVERGED_BREAKDOWN"
    NOT_FINITE = "DIVERGED_NANORINF"


class BlockGmres:
    """Solves T X = B. `multiply` applies T, whose norm is about 1, to this rank's rows (size, b)."""

    def __init__(self, team: Team, size: int, multiply: Callable[[Complexes], Complexes]) -> None:
        self.team, self.multiply, self.size, self.dimension = team, multiply, size, 0
        self._held = np.empty((2, 0, size), complex)

    @property
    def directions(self) -> Complexes:
        """(size, dimension)."""
        return self._held[0, : self.dimension].T

    @property
    def images(self) -> Complexes:
        return self._held[1, : self.dimension].T

    def solve(self, right: Complexes, tolerance: float, most: int, watch: Watch) -> tuple[Complexes, Ending]:
        """X, with no column's residual above half the tolerance: the other half is for rounding. Collective.

        The first iteration only projects on the space that is held. At least that one is made.
        """
        solution, residual, used = np.zeros_like(right), right.copy(), 0
        norms = self.team.column_norms(right)
        rounding, swept = _ROUNDING * norms.max(initial=0), np.inf
        for iteration in range(1, max(most, 1) + 1):
            chosen = newest = slice(used, None)
            # Now and then on all the images: what rounding leaves along the older ones would in the end be
            # most of the residual, and lead to directions that are held already.
            if norms.max(initial=0) < _BETWEEN_SWEEPS * swept:
                chosen, swept = slice(None), norms.max(initial=0)
            weights, used = self._inner(self.images[:, chosen], residual), self.dimension
            solution += self.directions[:, chosen] @ weights
            residual -= self.images[:, chosen] @ weights
            norms = self.team.column_norms(residual)
            watch(solution, norms)
            if not np.isfinite(norms).all():
                return solution, Ending.NOT_FINITE
            if norms.max(initial=0) <= tolerance / 2:
                return solution, Ending.CONVERGED
            if norms.max() <= rounding:
                return solution, Ending.EXHAUSTED
            if iteration >= most:
                break
            try:
                # If the last step gained nothing, the residual leads nowhere new, but Arnoldi's step does.
                grown = self._search(residual @ self._whitening(residual, floor=tolerance / 4))
                if not (grown or self._search(self.images[:, newest])):
                    return solution, Ending.EXHAUSTED
            except FloatingPointError:
                return solution * np.nan, Ending.NOT_FINITE
        return solution, Ending.OUT_OF_ITERATIONS

    def _search(self, directions: Complexes) -> bool:
        """Add orthonormal directions to the search space. False if it holds them all already."""
        if not directions.shape[1]:
            return False
        images = self.multiply(directions)
        # Block Gram-Schmidt. Throughout, images = T (directions mixing - self.directions removed).
        mixing, removed = np.eye(images.shape[1]), np.zeros((self.dimension, 1))
        for _ in range(2):
            weights = self._inner(self.images, images)
            images = images - self.images @ weights
            whitening = self._whitening(images, floor=_SMALLEST_IMAGE)
            images, mixing, removed = images @ whitening, mixing @ whitening, (removed + weights) @ whitening
            # Once is enough unless it took away more than it left, or left very different sizes.
            sizes, taken = np.linalg.norm(whitening, axis=0), np.linalg.eigvalsh(removed.conj().T @ removed)
            if self.team.broadcast((taken < 1).all() and (sizes < _EVEN * sizes.min(initial=np.inf)).all()):
                break
        self._keep(directions @ mixing - self.directions @ removed, images)
        return images.shape[1] > 0

    def _keep(self, directions: Complexes, images: Complexes) -> None:
        before, after = self.dimension, self.dimension + images.shape[1]
        if after > self._held.shape[1]:
            # Memory is not taken until it is written to.
            held, self._held = self._held, np.empty((2, 3 * after, self.size), complex)
            self._held[:, :before] = held[:, :before]
        self._held[0, before:after], self._held[1, before:after], self.dimension = (
            directions.T,
            images.T,
            after,
        )

    def _whitening(self, block: Complexes, floor: float) -> Complexes:
        """The matrix that turns a block into an orthonormal basis of its directions larger than `floor`."""
        gram = self._inner(block, block)
        if not np.isfinite(gram).all():
            raise FloatingPointError
        squares, vectors = np.linalg.eigh(gram)
        kept = squares > max(floor**2, _SMALLEST_DIRECTION**2 * squares.max(initial=0))
        # Unlike processors may round differently, and the ranks must agree on how many directions there are.
        return self.team.broadcast(vectors[:, kept] / np.sqrt(squares[kept]))

    def _inner(self, left: Complexes, right: Complexes) -> Complexes:
        """leftᴴ right, without a conjugated copy of the whole search space."""
        return self.team.sum((right.conj().T @ left).conj().T)
