"""A model of the memory that a solve takes, and the refusal of a case that cannot fit."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distsolver.arrays import length
from distsolver.case.boundary_matrix import is_compressed
from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.mesh.mesh import ARTIFICIAL, INTERIOR, Mesh
from distsolver.physics.problem import Physics

# All in bytes. N is the number of unknowns that remain once the cells' moments are condensed out.
_PER_RANK = 150e6  # the interpreter and its libraries
_PER_CELL = 500  # the mesh and its numbering
_PER_UNKNOWN = 600  # vectors, the Krylov basis above all
_PER_SPARSE_ENTRY = 50  # the coupled matrix, the preconditioner's, and their assembly
_PER_FACTOR_ENTRY = 20
_FILL = 2.5  # a factor has this many times N log₂ N entries, on top of the matrix's own
_PER_DENSE_ENTRY = 16
# Compressed rows keep the entries of about 20 near edges, for both identities, and their moments.
_PER_COMPRESSED_ROW, _PER_ROW_AND_ORDER = 4000, 1300
_PER_EXPANDING_RANK = 60e6  # translations, and the expansions of a batch of vectors
_PER_LOCAL_ENTRY = 28  # the matrices of a cell that shares them with no other
# Subdomains overlap, keep their own matrices and modes, and factor everything in complex arithmetic.
_SCHWARZ_FACTOR = 1.4
# On a grid, only a band of cells along the curves is irregular: this many for each face of an edge.
_IRREGULAR_PER_FACE = 3.3
# A point of a singular rule on Γ has kernels and tangents, and a product for each pair of basis functions.
_PER_RULE_POINT, _PER_RULE_PRODUCT = 3000, 20
_KEPT_RULES = 5  # from earlier wavenumbers of a sweep
_MOST_ANGLES, _VALUES_PER_BLOCK = 64, 6_000_000
# A block of angles is solved at once, so each of these is also held for every angle of a block.
_PER_BLOCK_VALUE = 90
_PER_PROBE, _PER_PROBE_VALUE = 380, 72  # on every rank
_PER_DIRECTION, _PER_DIRECTION_VALUE = 50, 34  # on every rank
_PER_SOLUTION = 4000  # its record in the summary
# Counts are capped here, far beyond any machine, so that their squares stay finite.
_HUGE = 1e100
_BEYOND_ANY_MACHINE = 1e18
_GB = 1e9

_FEWER_PROBES = "Give fewer output.probes: a result that keeps its fields can be evaluated anywhere later."
_FEWER_DIRECTIONS = "Give fewer: a result gives the far field at any other angle later."


class Job(NamedTuple):
    """The ranks that share one solve, and the nodes that they run on, which are taken to be alike."""

    ranks: int = 1
    nodes: int = 1


class Borders(NamedTuple):
    """The longest edge of Γ, and the faces that cells have on Γ and on all outlines; 0 if unknown."""

    longest_edge: float = 0.0
    faces: float = 0.0

    @classmethod
    def of(cls, mesh: Mesh) -> "Borders":
        chords = np.diff(mesh.vertices[mesh.edges[mesh.edge_tag == ARTIFICIAL]], axis=1)
        return cls(float(length(chords).max()), int((mesh.edge_tag[mesh.side_edge] != INTERIOR).sum()))


_UNKNOWN = Borders()


class Shares(NamedTuple):
    """The peak bytes of all ranks together, by what they hold."""

    mesh: float
    quadrature: float
    probes: float
    far_field: float
    sweep: float


def block_size(unknowns: float, ranks: int) -> int:
    """How many angles are solved at once, at most."""
    return int(min(_MOST_ANGLES, 1 + _VALUES_PER_BLOCK * ranks // unknowns))


def estimate_memory(
    cells: float,
    boundary_edges: float,
    order: int,
    ranks: int = 1,
    preconditioner: str = "direct",
    irregular_cells: float | None = None,
    sides: int = 4,
    compressed: bool = False,
) -> float:
    """The bytes of one solve on a mesh. Irregular cells, by default all, are congruent to no other."""
    cells, boundary_edges = min(cells, _HUGE), min(boundary_edges, _HUGE)
    irregular = cells if irregular_cells is None else min(irregular_cells, cells)
    unknowns = cells * (sides * order / 2 - 1)
    entries = cells * (sides * order) ** 2
    factor = entries / 2 + _FILL * unknowns * math.log2(max(unknowns, 2))
    local_size = sides * order + order * (order - 1) // 2
    rows = boundary_edges * order
    boundary = 2 * rows**2 * _PER_DENSE_ENTRY
    if compressed:
        kept = rows * (_PER_COMPRESSED_ROW + order * _PER_ROW_AND_ORDER)
        boundary = kept + ranks * min(_PER_EXPANDING_RANK, kept)
    return (
        ranks * _PER_RANK
        + cells * _PER_CELL
        + unknowns * _PER_UNKNOWN
        + entries * _PER_SPARSE_ENTRY
        + factor * _PER_FACTOR_ENTRY * (_SCHWARZ_FACTOR if preconditioner == "schwarz" else 1)
        + boundary
        + irregular * local_size**2 * _PER_LOCAL_ENTRY
    )


def case_memory(
    case: Case, cells: float, boundary_edges: float, order: int, ranks: int = 1, borders: Borders = _UNKNOWN
) -> Shares:
    """The estimate for a case whose mesh has these counts before `refine`."""
    growth = 2.0 ** min(case.mesh.refine, 300)
    cells, boundary_edges = (float(count) if count < _HUGE else _HUGE for count in (cells, boundary_edges))
    on_grid = case.mesh.cells in (None, "grid") and case.mesh.file is None
    on_grid = on_grid and not any(each.graded for each in Physics.of(case).materials)
    faces = min(borders.faces or 2 * boundary_edges, _HUGE)
    irregular = _IRREGULAR_PER_FACE * faces * growth**2 if on_grid else None
    sides = 6 if case.mesh.cells == "polygon" and not case.mesh.refine else 4
    cells, boundary_edges = min(cells * growth**2, _HUGE), boundary_edges * growth
    values = max(cells, 1) * order * (order + 3) / 2
    block = min(len(case.angles), block_size(values, ranks))
    directions = (
        case.output.far_field if isinstance(case.output.far_field, int) else len(case.output.far_field)
    )
    preconditioner, compressed = (
        case.solver.preconditioner,
        is_compressed(case, boundary_edges * order, ranks),
    )
    return Shares(
        estimate_memory(cells, boundary_edges, order, ranks, preconditioner, irregular, sides, compressed),
        min(ranks, boundary_edges * order) * _quadrature(case, borders.longest_edge / growth, order),
        ranks * len(case.output.probes) * (_PER_PROBE + block * _PER_PROBE_VALUE),
        ranks * min(directions, _HUGE) * (_PER_DIRECTION + block * _PER_DIRECTION_VALUE),
        (block - 1) * values * _PER_BLOCK_VALUE + case.solution_count * _PER_SOLUTION,
    )


def _quadrature(case: Case, edge: float, order: int) -> float:
    """The rule for two edges that touch resolves the wave along both, so it grows as (κ h)²."""

    def terms(phase: float) -> float:
        return float(phase + 10 * phase ** (1 / 3))

    phase = min(max(case.wavenumbers) * edge, _HUGE)
    points = (2 * order + terms(phase)) * (order + terms(phase / 2))
    products = _PER_RULE_PRODUCT * (order + 1) ** 2
    kept = min(len(case.wavenumbers) - 1, _KEPT_RULES)
    return points * (_PER_RULE_POINT + products + kept * (products + _PER_RULE_POINT / 4))


def check_memory(
    case: Case,
    cells: float,
    boundary_edges: float,
    order: int,
    job: Job,
    borders: Borders = _UNKNOWN,
    advice: Callable[[], str] = str,
) -> None:
    """Refuse a case that cannot fit. `advice` is asked for if it is the scene's size that is to blame."""
    shares = case_memory(case, cells, boundary_edges, order, job.ranks, borders)
    needed, given = sum(shares), case.limits.memory_gb
    limit = available_memory() * job.nodes if given is None else given * _GB
    if needed <= min(limit, _BEYOND_ANY_MACHINE):
        return
    refined = f", refined {case.mesh.refine} times," if case.mesh.refine else ""
    each = f", on each of {job.ranks} ranks" * (job.ranks > 1)
    block = " with a block of incident angles" * (len(case.angles) > 1)
    largest = shares._replace(mesh=shares.mesh - job.ranks * _PER_RANK)
    use, cure = {
        "mesh": (f"about {round(min(cells, _HUGE)):.3g} cells{refined} at order {order}", None),
        "quadrature": ("integrals along edges that are each many wavelengths long", None),
        "probes": (f"{len(case.output.probes):,} probes{block}{each}", _FEWER_PROBES),
        "far_field": (f"the angles of output.far_field{block}{each}", _FEWER_DIRECTIONS),
        "sweep": (f"a sweep of {case.solution_count:,} solutions", "Solve fewer incident angles in one run."),
    }[Shares._fields[largest.index(max(largest))]]
    if limit < job.ranks * _PER_RANK and max(largest) < _PER_RANK:
        use, cure = f"the program itself{each}", "Use fewer ranks." * (job.ranks > 1)
    amount = f"about {needed / _GB:.3g}" if needed < _HUGE else f"more than {_HUGE / _GB:.0e}"
    source = "available" if given is None else "that limits.memory_gb allows"
    bound = f"the {limit / _GB:.3g} GB {source}" if needed > limit else "any machine has"
    anyway = "To try anyway, set limits.memory_gb to more than the estimate."
    if needed > _BEYOND_ANY_MACHINE:
        anyway = "No limits.memory_gb can allow so much."
    sentences = f"this case needs {amount} GB of memory, more than {bound}, mostly for {use}."
    raise InputError(" ".join(filter(None, [sentences, advice() if cure is None else cure, anyway])))


def available_memory(root: Path = Path("/")) -> float:
    """The bytes that this node and its control groups allow."""
    limits = [math.inf, *_control_group_limits(root)]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits)


def _control_group_limits(root: Path) -> list[float]:
    """The limits of this process's groups and of all their ancestors, under either version of cgroups."""
    groups = ["0::/", "0:memory:/"]
    with suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    limits = []
    for line in groups:
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, file = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        group = Path(name.lstrip("/"))
        for folder in group, *group.parents:
            with suppress(OSError, ValueError):
                limits.append(float((root / "sys/fs/cgroup" / mount / folder / file).read_text()))
    return limits
