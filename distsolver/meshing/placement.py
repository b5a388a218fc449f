"""From a case's shapes to a layout, refusing bodies that overlap, touch or stick out."""

from dataclasses import replace

import numpy as np

from distsolver.arrays import Floats, Ints, cross
from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.geometry.contacts import place
from distsolver.geometry.curve import Loop
from distsolver.geometry.layout import VOID, Border, Layout, regions_at
from distsolver.geometry.polyline import contains
from distsolver.geometry.shapes import shape_loop
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND
from distsolver.meshing import defaults
from distsolver.meshing.gaps import close_pairs, crossing, gap_widths, sags
from distsolver.meshing.spans import Spans

_NOTHING = Layout(np.empty((0, 2)), ())
_ENLARGE = "Enlarge [boundary], or leave it out to have one made."


def obstacle_layout(case: Case) -> Layout:
    """The outlines of obstacles that are given as shapes, each with the regions inside and around it."""
    loops = {i: shape_loop(obstacle, case.obstacle_label(i)) for i, obstacle in enumerate(case.obstacles)}
    if not loops:
        return _NOTHING
    layout, part = _joined(_NOTHING, loops)
    spans = _separated(layout, part, case)
    chords, part_of_span, regions = spans.chords, part[spans.border], layout.regions.copy()
    offsets = chords - layout.joints[layout.links[spans.border, 0]].mean(axis=0)
    areas = np.bincount(part_of_span, cross(offsets[:, 0], offsets[:, 1]))
    placed = np.zeros(len(part), bool)
    for i in sorted(loops, key=lambda i: -areas[i]):  # A body comes after those that can hold it.
        own, others = part_of_span == i, placed[spans.border]
        point = chords[own][0, 0]
        around = regions_at(point[None], chords[others], regions[spans.border[others]], BACKGROUND)[0]
        if around == VOID:
            nearest = spans.border[others][np.abs(spans.middles[others] - point).max(axis=1).argmin()]
            raise _misplaced(case, i, layout.tags[nearest])
        regions[part == i] = (i if case.obstacles[i].penetrable else VOID), around
        placed |= part == i
    pairs = zip(layout.borders, regions.tolist(), strict=True)
    return Layout(
        layout.joints, tuple(replace(each, left=left, right=right) for each, (left, right) in pairs)
    )


def with_boundary(layout: Layout, case: Case) -> Layout:
    """Close the layout with the case's [boundary] shape."""
    assert case.boundary is not None
    layout, part = _joined(layout, {ARTIFICIAL: shape_loop(case.boundary, "boundary")})
    spans = _separated(layout, part, case)
    stray = (part != ARTIFICIAL) & ~contains(
        spans.chords[part[spans.border] == ARTIFICIAL, 0], layout.arcs.ends[:, 0]
    )
    if stray.any():
        raise _misplaced(case, layout.tags[stray][0], ARTIFICIAL)
    return layout


def _joined(layout: Layout, loops: dict[int, Loop]) -> tuple[Layout, Ints]:
    """Add loops by tag, with BACKGROUND inside and VOID outside. Also gives each border's loop, or -1."""
    joints, borders, part = list(layout.joints), list(layout.borders), [-1] * len(layout.borders)
    for tag, loop in loops.items():
        first = len(joints)
        for i, curve in enumerate(loop):
            joints.append(curve(curve.breaks[0]))
            borders.append(Border(curve, first + i, first + (i + 1) % len(loop), BACKGROUND, VOID, tag))
            part.append(tag)
    return Layout(np.array(joints), tuple(borders)), np.array(part)


def _separated(layout: Layout, part: Ints, case: Case) -> Spans:
    """Spans so short that the chords of different parts lie to each other as the curves do."""
    spans = Spans.whole(layout).within(lambda spans: np.where(sags(spans) > spans.lengths / 40, 0, np.inf))[0]
    touching = defaults.LEAST_SIZE * layout.diameter
    while np.ptp(part) > 0:
        pairs = np.array(close_pairs(spans))
        pairs = pairs[:, part[spans.border[pairs[0]]] != part[spans.border[pairs[1]]]]
        width = np.where(crossing(spans, *pairs), 0.0, gap_widths(spans, *pairs))
        sag = sags(spans)[pairs]
        meeting = pairs[:, width + sag.sum(axis=0) < touching]
        if meeting.size:
            # Straight spans may be long: shorten them until their middles tell the place.
            shortest = spans.lengths[meeting].max(axis=0).argmin()
            if spans.lengths[meeting[:, shortest]].max() < 1e3 * touching:
                tags = np.sort(layout.tags[spans.border[meeting[:, shortest]]])
                raise _meeting(case, tags, spans.middles[meeting[0, shortest]], touching)
            spans = spans.split(meeting[:, shortest])
            continue
        unsure = pairs[(sag > width / 4) & (sag > touching / 4)]
        if not len(unsure):
            break
        spans = spans.split(unsure)
    return spans


def _meeting(case: Case, tags: Ints, point: Floats, gap: float) -> InputError:
    where, second = place(point), case.obstacle_label(int(tags[1]))
    if tags[0] == ARTIFICIAL:
        return InputError(f"{second} crosses or touches the artificial boundary near {where}. {_ENLARGE}")
    return InputError(
        f"{case.obstacle_label(int(tags[0]))} and {second} overlap or touch near {where}. "
        f"Leave a gap of more than {gap:.1e} between them, or describe them as one shape."
    )


def _misplaced(case: Case, tag: int, beside: int) -> InputError:
    if ARTIFICIAL in (tag, beside):
        label = case.obstacle_label(int(max(tag, beside)))
        return InputError(f"{label} is not inside the artificial boundary. {_ENLARGE}")
    return InputError(
        f"{case.obstacle_label(int(tag))} overlaps {case.obstacle_label(int(beside))}: it lies inside that "
        "impenetrable body. Remove one of them, or make the outer one penetrable."
    )
