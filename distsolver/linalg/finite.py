"""Errors for a system that floating point cannot hold or invert, in place of each library's own."""

import numpy as np

from distsolver.assembly.system import System
from distsolver.errors import InputError

CURE = "Check the units, and look for an extreme wavenumber, index, density, impedance, value or source."


def out_of_range(kappa: complex, what: str) -> InputError:
    return InputError(
        f"at wavenumber {kappa:g} the linear system's {what} is too large for floating point, or is "
        f"not a number. {CURE}"
    )


def singular() -> InputError:
    return InputError(f"the linear system is singular in floating point. {CURE}")


def check_finite(system: System) -> None:
    """Refuse entries that are not numbers, or whose squares overflow as they would in a norm. Collective."""
    boundary, space = system.boundary, system.boundary.space
    with system.team.together(), np.errstate(all="ignore"):
        sums = boundary.on_trace(np.ones((space.trace_size, 1), complex))
        sums += boundary.on_flux(np.ones((space.flux_size, 1), complex))
        if not all(np.isfinite(np.vdot(entries, entries)) for entries in (system.row_sizes, sums)):
            raise out_of_range(boundary.kernel.kappa, "matrix")
