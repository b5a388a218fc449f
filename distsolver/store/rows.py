"""A run's mesh and solutions as rows of the datasets that `layout` names."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolver.arrays import Complexes, Ints, ranges
from distsolver.bem.space import BoundarySpace
from distsolver.postprocess.records import Setting, Solutions
from distsolver.store.schema import HISTORY, Layout


def mesh_rows(setting: Setting) -> Iterator[tuple[Ints, int, dict[str, NDArray[Any]]]]:
    """For vertices, edges, sides and cells in turn: this rank's global ids, their total, and its rows."""
    part, mesh = setting.part, setting.part.mesh
    yield part.vertex_ids, part.totals.vertices, {"mesh/vertices": mesh.vertices}
    edges = {
        "mesh/edges": part.vertex_ids[mesh.edges],
        "mesh/edge_curve": mesh.edge_curve,
        "mesh/edge_parameters": mesh.edge_parameters,
        "mesh/edge_tag": mesh.edge_tag,
    }
    yield part.edge_ids, part.totals.edges, edges
    sides = {
        "mesh/side_vertex": part.vertex_ids[mesh.side_vertex],
        "mesh/side_edge": part.edge_ids[mesh.side_edge],
    }
    yield ranges(part.first_side, mesh.side_counts), part.totals.sides, sides
    cells = {"mesh/first_side": part.first_side, "mesh/region": mesh.region}
    if setting.case.output.fields:
        cells["mesh/frames"] = setting.frames
    yield part.cell_ids, part.totals.cells, cells


def solution_rows(layout: Layout, boundary: BoundarySpace, solutions: Solutions) -> dict[str, NDArray[Any]]:
    """The rows of a block that all ranks hold alike."""
    histories = np.full((len(solutions.indices), HISTORY), np.nan)
    for row, history in zip(histories, solutions.histories, strict=True):
        kept = np.concatenate([history[:-1][: HISTORY - 1], history[-1:]])
        row[: len(kept)] = kept
    angles = layout.small["sweep/angles"]
    wave, angle = np.divmod(np.array(solutions.indices, np.int64), len(angles))
    rows = {
        "wavenumber": layout.small["sweep/wavenumbers"][wave],
        "angle": angles[angle],
        "iterations": solutions.iterations,
        "residual": solutions.residuals,
        "residual_history": histories,
        "errors": solutions.errors,
        "cross_sections": solutions.cross_sections,
        "energy_balance": solutions.energy_balance,
        "far_field": solutions.far_field,
        "probes_scattered": solutions.probes_scattered,
        "probes_total": solutions.probes_total,
        "trace": _at_nodes(boundary, solutions.trace),
        "flux": _at_nodes(boundary, solutions.flux),
    }
    return {f"solutions/{name}": np.asarray(values) for name, values in rows.items()}


def _at_nodes(boundary: BoundarySpace, functions: Complexes) -> Complexes:
    """Values (b, edges * (order + 1)), which unlike coefficients (b, ·) mean the same whatever the basis."""
    return (boundary.nodal_values[:, : functions.shape[1]] @ functions.T).T


def from_nodes(boundary: BoundarySpace, trace: Complexes, flux: Complexes) -> tuple[Complexes, Complexes]:
    """The coefficients (b, trace_size) and (b, flux_size) of stored values (b, edges, order + 1)."""
    trace, continuous = (values[..., :-1].reshape(len(values), -1) for values in (trace, flux))
    if boundary.flux_size == boundary.trace_size:
        return trace, continuous
    from scipy.sparse.linalg import splu

    basis = boundary.nodal_values
    normal = splu((basis.T @ basis).astype(complex).tocsc())
    return trace, normal.solve(basis.T @ flux.reshape(len(flux), -1).T).T
