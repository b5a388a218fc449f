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
    with np.errstate(all="ignore"):
        sums = boundary.product(
            *(np.ones((size, 1), complex) for size in (space.trace_size, space.flux_size))
        )
    with system.team.together(), np.errstate(all="ignore"):
        if not all(np.isfinite(np.vdot(entries, entries)) for entries in (system.interior.row_sizes, sums)):
            raise out_of_range(boundary.kernel.kappa, "matrix")
