"""A radiating field continued outwards from its values on a ring, for a real κ in free space.

Outside a circle of radius a that holds the sources, u(r, θ) = Σ cₘ exp(imθ) Hₘ(κr) / Hₘ(κa), where the cₘ
are the Fourier coefficients of u on the circle.
"""

import numpy as np

from distsolver.arrays import Complexes
from distsolver.bem.hankel import hankel_pair

_POINTS = 2048  # at once
_MODES = 8  # between rescalings


def continued(on_ring: Complexes, kappa: float, radius: float, points: Complexes) -> Complexes:
    """u (n, b) at points (n,) measured from the ring's centre, from u (2 modes, b) at equal angles from 0."""
    spectrum = np.fft.fft(on_ring, axis=0) / len(on_ring)
    chunks = np.array_split(kappa * points, len(points) // _POINTS + 1)
    return np.concatenate([_series(spectrum, kappa * radius, chunk) for chunk in chunks])


def _series(spectrum: Complexes, ring: float, points: Complexes) -> Complexes:
    """The sum in units of 1/κ, with the modes m and -m together, since H₋ₘ = ±Hₘ.

    The upward recurrence Hₘ₊₁(r) = (2m / r) Hₘ(r) - Hₘ₋₁(r) is stable. It is rescaled every few orders, since
    Hₘ soon overflows at a small r. The ring rides along as the last point, so the scale cancels.
    """
    radii = np.append(np.abs(points), ring)
    hankel = hankel_pair(radii)
    hankel[1] /= radii
    field = np.outer(hankel[0, :-1], spectrum[0] / hankel[0, -1])
    before, current = (hankel / np.abs(hankel[1, -1])).view(float)
    inverse, turn = (2 / radii).repeat(2), np.append(points / radii[:-1], 1)
    turns, modes = np.stack([turn, turn.conj()]), len(spectrum) // 2
    phases, waves = turns.copy(), np.empty((_MODES, 2, len(radii)), complex)
    for first in range(1, modes, _MODES):
        orders = np.arange(first, min(first + _MODES, modes))
        for wave, m in zip(waves, orders.tolist(), strict=False):
            np.multiply(current.view(complex), phases, out=wave)
            phases *= turns
            before, current = current, m * inverse * current - before
        scale = 1 / np.abs(current[-2:]).max()
        before, current = scale * before, scale * current
        values = waves[: len(orders)].reshape(-1, len(radii))
        field += values[:, :-1].T @ (spectrum[np.outer(orders, [1, -1]).ravel()] / values[:, -1:])
    return field
