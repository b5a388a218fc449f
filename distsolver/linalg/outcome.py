"""What a linear solve returns, and the judgement of it by the true residual."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from distsolver.arrays import Complexes, Floats
from distsolver.errors import ConvergenceError

log = logging.getLogger("distsolver")

# On very fine meshes rounding keeps the true residual from falling. This many tolerances are accepted.
_ROUNDING_ALLOWANCE = 100


@dataclass(frozen=True, eq=False)
class Outcome:
    """u: (owned, b). flux: (r, b). histories: relative residuals from iteration 0. residuals: (b,), true."""

    u: Complexes
    flux: Complexes
    histories: list[Floats]
    residuals: Floats


LinearSolver = Callable[[Complexes, Floats], Outcome]
"""Solves for this rank's rows (owned, b) of loads. Residuals are relative to the norms (b,). Collective."""


def stalled(before: float, after: float) -> bool:
    """Whether a new start from the true residual has stopped paying."""
    return not after < before / 2


def judge(kappa: float, residual: float, rtol: float, iterations: int, at_rounding: bool) -> None:
    """Raise unless the true residual will do. `at_rounding`: GMRES converged, but it did not follow."""
    if residual <= rtol:
        return
    state = f"at wavenumber {kappa:g} the relative residual is {residual:.1e} at iteration {iterations}"
    if at_rounding and residual <= _ROUNDING_ALLOWANCE * rtol:
        log.warning(f"{state}: rounding keeps it above the tolerance {rtol:g}")
    elif at_rounding:
        raise ConvergenceError(
            f"no convergence: {state}, and rounding keeps it above {rtol:g}; raise solver.rtol"
        )
    else:
        raise ConvergenceError(
            f"no convergence: {state}, above the tolerance {rtol:g}; "
            "raise solver.max_iterations or solver.rtol"
        )
