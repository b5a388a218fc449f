"""The tables that describe an outline: obstacles and the artificial boundary."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distsolver.case import values as read
from distsolver.case.expression import Coordinate, Function, FunctionLike
from distsolver.case.values import (
    ComplexLike,
    GroupLike,
    PathLike,
    Point,
    PointLike,
    RealLike,
    assign,
    optional,
)
from distsolver.errors import InputError

SHAPE_KEYS = {
    "circle": ("radius",),
    "ellipse": ("radii",),
    "rectangle": ("size",),
    "polygon": ("points",),
    "kite": (),
    "curve": ("x", "y"),
    "outline": ("file",),
}
CONDITION_KEYS = {
    "soft": (),
    "hard": (),
    "impedance": ("impedance",),
    "dirichlet": ("value",),
    "neumann": ("value",),
    "penetrable": ("index",),
}
NO_DENSITY = 'obstacle.density applies only to condition = "penetrable". Remove it.'


def _match_keys(given: object, table: str, key: str, keys_of: dict[str, tuple[str, ...]]) -> None:
    """Refuse keys that the choice under `key` (a shape or a condition) lacks or has no use for."""
    chosen = getattr(given, key)
    needed = keys_of.get(chosen, ())
    for owner, names in keys_of.items():
        for name in names:
            if name not in needed and getattr(given, name) is not None:
                now = f'to {key} = "{chosen}"' if chosen else f"without a {key}"
                raise InputError(f'{table}.{name} does not apply {now}. Remove it, or set {key} = "{owner}".')
    for name in needed:
        if getattr(given, name) is None:
            raise InputError(f'{table}.{name} is missing: {key} = "{chosen}" needs it.')


@dataclass(frozen=True, init=False)
class Shape:
    """A closed outline, scaled, rotated (degrees) and moved to `center`; or a `group` of the mesh file."""

    shape: str | None
    radius: float | None
    radii: Point | None
    size: Point | None
    points: tuple[Point, ...] | None
    x: Coordinate | None
    y: Coordinate | None
    file: Path | None
    scale: float
    rotation: float
    center: Point
    group: tuple[str | int, ...] | None

    def __init__(
        self,
        shape: str | None = None,
        *,
        radius: RealLike | None = None,
        radii: PointLike | None = None,
        size: PointLike | None = None,
        points: Iterable[PointLike] | None = None,
        x: FunctionLike | None = None,
        y: FunctionLike | None = None,
        file: PathLike | None = None,
        scale: RealLike = 1,
        rotation: RealLike = 0,
        center: PointLike = (0, 0),
        group: GroupLike | None = None,
    ) -> None:
        table = (
            "obstacle"
            if isinstance(self, Obstacle)
            else "boundary"
            if isinstance(self, Boundary)
            else "shape"
        )
        assign(
            self,
            shape=None if shape is None else read.choice(shape, f"{table}.shape", SHAPE_KEYS),
            radius=optional(read.positive, radius, f"{table}.radius"),
            radii=optional(read.lengths, radii, f"{table}.radii"),
            size=optional(read.lengths, size, f"{table}.size"),
            points=optional(read.points, points, f"{table}.points"),
            x=optional(Coordinate, x, f"{table}.x"),
            y=optional(Coordinate, y, f"{table}.y"),
            file=optional(read.path, file, f"{table}.file"),
            scale=read.positive(scale, f"{table}.scale"),
            rotation=read.real(rotation, f"{table}.rotation"),
            center=read.point(center, f"{table}.center"),
            group=optional(read.groups, group, f"{table}.group"),
        )
        typed_outline = self.shape == "outline" and file is None and points is not None
        _match_keys(
            self, table, "shape", SHAPE_KEYS | {"outline": ("points",)} if typed_outline else SHAPE_KEYS
        )
        if shape is not None and group is not None:
            raise InputError(f"{table}.shape and {table}.group exclude each other. Keep one.")
        if shape is None and (self.scale, self.rotation, self.center) != (1, 0, (0, 0)):
            raise InputError(f"{table}.scale, rotation and center apply only to a shape, not to a mesh file.")
        if self.points is not None and len(self.points) < 3:
            raise InputError(f"{table}.points needs at least three points, not {len(self.points)}.")


class Boundary(Shape):
    """The artificial boundary Γ, outside which the medium is uniform."""


@dataclass(frozen=True, init=False)
class Obstacle(Shape):
    """A body and the condition on it. Of `impedance`, `value` and `index`, those it does not use are None."""

    name: str | None
    condition: str
    impedance: complex | None
    value: Function | None
    index: complex | None
    density: complex

    def __init__(
        self,
        shape: str | None = None,
        *,
        radius: RealLike | None = None,
        radii: PointLike | None = None,
        size: PointLike | None = None,
        points: Iterable[PointLike] | None = None,
        x: FunctionLike | None = None,
        y: FunctionLike | None = None,
        file: PathLike | None = None,
        scale: RealLike = 1,
        rotation: RealLike = 0,
        center: PointLike = (0, 0),
        group: GroupLike | None = None,
        name: str | None = None,
        condition: str = "soft",
        impedance: ComplexLike | None = None,
        value: FunctionLike | None = None,
        index: ComplexLike | None = None,
        density: ComplexLike = 1,
    ) -> None:
        outline: dict[str, Any] = dict(
            radius=radius, radii=radii, size=size, points=points, x=x, y=y, file=file
        )
        super().__init__(shape, **outline, scale=scale, rotation=rotation, center=center, group=group)
        assign(
            self,
            name=optional(read.text, name, "obstacle.name"),
            condition=read.choice(condition, "obstacle.condition", CONDITION_KEYS),
            impedance=optional(read.number, impedance, "obstacle.impedance"),
            value=optional(Function, value, "obstacle.value"),
            index=optional(read.number, index, "obstacle.index"),
            density=read.number(density, "obstacle.density"),
        )
        _match_keys(self, "obstacle", "condition", CONDITION_KEYS)
        if self.density != 1 and not self.penetrable:
            raise InputError(NO_DENSITY)
        for key, cure in (("impedance", "soft"), ("density", "soft"), ("index", "")):
            if getattr(self, key) == 0:
                raise InputError(
                    f"obstacle.{key} cannot be 0." + f' That limit is condition = "{cure}".' * bool(cure)
                )

    @property
    def penetrable(self) -> bool:
        return self.condition == "penetrable"
