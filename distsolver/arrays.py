"""Names for the kinds of array that the package passes around, and helpers for ragged ones."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The element types are left open: NumPy 1.x and 2.x infer different ones for the same expression.
Floats: TypeAlias = NDArray[Any]
Complexes: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]


def offsets_of(counts: Ints) -> Ints:
    """Where each run starts when runs of these lengths are laid end to end, then the total."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The concatenation of `arange(start, start + count)` over all pairs."""
    offsets = offsets_of(counts)
    return np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])


def cross(a: Floats, b: Floats) -> Floats:
    """The scalar cross product of plane vectors, (..., 2) each."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def length(vectors: Floats) -> Floats:
    """The lengths of plane vectors (..., 2)."""
    return np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2)


def squared(values: Complexes) -> Floats:
    """|z|², with no square root."""
    return values.real**2 + values.imag**2


def real_if_possible(values: Complexes | complex) -> Complexes:
    """Real arithmetic is four times faster, and lossless media need no other."""
    array = np.asarray(values)
    return array if array.imag.any() else array.real


def interleaved(high: Ints, low: Ints) -> Ints:
    """Keys on a Z curve: the bits of two numbers below 2³¹ in turn, ending with one of `low`."""
    for shift in 16, 8, 4, 2, 1:
        high, low = ((each | each << shift) & (2**64 - 1) // (2**shift + 1) for each in (high, low))
    return high << 1 | low
