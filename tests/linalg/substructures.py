"""Small cases, solved as large ones are. Under mpirun it prints one JSON document."""

import json
from dataclasses import replace
from unittest import mock

import numpy as np
from problems import DIRECTIONS, disc, disc_far_field, plane_wave, relative

import distsolver as ds
from distsolver.assembly.interior import build_interior
from distsolver.assembly.space import build_space
from distsolver.linalg.preconditioners import substructures
from distsolver.parallel.launch import start
from distsolver.parallel.matrices import Assembled, Unassembled
from distsolver.parallel.partition import distribute
from distsolver.problem import mesh_on_root

FIXED = {"method": ds.Method(order=6), "mesh": ds.MeshOptions(size=0.25)}
DISC = disc(8, boundary=ds.Boundary("circle", radius=2), **FIXED)
APART = plane_wave(
    3,
    [
        ds.Obstacle("circle", radius=0.6, center=(0, 1), condition="penetrable", index=1.5 + 0.1j),
        ds.Obstacle("rectangle", size=(1, 0.5), center=(90, 1), condition="impedance", impedance=1),
    ],
    angle=[-20, -60],
    **FIXED,
)
ON_GLASS = replace(APART, obstacles=APART.obstacles[:1], ground=ds.Ground(condition="penetrable", index=1.4))


def as_large():
    return mock.patch("distsolver.parallel.matrices._MANY_ENTRIES", 0)


def far_fields(case, **options):
    """Those of all angles, and the most iterations."""
    with ds.solve(replace(case, solver=ds.SolverOptions(**options))) as result:
        solutions = result.summary()["solutions"]
    values = np.array([each["far_field"]["values"] for each in solutions]) @ [1, 1j]
    return values, max(each["iterations"] for each in solutions)


def against_small(case, **options):
    """The difference from the sparse solver's answer, the further iterations, and whether patches went on."""
    expected, before = far_fields(case, **options)
    with (
        as_large(),
        mock.patch.object(substructures, "condense_further", wraps=substructures.condense_further) as spy,
    ):
        found, after = far_fields(case, **options)
    return relative(found, expected), after - before, bool(start().sum(int(spy.called)))


def against_series():
    with as_large(), ds.solve(DISC) as result:
        return relative(result.far_field(DIRECTIONS), disc_far_field(8))


def products():
    """How far both kinds of matrix differ in products, and the least and most ratio of their rows' sizes."""
    team = start()
    case, mesh = mesh_on_root(DISC, team)
    with as_large():
        _, matrix = build_interior(build_space(case, 6, team, distribute(team, mesh, 0)), 8.0, True)
    assert isinstance(matrix, Unassembled)
    rows = Assembled(team, matrix.rows())
    block = np.random.default_rng(team.rank).normal(size=(matrix.shape[0], 3, 2)) @ [1, 1j]
    ratios = matrix.row_sizes / rows.row_sizes
    return relative(matrix @ block, rows @ block), ratios.min(), ratios.max()


if __name__ == "__main__":
    found = [against_small(DISC), against_small(APART), against_small(DISC, preconditioner="schwarz")]
    with mock.patch.object(substructures, "_MOST_DENSE", 0):
        found.append(against_small(ON_GLASS))
    document = {"solves": found, "products": products()}
    if start().rank == 0:
        print(json.dumps(document))
