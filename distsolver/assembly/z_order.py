"""Keys whose bits are the path to a place in a quadtree, so that a shift gives its box at any level."""

import numpy as np

from distsolver.arrays import Floats, Ints, interleaved

_KEY_BITS = 30  # for each coordinate


def z_order(places: Floats, most_bits: int = _KEY_BITS) -> tuple[Ints, int]:
    """Keys that interleave the bits of both coordinates, and the number of bits in a key."""
    # The odd shift keeps the points of a lattice away from the borders of boxes.
    places = places - places.min(axis=0) + 0.3137
    coarsest = int(np.frexp(places.max())[1])
    # Go down only as far as boxes hold more than a few places.
    bits, crowded = min(max(coarsest, 1), most_bits), places @ [1, 1j]
    while bits < most_bits:
        i, j = (np.ldexp(each, bits - coarsest).astype(np.int64) for each in (crowded.real, crowded.imag))
        _, box, counts = np.unique(i << bits | j, return_inverse=True, return_counts=True)
        if not len(crowded := crowded[counts[box] > 8]):
            break
        bits += 1
    i, j = np.ldexp(places, bits - coarsest).astype(np.int64).T
    return interleaved(j, i), 2 * bits


def corners_of(keys: Ints) -> Floats:
    """The coordinates (m, 2) whose bits are interleaved in these keys."""
    bits = keys[:, None] >> np.arange(2 * _KEY_BITS) & 1
    return 2.0 ** np.arange(_KEY_BITS) @ bits.reshape(len(keys), _KEY_BITS, 2)
