"""What users type, turned into values of exact types. Each reader takes the value and its key."""

import cmath
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Complex, Integral
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np

from distsolver.case.expression import EXPRESSION_LENGTH, LARGEST
from distsolver.case.program import Program, suggestion
from distsolver.case.tables import read_points
from distsolver.errors import InputError

T = TypeVar("T")
Point: TypeAlias = tuple[float, float]
RealLike: TypeAlias = float | str
ComplexLike: TypeAlias = complex | str
PointLike: TypeAlias = Iterable[RealLike]
SweepLike: TypeAlias = RealLike | Iterable[RealLike] | Mapping[str, RealLike]
GroupLike: TypeAlias = str | int | Iterable[str | int]
PathLike: TypeAlias = str | os.PathLike[str]

_MOST_DEGREES = 1e12


def refusal(key: str, wanted: str, value: object) -> InputError:
    """The error for a value that is not what its key needs."""
    shown = str(value).lower() if isinstance(value, bool) else repr(value)
    return InputError(f"{key} must be {wanted}, not {shown if len(shown) <= 60 else shown[:57] + '...'}.")


def optional(read: Callable[[Any, str], T], value: object, key: str) -> T | None:
    return None if value is None else read(value, key)


def number(value: object, key: str) -> complex:
    """A finite number, which may be written as a constant expression."""
    if isinstance(value, str) and len(value) <= EXPRESSION_LENGTH:
        result = complex(Program(value, (), key)({}))
    elif isinstance(value, Complex) and not isinstance(value, bool):
        result = cmath.inf if isinstance(value, int) and abs(value) > 1e308 else complex(value)
    else:
        raise refusal(key, 'a number, or a constant expression such as "2*pi"', value)
    if not cmath.isfinite(result):
        raise refusal(key, "finite", value)
    return result


def real(value: object, key: str) -> float:
    result = number(value, key)
    if abs(result.imag) > 1e-15 * abs(result.real):
        raise refusal(key, "real", value)
    return result.real


def positive(value: object, key: str) -> float:
    if (result := real(value, key)) <= 0:
        raise refusal(key, "positive", value)
    return result


def coordinate(value: object, key: str) -> float:
    """A length or a position whose square is a float."""
    if abs(result := real(value, key)) > LARGEST:
        raise refusal(key, f"at most {LARGEST:g} in size", value)
    return result


def length(value: object, key: str) -> float:
    positive(value, key)
    return coordinate(value, key)


def degrees(value: object, key: str) -> float:
    """An angle that still has digits for its direction."""
    if abs(result := real(value, key)) > _MOST_DEGREES:
        raise refusal(key, f"an angle of at most {_MOST_DEGREES:g} degrees", value)
    return result


def integer(value: object, key: str, low: int = 1, high: int | None = None) -> int:
    result = real(value, key)
    if result % 1 or result < low or (high is not None and result > high):
        span = f"of at least {low}" if high is None else f"from {low} to {high}"
        raise refusal(key, f"a whole number {span}", value)
    return int(result)


def flag(value: object, key: str) -> bool:
    if isinstance(value, str) and value.strip().lower() in ("true", "false"):
        return value.strip().lower() == "true"
    if not isinstance(value, bool | np.bool_):
        raise refusal(key, "true or false", value)
    return bool(value)


def text(value: object, key: str) -> str:
    if not isinstance(value, str):
        raise refusal(key, "text in quotes", value)
    return value


def choice(value: object, key: str, valid: Collection[str]) -> str:
    """One of the valid words, in any letter case."""
    word = text(value, key).strip().lower().replace("_", "-").replace("é", "e")
    if word not in valid:
        raise InputError(f'{key} cannot be "{value!s:.60}". {suggestion(word, valid)}')
    return word


def path(value: object, key: str) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
        raise refusal(key, "a file's path in quotes", value)
    return Path(value)


def is_list(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set | frozenset)


def point(value: Any, key: str) -> Point:
    if not is_list(value) or len(items := list(value)) != 2:
        raise refusal(key, "a pair of numbers, such as [1, 2]", value)
    return coordinate(items[0], key), coordinate(items[1], key)


def lengths(value: object, key: str) -> Point:
    first, second = point(value, key)
    return positive(first, key), positive(second, key)


class TablePoints(tuple[Point, ...]):
    """Points that remember the file that they were read from, so that no output replaces it."""

    table: Path


def points_or_table(value: Any, key: str) -> tuple[Point, ...]:
    """A list of points, or the file of a table of them."""
    if not isinstance(value, str | os.PathLike):
        return value if isinstance(value, TablePoints) else points(value, key)
    found = TablePoints(points(read_points(file := path(value, key)), key))
    found.table = file.absolute()
    return found


def points(value: Any, key: str) -> tuple[Point, ...]:
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    if not is_list(rows) or not all(map(is_list, (rows := list(rows))[:1])):
        raise refusal(key, "a list of points, such as [[1, 2], [3, 4]]", value)
    # Plain floats, of which there may be a million, are checked all at once.
    plain = (
        type(row) in (list, tuple) and len(row) == 2 and type(row[0]) is type(row[1]) is float for row in rows
    )
    if all(plain) and (np.abs(rows) <= LARGEST).all():
        return tuple(map(tuple, rows))
    return tuple(point(row, f"{key}, point {i}") for i, row in enumerate(rows, 1))


def groups(value: Any, key: str) -> tuple[str | int, ...]:
    names = list(value) if is_list(value) else [value]
    if not names or any(isinstance(name, bool) or not isinstance(name, str | Integral) for name in names):
        raise refusal(key, "a physical group's name or number, or a list of them", value)
    return tuple(dict.fromkeys(name if isinstance(name, str) else int(name) for name in names))


def table(value: object, key: str, valid: Collection[str]) -> dict[str, Any]:
    """A table with its keys in lower case, all of them valid."""
    if not isinstance(value, Mapping):
        raise refusal(key, "one table of keys", value)
    result: dict[str, Any] = {}
    for given, item in value.items():
        name = str(given).strip().lower()
        if name not in valid:
            raise InputError(f'unknown key "{key}{"." * bool(key)}{given}". {suggestion(name, valid)}')
        if name in result:
            raise InputError(f"{key}{'.' * bool(key)}{name} is given twice, in different letter case.")
        result[name] = item
    return result


@dataclass(frozen=True)
class Steps(Sequence[float]):
    """Equally spaced values with both ends. They are not stored, so that an absurd count can be refused."""

    first: float
    last: float
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: Any) -> Any:
        i = range(self.size)[index]
        if isinstance(i, range):
            return tuple(self[j] for j in i)
        return (
            self.last if i == self.size - 1 else self.first + i * (self.last - self.first) / (self.size - 1)
        )


def sweep(value: Any, key: str, read: Callable[[Any, str], float] = degrees) -> Sequence[float]:
    """A number, a list, or a table with `from`, `to` and `count`."""
    if isinstance(value, Steps):
        value = {"from": value.first, "to": value.last, "count": value.size}
    if isinstance(value, Mapping):
        ends = table(value, key, ("from", "to", "count"))
        if len(ends) < 3:
            raise refusal(key, "a whole sweep, such as { from = 1, to = 10, count = 19 }", value)
        first, last = read(ends["from"], f"{key}.from"), read(ends["to"], f"{key}.to")
        count = integer(ends["count"], f"{key}.count", 1 if first == last else 2)
        if count > 2**62:
            raise refusal(f"{key}.count", "within limits.sweep", ends["count"])
        return Steps(first, last, count)
    if not (items := list(value) if is_list(value) else [value]):
        raise InputError(f"{key} is an empty list. Give at least one value.")
    return tuple(read(item, key) for item in items)


def assign(target: object, **fields: object) -> None:
    """Fill in the fields of a frozen object, from its constructor."""
    vars(target).update(fields)
