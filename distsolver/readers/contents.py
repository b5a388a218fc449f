"""What a file holds, before it is checked or given a meaning."""

from collections.abc import Iterable
from dataclasses import field

import numpy as np

from distsolver.arrays import Bools, Floats, Ints
from distsolver.errors import DistsolverError, InputError
from distsolver.frozen import frozen
from distsolver.geometry.curve import Curve

CURVE, SURFACE = 1, 2


@frozen
class Group:
    """members: the file's curves or lines (CURVE), or faces or cells (SURFACE).

    physical: false for a lone curve or face of a format that has no groups. stray: whether the file gives it
    lines that are no edges of cells.
    """

    dimension: int
    number: int
    name: str
    members: Ints
    physical: bool = True
    stray: bool = False

    def __str__(self) -> str:
        label = f'"{self.name}" = {self.number}' if self.name else str(self.number)
        return f"{label} ({'curve' if self.dimension == CURVE else 'surface'})"


@frozen
class Elements:
    """A mesh as it was saved. points: (N, 2). lines: (L, 2) the end nodes of its line elements.

    blocks: each (cells, sides, order), the nodes along every side from its first vertex, without its last.
    Cells are numbered through the blocks in turn.
    """

    points: Floats
    blocks: list[Ints]
    lines: Ints
    groups: list[Group]


@frozen
class Drawing:
    """A CAD model: curves with no corner inside, and for each face the numbers of the curves around it.

    embedded: the curves that are declared to lie in a face.
    """

    curves: list[Curve]
    faces: list[Ints]
    embedded: Ints
    groups: list[Group]

    def curves_of(self, chosen: Iterable[int]) -> Bools:
        """Which curves are in the groups at these positions."""
        return self._among([self.groups[i].members for i in chosen if self.groups[i].dimension == CURVE])

    def around(self, faces: Bools) -> Bools:
        """Which curves bound these faces."""
        return self._among([self.faces[i] for i in np.flatnonzero(faces)])

    def _among(self, lists: list[Ints]) -> Bools:
        return np.isin(np.arange(len(self.curves)), np.concatenate([np.zeros(0, int), *lists]))


@frozen
class Reading:
    """What Gmsh made of a file, or why it could not. samples: (curves, n, 3) points along CAD curves."""

    contents: Drawing | Elements | DistsolverError
    warnings: list[str] = field(default_factory=list)
    samples: Floats = field(default_factory=lambda: np.zeros((0, 0, 3)))

    @property
    def size(self) -> float:
        return float(np.ptp(self.samples, axis=(0, 1)).max()) if len(self.samples) else 0.0


def flatten(points: Floats, name: str) -> Floats:
    """The x and y of points (n, 3) that share one z."""
    if not np.isfinite(points).all():
        raise InputError(f"{name}: some coordinates are not finite. Save the file again.")
    heights = points[:, 2]
    if np.ptp(heights) > 1e-7 * np.ptp(points, axis=0).max() + 1e-14 * np.abs(heights).max():
        x, y, z = points[np.abs(heights - np.median(heights)).argmax()]
        raise InputError(
            f"{name}: the model is 3D or not planar: z runs from {heights.min():g} to {heights.max():g}, "
            f"as at ({x:.9g}, {y:.9g}, {z:.9g}). It must lie in one plane z = constant."
        )
    return np.ascontiguousarray(points[:, :2], float)


def ring_columns(sides: int, order: int) -> Ints:
    """(sides, order) columns that make a block of elements that list vertices, then side nodes."""
    between = sides + np.arange(sides * (order - 1)).reshape(sides, order - 1)
    return np.column_stack([np.arange(sides), between])


def gather_elements(
    points: Floats, blocks: list[Ints], lines: Ints, groups: list[Group], name: str
) -> Elements:
    """Elements from points (N, 3), of which only those that the cells use need lie in the plane."""
    if not blocks:
        found = "curves but no cells" if len(lines) else "no cells"
        raise InputError(
            f"{name}: the mesh has {found}. Gmsh saves only what is in a physical group: add a Physical "
            "Surface (or set Mesh.SaveAll = 1), mesh in 2D, and save again."
        )
    used = np.unique(np.concatenate([block.ravel() for block in blocks]))
    if min(used[0], lines.min(initial=0)) < 0 or max(used[-1], lines.max(initial=0)) >= len(points):
        raise InputError(f"{name}: a cell uses a node that is missing, so the file is truncated or damaged.")
    flat = flatten(points[used].astype(float), name)
    plane = np.tile(flat[0], (len(points), 1))  # Stray nodes must not enlarge the mesh's box.
    plane[used] = flat
    return Elements(plane, blocks, lines, groups)
