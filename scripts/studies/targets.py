"""Tables whose figures are held to targets."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from common import markdown

Rows = Iterator[Sequence[object]]


@dataclass(frozen=True)
class Held:
    """A figure, and the range that it must lie in. NaN lies in none."""

    value: float
    low: float = -math.inf
    high: float = math.inf
    style: str = ".1e"

    @property
    def met(self) -> bool:
        return self.low <= self.value <= self.high

    def __str__(self) -> str:
        text = format(self.value, self.style)
        return text if self.met else f"**{text}**"


def at_most(value: float, limit: float, style: str = ".1e") -> Held:
    return Held(value, high=limit, style=style)


def rate_near(value: float, expected: float, slack: float) -> Held:
    return Held(value, expected - slack, expected + slack, ".2f")


def print_table(title: str, rows: Iterable[Sequence[object]]) -> int:
    """Print the rows, heading first, each with its verdict. Returns how many figures miss: they are bold."""
    heading, *body = rows
    held = [[cell.met for cell in row if isinstance(cell, Held)] for row in body]
    verdicts = ["" if not each else "pass" if all(each) else "**miss**" for each in held]
    judged = [[*row, verdict] for row, verdict in zip(body, verdicts, strict=True)]
    print(f"## {title}\n\n{markdown([[*heading, 'Verdict'], *judged])}", flush=True)
    return sum(each.count(False) for each in held)


def conclude(misses: int) -> int:
    """Print the last line, and return the exit status."""
    print(f"Figures that miss their target: {misses}." if misses else "Every target is met.")
    return int(misses > 0)
