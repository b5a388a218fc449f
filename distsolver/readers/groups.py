"""The look-up of a file's groups by the names and numbers in a case."""

from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.mesh.mesh import ARTIFICIAL
from distsolver.physics.problem import Physics
from distsolver.readers.contents import CURVE, SURFACE, Group

_MOST_LISTED = 40

Naming = dict[int, list[int]]
"""The positions among a file's groups of those that an obstacle names, or [boundary] under ARTIFICIAL."""


def naming_of(case: Case, groups: list[Group], name: str) -> Naming:
    """If a curve and a surface both match, a penetrable obstacle takes the surface, and others the curve."""
    physics = Physics.of(case)
    asking = [
        (i, each.group, physics.labels[i], SURFACE if physics.conditions[i].penetrable else CURVE)
        for i, each in enumerate(case.obstacles)
    ]
    asking.append((ARTIFICIAL, case.boundary.group if case.boundary else None, "[boundary]", CURVE))
    naming: Naming = {}
    for tag, wanted, label, preferred in asking:
        for key in wanted or ():
            if not (found := _matching(groups, key)):
                raise InputError(
                    f"{name}: {label} names group {key!r}, which does not exist. {listing(groups)}"
                )
            naming.setdefault(tag, []).extend([i for i in found if groups[i].dimension == preferred] or found)
    return naming


def listing(groups: list[Group]) -> str:
    """A sentence that lists the groups."""
    if not groups:
        return "The file has no groups. Add some to name its parts; with no `group`, all holes are alike."
    more = f", and {len(groups) - _MOST_LISTED} more" if len(groups) > _MOST_LISTED else ""
    listed = ", ".join(map(str, groups[:_MOST_LISTED])) + more
    if groups[0].physical:
        return f"The file has the groups {listed}."
    return f"The file has no groups, but `group` takes the numbers that Gmsh shows for its parts: {listed}."


def _matching(groups: list[Group], key: str | int) -> list[int]:
    """Exact matches, or else those that differ in letter case or in sign, which Gmsh may drop."""
    text = str(key)
    return (
        [i for i, group in enumerate(groups) if key in (group.name, group.number)]
        or [i for i, group in enumerate(groups) if group.name and group.name.casefold() == text.casefold()]
        or [i for i, group in enumerate(groups) if str(abs(group.number)) == text.removeprefix("-")]
    )
