"""The rows on Γ, with the line's unknowns eliminated.

Those are u, unless the ground is soft, and q = (∂u/∂y) / ρ, if it is soft or penetrable. The equation for u
is the sum of the half planes' second identities over their densities. That for q is the difference of their
first ones. On a flat line the two are not coupled, and each matrix is symmetric.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from distsolver.arrays import Complexes, Ints
from distsolver.bem.helmholtz import Helmholtz
from distsolver.bem.operator import BoundaryOperator
from distsolver.bem.space import BoundarySpace
from distsolver.exterior.ground.rows.half import Half
from distsolver.exterior.ground.rows.line import Line, line_beyond
from distsolver.frozen import frozen
from distsolver.parallel.team import Team
from distsolver.physics.ground.surface import Surface

Solve = Callable[[Complexes], Complexes]
_COLUMNS = 256
# Where q is unknown, the row of each foot's own flux resembles a quarter of the mass, and others a half to
# the whole. This factor on those rows saves two iterations.
_FOOT_FACTOR = 2.5


@frozen
class GroundRows(BoundaryOperator):
    """Products are collective. Every rank solves for the line, and holds a share of each half's rows."""

    team: Team
    line: Line
    halves: list[Half]
    admittance: complex
    solve_u: Solve | None
    solve_q: Solve | None

    @property
    def shares_work(self) -> bool:
        return True

    def on_trace(self, trace: Complexes) -> Complexes:
        return self.product(trace, np.zeros((self.space.flux_size, trace.shape[1]), complex))

    def on_flux(self, flux: Complexes) -> Complexes:
        return self.product(np.zeros((self.space.trace_size, flux.shape[1]), complex), flux)

    def flux_entries(self) -> Complexes:
        size = self.space.flux_size
        entries = np.empty((self.row_count, size), complex, order="F")
        for first in range(0, size, _COLUMNS):
            unit = np.eye(size, min(_COLUMNS, size - first), -first, complex)
            entries[:, first : first + _COLUMNS] = self.on_flux(unit)
        return entries

    def product(self, trace: Complexes, flux: Complexes) -> Complexes:
        count, data = trace.shape[1], {}
        sent = np.zeros((len(self.halves), 2, self.line.size, count), complex)
        u = np.zeros((self.line.size, count), complex)
        for half, terms in zip(self.halves, sent, strict=True):
            if arc := half.arc:
                data[arc] = trace[arc.nodes], half.density * arc.restricted(flux)
                terms[:] = arc.on_line(*data[arc])
                u[self.line.feet] = data[arc][0][arc.feet]
        sent = self.team.sum(sent)
        u, q = self._on_line(u, sent)
        rows = np.zeros((self.space.flux_size, count), complex)
        for half, terms in zip(self.halves, sent, strict=True):
            if arc := half.arc:
                slope = half.up * half.density * q
                tested = np.zeros((arc.space.flux_size, count), complex)
                tested[arc.rows] = arc.product(*data[arc], u, slope)
                if self.team.rank == 0:
                    # W needs continuous test functions, so that of a foot goes on along the line.
                    tested[arc.feet] += terms[1, self.line.feet] + half.at_feet(u, slope)
                rows += arc.extended(tested) / half.density
        rows[self._weak_rows] *= _FOOT_FACTOR
        return self.team.sum(rows)[self.rows]

    @cached_property
    def _weak_rows(self) -> Ints:
        arc = self.halves[0].arc
        if arc and not self.solve_u:
            return arc.feet
        return self.space.trace_size + np.flatnonzero(self.space.crosses)

    def _on_line(self, u: Complexes, sent: Complexes) -> tuple[Complexes, Complexes]:
        """u and q (line.size, b), from u at the feet and Γ's terms (halves, 2, line.size, b)."""
        line, pairs = self.line, list(zip(self.halves, sent, strict=True))
        if self.solve_u:
            at_feet = u[line.feet]
            second = sum(
                (terms[1] + half.hypersingular[:, line.feet] @ at_feet) / half.density
                for half, terms in pairs
            )
            second -= self.admittance / 2 * (line.mass @ u)
            u = u - line.continuous @ self.solve_u(line.continuous.T @ second)
        if not self.solve_q:
            return u, -self.admittance * u
        first = np.sum([half.up * (terms[0] + line.mass @ u / 2) for half, terms in pairs], axis=0)
        return u, -self.solve_q(first)


def eliminated_rows(
    space: BoundarySpace,
    surface: Surface,
    team: Team,
    beta: Callable[[float], complex],
    accuracy: Callable[[int], float | None],
) -> GroundRows:
    """This rank's even share. Assembly does not communicate.

    beta: that of a clear medium, from its wavenumber. accuracy: that of so many rows, or None for dense.
    """
    line, admittance = line_beyond(space, surface), surface.admittance or 0j
    halves, betas = [], np.zeros(len(space.arcs), complex)
    for below in (False, True)[: 1 + surface.penetrable]:
        halves.append(half := Half(space, surface, below, line, team))
        if half.arc:
            k = surface.wavenumber(below)
            own = beta(abs(k)) * k / abs(k)
            half.arc.assemble(line, own, accuracy(half.arc.space.flux_size))
            betas[space.buried == below] = own / half.density
    solve_u = solve_q = None
    if surface.penetrable or surface.admittance is not None:
        second = sum(half.hypersingular / half.density for half in halves)
        second = second - admittance / 2 * line.mass.toarray()
        solve_u = _inverse(line.continuous.T @ (line.continuous.T @ second).T)
    if surface.admittance is None:
        solve_q = _inverse(np.sum([half.single * half.density for half in halves], axis=0))
    rows, kernel = team.share(space.flux_size), Helmholtz(surface.kappa)
    shared = betas[0] if (betas == betas[0]).all() else betas
    return GroundRows(
        space, kernel, rows, "combined", shared, 0, team, line, halves, admittance, solve_u, solve_q
    )


def _inverse(matrix: Complexes) -> Solve:
    """Scaled first, since the edges' lengths may span many powers of ten."""
    scale = np.abs(matrix.diagonal())[:, None] ** -0.5
    factors = lu_factor(scale * matrix * scale.T, overwrite_a=True, check_finite=False)
    return lambda load: scale * lu_solve(factors, scale * load, check_finite=False)
