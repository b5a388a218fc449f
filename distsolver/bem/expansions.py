"""Fields about the centres of boxes, and their translations from box to box, for a real κ in free space.

With Rₙ(z) = Jₙ(κ|z|) exp(in arg z), and Oₙ the same with Hₙ⁽¹⁾, a box sends out Σ Mₙ Oₙ and receives Σ Lₙ Rₙ,
for n from -p to p. By Graf's theorem, Oₙ(a + b) = Σ Oₙ₋ₘ(a) Rₘ(b) for |b| < |a|, and Rₙ likewise, so every
translation is a convolution. Between wide boxes it is done by FFT, which is Rokhlin's diagonal form in plane
waves. Between narrow ones Hₙ is so large that this would lose every digit, and it is a small matrix. There
Mₙ is held times |Hₙ(κ radius)|, and Lₙ over it, so that nothing overflows however low the frequency.
"""

from collections.abc import Callable

import numpy as np

from distsolver.arrays import Bools, Complexes, Floats, Ints
from distsolver.bem.boxes import QUADRANTS, SEPARATION, Level
from distsolver.frozen import frozen

_ROUNDING = 1e-15


@frozen
class Modes:
    """The expansions of one level. scale: (2 highest + 2,) log |Hₙ(κ radius)| from n = 0, or 0 if `wide`."""

    highest: int
    wide: bool
    scale: Floats

    @property
    def orders(self) -> Ints:
        return np.arange(-self.highest, self.highest + 1)

    @property
    def scales(self) -> Floats:
        """That of each of the `orders`."""
        return self.scale[np.abs(self.orders)]


def choose_modes(levels: list[Level], kappa: float, accuracy: float) -> list[Modes]:
    """As many as the nearest far point needs. The rounding of an FFT must meet no large Hₙ higher up."""
    from scipy.special import hankel1, jv

    chosen, wide = [], True
    for level in levels:
        z = max(kappa * level.radius, 1.0)
        n = np.arange(int(z), int(z + 12 * np.cbrt(z)) + 50)
        terms = np.abs(jv(n, z)) * np.maximum(np.abs(hankel1(n, (SEPARATION - 1) * z)), 1)
        highest = int(n[terms > accuracy].max()) + 1
        if len(level.far):
            nearest = np.abs(np.diff(level.centres[level.far])).min()
            wide = wide and bool(abs(hankel1(2 * highest, kappa * nearest)) < accuracy / _ROUNDING)
        wide = wide and kappa * level.radius > 1
        count = 2 * highest + 2
        scale = np.zeros(count) if wide else _log_hankel(np.array([kappa * level.radius]), count)[0][:, 0]
        chosen.append(Modes(highest, wide, scale))
    return chosen


def _log_hankel(z: Floats, count: int) -> tuple[Floats, Complexes]:
    """log |Hₙ(z)| and Hₙ / |Hₙ|, (count, points) each, by the upward recurrence of Hₙ / Hₙ₋₁."""
    from scipy.special import hankel1

    ratios = np.empty((count, len(z)), complex)
    ratios[0] = hankel1(0, z)
    ratios[1] = hankel1(1, z) / ratios[0]
    for n in range(2, count):
        ratios[n] = 2 * (n - 1) / z - 1 / ratios[n - 1]
    sizes = np.abs(ratios)
    return np.cumsum(np.log(sizes), axis=0), np.cumprod(ratios / sizes, axis=0)


def regular_waves(points: Complexes, scale: Floats) -> Complexes:
    """Rₙ exp(scaleₙ) at points (m,) in units of 1/κ: (len(scale), m). Miller's recurrence, on Jₙ / Jₙ₋₁."""
    z = np.abs(points)
    count = max(len(scale) + 8, int(z.max() + 11 * np.cbrt(z.max())) + 12)
    ratios = np.zeros((count + 1, len(z)))
    for n in range(count - 1, 0, -1):
        below = 2 * n - z * ratios[n + 1]
        below[below == 0] = _ROUNDING
        np.divide(z, below, out=ratios[n])
    ratios[0] = 1
    # J₀ + 2 J₂ + 2 J₄ + ... = 1.
    ratios[0] = 1 / (2 * np.cumprod(ratios, axis=0)[::2].sum(axis=0) - 1)
    steps = (ratios[: len(scale)] * np.exp(np.diff(scale, prepend=0))[:, None]).astype(complex)
    steps[1:] *= np.exp(1j * np.angle(points))
    return np.cumprod(steps, axis=0, out=steps)


class Translation:
    """Adds the expansions of some boxes to those of others. Both are held as (boxes, b, modes).

    pairs: (n, 2) a target and a source. kinds: (n,) which of the `operators` is between them.
    operators: matrices (modes in, modes out), or the FFTs of the convolutions' kernels.
    before, after: factors of the modes that go in and come out of such a convolution.
    """

    def __init__(self, pairs: Ints, kinds: Ints, operators: Complexes, before: Floats, after: Floats) -> None:
        self.operators, self.before, self.after = operators, before, after
        (self.targets, to), (self.sources, of) = (np.unique(each, return_inverse=True) for each in pairs.T)
        by_kind = np.argsort(kinds, kind="stable")
        groups = np.split(by_kind, np.flatnonzero(np.diff(kinds[by_kind])) + 1)
        self.groups = [(int(kinds[each[0]]), to[each], of[each]) for each in groups if len(each)]

    def __call__(self, given: Complexes, result: Complexes) -> None:
        from scipy import fft

        if not self.groups:
            return
        given, size = given[self.sources], self.operators.shape[-1]
        sums = np.zeros((len(self.targets), given.shape[1], size), complex)
        if self.operators.ndim == 3:
            for kind, to, of in self.groups:
                moved = given[of].reshape(-1, given.shape[2]) @ self.operators[kind]
                sums[to] += moved.reshape(len(of), -1, size)
        else:
            given = fft.fft(given * self.before, size, overwrite_x=True)
            for kind, to, of in self.groups:
                moved = given[of]
                moved *= self.operators[kind]
                sums[to] += moved
            sums = fft.ifft(sums, overwrite_x=True)[..., : len(self.after)] * self.after
        result[self.targets] += sums


def across(level: Level, modes: Modes, kappa: float, pairs: Ints) -> Translation:
    """From M of the second box of each pair to L of the first: Lₘ = Σ Oₙ₋ₘ Mₙ."""
    from scipy import fft

    offsets, kinds = np.unique(level.centres[pairs[:, 0]] - level.centres[pairs[:, 1]], return_inverse=True)
    k = np.arange(-2 * modes.highest, 2 * modes.highest + 1)
    sizes, phases = _log_hankel(kappa * np.abs(offsets), 2 * modes.highest + 1)
    sizes, phases = sizes[np.abs(k)].T, phases[np.abs(k)].T
    phases = phases * _signs(k) * np.exp(1j * np.outer(np.angle(offsets), k))
    if modes.wide:
        operators = np.zeros((len(offsets), fft.next_fast_len(len(k))), complex)
        operators[:, -k] = np.exp(sizes) * phases
        operators = fft.fft(operators, overwrite_x=True)
    else:
        index = modes.orders[:, None] - modes.orders + k[-1]
        operators = np.empty((len(offsets), *index.shape), complex)
        for matrix, size, phase in zip(operators, sizes, phases, strict=True):
            matrix[:] = np.exp(size[index] - modes.scales[:, None] - modes.scales) * phase[index]
    ones = np.ones(len(modes.orders))
    return Translation(pairs, kinds, operators, ones, ones)


def between(
    level: Level, child: Modes, parent: Modes, kappa: float, boxes: Ints
) -> tuple[Translation, Translation]:
    """For some boxes of a level: from their M to their parents', and from their parents' L to theirs."""
    from scipy import fft

    shifts, pairs = kappa * level.width * QUADRANTS, np.column_stack([level.parent[boxes], boxes])
    if parent.wide:
        size = fft.next_fast_len(2 * parent.highest + child.highest + 1)
        turns = -np.arange(size)
        waves = np.exp(1j * (np.exp(2j * np.pi * turns / size) * shifts[:, None].conj()).imag)
        up = waves * np.exp(2j * np.pi * (turns * (parent.highest - child.highest) % size) / size)
        down = up.conj()
    else:
        k = parent.orders - child.orders[:, None]
        waves = regular_waves(shifts, parent.scale).T[:, np.abs(k)]
        waves = np.where(k < 0, waves.conj(), waves) * _signs(k)
        waves *= np.exp(parent.scales - parent.scale[np.abs(k)] - child.scales[:, None])
        up, down = waves.conj(), waves.transpose(0, 2, 1).copy()
    kinds, inner, outer = level.quadrant[boxes], np.exp(-child.scales), np.ones(len(parent.orders))
    return Translation(pairs, kinds, up, inner, outer), Translation(pairs[:, ::-1], kinds, down, outer, inner)


def _signs(orders: Ints) -> Ints:
    """Jₙ over J of the order |n|, and the same for Hₙ."""
    return np.where((orders < 0) & (orders % 2 == 1), -1, 1)


class FarInteractions:
    """From what some edges send out to what they receive from all far ones, wherever those are held.

    held: (edges,) whether this rank has functions that start on each. total: sums an array over the ranks.
    """

    def __init__(
        self,
        levels: list[Level],
        modes: list[Modes],
        kappa: float,
        held: Bools,
        total: Callable[[Complexes], Complexes],
    ) -> None:
        self.total = total
        self.shapes = [(len(a.centres), len(b.orders)) for a, b in zip(levels, modes, strict=True)]
        self.size = sum(boxes * count for boxes, count in self.shapes)
        self.across, self.between = [], []
        for number, level in enumerate(levels):
            boxes = np.unique(level.box[held[level.edges]])
            self.across.append(
                across(level, modes[number], kappa, level.far[np.isin(level.far[:, 0], boxes)])
            )
            if number:
                self.between.append(between(level, modes[number], modes[number - 1], kappa, boxes))

    def __call__(self, sent: list[Complexes]) -> list[Complexes]:
        """L (boxes, b, modes) on each level, from M of the edges that stay there. Collective."""
        for number, (up, _) in reversed(list(enumerate(self.between))):
            up(sent[number + 1], sent[number])
        whole = self.total(np.concatenate([each.ravel() for each in sent]))
        parts = np.split(whole, np.cumsum([each.size for each in sent])[:-1])
        received: list[Complexes] = []
        for number, (part, each) in enumerate(zip(parts, sent, strict=True)):
            each[:] = 0
            self.across[number](part.reshape(each.shape), each)
            if number:
                self.between[number - 1][1](received[-1], each)
            received.append(each)
        return received

    @property
    def nbytes(self) -> int:
        moves = [*self.across, *(each for pair in self.between for each in pair)]
        return sum(each.operators.nbytes for each in moves)
