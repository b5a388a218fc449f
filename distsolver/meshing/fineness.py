"""The order that a case starts with, and how fine its mesh is for that order and its tolerance."""

from typing import NamedTuple

import numpy as np

from distsolver.arrays import Floats
from distsolver.case.model import Case
from distsolver.geometry.arrangement.graph import components
from distsolver.geometry.layout import VOID, Layout
from distsolver.geometry.polyline import turn
from distsolver.meshing import defaults
from distsolver.meshing.spans import Spans
from distsolver.physics.problem import Physics


class Fineness(NamedTuple):
    """What the size rules aim at, for polynomials of degree `order`.

    phase: κ|n|h. step: an edge's length over its distance to a singularity. fit: scales the sizes at which
    data are followed. corner: the far-field error allowed to one, at `corner_order`.
    source: see `defaults.source_size`. jump, data_jump: see `defaults.DATA_SHARE`; in cells, and on walls.
    graded: the share of `phase` where a graded index is largest, if no border reflects.
    ease: see `Sizing.eased`.
    """

    order: int
    phase: float
    step: float
    fit: float
    corner: float
    corner_order: int
    source: float
    jump: float = defaults.DATA_SHARE
    data_jump: float = defaults.DATA_SHARE
    graded: float | None = None
    ease: float = 1.0

    @classmethod
    def of(cls, case: Case, order: int, layout: Layout) -> "Fineness":
        if tolerance := case.method.tolerance:
            fineness = cls.for_tolerance(order, tolerance)
            corners = min(max(_corners(layout), defaults.FEW_CORNERS), defaults.MANY_CORNERS)
            crowd, path = _is_crowd(layout), 1.0
            eased = crowd and defaults.EASED_ERROR * defaults.feature_error(order) <= tolerance
            if crowd:
                radians = _edges_and_radians(layout, Physics.of(case), max(case.wavenumbers))[1]
                path = max(radians / defaults.CROWD_RADIANS, 1)
            return fineness._replace(
                phase=fineness.phase / path ** (1 / (2 * order)),
                corner=fineness.corner * defaults.FEW_CORNERS / corners,
                ease=_ease(layout, case) if eased else 1.0,
            )
        usual = defaults.order(max(case.wavenumbers), layout.diameter)
        # An order above the usual one is a wish for accuracy, not for a coarser mesh.
        design, extra = min(order, usual), max(order - usual, 0)
        step = defaults.wave_step(design)
        return cls(
            design,
            defaults.wave_share(extra) * step,
            defaults.feature_step(design),
            step / defaults.wave_step(max(design, defaults.LEAST_FIT_DEGREE)),
            defaults.corner_tolerance(extra),
            usual,
            defaults.source_size(extra),
        )

    @classmethod
    def for_tolerance(cls, order: int, tolerance: float) -> "Fineness":
        """The error goes like the size to order + 1, and beside a point source like its square."""

        def share(error: float) -> float:
            return float((tolerance / error) ** (1 / (order + 1)))

        return cls(
            order,
            defaults.wave_step(order) * min(share(defaults.WAVE_ERROR), defaults.MOST_STRETCH),
            defaults.MOST_TURNING * min(share(defaults.feature_error(order)), 1 / defaults.CURVATURE_STEP),
            min(share(defaults.DATA_ERROR), defaults.MOST_STRETCH),
            defaults.CORNER_SHARE * tolerance,
            order,
            min(defaults.SOURCE_SIZE * tolerance**0.5, 1),
            # A jump along a curve costs cells in proportion, and one at a point only by the logarithm.
            max(tolerance, defaults.DATA_SHARE),
            defaults.CORNER_SHARE * tolerance,
            defaults.GRADED_STEP,
        )


def starting_order(case: Case, diameter: float, layout: Layout | None = None) -> int:
    """With a tolerance: the least that suits it, raised while waves set the cells' size and shapes do not."""
    given, tolerance, kappa = case.method.order, case.method.tolerance, max(case.wavenumbers)
    if not tolerance:
        return given or defaults.order(kappa, diameter)
    if given:
        return max(given, defaults.LEAST_ESTIMATED_ORDER)
    orders = range(defaults.LEAST_ESTIMATED_ORDER, 13, 2)
    room = defaults.EASED_ERROR if layout is not None and _is_crowd(layout) else 1
    order = next((k for k in orders if room * defaults.feature_error(k) <= tolerance), orders[-1])
    if layout is None:
        return order
    if case.periodic and case.solution_count >= defaults.SPECTRUM and not _may_be_graded(case, layout):
        # Elements are built once for all solutions, and each of those then costs by the number of cells.
        order = max(order, min(order + 4, defaults.HIGHEST_FOR_WAVES))
    features, radians = _edges_and_radians(layout, Physics.of(case), kappa)
    while order < defaults.HIGHEST_FOR_WAVES:
        phase = Fineness.for_tolerance(order, tolerance).phase
        if case.mesh.size:
            enough = kappa * case.mesh.size <= phase * 2.0 ** min(case.mesh.refine, 30)
        else:
            # A square costs a small share of a cell along a border, which is like no other.
            squares = defaults.SQUARE_COST * min(kappa * diameter / phase, 1e100) ** 2
            enough = radians / phase + squares <= defaults.WAVES_PER_FEATURE * features
        if enough:
            break
        order += 2
    return order


def _may_be_graded(case: Case, layout: Layout) -> bool:
    """Whether a period has corners, and a wall or a density that can make the field singular there."""
    physics, joints = Physics.of(case), layout.links[layout.links[:, 0] != layout.links[:, 1]]
    if np.isin(layout.joints[joints, 0], layout.sides or ()).all():
        return False
    walls = physics.walls(np.arange(len(physics.conditions)))
    kappa = max(case.wavenumbers)
    return bool(walls.any()) or any(each.constants(kappa)[1] != 1 for each in physics.materials)


def _is_crowd(layout: Layout) -> bool:
    """Whether so many outlines stand apart that the cells around their bends are most of the work."""
    curved = layout.links[(layout.arcs.curve >= 0) & (layout.tags >= 0), 0]
    if len(curved) < defaults.CROWD:
        return False
    return len(np.unique(components(len(layout.joints), layout.links)[curved])) >= defaults.CROWD


def _ease(layout: Layout, case: Case) -> float:
    materials, curved = Physics.of(case).materials, (layout.arcs.curve >= 0) & (layout.tags >= 0)
    regions = np.unique(layout.regions[curved]).tolist()
    if VOID in regions or layout.screens[curved].any():
        return defaults.EASE_AT_JUMPS
    same = all(materials[each].rho == materials[regions[0]].rho for each in regions)
    return defaults.EASE if same else defaults.EASE_AT_JUMPS


def _corners(layout: Layout) -> int:
    """Roughly: the borders that are not closed curves."""
    return np.count_nonzero((layout.links[:, 0] != layout.links[:, 1]) & layout.outlines)


def _edges_and_radians(layout: Layout, physics: Physics, kappa: float) -> tuple[float, float]:
    """Roughly the edges that bends and corners need however long the waves, and the phase along all."""
    spans = Spans.whole(layout)
    tangents = spans.tangents(np.linspace(0, 1, 5))
    turning = np.abs(turn(tangents[:, :-1], tangents[:, 1:])).sum()
    regions, slots = np.unique(spans.regions.ravel(), return_inverse=True)
    each: Floats = np.array(
        [0 if i == VOID else abs(physics.material(i).constants(kappa)[0]) for i in regions]
    )
    indices = each[slots].reshape(-1, 2)
    edges = turning / (defaults.CURVATURE_STEP * defaults.MOST_TURNING)
    edges += defaults.EDGES_PER_CORNER * _corners(layout)
    return float(edges), float(kappa * spans.lengths @ indices.max(axis=1))
