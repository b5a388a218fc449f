"""The singular points of a scene: their strength, the size of cells there, and those that defy any mesh."""

import logging
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from distsolver.arrays import Bools, Complexes, Floats, Ints
from distsolver.frozen import frozen
from distsolver.geometry.contacts import place
from distsolver.mesh.mesh import Mesh
from distsolver.meshing import defaults
from distsolver.meshing.sectors import NO_SECTOR, Sectors
from distsolver.meshing.support import sweep_samples
from distsolver.physics.corners import FREE, NO_WALL, Fans, cusp_exponents
from distsolver.physics.problem import Physics

log = logging.getLogger("distsolver")

_NO_SOLUTION = "there is no solution of finite energy"
_WEAKEST = 1e-3  # strength of a term that counts as singular


@frozen
class Corners:
    """The n fans of sectors at the joints of bodies, at one wavenumber.

    members: (n, m) their sectors, filled up with the first. rays: (n, 2) the first and the last of each fan.
    """

    sectors: Sectors
    physics: Physics
    kappa: float
    members: Ints
    rays: Ints
    fans: Fans

    @classmethod
    def of(cls, sectors: Sectors, physics: Physics, kappa: float) -> "Corners":
        members = sectors.fans()
        members = members[~np.isin(sectors.joint[members[:, 0]], sectors.joint[sectors.tag < 0])]
        present, first = members != NO_SECTOR, members[:, 0]
        rays = np.column_stack(
            [first, sectors.next_ray[members[np.arange(len(first)), present.sum(axis=1) - 1]]]
        )
        members = np.where(present, members, first[:, None])
        densities, regions = np.empty(members.shape, complex), sectors.region[members]
        for region in np.unique(regions):
            points = sectors.points[members[regions == region]]
            densities[regions == region] = physics.material(region).density(points, kappa)
        walls = np.where(sectors.wall[rays], physics.held(sectors.tag[rays]), NO_WALL)
        fans = Fans(sectors.angle[members].clip(min=1e-12) * present, densities, walls)
        return cls(sectors, physics, kappa, members, rays, fans)

    @property
    def points(self) -> Floats:
        return self.sectors.points[self.rays[:, 0]]

    @property
    def contrast(self) -> Floats:
        """(n,) the largest density of each fan over its least."""
        magnitudes = np.abs(self.fans.densities)
        return magnitudes.max(axis=1) / magnitudes.min(axis=1)

    @property
    def driven(self) -> Bools:
        """(n,) whether two different walls bound a fan, and one of them has data."""
        tags = self.sectors.tag[self.rays]
        data = np.array([each.data is not None for each in self.physics.conditions], bool)
        return (tags[:, 0] != tags[:, 1]) & data[tags].any(axis=1)

    @cached_property
    def _admittances(self) -> Complexes:
        """(n, 2) of the walls of each fan."""
        admittance = np.array([each.admittance(self.kappa) for each in self.physics.conditions], complex)
        return np.where(self.fans.walls == NO_WALL, 0, admittance[self.sectors.tag[self.rays]])

    @cached_property
    def cusp_loads(self) -> Complexes:
        """(n,) as `cusp_exponents` takes them, and 0 unless a fan is a cusp between free walls."""
        cusps = (self.fans.angles.sum(axis=1) < defaults.CUSP) & (self.fans.walls == FREE).all(axis=1)
        loads = self._admittances.sum(axis=1) * cusps
        if loads.any():
            loads[loads != 0] /= self.sectors.openings(*self.rays[loads != 0].T)
        return loads

    @cached_property
    def _kinds(self) -> Ints:
        """For each region, a number that those of one uniform material share."""
        kinds: dict[object, int] = {}
        keys = [
            i if each.graded else each.constants(self.kappa) for i, each in enumerate(self.physics.materials)
        ]
        return np.array([kinds.setdefault(key, len(kinds)) for key in keys])

    @cached_property
    def _roots(self) -> Complexes:
        return self.fans.exponents()

    def terms(self, scale: Floats) -> tuple[Floats, Floats]:
        """The exponents λ and the strengths s, (n, k) each, of the terms s (r / scale)^λ in the field.

        The strength vanishes as λ nears an integer, since polynomials then hold the term, which is about
        r^n + (λ - n) r^n log r. A logarithm from elsewhere counts in the same way.
        """
        roots = self._roots
        nearest = np.nan_to_num(roots.real).round().clip(min=1)
        terms = [(np.nan_to_num(roots.real, nan=3), np.nan_to_num(np.abs(roots - nearest)).clip(max=0.5))]

        def add(exponent: Floats | float, strength: Floats) -> None:
            strength = strength.reshape(len(roots), -1)
            terms.append((np.broadcast_to(exponent, strength.shape), strength))

        # Where only the index jumps, the field goes like r² log r, the more so the sharper the corner.
        several = np.ptp(self._kinds[self.sectors.region[self.members]], axis=1) > 0
        sharpness = 0.3 * np.abs(np.sin(self.fans.angles))
        add(2 + sharpness, sharpness * several[:, None])
        # A jump in the flux through a wall gives r log r, and a jump in the value more than a tip does.
        left, right = self._admittances.T
        jump = np.abs(left - right) + np.abs(left + right) * (1 - 1 / self.contrast)
        add(1.0, np.minimum(jump * scale / np.pi, 300) + 0.3 * self.driven)
        add(0.5, 0.5 * (self.driven & self.physics.held(self.sectors.tag[self.rays]).all(axis=1)))
        add(cusp_exponents(self.cusp_loads).real[:, None], np.sqrt(np.abs(self.cusp_loads)).clip(max=0.5))
        exponents, strengths = (np.hstack(each) for each in zip(*terms, strict=True))
        return exponents, strengths

    def sizes(self, scale: Floats, order: int, tolerance: float) -> Floats:
        """(n,) the size h at which each corner adds this much to the far field's error.

        That error is about the square of the energy error, so s² (h / (scale order²))^2λ.
        """
        exponents, strengths = self.terms(scale)
        exponents = np.where(exponents < 1e-3, 1, exponents)  # With no solution, no grading would help.
        free, contrast = (self.fans.walls == FREE).any(axis=1), self.contrast > 1
        allowed = tolerance * defaults.corner_share(exponents, free[:, None], contrast[:, None])
        powers = np.log(allowed / strengths.clip(min=1e-12) ** 2) / (2 * exponents)
        return scale * order**2 * np.exp(powers.min(axis=1).clip(max=50))


def singular_vertices(mesh: Mesh, physics: Physics, kappa: float) -> tuple[Ints, Floats]:
    """The vertices (n,) of a finished mesh where the field is singular, and Re λ (n,) of its leading term.

    That is 0 where there is no solution of finite energy.
    """
    corners = Corners.of(Sectors.of_mesh(mesh), physics, kappa)
    if not len(corners.rays):
        return np.zeros(0, np.int64), np.zeros(0)
    exponents, strengths = corners.terms(np.full(len(corners.rays), 1 / kappa))
    leading = np.where(strengths > _WEAKEST, exponents, np.inf).min(axis=1)
    leading[corners.fans.critical() & ~corners.fans.densities.imag.any(axis=1)] = 0
    return corners.sectors.joint[corners.rays[:, 0]][leading < np.inf], leading[leading < np.inf]


def warn_of_corners(mesh: Mesh, physics: Physics, wavenumbers: Sequence[float]) -> None:
    """Warn of a corner that has no solution, or has one that no mesh can follow.

    That takes a negative density, or walls that are springs around a cusp.
    """
    kappas = sweep_samples(wavenumbers, physics, defaults.MOST_SWEEP_SAMPLES)
    materials = [physics.material(region) for region in np.unique(mesh.region)]
    if any(each.graded_density or each.constants(k)[1].real < 0 for each in materials for k in kappas):
        sectors = Sectors.of_mesh(mesh)
        _warn_once([_metal_warning(Corners.of(sectors, physics, kappa), len(kappas) > 1) for kappa in kappas])
    if any(complex(each.admittance(max(wavenumbers))).real > 0 for each in physics.conditions):
        corners = Corners.of(Sectors.of_mesh(mesh), physics, max(wavenumbers))
        _warn_once([_cusp_warning(corners, len(wavenumbers) > 1)])


def _warn_once(warnings: list[str]) -> None:
    """The gravest, if there is any."""
    if any(warnings):
        log.warning(max(warnings, key=lambda text: (text.startswith(_NO_SOLUTION), bool(text))))


def _metal_warning(corners: Corners, in_sweep: bool) -> str:
    found = np.flatnonzero(corners.fans.critical())
    fans = corners.fans[found]
    loss = (np.abs(fans.densities.imag) / np.abs(fans.densities)).max(axis=1, initial=0)
    lossless = bool((loss == 0).any())
    if lossless:
        found = found[loss == 0]
    else:
        found = found[(fans.exponents()[:, 0].real < defaults.LEAST_EXPONENT) | (loss < defaults.LEAST_LOSS)]
    if not len(found):
        return ""
    fan = corners.fans[found[:1]]
    metal = fan.densities[0].real.argmin()
    density, region = fan.densities[0, metal], corners.sectors.region[corners.members[found[0], metal]]
    cure = "Round the corner with a fillet, or part bodies that touch there"
    for more in float(f"{abs(density.real):.1g}") * np.array([0.1, 0.2, 0.5, 1]):
        densities = np.where(fan.densities.real < 0, fan.densities.real + 1j * more, fan.densities)
        slowest = Fans(fan.angles, densities, fan.walls).exponents()[0, 0].real
        if more > abs(density.imag) and not slowest < 2 * defaults.LEAST_EXPONENT:
            key, lossy = corners.physics.density_as_given(complex(density.real, more))
            cure += f', or give the material loss, as in {key} = "{lossy.real:.6g}+{lossy.imag:.2g}j"'
            break
    label = corners.physics.labels[region] if region >= 0 else "the medium"
    key, given = corners.physics.density_as_given(density)
    cause = f"the {key} {given.real if lossless else given:.6g}"
    return _warning(corners, found, label, in_sweep, cause, lossless, cure)


def _cusp_warning(corners: Corners, in_sweep: bool) -> str:
    slowest = cusp_exponents(corners.cusp_loads).real
    lossless = bool((slowest == 0).any())
    found = np.flatnonzero(slowest == 0 if lossless else slowest < defaults.LEAST_CUSP_EXPONENT)
    if not len(found):
        return ""
    label = corners.physics.labels[corners.sectors.tag[corners.rays[found[0], 0]]]
    cure = "Part the walls there, or let them overlap, or give the impedance more loss (a larger real part)"
    return _warning(corners, found, label, in_sweep, "the impedance of this cusp's walls", lossless, cure)


def _warning(
    corners: Corners, found: Ints, label: str, in_sweep: bool, cause: str, lossless: bool, cure: str
) -> str:
    places = len(np.unique(corners.points[found], axis=0))
    point = corners.points[found[0]]
    point = np.where(np.abs(point) < 1e-12 * np.abs(corners.sectors.points).max(), 0, point)
    where = f"the corner {place(point)} of {label}"
    where += f" (and at {places - 1} more)" if places > 1 else ""
    where += f", at {corners.physics.wave.describe(corners.kappa)}" if in_sweep else ""
    if lossless:
        fault = f"{_NO_SOLUTION} at {where}: with {cause}, a wave runs into the corner without end"
    else:
        fault = f"no mesh can follow the field at {where}: {cause} has so little loss that a wave runs in "
        fault += "deeper than any cell"
    return f"{fault}, and the answer depends on the mesh. {cure}."
