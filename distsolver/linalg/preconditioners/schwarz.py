"""The `schwarz` preconditioner: overlapping subdomains with impedance conditions, one on each rank."""

import logging
import math
from dataclasses import replace
from functools import partial

import numpy as np
from petsc4py import PETSc

from distsolver.arrays import Complexes
from distsolver.assembly.interior import Interior
from distsolver.assembly.space import Space
from distsolver.assembly.subdomain import Cut, overlapping_subdomain
from distsolver.bem.operator import BoundaryOperator
from distsolver.errors import InputError
from distsolver.linalg.petsc.scope import Scope
from distsolver.linalg.preconditioners.coarse import CoarseLevel, local_modes
from distsolver.linalg.preconditioners.direct import with_sparse_solver
from distsolver.linalg.preconditioners.substructures import subdomain_inverse
from distsolver.parallel.team import Team

log = logging.getLogger("distsolver")

# The overlap is this share of a subdomain's width, so that refinement does not thin it.
_OVERLAP = 1 / 40
# From this order on one layer of cells is enough. Lower ones take two.
_HIGH_ORDER = 6
# Two modes travel for each wavelength of the cut. Some more decay slowly, or make up for the cut's ends.
_MODES_PER_WAVE, _MODES_PER_PIECE, _EVANESCENT_MODES = 2.1, 2, 8
# One level takes about 15 √ranks iterations, and two take about 10. Setting up m modes costs about as much
# as m / 6 + (m / 40)² of them.
_ONE_LEVEL, _TWO_LEVELS, _SOLVES_AT_ONCE, _PRODUCTS_AT_ONCE = 15, 10, 6, 40


def overlap_layers(space: Space) -> int:
    """How many layers of its neighbours' cells a rank takes in. Collective."""
    team = space.team
    with team.together(), Scope(team, space.case.solver.petsc_options).in_force():
        given = _option("schwarz_overlap", least=1)
    width = math.sqrt(space.part.totals.cells / team.size)
    return given or max(1 if space.order >= _HIGH_ORDER else 2, round(_OVERLAP * width))


class Schwarz:
    """Σ Rᵢᵀ Dᵢ Aᵢ⁻¹ Rᵢ, then a coarse correction. The weights Dᵢ sum to one; a rank factors its Aᵢ alone."""

    def __init__(self, scope: Scope, interior: Interior, boundary: BoundaryOperator) -> None:
        team, part, numbering = scope.team, interior.space.part, interior.numbering
        owned, layers = len(numbering.owned), overlap_layers(interior.space)
        with team.together():
            _option("schwarz_overlap", least=1)  # Or this scope would take it for a misspelt one.
            wanted = _option("schwarz_modes", least=0)
        subdomain = overlapping_subdomain(interior, boundary.beta, boundary.gamma, layers)
        size = len(subdomain.ids)
        with team.together():
            invert = partial(subdomain_inverse, subdomain)
            self.solve = (
                with_sparse_solver(scope, "subdomain_", invert, comm=PETSc.COMM_SELF) if size else np.copy
            )
        self.whole = scope.keep(PETSc.Vec().createMPI((owned, PETSc.DECIDE), comm=scope.comm))
        self.part = scope.keep(PETSc.Vec().createSeq(size, comm=PETSc.COMM_SELF))
        ids = scope.keep(PETSc.IS().createGeneral(subdomain.ids.astype(PETSc.IntType), PETSc.COMM_SELF))
        self.scatter = scope.keep(PETSc.Scatter().create(self.whole, ids, self.part, None))
        self.weights = subdomain.weights / self._restrict(self._add_up(subdomain.weights)).real

        count = (
            _mode_count(team, subdomain.cut, len(interior.space.case.angles)) if wanted is None else wanted
        )
        with team.together():
            modes = local_modes(replace(subdomain, weights=self.weights), self.solve, count)
        self.coarse = None
        if team.sum(modes.shape[1]):
            overlap = np.flatnonzero(self._restrict(self._add_up(np.ones(size))).real > 1)
            self.coarse = CoarseLevel(scope, subdomain, modes, overlap, owned)
        share = {
            "cells": part.mesh.cell_count,
            "boundary_rows": boundary.row_count,
            "layers": layers,
            "modes": modes.shape[1],
        }
        # `scripts/scaling counts` reads these.
        steps = [*interior.steps, *getattr(self.solve, "steps", [])]
        log.debug(f"this rank's share: {share}", extra={"share": share, "steps": steps})

    def __call__(self, block: Complexes) -> Complexes:
        return np.column_stack([self._apply(column) for column in block.T])

    def _apply(self, load: Complexes) -> Complexes:
        local = self._restrict(load)
        step = self._add_up(self.weights * self.solve(local[:, None])[:, 0])
        if self.coarse is not None:
            step += self._add_up(self.coarse(local, self._restrict(step)))
        return step

    def _restrict(self, owned: Complexes) -> Complexes:
        self.whole.array[:] = owned
        self.scatter.scatter(self.whole, self.part)
        return np.array(self.part.array_r)

    def _add_up(self, values: Complexes) -> Complexes:
        self.part.array[:] = values
        self.whole.set(0)
        self.scatter.scatter(self.part, self.whole, PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return np.array(self.whole.array_r)


def _mode_count(team: Team, cut: Cut, angles: int) -> int:
    """Too few modes would do harm. So it is all, or none if they would cost more than they save."""
    waves = cut.phases.sum() / (2 * np.pi)
    count = _EVANESCENT_MODES + _MODES_PER_PIECE * cut.pieces + int(_MODES_PER_WAVE * waves)
    most = max(team.gather_all(min(count, len(cut.places))))
    cost = most / _SOLVES_AT_ONCE + (most / _PRODUCTS_AT_ONCE) ** 2
    return count if cost <= angles * (_ONE_LEVEL * math.sqrt(team.size) - _TWO_LEVELS) else 0


def _option(name: str, least: int) -> int | None:
    if not PETSc.Options().hasName(name):
        return None
    text = PETSc.Options().getString(name, "")
    if not (text.isascii() and text.isdecimal() and least <= int(text) <= 10_000):
        raise InputError(f"the PETSc option -{name} takes a whole number from {least} to 10000, not {text!r}")
    return int(text)
