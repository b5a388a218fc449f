"""Whether two files, or a file and a run, are of the same problem on the same mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolver.store.schema import Layout
from distsolver.store.stored import Stored

# The same mesh, made on another processor or split another way, may differ by rounding.
_TOLERANCE = 1e-8


def difference(stored: Stored, layout: Layout) -> str | None:
    """What differs, "case" or "mesh", as far as fingerprints and sizes tell; or None."""
    if stored.attributes["fingerprint"] != layout.attributes["fingerprint"]:
        return "case"
    return None if _sizes(stored.layout) == _sizes(layout) else "mesh"


def _sizes(layout: Layout) -> Mapping[str, tuple[int, ...]]:
    return {name: shape for name, (shape, _) in (layout.mesh | layout.solution).items()}


def holds_mesh_rows(stored: Stored, name: str, start: int, values: NDArray[Any]) -> bool:
    """Whether a mesh dataset has these values, from the element `start` of its flattened form."""
    if not values.size:
        return True
    width = int(np.prod(stored.file[name].shape[1:]))
    rows = stored.read(name, slice(start // width, -(-(start + values.size) // width)))
    at = slice(start % width, start % width + values.size)
    if values.dtype.kind != "f":
        return np.array_equal(rows.reshape(-1)[at], values.reshape(-1))
    allowed = _allowance(name, rows, float(stored.attributes["h"])).reshape(-1)[at]
    return bool((np.abs(rows.reshape(-1)[at] - values.reshape(-1)) <= allowed).all())


def _allowance(name: str, rows: NDArray[Any], h: float) -> NDArray[Any]:
    if name == "mesh/edge_parameters":
        return np.broadcast_to(_TOLERANCE * np.abs(rows).max(axis=1, keepdims=True), rows.shape)
    allowed = _TOLERANCE * h + 1e-13 * np.abs(rows)
    if name == "mesh/frames":
        # A frame's matrix is one over a length, and inherits the rounding of the cell's position.
        size = np.abs(rows[:, 1:]).max(axis=(1, 2), keepdims=True)
        allowed[:, 1:] = size * (_TOLERANCE + 1e-13 * size * np.abs(rows[:, :1]).max(axis=2, keepdims=True))
    return allowed
