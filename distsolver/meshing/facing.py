"""Puts the vertices on the two sides of a narrow gap face to face, so that long thin cells fit between them.

With staggered vertices those cells would have flat corners, and would tie both sides to one polynomial.
"""

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, cross, length
from distsolver.geometry.contacts import nearby_pairs
from distsolver.geometry.layout import VOID
from distsolver.geometry.polyline import project
from distsolver.meshing import defaults
from distsolver.meshing.gaps import in_points, sags
from distsolver.meshing.spans import Spans

_MOST_ROUNDS = 8


def faced(edges: Spans, pointed: Bools) -> Spans:
    """Move vertices along their borders, or else add some. pointed: (rays,) those along curved wedges."""
    for _ in range(_MOST_ROUNDS):
        vertex, span, s, slack = _feet(edges, in_points(edges, pointed).any(axis=1))
        end = (s > 0.5).astype(int)
        nearest, miss = edges.links[span, end], np.abs(s - end)
        if (miss <= slack).all():
            break
        fixed = np.arange(len(edges.vertices)) < len(edges.layout.joints)
        fixed[vertex[miss <= slack]] = fixed[nearest[miss <= slack]] = True
        moved, low = np.zeros_like(fixed), edges.low.copy()
        fraction, unmatched = (
            edges.low[span] + s * (edges.high - edges.low)[span],
            np.flatnonzero(miss > slack),
        )
        for i in unmatched[np.argsort(miss[unmatched], kind="stable")]:
            if not (moved[vertex[i]] or fixed[nearest[i]]):
                low[span[i] + end[i]] = fraction[i]
                fixed[vertex[i]] = fixed[nearest[i]] = moved[nearest[i]] = True
        # What a move has changed is looked at again in the next round.
        new = unmatched[~moved[vertex[unmatched]] & ~moved[edges.links[span[unmatched]]].any(axis=1)]
        new = new[np.lexsort((s[new], span[new]))]
        new = new[np.diff(2 * span[new] + s[new], prepend=-1) > slack[new]]
        border, low = np.append(edges.border, edges.border[span[new]]), np.append(low, fraction[new])
        ascending = np.lexsort((low, border))
        edges = Spans.between(edges.layout, border[ascending], low[ascending])
    return edges


def _feet(edges: Spans, in_point: Bools) -> tuple[Ints, Ints, Floats, Floats]:
    """Vertices, spans that they are very near, the nearest s on those, and how much of s counts as none."""
    first, span = nearby_pairs(edges.chords[:, 0], edges.chords[:, 1])
    vertex, span = np.divmod(np.unique(edges.links[first] * len(edges) + span[:, None]), len(edges))
    widest = edges.lengths / np.where(in_point, 2, defaults.FACING_ASPECT)
    s, distance = project(edges.vertices[vertex], edges.chords[span, 0], edges.chords[span, 1])
    near = (distance < (widest + 1.5 * sags(edges))[span]) & (edges.links[span] != vertex[:, None]).all(
        axis=1
    )
    vertex, span, s = vertex[near], span[near], s[near]
    if not len(span):
        return vertex, span, s, s
    arcs, low, share = edges.layout.arcs[edges.border[span]], edges.low[span], (edges.high - edges.low)[span]
    for _ in range(5):
        at = (low + share * s)[:, None]
        offsets, tangents = edges.vertices[vertex] - arcs.points(at)[:, 0], arcs.tangents(at)[:, 0]
        step = (offsets * tangents).sum(axis=1) / (share * length(tangents) ** 2).clip(
            min=np.finfo(float).tiny
        )
        s = (s + step).clip(0, 1)
    distance = length(offsets)
    meshed = edges.regions[span, (cross(tangents, offsets) < 0).astype(int)] != VOID
    near = (distance < widest[span]) & (meshed | in_point[span])
    slack = np.minimum(3 * distance / edges.lengths[span], 0.05).clip(min=1e-9)
    return vertex[near], span[near], s[near], slack[near]
