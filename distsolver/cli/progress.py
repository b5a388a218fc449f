"""The log on standard error: a live bar in a terminal, and a few plain lines in a batch log."""

import logging
import math
import os
import shutil
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TextIO

from distsolver.cli.text import duration

BAR_WIDTH = 20


class Progress(logging.Handler):
    """Plain lines. Records with `progress` or `residual` are shown at most every `interval` seconds."""

    interval = 10.0

    def __init__(self, stream: TextIO, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self.stream, self.clock = stream, clock
        self.began = self.last_shown = clock()
        self.sweep: tuple[str, int, int] | None = None
        self.sweep_began = self.began, 0
        self.seconds_left: float | None = None
        self.residual: tuple[int, float, float] | None = None
        self.warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        with suppress(OSError):  # A log that cannot be written is no reason to lose the solve.
            if hasattr(record, "progress"):
                self._advance(*record.progress)
            elif hasattr(record, "residual"):
                self.residual = record.residual
                self._update(always=False)
            elif record.levelno >= logging.WARNING:
                if text not in self.warned:
                    self.warned.add(text)
                    self._line(f"warning: {text}")
            elif record.levelno >= logging.INFO:
                self.residual = None
                self._phase(text)

    def clear(self) -> None:
        """Make way for other output."""

    def _advance(self, label: str, done: int, total: int) -> None:
        now, self.residual = self.clock(), None
        first = self.sweep is None or self.sweep[0] != label or done < self.sweep[1]
        if first:
            # A resumed sweep starts part of the way along, so the pace counts only what is done here.
            self.sweep_began = now, done
        since, done_before = self.sweep_began
        pace = (now - since) / (done - done_before) if done > done_before else None
        self.seconds_left = None if pace is None or done == total else pace * (total - done)
        self.sweep = label, done, total
        if total > 1:
            self._update(always=first or done == total)
        if done == total or total <= 1:
            self.sweep = None

    def _status(self) -> str:
        parts = []
        if self.sweep:
            label, done, total = self.sweep
            left = "" if self.seconds_left is None else f", about {duration(self.seconds_left)} left"
            parts.append(f"{label} {done}/{total}{left}")
        if self.residual:
            parts.append(f"iteration {self.residual[0]}, residual {self.residual[1]:.1e}")
        return "; ".join(parts)

    def _update(self, always: bool) -> None:
        if always or self.clock() - self.last_shown >= self.interval:
            self.last_shown = self.clock()
            self._draw()

    def _draw(self) -> None:
        self._line(self._status())

    def _phase(self, text: str) -> None:
        self._line(text)

    def _line(self, text: str) -> None:
        self.clear()
        self._write(f"[{self.clock() - self.began:6.1f} s] {text}\n")

    def _write(self, text: str) -> None:
        self.stream.write(text)
        self.stream.flush()


class Bars(Progress):
    """The same, with the sweep and the residual on one line that is redrawn in place."""

    interval = 0.05
    drawn = False

    def clear(self) -> None:
        if self.drawn:
            self.drawn = False
            self._write("\r\x1b[K")

    def _phase(self, text: str) -> None:
        self._line(text)
        if self.sweep:
            self._draw()

    def _draw(self) -> None:
        filled = round(BAR_WIDTH * self._fraction())
        line = f"[{'#' * filled:.<{BAR_WIDTH}}] {self._status()}"
        self._write(f"\r{line[: self._columns() - 1]}\x1b[K")
        self.drawn = True

    def _fraction(self) -> float:
        if self.sweep:
            return self.sweep[1] / self.sweep[2]
        _, residual, rtol = self.residual or (0, 1, 1)
        if not (0 < rtol < residual < 1):
            return float(residual <= rtol)
        return math.log(residual) / math.log(rtol)

    def _columns(self) -> int:
        try:
            return os.get_terminal_size(self.stream.fileno()).columns or 80
        except OSError:
            return shutil.get_terminal_size().columns


def progress_handler() -> Progress:
    """Bars in a terminal and plain lines elsewhere, unless DISTSOLVER_PROGRESS says "bars" or "plain"."""
    terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    style = os.environ.get("DISTSOLVER_PROGRESS") or ("bars" if terminal else "plain")
    return (Bars if style == "bars" else Progress)(sys.stderr)
