"""Γ cut into panels: parts of edges that are nearly straight, each given by the series of its velocity.

Every separation is built by integrating velocities, never by subtracting the coordinates of the mesh. So no
digits are lost between close points, or on a boundary that is far from the origin.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from distsolver.arrays import Bools, Complexes, Floats, Ints
from distsolver.bem.loops import first_of_each, position_noise
from distsolver.bem.resolution import smoothness
from distsolver.frozen import frozen
from distsolver.geometry.arcs import STRAIGHT, Arcs
from distsolver.geometry.rules import gauss, lagrange, lobatto

_TERMS = 20
_LEAST_SMOOTHNESS = 4.0
_MOST_CUTS = 40


@frozen
class Panels:
    """n panels γ(s) = start + ∫₀ˢ Σ velocityₖ Pₖ, for s in [0, 1], with Pₖ the Legendre polynomials there.

    edge: (n,) the edge that holds each. interval: (n, 2) its ends in that edge's parameter.
    start: (n,) in extended precision. velocity: (n, terms) Legendre series. smoothness: (n,) its ellipse ρ.
    middle: (n,) from the start to parameter 1/2. radius: (n,) of a disc about that which holds the panel.
    """

    edge: Ints
    interval: Floats
    start: Complexes
    velocity: Complexes
    smoothness: Floats
    middle: Complexes
    radius: Floats

    @classmethod
    def of(
        cls, edge: Ints, interval: Floats, start: Complexes, velocity: Complexes, ellipse: Floats
    ) -> "Panels":
        sampled = velocity @ _disc_sampling(velocity.shape[1])
        return cls(
            edge, interval, start, velocity, ellipse, sampled[:, 0], np.abs(sampled[:, 1:]).max(axis=1) / 2
        )

    @classmethod
    def joined(cls, groups: Sequence["Panels"]) -> "Panels":
        return cls(
            *(np.concatenate(field) for field in zip(*(vars(each).values() for each in groups), strict=True))
        )

    def __len__(self) -> int:
        return len(self.edge)

    def __getitem__(self, chosen: Ints | Bools | slice) -> "Panels":
        return Panels(*(field[chosen] for field in vars(self).values()))

    @property
    def terms(self) -> int:
        return self.velocity.shape[1]

    @property
    def chord(self) -> Complexes:
        return self.velocity[:, 0]

    @property
    def partial(self) -> Bools:
        """(n,) whether a panel is less than its edge."""
        return (self.interval[:, 0] > 0) | (self.interval[:, 1] < 1)

    def tangents(self, s: Floats) -> Complexes:
        """(q, n) velocities at the parameters s (q,)."""
        return legendre_values(s, self.terms) @ self.velocity.T

    def offsets(self, s: Floats) -> Complexes:
        """(q, n) the vectors from `start` to the points at s (q,)."""
        return legendre_integrals(np.zeros_like(s), s, self.terms) @ self.velocity.T

    def points(self, s: Floats) -> Complexes:
        """(q, n) the points themselves, to double precision."""
        return self.start.astype(complex) + self.offsets(s)

    def basis(self, order: int, count: int, derivative: int = 0) -> Floats:
        """(n, count, order + 1) the edge's Lagrange functions, or their slopes, at the Gauss points."""
        return self.restriction(order, _gauss_basis(order, count, derivative))

    def restriction(self, order: int, basis: Floats) -> Floats:
        """(n, q, order + 1) the edge's Lagrange functions, from a table (q, order + 1) of a panel's own."""
        restricted = np.tile(basis, (len(self), 1, 1))
        parts = np.flatnonzero(self.partial)
        if len(parts):
            interval = self.interval[parts]
            restricted[parts] = basis @ lagrange(
                order, interval[:, :1] + np.diff(interval) * lobatto(order)[0]
            )
        return restricted

    def cut(self, at: Floats | float) -> tuple["Panels", "Panels"]:
        """The parts before and after the parameter `at`. Each keeps its outer end exactly."""
        at = np.broadcast_to(at, len(self))[:, None]
        nodes, analysis = legendre_analysis(self.terms)
        knot = self.interval[:, :1] + at * np.diff(self.interval)
        intervals = np.hstack([self.interval[:, :1], knot]), np.hstack([knot, self.interval[:, 1:]])
        parts = []
        for side, (low, width) in enumerate([(0 * at, at), (at, 1 - at)]):
            values = np.einsum("nqk,nk->nq", legendre_values(low + width * nodes, self.terms), self.velocity)
            velocity = width * (values @ analysis.T)
            start = self.start + self.chord - velocity[:, 0] if side else self.start
            ellipse = self.smoothness * np.maximum(0.75 / width[:, 0], 1)
            parts.append(Panels.of(self.edge, intervals[side], start, velocity, ellipse))
        return parts[0], parts[1]


def legendre_values(s: Floats, terms: int) -> Floats:
    """(*s.shape, terms) the Legendre polynomials of [0, 1]."""
    return legendre.legvander(2 * s - 1, terms - 1)


def legendre_integrals(low: Floats, width: Floats, terms: int) -> Floats:
    """(*low.shape, terms) their integrals from `low` to `low + width`, accurate however small the width."""
    nodes, weights = gauss((terms + 1) // 2)
    return width[..., None] * (weights @ legendre_values(low[..., None] + width[..., None] * nodes, terms))


@cache
def legendre_analysis(terms: int) -> tuple[Floats, Floats]:
    """Nodes in [0, 1], and the matrix from values there to a Legendre series."""
    nodes = lobatto(terms - 1)[0]
    return nodes, np.linalg.inv(legendre_values(nodes, terms))


@cache
def _disc_sampling(terms: int) -> Floats:
    """(terms, 6) from the series of a velocity to the middle point, and to five values of it."""
    return np.vstack(
        [legendre_integrals(np.zeros(1), np.full(1, 0.5), terms), legendre_values(lobatto(4)[0], terms)]
    ).T


@cache
def _gauss_basis(order: int, count: int, derivative: int) -> Floats:
    return lagrange(order, gauss(count)[0], derivative)


def as_complex(vectors: Floats) -> Complexes:
    """Plane vectors (..., 2) as complex numbers."""
    return vectors[..., 0] + 1j * vectors[..., 1]


def real_product(matrix: Floats, values: Complexes) -> Complexes:
    """`matrix @ values` in real arithmetic, which is half the work."""
    return (matrix @ np.ascontiguousarray(values).view(float)).view(complex)


def cut_into_panels(arcs: Arcs, loop: Ints, closed: Bools, origin: complex, longest: float) -> Panels:
    """The panels, in order, of edges on the loops `loop` (edges,), placed relative to `origin`."""
    edge, interval, velocity, ellipse = _nearly_straight(
        arcs, np.where(closed, np.bincount(loop), 3)[loop], longest
    )
    lengths = np.abs(velocity[:, 0])
    terms = np.flatnonzero((np.abs(velocity) > 1e-14 * lengths[:, None]).any(axis=0)).max(initial=1) + 1
    start = np.empty(len(edge), np.clongdouble)
    for first, last in pairwise([*first_of_each(loop[edge]), len(edge)]):
        on, ends = slice(first, last), as_complex(arcs.ends[edge[[first, last - 1]], [0, 1]])
        span = 0 if closed[loop[edge[first]]] else ends[1] - ends[0]
        # The chords close up only to rounding. Spreading the gap over them all leaves no step and no kink.
        gap = complex(velocity[on, 0].astype(np.clongdouble).sum() - span)
        velocity[on, 0] -= gap * lengths[on] / lengths[on].sum()
        chords = velocity[on, 0].astype(np.clongdouble)
        start[on] = np.cumsum(chords) - chords + ends[0] - origin
    return Panels.of(edge, interval, start, velocity[:, :terms].copy(), ellipse)


def _nearly_straight(arcs: Arcs, around: Ints, longest: float) -> tuple[Ints, Floats, Complexes, Floats]:
    """The panels' edge, interval, velocity and smoothness. Most edges are one panel.

    around: (edges,) how many edges each one's loop has. A closed one gets three panels: no two touch twice.
    """
    nodes, analysis = legendre_analysis(_TERMS)
    noise = position_noise(arcs)
    edge, interval = np.arange(len(arcs)), np.tile([0.0, 1.0], (len(arcs), 1))
    found = []
    for cuts in range(_MOST_CUTS + 1):
        width = np.diff(interval)
        values = as_complex(arcs[edge].tangents(interval[:, :1] + width * nodes)) * width
        velocity = (values - values[:, :1]) @ analysis.T
        velocity[:, 0] += values[:, 0]
        ellipse = smoothness(velocity, noise)
        short = (around[edge] + cuts >= 3) & ~(np.abs(velocity[:, 0]) > longest)
        done = ((ellipse >= _LEAST_SMOOTHNESS) & short) | (cuts == _MOST_CUTS)
        found.append((edge[done], interval[done], velocity[done], ellipse[done]))
        if done.all():
            break
        edge, interval = edge[~done], interval[~done]
        knot = _cutting_points(arcs[edge], interval)
        edge = edge.repeat(2)
        interval = np.column_stack([interval[:, 0], knot, knot, interval[:, 1]]).reshape(-1, 2)
    edge, interval, velocity, ellipse = (np.concatenate(each) for each in zip(*found, strict=True))
    order = np.lexsort((interval[:, 0], edge))
    return edge[order], interval[order], velocity[order], ellipse[order]


def _cutting_points(arcs: Arcs, interval: Floats) -> Floats:
    """Where to cut each interval: at its curve's most central break (a spline's knot, say), or in half."""
    knot = interval.mean(axis=1)
    for index in np.unique(arcs.curve[arcs.curve != STRAIGHT]):
        on, breaks = np.flatnonzero(arcs.curve == index), arcs.curves[index].breaks
        first, width = arcs.parameters[on, 0], np.diff(arcs.parameters[on])[:, 0]
        nearest = np.searchsorted((breaks[1:] + breaks[:-1]) / 2, first + width * knot[on])
        s = (breaks[nearest] - first) / width
        within = np.abs(s - knot[on]) < 0.499 * np.diff(interval[on])[:, 0]
        knot[on[within]] = s[within]
    return knot
