"""Restart a Krylov method from the true residual until that, and not its own estimate, is small enough.

The tolerance is for the whole residual, relative to the load. That alone would pass a wrong answer where some
equations are far larger than others, as a tiny impedance or density makes them: they fill the load's norm,
and the rest go unseen. So two more measures must be small, if less so: the residual of the boundary equation
against its own terms, and that of the interior rows, each over its largest entry, against u.
"""

import logging
import sys
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.assembly.system import System
from distsolver.errors import ConvergenceError, RoundingError
from distsolver.frozen import frozen
from distsolver.linalg.finite import CURE, out_of_range
from distsolver.linalg.outcome import Limits, Outcome

log = logging.getLogger("distsolver")

# On very fine meshes rounding keeps the true residual from falling. This many tolerances are accepted.
_ROUNDING_ALLOWANCE = 100
# The two other measures may be this many tolerances, which they are within unless the sizes are uneven.
_UNEVEN_ALLOWANCE = 1000
_UNEVEN_FLOOR = 1e-11
# Where next to nothing of u reaches the boundary, the terms there are noise, and count as this share of u.
_FAINTEST_TRACE = 1e-5
_TOO_UNEVEN = (
    "in equations that are far smaller than the rest, and rounding keeps it there. A body of so extreme a "
    'density or impedance is "soft" or "hard": give it that condition'
)
_WHOLE, _INTERIOR = 0, 2
_TINY, _FAINT = sys.float_info.min, 1e-140


class Goal(NamedTuple):
    """Bring each column's residual below `rtol` times its `scale` (b,), in at most `iterations`.

    record: to be called after each iteration, with the norms (b,) of the residuals.
    """

    scale: Floats
    rtol: float
    iterations: int
    record: Callable[[Floats], None]


class Method(Protocol):
    """in_blocks: whether it takes all the columns at once, or one at a time."""

    in_blocks: bool

    def solve(self, load: Complexes, on_boundary: Complexes, goal: Goal) -> tuple[Complexes, Complexes, bool]:
        """(u, λ) for the two parts of a right-hand side, and whether it got as far as rounding lets it."""


@frozen
class Restarts:
    """A `LinearSolver`."""

    system: System
    method: Method
    limits: Limits

    def __call__(
        self, load: Complexes, norms: Floats, rtol: Floats | None = None, on_boundary: Complexes | None = None
    ) -> Outcome:
        loosened = np.zeros(len(norms)) if rtol is None else np.asarray(rtol, float)
        if self.method.in_blocks or len(norms) == 1:
            return self._solve(load, norms, loosened, on_boundary)
        outer = [None if on_boundary is None else on_boundary[:, [j]] for j in range(len(norms))]
        each = [self._solve(load[:, [j]], norms[[j]], loosened[[j]], outer[j]) for j in range(len(norms))]
        return Outcome.joined(each)

    def _solve(
        self, load: Complexes, norms: Floats, loosened: Floats, on_boundary: Complexes | None = None
    ) -> Outcome:
        system, (rtol, most, atol, harmless) = self.system, self.limits
        shape = system.boundary.row_count, load.shape[1]
        outer = np.zeros(shape, complex) if on_boundary is None else on_boundary
        kappa, sizes = system.boundary.kernel.kappa, system.team.column_norms(load, outer)
        if not np.isfinite([norms, sizes]).all():
            raise out_of_range(kappa, "right-hand side")
        # Norms are roots of squares, which would underflow, and 0 would pass for the solution.
        if (faint := norms < _FAINT).any() and (sums := system.team.sum(abs(load).sum(axis=0)))[faint].any():
            gain = np.where(faint & (sums > 0), 1 / sums.clip(min=_TINY), 1)
            load = load * gain
            found = self._solve(load, np.where(faint, system.team.column_norms(load), norms), loosened)
            return Outcome(found.u / gain, found.flux / gain, found.histories, found.residuals)
        unit = np.where(norms > 0, norms, 1)
        wanted = np.maximum(loosened, atol / unit).clip(min=max(rtol, _TINY))
        relaxed = np.minimum(_UNEVEN_ALLOWANCE * wanted, np.sqrt(wanted)).clip(min=_UNEVEN_FLOOR)
        tolerances, strictest = np.stack([wanted, relaxed, relaxed]), float(wanted.min())
        allowance, history = wanted / strictest, [norms / unit]

        def record(absolute: Floats) -> None:
            history.append(absolute / unit)
            worst = float((history[-1] / allowance).max())
            log.debug(f"residual {worst:.1e}", extra={"residual": (len(history) - 1, worst, strictest)})

        u, flux = np.zeros_like(load), np.zeros_like(outer)
        defects, scale = (load, outer), unit
        errors, relative = np.full_like(tolerances, np.inf), np.zeros_like(tolerances)
        errors[_WHOLE], relative[_WHOLE] = sizes, sizes / unit
        converged = stalled = False
        while (relative > tolerances).any() and len(history) <= most and not stalled:
            goal = Goal(scale * allowance, strictest, most + 1 - len(history), record)
            step_u, step_flux, converged = self.method.solve(*defects, goal)
            u += step_u
            flux += step_flux
            before, (defects, errors, against) = errors, self._measure(load, outer, u, flux, unit)
            relative = errors / against
            worst = _worst(relative, tolerances)
            stalled = not errors[worst] < before[worst] / 2
            # The method sees only the whole residual, so that must now fall to the size of what has failed.
            against[_INTERIOR] *= self._smallest_row
            scale = np.where(relative > tolerances, against, unit).min(axis=0).clip(_TINY, unit)
        worst = _worst(relative, tolerances)
        if on_boundary is None and not relative[worst] <= tolerances[worst]:
            left, bound, count = relative[worst], tolerances[worst], len(history) - 1
            state = f"at wavenumber {kappa:g} the relative residual is {left:.1e} at iteration {count}"
            if worst[0] != _WHOLE and count < most and left > _ROUNDING_ALLOWANCE * bound:
                raise ConvergenceError(f"no convergence: {state}, {_TOO_UNEVEN}")
            if not (stalled and converged and left <= harmless):
                _judge(state, left, bound, stalled and converged, count >= most)
        return Outcome(u, flux, list(np.array(history).T), relative[_WHOLE])

    def _measure(
        self, load: Complexes, outer: Complexes, u: Complexes, flux: Complexes, unit: Floats
    ) -> tuple[tuple[Complexes, Complexes], Floats, Floats]:
        """Both parts of the true residual, its three measures (3, b), and what each is relative to."""
        system, whole = self.system, self.system.whole_flux(flux)
        terms = system.boundary.on_trace(system.trace(u)), system.boundary.on_flux(whole)
        inside, outside = load - system.interior @ u + system.from_flux @ whole, outer - np.add(*terms)
        with np.errstate(all="ignore"):
            weighted = _squares(inside / system.interior.row_sizes.clip(min=_TINY)[:, None])
            squares = [_squares(inside, outside), _squares(outside), weighted, _squares(*terms), _squares(u)]
        *errors, of_terms, of_u = np.sqrt(system.team.sum(np.array(squares)))
        of_terms = np.maximum(of_terms, _FAINTEST_TRACE * self._boundary_gain * of_u)
        return (inside, outside), np.array(errors), np.array([unit, of_terms, of_u]).clip(_TINY, 1 / _TINY)

    @cached_property
    def _boundary_gain(self) -> float:
        """The size of the boundary equation's terms for a trace of norm 1."""
        boundary = self.system.boundary
        trace = (-1.0) ** np.arange(boundary.space.trace_size)[:, None] + 0j
        return float(self.system.team.column_norms(boundary.on_trace(trace))[0] / np.sqrt(len(trace)))

    @cached_property
    def _smallest_row(self) -> float:
        return float(self.system.team.minimum(self.system.interior.row_sizes.min(initial=1)))


def _squares(*blocks: Complexes) -> Floats:
    """(b,) the sums of the squared moduli in each column."""
    return np.sum([np.einsum("ij,ij->j", p, p) for block in blocks for p in (block.real, block.imag)], axis=0)


def _worst(relative: Floats, tolerances: Floats) -> tuple[int, int]:
    """The measure and the column that are furthest above their tolerance. A NaN comes first."""
    with np.errstate(over="ignore"):
        return divmod(int((relative / tolerances).argmax()), relative.shape[1])


def _judge(state: str, residual: float, rtol: float, at_rounding: bool, at_limit: bool) -> None:
    """Raise, or warn, for a residual above `rtol`. `at_rounding`: GMRES converged, but it did not follow."""
    if at_rounding and residual <= _ROUNDING_ALLOWANCE * rtol:
        log.warning(f"{state}: rounding keeps it above the tolerance {rtol:g}")
        return
    if not np.isfinite(residual) or not (at_rounding or at_limit):
        why = f"where the method broke down, as it does on a nearly singular system. {CURE}"
    elif at_rounding:
        raise RoundingError(
            f"no convergence: {state}, and rounding keeps it above {rtol:g}; raise solver.rtol"
        )
    else:
        why = f"above the tolerance {rtol:g}; raise solver.max_iterations or solver.rtol"
    raise ConvergenceError(f"no convergence: {state}, {why}")
