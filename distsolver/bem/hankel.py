"""H₀⁽¹⁾(z) and z H₁⁽¹⁾(z) along a ray from 0, from short polynomials: several times faster than SciPy's."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from distsolver.arrays import Complexes, Floats, Ints

# Below the knee the intervals follow the bits of a float, 64 to an octave, which suits the logarithm.
# Above it they keep the same width, which suits the oscillation. Interval 0 starts at the knee.
_SMALLEST, _KNEE, _LARGEST = 2.0**-40, 4.0, 4096.0
_SHIFT, _PER_UNIT = 46, 16
_KNEE_BITS = int(np.array(_KNEE).view(np.int64)) >> _SHIFT
_DEGREE = 5
_PAGE = 256  # intervals that are fitted at once
_CHUNK = 4096


class Table:
    """Stands in, to 1e-13, for `exact`: a function from t > 0 to (2, *t.shape). It grows as it is asked."""

    def __init__(self, exact: Callable[[Floats], Complexes]) -> None:
        self._exact = exact
        # The number of the first interval, the centres (n,), and the powers' coefficients (2, degree + 1, n).
        self._held = 0, np.zeros(0), np.zeros((2, _DEGREE + 1, 0), complex)

    def __call__(self, t: Floats) -> Complexes:
        least, most = t.min(initial=_KNEE), t.max(initial=_KNEE)
        if not (least >= _SMALLEST and most < _LARGEST):
            return self._exact(t)
        start, centres, table = self._covering(
            (int(least.view(np.int64)) >> _SHIFT) - _KNEE_BITS, int((most - _KNEE) * _PER_UNIT)
        )
        flat, values = t.ravel(), np.empty((2, t.size), complex)
        for first in range(0, t.size, _CHUNK):
            part = flat[first : first + _CHUNK]
            interval = np.minimum(part, _KNEE).view(np.int64) >> _SHIFT
            interval += (np.maximum(part, _KNEE) * _PER_UNIT).astype(np.int64)
            interval -= start + _KNEE_BITS + int(_KNEE * _PER_UNIT)
            # Horner's rule. Real arithmetic on interleaved parts is faster than a complex times a real array.
            step = np.empty(2 * len(part))
            step[::2] = step[1::2] = part - centres.take(interval, mode="clip")
            term = np.empty(len(part), complex)
            for value, coefficients in zip(values[:, first : first + _CHUNK], table, strict=True):
                parts, term_parts = value.view(float), term.view(float)
                coefficients[-1].take(interval, out=value, mode="clip")
                for coefficient in coefficients[-2::-1]:
                    parts *= step
                    coefficient.take(interval, out=term, mode="clip")
                    parts += term_parts
        return values.reshape(2, *t.shape)

    def _covering(self, lowest: int, highest: int) -> tuple[int, Floats, Complexes]:
        """What is held, once it includes these intervals."""
        held = start, centres, table = self._held
        if lowest < start or highest >= start + len(centres):
            below = [self._page(first) for first in range(lowest // _PAGE * _PAGE, start, _PAGE)]
            above = [self._page(first) for first in range(start + len(centres), highest + 1, _PAGE)]
            pages = zip(*below, (centres, table), *above, strict=True)
            centres, table = (np.concatenate(each, axis=-1) for each in pages)
            held = self._held = start - _PAGE * len(below), centres, table
        return held

    def _page(self, first: int) -> tuple[Floats, Complexes]:
        """Interpolate at Chebyshev points on the intervals from `first` on."""
        ends = _starts(np.arange(first, first + _PAGE + 1, dtype=np.int64))
        centres, radii = (ends[1:] + ends[:-1]) / 2, np.diff(ends) / 2
        nodes = chebyshev.chebpts1(_DEGREE + 1)
        values = self._exact(centres + radii * nodes[:, None])
        table = np.linalg.inv(polynomial.polyvander(nodes, _DEGREE)) @ (values - values[:, :1])
        table[:, 0] += values[:, 0]
        return centres, table / np.vander(radii, _DEGREE + 1, increasing=True).T


def _starts(intervals: Ints) -> Floats:
    below = ((np.minimum(intervals, 0) + _KNEE_BITS) << _SHIFT).view(float)
    return below + np.maximum(intervals, 0) / _PER_UNIT


def _on_real_axis(z: Floats) -> Complexes:
    from scipy.special import j0, j1, y0, y1

    return np.stack([j0(z) + 1j * y0(z), z * (j1(z) + 1j * y1(z))])


def _on_ray(function: Callable[[int, Complexes], Complexes], direction: complex, t: Floats) -> Complexes:
    z = direction * t
    return np.stack([function(0, z), z * function(1, z)])


hankel_pair = Table(_on_real_axis)
"""From z > 0 to (2, *z.shape): H₀⁽¹⁾(z) and z H₁⁽¹⁾(z)."""


@lru_cache(maxsize=2)
def pairs_along(direction: complex) -> tuple[Table, Table]:
    """From t > 0 to the same pair at z = t `direction`, and to J₀(z) and z J₁(z)."""
    from scipy.special import hankel1, jv

    return Table(partial(_on_ray, hankel1, direction)), Table(partial(_on_ray, jv, direction))
