"""From a CAD model to a layout, through the arrangement of its curves."""

import logging
from dataclasses import replace

import numpy as np

from distsolver.arrays import Bools, Floats, Ints, length
from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.geometry.arrangement.build import Arrangement, arrange, tolerance_of
from distsolver.geometry.arrangement.graph import Tolerance, components
from distsolver.geometry.arrangement.tidy import tidied
from distsolver.geometry.chords import Bundle, Chords
from distsolver.geometry.contacts import place
from distsolver.geometry.layout import Border, Layout
from distsolver.geometry.polyline import sample
from distsolver.geometry.regions import VOID
from distsolver.mesh.mesh import BACKGROUND, INTERIOR
from distsolver.physics.problem import Physics
from distsolver.readers.chart import OUTSIDE, Chart
from distsolver.readers.conditions import Meaning, assign
from distsolver.readers.construction import joined_ends, leftover_faces, sort_open_curves
from distsolver.readers.contents import CURVE, Drawing
from distsolver.readers.groups import Naming, naming_of
from distsolver.readers.guesses import is_convex, medium_zones

_FINEST = 1e-2  # of the usual gap. No mesher follows finer detail.

log = logging.getLogger("distsolver")


class _Arranged:
    """The `kept` curves of a drawing, arranged. covers: (F, Z) the zones of each face. outlines: (F, E)."""

    def __init__(self, drawing: Drawing, kept: Bools, gap: float, naming: Naming, name: str) -> None:
        from scipy.sparse import csr_matrix

        numbers = np.flatnonzero(kept)
        try:
            self.plane = plane = arrange([drawing.curves[i] for i in numbers], gap=gap)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        self.curve, self.edge = numbers[plane.uses[:, 0]], plane.uses[:, 1]
        shape = len(kept), len(plane.pieces)
        self._runs = csr_matrix((np.ones(len(self.edge), int), (self.curve, self.edge)), shape)
        middles = np.array([each.curve(each.curve.breaks[[0, -1]].mean()) for each in plane.pieces])
        chart = Chart(name, plane.links, plane.faces, middles, np.zeros(len(plane.areas), bool), [], naming)
        uses = np.array([self.uses(curves) for curves in drawing.faces]).reshape(-1, shape[1])
        self.outlines, self.covers = uses > 0, _covers(chart, uses, plane.areas)
        groups = [
            replace(
                group,
                members=np.flatnonzero(
                    self.uses(group.members)
                    if group.dimension == CURVE
                    else self.covers[group.members].any(0)
                ),
            )
            for group in drawing.groups
        ]
        self.chart = replace(chart, filled=self.covers.any(axis=0), groups=groups)

    def uses(self, curves: Ints) -> Ints:
        """(E,) how many of these curves run along each edge."""
        return np.bincount(self._runs[curves].indices, minlength=len(self.plane.pieces))


def cad_layout(drawing: Drawing, case: Case, name: str) -> tuple[Layout, Case]:
    """The borders that matter to the case, and the case with any implied obstacle."""
    if not drawing.curves:
        raise InputError(
            f"{name}: the file holds no curves. It may be empty, truncated or damaged, or a Boolean "
            "operation left nothing."
        )
    naming = naming_of(case, drawing.groups, name)
    tips = np.array([curve(curve.breaks[[0, -1]]) for curve in drawing.curves])
    tolerance = _tolerance(drawing)
    ends = joined_ends(tips, tolerance.joints)
    kept, implied = sort_open_curves(drawing, naming, tips, ends, name)
    arranged = _Arranged(drawing, kept, tolerance.gap, naming, name)
    if (leftover := leftover_faces(drawing, arranged.covers, arranged.outlines)).any():
        where = arranged.chart.places(arranged.outlines[leftover].any(axis=0))
        log.warning(
            f"{name}: surfaces that overlap others and are in no physical group are ignored, at {where}."
        )
        needed = drawing.around(~leftover) | drawing.curves_of(range(len(drawing.groups)))
        kept &= needed | ~drawing.around(leftover)
        faces = [curves[: 0 if gone else None] for curves, gone in zip(drawing.faces, leftover, strict=True)]
        arranged = _Arranged(replace(drawing, faces=faces), kept, tolerance.gap, naming, name)
    chart, plane = arranged.chart, arranged.plane
    screens = arranged.uses(np.flatnonzero(implied)) > 0
    _check_loops(arranged, ends, kept)
    _check_cut_out(chart, screens | arranged.outlines.any(axis=0) | (arranged.uses(drawing.embedded) > 0))
    stacked = arranged.covers.sum(axis=0) > 1
    medium = medium_zones(chart, stacked, _is_notched(plane, chart), screens, case)
    meaning = assign(chart, medium, screens, case, stacked)
    _keep_spikes(chart, arranged.uses(np.flatnonzero(kept)) > 1, meaning)
    _report_zones(chart, medium, meaning)
    _report_snaps(arranged, tips, ends, kept)
    return _layout(plane, meaning, name), meaning.case


def _tolerance(drawing: Drawing) -> Tolerance:
    """That of shapes, unless the file has shorter curves: an airfoil's tail in a wide domain must stay."""
    chords = Chords.along(Bundle(drawing.curves))
    usual, lengths = tolerance_of(chords).gap, np.bincount(chords.curve, length(chords.end - chords.start))
    least = _FINEST * usual
    return tolerance_of(chords, max(least, (lengths[lengths > least] / 10).min(initial=usual)))


def _covers(chart: Chart, uses: Ints, areas: Floats) -> Bools:
    """(F, Z) what Gmsh meshes of each face, given how often (F, E) it lists each edge.

    That is whatever can be reached from just inside its outer outline, however its loops are grouped: so a
    hole may be listed twice, or lie in another hole.
    """
    pieces = np.array([chart.pieces(each > 0) for each in uses]).reshape(len(uses), len(areas))
    enclosed = pieces != pieces[:, [OUTSIDE]]
    covers, depth = np.zeros_like(enclosed), enclosed.sum(axis=0)
    for face, (piece, inside) in enumerate(zip(pieces, enclosed, strict=True)):
        rim = chart.rim(inside)
        once = rim & (uses[face] % 2 == 1)  # A notch may be given as a hole that shares a curve with the rim.
        lobes = inside & np.isin(piece, piece[chart.beside(once if once.any() else rim)])
        if lobes.any():  # A second outline that lies in another face is one of that face's holes.
            largest = np.bincount(piece[lobes], areas[lobes]).argmax()
            covers[face] = lobes & ((piece == largest) | (depth == 1))
    return covers


def _check_loops(arranged: _Arranged, ends: Ints, kept: Bools) -> None:
    """Refuse a closed chain of curves that crosses itself, since it has no inside."""
    degree = np.bincount(ends[kept].ravel(), minlength=ends.max() + 1)
    chain = components(len(degree), ends[kept])[ends[:, 0]]
    is_loop = kept & ~np.isin(chain, chain[kept & (degree[ends] != 2).any(axis=1)])
    rows = np.column_stack([chain[arranged.curve], arranged.edge])[is_loop[arranged.curve]]
    rows, counts = np.unique(rows, axis=0, return_counts=True)
    rows = rows[counts == 1]  # The two sides of a sharp tip, or of a seam, share their edges.
    visits = np.column_stack([rows[:, 0].repeat(2), arranged.plane.links[rows[:, 1]].ravel()])
    visits, counts = np.unique(visits, axis=0, return_counts=True)
    for joint in visits[counts > 2, 1][:1]:
        raise InputError(
            f"{arranged.chart.name}: an outline crosses itself near {place(arranged.plane.joints[joint])}, "
            "or touches itself there. Check the order of its points. If it is meant to touch, put a point "
            "there."
        )


def _check_cut_out(chart: Chart, meant: Bools) -> None:
    """meant: (E,) edges that the file itself gives a purpose."""
    for edges, zones in chart.named.values():
        meant = meant | edges | chart.rim(zones)
    chart.refuse(
        chart.rim(chart.enclosed(~meant)) & chart.filled[chart.zones].all(axis=1),
        "a closed curve lies on a surface but is not cut out of it",
        "Make it a hole of the surface, name it in an [[obstacle]], or delete it.",
    )


def _is_notched(plane: Arrangement, chart: Chart) -> bool:
    """Whether the outer outline has a corner, and is not convex."""
    curves = [plane.pieces[i].curve for i in np.flatnonzero(chart.outer)]
    if not curves:
        return False
    away = np.array([curve.derivative(curve.breaks[[0, -1]]) * [[1], [-1]] for curve in curves])
    turns = np.zeros((len(plane.joints), 2))
    np.add.at(turns, chart.ends[chart.outer], away / length(away)[..., None])
    if length(turns).max() < 1e-2:
        return False
    return not is_convex(np.concatenate([curve(sample(curve)) for curve in curves]), plane.areas[:-1].sum())


def _keep_spikes(chart: Chart, doubled: Bools, meaning: Meaning) -> None:
    """Where the two sides of a wall's sharp tail have become one edge, make that a screen."""
    region, tag, screen, case = meaning
    spikes = (
        doubled & (tag == INTERIOR) & (chart.zones[:, 0] == chart.zones[:, 1]) & chart.around(region != VOID)
    )
    chain, walls = chart.chains(spikes), Physics.of(case).walls(tag)
    for each in np.unique(chain[spikes & chart.tips]):
        spike = spikes & (chain == each)
        for wall in tag[walls & chart.touching(spike)][:1]:
            tag[spike], screen[spike] = wall, True


def _report_zones(chart: Chart, medium: Bools, meaning: Meaning) -> None:
    """Warn of outlines that were drawn, and came to hold the background medium with no word from the case."""
    background, untagged = meaning.region == BACKGROUND, meaning.tag == INTERIOR
    if (bores := chart.rim(background & ~medium)).any():
        log.warning(
            f"{chart.name}: nothing names the hole at {chart.places(bores)}, so it is taken to hold the "
            "background medium, as the bore of a tube does. If it is a body, name its curves in an "
            "[[obstacle]], or add one with no `group`."
        )
    island = chart.chains(np.ones_like(untagged))
    unused = background[chart.zones].all(axis=1) & ~np.isin(island, island[~untagged])
    # A layer around a body only divides the medium, unless its group sets it apart.
    doubtful, bodies = np.zeros_like(unused), chart.beside(meaning.tag >= 0)
    for each in np.unique(island[unused]):
        inside = chart.enclosed(island == each)
        doubtful |= chart.rim(inside) & ~(inside & bodies).any()
    for group in chart.groups if unused.any() else ():
        if group.dimension != CURVE and group.physical:
            sides = np.isin(chart.zones, group.members).sum(axis=1)
            doubtful = np.where(sides > 0, sides == 1, doubtful)
    if (closed := unused & doubtful).any():
        log.warning(
            f"{chart.name}: the outline through {chart.places(closed)} is filled and has no condition, so it "
            "is ignored."
        )
    grouped = chart.members([i for i, group in enumerate(chart.groups) if group.physical])[0]
    if (slits := chart.tips & untagged & ~grouped & chart.around(meaning.region != VOID)).any():
        log.warning(
            f"{chart.name}: the outline through {chart.places(slits)} has no thickness, so it is ignored. If "
            "it is a screen, name it with `group` in an [[obstacle]]."
        )


def _report_snaps(arranged: _Arranged, tips: Floats, ends: Ints, kept: Bools) -> None:
    name, gap = arranged.chart.name, arranged.plane.tolerance.gap
    if arranged.plane.snaps:
        point, distance, _ = max(arranged.plane.snaps, key=lambda snap: snap.distance)
        if distance > 1e-3 * gap:
            log.info(
                f"{name}: curves within {gap:.1e} of each other are taken to touch. The largest move is "
                f"{distance:.1e}, at {place(point)}."
            )
    for tip in tips[kept & ~np.isin(ends, ends[arranged.curve]).any(axis=1), 0][:1]:
        log.warning(f"{name}: the outline at {place(tip)} is smaller than {gap:.1e}, and is left out.")


def _layout(plane: Arrangement, meaning: Meaning, name: str) -> Layout:
    rows = np.column_stack([plane.links, meaning.region[plane.faces], meaning.tag]).tolist()
    borders = [
        Border(piece.curve, start, end, left, right, tag, bool(screen))
        for piece, (start, end, left, right, tag), screen in zip(
            plane.pieces, rows, meaning.screen, strict=True
        )
        if tag != INTERIOR
    ]
    if not borders:
        raise InputError(
            f"{name}: its curves enclose nothing. Close them, or name them as a screen with `group`."
        )
    layout = Layout.of(plane.joints, borders)
    is_cut = np.bincount(plane.uses[:, 0]).max() > 1  # A joint may be left where a hidden curve crossed.
    return tidied(layout, plane.tolerance.rounding, layout.tags)[0] if is_cut else layout
