"""Matrices that depend on κ, as Taylor series on each tile, from their values at a few nodes.

The entries of such a matrix are fixed sums over a *family* of functions of κ, such as H₀(κr) for all r up to
the extent of Γ. If weights c make f(κ) = Σ cⱼ(κ) f(κⱼ) for the whole family, they do so for the matrix too. A
pivoted QR finds the fewest nodes κⱼ, as in the empirical interpolation of Barrault, Maday, Nguyen and Patera
(2004). Unlike polynomials, it pays next to nothing for the logarithm at κ = 0.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from distsolver.arrays import Complexes, Floats
from distsolver.frozen import frozen
from distsolver.resonance.window import Tile

Family = Callable[[Complexes], Complexes]
"""From wavenumbers (n,) to the values (functions, n)."""

ACCURACY = 3e-14
# A function that rounding makes rougher than this is not taken for analytic.
_ROUGHEST = 1e-11


def on_circle(family: Family, tile: Tile) -> tuple[Complexes, Complexes] | None:
    """Equally spaced wavenumbers (n,) around the tile's disc that resolve the family, and its values there.

    None if it is not analytic in the disc and somewhat beyond: it then has negative powers, or high ones.
    """
    for count in 64, 128:
        kappas = tile.shift + tile.radius * np.exp(2j * np.pi * np.arange(count) / count)
        values = family(kappas)
        sizes = _powers(values)[1]
        if sizes[count * 5 // 8 :].max() <= (ACCURACY if count == 64 else _ROUGHEST):
            return kappas, values
    return None


def _powers(values: Complexes) -> tuple[Complexes, Floats]:
    """The coefficients (functions, n) of the powers of t, and their largest relative sizes (n,)."""
    coefficients = np.fft.fft(values) / values.shape[1]
    return coefficients, np.abs(coefficients / _scale(values)).max(axis=0)


def _scale(values: Complexes) -> Floats:
    return np.abs(values).max(axis=1, keepdims=True).clip(min=1e-300)


@frozen
class Series:
    """Σᵢ tⁱ Σⱼ weights[j, i] (the matrix at node j), where κ = shift + t radius.

    tails: (degree,) the size of the powers from i + 1 on, over that of all from 1 on.
    """

    weights: Complexes
    tails: Floats


class Interpolation:
    """nodes: (n,) from whose values the family follows in the discs of some tiles."""

    def __init__(self, family: Family, tiles: Sequence[Tile]) -> None:
        self._family, self._circles = family, dict[Tile, tuple[Complexes, Complexes]]()
        kappas, values = (np.hstack(each) for each in zip(*map(self._circle, tiles), strict=True))
        self._scale = _scale(values)
        q, r, chosen = linalg.qr(values / self._scale, mode="economic", pivoting=True)
        rank = np.count_nonzero(np.abs(np.diagonal(r)) > ACCURACY * abs(r[0, 0]))
        self.nodes: Complexes = kappas[chosen[:rank]]
        self._q, self._r = q[:, :rank], r[:rank, :rank]

    def _circle(self, tile: Tile) -> tuple[Complexes, Complexes]:
        if tile not in self._circles:
            found = on_circle(self._family, tile)
            assert found is not None, "tiles are cut until every family is analytic"
            self._circles[tile] = found
        return self._circles[tile]

    def series(self, tile: Tile) -> Series:
        """On one of the tiles, or on a part of one."""
        coefficients, sizes = _powers(self._circle(tile)[1])
        tails = np.maximum.accumulate(sizes[:0:-1])[::-1]
        degree = max(np.count_nonzero(tails > max(ACCURACY, 3 * tails[len(sizes) * 5 // 8])), 1)
        projected = self._q.conj().T @ (coefficients[:, : degree + 1] / self._scale)
        return Series(linalg.solve_triangular(self._r, projected), tails[:degree] / tails[0])
