"""How many points a kernel needs along a piece of curve, from the theory of Bernstein ellipses.

A function that is analytic in the ellipse of parameter ρ around [-1, 1] has coefficients that fall like
ρ⁻ᵐ. A singularity or the curve's own bending limits ρ, and a wave exp(iωt) grows by exp(ω sinh log ρ) there.
"""

import numpy as np

from distsolver.arrays import Complexes, Floats, Ints

_LOG_ACCURACY = 28.0  # the bounds are loose: this gives errors near 1e-13
_LOG_ELLIPSES = np.geomspace(40, 1e-2, 200)
# The ω for which each of those ellipses gives the lowest degree.
_LOG_PHASES = np.log(_LOG_ACCURACY / (_LOG_ELLIPSES * np.cosh(_LOG_ELLIPSES) - np.sinh(_LOG_ELLIPSES)))


def term_count(phase: Floats | float, ellipse: Floats | float = np.inf) -> Ints:
    """The polynomial terms that resolve a wave of `phase` ω, times a function analytic up to `ellipse` ρ."""
    best = np.interp(np.log(np.maximum(phase, 1e-30)), _LOG_PHASES, _LOG_ELLIPSES)
    size = np.minimum(best, np.log(ellipse))
    return np.ceil((_LOG_ACCURACY + phase * np.sinh(size)) / size).astype(np.int64)


def gauss_count(degree: int, phase: Floats | float, ellipse: Floats | float) -> Ints:
    """The Gauss points that integrate such a function times a polynomial of this degree."""
    return (degree + term_count(phase, ellipse) + 1) // 2


def ellipse_through(point: Complexes | float) -> Floats:
    """ρ of the ellipse with foci ±1 that passes through a point of the complex plane."""
    semi_axis = np.maximum((np.abs(point - 1) + np.abs(point + 1)) / 2, 1)
    return semi_axis + np.sqrt(semi_axis**2 - 1)


def smoothness(velocity: Complexes, noise: float) -> Floats:
    """ρ within which a curve is nearly affine, from the Legendre series (..., terms) of its velocity.

    Terms that move the curve by less than the length `noise` do not count.
    """
    k = np.arange(1, velocity.shape[-1])
    excess = np.maximum(np.abs(velocity[..., 1:]) - (2 * k + 1) * noise, 0) / np.abs(velocity[..., :1])
    return 0.7 / np.maximum(((excess / 2) ** (1 / k)).max(axis=-1), 1e-12)
