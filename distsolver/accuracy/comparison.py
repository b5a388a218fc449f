"""The difference d between the solutions of orders k and k - 2 on one mesh, as mean squares."""

from typing import NamedTuple

import numpy as np

from distsolver.arrays import Complexes, Floats, Ints, real_if_possible, squared
from distsolver.assembly.space import Space
from distsolver.bem.resolution import term_count
from distsolver.cvem.polynomials import dimension
from distsolver.cvem.quadrature import Quadrature
from distsolver.frozen import frozen
from distsolver.geometry.polyline import extent
from distsolver.postprocess.answer import Answer

STEP = 2
"""Between the two orders. With one, a symmetric cell could gain nothing, and seem to have converged."""
# What two more degrees leave of the misfit to a kink.
_KINK = 0.6
_DIRECTIONS, _DIRECTIONS_PER_EDGE = 1001, 8


@frozen
class Sample:
    """What is compared of b solutions.

    polynomials[i]: (c, p, b) in batch i, and noise[i]: (c, p, m) from `Noise.response`.
    far: (b, directions) all around, times √κ. probes: (b, n).
    """

    polynomials: list[Complexes]
    noise: list[Complexes]
    far: Complexes
    probes: Complexes

    @classmethod
    def of(cls, answer: Answer, noise: list[Complexes]) -> "Sample":
        """Collective."""
        space = answer.space
        with space.team.together():
            polynomials = [answer.polynomials(number) for number in range(len(space.batches))]
            far = answer.exterior.leaving(answer.outgoing)
        if far is None:
            count = 2 * int(term_count(answer.kappa * extent(space.boundary.arcs.ends[:, 0]) / 2)) + 2
            # The fringes between distant loops average out, and need not be resolved.
            count = min(count, _DIRECTIONS + _DIRECTIONS_PER_EDGE * len(space.boundary.arcs))
            far = answer.far_field(np.arange(count) * 360 / count) * np.sqrt(answer.kappa)
        return cls(polynomials, noise, far, np.nan_to_num(answer.probed.scattered))


class InCells(NamedTuple):
    """Mean squares (C, b) in this rank's cells.

    whole: of the solution. smooth, rough: of d's low and high degrees. highest, next_highest: of the
    solution's last two degrees, and of the two before.
    """

    whole: Floats
    smooth: Floats
    rough: Floats
    highest: Floats
    next_highest: Floats

    @classmethod
    def of(cls, space: Space, low: list[Complexes], high: list[Complexes], columns: int) -> "InCells":
        order, parts = space.order, np.empty((5, space.mesh.cell_count, columns))
        cut, top, before = (dimension(degree) for degree in ((order - 4) // 2, order - 2, order - 4))
        for batch, coarse, fine in zip(space.batches, low, high, strict=True):
            own, difference = squared(fine), squared(fine[:, :top] - coarse)
            highest = own[:, top:].sum(axis=1)
            parts[:, batch.cells] = (
                own.sum(axis=1),
                difference[:, :cut].sum(axis=1),
                difference[:, cut:].sum(axis=1) + highest,
                highest,
                own[:, before:top].sum(axis=1),
            )
        return cls(*parts)


class Comparison(NamedTuple):
    """This rank's share. Of its cells, areas, densities |ρ|, inertias |κ²n²/ρ| and the least exponents
    at their vertices: (C,). misfits: see `_misfits`.
    source: |κ²(n² - n₀²)| times the area of the cell of a point source, or 0.

    far, probes: (2, b) the mean squares of the solution and of d, whole. at_probes: (n, b) what those in
    `probe_cells` (n,) add to the latter, and beyond: (b,) what this rank's beyond Γ add.
    incident: (b,) the size of that wave on Γ. residuals: (b,). radians: κ times the extent of Γ.
    has_data: whether any wall has.
    """

    order: int
    areas: Floats
    densities: Floats
    inertias: Floats
    exponents: Floats
    misfits: Floats
    source: float
    cells: InCells
    noise: InCells
    far: Floats
    probes: Floats
    probe_count: int
    probe_cells: Ints
    at_probes: Floats
    beyond: Floats
    incident: Floats
    residuals: Floats
    radians: float
    has_data: bool


def compare(low: Sample, high: Sample, answer: Answer, exponents: Floats) -> Comparison:
    """`answer` is that of `high`."""
    space, probes, count = answer.space, answer.probes, max(answer.probes.count, 1)
    kappa, regions, areas, source = answer.kappa, space.mesh.region, space.areas, 0.0
    indices, densities = np.abs([each.constants(kappa) for each in space.physics.materials]).T[:, regions]
    for cell in probes.cells[probes.mine == probes.count]:
        index = space.physics.material(regions[cell]).index(probes.points[-1], kappa)
        around = answer.loads.known.squared_index(np.array([cell])) if answer.loads.known else 1
        source = float(kappa**2 * np.abs(index**2 - around).max() * areas[cell])
    at_probes = squared(np.array([high.probes, high.probes - low.probes])).transpose(0, 2, 1) / count
    noise = InCells.of(space, low.noise, high.noise, high.noise[0].shape[2] if high.noise else 1)
    own = probes.mine < probes.count
    with np.errstate(all="ignore"):
        incident = np.nan_to_num(np.abs(answer.waves.field(space.boundary.arcs.ends[:, 0])))
    return Comparison(
        order=space.order,
        areas=areas,
        densities=densities,
        inertias=(kappa * indices) ** 2 / densities,
        exponents=exponents,
        misfits=_misfits(space, kappa),
        source=source,
        cells=InCells.of(space, low.polynomials, high.polynomials, len(high.far)),
        noise=InCells(*(each.mean(axis=1, keepdims=True) for each in noise)),
        far=squared(np.array([high.far, high.far - low.far])).mean(axis=2),
        probes=at_probes.sum(axis=1),
        probe_count=count,
        probe_cells=probes.cells[own],
        at_probes=at_probes[1, probes.mine[own]],
        beyond=at_probes[1, probes.beyond[probes.beyond < probes.count]].sum(axis=0),
        incident=np.median(incident, axis=1),
        residuals=answer.outcome.residuals,
        has_data=any(each.data is not None for each in space.physics.conditions),
        radians=kappa * extent(space.boundary.arcs.ends[:, 0]),
    )


def _misfits(space: Space, kappa: float) -> Floats:
    """(2, C) the loads that polynomials miss in each cell: of the source, and of the material for u = 1.

    Quadrature has twice their degree, so a misfit counts only as far as it is slow to fall with the degree.
    """
    misfits, source = np.zeros((2, space.mesh.cell_count)), space.case.source
    for batch in space.batches:
        material = space.physics.material(batch.region)
        if not (source or material.graded):
            continue
        rule, areas = Quadrature.of(batch), batch.element.areas[:, None]
        points = rule.points
        functions = [(0, areas * source.f(points[..., 0], points[..., 1], kappa))] if source else []
        if material.graded:
            inverse = 1 / material.density(points, kappa)
            functions.append((1, areas * kappa**2 * material.index(points, kappa) ** 2 * inverse))
            functions += [(1, inverse)] * material.graded_density
        for row, values in functions:
            fit, missed = (each[..., 0] for each in rule.fit(real_if_possible(values)[..., None]))
            left = (np.abs(rule.weights / areas) * squared(missed)).sum(axis=1)
            before = left + squared(fit[:, dimension(space.order - STEP) :]).sum(axis=1)
            slowness = (left / before.clip(min=1e-300) / _KINK**2).clip(max=1)
            misfits[row, batch.cells] += slowness * np.sqrt(left)
    return misfits
