"""The line: where it is bent, where it ends, and how it is cut into edges."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distsolver.arrays import Bools, Complexes, Floats, Ints, length
from distsolver.bem.space import BoundarySpace
from distsolver.errors import InputError
from distsolver.frozen import frozen
from distsolver.geometry.rules import gauss, lagrange
from distsolver.physics.ground.surface import Surface

ANGLE = np.pi / 4
"""At which the two tails leave the real axis, the left one downwards and the right one upwards.

Under a tall scene that is the path of steepest descent. Every wave exp(ikz) along the surface decays on it:
a passive ground that does not refract backwards has no backward surface wave either, so 0 ≤ arg k ≤ π/2.
"""

_LEAST_ORDER = 10
# What the line's polynomials may miss of a wave, and how far a wave has decayed where the line ends. The rows
# see the square of each: the error goes out along the line, and has to come back.
_MISFIT, _DECAY = 1e-6, 14.0
# An edge's Bernstein ellipse with this semi-axis, in half lengths, holds no point of Γ.
_CLEARANCE = 2.0
_FOOT_PHASE = 4.0
_MOST_EDGES = 600


@frozen
class Line:
    """n straight edges from `starts` to `ends`, which are complex abscissas, from left to right.

    A function on it is given by its values at the order + 1 Lobatto nodes of each edge in turn.
    feet: (f,) the nodes at which it meets Γ, from left to right.
    """

    starts: Complexes
    ends: Complexes
    order: int
    feet: Ints

    @property
    def size(self) -> int:
        return len(self.starts) * (self.order + 1)

    @cached_property
    def mass(self) -> sparse.csr_matrix:
        s, weights = gauss(self.order + 1)
        basis = lagrange(self.order, s)
        return sparse.kron(sparse.diags(self.ends - self.starts), (basis.T * weights) @ basis, "csr")

    @cached_property
    def continuous(self) -> sparse.csr_matrix:
        """(size, c) a basis of the continuous functions that vanish at the feet and at both far ends."""
        node = np.arange(self.size)
        number = node - node // (self.order + 1)
        free = np.ones(self.size, bool)
        free[[0, -1, *self.feet]] = False
        columns = np.unique(number[free], return_inverse=True)[1]
        return sparse.csr_matrix((np.ones(len(columns)), (node[free], columns)), (self.size, columns[-1] + 1))


class _Waves(NamedTuple):
    """exp(ikr - offset) with r² = (z - x)² + y², at the abscissa z. All are (w,)."""

    k: Complexes
    x: Floats
    y: Floats
    offset: Floats


@frozen
class _Ruler:
    """Sizes edges from left to right.

    points: (p,) x + i|y| along Γ. No edge need be shorter than `floors` (p,) on their account.
    """

    points: Complexes
    floors: Floats
    waves: _Waves
    order: int

    def mirrored(self) -> "_Ruler":
        return _Ruler(-self.points.conj(), self.floors, self.waves._replace(x=-self.waves.x), self.order)

    def stretch(self, start: float, end: float) -> Complexes:
        """The vertices from one real abscissa to another."""
        vertices = [start]
        while (step := self._step(vertices[-1], 1)[0]) < 0.999 * (left := end - vertices[-1]):
            vertices.append(vertices[-1] + min(step, left / 2))
            _check_count(len(vertices))
        return np.array([*vertices, end], complex)

    def tail(self, start: float) -> Complexes:
        """The vertices from a real abscissa into the upper half plane, until every wave has decayed."""
        vertices, direction = [complex(start)], complex(np.exp(1j * ANGLE))
        while True:
            step, decay = self._step(vertices[-1], direction)
            if decay > _DECAY and len(vertices) > 1:
                return np.array(vertices)
            vertices.append(vertices[-1] + step * direction)
            _check_count(len(vertices))

    def _step(self, z: complex, direction: complex) -> tuple[float, float]:
        """The longest edge that may start at z, and the least decay of a wave there."""
        seen = (self.points - z) / direction
        clear = 2 * (_CLEARANCE * np.abs(seen) - seen.real) / (_CLEARANCE**2 - 1)
        k, x, y, offset = self.waves
        r = np.sqrt((z - x) ** 2 + y**2 + 0j)
        # An edge may cover two thirds of the way to a source ahead.
        decay = offset + (k * r).imag / np.where(x > z.real, 3, 1)
        # The Legendre coefficient n of exp(iωt) on [-1, 1] is about ωⁿ / (2n - 1)!!.
        n = self.order + 1
        allowed = math.log(_MISFIT * math.prod(range(1, 2 * n, 2))) + np.minimum(decay, 30 * n)
        full, along = 2 * np.exp(allowed / n) / np.abs(k), np.abs(z - x)
        # Under its source a wave is longer, since dr/dz = (z - x) / r.
        resolved = np.maximum(full, (np.sqrt(along**2 + 4 * full * np.abs(r)) - along) / 2)
        return min(np.maximum(clear, self.floors).min(), resolved.min()), decay.min()


def _check_count(edges: int) -> None:
    if edges > _MOST_EDGES:
        raise InputError(
            "too many wavelengths of the ground's surface lie under, over or between the loops of the "
            "artificial boundary. Give one [boundary] that meets the ground."
        )


def line_beyond(space: BoundarySpace, surface: Surface) -> Line:
    """The line that goes with Γ. It is real from Γ's left end to its right, and a little further."""
    arcs, order = space.arcs, max(space.order, _LEAST_ORDER)
    guided = _guided_wavenumbers(surface)
    samples = arcs.points(np.linspace(0, 1, 3))
    x, y = samples[..., 0], np.abs(samples[..., 1] - surface.level)
    floors = length(np.diff(samples, axis=1)).sum(axis=1).repeat(3).reshape(-1, 3)
    shortest = _FOOT_PHASE / np.abs(guided).max()
    # A foot is where an edge above the level ends or starts, and no other such edge goes on.
    above = np.flatnonzero(~space.buried)
    edge = np.setdiff1d(above, space.after[above]), above[~np.isin(space.after[above], above)]
    at = np.concatenate(edge), np.repeat([0, 2], len(edge[0]))
    floors[at] = np.minimum(floors[at], shortest)
    waves = _waves(surface, guided, x[:, 0], y[:, 0], space.buried, x[at])
    ruler = _Ruler((x + 1j * y).ravel(), floors.ravel(), waves, order)

    left = (x - np.minimum(floors, shortest)).min()
    right = (x + np.minimum(floors, shortest)).max()
    pieces = [ruler.stretch(*ends) for ends in np.r_[left, np.sort(x[at]), right].reshape(-1, 2)]
    pieces[0] = np.append(-ruler.mirrored().tail(-left)[:0:-1], pieces[0])
    pieces[-1] = np.append(pieces[-1], ruler.tail(right)[1:])
    starts, ends = (np.concatenate([each[part] for each in pieces]) for part in (np.s_[:-1], np.s_[1:]))
    _check_count(len(starts))
    gaps = np.cumsum([len(each) - 1 for each in pieces[:-1]], dtype=np.int64) * (order + 1)
    return Line(starts, ends, order, (gaps[:, None] + [-1, 0]).ravel())


def _guided_wavenumbers(surface: Surface) -> Complexes:
    """Those of the waves that run along the surface: one in each medium, and a surface wave if there is one.

    That has γ₁ + γ₂/ρ = 0, or γ₁ = Y, with γ² = ξ² - k² and Re γ > 0 in each medium.
    """
    kappa, k, a = surface.kappa, surface.k, surface.a
    found, squared = [kappa, k] if surface.penetrable else [kappa], 0j
    if surface.admittance and surface.admittance.real > 0:
        squared = kappa**2 + surface.admittance**2
    elif surface.penetrable and a**2 != 1:
        root = complex((kappa**2 - (a * k) ** 2) / (1 - a**2))
        above, below = np.sqrt(root - kappa**2), a * np.sqrt(root - k**2)
        squared = root if abs(above + below) < abs(above - below) else 0
    # A pole nearer to 0 than the branch points lies behind their cuts, and sends out no wave.
    if abs(squared) > np.abs(found).min() ** 2:
        found.append(np.sqrt(complex(squared.real, abs(squared.imag))))
    return np.array(found, complex)


def _waves(surface: Surface, guided: Complexes, x: Floats, y: Floats, buried: Bools, feet: Floats) -> _Waves:
    """What sources at x and the distance y (p,) from the level, and at the feet, send along the line."""
    x, y, buried = np.append(x, feet), np.append(y, 0 * feet), np.append(buried, np.zeros(len(feet), bool))
    own = np.where(buried, surface.k, surface.kappa + 0j)
    k = np.vstack([own, np.broadcast_to(guided[:, None], (len(guided), len(x)))])
    heights, offsets = np.zeros((2, *k.shape))
    heights[0] = y
    offsets[1:] = (np.sqrt(k[1:] ** 2 - own**2).real + k[1:].imag) * y
    return _Waves(k.ravel(), np.tile(x, len(k)), heights.ravel(), offsets.ravel())
