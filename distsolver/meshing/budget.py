"""A model of the memory that a solve takes, and the refusal of a case that cannot fit."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from distsolver.case.model import Case
from distsolver.errors import InputError

# All in bytes. N is the number of unknowns that remain once the cells' moments are condensed out.
_PER_RANK = 150e6  # the interpreter and its libraries
_PER_CELL = 500  # the mesh and its numbering
_PER_UNKNOWN = 600  # vectors, the Krylov basis above all
_PER_SPARSE_ENTRY = 50  # the coupled matrix, the preconditioner's, and their assembly
_PER_FACTOR_ENTRY = 20
_FILL = 2.5  # a factor has this many times N log₂ N entries, on top of the matrix's own
_PER_DENSE_ENTRY = 16
_PER_LOCAL_ENTRY = 28  # the matrices of a cell that shares them with no other
# Subdomains overlap, keep their own matrices and modes, and factor everything in complex arithmetic.
_SCHWARZ_FACTOR = 1.4
# On a grid, only a band of cells along the curves is irregular: this many for each edge of Γ.
_IRREGULAR_PER_BOUNDARY_EDGE = 6
# Counts are capped here, far beyond any machine, so that their squares stay finite.
_HUGE = 1e100
_GB = 1e9


class Job(NamedTuple):
    """The ranks that share one solve, and the nodes that they run on, which are taken to be alike."""

    ranks: int = 1
    nodes: int = 1


def estimate_memory(
    cells: float,
    boundary_edges: float,
    order: int,
    ranks: int = 1,
    preconditioner: str = "direct",
    irregular_cells: float | None = None,
) -> float:
    """The peak bytes of all ranks together. Irregular cells, by default all, are congruent to no other."""
    cells, boundary_edges = min(cells, _HUGE), min(boundary_edges, _HUGE)
    irregular = cells if irregular_cells is None else min(irregular_cells, cells)
    unknowns = cells * (2 * order - 1)
    entries = cells * (4 * order) ** 2
    factor = entries / 2 + _FILL * unknowns * math.log2(max(unknowns, 2))
    local_size = 4 * order + order * (order - 1) // 2
    return (
        ranks * _PER_RANK
        + cells * _PER_CELL
        + unknowns * _PER_UNKNOWN
        + entries * _PER_SPARSE_ENTRY
        + factor * _PER_FACTOR_ENTRY * (_SCHWARZ_FACTOR if preconditioner == "schwarz" else 1)
        + 2 * (boundary_edges * order) ** 2 * _PER_DENSE_ENTRY
        + irregular * local_size**2 * _PER_LOCAL_ENTRY
    )


def case_memory(case: Case, cells: float, boundary_edges: float, order: int, ranks: int = 1) -> float:
    """The estimate in bytes for a case whose mesh has these counts before `refine`."""
    growth = 2.0 ** min(case.mesh.refine, 300)
    cells, boundary_edges = (float(count) if count < _HUGE else _HUGE for count in (cells, boundary_edges))
    on_grid = case.mesh.cells in (None, "grid") and case.mesh.file is None and case.medium is None
    irregular = _IRREGULAR_PER_BOUNDARY_EDGE * boundary_edges * growth**2 if on_grid else None
    preconditioner = case.solver.preconditioner
    return estimate_memory(
        cells * growth**2, boundary_edges * growth, order, ranks, preconditioner, irregular
    )


def check_memory(case: Case, cells: float, boundary_edges: float, order: int, job: Job) -> None:
    """Refuse a case that cannot fit. The counts are those before `refine`."""
    needed, given = case_memory(case, cells, boundary_edges, order, job.ranks), case.limits.memory_gb
    limit = available_memory() * job.nodes if given is None else given * _GB
    if needed <= limit:
        return
    amount = f"about {needed / _GB:.3g}" if needed < _HUGE else f"more than {_HUGE / _GB:.0e}"
    refined = f", refined {case.mesh.refine} times," if case.mesh.refine else ""
    source = "available" if given is None else "that limits.memory_gb allows"
    raise InputError(
        f"this case needs {amount} GB of memory (about {round(min(cells, _HUGE)):.3g} cells{refined} at "
        f"order {order}), more than the {limit / _GB:.3g} GB {source}. Lower the wavenumber, mesh.refine or "
        "method.order, or raise mesh.size; to try anyway, set limits.memory_gb to more than the estimate"
    )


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
