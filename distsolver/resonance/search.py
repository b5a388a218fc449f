"""Every root of one discretisation in a window, tile by tile."""

import logging
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Bools, Complexes, Floats, Ints
from distsolver.assembly.absorption import first_order
from distsolver.assembly.space import Space
from distsolver.bem.helmholtz import Helmholtz
from distsolver.errors import ConvergenceError, InputError
from distsolver.frozen import frozen
from distsolver.meshing.budget import available_memory
from distsolver.problem import Discretisation
from distsolver.resonance.arnoldi import Arnoldi
from distsolver.resonance.pencil import Pencil, Sampled
from distsolver.resonance.series import Family, Interpolation
from distsolver.resonance.terms import InteriorTerms, boundary_samples, kernel_family
from distsolver.resonance.window import Tile

log = logging.getLogger("distsolver")

# A block finds no root more often than it has vectors, and symmetry makes pairs.
_BLOCK = 4
_MOST_VECTORS, _FEWEST_VECTORS, _MOST_STEPS = 600, 80, 40
# Of the memory: the rest is for the mesh, the factors and the modes.
_MEMORY_SHARE = 0.5
# Of a tile's radius: roots this close may be one, with more modes than the block has shown.
_CLUSTER = 1e-6
# The error that Arnoldi may leave in κ, over |κ| and over |Im κ|; and what rounding leaves, over |κ|.
_OF_KAPPA, _OF_DECAY, ROUNDING = 1e-9, 1e-6, 5e-14
# What the rounding of the stiffness leaves in κ², over the square of the wavenumber that the mesh is for.
_OF_STIFFNESS = 5e-15


class Roots(NamedTuple):
    """kappas: (n,). floors: (n,) their errors from rounding and from stopping, as roots of the discrete T.

    polynomials: (n, cells, p) Π⁰u of their modes in this rank's cells, in the orthonormal bases.
    on_gamma: (n, trace_size + flux_size) u and λ. steps, residuals: (n,) Arnoldi's, and that of its solves.
    """

    kappas: Complexes
    floors: Floats
    polynomials: Complexes
    on_gamma: Complexes
    steps: Ints
    residuals: Floats

    def only(self, chosen: Bools | Ints) -> "Roots":
        return Roots(*(each[chosen] for each in self))

    @classmethod
    def joined(cls, parts: Sequence["Roots"]) -> "Roots":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@frozen
class Group:
    """Tiles that share their samples of T(κ). Rank 0 chooses the nodes, which the ranks must agree on."""

    tiles: list[Tile]
    materials: Family

    @cached_property
    def inside(self) -> Interpolation:
        return Interpolation(self.materials, self.tiles)

    @cached_property
    def outside(self) -> Interpolation:
        return Interpolation(kernel_family(self.tiles[0].scales.extent), self.tiles)

    def boundary_nodes(self) -> list[complex]:
        return self.outside.nodes.tolist()


class Search:
    """One discretisation's roots in one group of tiles. Collective throughout."""

    def __init__(self, on: Discretisation, group: Group, kernels: list[Helmholtz], tolerance: float) -> None:
        space, self._group, self._team = on.space, group, on.space.team
        self._tolerance = min(_OF_KAPPA, 1e-2 * tolerance)
        self._room = _room(space, len(kernels))
        with on.journal.phase("assemble_interior"):
            nodes = self._team.on_root(lambda: group.inside.nodes)
            with self._team.together():
                cells = InteriorTerms.of(space, nodes)
        with on.journal.phase("assemble_boundary"), self._team.together():
            # With β turned, the roots that the `combined` row has of its own lie above the real axis.
            beta = -first_order(space, float(np.mean([abs(tile.shift) for tile in group.tiles])))[0]
            self._sampled = Sampled(on, cells, boundary_samples(space, kernels, beta), beta)

    def roots(self, tile: Tile) -> Roots | None:
        """All within the tile's margin, and some more in its disc. None if they are too many for one run."""
        group = self._group
        series = self._team.on_root(lambda: (group.inside.series(tile), group.outside.series(tile)))
        with self._sampled.pencil(tile.shift, *series) as pencil, self._sampled.on.journal.phase("iterate"):
            block = _BLOCK
            while (found := self._run(pencil, tile, block)) is not None:
                close = np.abs(found.kappas - found.kappas[:, None]) < _CLUSTER * tile.radius + found.floors
                if close[tile.holds(found.kappas, tile.margin)].sum(axis=1).max(initial=0) < block:
                    break
                block *= 2
        return found

    def _run(self, pencil: Pencil, tile: Tile, block: int) -> Roots | None:
        shift, radius, team = tile.shift, tile.radius, self._team

        def allowed(roots: Complexes) -> Floats:
            kappas = shift + radius * roots
            errors = np.minimum(self._tolerance * abs(shift), _OF_DECAY * np.abs(kappas.imag))
            errors = errors.clip(min=ROUNDING * abs(shift) / 10)
            return np.where(tile.holds(kappas, tile.margin), errors / radius, np.inf)

        fitting = int(self._room / (16 * team.sum(pencil.size)))
        with team.together():
            if fitting < _FEWEST_VECTORS:
                raise _no_room(16 * _FEWEST_VECTORS * pencil.size * team.size)
        most = min(max(_MOST_VECTORS, _MOST_STEPS * block), fitting)
        arnoldi = Arnoldi(team, pencil, pencil.noise(block), most)
        ritz = arnoldi.run((tile.rim(4) - shift) / radius, allowed)
        log.debug(f"{arnoldi.dimension} vectors for the tile at {shift:.4g}")
        if ritz is None:
            return None
        kappas, ones = shift + radius * ritz.roots, np.ones(len(ritz.roots), np.int64)
        noise = radius * np.abs(ritz.roots).clip(min=0.1) * ritz.conditions * pencil.residual
        floors = radius * ritz.errors + noise + ROUNDING * np.abs(kappas)
        floors += _OF_STIFFNESS * max(self._sampled.on.space.case.wavenumbers) ** 2 / np.abs(kappas)
        steps = arnoldi.dimension // block
        return Roots(
            kappas, floors, *pencil.modes(arnoldi.vectors(ritz.weights)), steps * ones, pencil.residual * ones
        )

    def tiles(self) -> Iterator[tuple[Tile, Roots]]:
        """Each of the group's tiles with its roots. One that holds too many is halved, for good."""
        tiles, done = self._group.tiles, 0
        while done < len(tiles):
            if (found := self.roots(tile := tiles[done])) is not None:
                yield tile, found
                done += 1
                continue
            with self._team.together():
                if tile.reach < tile.margin:
                    raise ConvergenceError(
                        f"resonances crowd without end near κ = {tile.centre:.6g}, or too thickly for the "
                        "memory. Keep the window away from there."
                    )
            tiles[done : done + 1] = tile.halves()


def _room(space: Space, samples: int) -> float:
    """The bytes that the samples of the boundary rows leave for Arnoldi's vectors, on all ranks together."""
    given, boundary, team = space.case.limits.memory_gb, space.boundary, space.team
    limit = team.on_root(lambda: available_memory() * team.nodes if given is None else given * 1e9)
    rows = 16 * (samples + 2) * boundary.flux_size * (boundary.trace_size + boundary.flux_size)
    with team.together():
        if rows > _MEMORY_SHARE * limit:
            raise _no_room(rows)
    return _MEMORY_SHARE * limit - rows


def _no_room(size: float) -> InputError:
    return InputError(
        f"the search for resonances needs more than {size / _MEMORY_SHARE / 1e9:.3g} GB of memory. Narrow "
        "the window, loosen method.tolerance, or use more nodes. To try anyway, raise limits.memory_gb."
    )
