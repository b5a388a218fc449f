"""Solves with compressed rows and with dense ones. Under mpirun it prints one JSON document."""

import json

import numpy as np
from problems import DIRECTIONS, disc_modes, relative

import distsolver as ds
from distsolver.parallel.launch import start

KAPPA = 70.0


def solved(case):
    with ds.solve(case) as result:
        summary = result.summary()
        assert not summary["warnings"]
        return result.far_field(DIRECTIONS, solution=-1), summary["solutions"][0]["iterations"]


def tight_disc(storage, angles=(0,), **solver):
    """The far field's error and the iterations, with Γ half a wavelength off a soft disc."""
    case = ds.Case(
        ds.Wave(wavenumber=KAPPA),
        obstacles=[ds.Obstacle("circle", radius=1, condition="soft")],
        boundary=ds.Boundary("circle", radius=1 + np.pi / KAPPA),
        incident=ds.Incident(type="plane", angle=list(angles)),
        method=ds.Method(order=7),
        mesh=ds.MeshOptions(size=0.05),
        solver=ds.SolverOptions(boundary_matrix=storage, **solver),
    )
    far, iterations = solved(case)
    n, modes = disc_modes(KAPPA, "soft")
    exact = (
        np.sqrt(2 / (1j * np.pi * KAPPA))
        * np.exp(1j * np.outer(np.radians(DIRECTIONS - angles[-1]), n))
        @ modes
    )
    return relative(far, exact), iterations


def boxed_kite(storage, **solver):
    case = ds.Case(
        ds.Wave(wavenumber=3),
        obstacles=[ds.Obstacle("kite", condition="hard")],
        boundary=ds.Boundary("rectangle", size=(5, 5)),
        incident=ds.Incident(type="plane", angle=30),
        method=ds.Method(order=3),
        mesh=ds.MeshOptions(size=0.25),
        solver=ds.SolverOptions(boundary_matrix=storage, **solver),
    )
    return solved(case)[0]


if __name__ == "__main__":
    document = {
        "direct": tight_disc("compressed", angles=(40, 0)),
        "schwarz": tight_disc("compressed", preconditioner="schwarz"),
        "dense schwarz": tight_disc("dense", preconditioner="schwarz"),
        "corners": relative(boxed_kite("compressed", preconditioner="schwarz"), boxed_kite("dense")),
    }
    if start().rank == 0:
        print(json.dumps(document))
