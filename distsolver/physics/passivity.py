"""Warnings about materials that amplify the wave, which most often come from the opposite time factor."""

import logging

import numpy as np

from distsolver.arrays import Floats
from distsolver.case.model import Case

log = logging.getLogger("distsolver")

_CONVENTION = "The time factor is exp(-iωt); conjugate data that were given for exp(+jωt)."


def warn_of_gain(case: Case, points: Floats) -> None:
    """Log a warning for each active material. The medium is looked at in `points` (n, 2).

    A volume absorbs κ² Im(n²/ρ) |u|² - Im(1/ρ) |∇u|², and a wall κ Re(1/Z) |u|².
    """
    for i, obstacle in enumerate(case.obstacles):
        label = case.obstacle_label(i)
        if obstacle.impedance is not None and _negative(1j * obstacle.impedance):
            log.warning("%s gives off energy: a passive impedance has a real part of at least 0.", label)
        if obstacle.index is not None and (
            _negative(obstacle.index**2 / obstacle.density) or _negative(obstacle.density)
        ):
            rule = "Im(index²/density) ≥ 0 and Im(density) ≥ 0"
            log.warning("%s has gain: a passive material has %s. %s", label, rule, _CONVENTION)
    if case.medium and _negative(case.medium.index(points[:, 0], points[:, 1], case.wavenumbers[0]) ** 2):
        log.warning("medium.index has gain: a passive medium has Im(index²) ≥ 0. %s", _CONVENTION)


def _negative(values: complex | Floats) -> bool:
    """Whether any imaginary part is below 0 by more than rounding."""
    array = np.asarray(values)
    return bool((array.imag < -1e-12 * np.abs(array)).any())
