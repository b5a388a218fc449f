"""The error of a solution of order k, from its difference d to the solution of order k - 2 on the same mesh.

In a cell's orthonormal basis d has two parts.

- Its high degrees are *local*: what the cell's polynomials miss. They shrink as the solution's own
  coefficients decay in that cell, which is measured.
- Its low degrees, and all of d beyond Γ, have been *carried* from elsewhere: phase error, the echo of a
  corner, a resonance out of tune, rounding. Each cell sends out error in proportion to the energy of its
  local one, so this part shrinks as the senders' do. At a singular vertex of exponent λ that is only like
  k^(-4λ), and rounding does not shrink at all.

Both hold once every mode near κ is in tune, which the response to noise tells.
"""

from typing import NamedTuple

import numpy as np

from distsolver.accuracy.comparison import STEP, Comparison, InCells
from distsolver.arrays import Floats
from distsolver.frozen import frozen
from distsolver.parallel.team import Team

# The error that remains, over what the decay or the exponent predicts. Set by `scripts/validate tolerances`.
_LOCAL, _CARRIED, _SINGULAR = 3.5, 4.0, 2.0
# A polynomial's error at a point, over its mean in the cell.
_PEAK = 3.0
# What singular vertices send out, over k² times their energy: with a weight of 1, and with that of noise.
_UNWEIGHTED, _WEIGHTED = 0.1, 8.0
# The load that quadrature loses where an expression jumps or kinks, over its misfit times k^(-3/2).
_LOST = 2.0
# The least factor on the drift where data may jump along an edge, or where a mode magnifies errors this much.
_ERRATIC, _SHARP = 3.0, 1e4
UNRESOLVED = 0.15
"""Beyond this change in the response to noise, a mode is out of tune and d tells nothing."""
LEAST_EXPONENT = 0.03
# The error that GMRES leaves, over its relative residual.
_RESIDUAL = 30.0
# Rounding: the energy that it sends out of a cell, over the solution's mean square there; the share by
# which it moves the wavenumber of a mode; and the least that it leaves of the field inside Γ, over k².
_ROUNDING_ENERGY, _ROUNDING_SHIFT, _ROUNDING_FIELD = 1e-16, 8e-15, 3e-15
_NAMES = "the far field", "the scattered field", "the field at the probes"
# What is within its own error of 0 is measured against the field inside, once that is this share of
# the tolerance.
_VANISHING = 1e-3
# A scattered field this much weaker than the incident one is 0.
_NOTHING = 1e-13
# A scene of fewer radians scatters weakly by nature, so its far field is never taken for 0.
_TINY_SCENE = 0.01


@frozen
class Estimate:
    """errors: (b,) the largest of the three relative errors. excess: the factor by which the worst solution
    misses its goal, at most 1 if all are met. The goal is the tolerance, unless GMRES or rounding leave more;
    `unconverged` tells which. vanishing: what was too near 0 to be measured against itself.
    roughness: the worst solution's last two degrees, over all of it.

    The rest is in units of the goal. source: the error of the quadrature at a point source. For this rank's
    cells, carried: (C,) adds up to that part of the error, and local: (C,) to the square of the other.
    decay: (C,) what two more orders would leave of the error.
    """

    errors: Floats
    excess: float
    unconverged: bool
    vanishing: list[str]
    roughness: float
    source: float
    carried: Floats
    local: Floats
    decay: Floats


class _Senders(NamedTuple):
    """factors: (3, b) the carried error that remains, over that part of d: far away, inside, and at probes.
    shares: (C, b) each cell's in that error. decay: (C, b) of the coefficients, over two degrees."""

    factors: Floats
    shares: Floats
    decay: Floats


def estimate(found: Comparison, team: Team, tolerance: float) -> Estimate:
    """Collective."""
    cells, probed, count = found.cells, found.probe_cells, found.probe_count
    area, source, sensitivity, modes = team.sum(
        np.array(
            [
                found.areas.sum(),
                found.source,
                found.areas * found.inertias**2 @ found.noise.whole[:, 0],
                found.areas * found.densities @ found.inertias / (4 * np.pi),
            ]
        )
    )
    weights = found.areas / area
    senders = _senders(found, cells, team)
    credit = (_LOCAL * senders.decay) ** 2
    in_cells = weights[:, None] * credit * cells.rough
    peaks = credit[probed] * np.maximum(found.at_probes, _PEAK**2 * cells.rough[probed] / count)
    sums = [weights @ cells.whole, weights @ cells.smooth, in_cells.sum(axis=0), peaks.sum(axis=0)]
    lost = _lost(found) / area
    sums += [
        found.beyond + cells.smooth[probed].sum(axis=0) / count,
        weights @ cells.highest,
        lost.sum(axis=0),
    ]
    inside, drift, local, probe_local, probe_drift, highest, all_lost = team.sum(np.array(sums))

    # Root mean squares (3, b): far away, inside Γ, and over the probes.
    sizes = np.sqrt([found.far[0], inside, found.probes[0]])
    present = np.array([[1], [1], [found.probes[0].any()]])
    # A source in a material leaves a logarithm in its cell's load, which no order integrates well.
    quadrature = present * source / found.order**4
    # A mode that is off κ by a share δ answers noise with 1 / (2δ inertia), and multiplies a shift by 1/δ.
    shifted = _ROUNDING_SHIFT * 2 * np.sqrt(sensitivity)
    unconverged = _RESIDUAL * found.residuals
    floor = np.maximum(min(shifted, 0.3), unconverged) * sizes
    floor = np.maximum(floor, _ROUNDING_FIELD * found.order**2 * present * sizes[1])
    # A drift that is near the floor is the floor, and no refinement lowers it.
    drifts = np.sqrt([found.far[1], drift, probe_drift])
    # In a large scene many modes answer at once: by Weyl's count, π modes / Q of quality Q are in tune.
    erratic = found.has_data or 4 * sensitivity > _SHARP * max(_SHARP, np.pi * modes)
    carried = senders.factors.clip(min=_ERRATIC * erratic) * (drifts - 3 * floor).clip(min=0)
    carried = np.maximum(carried, _uncancelled(found, area, inside, team) * sizes)
    floor = drifts.clip(floor, 3 * floor)
    spread = sizes**2 / _nonzero(inside)
    unsent = [0 * local, local, probe_local] + spread * all_lost + floor**2
    absolute = np.sqrt((carried + quadrature) ** 2 + unsent)
    goals, scales = _goals(sizes, absolute, floor, found, tolerance)
    errors, excess = (absolute / _nonzero(scales)).max(axis=0), float((absolute / goals).max())

    # What the floor takes of the goal is not there for the rest.
    room = np.sqrt(goals**2 - floor**2)
    squares = in_cells / room[1] ** 2 + lost * (spread / room**2).max(axis=0)
    np.add.at(squares, probed, peaks / room[2] ** 2)
    sent = _envelope(senders.shares * (carried / room).max(axis=0), team)
    decay = np.sqrt((senders.decay**2 * cells.rough).sum(axis=1) / _nonzero(cells.rough.sum(axis=1)))
    # A higher order does little for what quadrature loses.
    decay = np.maximum(decay, 0.5 * (lost > in_cells).any(axis=1))

    change, tuning = _detuning(found, weights, team)
    if change > max(UNRESOLVED, 10 * unconverged.max(), 3 * shifted):
        # The change stops growing near 1, however far out of tune the mode is.
        errors, excess = errors.clip(min=change), max(excess, change / UNRESOLVED)
        sent = np.maximum(sent, tuning.shares[:, 0] * (change / UNRESOLVED) ** 2)
        decay = np.maximum(decay, 0.1)
    return Estimate(
        errors=errors,
        excess=excess,
        unconverged=bool(6 * unconverged.max() > tolerance),
        vanishing=[name for name, other in zip(_NAMES, (scales != sizes).any(axis=1), strict=True) if other],
        roughness=float(np.sqrt(highest / _nonzero(inside)).max()),
        source=float((quadrature / room).max()),
        carried=sent,
        local=_envelope(squares, team),
        decay=decay,
    )


def _lost(found: Comparison) -> Floats:
    """(C, b) the squared L² error from the load that quadrature loses where an expression jumps or kinks.

    Reciprocity weighs it, as in `_uncancelled`, and the cells add up like random numbers.
    """
    of_source, of_material = found.misfits[..., None]
    misfits = of_source + of_material * (np.sqrt(found.cells.whole) + found.incident)
    return (_LOST * misfits) ** 2 / found.order**3 * found.noise.whole


def _gains(found: Comparison) -> Floats:
    """(C,) what the last two orders took off the error that a cell's vertices send out, over what is left."""
    return (found.order / (found.order - STEP)) ** (4 * found.exponents.clip(LEAST_EXPONENT, 50)) - 1


def _senders(found: Comparison, cells: InCells, team: Team) -> _Senders:
    """The energy of a cell's error is its mean square over ρ: it does not scale with the cell's size."""
    decay = np.sqrt(cells.highest / _nonzero(np.maximum(cells.highest, cells.next_highest)))
    energy = cells.rough / found.densities[:, None]
    singular = _SINGULAR / _gains(found)
    sent = np.maximum(singular[:, None], _CARRIED * decay) * energy
    sums = [energy.sum(axis=0), sent.sum(axis=0), _ROUNDING_ENERGY / found.densities @ cells.whole]
    energies, total, rounding = team.sum(np.array(sums))
    inside, far = total / _nonzero(energies), (total + _CARRIED * rounding) / _nonzero(energies + rounding)
    # A probe may be much nearer to a singular vertex than to the other senders.
    at_probes = np.sqrt(inside * np.maximum(inside, -team.minimum(-singular.max(initial=0))))
    return _Senders(np.array([far, inside, at_probes]), sent / _nonzero(total), decay)


def _uncancelled(found: Comparison, area: float, inside: Floats, team: Team) -> Floats:
    """(b,) the relative error that singular vertices send out, as a sum of positive terms.

    In d, what they send may cancel against the lower order's other errors. But the L² norm of an error is
    its typical product with white noise, and by reciprocity each cell adds to that the product of its local
    errors in the solution and in the response to noise. That may be small by chance, so 1 is tried too.
    """
    cells, left = found.cells, found.order**2 / (_gains(found) * found.densities)
    sums = [left @ cells.rough, left @ np.sqrt(cells.rough * found.noise.rough)]
    plain, weighted, mean = team.sum(np.array([*sums, found.areas / area / found.densities @ cells.whole]))
    errors = _UNWEIGHTED * plain / _nonzero(mean), _WEIGHTED * weighted / np.sqrt(_nonzero(area * inside))
    return np.maximum(*errors).clip(max=1)


def _detuning(found: Comparison, weights: Floats, team: Team) -> tuple[float, _Senders]:
    """The relative change in the response to noise that is still to come, and who sends it."""
    senders = _senders(found, found.noise, team)
    whole, drift = team.sum(np.array([weights @ found.noise.whole, weights @ found.noise.smooth]))
    return min(float(np.sqrt(drift / _nonzero(whole))[0]) * max(float(senders.factors[1, 0]), 1), 1), senders


def _goals(
    sizes: Floats, errors: Floats, floor: Floats, found: Comparison, tolerance: float
) -> tuple[Floats, Floats]:
    """The absolute errors (3, b) to aim at, and what to measure them against: the sizes, unless one is 0."""
    tiny = found.radians < _TINY_SCENE
    largest, may_vanish = (
        np.maximum(sizes[1], found.incident * (not tiny)),
        np.array([[not tiny], [1], [1]]) > 0,
    )
    nothing, unsure = may_vanish & (sizes < _NOTHING * largest), may_vanish & (sizes <= 2 * errors)
    goals = tolerance * np.where(unsure, np.maximum(sizes, _VANISHING * sizes[1]), sizes)
    goals = np.where(nothing, np.maximum(goals, _NOTHING * largest), goals)
    # Where the floor leaves no room for the tolerance, it is no use to come very near it.
    goals = _nonzero(np.where(floor > 0.9 * goals, 3 * floor, goals))
    vanished = (nothing | unsure) & (errors <= goals) & (errors > tolerance * sizes)
    return goals, np.where(vanished, np.where(nothing, largest, sizes[1]), sizes)


def _envelope(parts: Floats, team: Team) -> Floats:
    """(C,) the largest of each cell's parts (C, b), scaled to add up to the largest total. Collective."""
    largest = parts.max(axis=1)
    totals = team.sum(np.append(parts.sum(axis=0), largest.sum()))
    return largest * (totals[:-1].max() / _nonzero(totals[-1]))


def _nonzero(values: Floats) -> Floats:
    return np.where(values > 0, values, 1e-150)
