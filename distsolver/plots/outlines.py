"""Edges and outlines of a mesh as Matplotlib paths that follow the true curves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from distsolver.arrays import Floats, Ints, length
from distsolver.geometry.arcs import STRAIGHT, Arcs
from distsolver.mesh.mesh import Mesh
from distsolver.plots.canvas import COLOURS

SOLID = "#b4b4b4"
"""The colour of an impenetrable obstacle."""

_CONDITIONS = ("soft", "hard", "penetrable", "impedance", "dirichlet", "neumann", "artificial boundary")
CONDITION_COLOURS = dict(zip(_CONDITIONS, COLOURS, strict=True))
OTHER_CONDITION = "#8c564b"

_EDGES_PER_PATH = 5000  # Agg slows down, and then gives up, on longer paths.


def draw_edges(axes: Axes, mesh: Mesh, edges: Ints, **style: object) -> PathCollection:
    """Stroke these edges. `style` goes to the collection."""
    paths = []
    straight = mesh.edge_curve[edges] == STRAIGHT
    for alike in edges[straight], edges[~straight]:
        lines = _polylines(mesh.edge_arcs(alike))
        for first in range(0, len(lines), _EDGES_PER_PATH):
            some = lines[first : first + _EDGES_PER_PATH]
            codes = np.full(some.shape[:2], Path.LINETO)
            codes[:, 0] = Path.MOVETO
            paths.append(Path(some.reshape(-1, 2), codes.ravel()))
    return _add(axes, paths, **{"facecolor": "none", "capstyle": "round", **style})


def fill(axes: Axes, mesh: Mesh, sides: Ints, **style: object) -> PathCollection:
    """Fill what these sides enclose. They must form closed loops."""
    paths = [Path.make_compound_path(*_loops(mesh, sides))] if len(sides) else []
    return _add(axes, paths, edgecolor="none", **style)


def hole_sides(mesh: Mesh) -> Ints:
    """The sides with no cell across, but for Γ's. A screen's two faces among them enclose nothing."""
    alone = np.bincount(mesh.side_edge, minlength=len(mesh.edges)) == 1
    return np.flatnonzero((alone & (mesh.edge_tag >= 0))[mesh.side_edge])


def thinning(mesh: Mesh, view: float) -> float:
    """A factor for the width of outlines in a view of this size, lest they hide many small bodies."""
    ends = mesh.vertices[mesh.edges[mesh.edge_tag >= 0]]
    return float(np.clip(2.5 * view / max(length(ends[:, 1] - ends[:, 0]).sum(), view), 0.3, 1))


def _add(axes: Axes, paths: list[Path], **style: object) -> PathCollection:
    collection = PathCollection(paths, transform=axes.transData, snap=False)
    collection.update(style)
    axes.add_collection(collection, autolim=False)
    return collection


def _polylines(arcs: Arcs) -> Floats:
    """(n, q, 2) from end to end. Where curved edges are many they are short, and need fewer points."""
    curved = np.count_nonzero(arcs.curve != STRAIGHT)
    chords = min(max(4000 // curved, 4), 64) if curved else 1
    return arcs.points(np.linspace(0, 1, chords + 1))


def _loops(mesh: Mesh, sides: Ints) -> list[Path]:
    lines = _polylines(mesh.side_arcs(sides))[:, :-1]
    starts = mesh.side_vertex[sides]
    ends = mesh.edges[mesh.side_edge[sides]].sum(axis=1) - starts
    # Pairing by rank also gives each side one successor where two loops share a vertex.
    successor = dict(zip(np.argsort(ends).tolist(), np.argsort(starts).tolist(), strict=True))
    loops = []
    while successor:
        chain = list(successor.popitem())
        while chain[-1] != chain[0]:
            chain.append(successor.pop(chain[-1]))
        points = lines[chain[:-1]].reshape(-1, 2)
        loops.append(Path(np.concatenate([points, points[:1]]), closed=True))
    return loops
