"""The physics of a case, looked up by the tags of edges and the regions of cells."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distsolver.arrays import Bools, Ints
from distsolver.case.expression import Function
from distsolver.case.model import Case, Wave
from distsolver.frozen import frozen
from distsolver.physics.conditions import CONDITIONS, Condition
from distsolver.physics.materials import Material
from distsolver.physics.optics import material_of

_MOST_SAMPLES, _MOST_HARDEST = 500, 3


@frozen
class Physics:
    """The tags from 0 are the obstacles, any ground, and the parts of outlines, all in the case's order.

    conditions, owners, labels: for each tag, its condition, its obstacle, and its name in messages.
    materials: for each obstacle and any ground, and last for the background, whose region is -1.
    ground: its tag, which is its region too. wave: for messages in the user's own terms.
    drive: the source, if there is one; or None, if it or the incident wave may be singular in a cell.
    """

    conditions: tuple[Condition, ...]
    owners: tuple[int, ...]
    labels: tuple[str, ...]
    materials: tuple[Material, ...]
    ground: int | None = None
    wave: Wave = Wave.of()
    drive: tuple[Function, ...] | None = None

    @classmethod
    def of(cls, case: Case) -> "Physics":
        bodies = [*case.obstacles, *([case.ground] if case.ground else [])]
        tagged: list[tuple[Any, int, str]] = [
            (each, i, case.obstacle_label(i)) for i, each in enumerate(bodies)
        ]
        tagged += [
            (part, i, f"part {j} of {label}")
            for obstacle, i, label in tagged
            for j, part in enumerate(getattr(obstacle, "part", ()), 1)
        ]
        materials = [material_of(each, case.wave) for each in (*bodies, case.medium)]
        if case.periodic:
            from distsolver.physics.repeated import repeating

            owners = [*case.obstacles, None, None]
            materials = [repeating(each, case, body) for each, body in zip(materials, owners, strict=False)]
        singular = (case.incident and case.incident.position) or (case.source and case.periodic)
        return cls(
            tuple(CONDITIONS[keys.condition](keys, case.wave.polarization) for keys, _, _ in tagged),
            tuple(owner for _, owner, _ in tagged),
            tuple(label for _, _, label in tagged),
            tuple(materials),
            len(case.obstacles) if case.ground else None,
            case.wave,
            None if singular else (case.source.f,) if case.source else (),
        )

    def owner(self, tag: int) -> int:
        return self.owners[tag]

    def part_tags(self, obstacle: int) -> list[int]:
        """The tags of an obstacle's parts, in their order."""
        return [tag for tag, owner in enumerate(self.owners) if owner == obstacle and tag != obstacle]

    def material(self, region: int) -> Material:
        return self.materials[region]

    def smooth_functions(self, region: int) -> list[Function] | None:
        """Those of the plane that are integrated over its cells, unless one may jump, or change with κ."""
        if self.drive is None:
            return None
        given = *self.drive, self.materials[region].n, self.materials[region].rho
        functions = [each for each in given if isinstance(each, Function) and not each.is_uniform]
        return functions if all(each.is_smooth and not each.uses_kappa for each in functions) else None

    def held(self, tags: Ints) -> Bools:
        """Whether each tag fixes the field's value. The negative tags, of plain edges and of Γ, do not."""
        return np.isin(tags, [tag for tag, each in enumerate(self.conditions) if each.held])

    def walls(self, tags: Ints) -> Bools:
        """Whether each tag is that of an impenetrable outline."""
        return np.isin(tags, [tag for tag, each in enumerate(self.conditions) if not each.penetrable])

    @property
    def dispersion(self) -> list[Function]:
        """The indices, densities and impedances that change with the wavenumber."""
        given: list[object] = [value for each in self.materials for value in (each.n, each.rho)]
        given += [getattr(each, "impedance", None) for each in self.conditions]
        return [each for each in given if isinstance(each, Function) and each.uses_kappa]

    def density_as_given(self, density: complex) -> tuple[str, complex]:
        """The key that gives a material this ρ, and its value."""
        if self.wave.polarization == "Hz":
            return "permittivity", density * (self.wave.background_index or 1) ** 2
        return "permeability" if self.wave.polarization else "density", density

    def hardest(self, wavenumbers: Sequence[float]) -> list[float]:
        """Where in a sweep each dispersive density is nearest -1, or else has its greatest contrast.

        Corners are most singular there, and a band in which it is negative may be narrow.
        """
        kappas = np.sort(wavenumbers)[:: 1 + len(wavenumbers) // _MOST_SAMPLES].tolist()
        found = set()
        for material in self.materials:
            if isinstance(material.rho, Function) and material.rho.is_uniform and material.rho.uses_kappa:
                rho = np.array([material.constants(kappa)[1] for kappa in kappas])
                found.add(kappas[np.argmin(np.abs(rho + 1) / (np.abs(rho - 1) + 1e-100))])
            if len(found) == _MOST_HARDEST:
                break
        return sorted(found)

    def not_analytic(self) -> str | None:
        """Why n², ρ or an admittance has no values at a complex wavenumber, or None if all have."""
        return next(filter(None, (each.not_analytic for each in self.dispersion)), None)

    @property
    def has_data(self) -> bool:
        """Whether any condition drives the field."""
        return any(each.data is not None for each in self.conditions)
