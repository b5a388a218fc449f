"""Programs that test_schwarz.py starts under mpirun. Each prints one JSON document from rank 0."""

import json
import sys
from dataclasses import replace
from types import SimpleNamespace

from problems import disc, example, relative, solved

import distsolver as ds
from distsolver.parallel.launch import start


def against(direct, case, options="", preconditioner="schwarz"):
    run = solved(replace(case, solver=ds.SolverOptions(preconditioner=preconditioner, petsc_options=options)))
    difference = relative(run["far_field"], direct["far_field"])
    return {"difference": difference, "iterations": run["iterations"], "warnings": run["warnings"]}


def levels():
    case = example("paper_annulus", mesh__refine=2, wave__wavenumber=4, method__coupling="combined")
    direct = solved(case)
    # Crowded: more modes than the cuts have unknowns, on subdomains that nearly coincide.
    small = example("paper_annulus", mesh__refine=0, wave__wavenumber=0.1, method__order=1)
    ring = replace(disc(0.3), mesh=ds.MeshOptions(file=sys.argv[2]), obstacles=(), method=ds.Method(order=4))
    return {
        "a rank with no cell": against(solved(ring), ring, "-schwarz_modes 3 -schwarz_overlap 1"),
        "default": against(direct, case),
        "one level": against(direct, case, "-schwarz_modes 0"),
        "wide": against(direct, case, "-schwarz_modes 0 -schwarz_overlap 6"),
        "crowded": against(solved(small), small, "-schwarz_modes 200 -schwarz_overlap 3"),
    }


def fallback():
    """As on a PETSc built with no external solver."""
    from petsc4py import PETSc

    case = disc(1, method=ds.Method(order=3))
    direct = solved(case)
    PETSc.Sys = SimpleNamespace(hasExternalPackage=lambda _: False, getVersion=PETSc.Sys.getVersion)
    return [against(direct, case, options, "direct") for options in ("-schwarz_modes 0", "-schwarz_modes 8")]


if __name__ == "__main__":
    team = start()
    document = globals()[sys.argv[1]]()
    if team.rank == 0:
        print(json.dumps(document))
