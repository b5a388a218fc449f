"""The kernel of free space, G = (i/4) H₀⁽¹⁾(κr) with r = |x - y|, for a real or a complex κ.

    ∂G/∂n(y) = (i/4) κr H₁⁽¹⁾(κr) (x - y)·n(y) / r²                  (the paper, below equation 2.3)
    ⟨W u, v⟩ = ∬ G (∂u/∂s(y) ∂v/∂s(x) - κ² n(x)·n(y) u(y) v(x))      (Maue's identity, with s the arc length)

Maue's identity integrates the hypersingular W = -∂/∂n(x) K by parts, which leaves only G's logarithm. It
holds on closed loops, for continuous u and v.
"""

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.bem.hankel import hankel_pair, pairs_along
from distsolver.bem.kernel import Kernel, Sources


class Helmholtz(Kernel):
    """Im κ > 0 is a medium that absorbs. Im κ < 0 is where resonances lie, and there G grows with r."""

    factor = 0.25j

    def __init__(self, kappa: complex) -> None:
        self._real = kappa.imag == 0 and kappa.real > 0
        self.kappa = kappa.real if self._real else kappa
        self._hankel = hankel_pair
        if not self._real:
            self._hankel, self._bessel = pairs_along(kappa / abs(kappa))

    @property
    def has_multipoles(self) -> bool:
        # Below the real axis Hₘ has zeros, and its recurrence is unstable.
        return self._real

    def operators(
        self,
        separation: Complexes,
        test: Complexes,
        trial: Complexes,
        sources: Sources,
        log_excess: Floats | None = None,
    ) -> Complexes:
        squared = separation.real**2 + separation.imag**2
        size = abs(self.kappa) * np.sqrt(squared)
        hankel = self._hankel(size)
        if log_excess is not None:
            # Hₘ(κr) is (2i/π) Jₘ(κr) log r plus a function with no logarithm. For a real κ, Jₘ = Re Hₘ.
            if self._real:
                hankel.imag += (2 / np.pi * log_excess) * hankel.real
            else:
                hankel += (2j / np.pi * log_excess) * self._bessel(size)
        test_speed, trial_speed = np.abs(test), np.abs(trial)
        kernels = np.empty((5, *separation.shape), complex)
        np.multiply(hankel[0], test_speed * trial_speed, out=kernels[0])
        np.multiply(hankel[1], _across(separation, trial) * test_speed / squared, out=kernels[1])
        np.multiply(hankel[1], _across(separation, -test) * trial_speed / squared, out=kernels[2])
        np.multiply(hankel[0], -(self.kappa**2) * (test * trial.conj()).real, out=kernels[3])
        kernels[4] = hankel[0]
        return kernels

    def potentials(self, separation: Complexes, velocity: Complexes, sources: Sources) -> Complexes:
        squared = separation.real**2 + separation.imag**2
        kernels = self._hankel(abs(self.kappa) * np.sqrt(squared))
        kernels[0] *= -np.abs(velocity)
        kernels[1] *= _across(separation, velocity) / squared
        return kernels

    def far_field(self, directions: Complexes, velocity: Complexes, y: Complexes) -> tuple[Complexes, ...]:
        """G tends to exp(iκr) / √r times exp(iπ/4 - iκ d·y) / √(8πκ) in the direction d."""
        speed, components = np.abs(velocity), np.stack([directions.real, directions.imag])
        # -iκ d·y, and iκ d·n with n = -iγ' / |γ'|.
        waves, on_trace = (
            -1j * self.kappa * np.column_stack([vector.real, vector.imag]) @ components
            for vector in (y, 1j * velocity / speed)
        )
        np.exp(waves, out=waves)
        waves *= (-np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * self.kappa) * speed)[:, None]
        on_trace *= waves
        return waves, on_trace


def _across(separation: Complexes, velocity: Complexes) -> Floats:
    """(x - y)·n |γ'|, where n |γ'| = -iγ'."""
    return (separation * (1j * velocity.conj())).real
