"""The kernels of all the boundary operators, from one evaluation of G = (i/4) H₀⁽¹⁾(κ|x - y|).

Throughout this package a point or a vector of the plane is a complex number.
"""

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.bem.hankel import hankel_pair

FACTOR = 0.25j
"""The constant of G. The kernels leave it out, for their callers to apply to something smaller."""


def operator_kernels(
    kappa: float, separation: Complexes, test: Complexes, trial: Complexes, log_excess: Floats | None = None
) -> Complexes:
    """(5, *separation.shape): the kernels of V, K and Kᵀ, then the two terms of Maue's formula for W.

    The last acts on the derivatives of both functions. `separation` is x - y; `test` and `trial` are the
    velocities at x and y, so the kernels hold the Jacobians. `log_excess` is added to log|x - y| in them.
    """
    squared = separation.real**2 + separation.imag**2
    hankel = hankel_pair(kappa * np.sqrt(squared))
    if log_excess is not None:
        hankel.imag += (2 / np.pi * log_excess) * hankel.real
    test_speed, trial_speed = np.abs(test), np.abs(trial)
    kernels = np.empty((5, *separation.shape), complex)
    np.multiply(hankel[0], test_speed * trial_speed, out=kernels[0])
    np.multiply(hankel[1], _across(separation, trial) * test_speed / squared, out=kernels[1])
    np.multiply(hankel[1], _across(separation, -test) * trial_speed / squared, out=kernels[2])
    np.multiply(hankel[0], (-(kappa**2) * test * trial.conj()).real, out=kernels[3])
    kernels[4] = hankel[0]
    return kernels


def potential_kernels(kappa: float, separation: Complexes, velocity: Complexes) -> Complexes:
    """(2, *separation.shape): what multiplies the flux and the trace at y in the field at x."""
    squared = separation.real**2 + separation.imag**2
    kernels = hankel_pair(kappa * np.sqrt(squared))
    kernels[0] *= -np.abs(velocity)
    kernels[1] *= _across(separation, velocity) / squared
    return kernels


def real_product(matrix: Floats, values: Complexes) -> Complexes:
    """`matrix @ values` in real arithmetic, which is half the work."""
    return (matrix @ np.ascontiguousarray(values).view(float)).view(complex)


def _across(separation: Complexes, velocity: Complexes) -> Floats:
    """The separation's component along the outward normal, times the speed."""
    return (separation * (1j * velocity.conj())).real
