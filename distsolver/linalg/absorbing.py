"""The block preconditioner: the coupled system with an absorbing condition in place of the integral equation.

The `combined` row resembles Q(λ - beta u), and the `johnson-nedelec` row resembles V(λ - beta u). With that
row, λ can be eliminated exactly, which leaves one sparse solve with `interior` - beta RᵀQR.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from distsolver.arrays import Complexes
from distsolver.assembly.system import System

log = logging.getLogger("distsolver")

Solve = Callable[[Complexes], Complexes]
"""Applies an inverse to a block of vectors."""

_RESONANT_GAIN = 300


@dataclass(frozen=True, eq=False)
class AbsorbingPreconditioner:
    """solve_sparse acts on this rank's rows. solve_boundary inverts Q or V, and acts on whole vectors."""

    system: System
    solve_sparse: Solve
    solve_boundary: Solve

    def __call__(self, load: Complexes | None, boundary_load: Complexes) -> tuple[Complexes, Complexes]:
        """(u, λ) for the two parts of a right-hand side, of which None is zero. Collective."""
        system = self.system
        flux = self.solve_boundary(system.whole_flux(boundary_load))
        pushed = system.from_flux @ flux
        u = self.solve_sparse(pushed if load is None else np.add(pushed, load, out=pushed))
        flux[: len(system.trace_ids)] += system.beta * system.trace(u)
        return u, flux[system.rows]


def warn_of_resonance(system: System, solve_single_layer: Solve) -> None:
    """V is singular where κ² is a Dirichlet eigenvalue of the region inside Γ. Probe it with slow waves."""
    kappa, size = system.local.kappa, len(system.trace_ids)
    lengths = np.asarray(system.mass[:size, :size].sum(axis=1)).ravel()
    turn = 2 * np.pi / lengths.sum()
    highest = int(1.2 * kappa / turn) + 2
    waves = np.zeros(system.mass.shape[0], complex)
    angles, rng = turn * np.cumsum(lengths), np.random.default_rng(0)
    for mode in range(-highest, highest + 1):
        waves[:size] += np.exp(1j * (mode * angles + rng.uniform(0, 2 * np.pi)))
    response = solve_single_layer(system.mass @ waves[:, None])[:size, 0]
    gain = np.sqrt(lengths @ abs(response) ** 2 / (lengths @ abs(waves[:size]) ** 2)) / (kappa + turn)
    if not gain < _RESONANT_GAIN:
        log.warning(
            f"wavenumber {kappa:.10g} is at or near a resonance of the johnson-nedelec coupling (a Dirichlet "
            "eigenvalue of the region inside the artificial boundary), so the answer may be wrong: "
            'use method.coupling = "combined"'
        )
