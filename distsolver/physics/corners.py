"""How singular the field is where walls and materials meet: the exponents λ of its terms r^λ Φ(θ).

In a sector of angle α and density ρ, the pair (Φ, Φ' / λρ) is carried across by the transfer matrix
[[cos λα, ρ sin λα], [-sin λα / ρ, cos λα]]. With T the product over a fan of sectors, λ is a root of
trace T - 2 if the fan closes, and else of the entry of T that the two walls pick.
"""

import numpy as np

from distsolver.arrays import Bools, Complexes, Floats, Ints
from distsolver.frozen import frozen

NO_WALL, FREE, HELD = -1, 0, 1
"""What bounds a fan: nothing, a wall that leaves the value free, or one that holds it."""

_LARGEST = 3.0  # real part that is sought: beyond it, the field is as good as smooth
_STARTS = np.array([0.01, *np.arange(0.2, _LARGEST, 0.17)])
_COMPLEX_STARTS = (
    np.array([0.01, 0.5, 1.2, 2.1])[:, None] + 1j * np.outer([-1, 1], [0.4, 1.2, 3, 7]).ravel()
).ravel()
_NEWTON_STEPS = 50
_THINNEST = 1e-4  # A cusp is taken as a sector of this angle.


@frozen
class Fans:
    """n fans of up to m sectors each, counter-clockwise. Shorter ones are filled up with angles of 0.

    angles, densities: (n, m). walls: (n, 2) before the first sector and after the last.
    """

    angles: Floats
    densities: Complexes
    walls: Ints

    def __getitem__(self, chosen: Ints | Bools) -> "Fans":
        return Fans(self.angles[chosen], self.densities[chosen], self.walls[chosen])

    def exponents(self) -> Complexes:
        """(n, k) the λ with a real part from 0 to 3, the least first. Some repeat, and the rest are NaN."""
        fans, copies = self._distinct()
        # A root far up the imaginary axis is the wave of one thin sector.
        layers = 1j * fans.layer_waves() / fans.angles.clip(min=_THINNEST)
        starts = np.hstack([np.tile(np.append(_STARTS, _COMPLEX_STARTS), (len(layers), 1)), layers + 0.1])
        roots = np.full(starts.shape, np.nan, complex)
        uniform = (fans.densities == fans.densities[:, :1]).all(axis=1)
        first, last = fans.walls[uniform].T[..., None]
        total = fans.angles[uniform].sum(axis=1, keepdims=True).clip(min=_THINNEST)
        roots[uniform, :6] = (
            np.pi / total * (np.arange(1, 7) - (first != last) / 2) * (1 + (first == NO_WALL))
        )
        positive = ((fans.densities.imag == 0) & (fans.densities.real > 0)).all(axis=1)
        for chosen, count in (positive & ~uniform, len(_STARTS)), (~positive & ~uniform, starts.shape[1]):
            roots[chosen, :count] = fans[chosen]._roots(starts[chosen, :count])
        roots[~(roots.real < _LARGEST)] = np.nan
        return np.sort(roots, axis=1)[copies]

    def critical(self) -> Bools:
        """(n,) whether, with its loss left out, a fan has an imaginary λ, and so no field of finite energy.

        For one corner of angle α, that is at ratios of density between -(2π - α) / α and its inverse.
        """
        real = self.densities.real
        critical = (real.min(axis=1) < 0) & (real.max(axis=1) > 0)
        fans, copies = self[critical]._distinct()
        each = zip(fans.angles, fans.densities.real, fans.walls, strict=True)
        critical[critical] = np.array([_has_imaginary_root(*fan) for fan in each], bool)[copies]
        return critical

    def layer_waves(self) -> Complexes:
        """(n, m) k w, for the wave exp(ikx) that each sector would guide as a thin layer of width w; else 0.

        It solves exp(2 k w) = r₁ r₂, with r = (ρ' - ρ) / (ρ' + ρ) for each neighbour, which takes a metal.
        """
        rows, places = np.indices(self.angles.shape)
        counts, product = (self.angles > 0).sum(axis=1, keepdims=True), np.ones(self.angles.shape, complex)
        for step, wall in zip((-1, 1), self.walls.T[..., None], strict=True):
            beside = self.densities[rows, (places + step) % counts]
            total = beside + self.densities
            reflection = (beside - self.densities) / np.where(total == 0, 1e-9, total)
            at_wall = (wall != NO_WALL) & ((places + step < 0) | (places + step >= counts))
            product *= np.where(at_wall, np.where(wall == HELD, -1, 1), reflection)
        return np.log(np.where((np.abs(product) > 1) & (self.angles > 0), product, 1)) / 2

    def _distinct(self) -> tuple["Fans", Ints]:
        """One of each kind, since a crystal has thousands of equal corners, and the kind (n,) of each."""
        keys = np.hstack([self.angles.round(7), self.densities.real, self.densities.imag, self.walls])
        if not len(keys):
            return self, np.zeros(0, np.int64)
        _, first, copies = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return self[first], copies.ravel()

    def _roots(self, starts: Complexes) -> Complexes:
        """From starts (n, k), by Newton's method in λ², which passes from real λ to imaginary ones."""
        squares = starts.ravel() ** 2
        todo, found = np.arange(len(squares)), np.zeros(len(squares), bool)
        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS):
                nudge = 1e-6 * (0.01 + np.abs(squares[todo]))
                near = squares[todo, None] + nudge[:, None] * [-1, 0, 1]
                before, here, after = self[todo // starts.shape[1]]._determinants(np.sqrt(near)).T
                step = np.where(here == 0, 0, 2 * nudge * here / (after - before))
                squares[todo] -= step
                found[todo] = np.abs(step) < nudge / 10
                todo = todo[~found[todo] & (np.abs(squares[todo]) < 1e4)]
                if not len(todo):
                    break
        return np.where(found, np.sqrt(squares), np.nan).reshape(starts.shape)

    def _determinants(self, exponents: Complexes) -> Complexes:
        """At exponents (n, k), and without the root λ = 0, which is a constant or a logarithm."""
        a, b, c, d = (np.full(exponents.shape, entry, complex) for entry in (1, 0, 0, 1))
        for angle, rho in zip(self.angles.T[..., None], self.densities.T[..., None], strict=True):
            cos, sin = np.cos(exponents * angle), np.sin(exponents * angle)
            a, c = cos * a + rho * sin * c, cos * c - sin / rho * a
            b, d = cos * b + rho * sin * d, cos * d - sin / rho * b
        first, last = self.walls.T[..., None]
        walled = np.where(
            first == last, np.where(first == HELD, b, c) / exponents, np.where(first == HELD, d, a)
        )
        return np.where(first == NO_WALL, (a + d - 2) / exponents**2, walled)


def cusp_exponents(loads: Complexes) -> Complexes:
    """λ in a cusp of width c x² between walls that yield, given the sum of their admittances over c.

    There (x² u')' + load u = 0, so u goes like x^(λ - 1/2), and its energy like x^2λ, as at a corner.
    """
    return np.sqrt(0.25 - loads.astype(complex))


def _has_imaginary_root(angles: Floats, densities: Floats, walls: Ints) -> bool:
    """With λ = iη, the sectors tie the values on their rays by a real symmetric matrix, singular at a root.

    Counting its negative eigenvalues finds the double roots of a symmetric fan too, unlike a change of sign.
    """
    densities, angles = densities[angles > 0], angles[angles > 0].clip(min=_THINNEST)
    rays = len(angles) + (walls[0] != NO_WALL)
    eta = np.geomspace(1e-3, 40 / angles.min(), 80)
    matrix = np.zeros((len(eta), rays, rays))
    for i, (angle, rho) in enumerate(zip(angles, densities, strict=True)):
        j, phase = (i + 1) % rays, np.minimum(eta * angle, 40)
        matrix[:, [i, j], [i, j]] += (1 / (rho * np.tanh(phase)))[:, None]
        matrix[:, [i, j], [j, i]] -= (1 / (rho * np.sinh(phase)))[:, None]
    free = slice(int(walls[0] == HELD), rays - int(walls[1] == HELD))
    eigenvalues = np.linalg.eigvalsh(matrix[:, free, free])
    noise = 1e-11 * np.abs(matrix).max(axis=(1, 2))[:, None] + 1e-11 / np.abs(densities).min()
    negative, positive = (eigenvalues < -noise).sum(axis=1), (eigenvalues > noise).sum(axis=1)
    # Where densities cancel, as 1 and -1 do, the root is at infinity. A smooth interface is no corner.
    at_infinity = negative[-1] + positive[-1] < eigenvalues.shape[1] and negative[0] + positive[0] > 0
    smooth = walls[0] == NO_WALL and np.abs(angles - np.pi).max() < _THINNEST
    return not smooth and bool(at_infinity or negative.max() + positive.max() > eigenvalues.shape[1])
