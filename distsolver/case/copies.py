"""The two ways to repeat a body: a list of shifts, and a lattice."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from distsolver.arrays import Floats
from distsolver.case import values as read
from distsolver.case.values import Point
from distsolver.errors import InputError

MOST_COPIES = 100_000
LATTICE_KEYS = ("count", "step")


@dataclass(frozen=True)
class Lattice:
    """`count[i]` copies along `step[i]`, in one direction or two."""

    count: tuple[int, ...]
    step: tuple[Point, ...]

    @property
    def shifts(self) -> Floats:
        """(copies, 2), with the first direction running fastest."""
        indices = np.indices(self.count[::-1]).reshape(len(self.count), -1)[::-1]
        return (indices[:, :, None] * np.array(self.step)[:, None]).sum(axis=0)


def read_lattice(value: Any, key: str) -> Lattice:
    """A table of `count` and `step`. A single row may go without the outer lists."""
    keys = read.table(asdict(value) if isinstance(value, Lattice) else value, key, LATTICE_KEYS)
    if len(keys) < 2:
        raise read.refusal(key, "a whole lattice, such as { count = [5, 3], step = [[1, 0], [0, 1]] }", value)
    counts = list(keys["count"]) if read.is_list(keys["count"]) else [keys["count"]]
    steps = list(keys["step"]) if read.is_list(keys["step"]) else [keys["step"]]
    if not any(map(read.is_list, steps)):
        steps = [steps]
    if len(counts) != len(steps) or len(counts) > 2:
        raise InputError(
            f"{key} needs one step [dx, dy] for each of its one or two counts, such as "
            "{ count = [5, 3], step = [[1, 0], [0, 1]] } or { count = 5, step = [1, 0] }."
        )
    lattice = Lattice(
        tuple(read.integer(count, f"{key}.count") for count in counts),
        tuple(read.point(step, f"{key}.step") for step in steps),
    )
    _check_count(math.prod(lattice.count), key)
    if len(np.unique(lattice.shifts, axis=0)) < math.prod(lattice.count):
        raise InputError(f"{key}.step puts copies on top of each other. Give each direction its own step.")
    return lattice


def read_centers(value: Any, key: str) -> tuple[Point, ...]:
    """A list of points, or the file of a table of them."""
    centers = read.points_or_table(value, key)
    if not centers:
        raise InputError(f"{key} is an empty list. Give at least one point, or remove the obstacle.")
    _check_count(len(centers), key)
    return centers


def _check_count(count: int, key: str) -> None:
    if count > MOST_COPIES:
        raise InputError(
            f"{key} makes {count:,.0f} copies, past the limit of {MOST_COPIES:,} for one obstacle. "
            "If that is meant, share them among several."
            if count < 1e15
            else f"{key}.count is far past the limit of {MOST_COPIES:,} copies."
        )
