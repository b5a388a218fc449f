"""Result files that hold a field known in closed form, written with no solver.

As a script under mpirun, it takes a JSON list of arguments for `sweep` and prints each rank's outcomes.
"""

import json
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from meshes import annulus
from scipy import special

from distsolver.bem.space import BoundarySpace
from distsolver.case.dump import case_from_dict
from distsolver.cvem.polynomials import box_analysis
from distsolver.errors import DistsolverError
from distsolver.mesh.mesh import ARTIFICIAL
from distsolver.mesh.part import MeshPart
from distsolver.parallel.boundary import gather_loops
from distsolver.parallel.team import Team
from distsolver.postprocess.records import Setting, Solutions
from distsolver.result import load_result
from distsolver.store.writer import ResultWriter
from distsolver.sweep import Stopped, run_sweep

ORDER = 10
PROBES = [[1.5, 0.1], [0.0, 0.0], [3.0, 1.0]]


def known_case(wavenumbers=(1, 2, 3), angles=(0, 90), fields=True, **solver):
    return case_from_dict(
        {
            "wave": {"wavenumber": list(wavenumbers)},
            "incident": {"type": "plane", "angle": list(angles)},
            "obstacle": [{"shape": "circle", "radius": 1}],
            "solver": solver,
            "output": {"far_field": 8, "probes": PROBES, "fields": fields},
        }
    )


def _source(angle):
    return 0.2 * np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))])


def scattered(kappa, angle, points):
    """That of a point source inside the obstacle, whose place depends on the angle."""
    return 0.25j * special.hankel1(0, kappa * np.linalg.norm(np.subtract(points, _source(angle)), axis=-1))


def far_field(kappa, angle, angles):
    directions = np.stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))], axis=-1)
    return np.exp(0.25j * np.pi - 1j * kappa * directions @ _source(angle)) / np.sqrt(8 * np.pi * kappa)


def known_setting(case, team, mesh=None):
    """Cells are dealt in turn, in descending order. Of three or more ranks, the last gets none."""
    mesh = mesh or annulus(2, 24)
    cells = np.arange(mesh.cell_count)[::-1]
    part = MeshPart.whole(mesh).subset(cells[cells % (team.size - (team.size > 2)) == team.rank])
    local = part.mesh
    arcs, _ = gather_loops(team, part, np.flatnonzero(local.edge_tag[local.side_edge] == ARTIFICIAL))
    corners = local.vertices[local.side_vertex[local.offsets[:-1, None] + np.arange(3)]]
    frames = np.empty((local.cell_count, 3, 2))
    frames[:, 0], frames[:, 1:] = (corners[:, 0] + corners[:, 2]) / 2, np.eye(2) / 0.36
    return Setting(case, ORDER, part, frames, BoundarySpace(arcs, ORDER), 0.7, "scipy")


def known_solutions(setting, indices):
    case, boundary = setting.case, setting.boundary
    waves = [(case.wavenumbers[i // len(case.angles)], case.angles[i % len(case.angles)]) for i in indices]
    box, analysis = box_analysis(ORDER)
    in_cells = setting.frames[:, :1] + 0.36 * box
    lobatto = np.concatenate([[-1], special.roots_jacobi(ORDER - 1, 1, 1)[0]]) / 2 + 0.5
    nodes, tangents = (
        each(lobatto).reshape(-1, 2) for each in (boundary.arcs.points, boundary.arcs.tangents)
    )
    normals = tangents[:, ::-1] * [1, -1] / np.linalg.norm(tangents, axis=1, keepdims=True)

    def flux(kappa, angle):
        offsets = nodes - _source(angle)
        r = np.linalg.norm(offsets, axis=1)
        values = -0.25j * kappa * special.hankel1(1, kappa * r) * (offsets * normals).sum(axis=1) / r
        return np.append(values, np.arange(1.0, 1 + len(boundary.corners)))

    probes = np.array([scattered(*wave, PROBES) * [1, np.nan, 1] for wave in waves])
    return Solutions(
        indices=list(indices),
        coefficients=np.array(
            [np.einsum("cq,qp->cp", scattered(*wave, in_cells), analysis) for wave in waves]
        ),
        trace=np.array([scattered(*wave, nodes) for wave in waves]),
        flux=np.array([flux(*wave) for wave in waves]),
        iterations=[1 + 200 * i for i in indices],
        histories=[np.geomspace(1, 1e-11, 2 + 200 * i) for i in indices],
        residuals=np.full(len(waves), 1e-11),
        errors=np.full((len(waves), 2), np.nan),
        far_field=np.array([far_field(*wave, case.output.far_field_angles) for wave in waves]),
        probes_scattered=probes,
        probes_total=probes + 1,
        cross_sections=np.array([[i, np.nan, 0] for i in indices], float),
        energy_balance=np.full(len(waves), np.nan),
    )


def write(
    path, case=None, indices=None, resume=False, team=None, mesh=None, fail_at=None, stop_at=None, adapt=False
):
    """Write one solution at a time, as the solver does. Returns those that were written."""
    case, team = case or known_case(), team or Team()
    settings = adapted_settings(case, team) if adapt else [known_setting(case, team, mesh)]
    indices = range(case.solution_count) if indices is None else indices
    with closing(ResultWriter(team, Path(path), case if adapt else settings[0], indices, resume)) as writer:
        pending = list(writer.pending)
        for index in pending:
            with team.together():
                if index in (fail_at, stop_at):
                    raise Stopped("stopped") if index == stop_at else DistsolverError(f"failed at {index}")
            setting = settings[index // len(case.angles) % len(settings)]
            block = known_solutions(setting, [index])
            if adapt:
                block = replace(block, setting=setting, error_estimates=np.array([1e-5 * (index + 1)]))
            writer.write(block, [f"warning {index}"])
        writer.finish({"total": 1.5 + len(pending)}, [10.0] * team.size, [f"warning {i}" for i in pending])
    return pending


def adapted_settings(case, team):
    """For each wavenumber of the usual sweep. The first and the last share one, and the second is finer."""
    coarse = known_setting(case, team)
    return coarse, known_setting(case, team, annulus(3, 26)), coarse


def sweep(team, output, groups=1, resume=False, part=None, wavenumbers=(1, 2, 3), **faults):
    """Returns what this rank's group wrote."""
    case, written = known_case(wavenumbers, groups=groups), []

    def solve_into(team, path, indices, resume):
        written.extend(write(path, case, indices, resume, team, **faults))

    run_sweep(case, team, Path(output), resume, part, solve_into)
    return written


def contents(path):
    """Every attribute and dataset by name, read with plain h5py, but for the record of the run."""
    with h5py.File(path, "r") as file:
        found = {f"@{name}": value for name, value in file.attrs.items()}
        file.visititems(lambda name, item: found.update({name: item[()]} if hasattr(item, "shape") else {}))
    found["case"] = json.loads(found["case"])
    del found["case"]["solver"]["groups"]
    return {name: value for name, value in found.items() if not name.startswith("run/")}


def assert_same(path, reference):
    found, expected = contents(path), contents(reference)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert np.asarray(found[name]).dtype == np.asarray(values).dtype, name
        np.testing.assert_array_equal(found[name], values, name)


def assert_holds_known_waves(path):
    """Of a whole sweep, through the checks of `load_result`: in the obstacle, in cells and beyond Γ."""
    with load_result(path) as result:
        waves = list(zip(result.wavenumbers, result.angles, strict=True))
        assert waves == [(kappa, angle) for kappa in result.case.wavenumbers for angle in result.case.angles]
        points = [[0, 0.5], [3, 1], *[[1.2, 0.3], [-0.4, -1.8]] * result.case.output.fields]
        expected = np.array([scattered(*wave, points) for wave in waves])
        expected[:, 0] = np.nan
        np.testing.assert_allclose(result.field(points, "scattered"), expected, atol=1e-7)
        np.testing.assert_allclose(result.far_field()[:, 1], [far_field(*wave, 45) for wave in waves])


def as_released(path):
    """Take from a file of format 1 what has been added since the first release."""
    with h5py.File(path, "r+") as file:
        del file["run/checksums"], file["run/inputs"], file["solutions/error_estimate"], file.attrs["cells"]


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


if __name__ == "__main__":
    from mpi4py import MPI

    world, outcomes = Team(MPI.COMM_WORLD), []
    for options in json.loads(sys.argv[1]):
        try:
            outcomes.append(sweep(world, **options))
        except DistsolverError as error:
            outcomes.append(str(error))
    by_rank = world.gather_all(outcomes)
    if world.rank == 0:
        print(json.dumps(list(zip(*by_rank, strict=True))))
