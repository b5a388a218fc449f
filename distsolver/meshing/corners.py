"""The singular points of a scene: their strength, the size of cells there, and those that defy any mesh."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from distsolver.arrays import Bools, Floats, Ints
from distsolver.geometry.contacts import place
from distsolver.mesh.mesh import ARTIFICIAL, Mesh
from distsolver.meshing import defaults
from distsolver.meshing.sectors import NO_SECTOR, Sectors
from distsolver.meshing.support import sweep_samples
from distsolver.physics.corners import FREE, NO_WALL, Fans
from distsolver.physics.problem import Physics

log = logging.getLogger("distsolver")

_WEAKEST = 1e-3  # strength of a term that counts as singular


@dataclass(frozen=True, eq=False)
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
        members = members[sectors.tag[members[:, 0]] != ARTIFICIAL]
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

    def terms(self, scale: Floats) -> tuple[Floats, Floats]:
        """The exponents λ and the strengths s, (n, k) each, of the terms s (r / scale)^λ in the field.

        The strength vanishes as λ nears an integer, since polynomials then hold the term, which is about
        r^n + (λ - n) r^n log r. A logarithm from elsewhere counts in the same way.
        """
        roots = self.fans.exponents()
        nearest = np.nan_to_num(roots.real).round().clip(min=1)
        terms = [(np.nan_to_num(roots.real, nan=3), np.nan_to_num(np.abs(roots - nearest)).clip(max=0.5))]

        def add(exponent: Floats | float, strength: Floats) -> None:
            strength = strength.reshape(len(roots), -1)
            terms.append((np.broadcast_to(exponent, strength.shape), strength))

        # Where only the index jumps, the field goes like r² log r, the more so the sharper the corner.
        several = (self.fans.angles[:, 1:] > 0).any(axis=1)
        sharpness = 0.3 * np.abs(np.sin(self.fans.angles))
        add(2 + sharpness, sharpness * several[:, None])
        # A jump in the flux through a wall gives r log r, and a jump in the value more than a tip does.
        admittance = np.array([each.admittance(self.kappa) for each in self.physics.conditions], complex)
        left, right = np.where(self.fans.walls == NO_WALL, 0, admittance[self.sectors.tag[self.rays]]).T
        jump = np.abs(left - right) + np.abs(left + right) * (1 - 1 / self.contrast)
        add(1.0, np.minimum(jump * scale / np.pi, 300) + 0.3 * self.driven)
        add(0.5, 0.5 * (self.driven & self.physics.held(self.sectors.tag[self.rays]).all(axis=1)))
        # Between walls that yield, a cusp slows the wave down to nothing.
        add(0.5, np.minimum(np.abs(left + right) * scale, 0.5) * (self.fans.angles.sum(axis=1) < 0.01))
        exponents, strengths = (np.hstack(each) for each in zip(*terms, strict=True))
        return exponents, strengths

    def sizes(self, scale: Floats, order: int, tolerance: float) -> Floats:
        """(n,) the size h at which each corner adds this much to the far field's error.

        That error is about the square of the energy error, so s² (h / (scale order²))^2λ.
        """
        exponents, strengths = self.terms(scale)
        allowed = tolerance * defaults.corner_share(
            exponents, (self.fans.walls == FREE).any(axis=1, keepdims=True)
        )
        powers = np.log(allowed / strengths.clip(min=1e-12) ** 2) / (2 * exponents.clip(min=1e-3))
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
    """Warn if a negative density leaves a corner with no solution, or with one that no mesh can follow."""
    kappas = sweep_samples(wavenumbers, physics, defaults.MOST_SWEEP_SAMPLES)
    materials = [physics.material(region) for region in np.unique(mesh.region)]
    if not any(
        each.graded_density or each.constants(kappa)[1].real < 0 for each in materials for kappa in kappas
    ):
        return
    sectors = Sectors.of_mesh(mesh)
    for lossless in True, False:
        for kappa in kappas:
            corners = Corners.of(sectors, physics, kappa)
            found = np.flatnonzero(corners.fans.critical())
            fans = corners.fans[found]
            found = found[_unresolved(fans) if not lossless else ~fans.densities.imag.any(axis=1)]
            if len(found):
                log.warning(_warning(corners, found, lossless, kappa if len(kappas) > 1 else None))
                return


def _unresolved(fans: Fans) -> Bools:
    """(n,) for critical fans, whether the wave that runs into the corner outlives the deepest grading."""
    slowest = np.nan_to_num(fans.exponents()[:, 0].real, nan=np.inf)
    loss = (np.abs(fans.densities.imag) / np.abs(fans.densities)).max(axis=1)
    return (slowest < defaults.LEAST_EXPONENT) | (loss < defaults.LEAST_LOSS)


def _warning(corners: Corners, found: Ints, lossless: bool, kappa: float | None) -> str:
    fan, members = corners.fans[found[:1]], corners.members[found[0]]
    metal = fan.densities[0].real.argmin()
    density, region = fan.densities[0, metal], corners.sectors.region[members[metal]]
    label = corners.physics.labels[region] if region >= 0 else "the medium"
    places = len(np.unique(corners.points[found], axis=0))
    others = f" (and at {places - 1} more)" if places > 1 else ""
    where = f"the corner {place(corners.points[found[0]])} of {label}{others}"
    where += "" if kappa is None else f", at wavenumber {kappa:.6g}"
    cure = "Round the corner with a fillet, or part bodies that touch there"
    negative = fan.densities.real < 0
    for loss in float(f"{abs(density.real):.1g}") * np.array([0.1, 0.2, 0.5, 1]):
        lossy = Fans(fan.angles, np.where(negative, fan.densities.real + 1j * loss, fan.densities), fan.walls)
        if loss > abs(density.imag) and not lossy.exponents()[0, 0].real < 2 * defaults.LEAST_EXPONENT:
            cure += f', or give the material loss, as in density = "{density.real:.6g}+{loss:.2g}j"'
            break
    if lossless:
        return (
            f"there is no solution of finite energy at {where}: with the density {density.real:.6g}, a wave "
            f"runs into the corner without end, and the answer depends on the mesh. {cure}."
        )
    return (
        f"no mesh can follow the field at {where}: the density {density:.6g} has so little loss that a "
        f"wave runs deeper into the corner than any cell, and the answer depends on the mesh. {cure}."
    )
