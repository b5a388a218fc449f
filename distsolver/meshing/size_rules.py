"""The sizing of a case: by wavelength, shape, gaps, corners, sources and data."""

from collections.abc import Callable
from functools import partial

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.case.model import Case
from distsolver.geometry.layout import VOID, Layout
from distsolver.geometry.polyline import turn
from distsolver.mesh.mesh import ARTIFICIAL, BACKGROUND
from distsolver.meshing import defaults
from distsolver.meshing.corners import Sectors, corner_sizes
from distsolver.meshing.domain import Domain
from distsolver.meshing.gaps import distances, gap_limits
from distsolver.meshing.sizing import Sizing
from distsolver.meshing.source_checks import point_source
from distsolver.meshing.spans import Spans
from distsolver.meshing.support import Support
from distsolver.meshing.variation import (
    boundary_data_sizes,
    fitting_size,
    polynomial_fit,
    with_disturbance,
)


def case_sizing(
    layout: Layout, case: Case, order: int, supports: list[Support], check: Callable[[Sizing], None]
) -> Sizing:
    """`check` sees each stage before any work is done in proportion to its number of cells."""
    if case.mesh.size is not None:
        sizing = Sizing(layout, min(case.mesh.size, layout.diameter))
        check(sizing)
        sizing = _with_limit(sizing, _turning_limit(layout, defaults.MOST_TURNING))
    else:
        sizing = _for_accuracy(layout, case, order, supports, check)
    check(sizing)
    whole = Spans.whole(layout)
    sizes = defaults.SHORT_BORDER * np.bincount(whole.border, whole.lengths)
    sizing = sizing.with_spots(layout.arcs.points(np.array([0.5]))[:, 0], sizes)
    return _with_gaps(sizing)


def _for_accuracy(
    layout: Layout, case: Case, order: int, supports: list[Support], check: Callable[[Sizing], None]
) -> Sizing:
    kappa = max(case.wavenumbers)
    usual = defaults.order(kappa, layout.diameter)
    # An order above the usual one is a wish for accuracy, not for a coarser mesh.
    order, extra = min(order, usual), max(order - usual, 0)
    wave_size = defaults.wave_share(extra) * defaults.wave_step(order) / kappa
    step = defaults.feature_step(order)
    size = min(wave_size, layout.diameter / defaults.FEWEST_ACROSS * step / defaults.MOST_TURNING)
    materials = {
        i: defaults.MATERIAL_STEP * wave_size / abs(each.index)
        for i, each in enumerate(case.obstacles)
        if each.penetrable and each.index
    }
    sizing = Sizing(layout, size, {i: each for i, each in materials.items() if each < size}, step)
    check(sizing)

    degree = max(order, defaults.LEAST_FIT_DEGREE)
    scale = defaults.wave_step(order) / defaults.wave_step(degree)
    for support in supports:
        sizing = with_disturbance(sizing, support, wave_size, degree, scale)
    sizing = _with_limit(sizing, _turning_limit(layout, defaults.CURVATURE_STEP * step))
    sizing = _with_limit(sizing, partial(_shape_limit, degree=degree))
    whole = Spans.whole(layout)
    for i, obstacle in enumerate(case.obstacles):
        if obstacle.value is not None and i in layout.tags:
            own = whole[layout.tags[whole.border] == i]
            spans, sizes = boundary_data_sizes(own, obstacle.value, kappa, degree)
            sizing = sizing.with_spots(spans.middles, scale * sizes, spans.lengths / 2)
    if sizing.region_sizes:  # The cells outside a dense material must come down to its short edges.
        sizing = _with_limit(sizing, partial(_interface_limit, sizing=sizing))
    sizing = _with_corners(sizing, case, usual, defaults.corner_tolerance(extra))
    return _with_point_source(sizing, case, supports, defaults.source_size(extra))


def _with_limit(sizing: Sizing, limit: Callable[[Spans], Floats]) -> Sizing:
    """Add spots along the borders, wherever `limit` allows less than the sizing's largest size."""

    def allowed(spans: Spans) -> Floats:
        sizes = limit(spans).clip(min=sizing.least)
        return np.where(sizes < sizing.size, sizes, np.inf)

    spans, sizes = Spans.whole(sizing.layout).within(allowed)
    return sizing.with_spots(spans.middles, sizes, spans.lengths / 2)


def _turning_limit(layout: Layout, most: float) -> Callable[[Spans], Floats]:
    """Edges turn by at most `most`. Turning is summed over the curves' own pieces, to miss no bump."""
    keys, turns = [np.array([-1.0])], [np.zeros(1)]
    for border in np.flatnonzero(layout.arcs.curve >= 0):
        curve = layout.borders[border].curve
        t = np.interp(np.arange(32 * len(curve.breaks) - 31) / 32, np.arange(len(curve.breaks)), curve.breaks)
        velocity = curve.derivative(t)
        angles = turn(velocity[:-1], velocity[1:])
        keys.append(2 * border + (t - t[0]) / (t[-1] - t[0]))
        turns.append(np.append(0, np.abs(angles)))
    table = np.concatenate(keys), np.cumsum(np.concatenate(turns))

    def limit(spans: Spans) -> Floats:
        low, high = (np.interp(2 * spans.border + fraction, *table) for fraction in (spans.low, spans.high))
        return spans.lengths * most / (high - low).clip(min=1e-12)

    return limit


def _shape_limit(spans: Spans, degree: int) -> Floats:
    """A polynomial in the parameter follows the curve and its normal."""
    s, fit = polynomial_fit(degree, 2 * degree + 12)
    points, tangents = spans.points(s), spans.tangents(s)
    points = (points - points[:, :1]) * (degree / spans.lengths)[:, None, None]
    misfits = np.maximum(length(points - fit @ points), length(tangents - fit @ tangents)).max(axis=1)
    sizes = fitting_size(spans.lengths, misfits, defaults.NORMAL_TOLERANCE, degree)
    return np.where(misfits > 1e-4 * defaults.NORMAL_TOLERANCE, sizes, np.inf)


def _interface_limit(spans: Spans, sizing: Sizing) -> Floats:
    sizes = sizing.of_regions(spans.regions)
    steep = (spans.regions != VOID).all(axis=1) & (sizes.max(axis=1) > 2 * sizes.min(axis=1))
    return np.where(steep, 1.5 * sizes.min(axis=1), np.inf)


def _with_gaps(sizing: Sizing) -> Sizing:
    spans = Spans.whole(sizing.layout).within(sizing.along)[0]
    while True:
        sizes = gap_limits(spans).clip(min=sizing.least)
        if (spans.lengths <= sizes).all():
            narrow = sizes < sizing.along(spans)
            return sizing.with_spots(spans.middles[narrow], sizes[narrow], spans.lengths[narrow] / 2)
        spans = spans.split(spans.lengths > sizes)


def _with_corners(sizing: Sizing, case: Case, order: int, tolerance: float) -> Sizing:
    layout, sectors = sizing.layout, Sectors.of(sizing.layout)
    borders = np.column_stack([np.arange(len(sectors.joint)), sectors.next_ray]) // 2
    tags, regions = layout.tags[borders], layout.regions[borders]
    # The last two entries serve the negative tags and regions.
    density = np.array([each.density if each.penetrable else 1 for each in case.obstacles] + [1, 1])
    held = np.array([each.condition in ("soft", "dirichlet") for each in case.obstacles] + [False, False])
    walls = (regions == VOID).any(axis=2) | (density[regions[..., 0]] != density[regions[..., 1]])
    mixed = held[tags[:, 0]] != held[tags[:, 1]]
    exponent = np.pi / sectors.angle / np.where(mixed, 2, 1)
    # Where only the index jumps, the field goes like r² log r, the more so the sharper the corner.
    exponent = np.where(walls.any(axis=1), exponent, 2 + 0.3 * np.abs(np.sin(sectors.angle)))
    whole = Spans.whole(layout)
    # The singular term rules up to the next corner, or for a radian of phase.
    scale = np.bincount(whole.border, whole.lengths)[borders].min(axis=1)
    scale = np.minimum(scale, sizing.of_borders(borders[:, 0]) / sizing.size / max(case.wavenumbers))
    sizes = corner_sizes(exponent, scale, order, tolerance)
    real = (sectors.region != VOID) & (tags != ARTIFICIAL).all(axis=1)
    return sizing.with_spots(layout.joints[sectors.joint[real]], sizes[real])


def _with_point_source(sizing: Sizing, case: Case, supports: list[Support], share: float) -> Sizing:
    position = point_source(case)
    if position is None:
        return sizing

    def limit(spans: Spans) -> Floats:
        distance = distances(np.broadcast_to(position, (len(spans), 1, 2)), spans.polylines)
        return np.where(spans.layout.tags[spans.border] == ARTIFICIAL, np.inf, sizing.growth * distance)

    sizing = _with_limit(sizing, limit)
    in_medium = any(
        each.disturbance.is_medium
        and each.disturbance.magnitudes(position[None])[0] > defaults.VANISHING * each.largest
        for each in supports
    )
    if in_medium or Domain.of_layout(sizing.layout).locate(position)[0] != BACKGROUND:
        return sizing.with_spots(position[None], share * sizing.at(position[None]))
    return sizing
