"""The accuracy that a case asks for."""

from dataclasses import replace

from distsolver.case.model import Case
from distsolver.case.options import MESH_ENDINGS, SolverOptions
from distsolver.errors import InputError

DEFAULT_TOLERANCE = 1e-4
_RESIDUAL_SHARE, _LEAST_RTOL = 1e-3, 5e-13


def tolerance_of(case: Case) -> float | None:
    """The relative error to reach, or None if the case is to be solved once, as it is given."""
    given, mesh = case.method.tolerance, case.mesh
    if given and not mesh.curved:
        raise InputError(
            "method.tolerance needs curved cells: the estimate cannot see what mesh.curved = false does to "
            "the outlines. Remove one of the two."
        )
    if given is not None:
        return float(given) or None
    finished = mesh.file is not None and mesh.file.suffix.lower() in MESH_ENDINGS
    chosen = case.method.order or mesh.size or mesh.refine or finished or not mesh.curved
    return None if chosen else DEFAULT_TOLERANCE


def with_tolerance(case: Case) -> Case:
    """The case with its tolerance written out, and with GMRES's default tight enough for it."""
    tolerance, solver = tolerance_of(case), case.solver
    if tolerance is None:
        return case
    if solver.rtol == SolverOptions().rtol:
        solver = replace(solver, rtol=min(solver.rtol, max(_RESIDUAL_SHARE * tolerance, _LEAST_RTOL)))
    return replace(case, method=replace(case.method, tolerance=tolerance), solver=solver)
