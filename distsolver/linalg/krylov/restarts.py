"""Restart a Krylov method from the true residual until that, and not its own estimate, is small enough."""

import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.assembly.system import System
from distsolver.errors import ConvergenceError
from distsolver.linalg.finite import CURE, out_of_range
from distsolver.linalg.outcome import Limits, Outcome

log = logging.getLogger("distsolver")

# On very fine meshes rounding keeps the true residual from falling. This many tolerances are accepted.
_ROUNDING_ALLOWANCE = 100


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


@dataclass(frozen=True, eq=False)
class Restarts:
    """A `LinearSolver`. `multiply_interior` applies the system's first diagonal block to this rank's rows."""

    system: System
    multiply_interior: Callable[[Complexes], Complexes]
    method: Method
    limits: Limits

    def __call__(self, load: Complexes, norms: Floats, rtol: Floats | None = None) -> Outcome:
        loosened = np.zeros(len(norms)) if rtol is None else np.asarray(rtol, float)
        if self.method.in_blocks or len(norms) == 1:
            return self._solve(load, norms, loosened)
        each = [self._solve(load[:, [j]], norms[[j]], loosened[[j]]) for j in range(len(norms))]
        return Outcome(
            np.hstack([one.u for one in each]),
            np.hstack([one.flux for one in each]),
            [one.histories[0] for one in each],
            np.hstack([one.residuals for one in each]),
        )

    def _solve(self, load: Complexes, norms: Floats, loosened: Floats) -> Outcome:
        system, (rtol, most, atol) = self.system, self.limits
        kappa, sizes = system.boundary.kernel.kappa, system.team.column_norms(load)
        if not np.isfinite([norms, sizes]).all():
            raise out_of_range(kappa, "right-hand side")
        unit = np.where(norms > 0, norms, 1)
        wanted = np.maximum(loosened, atol / unit).clip(min=max(rtol, sys.float_info.min))
        strictest, history = float(wanted.min()), [norms / unit]
        allowance = wanted / strictest

        def record(absolute: Floats) -> None:
            history.append(absolute / unit)
            worst = float((history[-1] / allowance).max())
            log.debug(f"residual {worst:.1e}", extra={"residual": (len(history) - 1, worst, strictest)})

        u, flux = np.zeros_like(load), np.zeros((system.boundary.row_count, load.shape[1]), complex)
        defects, residuals = (load, flux.copy()), sizes / unit
        converged = stalled = False
        while (residuals > wanted).any() and len(history) <= most and not stalled:
            goal = Goal(unit * allowance, strictest, most + 1 - len(history), record)
            step_u, step_flux, converged = self.method.solve(*defects, goal)
            u += step_u
            flux += step_flux
            defects = self._defects(load, u, flux)
            before, residuals = residuals, system.team.column_norms(*defects) / unit
            stalled = not (residuals / allowance).max() < (before / allowance).max() / 2
        worst = (residuals / allowance).argmax()
        if not residuals[worst] <= wanted[worst]:
            left, count = residuals[worst], len(history) - 1
            state = f"at wavenumber {kappa:g} the relative residual is {left:.1e} at iteration {count}"
            _judge(state, left, wanted[worst], stalled and converged, count >= most)
        return Outcome(u, flux, list(np.array(history).T), residuals)

    def _defects(self, load: Complexes, u: Complexes, flux: Complexes) -> tuple[Complexes, Complexes]:
        system, whole = self.system, self.system.whole_flux(flux)
        on_boundary = system.boundary.on_trace(system.trace(u)) + system.boundary.on_flux(whole)
        return load - self.multiply_interior(u) + system.from_flux @ whole, -on_boundary


def _judge(state: str, residual: float, rtol: float, at_rounding: bool, at_limit: bool) -> None:
    """Raise, or warn, for a residual above `rtol`. `at_rounding`: GMRES converged, but it did not follow."""
    if at_rounding and residual <= _ROUNDING_ALLOWANCE * rtol:
        log.warning(f"{state}: rounding keeps it above the tolerance {rtol:g}")
        return
    if not np.isfinite(residual) or not (at_rounding or at_limit):
        why = f"where the method broke down, as it does on a nearly singular system. {CURE}"
    elif at_rounding:
        why = f"and rounding keeps it above {rtol:g}; raise solver.rtol"
    else:
        why = f"above the tolerance {rtol:g}; raise solver.max_iterations or solver.rtol"
    raise ConvergenceError(f"no convergence: {state}, {why}")
