"""From the solution of the linear system to what the result file keeps."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from distsolver.arrays import Bools, Complexes, Floats
from distsolver.assembly.cells import absorbed_in_cells
from distsolver.assembly.loads import Loads
from distsolver.assembly.space import Space
from distsolver.assembly.system import System
from distsolver.assembly.walls import absorbed_on_walls
from distsolver.bem.potentials import far_field
from distsolver.cvem.batches import apply
from distsolver.cvem.polynomials import dimension
from distsolver.linalg.outcome import Outcome
from distsolver.physics.incident import Angles, incident_waves
from distsolver.postprocess.energy import driven_by_incident, plane_wave_balance, point_source_balance
from distsolver.postprocess.exact import squared_errors
from distsolver.postprocess.probes import Probes
from distsolver.postprocess.records import Solutions


def measure(system: System, probes: Probes, loads: Loads, outcome: Outcome, indices: list[int]) -> Solutions:
    """Collective."""
    space, kappa = system.local.space, system.local.kappa
    case, team = space.case, space.team
    angles = [case.angles[index % len(case.angles)] for index in indices]
    waves, driven = incident_waves(case, kappa, angles), driven_by_incident(case, space.physics)
    trace, flux = system.trace(outcome.u).T, system.whole_flux(outcome.flux).T
    skeleton = loads.skeleton_values(outcome.u)
    # A sweep that keeps far fields alone may never need the rest.
    nodal = cache(partial(loads.nodal_values, skeleton))
    with team.together():
        coefficients, squares, absorbed = _in_cells(space, kappa, angles, loads, nodal, probes.in_cells)
        directions = case.output.far_field_angles
        pattern = far_field(space.boundary, kappa, trace, flux, directions[team.share(len(directions))])
    squares, absorbed = team.sum(squares), team.sum(absorbed)
    scattered, total, work = probes.values(kappa, waves, coefficients, trace, flux)
    sections, balance = np.full((len(angles), 3), np.nan), np.full(len(angles), np.nan)
    with team.together(), np.errstate(invalid="ignore", divide="ignore"):
        errors = np.sqrt(np.abs(squares[..., 0]) / squares[..., 1])
        if driven and angles[0] is not None:
            sections, balance = plane_wave_balance(space.boundary, kappa, angles, trace, flux, absorbed)
        elif driven:
            balance = point_source_balance(
                space.boundary, kappa, probes.points[-1], trace, flux, absorbed, work
            )
    return Solutions(
        indices=indices,
        coefficients=coefficients if case.output.fields else None,
        trace=trace,
        flux=flux,
        iterations=[len(history) - 1 for history in outcome.histories],
        histories=outcome.histories,
        residuals=outcome.residuals,
        errors=errors,
        far_field=np.hstack(team.gather_all(pattern)),
        probes_scattered=scattered,
        probes_total=total,
        cross_sections=sections,
        energy_balance=balance,
    )


def _in_cells(
    space: Space, kappa: float, angles: Angles, loads: Loads, nodal: Callable[[], Complexes], probed: Bools
) -> tuple[Complexes, Floats, Floats]:
    """This rank's coefficients (b, cells, p), squared errors (b, 2, 2) and absorbed power (b,).

    Cells that nothing is asked of are skipped, and their untouched coefficients take no memory.
    """
    case = space.case
    waves, driven = incident_waves(case, kappa, angles), driven_by_incident(case, space.physics)
    coefficients = np.zeros((len(angles), space.mesh.cell_count, dimension(space.order)), complex)
    squares, absorbed = np.zeros((len(angles), 2, 2)), np.zeros(len(angles))
    if loads.interior.impedance:
        absorbed += absorbed_on_walls(space, kappa, waves, nodal())
    for number, batch in enumerate(space.batches):
        kept = case.output.fields or probed[batch.cells].any()
        material = space.physics.material(batch.region)
        lossy = driven and material.may_absorb(kappa)
        if not (kept or lossy or case.exact):
            continue
        dofs = loads.cell_values(number, nodal())
        if kept:
            polynomials = apply(batch.element.to_legendre, apply(batch.element.orthogonal, dofs))
            coefficients[:, batch.cells] = polynomials.transpose(2, 0, 1)
        if lossy:
            absorbed += absorbed_in_cells(batch, material, kappa, waves, dofs)
        if case.exact:
            squares += squared_errors(space, kappa, angles, batch, dofs)
    return coefficients, squares, absorbed
