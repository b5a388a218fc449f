"""The exceptions that users meet, each with its exit status."""


class DistsolverError(Exception):
    """A failure whose message is complete: it is shown with no traceback."""

    exit_status = 1


class InputError(DistsolverError, ValueError):
    """Bad input. The message names the file, the key or the place, and the cure."""

    exit_status = 2


class ConvergenceError(DistsolverError):
    """The iteration stopped before the true residual reached the tolerance."""

    exit_status = 3
