"""Giving each zone and edge of a chart its meaning in the case."""

import logging
from dataclasses import replace

import numpy as np

from distsolver.arrays import Bools, Ints
from distsolver.case.model import Case, Obstacle
from distsolver.geometry.contacts import place
from distsolver.geometry.layout import VOID
from distsolver.mesh.checks import components
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND, INTERIOR
from distsolver.readers.chart import OUTSIDE, Chart
from distsolver.readers.contents import CURVE, SURFACE

log = logging.getLogger("distsolver")


def named_parts(chart: Chart, case: Case) -> dict[int, tuple[Bools, Bools]]:
    """The edges and zones that each obstacle names, by its number."""
    return {
        i: chart.select(each.group, case.obstacle_label(i), SURFACE if each.penetrable else CURVE)
        for i, each in enumerate(case.obstacles)
        if each.group is not None
    }


def assign(chart: Chart, medium: Bools, case: Case) -> tuple[Ints, Ints, Case]:
    """Each zone's region, each edge's tag, and the case with a soft obstacle added if the holes need one.

    medium: (Z,) the zones that are BACKGROUND unless an obstacle claims them. If OUTSIDE is not among them,
    the outer loop is the artificial boundary.
    """
    outer = chart.outer & ~medium[OUTSIDE]
    _check_boundary_group(chart, outer, case)
    parts = named_parts(chart, case)
    holes = chart.rim(medium) & ~outer
    if not parts and (case.obstacles or (holes.any() and not (case.boundary and case.boundary.group))):
        case = case if case.obstacles else replace(case, obstacles=(Obstacle(),))
        chart.refuse(
            outer & ~holes.any(),
            f"{case.obstacle_label(0)} stands for the holes, but there is none inside the outer loop",
            f"Give it a group. {chart.listing}",
        )
        parts = {0: (holes, np.zeros_like(medium))}
        _report_holes(chart, holes, case.obstacles[0].condition)
    region, tag = np.where(medium, BACKGROUND, VOID), np.where(outer, ARTIFICIAL, INTERIOR)
    _fill_penetrable(
        chart, {i: part for i, part in parts.items() if case.obstacles[i].penetrable}, region, tag, case
    )
    _cut_out(
        chart, {i: part for i, part in parts.items() if not case.obstacles[i].penetrable}, region, tag, case
    )
    chart.refuse(
        chart.rim(region == VOID) & ~outer & ~_walls(tag, case),
        "other groups are named, but a boundary is left with no condition",
        f"Add it to an [[obstacle]]. {chart.listing}",
    )
    _check_apart(chart, region, tag, case)
    return region, tag, case


def _walls(tag: Ints, case: Case) -> Bools:
    return np.isin(tag, [i for i, each in enumerate(case.obstacles) if not each.penetrable])


def _check_boundary_group(chart: Chart, outer: Bools, case: Case) -> None:
    if case.boundary is None:
        return
    if case.boundary.group is None:
        fault = "[boundary] has a shape, but the file has its own artificial boundary"
        chart.refuse(outer, fault, "Leave [boundary] out.")
        return
    edges, zones = chart.select(case.boundary.group, "[boundary]", CURVE)
    cure = f"Only the whole outer loop can be the artificial boundary. {chart.listing}"
    chart.refuse(chart.rim(zones), "boundary.group names a surface, which ends", cure)
    chart.refuse(edges & ~outer, "boundary.group has a curve that is not on the outer loop", cure)
    chart.refuse(outer & ~edges, "boundary.group leaves part of the outer loop with no condition", cure)


def _fill_penetrable(
    chart: Chart, parts: dict[int, tuple[Bools, Bools]], region: Ints, tag: Ints, case: Case
) -> None:
    outer, claims = tag == ARTIFICIAL, {}
    for i, (edges, zones) in parts.items():
        inside = chart.enclosed(edges)
        fault = f"the curves of the penetrable {case.obstacle_label(i)} do not form its closed outline"
        chart.refuse(edges & ~chart.rim(inside), fault, "Name the whole outline, or name its surface.")
        claims[i] = zones | (inside & (chart.filled | chart.beside(edges)))
    at_boundary = np.isin(chart.ends, chart.ends[outer]).any(axis=1)
    for i in sorted(claims, key=lambda i: -claims[i].sum()):  # A coating comes before its core.
        label, zones = case.obstacle_label(i), claims[i]
        chart.refuse(
            zones[chart.zones].any(axis=1) & at_boundary,
            f"the penetrable {label} touches the artificial boundary",
            "Surround it with the background medium.",
        )
        for other in np.unique(region[zones & (region >= 0)]):
            nested = parts[other][0].any() and not (zones & (region != other)).any()
            if not nested or not (claims[other] & ~zones).any():
                fault = f"{label} overlaps {case.obstacle_label(other)}"
                chart.refuse(chart.rim(zones & (region == other)), fault, "Give each region to one obstacle.")
        region[zones] = i
        tag[chart.rim(zones)] = i


def _cut_out(
    chart: Chart, parts: dict[int, tuple[Bools, Bools]], region: Ints, tag: Ints, case: Case
) -> None:
    """Tag impenetrable obstacles, and empty them if the file has cells or surfaces inside."""
    outer, walls = tag == ARTIFICIAL, np.zeros(len(tag), bool)
    for i, (edges, zones) in parts.items():
        label = case.obstacle_label(i)
        edges = edges | chart.rim(zones | chart.enclosed(chart.rim(zones)))
        fault = f"{label} lies on the outer loop, which is the artificial boundary,"
        chart.refuse(edges & outer, fault, f"Name only its own curves. {chart.listing}")
        chart.refuse(
            edges & walls, f"{label} shares a curve with another obstacle", "Give each curve one condition."
        )
        walls |= edges
        tag[edges] = i
    hidden = chart.enclosed(walls | (chart.rim(region == VOID) & ~outer))
    lost = np.setdiff1d(region[hidden & (region >= 0)], region[~hidden])
    region[hidden] = VOID
    sides = (region[chart.zones] != VOID).sum(axis=1)
    for i in (*parts, *lost):
        label = case.obstacle_label(i)
        chart.refuse((tag == i) & (sides == 0), f"{label} lies inside an impenetrable body", "Leave it out.")
        if i in parts:
            fault = f"{label} has the medium on both sides of its curve"
            chart.refuse(
                (tag == i) & (sides == 2), fault, "An obstacle needs a closed outline and some thickness."
            )
    tag[sides == 0] = INTERIOR


def _check_apart(chart: Chart, region: Ints, tag: Ints, case: Case) -> None:
    free = chart.rim(region == VOID)
    pinched = (np.bincount(chart.ends[free].ravel(), minlength=chart.ends.max() + 1) > 2)[chart.ends].any(
        axis=1
    )
    chart.refuse(
        free & pinched, "outlines touch at a point, at an end of the edge", "Leave a gap, or join them."
    )
    if not (case.obstacles or case.medium or case.source):
        log.warning(f"{chart.name} has no hole and the case names no obstacle, so nothing scatters.")


def _report_holes(chart: Chart, holes: Bools, condition: str) -> None:
    """Say which holes became obstacles, so that one left by mistake is seen."""
    ends = chart.ends[holes]
    loop = components(ends.max() + 1, ends)[ends[:, 0]]
    places = [place(point) for point in chart.middles[holes][np.unique(loop, return_index=True)[1]]]
    listed = ", ".join(places[:5]) + (", ..." if len(places) > 5 else "")
    log.info(f"{chart.name}: {len(places)} outline(s) taken as {condition}, through {listed}.")
