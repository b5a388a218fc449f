"""Signals that ask a solve to stop."""

import logging
import signal
from contextlib import suppress
from types import FrameType

from distsolver.errors import DistsolverError

log = logging.getLogger("distsolver")

# SLURM sends SIGTERM at the time limit, and either of the other two ahead of it if asked.
SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGUSR1", "SIGUSR2") if hasattr(signal, name)]


def ignore_requests() -> None:
    """For a process that is ending anyway. SIGTERM stays as it is, since launchers abort a job with it."""
    for each in {signal.SIGINT, *SIGNALS} - {signal.SIGTERM}:
        signal.signal(each, signal.SIG_IGN)


class StopRequest:
    """Catches the signals from its construction on. Calling it says whether one has come."""

    def __init__(self) -> None:
        self.received: str | None = None
        self.sweep = True
        for each in SIGNALS:
            signal.signal(each, self._receive)

    def __call__(self) -> bool:
        return self.received is not None

    def expect(self, solutions: int) -> None:
        """A sweep stops between solutions. A single solution has nothing to keep, so it stops at once."""
        self.sweep = solutions > 1
        if self.sweep:
            if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
                signal.signal(signal.SIGINT, self._receive)
        elif self.received:
            raise DistsolverError(f"stopped by {self.received}")
        else:
            # Python would run a handler only after a long factorisation had returned.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def _receive(self, number: int, _: FrameType | None) -> None:
        name = signal.Signals(number).name
        if not self.sweep and not self.received:
            self.received = name  # A second signal must not break into the tidying up.
            raise DistsolverError(f"stopped by {name}")
        if number == signal.SIGINT and self.received:
            raise KeyboardInterrupt
        if not self.received:
            self.received = name
            again = " (Ctrl-C again stops at once)" if number == signal.SIGINT else ""
            # A write that this handler has interrupted refuses to be entered again.
            with suppress(RuntimeError):
                log.info(f"{name}: stopping after the solutions in progress{again}")
