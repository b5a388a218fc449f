"""The mesh and the spaces that stored solutions live on, built again from a file's datasets."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from distsolver.arrays import Complexes, Floats, offsets_of
from distsolver.bem.space import BoundarySpace
from distsolver.geometry.arcs import Arcs
from distsolver.geometry.curve import Curve
from distsolver.mesh.mesh import Mesh

if TYPE_CHECKING:
    from distsolver.postprocess.field import Field

_MESH = "vertices edges edge_curve edge_parameters edge_tag first_side side_vertex side_edge region"
_ROUNDING = 1e-8


class StoredSetting:
    """Each part is read on first use. `read` gives a dataset by its name."""

    def __init__(self, read: Callable[[str], Any], attributes: Mapping[str, Any], has_fields: bool) -> None:
        self._read, self._curved, self._has_fields = read, bool(attributes["curved"]), has_fields
        self.order = int(attributes["order"])

    @cached_property
    def curves(self) -> tuple[Curve, ...]:
        pieces, degree, breaks, series = self._arrays("curves", "pieces degree breaks coefficients")
        breaks = np.split(breaks, offsets_of(pieces + 1)[1:])
        series = np.split(series, offsets_of(pieces * (degree + 1))[1:])
        return tuple(Curve(breaks[i], series[i].reshape(count, -1, 2)) for i, count in enumerate(pieces))

    @cached_property
    def mesh(self) -> Mesh:
        arrays = dict(zip(_MESH.split(), self._arrays("mesh", _MESH), strict=True))
        offsets = np.append(arrays.pop("first_side"), len(arrays["side_edge"]))
        return Mesh(**arrays, offsets=offsets, curves=self.curves, curved=self._curved)

    @cached_property
    def frames(self) -> Floats:
        """(cells, 3, 2), see `cvem.polynomials`; none if the fields were not kept."""
        return self._read("mesh/frames") if self._has_fields else np.empty((0, 3, 2))

    @cached_property
    def boundary(self) -> BoundarySpace:
        ends, curve, parameters = self._arrays("boundary", "ends curve parameters")
        return BoundarySpace(Arcs(ends, curve, parameters, self.curves), self.order)

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The lower left and upper right corners of the box around the artificial boundary."""
        outline = self.boundary.arcs.points(np.linspace(0, 1, 9))
        return outline.min(axis=(0, 1)), outline.max(axis=(0, 1))

    @cached_property
    def field(self) -> "Field":
        from distsolver.postprocess.field import Field

        return Field(self.mesh, self.frames, self.order, self.boundary)

    def _arrays(self, group: str, names: str) -> list[Any]:
        arrays = (self._read(f"{group}/{name}") for name in names.split())
        return [each.astype(np.int64) if each.dtype.kind == "i" else each for each in arrays]


def from_nodes(boundary: BoundarySpace, trace: Complexes, flux: Complexes) -> tuple[Complexes, Complexes]:
    """The coefficients (b, trace_size) and (b, flux_size) of stored values (b, edges, order + 1)."""
    trace, continuous = (values[..., :-1].reshape(len(values), -1) for values in (trace, flux))
    if boundary.flux_size == boundary.trace_size:
        return trace, continuous
    from scipy.sparse.linalg import splu

    basis = boundary.nodal_values
    normal = splu((basis.T @ basis).astype(complex).tocsc())
    return trace, normal.solve(basis.T @ flux.reshape(len(flux), -1).T).T


def alike(name: str, rows: NDArray[Any], others: NDArray[Any], h: float) -> bool:
    """Whether rows of a mesh dataset agree. Another processor, or another split, may round differently."""
    if rows.dtype.kind != "f":
        return np.array_equal(rows, others)
    allowed = _ROUNDING * h + 1e-13 * np.abs(rows)
    if name == "mesh/edge_parameters":
        allowed = _ROUNDING * np.abs(rows).max(axis=1, keepdims=True)
    elif name == "mesh/frames":
        # A frame's matrix is one over a length, and inherits the rounding of the cell's position.
        size = np.abs(rows[:, 1:]).max(axis=(1, 2), keepdims=True)
        allowed[:, 1:] = size * (_ROUNDING + 1e-13 * size * np.abs(rows[:, :1]).max(axis=2, keepdims=True))
    return bool((np.abs(rows - others) <= allowed).all())
