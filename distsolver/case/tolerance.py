"""The accuracy that a case asks for."""

from distsolver.case.model import Case
from distsolver.case.options import MESH_ENDINGS
from distsolver.errors import InputError

DEFAULT_TOLERANCE = 1e-4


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
