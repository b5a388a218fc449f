"""Finds by sampling where the source f is not zero, and where graded materials are not free space."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from itertools import product

import numpy as np

from distsolver.arrays import Bools, Complexes, Floats
from distsolver.case.expression import Function
from distsolver.case.model import Case
from distsolver.frozen import frozen
from distsolver.geometry.layout import VOID, Layout
from distsolver.mesh.mesh import BACKGROUND
from distsolver.meshing import defaults
from distsolver.meshing.domain import Domain
from distsolver.meshing.grouping import linked
from distsolver.physics.materials import Material
from distsolver.physics.problem import Physics
from distsolver.physics.repeated import Repeated

_OCTAVES = range(-8, 13)  # of the outlines' size
_BLIND_OCTAVES = range(-16, 33)  # of the wavelength, when nothing else gives a scale
_ISLAND_OCTAVES = 1, 3, 5  # of the size of bodies that are far from the others
_MOST_PEAKS = 64
_ROUNDING = 1e-14
_COUNT = 96  # samples across each octave
_NUMBER = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_MOST_NUMBERS = 100


@frozen
class Disturbance:
    """f, or a material's n - 1, at one wavenumber. `region` is the material's.

    For a density it is (ρ - 1/ρ) / 2, which is about ρ - 1, and varies fast wherever ρ or 1/ρ does.
    """

    function: Function
    kappa: float
    is_medium: bool
    domain: Domain
    is_density: bool = False
    region: int = BACKGROUND

    @property
    def is_index(self) -> bool:
        return self.is_medium and not self.is_density

    def applies(self, points: Floats) -> Bools:
        regions = self.domain.regions_at(points)
        left, right = self.domain.sides or (-np.inf, np.inf)
        within = (left <= points[..., 0]) & (points[..., 0] <= right)
        return within & (regions == self.region if self.is_medium else regions != VOID)

    @cached_property
    def _continued(self) -> Function:
        """A jump from one period to the next needs no small cells if it lies on the sides."""
        function, sides = self.function, self.domain.sides
        return function.unwrapped(sides[0]) if sides and isinstance(function, Repeated) else function

    def __call__(self, points: Floats) -> Complexes:
        if self.is_density:
            density = Material(rho=self._continued).density(points, self.kappa)
            return (density - 1 / density) / 2
        return self._continued(points[..., 0], points[..., 1], self.kappa) - self.is_medium

    def magnitudes(self, points: Floats) -> Floats:
        """The absolute value at points (..., 2), and zero in the bodies where it does not apply."""
        points = self.domain.wrapped(points)
        applies = self.applies(points.reshape(-1, 2)).reshape(points.shape[:-1])
        magnitudes = np.zeros(applies.shape)
        magnitudes[applies] = np.abs(self(points[applies]))
        return np.where(magnitudes > _ROUNDING * self.is_medium, magnitudes, 0.0)


@frozen
class Support:
    """The sampled points (n, 2) where a disturbance is not negligible, and its size there.

    peaks: (m, 2) local maxima. unbounded: whether the support goes on as far as it was sought.
    """

    disturbance: Disturbance
    points: Floats
    magnitudes: Floats
    peaks: Floats
    unbounded: bool

    @property
    def largest(self) -> float:
        return float(self.magnitudes.max(initial=0))


def supports(case: Case, domain: Domain) -> list[Support]:
    """Those of f and of the medium; if they depend on κ, for each end and for the middle of the sweep."""
    medium = Physics.of(case).material(BACKGROUND)
    functions = [
        (case.source.f if case.source else None, False, False),
        (medium.n, True, False),
        (medium.rho, True, True),
    ]
    return [
        _sampled(Disturbance(function, kappa, is_medium, domain, is_density), 1 / max(case.wavenumbers))
        for function, is_medium, is_density in functions
        if isinstance(function, Function)
        for kappa in _spread(case.wavenumbers, function.uses_kappa)
    ]


def body_supports(layout: Layout, physics: Physics, wavenumbers: Sequence[float]) -> list[Support]:
    """The same for each body's index and density, if it is graded."""
    graded = [
        (region, function, is_density)
        for region, material in enumerate(physics.materials[:-1])
        for function, is_density in ((material.n, False), (material.rho, True))
        if isinstance(function, Function) and not function.is_uniform and region in layout.regions
    ]
    if not graded:
        return []
    domain = Domain.of_layout(layout)
    return [
        _sampled(Disturbance(function, kappa, True, domain, is_density, region), 1 / max(wavenumbers))
        for region, function, is_density in graded
        for kappa in _spread(wavenumbers, function.uses_kappa)
    ]


def sweep_samples(wavenumbers: Sequence[float], physics: Physics, count: int = 3) -> list[float]:
    """The wavenumbers at which to look at the densities: the largest, unless they depend on it."""
    dispersive = any(isinstance(each.rho, Function) and each.rho.uses_kappa for each in physics.materials)
    return sorted({*_spread(wavenumbers, dispersive, count), *physics.hardest(wavenumbers)})


def _spread(wavenumbers: Sequence[float], several: bool, count: int = 3) -> list[float]:
    kappas = np.sort(wavenumbers)
    chosen = np.linspace(0, len(kappas), count).astype(int).clip(max=len(kappas) - 1) if several else [-1]
    return [float(kappa) for kappa in np.unique(kappas[chosen])]


def _grid(centres: Floats, radii: Floats, count: int) -> Floats:
    """(n, count, count, 2) points in n squares, a little off centre to miss a singularity on an axis."""
    steps = np.linspace(-1, 1, count) + 0.137 / count
    return centres[:, None, None] + radii[:, None, None, None] * np.stack(np.meshgrid(steps, steps), axis=-1)


def _box(points: Floats) -> tuple[Floats, float]:
    return (points.min(axis=0) + points.max(axis=0)) / 2, float(np.ptp(points, axis=0).max() / 2)


def _islands(outline: Floats, radius: float) -> list[tuple[Floats, float]]:
    """The boxes of groups of bodies that the grids of the whole scene are too coarse for."""
    labels = linked(outline, np.arange(len(outline)), radius / 8) if len(outline) else np.zeros(1, int)
    found = []
    for label in range(labels.max() + 1) if labels.any() else ():
        box = _box(own := outline[labels == label])
        if 0 < box[1] < radius / 8:
            found += [box, *_islands(own, box[1])]
    return found[:_MOST_PEAKS]


def _named_bumps(disturbance: Disturbance, centre: Floats, radius: float) -> tuple[Floats, Floats]:
    """Bumps (n, 2) too narrow for the octaves' grids, and the spacing (n,) of those grids there.

    They are sought where both coordinates are numbers in the expression, as in exp(-1e6 * (x - 30)**2 ...).
    """
    source = disturbance.function.source
    texts = _NUMBER.findall(source) if isinstance(source, str) else []
    numbers = np.array(list(dict.fromkeys(map(float, ["0", *texts])))[:_MOST_NUMBERS])
    numbers = np.unique(np.outer(numbers[numbers < 1e9 * radius], [-1, 1]))
    points = np.stack(np.meshgrid(numbers, numbers), axis=-1).reshape(-1, 2)
    spacings = 4 * np.abs(points - centre).max(axis=1).clip(min=radius * 2.0 ** _OCTAVES[0]) / _COUNT
    steps = np.array([[1.37e-7, 1e-7], [1, 0.1], [-0.1, 1], [-1, -0.1], [0.1, -1]])
    values = disturbance.magnitudes(points[:, None] + spacings[:, None, None] * steps)
    narrow = np.flatnonzero(values[:, 0] > 10 * values[:, 1:].max(axis=1))
    narrow = narrow[np.argsort(-values[narrow, 0], kind="stable")[:_MOST_PEAKS]]
    return points[narrow], spacings[narrow]


def _sampled(disturbance: Disturbance, wave_scale: float) -> Support:
    domain, in_body = disturbance.domain, disturbance.region != BACKGROUND
    outline = domain.polylines[(domain.regions == disturbance.region).any(axis=1) | (not in_body)].reshape(
        -1, 2
    )
    centre, radius = _box(outline) if len(outline) else (np.zeros(2), wave_scale)
    points, magnitudes, summits = [], [], []

    def sample(centre: Floats, radius: float, count: int) -> None:
        grid = _grid(centre[None], np.array([radius]), count)[0]
        values = disturbance.magnitudes(grid)
        points.append(grid.reshape(-1, 2))
        magnitudes.append(values.ravel())
        inner = values[1:-1, 1:-1]
        top = (inner > values[:-2, 1:-1]) & (inner > values[1:-1, :-2])
        top &= (inner >= values[2:, 1:-1]) & (inner >= values[1:-1, 2:])
        highest = grid[1:-1, 1:-1][top][np.argsort(-inner[top])[:_MOST_PEAKS]]
        summits.append(np.column_stack([highest, np.full(len(highest), 2 * radius / count)]))

    sample(centre, radius, 256)
    reach = radius
    for octave in () if in_body else _OCTAVES if len(outline) else _BLIND_OCTAVES:
        # Far from where it matters, a formula may overflow, or a table end.
        with suppress(ValueError):
            sample(centre, radius * 2.0**octave, _COUNT)
            reach = max(reach, radius * 2.0**octave)
    for box, octave in product([] if in_body else _islands(outline, radius), _ISLAND_OCTAVES):
        with suppress(ValueError):
            sample(box[0], box[1] * 2.0**octave, _COUNT)
    with suppress(ValueError):
        for point, spacing in zip(*_named_bumps(disturbance, centre, radius), strict=True):
            for zoom in range(5):
                sample(point, spacing / 8**zoom, 24)

    # A narrow bump shows on a coarse grid by its tail alone, so climb every summit.
    peaks, radii = np.concatenate(summits)[:, :2], np.concatenate(summits)[:, 2]
    with suppress(ValueError):
        for _ in range(3):
            grid = _grid(peaks, radii, 9).reshape(len(peaks), 81, 2)
            values = disturbance.magnitudes(grid)
            points.append(grid.reshape(-1, 2))
            magnitudes.append(values.ravel())
            peaks, radii = grid[np.arange(len(peaks)), values.argmax(axis=1)], radii / 4

    def significant() -> tuple[Floats, Floats]:
        values = np.concatenate(magnitudes)
        chosen = values > defaults.VANISHING * values.max()
        return domain.wrapped(np.concatenate(points)[chosen]), values[chosen]

    found = significant()[0]
    unbounded = bool(np.abs(found - centre).max(initial=0) > max(0.9 * reach, 2 * radius))
    if len(found) and not unbounded:
        centre, radius = _box(found)
        with suppress(ValueError):
            sample(centre, 1.5 * radius, 256)
    return Support(disturbance, *significant(), domain.wrapped(peaks), unbounded)
