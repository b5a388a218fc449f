"""The log, against a clock that the test moves."""

import io
import logging

import pytest

from distsolver.cli.progress import Bars, Progress
from distsolver.cli.text import duration


class Screen:
    def __init__(self, kind):
        self.now, self.stream = 0.0, io.StringIO()
        self.log = logging.Logger("test")
        self.handler = kind(self.stream, lambda: self.now)
        self.log.addHandler(self.handler)

    def sweep(self, done, total):
        self.log.info("position", extra={"progress": ("solutions", done, total)})

    @property
    def text(self):
        return self.stream.getvalue()


def test_a_batch_log_is_plain_and_throttled_and_gives_the_time_left():
    screen = Screen(Progress)
    for done in range(101):
        screen.now = float(done)
        screen.sweep(done, 100)
        screen.log.debug("", extra={"residual": (3, 1e-4, 1e-10)})
    lines = screen.text.splitlines()
    assert "\r" not in screen.text and "\x1b" not in screen.text
    assert len(lines) == 11
    assert lines[4].endswith("solutions 40/100, about 60 s left")
    assert lines[-1].endswith("solutions 100/100")


def test_a_resumed_sweep_is_paced_by_its_own_work():
    screen = Screen(Progress)
    screen.sweep(80, 100)
    screen.now = 10
    screen.sweep(82, 100)
    assert screen.text.endswith("about 90 s left\n")


def test_a_long_iteration_shows_its_residual_and_a_warning_shows_once():
    screen = Screen(Progress)
    for iteration in range(1, 4):
        screen.now += 4
        screen.log.debug("", extra={"residual": (iteration, 10.0**-iteration, 1e-10)})
        screen.log.warning("too coarse")
    assert screen.text.count("warning: too coarse") == screen.text.count("residual") == 1
    assert "iteration 3, residual 1.0e-03" in screen.text


def test_a_bar_fills_with_the_digits_gained_and_makes_way_for_lines():
    screen = Screen(Bars)
    screen.now = 1
    screen.log.debug("", extra={"residual": (4, 1e-5, 1e-10)})
    assert screen.text == "\r[##########..........] iteration 4, residual 1.0e-05\x1b[K"
    screen.log.info("writing")
    assert screen.text.endswith("\r\x1b[K[   1.0 s] writing\n")


@pytest.mark.parametrize("residual", [0.0, 7.0, float("nan"), float("inf")])
def test_a_bar_takes_any_residual(residual):
    screen = Screen(Bars)
    screen.now = 1
    screen.log.debug("", extra={"residual": (1, residual, 1e-10)})
    assert screen.text.index("]") == 22


def test_durations():
    assert [duration(t) for t in (0.5, 59.6, 600, 9000)] == ["0.50 s", "60 s", "10 min", "2 h 30 min"]
