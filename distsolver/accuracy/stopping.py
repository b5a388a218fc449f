"""When a tolerance is out of reach, and what to tell the user."""

from collections.abc import Sequence

import numpy as np

from distsolver.accuracy.estimate import LEAST_EXPONENT, UNRESOLVED
from distsolver.accuracy.refinement import Blame, Refinement
from distsolver.arrays import Floats
from distsolver.errors import ConvergenceError
from distsolver.geometry.contacts import place
from distsolver.mesh.mesh import Mesh
from distsolver.result import Result

MISSED = "above the tolerance"
_MOST_ROUNDS = 14
# Below this, an estimate that a finer discretisation does not lower is rounding.
_NEAR_ROUNDING = 1e-8


def trouble(mesh: Mesh, exponents: Floats, blame: Blame) -> str:
    """The place that does most harm: the sharpest vertex of the worst cell."""
    vertices = mesh.side_vertex[mesh.sides_of(np.array([blame.worst]))]
    apex = vertices[exponents[vertices].argmin()]
    return place(
        mesh.vertices[apex] if np.isfinite(exponents[apex]) else mesh.vertices[vertices].mean(axis=0)
    )


def hopeless(
    mesh: Mesh, exponents: Floats, blame: Blame, chosen: Refinement, order: int, errors: Sequence[float]
) -> str | None:
    """Why it is no use to refine as chosen, if it is not. `errors` are the estimates so far."""
    where = trouble(mesh, exponents, blame)
    vertices = mesh.side_vertex[mesh.sides_of(np.array([blame.worst]))]
    if exponents[vertices].min() < LEAST_EXPONENT:
        return (
            f"the field at the corner {where} has no limit, or nears one too slowly. "
            "Give the material there some loss, or round the corner with a fillet"
        )
    if chosen.same_mesh and chosen.order == order:
        return f"the cells at {where} are as small as rounding allows. Round that corner with a fillet"
    # An estimate that leaps has found a resonance, and one near 1 has yet to resolve it.
    slow = [0.6 < new / old < 4 and new < UNRESOLVED for old, new in zip(errors, errors[1:], strict=False)]
    if (
        len(errors) > 1
        and min(errors) < _NEAR_ROUNDING
        and errors[-1] > 0.6 * errors[-2]
        and errors[-1] < 1e-6
    ):
        return "rounding allows no more"
    if slow[-3:] == [True] * 3 or len(errors) >= _MOST_ROUNDS:
        return (
            f"finer cells no longer lower it, and it is worst near {where}. If a material jumps there, "
            "make that a body's outline; if the bodies are far smaller than the wavelength, it is rounding"
        )
    return None


def insist_on(tolerance: float, result: Result) -> None:
    """Raise if a finished result misses a tolerance that the user gave. Part may be an earlier run's."""
    errors = np.atleast_1d(result.error_estimate)
    if (missed := errors > tolerance).any():
        reasons = [text for text in result.summary()["warnings"] if MISSED in text]
        count = f"{missed.sum()} of {len(errors)} solutions miss the tolerance. " * (len(errors) > 1)
        what = reasons[0] if reasons else f"The estimate {errors.max():.1e} is {MISSED} {tolerance:g}."
        error = ConvergenceError(f"{count}{what} The best result is kept.")
        error.result = result
        raise error
