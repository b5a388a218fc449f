"""What the two VTK formats have in common."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolver.arrays import Ints
from distsolver.frozen import frozen

Values = NDArray[Any]


class Unsupported(Exception):
    """A sound file of a kind that cannot be used. The message goes on from the file's name."""


POLYDATA = "holds PolyData. Save an unstructured grid (in ParaView: Clean to Grid)."


@frozen
class Grid:
    """Cell c is of VTK's type `types[c]`, and has the `nodes[offsets[c]:offsets[c + 1]]` of `points` (N, 3).

    arrays: the cell data that has one number for each cell, by name.
    """

    points: Values
    nodes: Ints
    offsets: Ints
    types: Ints
    arrays: dict[str, Values]


def parsed(text: bytes, dtype: np.dtype) -> Values:
    """The numbers between blanks."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Old releases of NumPy only warn of a word that is not a number.
        try:
            values = np.fromstring(text, float, sep=" ") if text.strip() else np.zeros(0)
            return values.astype(dtype if dtype.kind == "f" else np.int64)
        except (ValueError, Warning):
            raise ValueError("an array holds something other than numbers") from None


def counted(values: Values, count: int) -> Values:
    if len(values) != count:
        raise ValueError(f"an array has {len(values)} values in place of {count}")
    return values
