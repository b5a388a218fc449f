"""The error of a solution of order k, from its difference d to the solution of order k - 2 on the same mesh.

In a cell's orthonormal basis d has two parts, which shrink very differently as the order rises.

- Its high degrees are *local*: what the cell's polynomials miss. They shrink as the solution's own
  coefficients decay in that cell, which is measured.
- Its low degrees, and all of d beyond Γ, have been *carried* from elsewhere: phase error, the echo of a
  corner, a resonance that is missed, rounding. Some of those do not shrink at all, so this part gets little
  credit, and from a singular vertex of exponent λ it is known to fall only like k^(-4λ).
"""

from dataclasses import dataclass

import numpy as np

from distsolver.arrays import Complexes, Floats, squared
from distsolver.assembly.space import Space
from distsolver.bem.resolution import term_count
from distsolver.cvem.polynomials import dimension
from distsolver.geometry.polyline import extent
from distsolver.postprocess.answer import Answer

STEP = 2
"""Between the two orders. With one, a symmetric cell could gain nothing, and seem to have converged."""

# The error that remains, as a multiple of each part of the difference. Set by `scripts/validate`.
_LOCAL, _CARRIED, _SINGULAR = 2.0, 0.6, 1.5
# A polynomial's error at a point, over its mean in the cell.
_PEAK = 3.0
# Beyond this difference the lower order tells nothing, and no part of it gets credit.
UNRESOLVED = 0.3
LEAST_EXPONENT = 0.03
# The error that GMRES leaves, over its relative residual.
_RESIDUAL = 5.0
_NAMES = "the far field", "the scattered field", "the field at the probes"
# What is within its own error of 0 is measured against the field inside, once that is this share of
# the tolerance.
_VANISHING = 1e-3
# A scattered field this much weaker than the incident one is rounding.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Sample:
    """What is compared of b solutions.

    polynomials[i]: (c, p, b) in batch i. far: (b, directions) all around, times √κ. probes: (b, n).
    """

    polynomials: list[Complexes]
    far: Complexes
    probes: Complexes

    @classmethod
    def of(cls, answer: Answer) -> "Sample":
        """Collective."""
        space = answer.space
        with space.team.together():
            polynomials = [answer.polynomials(number) for number in range(len(space.batches))]
        count = 2 * int(term_count(answer.kappa * extent(space.boundary.arcs.ends[:, 0]) / 2)) + 2
        far = answer.far_field(np.arange(count) * 360 / count) * np.sqrt(answer.kappa)
        return cls(polynomials, far, np.nan_to_num(answer.probed.scattered))


@dataclass(frozen=True, eq=False)
class Estimate:
    """errors: (b,) the largest of the three relative errors. excess: the factor by which the worst solution
    misses its goal, at most 1 if all are met. vanishing: what was too near 0 to be measured against itself.

    The rest is for this rank's cells, in units of the goal. carried: (C,) adds up to that part of the error,
    and local: (C,) to the square of the other. decay: (C,) what two more orders would leave of the error.
    """

    errors: Floats
    excess: float
    vanishing: list[str]
    carried: Floats
    local: Floats
    decay: Floats


def estimate(low: Sample, high: Sample, answer: Answer, exponents: Floats, tolerance: float) -> Estimate:
    """`answer` is that of `high`. exponents: (C,) the least at each cell's vertices. Collective."""
    space, team, probes = answer.space, answer.space.team, answer.probes
    with team.together():
        areas, whole, smooth, rough, decay = _in_cells(space, low, high)
        credit = (_LOCAL * decay).clip(max=1) ** 2
        # A cell sends out error in proportion to the energy of its own, which does not scale with its size.
        densities = np.array([abs(each.constants(answer.kappa)[1]) for each in space.physics.materials])
        energy = rough / densities[space.mesh.region, None]
        gain = (space.order / (space.order - STEP)) ** (4 * exponents.clip(LEAST_EXPONENT, 5)) - 1
        sent = np.maximum(_SINGULAR / gain, _CARRIED)[:, None] * energy
        sums = [areas @ whole, areas @ smooth, areas @ (credit * rough), energy.sum(axis=0), sent.sum(axis=0)]

        change = squared(high.probes - low.probes).T / max(probes.count, 1)
        mine, cells = (each[probes.mine < probes.count] for each in (probes.mine, probes.cells))
        peaks = credit[cells] * np.maximum(change[mine], _PEAK**2 * rough[cells] / max(probes.count, 1))
        beyond = change[probes.beyond[probes.beyond < probes.count]].sum(axis=0)
        sums += [beyond + smooth[cells].sum(axis=0) / max(probes.count, 1), peaks.sum(axis=0)]
    area = team.sum(areas.sum())
    inside, drift, local, all_energy, all_sent, probe_drift, probe_local = team.sum(np.array(sums))

    # Root mean squares (3, b): far away, inside Γ, and over the probes.
    sizes = np.sqrt([_mean(squared(high.far)), inside / area, _mean(squared(high.probes))])
    drifts = np.sqrt([_mean(squared(high.far - low.far)), drift / area, probe_drift])
    factor = np.maximum(all_sent / _nonzero(all_energy), np.where(drifts[1] < UNRESOLVED * sizes[1], 0, 1))
    carried = factor * drifts
    absolute = np.sqrt(carried**2 + [0 * local, local / area, probe_local])
    goals, scales = _goals(sizes, absolute, _incident_size(answer), tolerance)

    squares = areas[:, None] / area * credit * rough / goals[1] ** 2
    np.add.at(squares, cells, peaks / goals[2] ** 2)
    return Estimate(
        np.maximum((absolute / _nonzero(scales)).max(axis=0), _RESIDUAL * answer.outcome.residuals),
        float((absolute / goals).max()),
        [name for name, other in zip(_NAMES, (scales != sizes).any(axis=1), strict=True) if other],
        _envelope(sent / _nonzero(all_sent) * (carried / goals).max(axis=0), space),
        _envelope(squares, space),
        np.sqrt((decay**2 * rough).sum(axis=1) / _nonzero(rough.sum(axis=1))),
    )


def _goals(sizes: Floats, errors: Floats, incident: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """The absolute errors (3, b) to aim at, and what to measure them against: the sizes, unless one is 0."""
    largest = np.maximum(sizes[1], incident)
    rounding, unsure = sizes < _ROUNDING * largest, sizes <= 2 * errors
    goals = tolerance * np.where(unsure, np.maximum(sizes, _VANISHING * sizes[1]), sizes)
    goals = _nonzero(np.where(rounding, np.maximum(goals, _ROUNDING * largest), goals))
    vanished = (errors <= goals) & (errors > tolerance * sizes)
    return goals, np.where(vanished, np.where(rounding, largest, sizes[1]), sizes)


def _in_cells(space: Space, low: Sample, high: Sample) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Areas (C,); mean squares (C, b) of the solution and of d's low and high degrees; the decay (C, b)."""
    order, count = space.order, space.mesh.cell_count
    areas, parts = np.empty(count), np.empty((5, count, len(high.far)))
    cut, top, before = (dimension(degree) for degree in ((order - 4) // 2, order - 2, order - 4))
    for batch, coarse, fine in zip(space.batches, low.polynomials, high.polynomials, strict=True):
        own, difference = squared(fine), squared(fine[:, :top] - coarse)
        highest = own[:, top:].sum(axis=1)
        areas[batch.cells] = batch.element.areas
        parts[:, batch.cells] = (
            own.sum(axis=1),
            difference[:, :cut].sum(axis=1),
            difference[:, cut:].sum(axis=1) + highest,
            highest,
            own[:, before:top].sum(axis=1),
        )
    whole, smooth, rough, highest, next_highest = parts
    return areas, whole, smooth, rough, np.sqrt(highest / _nonzero(np.maximum(highest, next_highest)))


def _incident_size(answer: Answer) -> Floats:
    """(b,) typical of the incident wave on Γ."""
    with np.errstate(all="ignore"):
        values = np.abs(answer.waves.field(answer.space.boundary.arcs.ends[:, 0]))
    return np.median(np.nan_to_num(values), axis=1)


def _envelope(parts: Floats, space: Space) -> Floats:
    """(C,) the largest of each cell's parts (C, b), scaled to add up to the largest total. Collective."""
    largest = parts.max(axis=1)
    totals = space.team.sum(np.append(parts.sum(axis=0), largest.sum()))
    return largest * (totals[:-1].max() / _nonzero(totals[-1]))


def _mean(values: Floats) -> Floats:
    return values.sum(axis=1) / max(values.shape[1], 1)


def _nonzero(values: Floats) -> Floats:
    return np.where(values > 0, values, 1e-150)
