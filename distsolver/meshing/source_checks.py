"""Refuses sources and media that make no sense where they are."""

import logging

import numpy as np

from distsolver.arrays import Floats
from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.geometry.contacts import place
from distsolver.geometry.layout import VOID
from distsolver.mesh.mesh import ARTIFICIAL
from distsolver.meshing import defaults
from distsolver.meshing.domain import Domain
from distsolver.meshing.support import Support

log = logging.getLogger("distsolver")


def point_source(case: Case) -> Floats | None:
    """Where the incident point source is, if there is one."""
    if case.incident is None or case.incident.type != "point":
        return None
    return np.array(case.incident.position, float)


def check_point_source(case: Case, domain: Domain) -> None:
    position, bodies = point_source(case), domain.tags != ARTIFICIAL
    if position is None or not bodies.any():
        return
    region, distances = domain.locate(position)
    nearest = np.where(bodies, distances, np.inf).argmin()
    on_outline = distances[nearest] < defaults.LEAST_SIZE * domain.diameter
    if on_outline or region == VOID:
        label = case.obstacle_label(int(domain.tags[nearest]))
        where = f"on the outline of {label}" if on_outline else f"inside {label}, which is impenetrable"
        raise InputError(
            f"incident.position: the point source at {place(position)} is {where}. Move it outside."
        )


def unseen(supports: list[Support]) -> list[str]:
    """A sentence for each function that varies over the plane, yet vanishes at every sample."""
    seen = {each.disturbance.function.key for each in supports if len(each.points)}
    return sorted(
        {
            f"no place was found where {function.key} is not {int(each.disturbance.is_medium)}."
            for each in supports
            if not (function := each.disturbance.function).is_uniform and function.key not in seen
        }
    )


def check_supports(supports: list[Support], domain: Domain) -> None:
    for sentence in unseen(supports):
        log.warning(f"{sentence} If it is narrow, the mesh misses it: set a mesh.size below its width.")
    for support in supports:
        _check_vanishing(support, domain)


def _check_vanishing(support: Support, domain: Domain) -> None:
    """f and n - 1 must be negligible on the artificial boundary and beyond it."""
    disturbance, key = support.disturbance, support.disturbance.function.key
    outer = domain.arcs[np.flatnonzero(domain.tags == ARTIFICIAL)]
    on = outer.points(np.linspace(0, 1, max(5, 4096 // len(outer)))).reshape(-1, 2)
    values = disturbance.magnitudes(on)
    largest = max(support.largest, values.max())
    beyond = ~domain.encloses(support.points)
    # A sample just inside a concave stretch of the boundary may seem to be beyond it, hence the 2.
    places = (on, values, "at", 1), (support.points[beyond], support.magnitudes[beyond], "outside", 2)
    for points, magnitudes, word, slack in places:
        if magnitudes.max(initial=0) > slack * defaults.VANISHING * largest:
            name, cure = ("n - 1", "reach 1") if disturbance.is_medium else ("f", "fall to 0")
            raise InputError(
                f"{key}: {name} does not vanish {word} the artificial boundary. Its size is "
                f"{magnitudes.max():.3g} at {place(points[magnitudes.argmax()])}, and must be below "
                f"{defaults.VANISHING:g} of its largest, {largest:.3g}. Enlarge the boundary, or make {key} "
                f"{cure} inside it."
            )
