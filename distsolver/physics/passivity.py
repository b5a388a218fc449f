"""Warnings about materials that amplify the wave, which most often come from the opposite time factor."""

import logging

import numpy as np

from distsolver.arrays import Floats, Ints
from distsolver.case.model import Case
from distsolver.physics.problem import Physics

log = logging.getLogger("distsolver")

_RULE = (
    "a passive material has Im(index²/density) ≥ 0 and Im(density) ≥ 0. "
    "The time factor is exp(-iωt); conjugate data that were given for exp(+jωt)."
)


def warn_of_gain(case: Case, points: Floats, regions: Ints | int = -1) -> None:
    """Log a warning for each active wall or material. Graded ones are sampled at points (n, 2) in regions."""
    physics, kappa = Physics.of(case), case.wavenumbers[0]
    for condition, label in zip(physics.conditions, physics.labels, strict=True):
        if rule := condition.gain(kappa):
            log.warning("%s gives off energy: %s.", label, rule)
    for region in (*range(len(case.obstacles)), -1):
        material = physics.material(region)
        inside = points[np.broadcast_to(regions, len(points)) == region] if material.graded else points[:1]
        if material.has_gain(inside, kappa):
            label = physics.labels[region] if region >= 0 else "medium.index"
            log.warning("%s has gain: %s", label + " or density" * (region < 0 and material.rho != 1), _RULE)
