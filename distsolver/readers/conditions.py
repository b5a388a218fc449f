"""Giving each zone and edge of a chart its meaning in the case."""

import logging
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Bools, Ints
from distsolver.case.model import Case, Obstacle
from distsolver.errors import InputError
from distsolver.geometry.arrangement.graph import components
from distsolver.geometry.regions import VOID
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND, INTERIOR
from distsolver.physics.problem import Physics
from distsolver.readers.chart import OUTSIDE, Chart
from distsolver.readers.contents import CURVE

_NOBODY = -1
_EMBED = "A screen's curve must be part of the mesh: use `Curve{...} In Surface{...}`, or BooleanFragments."
_HALF = "A half that is cut along a line of symmetry cannot be solved: draw the whole."
_MIRROR = re.compile(r"symm|mirror|periodic|(?<![a-z])(sym|axis|ground)(?![a-z])", re.IGNORECASE)

log = logging.getLogger("distsolver")


class Meaning(NamedTuple):
    """region: (Z,). tag, screen: (E,). case: with a soft obstacle added if one is implied."""

    region: Ints
    tag: Ints
    screen: Bools
    case: Case


def assign(chart: Chart, medium: Bools, screens: Bools, case: Case, stacked: Bools | bool = False) -> Meaning:
    """medium: (Z,) the zones that are BACKGROUND unless an obstacle claims them. If OUTSIDE is not among
    them, the outer loop is the artificial boundary. screens: (E,) edges for the obstacle that has no group.
    stacked: (Z,) the zones where several surfaces of the file overlap.
    """
    outer = chart.outer & ~medium[OUTSIDE]
    _check_groups(chart, outer, case)
    blank = ~medium & ~chart.outside
    if not case.obstacles and (screens.any() or (blank.any() and ARTIFICIAL not in chart.naming)):
        case = replace(case, obstacles=(Obstacle(),))
    physics = Physics.of(case)
    claims = _claims(chart, physics)
    owner = _owners(chart, claims, physics, stacked)
    curves = {i: edges for i, (edges, _) in chart.named.items() if not physics.conditions[i].penetrable}
    for i, edges in curves.items():  # A later penetrable body covers an outline, but no screen.
        curves[i] = edges & ~chart.around(claims[i] & (owner >= 0) & ~physics.walls(owner))
        curves[i] |= edges & chart.around(owner == i)
    blank &= owner == _NOBODY
    for i in set(range(len(case.obstacles))) - set(chart.named):
        _report_rest(chart, blank, screens, i, physics)
        claims[i], curves[i], owner[blank], blank = blank, screens, i, np.zeros_like(blank)
    region = np.where(owner == _NOBODY, np.where(medium, BACKGROUND, VOID), owner)
    region[physics.walls(owner)] = VOID
    walls = np.logical_or.reduce([np.zeros_like(outer), *curves.values()])
    _fill_bores(chart, blank & ~chart.enclosed(walls), walls, region)
    region[chart.enclosed(walls | (chart.rim(region == VOID) & ~outer))] = VOID

    tag = _tags(chart, region, owner, claims, curves, physics)
    _check_outer(chart, outer, tag, region, physics)
    chart.refuse(
        chart.rim(region == VOID) & ~outer & ~physics.walls(tag),
        "other groups are named, but a boundary is left with no condition",
        f"Add it to an [[obstacle]], or add one with no `group`, which stands for the rest. {chart.listing}",
    )
    tag[outer] = ARTIFICIAL
    meaning = Meaning(region, tag, physics.walls(tag) & (region[chart.zones] != VOID).all(axis=1), case)
    _report(chart, meaning, physics)
    return meaning


def open_groups(chart: Chart, region: Ints, tag: Ints) -> dict[int, Bools]:
    """By their position, the groups of curves that no obstacle names, with the edges that could be screens.

    Those lie in the open, and neither seal off a region nor reach the artificial boundary.
    """
    found, used = {}, {i for chosen in chart.naming.values() for i in chosen}
    free = (tag == INTERIOR) & (region[chart.zones] != VOID).all(axis=1)
    unused = [i for i, group in enumerate(chart.groups) if group.dimension == CURVE and group.physical]
    unused = [i for i in unused if i not in used and free[chart.groups[i].members].any()]
    if unused:
        edges = chart.members(unused)[0] & free
        chain = chart.chains(edges)
        edges &= ~np.isin(chain, chain[edges & chart.touching(tag == ARTIFICIAL)])
        edges &= ~chart.around(
            chart.enclosed(edges) & ~chart.enclosed(chart.rim(region == VOID) & ~chart.outer)
        )
        found = {i: edges & chart.members([i])[0] for i in unused if edges[chart.groups[i].members].any()}
    return found


def unused_screen(name: str, group: object, where: str) -> str:
    """The warning for a named curve that would have been a screen."""
    return (
        f"{name}: no obstacle names the open curve of group {group} at {where}, so it is ignored. If it is a "
        "screen, add an [[obstacle]] with that `group`."
    )


def _check_groups(chart: Chart, outer: Bools, case: Case) -> None:
    for tag, chosen in chart.naming.items():
        for group in (chart.groups[i] for i in chosen if not len(chart.groups[i].members)):
            label = "[boundary]" if tag == ARTIFICIAL else case.obstacle_label(tag)
            cure = _EMBED if group.stray else "Format 2.2 loses the groups if it is saved with Mesh.SaveAll."
            raise InputError(
                f"{chart.name}: {label} names group {group}, which is empty or borders on no cell. {cure}"
            )
    if ARTIFICIAL in chart.naming:
        edges, zones = chart.members(chart.naming[ARTIFICIAL])
        cure = f"Only the whole outer loop can be the artificial boundary. {chart.listing}"
        chart.refuse(chart.rim(zones), "boundary.group names a surface, which ends", cure)
        chart.refuse(edges & ~outer, "boundary.group has a curve that is not on the outer loop", cure)
        chart.refuse(outer & ~edges, "boundary.group leaves part of the outer loop with no condition", cure)
    elif case.boundary:
        fault = "[boundary] has a shape, but the file has its own artificial boundary"
        cure = "If that loop is a body's outline, name it in an [[obstacle]]. If not, leave [boundary] out."
        chart.refuse(outer, fault, f"{cure} {chart.listing}")


def _claims(chart: Chart, physics: Physics) -> dict[int, Bools]:
    """(Z,) the body of each obstacle that has a group: its surfaces, and what its curves enclose."""
    claims = {i: zones for i, (_, zones) in chart.named.items()}
    for i, edges in ((i, edges) for i, (edges, _) in chart.named.items() if edges.any()):
        inside = chart.enclosed(edges)
        if physics.conditions[i].penetrable:
            fault = f"the curves of the penetrable {physics.labels[i]} do not form its closed outline"
            chart.refuse(edges & ~chart.around(inside), fault, "Name the whole outline, or name its surface.")
            unnamed = ~np.logical_or.reduce([each for each, _ in chart.named.values()])
            holes = ~chart.filled & (chart.enclosed(unnamed) | chart.beside(chart.rim(chart.filled)))
            inside = _within(chart, edges, inside) & (~holes | chart.beside(edges))
        claims[i] = claims[i] | inside
    return claims


def _within(chart: Chart, edges: Bools, enclosed: Bools) -> Bools:
    """(Z,) what is `enclosed`, less the holes: these edges may be the two outlines of a tube."""
    inner = edges & ~chart.rim(enclosed)
    chain = chart.chains(edges)
    outlines = chart.rim(enclosed) | (inner & ~np.isin(chain, chain[chart.rim(enclosed)]))
    # Each zone is there twice, for an even and for an odd number of crossings from the outside.
    count = len(enclosed)
    links = [
        chart.zones + count * np.column_stack([0 * outlines + odd, outlines ^ odd]) for odd in (False, True)
    ]
    piece = components(2 * count, np.concatenate(links))
    return enclosed & (piece[count:] == piece[count - 1])


def _owners(chart: Chart, claims: dict[int, Bools], physics: Physics, stacked: Bools | bool) -> Ints:
    """(Z,) a later obstacle covers an earlier one, but a body wholly inside a penetrable one shows.

    One surface that is named twice is no overlap: if either name is impenetrable, so is the surface.
    """
    owner = np.full(len(chart.filled), _NOBODY)
    for i, claim in claims.items():
        covered = claim.copy()
        for other in np.unique(owner[claim & (owner >= 0)]) if physics.conditions[i].penetrable else ():
            if (claim & ~claims[other]).any():
                covered &= (owner != other) | chart.spread(claims[other] & ~claim, chart.rim(claims[other]))
        if physics.conditions[i].penetrable:
            covered &= stacked | ~physics.walls(owner)
        owner[covered] = i
    return owner


def _report_rest(chart: Chart, blank: Bools, screens: Bools, i: int, physics: Physics) -> None:
    """Say what the obstacle with no group stands for, so that a hole left by mistake is seen."""
    name = physics.conditions[i].name
    if blank.any():
        log.info(f"{chart.name}: outlines taken as {name}, through {chart.places(chart.rim(blank))}.")
    elif chart.named:
        log.warning(
            f"{chart.name}: {physics.labels[i]} has no group, and no hole is left for it to stand for."
        )
    elif not screens.any():
        fault = f"{physics.labels[i]} stands for the holes, but there is none inside the outer loop"
        chart.refuse(chart.outer, fault, f"Give it a group. {chart.listing}")
    if physics.conditions[i].penetrable:
        cure = "Close it, or name its group in an impenetrable [[obstacle]], which makes it a screen."
        chart.refuse(screens, f"{physics.labels[i]} is penetrable, but a curve is open", cure)
    elif screens.any():
        log.warning(
            f"{chart.name}: the named open curves through {chart.places(screens)} are taken as {name} "
            f"screens. Name the groups in [[obstacle]] tables to choose. {chart.listing}"
        )


def _fill_bores(chart: Chart, blank: Bools, walls: Bools, region: Ints) -> None:
    """Put the background medium where nothing is named and bodies lie all around, as in a tube."""
    if not blank.any():
        return
    solid = (region == VOID) & ~blank & ~chart.outside
    # A hole that is partly named is a body with a curve forgotten.
    exits = chart.around((region == BACKGROUND) | chart.outside) | (walls & ~chart.around(solid))
    bores = blank & ~chart.spread(blank & chart.beside(exits & chart.rim(blank)), chart.rim(blank))
    region[bores & ~chart.enclosed(walls | chart.rim(solid))] = BACKGROUND


def _tags(
    chart: Chart,
    region: Ints,
    owner: Ints,
    claims: dict[int, Bools],
    curves: dict[int, Bools],
    physics: Physics,
) -> Ints:
    """(E,) a wall is its named curve's, or else its body's. An interface is the smaller body's."""
    tag, shows = np.full(len(chart.ends), INTERIOR), chart.around(region != VOID)
    for i in sorted(claims, key=lambda i: (not physics.conditions[i].penetrable, -claims[i].sum())):
        tag[chart.rim(region == i if physics.conditions[i].penetrable else owner == i) & shows] = i
    taken = np.zeros_like(shows)
    for i, edges in curves.items():
        fault = f"{physics.labels[i]} shares a curve with another obstacle"
        chart.refuse(edges & shows & taken, fault, "Give each curve one condition.")
        taken |= edges
        tag[edges & (shows | chart.outer)] = i
    return tag


def _check_outer(chart: Chart, outer: Bools, tag: Ints, region: Ints, physics: Physics) -> None:
    at_boundary = chart.touching(outer)
    for i, label in enumerate(physics.labels):
        edges, zones = chart.named.get(i, (tag == i, region == i))
        if not physics.conditions[i].penetrable:
            fault = f"{label} lies on the outer loop, which is the artificial boundary,"
            chart.refuse(
                (edges | chart.rim(zones)) & outer, fault, f"Name only its own curves. {chart.listing}"
            )
        fault = f"{label} touches the artificial boundary"
        chart.refuse((tag == i) & at_boundary, fault, f"Surround it with the background medium. {_HALF}")


def _report(chart: Chart, meaning: Meaning, physics: Physics) -> None:
    region, tag, screen, case = meaning
    for i, (edges, _) in chart.named.items():
        label = physics.labels[i]
        if i not in tag and i not in region:
            log.warning(f"{chart.name}: {label} is wholly hidden by other obstacles, and has no effect.")
        elif (buried := edges & (tag != i) & chart.rim(chart.filled) & ~chart.around(region != VOID)).any():
            log.warning(
                f"{chart.name}: the body of {label} is taken to be all that its outer curves enclose, with "
                f"the hole at {chart.places(buried)}. If the surface is the domain, name the hole's curves "
                "alone."
            )
        if (own := screen & (tag == i)).any():
            if any(chart.groups[each].stray for each in chart.naming[i]):
                chart.refuse(own, f"only some lines of {label} are edges of cells, such as the one", _EMBED)
            log.info(
                f"{chart.name}: {label} is a screen, with the medium on both sides, at {chart.places(own)}."
            )
    for i, edges in open_groups(chart, region, tag).items():
        log.warning(unused_screen(chart.name, chart.groups[i], chart.places(edges)))
    for group in chart.groups if ARTIFICIAL not in chart.naming else ():
        if group.dimension == CURVE and _MIRROR.search(group.name) and ARTIFICIAL in tag[group.members]:
            log.warning(
                f"{chart.name}: group {group} is on the outer loop, which is taken as the artificial "
                f"boundary: waves leave through it. {_HALF} If that is meant, name it in [boundary] group."
            )
    if not (case.obstacles or case.medium or case.source):
        log.warning(f"{chart.name} has no hole and the case names no obstacle, so nothing scatters.")
