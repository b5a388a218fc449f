"""The exceptions that users meet, each with its exit status."""

from typing import Any


class DistsolverError(Exception):
    """A failure whose message is complete: it is shown with no traceback."""

    exit_status = 1


class InputError(DistsolverError, ValueError):
    """Bad input. The message names the file, the key or the place, and the cure."""

    exit_status = 2


class ConvergenceError(DistsolverError):
    """A tolerance was not reached: that of GMRES, or the error that the case asked for.

    In the second event `result` is the best `Result` that was found. Otherwise it is None.
    """

    exit_status = 3
    result: Any = None


class RoundingError(ConvergenceError):
    """GMRES has converged, but rounding keeps the true residual above its tolerance."""
