"""The problem as frozen objects that mirror the tables of a case file.

Constructors take whatever a case file may hold, and callables for expressions. They check it, and store
it under the exact types of the fields. `dataclasses.replace` makes a changed copy, checked again.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from distsolver.arrays import Floats
from distsolver.case import values as read
from distsolver.case.expression import EXPRESSION_LENGTH, Coordinate, Formula, Function, FunctionLike
from distsolver.case.tables import read_points
from distsolver.case.values import (
    ComplexLike,
    GroupLike,
    PathLike,
    Point,
    PointLike,
    RealLike,
    SweepLike,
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
MESH_ENDINGS = (".msh", ".vtu", ".vtk")
GEOMETRY_ENDINGS = (".geo", ".step", ".stp", ".brep")


@dataclass(frozen=True, init=False)
class Wave:
    """`wavenumber`, or `frequency` in Hz with `speed`. The first two may be sweeps."""

    wavenumber: Sequence[float] | None
    frequency: Sequence[float] | None
    speed: float | None

    def __init__(
        self,
        wavenumber: SweepLike | None = None,
        frequency: SweepLike | None = None,
        speed: RealLike | None = None,
    ) -> None:
        if (wavenumber is None) == (frequency is None) or (frequency is None) != (speed is None):
            raise InputError("[wave] needs either wavenumber alone, or frequency (Hz) with speed.")
        assign(
            self,
            wavenumber=None
            if wavenumber is None
            else read.sweep(wavenumber, "wave.wavenumber", read.positive),
            frequency=None if frequency is None else read.sweep(frequency, "wave.frequency", read.positive),
            speed=optional(read.positive, speed, "wave.speed"),
        )


@dataclass(frozen=True, init=False)
class Incident:
    """A "plane" wave with `angle` (degrees, a sweep, default 0), or a "point" source at `position`."""

    type: str
    angle: Sequence[float] | None
    position: Point | None

    def __init__(
        self, type: str | None = None, angle: SweepLike | None = None, position: PointLike | None = None
    ) -> None:
        implied = "plane" if position is None else "point"
        kind = read.choice(implied if type is None else type, "incident.type", ("plane", "point"))
        if kind != implied:
            raise InputError('incident.position goes with type = "point": give both or neither.')
        if kind == "point" and angle is not None:
            raise InputError('incident.angle does not apply to type = "point". Remove it.')
        assign(
            self,
            type=kind,
            angle=read.sweep(0 if angle is None else angle, "incident.angle") if kind == "plane" else None,
            position=optional(read.point, position, "incident.position"),
        )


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
            raise InputError('obstacle.density applies only to condition = "penetrable". Remove it.')
        for key, cure in (("impedance", "soft"), ("density", "soft"), ("index", "")):
            if getattr(self, key) == 0:
                raise InputError(
                    f"obstacle.{key} cannot be 0." + f' That limit is condition = "{cure}".' * bool(cure)
                )

    @property
    def penetrable(self) -> bool:
        return self.condition == "penetrable"


@dataclass(frozen=True, init=False)
class Source:
    """The right-hand side f, which must vanish at the artificial boundary."""

    f: Function

    def __init__(self, f: FunctionLike) -> None:
        assign(self, f=Function(f, "source.f"))


@dataclass(frozen=True, init=False)
class Medium:
    """The refractive index n(x, y) outside the obstacles, which must reach 1 at the artificial boundary."""

    index: Function

    def __init__(self, index: FunctionLike) -> None:
        assign(self, index=Function(index, "medium.index"))


@dataclass(frozen=True, init=False)
class MeshOptions:
    """`cells` and `size` (the target edge length) are chosen for you if None. `refine` halves every edge."""

    cells: str | None
    size: float | None
    refine: int
    curved: bool
    file: Path | None

    def __init__(
        self,
        cells: str | None = None,
        size: RealLike | None = None,
        refine: int | str = 0,
        curved: bool = True,
        file: PathLike | None = None,
    ) -> None:
        kinds = ("grid", "quad", "triangle", "polygon")
        assign(
            self,
            cells=None if cells is None else read.choice(cells, "mesh.cells", kinds),
            size=optional(read.positive, size, "mesh.size"),
            refine=read.integer(refine, "mesh.refine", 0, 100),
            curved=read.flag(curved, "mesh.curved"),
            file=optional(read.path, file, "mesh.file"),
        )
        if self.file and self.file.suffix.lower() not in (endings := MESH_ENDINGS + GEOMETRY_ENDINGS):
            raise read.refusal(
                "mesh.file", f"a file that ends in one of {', '.join(endings)}", self.file.name
            )


@dataclass(frozen=True, init=False)
class Method:
    """The polynomial `order` (1 to 12, chosen for you if None) and the coupling to the boundary elements."""

    order: int | None
    coupling: str

    def __init__(self, order: int | str | None = None, coupling: str = "combined") -> None:
        assign(
            self,
            order=None if order is None else read.integer(order, "method.order", 1, 12),
            coupling=read.choice(coupling, "method.coupling", ("combined", "johnson-nedelec")),
        )


@dataclass(frozen=True, init=False)
class SolverOptions:
    """GMRES and its preconditioner. `groups` of ranks share out the wavenumbers of a sweep."""

    preconditioner: str
    rtol: float
    max_iterations: int
    petsc_options: str
    groups: int

    def __init__(
        self,
        preconditioner: str = "direct",
        rtol: RealLike = 1e-10,
        max_iterations: int | str = 500,
        petsc_options: str = "",
        groups: int | str = 1,
    ) -> None:
        assign(
            self,
            preconditioner=read.choice(preconditioner, "solver.preconditioner", ("direct", "schwarz")),
            rtol=read.positive(rtol, "solver.rtol"),
            max_iterations=read.integer(max_iterations, "solver.max_iterations", 1, 2**31 - 1),
            petsc_options=read.text(petsc_options, "solver.petsc_options"),
            groups=read.integer(groups, "solver.groups"),
        )
        if self.rtol >= 1:
            raise read.refusal("solver.rtol", "less than 1", rtol)


@dataclass(frozen=True, init=False)
class Exact:
    """The exact scattered field: of a point source, as `u` with its derivatives, or by the disc's series."""

    point_source: Point | None
    u: Function | None
    u_x: Function | None
    u_y: Function | None
    series: bool

    def __init__(
        self,
        point_source: PointLike | None = None,
        u: FunctionLike | None = None,
        u_x: FunctionLike | None = None,
        u_y: FunctionLike | None = None,
        series: bool = False,
    ) -> None:
        assign(
            self,
            point_source=optional(read.point, point_source, "exact.point_source"),
            u=optional(Function, u, "exact.u"),
            u_x=optional(Function, u_x, "exact.u_x"),
            u_y=optional(Function, u_y, "exact.u_y"),
            series=read.flag(series, "exact.series"),
        )
        parts = sum(part is not None for part in (u, u_x, u_y))
        if parts not in (0, 3) or (point_source is not None) + bool(parts) + self.series != 1:
            raise InputError("[exact] needs exactly one of: point_source; u with u_x and u_y; series = true.")


@dataclass(frozen=True, init=False)
class Output:
    """`far_field` is a count of equal steps from 0, or a list of degrees. `probes` are points, or their file.

    With `fields` false, the result keeps only far fields and probes.
    """

    file: Path | None
    far_field: int | tuple[float, ...]
    probes: tuple[Point, ...]
    fields: bool

    def __init__(
        self,
        file: PathLike | None = None,
        far_field: int | str | Iterable[RealLike] = 360,
        probes: Iterable[PointLike] | PathLike = (),
        fields: bool = True,
    ) -> None:
        listed: Any = far_field
        assign(
            self,
            file=optional(read.path, file, "output.file"),
            far_field=tuple(read.real(angle, "output.far_field") for angle in listed)
            if read.is_list(far_field)
            else read.integer(far_field, "output.far_field", 0),
            probes=read.points(
                read_points(read.path(probes, "output.probes")) if isinstance(probes, str | Path) else probes,
                "output.probes",
            ),
            fields=read.flag(fields, "output.fields"),
        )

    @property
    def far_field_angles(self) -> Floats:
        """In degrees: (n,)."""
        if isinstance(self.far_field, int):
            return np.arange(self.far_field) * 360 / max(self.far_field, 1)
        return np.array(self.far_field, float)

    @property
    def probe_points(self) -> Floats:
        """(n, 2)."""
        return np.array(self.probes, float).reshape(-1, 2)


@dataclass(frozen=True, init=False)
class Limits:
    """Guards against slips of the pen. `memory_gb` is what the machine has if None."""

    memory_gb: float | None
    sweep: int
    expression_length: int

    def __init__(
        self,
        memory_gb: RealLike | None = None,
        sweep: int | str = 100_000,
        expression_length: int | str = EXPRESSION_LENGTH,
    ) -> None:
        assign(
            self,
            memory_gb=optional(read.positive, memory_gb, "limits.memory_gb"),
            sweep=read.integer(sweep, "limits.sweep"),
            expression_length=read.integer(expression_length, "limits.expression_length"),
        )


TABLES: dict[str, type] = {
    "wave": Wave,
    "incident": Incident,
    "obstacle": Obstacle,
    "boundary": Boundary,
    "source": Source,
    "medium": Medium,
    "mesh": MeshOptions,
    "method": Method,
    "solver": SolverOptions,
    "exact": Exact,
    "output": Output,
    "limits": Limits,
}
"""The class of each table. All but "obstacle" are also the names of the fields of a `Case`."""


@dataclass(frozen=True, init=False)
class Case:
    """A whole problem. `path` is its case file, for messages and for the default name of the result."""

    wave: Wave
    incident: Incident | None
    obstacles: tuple[Obstacle, ...]
    boundary: Boundary | None
    source: Source | None
    medium: Medium | None
    mesh: MeshOptions
    method: Method
    solver: SolverOptions
    exact: Exact | None
    output: Output
    limits: Limits
    path: Path | None = field(compare=False)

    def __init__(
        self,
        wave: Wave,
        incident: Incident | None = None,
        obstacles: Iterable[Obstacle] | Obstacle = (),
        boundary: Boundary | None = None,
        source: Source | None = None,
        medium: Medium | None = None,
        mesh: MeshOptions | None = None,
        method: Method | None = None,
        solver: SolverOptions | None = None,
        exact: Exact | None = None,
        output: Output | None = None,
        limits: Limits | None = None,
        path: PathLike | None = None,
    ) -> None:
        assign(
            self,
            wave=wave,
            incident=incident,
            obstacles=tuple(obstacles) if isinstance(obstacles, Iterable) else (obstacles,),
            boundary=boundary,
            source=source,
            medium=medium,
            mesh=mesh or MeshOptions(),
            method=method or Method(),
            solver=solver or SolverOptions(),
            exact=exact,
            output=output or Output(),
            limits=limits or Limits(),
            path=optional(read.path, path, "path"),
        )
        self._check_tables()
        self._check_geometry()
        self._check_physics()

    @cached_property
    def wavenumbers(self) -> tuple[float, ...]:
        """κ, in the order given."""
        if self.wave.frequency is not None and self.wave.speed is not None:
            return tuple(2 * math.pi * frequency / self.wave.speed for frequency in self.wave.frequency)
        return tuple(self.wave.wavenumber or ())

    @cached_property
    def angles(self) -> tuple[float | None, ...]:
        """The plane wave's angles in degrees, or (None,) if there is no plane wave."""
        return tuple(self.incident.angle) if self.incident and self.incident.angle else (None,)

    @property
    def solution_count(self) -> int:
        """Solution i has wavenumber i // len(angles) and angle i % len(angles)."""
        angles = self.incident.angle if self.incident else None
        return len(self.wave.wavenumber or self.wave.frequency or ()) * len(angles or [None])

    def obstacle_label(self, index: int) -> str:
        """How messages name the obstacle of this index, counted from 0: 'obstacle 2 ("wing")'."""
        name = self.obstacles[index].name
        return f"obstacle {index + 1}" + (f' ("{name}")' if name else "")

    def tables(self) -> Iterator[tuple[str, Any]]:
        """Each table that is present, with its name in the case file."""
        for name in TABLES:
            if name == "obstacle":
                yield from ((name, obstacle) for obstacle in self.obstacles)
            elif name == "wave" or getattr(self, name) is not None:
                yield name, getattr(self, name)

    def _check_tables(self) -> None:
        for name, table in self.tables():
            if not isinstance(table, TABLES[name]):
                raise read.refusal(name, f"a {TABLES[name].__name__} object", table)
            for key in fields(table):
                if isinstance(formula := getattr(table, key.name), Formula):
                    formula.check(self.limits.expression_length)
        far_field = self.output.far_field
        for what, count in (
            ("the sweep (wavenumbers times angles) has {:,} solutions", self.solution_count),
            ("output.far_field has {:,} angles", far_field if isinstance(far_field, int) else len(far_field)),
        ):
            if count > self.limits.sweep:
                raise InputError(
                    f"{what.format(count)}, past the limit of {self.limits.sweep:,}. "
                    "Raise limits.sweep if that is meant."
                )
        if not all(0 < kappa < math.inf for kappa in self.wavenumbers):
            raise InputError("wave.frequency / wave.speed gives a wavenumber of 0 or infinity. Check both.")

    def _check_geometry(self) -> None:
        from_file = self.mesh.file is not None
        for i, obstacle in enumerate(self.obstacles):
            label = self.obstacle_label(i)
            if obstacle.shape is None and not from_file:
                raise InputError(f"{label} needs a shape. A group can stand for one only with [mesh] file.")
            if obstacle.shape is not None and from_file:
                raise InputError(
                    f"{label} has a shape, but mesh.file gives the geometry. Name a group instead."
                )
            if obstacle.shape is None and obstacle.group is None and len(self.obstacles) > 1:
                raise InputError(f"{label} needs a group: only a lone [[obstacle]] stands for all the holes.")
        if self.boundary and self.boundary.shape is None and not (from_file and self.boundary.group):
            raise InputError("[boundary] needs a shape, or a group together with [mesh] file.")
        if not (self.obstacles or from_file or self.boundary or self.source or self.medium):
            raise InputError("there is nothing to mesh. Add an [[obstacle]], a [medium] or a [mesh] file.")

    def _check_physics(self) -> None:
        has_data = any(obstacle.value is not None for obstacle in self.obstacles)
        if not (self.incident or self.source or has_data):
            raise InputError(
                "nothing drives the field, so it would be zero. Add an [incident] wave, a [source], or an "
                'obstacle with condition = "dirichlet" or "neumann" and a value.'
            )
        if self.exact and self.exact.series:
            one_disc = [obstacle.shape for obstacle in self.obstacles] == ["circle"]
            if not one_disc or self.angles == (None,) or self.source or self.medium or has_data:
                raise InputError(
                    'exact.series needs a plane wave on one obstacle with shape = "circle" that is soft, hard, '
                    "impedance or penetrable, and no [source] or [medium]."
                )
