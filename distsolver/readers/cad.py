"""From a CAD model to a layout: is it the whole domain, or only the outlines of obstacles?"""

import logging
from dataclasses import replace

import numpy as np

from distsolver.arrays import Bools, Ints
from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.geometry.contacts import place
from distsolver.geometry.layout import Border, Layout
from distsolver.mesh.checks import components
from distsolver.mesh.mesh import BACKGROUND, INTERIOR
from distsolver.readers.chart import Chart
from distsolver.readers.conditions import assign, named_parts
from distsolver.readers.contents import CURVE, Drawing
from distsolver.readers.plane_graph import PlaneGraph, spread

log = logging.getLogger("distsolver")


def cad_layout(drawing: Drawing, case: Case, name: str) -> tuple[Layout, Case]:
    """The borders that matter to the case, and the case with any implied obstacle."""
    graph = _closed_graph(drawing, name)
    chart, drawn = _chart(graph, drawing, name)
    named = np.zeros(len(chart.ends), bool)
    for edges, zones in named_parts(chart, case).values():
        named |= edges | chart.rim(zones)
    chart.refuse(
        ~drawn & ~named & chart.filled[chart.zones].all(axis=1),
        "a closed curve lies on a surface but is not cut out of it",
        "Make it a hole of the surface, name it in an [[obstacle]], or delete it.",
    )
    medium = _medium(chart, named, case)
    region, tag, case = assign(chart, medium, case)
    island = components(len(graph.joints), chart.ends)[chart.ends[:, 0]]
    unused = (region[chart.zones] == BACKGROUND).all(axis=1) & ~np.isin(island, island[tag != INTERIOR])
    for middle in chart.middles[unused][:1]:
        log.warning(
            f"{name}: the outline through {place(middle)} is filled and has no condition, so it is ignored."
        )
    kept = np.flatnonzero(tag != INTERIOR)
    joints, ends = np.unique(chart.ends[kept].ravel(), return_inverse=True)
    rows = np.column_stack([ends.reshape(-1, 2), region[chart.zones[kept]], tag[kept]]).tolist()
    borders = tuple(Border(graph.curves[edge], *row) for edge, row in zip(kept, rows, strict=True))
    return Layout(graph.joints[joints], borders), case


def _closed_graph(drawing: Drawing, name: str) -> PlaneGraph:
    """The graph without construction lines. An open curve that could be meant as an outline is refused."""
    if not drawing.curves:
        raise InputError(f"{name}: the file holds no curves. It may be empty, truncated or damaged.")
    graph = PlaneGraph.join(drawing.curves)
    loose = graph.loose()
    if loose.any():
        tip = place(graph.joints[(np.bincount(graph.ends.ravel()) == 1).argmax()])
        grouped = [graph.edge_of[group.members] for group in drawing.groups if group.dimension == CURVE]
        if not drawing.faces or any(loose[edges[edges >= 0]].any() for edges in grouped):
            raise InputError(
                f"{name}: an outline is open at {tip}. Close it; an obstacle needs some thickness."
            )
        log.warning(f"{name}: curves that enclose nothing are ignored, such as the one that ends at {tip}.")
        graph = graph.without(loose)
    graph.check_crossings(name)
    return graph


def _chart(graph: PlaneGraph, drawing: Drawing, name: str) -> tuple[Chart, Bools]:
    """The chart, and which of its edges bound a surface."""
    zones, count = graph.zones()
    middles = np.concatenate([spread(line, np.array([0.5])) for line in graph.polylines])
    chart = Chart(name, graph.ends, zones, middles, np.zeros(count, bool), [])
    covers, drawn = np.zeros((len(drawing.faces), count), bool), np.zeros(len(zones), bool)
    for face, curves in enumerate(drawing.faces):
        edges = graph.edge_of[curves]
        uses = np.bincount(edges[edges >= 0], minlength=len(zones))
        drawn |= uses > 0
        # A seam from the outer loop to a hole has one zone on both sides, however often it is listed.
        covers[face] = _inside(zones, count, (uses % 2 == 1) & (zones[:, 0] != zones[:, 1]))
    cure = "Cut one out of the other with BooleanDifference, or join them with BooleanFragments."
    chart.refuse(chart.rim(covers.sum(axis=0) > 1), "surfaces overlap", cure)
    groups = []
    for group in drawing.groups:
        if group.dimension == CURVE:
            members = graph.edge_of[group.members]
        else:
            members = np.flatnonzero(covers[group.members].any(axis=0))
        groups.append(replace(group, members=members[members >= 0]))
    return replace(chart, filled=covers.any(axis=0), groups=groups), drawn


def _inside(zones: Ints, count: int, outline: Bools) -> Bools:
    """The zones that lie an odd number of crossings of the outline from the outside."""
    # Each zone is there twice, for an even and for an odd number of crossings.
    links = [
        zones + count * np.column_stack([np.full(len(zones), odd), outline ^ odd]) for odd in (False, True)
    ]
    piece = components(2 * count, np.concatenate(links))
    return piece[count:] == piece[count - 1]


def _medium(chart: Chart, named: Bools, case: Case) -> Bools:
    """The zones of the background medium: OUTSIDE alone if the file holds only obstacles."""
    outer, outside = chart.outer, np.arange(len(chart.filled)) == len(chart.filled) - 1
    outermost = chart.beside(outer) & ~outside
    hollow = ~outermost & ~outside & ~(chart.filled & chart.filled[outermost].all())
    island = components(chart.ends.max() + 1, chart.ends)[chart.ends[:, 0]]
    within = ~np.isin(island, island[outer])
    holds_obstacles = hollow.any() or (named & ~outer).any()
    is_domain = (case.boundary and case.boundary.group) or (holds_obstacles and not named[outer].all())
    if is_domain:
        cure = "Draw one loop around everything, or name each outline in an [[obstacle]]."
        chart.refuse(
            outer & (island != island[outer][0]), "the domain is disconnected: a second outer loop lies", cure
        )
        return chart.filled if chart.filled[outermost].all() else outermost
    if not named.any():
        cure = f"Cut the obstacle out, or name it in an [[obstacle]]. {chart.listing}"
        chart.refuse(
            within, "no obstacle is named and there is no hole, but a surface lies inside another", cure
        )
    if not case.obstacles and (case.medium or case.source):
        log.warning(
            f"{chart.name} is taken as a soft obstacle. If it is the domain, name its [boundary] group."
        )
    return outside
