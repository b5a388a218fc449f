"""H₀⁽¹⁾(z) and z H₁⁽¹⁾(z) for z > 0, from a table of short polynomials: several times faster than SciPy's."""

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from distsolver.arrays import Complexes, Floats

# Below the knee the intervals follow the bits of a float, 64 to an octave, which suits the logarithm.
# Above it they keep the same width, which suits the oscillation.
_SMALLEST, _KNEE, _LARGEST = 2.0**-40, 4.0, 4096.0
_SHIFT, _PER_UNIT = 46, 16
_DEGREE = 5
_CHUNK = 4096
_FIRST, _LAST = (int(bits) for bits in np.array([_SMALLEST, _KNEE]).view(np.int64) >> _SHIFT)


def hankel_pair(z: Floats) -> Complexes:
    """(2, *z.shape): H₀⁽¹⁾(z) and z H₁⁽¹⁾(z), to 1e-13."""
    largest = z.max(initial=_KNEE)
    if not (z.min(initial=_KNEE) >= _SMALLEST and largest < _LARGEST):
        return _from_bessel(z)
    centres, table = _table(2 ** int(largest).bit_length())
    flat, values = z.ravel(), np.empty((2, z.size), complex)
    for first in range(0, z.size, _CHUNK):
        part = flat[first : first + _CHUNK]
        interval = np.minimum(part, _KNEE).view(np.int64) >> _SHIFT
        interval += (np.maximum(part, _KNEE) * _PER_UNIT).astype(np.int64)
        interval -= _FIRST + int(_KNEE * _PER_UNIT)
        # Real arithmetic on interleaved parts is faster than a complex times a real array.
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
    return values.reshape(2, *z.shape)


def _from_bessel(z: Floats) -> Complexes:
    from scipy.special import j0, j1, y0, y1

    return np.stack([j0(z) + 1j * y0(z), z * (j1(z) + 1j * y1(z))])


@cache
def _table(reach: int) -> tuple[Floats, Complexes]:
    """The centres of the intervals up to `reach`, and the powers' coefficients (2, degree + 1, intervals)."""
    if reach == _KNEE:
        return _fitted((np.arange(_FIRST, _LAST + 1, dtype=np.int64) << _SHIFT).view(float))
    centres, table = _table(reach // 2)
    more_centres, more = _fitted(np.arange(reach // 2 * _PER_UNIT, reach * _PER_UNIT + 1) / _PER_UNIT)
    return np.append(centres, more_centres), np.concatenate([table, more], axis=2)


def _fitted(ends: Floats) -> tuple[Floats, Complexes]:
    centres, radii = (ends[1:] + ends[:-1]) / 2, np.diff(ends) / 2
    nodes = chebyshev.chebpts1(_DEGREE + 1)
    values = _from_bessel(centres + radii * nodes[:, None])
    table = np.linalg.inv(polynomial.polyvander(nodes, _DEGREE)) @ (values - values[:, :1])
    table[:, 0] += values[:, 0]
    return centres, table / np.vander(radii, _DEGREE + 1, increasing=True).T
