"""Refuses thousands of copies that cannot fit, before the seconds that arranging them would take."""

import math

import numpy as np

from distsolver.case.model import Case
from distsolver.meshing import defaults
from distsolver.meshing.budget import Job, check_memory

_MANY = 1000


def check_crowd(case: Case, job: Job) -> None:
    """By a bound from below: the artificial boundary goes round the copies, and each of them makes a cell."""
    for i, obstacle in enumerate(case.obstacles):
        if len(shifts := obstacle.shifts) <= _MANY:
            continue
        kappa, span = max(case.wavenumbers), float(np.ptp(shifts, axis=0).max())
        order = case.method.order or defaults.order(kappa, span)
        steps = min(span / (case.mesh.size or defaults.wave_step(order) / kappa), 1e40)
        # A boundary that is made leaves a margin of an eighth of the span, on either side.
        cells = max(len(shifts), steps**2 / 4 * (case.boundary is None))
        advice = (
            f"The {len(shifts):,} copies of {case.obstacle_label(i)} are spread over "
            f"{kappa * span / (2 * math.pi):.3g} wavelengths, and the whole estimate would be larger. If "
            "that is not meant, check that their places and the wave have one unit of length."
        )
        check_memory(case, cells, 2 * steps, order, job, advice=advice.__str__)
