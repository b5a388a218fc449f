"""A model of the memory that a solve takes, and the refusal of a case that cannot fit."""

import math
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Ints, length
from distsolver.case.boundary_matrix import is_compressed
from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.mesh.congruence import anchors_of, cell_kinds, stamps_of
from distsolver.mesh.mesh import ARTIFICIAL, INTERIOR, Mesh
from distsolver.physics.problem import Physics

# All in bytes. N is the number of unknowns that remain once the cells' moments are condensed out.
_PER_RANK = 150e6  # the interpreter and its libraries
_PER_VALUE = 480  # for each unknown, moments included: the mesh, numberings and vectors
_PER_SPARSE_ENTRY = 42  # of the cells' condensed matrices: the patches and their factors
_PER_SHARED_ENTRY = 15  # more with `direct`, for each doubling of the ranks past two: what MUMPS is left with
# Irregular cells make patches that share none, whose factors have about N log₂ N entries.
_PER_FILL = 63
_PER_DENSE_ENTRY = 16
_PER_ASSEMBLING_RANK = 50e6  # at most, beside dense rows
# Compressed rows keep the entries of about 20 near edges, for both identities, and their moments.
_PER_COMPRESSED_ROW, _PER_ROW_AND_ORDER = 4000, 1300
_PER_EXPANDING_RANK = 60e6  # translations, and the expansions of a batch of vectors
# The matrices of a cell that shares them with no other: alone, and with those of the estimate's order.
_PER_LOCAL_ENTRY, _PER_ESTIMATED_ENTRY = 14, 27
_LOWER_SHARE = 0.4  # that order's system over the higher one's, which are both kept between blocks of angles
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
_CLEARLY = 0.5  # of the limit
_GB = 1e9

_FEWER_PROBES = "Give fewer output.probes: a result that keeps its fields can be evaluated anywhere later."
_FEWER_DIRECTIONS = "Give fewer: a result gives the far field at any other angle later."


class Job(NamedTuple):
    """The ranks that share one solve, and the nodes that they run on, which are taken to be alike."""

    ranks: int = 1
    nodes: int = 1


class Borders(NamedTuple):
    """The longest edge of Γ, and the faces that cells have on Γ and on all outlines; 0 if unknown.

    mesh: if there is one, for a closer look at what its cells share.
    """

    longest_edge: float = 0.0
    faces: float = 0.0
    mesh: Mesh | None = None

    @classmethod
    def of(cls, mesh: Mesh) -> "Borders":
        chords = np.diff(mesh.vertices[mesh.edges[mesh.edge_tag == ARTIFICIAL]], axis=1)
        faces = int((mesh.edge_tag[mesh.side_edge] != INTERIOR).sum())
        return cls(float(length(chords).max()), faces, mesh)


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
    stamped: float = 0.0,
    estimated: bool = False,
) -> float:
    """The bytes of one solve on a mesh. Irregular cells, by default all, are congruent to no other.

    stamped: the share of the cells that are condensed once for many equal bodies.
    estimated: whether a lower order is solved too.
    """
    cells, boundary_edges = min(cells, _HUGE), min(boundary_edges, _HUGE)
    irregular = cells if irregular_cells is None else min(irregular_cells, cells)
    unknowns = (1 - stamped) * cells * (sides * order / 2 - 1)
    entries = (1 - stamped) * cells * (sides * order) ** 2
    fill = irregular * (sides * order / 2 - 1) * math.log2(max(unknowns, 2))
    doublings = math.log2(max(ranks / 2, 1)) * (preconditioner == "direct")
    sparse = entries * (_PER_SPARSE_ENTRY + doublings * _PER_SHARED_ENTRY) + fill * _PER_FILL
    local = _local_size(sides, order) ** 2 * (_PER_ESTIMATED_ENTRY if estimated else _PER_LOCAL_ENTRY)
    rows = boundary_edges * order
    boundary, passing = 2 * rows**2 * _PER_DENSE_ENTRY, _PER_ASSEMBLING_RANK
    if compressed:
        boundary, passing = rows * (_PER_COMPRESSED_ROW + order * _PER_ROW_AND_ORDER), _PER_EXPANDING_RANK
    return float(
        ranks * (_PER_RANK + min(passing, boundary))
        + cells * order * (order + 3) / 2 * _PER_VALUE
        + sparse
        + boundary
        + irregular * local
    )


def _local_size(sides: Ints | int, order: int) -> Ints:
    return np.asarray(sides) * order + order * (order - 1) / 2


def _sharing(mesh: Mesh, order: int, sides: int) -> tuple[float, float]:
    """The shares of the cells that are irregular, counted as cells of so many sides, and that are stamped."""
    kinds = cell_kinds(mesh)
    stamps = stamps_of(mesh, kinds, anchors_of(mesh))[0]
    weights = (_local_size(mesh.side_counts[np.unique(kinds)], order) / _local_size(sides, order)) ** 2
    # What remains of a stamp is like two cells.
    stamped = max((stamps >= 0).sum() - 2 * len(np.unique(stamps[stamps >= 0])), 0)
    return float(weights.sum() / mesh.cell_count), float(stamped / mesh.cell_count)


def case_memory(
    case: Case, cells: float, boundary_edges: float, order: int, ranks: int = 1, borders: Borders = _UNKNOWN
) -> Shares:
    """The estimate for a case whose mesh has these counts before `refine`."""
    growth = 2.0 ** min(case.mesh.refine, 300)
    cells, boundary_edges = (float(count) if count < _HUGE else _HUGE for count in (cells, boundary_edges))
    sides = 6 if case.mesh.cells == "polygon" and not case.mesh.refine else 4
    irregular, stamped = cells, 0.0
    if not any(each.graded for each in Physics.of(case).materials):
        if borders.mesh is not None:
            share, stamped = _sharing(borders.mesh, order, sides)
            irregular = share * cells
        elif case.mesh.cells in (None, "grid") and case.mesh.file is None:
            irregular = _IRREGULAR_PER_FACE * min(borders.faces or 2 * boundary_edges, _HUGE)
    cells, boundary_edges = min(cells * growth**2, _HUGE), boundary_edges * growth
    values = max(cells, 1) * order * (order + 3) / 2
    block = min(len(case.angles), block_size(values, ranks))
    directions = (
        case.output.far_field if isinstance(case.output.far_field, int) else len(case.output.far_field)
    )
    estimated = bool(case.method.tolerance)
    solve = estimate_memory(
        cells,
        boundary_edges,
        order,
        ranks,
        case.solver.preconditioner,
        irregular * growth**2,
        sides,
        is_compressed(case, boundary_edges * order, ranks),
        stamped,
        estimated,
    )
    if case.method.coupling == "johnson-nedelec":
        solve += 2 * min(boundary_edges * order, _HUGE) ** 2 * _PER_DENSE_ENTRY  # V again, and its factors
    return Shares(
        solve + _LOWER_SHARE * (solve - ranks * _PER_RANK) * (estimated and block < len(case.angles)),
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
    given = case.limits.memory_gb
    limit = available_memory() * job.nodes if given is None else given * _GB
    if borders.mesh is None and any(len(each.shifts) > 1 for each in case.obstacles):
        borders = borders._replace(faces=0.0)  # Copies may share their cells, which only the mesh can tell.
    # Looking at the cells takes time, and is only needed near the limit.
    for known, room in (borders._replace(mesh=None), _CLEARLY), (borders, 1.0):
        shares = case_memory(case, cells, boundary_edges, order, job.ranks, known)
        if (needed := sum(shares)) <= min(room * limit, _BEYOND_ANY_MACHINE):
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
