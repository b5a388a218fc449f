"""The sizing of a case: by wavelength, shape, gaps, corners, sources and data."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from distsolver.arrays import Floats, length, ranges
from distsolver.case.expression import Function
from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.geometry.arrangement.graph import components
from distsolver.geometry.chords import Bundle
from distsolver.geometry.contacts import place
from distsolver.geometry.layout import VOID, Layout
from distsolver.geometry.polyline import turn
from distsolver.mesh.mesh import BACKGROUND
from distsolver.meshing import defaults
from distsolver.meshing.corners import Corners
from distsolver.meshing.domain import Domain
from distsolver.meshing.fineness import Fineness
from distsolver.meshing.gaps import clearances, distances, gap_limits
from distsolver.meshing.ground_sizes import with_ground
from distsolver.meshing.sectors import Sectors
from distsolver.meshing.sizing import Sizing
from distsolver.meshing.source_checks import point_source
from distsolver.meshing.spans import Spans
from distsolver.meshing.support import Support, body_supports, sweep_samples
from distsolver.meshing.variation import (
    boundary_data_sizes,
    fitting_size,
    polynomial_fit,
    with_disturbance,
)
from distsolver.meshing.wedges import Wedges, without_horns
from distsolver.physics.corners import HELD
from distsolver.physics.problem import Physics

_MANY_SPANS = 2000
_TURNS_PER_PIECE = 32


def case_sizing(
    layout: Layout, case: Case, order: int, supports: list[Support], check: Callable[[Sizing], None]
) -> Sizing:
    """`check` sees each stage before any work is done in proportion to its number of cells.

    The sizing's own layout is the one to mesh.
    """
    layout, physics = without_horns(layout), Physics.of(case)
    sectors = Sectors.of(layout)
    wedges = Wedges.of(layout, sectors)
    if case.mesh.size is not None:
        sizing = Sizing(layout, min(case.mesh.size, layout.diameter))
        check(sizing)
        sizing = _with_limit(sizing, _turning_limit(layout, defaults.MOST_TURNING))
    else:
        fineness = Fineness.of(case, order, layout)
        sizing = _for_accuracy(layout, physics, case.wavenumbers, fineness, supports, check)
        for kappa in sweep_samples(case.wavenumbers, physics):
            corners = Corners.of(sectors, physics, kappa)
            sizing = _with_corners(sizing, corners, fineness.corner_order, fineness.corner)
            sizing = _with_layers(sizing, corners, wedges)
        sizing = _with_point_source(sizing, case, supports, fineness.source)
    check(sizing)
    whole = Spans.whole(layout)
    sizes = defaults.SHORT_BORDER * np.bincount(whole.border, whole.lengths)
    sizing = sizing.with_spots(layout.arcs.points(np.array([0.5]))[:, 0], sizes)
    # A size that rises from the joint gives a first edge half as long again.
    sizing = sizing.with_spots(sectors.points[wedges.sectors], wedges.longest / 1.5)
    sizing = _with_gaps(sizing, sectors, _metals(physics, case.wavenumbers), check)
    return sizing.with_floors(sectors.points[wedges.sectors], wedges.shortest)


def _for_accuracy(
    layout: Layout,
    physics: Physics,
    wavenumbers: Sequence[float],
    fineness: Fineness,
    supports: list[Support],
    check: Callable[[Sizing], None],
) -> Sizing:
    """By wavelength, shape and data."""
    kappa, phase, step = max(wavenumbers), fineness.phase, min(fineness.step, defaults.MOST_TURNING)
    size = min(phase / kappa, layout.diameter / defaults.FEWEST_ACROSS * step / defaults.MOST_TURNING)
    regions = np.unique(layout.regions[layout.regions >= 0]).tolist()
    graded = body_supports(layout, physics, wavenumbers)
    steps = {i: fineness.graded if _fades(layout, physics, i, kappa) else None for i in regions}
    wide = layout.diameter > defaults.MANY_ACROSS * size
    powers = {i: 2 * fineness.order + 2 if each and wide else None for i, each in steps.items()}
    inner = {i: _inner_wavenumber(physics, i, wavenumbers, graded, powers[i]) for i in regions}
    phases = {i: (each or defaults.MATERIAL_STEP) * phase for i, each in steps.items()}
    materials = {i: phases[i] / each for i, each in inner.items() if each}
    sizing = Sizing(layout, size, {i: each for i, each in materials.items() if each < size}, step)
    sizing = with_ground(
        sizing, physics, wavenumbers, any(not each.disturbance.is_medium for each in supports)
    )
    check(sizing)

    degree, scale = max(fineness.order, defaults.LEAST_FIT_DEGREE), fineness.fit
    for support in supports:
        sizing = with_disturbance(
            sizing, support, (fineness.graded or 1) * phase / kappa, degree, scale, fineness.jump
        )
    for support in graded:
        region = support.disturbance.region
        wave_size = phases.get(region, defaults.MATERIAL_STEP * phase) / kappa
        wave_size *= defaults.MOST_PEAK if powers.get(region) else 1
        sizing = with_disturbance(sizing, support, wave_size, degree, scale, fineness.jump)
    before = len(sizing.spots)
    sizing = _with_limit(sizing, _turning_limit(layout, defaults.CURVATURE_STEP * fineness.step))
    sizing = _with_limit(sizing, partial(_shape_limit, degree=degree))
    sizing = replace(sizing, bends=np.arange(len(sizing.spots)) >= before, ease=fineness.ease)
    whole = Spans.whole(layout)
    for tag, condition in enumerate(physics.conditions):
        if condition.data is not None and tag in layout.tags:
            own = whole[layout.tags[whole.border] == tag]
            spans, sizes = boundary_data_sizes(own, condition.data, kappa, degree, fineness.data_jump)
            sizing = sizing.with_spots(
                spans.middles, (scale * sizes).clip(min=sizing.least), spans.lengths / 2
            )
    if sizing.region_sizes:  # The cells outside a dense material must come down to its short edges.
        sizing = _with_limit(sizing, partial(_interface_limit, sizing=sizing))
    return sizing


def _fades(layout: Layout, physics: Physics, region: int, kappa: float) -> bool:
    """Whether a graded body is like free space at its borders, which then send no wave round inside it."""
    material = physics.material(region)
    if not material.graded:
        return False
    points = layout.arcs[(layout.regions == region).any(axis=1)].points((np.arange(16) + 0.5) / 16)
    try:
        values = np.array([material.index(points, kappa), material.density(points, kappa)])
    except InputError:  # An expression need not hold on the very border.
        return False
    return bool(np.abs(values - 1).max() < defaults.FADED)


def _inner_wavenumber(
    physics: Physics, region: int, wavenumbers: Sequence[float], graded: list[Support], power: int | None
) -> float:
    """The largest κ|n| in a body. Where a graded one has over twice its usual, spots will see to that.

    power: that of a mean of the index, which stands for the largest unless it is much less.
    """
    material = physics.material(region)
    kappas = np.unique(wavenumbers) if isinstance(material.n, Function) else [max(wavenumbers)]
    sampled = [each for each in graded if each.disturbance.region == region and each.disturbance.is_index]
    if not sampled:
        return float(max(kappa * abs(material.constants(kappa)[0]) for kappa in kappas))
    found = [0.0]
    for support in sampled:
        index = np.abs(material.index(support.points, support.disturbance.kappa))
        if len(index):
            largest = index.max()
            if power and largest:
                largest *= max(np.mean((index / largest) ** power) ** (1 / power), 1 / defaults.MOST_PEAK)
            found.append(support.disturbance.kappa * min(largest, 2 * np.median(index)))
    return float(max(found))


def _metals(physics: Physics, wavenumbers: Sequence[float]) -> list[int]:
    """The regions of negative density."""
    kappas = sweep_samples(wavenumbers, physics)
    return [
        i
        for i, each in enumerate(physics.materials[:-1])
        if any(each.constants(k)[1].real < 0 for k in kappas)
    ]


def _with_limit(sizing: Sizing, limit: Callable[[Spans], Floats]) -> Sizing:
    """Add spots along the borders, wherever `limit` allows less than the sizing's largest size."""

    def allowed(spans: Spans) -> Floats:
        sizes = limit(spans).clip(min=sizing.least)
        return np.where(sizes < sizing.size, sizes, np.inf)

    spans, sizes = Spans.whole(sizing.layout).within(allowed)
    return sizing.with_spots(spans.middles, sizes, spans.lengths / 2)


def _turning_limit(layout: Layout, most: float) -> Callable[[Spans], Floats]:
    """Edges turn by at most `most`. Turning is summed over the curves' own pieces, to miss no bump."""
    borders = np.flatnonzero(layout.arcs.curve >= 0)
    bundle = Bundle([layout.borders[i].curve for i in borders.tolist()])
    counts = _TURNS_PER_PIECE * np.diff(bundle.first) + 1
    curve, steps = np.arange(len(borders)).repeat(counts), ranges(0 * counts, counts)
    row = np.minimum(bundle.first[curve] + steps // _TURNS_PER_PIECE, bundle.first[curve + 1] - 1)
    share = steps / _TURNS_PER_PIECE - (row - bundle.first[curve])
    t, (start, end) = bundle.low[row] * (1 - share) + bundle.high[row] * share, bundle.domains[curve].T
    velocity = bundle(curve, t, 1)
    turns = np.abs(turn(np.roll(velocity, 1, axis=0), velocity)) * (steps > 0)
    table = np.append(-1, 2 * borders[curve] + (t - start) / (end - start)), np.append(0, np.cumsum(turns))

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


def _with_gaps(
    sizing: Sizing, sectors: Sectors, metals: list[int], check: Callable[[Sizing], None]
) -> Sizing:
    spans = Spans.whole(sizing.layout).within(sizing.along)[0]
    plain = len(spans)
    while True:
        usual, metal = sizing.along(spans), np.isin(spans.regions, metals).any(axis=1)
        in_channels = usual * np.where(metal, defaults.METAL_CHANNEL_STEP, defaults.CHANNEL_STEP)
        sizes = gap_limits(spans, sectors, in_channels).clip(min=sizing.least)
        narrow = sizes < usual
        middles, lengths = spans.middles[narrow], spans.lengths[narrow]
        if len(spans) > 2 * plain + _MANY_SPANS:
            try:
                # Each of these edges brings over two cells with it, on the way up to the usual size.
                check(sizing.with_spots(middles, lengths, 1.5 * lengths))
            except InputError as error:
                raise InputError(
                    f"narrow gaps and thin layers, as at {place(spans.middles[sizes.argmin()])}, take most "
                    "of the cells: widen them or close them, or give a thin coat as an impedance. "
                    f"As it is, {error}"
                ) from None
        if (spans.lengths <= sizes).all():
            return sizing.with_spots(middles, sizes[narrow], lengths / 2)
        spans = spans.split(spans.lengths > sizes)


def _with_corners(sizing: Sizing, corners: Corners, order: int, tolerance: float) -> Sizing:
    layout, sectors = sizing.layout, corners.sectors
    if not len(corners.rays):
        return sizing
    borders = np.column_stack([corners.members, corners.rays[:, 1]]) // 2
    whole = Spans.whole(layout)
    # The singular term rules for a radian of phase, or up to the next corner.
    radian = sizing.of_borders(borders[:, 0]) / sizing.size / corners.kappa
    scale = np.minimum(radian, _runs(sectors, np.bincount(whole.border, whole.lengths))[borders].min(axis=1))
    sizes = corners.sizes(scale, order, tolerance)
    # Unless its walls hold the field, that may fall by its whole size across a slit or a gap beside it.
    open_ = (sizes < sizing.largest) & ((corners.fans.walls != HELD).any(axis=1) | corners.driven)
    if open_.any():
        joints = sectors.joint[corners.rays[open_, 0]]
        scale[open_] = defaults.SLIT_SCALE * clearances(whole, joints, scale[open_] / defaults.SLIT_SCALE)
        sizes = corners.sizes(scale, order, tolerance)
    return sizing.with_spots(corners.points, sizes)


def _with_layers(sizing: Sizing, corners: Corners, wedges: Wedges) -> Sizing:
    """A wedge between other densities is a thin layer, with scales of its own."""
    sectors, present = corners.sectors, corners.fans.angles > 0
    contrast, phases = np.ones(len(sectors.joint)), np.zeros(len(sectors.joint), complex)
    contrast[corners.members] = corners.contrast[:, None]
    phases[corners.members[present]] = corners.fans.layer_waves()[present]
    # Beside a cusp, the field changes where the layer's width makes up for its contrast.
    cusps = (sectors.angle[wedges.sectors] < 10 * defaults.CUSP) & (
        contrast[wedges.sectors] > defaults.CUSP_CONTRAST
    )
    sizes = (
        np.minimum(wedges.longest, wedges.distances[:, -1])
        * defaults.CUSP_CONTRAST
        / contrast[wedges.sectors]
    )
    sizing = sizing.with_spots(sectors.points[wedges.sectors[cusps]], sizes[cusps])
    return sizing.with_spots(*wedges.along_waves(phases[wedges.sectors]))


def _runs(sectors: Sectors, lengths: Floats) -> Floats:
    """(borders,) the length of the smooth stretch of outline that each is part of, given their own."""
    through = np.flatnonzero(sectors.smooth & (np.bincount(sectors.joint)[sectors.joint] == 2))
    run = components(len(lengths), np.column_stack([through, sectors.next_ray[through]]) // 2)
    return np.bincount(run, lengths)[run]


def _with_point_source(sizing: Sizing, case: Case, supports: list[Support], share: float) -> Sizing:
    position = point_source(case)
    if position is None:
        return sizing

    def limit(spans: Spans) -> Floats:
        distance = distances(np.broadcast_to(position, (len(spans), 1, 2)), spans.polylines)
        return np.where(spans.layout.outlines[spans.border], sizing.growth * distance, np.inf)

    sizing = _with_limit(sizing, limit)
    in_medium = any(
        each.disturbance.is_medium
        and each.disturbance.magnitudes(position[None])[0] > defaults.VANISHING * each.largest
        for each in supports
    )
    # The background solves the equation in a ground too, so the unknown is smooth at a source in there.
    plain = BACKGROUND, sizing.layout.floor.region if sizing.layout.floor else BACKGROUND
    if in_medium or Domain.of_layout(sizing.layout).locate(position)[0] not in plain:
        return sizing.with_spots(position[None], share * sizing.at(position[None]))
    return sizing
