"""Which faces of a drawing are body, by its paint and by how its lines nest, and the outlines around them."""

from collections import defaultdict
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from distsolver.arrays import Bools, Floats
from distsolver.geometry.arrangement.build import Arrangement, arrange
from distsolver.geometry.arrangement.graph import Piece
from distsolver.geometry.drawings.joining import Chain

_INSIDE = 0.99
"""The share of its area by which a line is inside another. A hole that touches the rim may round past it."""


class Area(NamedTuple):
    """What closed curves enclose by a rule. Under "evenodd" their order and direction do not matter.

    role: "ink" is painted over what came before, "paper" rubs it out, and a "line" is not filled.
    """

    curves: Chain
    rule: Literal["nonzero", "evenodd"]
    role: Literal["ink", "paper", "line"]


def body_outlines(areas: list[Area], gap: float | None = None) -> tuple[list[Chain], list[Area]]:
    """Simple loops with the body on their left, and the areas of which no curve is in any."""
    plane = arrange([curve for area in areas for curve in area.curves], gap=gap)
    owner = np.repeat(np.arange(len(areas)), [len(area.curves) for area in areas])
    holders = [
        {i for i, turns in windings.items() if turns % 2 or areas[i].rule == "nonzero"}
        for windings in plane.windings(owner.tolist())
    ]
    top = [max((i for i in held if areas[i].role != "line"), default=None) for held in holders]
    body = np.array([i is not None and areas[i].role == "ink" for i in top])

    # A line that only traces the edge of the paint says nothing new.
    source, piece = plane.uses[:, :2].T
    lines = {i for i in owner[source[~_parting(plane, body)[piece]]].tolist() if areas[i].role == "line"}
    body |= _nested([held & lines for held in holders], plane.areas)

    kept = _parting(plane, body)
    shown = set(owner[source[kept[piece]]].tolist())
    pieces = [
        each if body[left] else Piece(each.curve.reversed(), each.end, each.start, ())
        for each, (left, _), keep in zip(plane.pieces, plane.faces, kept, strict=True)
        if keep
    ]
    return _loops(pieces), [area for i, area in enumerate(areas) if i not in shown]


def _parting(plane: Arrangement, body: Bools) -> Bools:
    return body[plane.faces[:, 0]] != body[plane.faces[:, 1]]


def _nested(holders: list[set[int]], areas: Floats) -> Bools:
    """The faces that are body, when a line inside a body is a hole, and one inside a hole a body."""
    shared: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for held, area in zip(holders, areas.tolist(), strict=True):
        for line, other in product(held, held):
            shared[line][other] += area

    def inside(line: int, other: int) -> bool:
        return shared[line][other] >= _INSIDE * shared[line][line]

    outer: dict[int, set[int]] = {}
    depth: dict[int, int] = {}
    for line in sorted(shared, key=lambda line: -shared[line][line]):
        # Lines that are inside each other are one line, drawn twice.
        outer[line] = {other for other in shared[line] if inside(line, other) and not inside(other, line)}
        depth[line] = 1 + max((depth[other] for other in outer[line]), default=0)
    innermost = (held.difference(*(outer[line] for line in held)) for held in holders)
    return np.array([any(depth[line] % 2 for line in lines) for lines in innermost])


def _loops(pieces: list[Piece]) -> list[Chain]:
    """Pieces of which as many leave each joint as arrive there, as loops that pass no joint twice."""
    leaving = defaultdict(list)
    for piece in reversed(pieces):
        leaving[piece.start].append(piece)
    loops = []
    for joint in (piece.start for piece in pieces):
        walk: list[Piece] = []
        step_from: dict[int, int] = {}
        while leaving[joint]:
            step_from[joint] = len(walk)
            walk.append(leaving[joint].pop())
            if (joint := walk[-1].end) in step_from:
                walk, loop = walk[: step_from[joint]], walk[step_from[joint] :]
                loops.append(tuple(piece.curve for piece in loop))
                for piece in loop:
                    del step_from[piece.start]
    return loops
