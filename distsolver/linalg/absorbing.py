"""The block preconditioner: the coupled system with an absorbing condition in place of the integral equation.

The `combined` row resembles Q(λ - beta u). With that row, λ can be eliminated exactly, which leaves one
sparse solve with `interior` - beta RᵀQR. A residual of the `johnson-nedelec` row is first turned into the one
that the `combined` row would have.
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
    """solve_sparse acts on this rank's rows. solve_boundary turns a whole boundary load into a flux."""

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


def through_single_layer(system: System, solve_mass: Solve, solve_single_layer: Solve) -> Solve:
    """The `solve_boundary` of `johnson-nedelec`: Q⁻¹ (Q/2 + Kᵀ - beta V) V⁻¹.

    V⁻¹ alone would do, but takes twice the iterations on a boundary with corners.
    """
    _warn_of_resonance(system, solve_single_layer)
    size = len(system.trace_ids)

    def solve(load: Complexes) -> Complexes:
        flux = solve_single_layer(load)
        combined = system.mass @ flux
        combined[:size] -= system.team.sum(system.on_trace.T @ flux[system.rows]) + system.beta * load[:size]
        return solve_mass(combined)

    return solve


def _warn_of_resonance(system: System, solve_single_layer: Solve) -> None:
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
