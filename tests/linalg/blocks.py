"""Dense systems for block GMRES, alone and as a PETSc solver. Under mpirun it prints one JSON document."""

import json
from contextlib import contextmanager

import numpy as np
from problems import plane_wave, relative, solved

import distsolver as ds
from distsolver.linalg.krylov.block_gmres import BlockGmres
from distsolver.linalg.outcome import Limits
from distsolver.parallel.launch import start

SIZE = 60


def random(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


MATRIX = np.eye(SIZE) + 0.2 * random(SIZE, SIZE, seed=1) / np.sqrt(SIZE)


class Run:
    """Solves with this rank's `rows` of a matrix, and keeps count. With PETSc's `scope`, through its KSP."""

    def __init__(self, team, matrix, rows, scope):
        self.team, self.matrix, self.rows, self.products = team, matrix, rows, 0
        self.gmres = BlockGmres(team, len(matrix[rows]), self.multiply)
        self.solve = self.gmres.solve
        if scope:
            from distsolver.linalg.krylov.block_ksp import BlockKsp

            self.solve = BlockKsp(scope, self.gmres, Limits(0.1, 1))

    def whole(self, block):
        return np.concatenate(self.team.gather_all(block))

    def multiply(self, block):
        self.products += block.shape[1]
        return self.matrix[self.rows] @ self.whole(block)

    def __call__(self, right, tolerance=1e-11, most=200):
        """The whole solution. `history` (iterations, b) and `ending` are left behind."""
        history = []
        mine, self.ending = self.solve(
            right[self.rows], tolerance, most, lambda _, norms: history.append(norms)
        )
        self.history = np.array(history)
        return self.whole(mine)


@contextmanager
def solver(through_petsc, matrix=MATRIX, rows=slice(None)):
    if not through_petsc:
        yield Run(start(), matrix, rows, None)
        return
    team = start()
    from distsolver.linalg.petsc.scope import petsc_scope

    with petsc_scope(team, "") as scope, scope.in_force():
        yield Run(team, matrix, rows, scope)


def dense_on_three_ranks(team):
    """Errors and iterations for two blocks. The middle rank has no rows."""
    found = []
    with solver(True, rows=[slice(0, 41), slice(0, 0), slice(41, None)][team.rank]) as run:
        for right in random(SIZE, 3), random(SIZE, 2, seed=5):
            found.append([np.abs(run(right) - np.linalg.solve(MATRIX, right)).max(), len(run.history)])
    return found


def heavy_disc():
    """How far `schwarz` is from `direct` inside a body whose equations are 1e-12 of the others."""
    body, fields = ds.Obstacle("circle", radius=1, condition="penetrable", index=1.3, density=1e12), []
    for preconditioner in "direct", "schwarz":
        tables = {"method": ds.Method(order=3), "solver": ds.SolverOptions(preconditioner=preconditioner)}
        with ds.solve(plane_wave(1, [body], mesh=ds.MeshOptions(size=0.3), **tables)) as result:
            fields.append(result.field([(0.3, 0.2), (-0.5, 0)]))
    return relative(*fields)


def shielded_source():
    """The iterations of `schwarz` when an opaque body lets next to nothing out."""
    body = ds.Obstacle("circle", radius=1, condition="penetrable", index=60j)
    case = ds.Case(
        ds.Wave(wavenumber=1),
        obstacles=[body],
        source=ds.Source(f="where(r < 0.3, (0.09 - r**2)**2, 0)"),
        method=ds.Method(order=4),
        mesh=ds.MeshOptions(size=0.1),
        solver=ds.SolverOptions(preconditioner="schwarz"),
    )
    return solved(case)["iterations"]


if __name__ == "__main__":
    from linalg.two_loops import errors

    team = start()
    loops = [errors(angles=(0, 70, 200)), errors(preconditioner="schwarz", coupling="johnson-nedelec")]
    document = {"dense": dense_on_three_ranks(team), "two loops": loops, "heavy disc": heavy_disc()}
    document["shielded"] = shielded_source()
    if team.rank == 0:
        print(json.dumps(document))
