"""What is kept of the symmetric matrices [[outer, mixedᵀ], [mixed, inner]] once `inner` is eliminated.

There are s of them for c patches or cells, with s = c, or s = 1 if all have the same.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from distsolver.arrays import Complexes, Ints
from distsolver.cvem.batches import apply
from distsolver.frozen import frozen

# From the first size on LAPACK is called for each matrix in turn, which lets its factors be kept. From the
# second on, the half of the work that symmetry saves is more than it takes to follow LAPACK's pivots.
_LEAST_FACTORED, _LEAST_SYMMETRIC = 24, 110
_FEW_COLUMNS = 2  # For more, it pays BLAS to copy a triangle before it solves with it.


class Elimination(ABC):
    @abstractmethod
    def __len__(self) -> int:
        """s."""

    @abstractmethod
    def reduce(self, loads: Complexes) -> Complexes:
        """What loads (c, e, b) on the eliminated add to those (c, kept, b) on the kept."""

    @abstractmethod
    def recover(self, values: Complexes, loads: Complexes | None) -> Complexes:
        """The eliminated (c, e, b), from the kept (c, kept, b) and their own loads."""


def eliminated(inner: Complexes, mixed: Complexes) -> tuple[Elimination, Complexes, Complexes]:
    """And two factors (s, e, kept), with leftᵀ right = -mixedᵀ inner⁻¹ mixed.

    Raises LinAlgError if `inner` is singular.
    """
    if inner.shape[1] >= _LEAST_SYMMETRIC:
        factors, left = [_Ldl.of(each) for each in inner], np.empty(mixed.shape, inner.dtype)
        right = np.empty_like(left)
        for i, each in enumerate(factors):
            each.divide(each.forward(mixed[i], left[i]), right[i])
        return _Symmetric(factors, right), left, right
    # Rounding leaves an antisymmetric part, which each level of patches would magnify.
    inner = np.add(inner, inner.transpose(0, 2, 1), order="C")
    inner *= 0.5
    pivots = _factor(inner) if inner.shape[1] >= _LEAST_FACTORED else None
    extension = _solve(inner, mixed, pivots)
    return _Extension(inner, pivots, np.negative(extension, out=extension)), mixed, extension


@frozen
class _Extension(Elimination):
    """inner: (s, e, e) or, with `pivots` (s, e), its LU factors. extension: -inner⁻¹ mixed."""

    inner: Complexes
    pivots: Ints | None
    extension: Complexes

    def __len__(self) -> int:
        return len(self.extension)

    def reduce(self, loads: Complexes) -> Complexes:
        return apply(self.extension.transpose(0, 2, 1), loads)

    def recover(self, values: Complexes, loads: Complexes | None) -> Complexes:
        recovered = apply(self.extension, values)
        if loads is None or not loads.any():
            return recovered
        return recovered + apply(self.inner, loads, partial(_solve, pivots=self.pivots))


def _factor(inner: Complexes) -> Ints:
    """In place. Returns the pivots."""
    factor, pivots = get_lapack_funcs("getrf", [inner]), np.empty(inner.shape[:2], np.int32)
    for matrix, order in zip(inner, pivots, strict=True):
        _, order[:], failed = factor(matrix.T, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError
    return pivots


def _solve(inner: Complexes, loads: Complexes, pivots: Ints | None) -> Complexes:
    """For stacks of matrices and of loads, or for one of each."""
    if pivots is None:
        return np.linalg.solve(inner, loads)
    if inner.ndim == 2:
        return _solve(inner[None], loads[None], pivots)[0]
    solve = get_lapack_funcs("getrs", [inner])
    solved = np.array(loads.transpose(0, 2, 1), inner.dtype, order="C")
    for matrix, order, each in zip(inner, pivots, solved if solved.size else (), strict=False):
        solve(matrix.T, order, each.T, overwrite_b=True)
    return solved.transpose(0, 2, 1)


@frozen
class _Ldl:
    """A matrix, with rows and columns in this `order` (e,), as L D Lᵀ (Bunch and Kaufman, 1977).

    lower: L under the diagonal, in Fortran order. -D⁻¹ has a `diagonal` (e, 1), and entries `beside` it
    (p, 1) that join each of the rows `pairs` (p,) to the next.
    """

    order: Ints
    lower: Complexes
    diagonal: Complexes
    pairs: Ints
    beside: Complexes

    @classmethod
    def of(cls, matrix: Complexes) -> "_Ldl":
        factor, convert = get_lapack_funcs(("sytrf", "syconv"), [matrix])
        packed, pivots, failed = factor(np.array(matrix, order="C").T, 1, 64 * len(matrix), True)
        if failed:
            raise np.linalg.LinAlgError
        lower, below, _ = convert(packed, pivots, lower=1, overwrite_a=True)
        pairs, swaps, order = np.flatnonzero(pivots < 0)[::2], np.abs(pivots) - 1, list(range(len(matrix)))
        swaps[pairs] = pairs
        for row, other in enumerate(swaps.tolist()):
            order[row], order[other] = order[other], order[row]
        diagonal, off = lower.diagonal().copy(), below[pairs]
        first, second = diagonal[pairs] / off, diagonal[pairs + 1] / off
        beside = 1 / (off * (first * second - 1))
        diagonal[pairs] = diagonal[pairs + 1] = 1
        diagonal = -1 / diagonal
        diagonal[pairs], diagonal[pairs + 1] = -second * beside, -first * beside
        return cls(np.array(order), lower, diagonal[:, None], pairs, beside[:, None])

    def forward(self, block: Complexes, out: Complexes | None = None) -> Complexes:
        """L⁻¹ block[order], for a block (e, b) of the matrix's own type."""
        return self._substitute(np.take(block, self.order, axis=0, out=out, mode="clip"), False)

    def divide(self, block: Complexes, out: Complexes | None = None) -> Complexes:
        """-D⁻¹ block."""
        out = np.multiply(self.diagonal, block, out=out)
        if len(self.pairs):
            out[self.pairs] += self.beside * block[self.pairs + 1]
            out[self.pairs + 1] += self.beside * block[self.pairs]
        return out

    def backward(self, block: Complexes) -> Complexes:
        """The transpose of `forward`. It spoils the block."""
        solved = np.empty_like(block)
        solved[self.order] = self._substitute(block, True)
        return solved

    def _substitute(self, block: Complexes, transposed: bool) -> Complexes:
        if block.shape[1] <= _FEW_COLUMNS:
            solve = get_blas_funcs("trsv", [self.lower])
            for column in block.T:
                column[:] = solve(self.lower, column, lower=1, trans=transposed, diag=1)
        else:
            solve = get_blas_funcs("trsm", [self.lower])
            solve(1, self.lower, block.T, side=1, lower=1, trans_a=not transposed, diag=1, overwrite_b=True)
        return block


@frozen
class _Symmetric(Elimination):
    """coupling: (s, e, kept) -D⁻¹ L⁻¹ mixed, which lacks one substitution to be the extension."""

    factors: list[_Ldl]
    coupling: Complexes

    def __len__(self) -> int:
        return len(self.coupling)

    def reduce(self, loads: Complexes) -> Complexes:
        return apply(self.coupling.transpose(0, 2, 1), self._each(_Ldl.forward, loads))

    def recover(self, values: Complexes, loads: Complexes | None) -> Complexes:
        halfway = apply(self.coupling, values)
        if loads is not None and loads.any():
            halfway = halfway - self._each(lambda ldl, block: ldl.divide(ldl.forward(block)), loads)
        return self._each(_Ldl.backward, halfway)

    def _each(self, operation: Callable[[_Ldl, Complexes], Complexes], blocks: Complexes) -> Complexes:
        def on(matrices: Complexes, given: Complexes) -> Complexes:
            given = np.ascontiguousarray(given, matrices.dtype)
            if given.ndim == 2:
                return operation(self.factors[0], given)
            return np.stack([operation(*each) for each in zip(self.factors, given, strict=True)])

        return apply(self.coupling[:, :, :0], blocks, on)
