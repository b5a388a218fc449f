"""From a case's shapes to a layout, and the user's artificial boundary around it."""

import logging

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.geometry.arcs import Arcs
from distsolver.geometry.arrangement.approach import touching_groups
from distsolver.geometry.arrangement.build import Arrangement, arrange, tolerance_of
from distsolver.geometry.arrangement.tidy import tidied
from distsolver.geometry.chords import Bundle, Chords
from distsolver.geometry.contacts import place
from distsolver.geometry.curve import Curve
from distsolver.geometry.layout import Border, Layout
from distsolver.geometry.polyline import extent
from distsolver.geometry.regions import VOID, RegionMap
from distsolver.geometry.shapes import shape_loop, shape_outlines
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND
from distsolver.meshing.covering import Covering, Drawn, cover
from distsolver.meshing.parts import Parting
from distsolver.physics.problem import Physics

log = logging.getLogger("distsolver")

_ENLARGE = "Enlarge [boundary], or leave it out to have one made."
_COVERS = "A later obstacle covers an earlier one, and a wall inside an impenetrable body does nothing."
_DEFORMING = 1e-3  # A snap of this share of an outline's size changes what it scatters.


def obstacle_layout(case: Case) -> Layout:
    """What shows of the obstacles that are given as shapes, with the region on either side of each border."""
    curves: list[Curve] = []
    drawn: list[Drawn] = []
    loops = []
    for i, obstacle in enumerate(case.obstacles):
        for outline in shape_outlines(obstacle, case.obstacle_label(i)):
            if outline.closed:
                loops.append(range(len(curves), len(curves) + len(outline.curves)))
            drawn += [Drawn(i, len(curves), outline.closed)] * len(outline.curves)
            curves += outline.curves
    if not curves:
        return Layout(np.empty((0, 2)), ())
    penetrable = [each.penetrable for each in Physics.of(case).conditions]
    marks = None
    while True:
        arrangement = arrange(curves, loops, marks=marks)
        covering = cover(arrangement, drawn, penetrable)
        layout, parting = _parted(arrangement, covering, case)
        if marks is not None or not arrangement.changed or not _crowded(parting.points, layout, arrangement):
            break
        marks = parting.points  # A part ends inside a cusp, so its joint belongs on both curves.
    _report(arrangement, covering, drawn, curves, case)
    return parting.layout()


def _parted(arrangement: Arrangement, covering: Covering, case: Case) -> tuple[Layout, Parting]:
    layout, neighbours = (
        Layout.of(arrangement.joints, covering.borders),
        np.array(covering.neighbours, np.int64),
    )
    if arrangement.changed:
        layout, origin = tidied(layout, arrangement.tolerance.rounding, neighbours)
        neighbours = neighbours[origin]
    slack = max((snap.distance for snap in arrangement.snaps), default=0.0)
    return layout, Parting(layout, case, neighbours, slack)


def _crowded(points: Floats, layout: Layout, arrangement: Arrangement) -> bool:
    """Whether any of these points on the borders touches a second border."""
    if not len(points):
        return False
    specks = [Curve.line(point, point) for point in points]
    chords = Chords.along(Bundle([*layout.arcs.curves, *specks]))
    is_speck = np.arange(len(layout.borders) + len(points)) >= len(layout.borders)
    pairs = np.unique(touching_groups(chords, is_speck, arrangement.tolerance.gap)[0], axis=0)
    return len(pairs) > len(points)


def _report(
    arrangement: Arrangement, covering: Covering, drawn: list[Drawn], curves: list[Curve], case: Case
) -> None:
    gap = arrangement.tolerance.gap
    if arrangement.snaps:
        point, distance, source = max(arrangement.snaps, key=lambda snap: snap.distance)
        log.info(
            f"Outlines within {gap:.1e} of each other are taken to touch. The largest move is "
            f"{distance:.1e}, of {case.obstacle_label(drawn[source].obstacle)} at {place(point)}."
        )
    outlines: dict[int, list[Curve]] = {}
    for each, curve in zip(drawn, curves, strict=True):
        outlines.setdefault(each.outline, []).append(curve)
    sizes: dict[int, float] = {}
    for point, distance, source in arrangement.snaps:
        obstacle, outline, _ = drawn[source]
        if outline not in sizes:
            sizes[outline] = extent(
                np.concatenate([c(np.linspace(*c.breaks[[0, -1]], 5)) for c in outlines[outline]])
            )
        if distance > _DEFORMING * sizes[outline]:
            log.warning(
                f"{case.obstacle_label(obstacle)} is so small in this scene that it was deformed at "
                f"{place(point)}, where outlines are within {gap:.1e}. Make them meet exactly, or part them."
            )
            break
    for obstacle, pieces in covering.films.items():
        ends = arrangement.joints[[(piece.start, piece.end) for piece in pieces]]
        spans = length(ends[:, 1] - ends[:, 0])
        if spans.max() > gap / _DEFORMING:
            log.warning(
                f"{case.obstacle_label(obstacle)} is thinner than about {gap:.1e} from "
                f"{' to '.join(map(place, ends[spans.argmax()]))}, and is left out there. Make it thicker."
            )
    shown = {each for border in covering.borders for each in (border.tag, border.left, border.right)}
    for obstacle in range(len(case.obstacles)):
        label, points = case.obstacle_label(obstacle), covering.hidden.get(obstacle, [])
        if obstacle not in shown and points:
            log.warning(f"{label} is wholly hidden, and has no effect. {_COVERS}")
        elif points:
            log.warning(
                f"{label} has {len(points)} of its copies wholly hidden, as at {place(points[0])}. {_COVERS}"
            )


def with_boundary(layout: Layout, case: Case) -> Layout:
    """Close the layout with the case's [boundary] shape."""
    assert case.boundary is not None
    loop, first = shape_loop(case.boundary, "boundary"), len(layout.joints)
    joints = np.concatenate([layout.joints, [curve(curve.breaks[0]) for curve in loop]])
    rim = [
        Border(curve, first + i, first + (i + 1) % len(loop), BACKGROUND, VOID, ARTIFICIAL)
        for i, curve in enumerate(loop)
    ]
    closed, labels = Layout(joints, (*layout.borders, *rim)), Physics.of(case)
    if not layout.borders:
        return closed
    chords = Chords.along(Bundle(closed.arcs.curves))
    pairs, points = touching_groups(chords, closed.tags == ARTIFICIAL, tolerance_of(chords).gap)
    if len(pairs):
        label = case.obstacle_label(labels.owner(layout.tags[pairs[0, 0]]))
        raise InputError(
            f"{label} crosses or touches the artificial boundary near {place(points[0])}. {_ENLARGE}"
        )
    inside = RegionMap(Arcs.whole(loop, closed.arcs.ends[len(layout.borders) :])).at(layout.arcs.ends[:, 0])
    if not inside.all():
        label = case.obstacle_label(labels.owner(layout.tags[inside.argmin()]))
        where = place(layout.arcs.ends[inside.argmin(), 0])
        raise InputError(f"{label} is not inside the artificial boundary: it reaches {where}. {_ENLARGE}")
    return closed
