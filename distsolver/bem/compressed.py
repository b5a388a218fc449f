"""Rows of the `combined` equation by a fast multipole method, in memory proportional to their number.

Entries between near basis functions are kept. The far ones make the field w = ∫ ∂G/∂n(y) u - G λ, of which
Calderón's first identity tests -w and the second -∂w/∂n. So u and λ travel in one expansion.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Complexes, Ints
from distsolver.bem.boxes import box_levels, near_edges
from distsolver.bem.expansions import FarInteractions, choose_modes
from distsolver.bem.kernel import Kernel
from distsolver.bem.leaves import Leaf, make_leaves, starting_edges
from distsolver.bem.matrices import (
    FIRST_IDENTITY,
    Combination,
    combination_rows,
    combined_identities,
    coupling_rows,
)
from distsolver.bem.operator import BoundaryOperator
from distsolver.bem.panels import real_product
from distsolver.bem.space import BoundarySpace
from distsolver.frozen import frozen

_COEFFICIENTS = 1_500_000  # of all boxes together, for the vectors that are multiplied at once


class _Ends(NamedTuple):
    """The e functions at the ends of open chains, for which Maue's form is not the W that expansions give.

    columns: (r, e) theirs of B. rows: (2, e, flux_size) theirs of B and of C.
    """

    functions: Ints
    columns: Complexes
    rows: Complexes


@frozen
class CompressedRows(BoundaryOperator):
    """Products are collective: a rank expands the field of its own functions, and the ranks sum those.

    leaves: those of each level. scale: (r,) that of a corner's row, which is of the first identity, else 0.
    """

    beta: complex
    leaves: list[list[Leaf]]
    far: FarInteractions
    scale: Complexes
    ends: _Ends

    @property
    def shares_work(self) -> bool:
        return True

    def on_trace(self, trace: Complexes) -> Complexes:
        return self._in_batches({0: trace})

    def on_flux(self, flux: Complexes) -> Complexes:
        return self._in_batches({1: flux})

    def product(self, trace: Complexes, flux: Complexes) -> Complexes:
        return self._in_batches({0: trace, 1: flux})

    def flux_entries(self) -> Complexes:
        entries = coupling_rows(self.space, self.kernel, self.rows, self.coupling, self.beta)[1]
        if self.gamma:
            first = coupling_rows(self.space, self.kernel, self.rows, "johnson-nedelec", self.beta)[1]
            entries += self._second_order(first)
        return entries

    @property
    def nbytes(self) -> int:
        """What this rank keeps."""
        arrays = (each for level in self.leaves for leaf in level for each in leaf[1:])
        return self.far.nbytes + sum(np.asarray(each).nbytes for each in arrays)

    def _in_batches(self, given: dict[int, Complexes]) -> Complexes:
        """given: u as number 0, λ as number 1, or both."""
        count, step = next(iter(given.values())).shape[1], max(_COEFFICIENTS // self.far.size, 1)
        result = np.empty((self.row_count, count), complex)
        for first in range(0, count, step):
            batch = slice(first, min(first + step, count))
            fields = np.zeros((2, self.space.flux_size, batch.stop - first), complex)
            for number, values in given.items():
                fields[number, : len(values)] = values[:, batch]
            result[:, batch] = self._multiply(fields, list(given))
        return result

    def _multiply(self, fields: Complexes, present: list[int]) -> Complexes:
        count, ends = fields.shape[2], self.ends
        mine = (ends.functions >= self.rows.start) & (ends.functions < self.rows.stop)
        end_rows, end_columns = (ends.rows[:, mine] @ fields).sum(0), ends.columns @ fields[0, ends.functions]
        fields[0, ends.functions] = 0
        signed, sent = fields * (self.kernel.factor * np.array([1, -1]))[:, None, None], []
        for leaves, (boxes, modes) in zip(self.leaves, self.far.shapes, strict=True):
            sent.append(np.zeros((boxes, count, modes), complex))
            if leaves:
                parts = [real_product(e.moments.T, signed[:, e.rows].reshape(-1, count)) for e in leaves]
                sent[-1][[each.box for each in leaves]] = _from_parts(np.array(parts))
        # The combined row and the first identity; and ∫ φ ∂w/∂n and ∫ φ w.
        near, far = np.zeros((2, 2, self.row_count, count), complex)
        for leaves, received in zip(self.leaves, self.far(sent), strict=True):
            for leaf, local in zip(leaves, _to_parts(received[[each.box for each in leaves]]), strict=True):
                rows = leaf.rows - self.rows.start
                far[:, rows] = real_product(leaf.moments, local).reshape(2, -1, count)
                for number in present:
                    terms = (leaf.near[number] @ fields[number, leaf.columns]).reshape(-1, len(rows), count)
                    near[: len(terms), rows] += terms
        combined, first = near[0] + self.beta * far[1] - far[0], near[1] - far[1]
        corners = self.scale != 0
        combined[corners] = self.scale[corners, None] * first[corners]
        combined += end_columns
        combined[ends.functions[mine] - self.rows.start] = end_rows
        return combined + self._second_order(first) if self.gamma else combined

    def _second_order(self, first: Complexes) -> Complexes:
        """These rows of γ S Q⁻¹ times the first identity, from these rows of that."""
        space = self.space
        whole = np.zeros((space.flux_size, first.shape[1]), complex)
        whole[self.rows] = first
        whole = self.far.total(whole)
        whole[: space.trace_size] = space.stiffness @ space.solve_trace_mass(whole[: space.trace_size])
        whole[space.trace_size :] = 0
        return self.gamma * whole[self.rows]


def _from_parts(parts: Complexes) -> Complexes:
    """M (boxes, b, 2p + 1), from the moments (boxes, 2 (p + 1), b) against Re Rₙ and Im Rₙ in turn."""
    real, imaginary = parts[:, ::2].swapaxes(1, 2), 1j * parts[:, 1::2].swapaxes(1, 2)
    negative = (real + imaginary) * (-1) ** np.arange(real.shape[2])
    return np.concatenate([negative[..., :0:-1], real - imaginary], axis=2)


def _to_parts(local: Complexes) -> Complexes:
    """The factors (boxes, 2 (p + 1), b) of Re Rₙ and Im Rₙ in turn, from L (boxes, b, 2p + 1)."""
    highest = local.shape[2] // 2
    positive, negative = local[..., highest:], local[..., highest::-1] * (-1) ** np.arange(highest + 1)
    negative[..., 0] = 0
    parts = np.empty((len(local), 2 * highest + 2, local.shape[1]), complex)
    parts[:, ::2] = (positive + negative).swapaxes(1, 2)
    parts[:, 1::2] = 1j * (positive - negative).swapaxes(1, 2)
    return parts


def compressed_rows(
    space: BoundarySpace,
    kernel: Kernel,
    rows: slice,
    beta: complex,
    gamma: complex,
    accuracy: float,
    total: Callable[[Complexes], Complexes],
) -> CompressedRows:
    """For a kernel that `has_multipoles`. Assembly does not communicate.

    total: sums an array over the ranks, whose `rows` make up all of Γ. With open chains, γ must be 0.
    """
    rows, kappa = slice(*rows.indices(space.flux_size)[:2]), kernel.kappa.real
    levels = box_levels(space, kappa)
    modes = choose_modes(levels, kappa, accuracy)
    corners = np.arange(max(rows.start, space.trace_size), rows.stop)
    equations = [combined_identities(beta), FIRST_IDENTITY][: 2 if gamma or len(corners) else 1]
    leaves = [
        list(make_leaves(space, kernel, rows, *each, equations))
        for each in zip(levels, modes, near_edges(levels), strict=True)
    ]
    scale, masses = np.zeros(rows.stop - rows.start, complex), space.mass().diagonal()
    for level in leaves:
        for number, leaf in enumerate(level):
            places = np.flatnonzero(leaf.rows >= space.trace_size)
            own = leaf.rows[places]
            single = leaf.near[1, len(leaf.rows) + places, np.searchsorted(leaf.columns, own)]
            scale[own - rows.start] = masses[own] / single
            if len(corners) and not (gamma or len(own)):
                level[number] = leaf._replace(near=leaf.near[:, : len(leaf.rows)].copy())
    held = np.zeros(len(space.arcs), bool)
    held[starting_edges(space)[rows]] = True
    far = FarInteractions(levels, modes, kappa, held, total)
    ends = _ends(space, kernel, rows, beta, scale)
    return CompressedRows(space, kernel, rows, "combined", beta, gamma, leaves, far, scale, ends)


def _ends(space: BoundarySpace, kernel: Kernel, rows: slice, beta: complex, scale: Complexes) -> _Ends:
    functions = np.flatnonzero(np.bincount(space.edge_nodes[:, [0, -1]].ravel()) == 1)
    transposed = Combination(adjoint=beta, hypersingular=1, mass=-beta / 2), Combination(adjoint=-1, mass=0.5)
    entries = np.zeros((4, len(functions), space.flux_size), complex)
    for place, each in enumerate(functions):
        row = slice(each, each + 1)
        entries[:, [place]] = combination_rows(space, kernel, row, [*combined_identities(beta), *transposed])
    columns = np.where(scale != 0, scale * entries[3, :, rows], entries[2, :, rows]).T
    return _Ends(functions, columns, entries[:2].copy())
