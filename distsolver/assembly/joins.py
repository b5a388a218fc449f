"""The arithmetic of joining local matrices: add them up over a front, and eliminate its inner nodes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Complexes, Ints, offsets_of
from distsolver.assembly.fronts import Fronts
from distsolver.cvem.condensation import Condensed, condense, eliminate, resonates

_SMALL_TERM = 48  # Up to this size, indexing each entry is quicker than looking for slices.
# With terms of this mean size in a front of that, it pays never to form the sum.
_LARGE_TERMS, _LARGE_FRONT = 110, 150
_NUMBERS_PER_BAND = 40_000


class Terms(NamedTuple):
    """What the fronts are sums of. `matrices[i]` (1 or c, n, n) are those of the members from `firsts[i]` on,
    and the nodes of member j start at `entries[j]`."""

    matrices: list[Complexes]
    firsts: Ints
    entries: Ints
    fronts: Fronts

    def condensed(self, groups: Ints) -> Condensed:
        """The fronts of groups that have one shape."""
        size, kept = int(self.fronts.sizes[groups[0]]), int(self.fronts.kept[groups[0]])
        terms = list(self._terms(groups))
        entries = sum(each.places.size * each.places.shape[1] for each in terms)
        if size < _LARGE_FRONT or entries < _LARGE_TERMS**2 * sum(len(each.slots) for each in terms):
            return condense(_sum(terms, len(groups), size), kept)
        return _without_sum(terms, len(groups), size, kept) or condense(_sum(terms, len(groups), size), size)

    def _terms(self, groups: Ints) -> Iterator["_Alike"]:
        members, slots = self.fronts.members_of(groups)
        sources = np.searchsorted(self.firsts, members, side="right") - 1
        rows, starts = members - self.firsts[sources], self.entries[members]
        for source in set(sources.tolist()):
            here, matrices = sources == source, self.matrices[source]
            places = self.fronts.places[starts[here, None] + np.arange(matrices.shape[1])]
            yield _Alike(slots[here], places, matrices, rows[here] % len(matrices))


class _Alike(NamedTuple):
    """c terms: `matrices[rows]` go to the fronts `slots` (c,), at `places` (c, n). See `Fronts`."""

    slots: Ints
    places: Ints
    matrices: Complexes
    rows: Ints


def _sum(terms: list[_Alike], count: int, size: int) -> Complexes:
    """(count, size, size)."""
    bounds = offsets_of(np.array([each.places.size * each.places.shape[1] for each in terms]))
    width = size + 1  # Fixed nodes go to a last row and column.
    targets, values = np.empty(bounds[-1], np.intp), np.empty(bounds[-1], _kind(terms))
    for (slots, places, matrices, rows), start, stop in zip(terms, bounds, bounds[1:], strict=False):
        shape, starts = (*places.shape, places.shape[1]), (slots[:, None] * width + places) * width
        np.add(starts[:, :, None], places[:, None], out=targets[start:stop].reshape(shape))
        values[start:stop].reshape(shape)[...] = matrices if len(matrices) == 1 else matrices[rows]
    summed = np.bincount(targets, values.real, count * width**2)
    if np.iscomplexobj(values):
        summed = summed.astype(complex)
        summed.imag = np.bincount(targets, values.imag, len(summed))
    return summed.reshape(count, width, width)[:, :-1, :-1]


def _without_sum(terms: list[_Alike], count: int, size: int, kept: int) -> Condensed | None:
    """Only the rows of the inner nodes are summed. The rest goes straight into the Schur complement, most of
    which no term touches. None if the inner nodes resonate."""
    mixed, inner = (np.zeros((count, size - kept, width), _kind(terms)) for width in (kept, size - kept))
    diagonals, waiting = np.zeros((count, kept), inner.dtype), []
    for slots, places, matrices, rows in terms:
        for slot, own, row in zip(slots.tolist(), places, rows.tolist(), strict=True):
            term, order = matrices[row], own.argsort()
            at = own[order]
            middle, end = at.searchsorted((kept, size)).tolist()
            outer_at, inner_at, lower = at[:middle], at[middle:end] - kept, term[order[middle:end]]
            _add(mixed[slot], inner_at, outer_at, lower.take(order[:middle], axis=1, mode="clip"))
            _add(inner[slot], inner_at, inner_at, lower.take(order[middle:end], axis=1, mode="clip"))
            waiting.append((slot, outer_at, term, order[:middle]))
    if (condensed := eliminate(inner, mixed)) is None:
        return None
    for slot, at, term, chosen in waiting:
        diagonals[slot, at] += term[chosen, chosen]
        # In bands that stay in the cache.
        for band in range(0, len(at), step := max(_NUMBERS_PER_BAND // len(term), 1)):
            part = term[chosen[band : band + step]].take(chosen, axis=1, mode="clip")
            _add(condensed.matrix[slot], at[band : band + step], at, part)
    return None if resonates(condensed.matrix, diagonals) else condensed


def _add(target: Complexes, rows: Ints, columns: Ints, part: Complexes) -> None:
    """target[rows, columns] += part, for ascending rows and columns.

    A front numbers nodes as they first appear, so most of a term's are one run at the end, which is a slice.
    """
    if part.size <= _SMALL_TERM**2:
        target.reshape(-1)[(rows * target.shape[1])[:, None] + columns] += part
        return
    (above, down), (before, across) = _last_run(rows), _last_run(columns)
    target[down, across] += part[above:, before:]
    if above:
        target[rows[:above], across] += part[:above, before:]
    if before:
        target.reshape(-1)[(rows * target.shape[1])[:, None] + columns[:before]] += part[:, :before]


def _last_run(ascending: Ints) -> tuple[int, slice]:
    """How many numbers come before it, and the run."""
    first, stop = int(ascending[0]), int(ascending[-1]) + 1
    if stop - first == len(ascending):
        return 0, slice(first, stop)
    before = int((ascending - np.arange(len(ascending))).searchsorted(stop - len(ascending)))
    return before, slice(stop - len(ascending) + before, stop)


def _kind(terms: list[_Alike]) -> np.dtype:
    return np.result_type(*{each.matrices.dtype for each in terms})
