"""Far fields of screens and of rods, by methods that share nothing with the solver."""

import numpy as np
from problems import DIRECTIONS
from scipy.sparse.linalg import LinearOperator, lgmres
from scipy.special import h1vp, hankel1, j0, j1, jv, jvp

_RADIANS = np.radians(DIRECTIONS)


def soft_strips(kappa, intervals, count=40):
    """Strips on the y axis in a plane wave along x: a single layer, collocated at Chebyshev points.

    With y = cos θ along a strip, log |cos θ - cos φ| = -log 2 - 2 Σ cos nθ cos nφ / n is integrated exactly.
    """
    theta, n = (np.arange(count) + 0.5) * np.pi / count, np.arange(1, count)
    cosines = np.cos(np.outer(theta, n))
    logarithm = -np.log(2) - 2 * cosines / n @ cosines.T
    y = np.concatenate([(a + b) / 2 + (b - a) / 2 * np.cos(theta) for a, b in intervals])
    r = np.abs(y[:, None] - y) + np.eye(len(y))
    matrix = 0.25j * hankel1(0, kappa * r)
    for i, (a, b) in enumerate(intervals):
        own = np.s_[i * count : (i + 1) * count, i * count : (i + 1) * count]
        matrix[own] -= j0(kappa * r[own]) * (logarithm - np.log(2 * r[own] / (b - a))) / (2 * np.pi)
        limit = 0.25j - (np.log(kappa * (b - a) / 4) + np.euler_gamma + np.diag(logarithm)) / (2 * np.pi)
        np.fill_diagonal(matrix[own], limit)
    charges = np.linalg.solve(matrix, -np.ones(len(y)))
    return np.exp(-1j * kappa * np.outer(np.sin(_RADIANS), y)) @ charges * np.sqrt(1j / (8 * np.pi * kappa))


def hard_arc(kappa, half, angle=0, count=24, modes=4000):
    """The unit circle from -half to half degrees, in a plane wave: the far field, and u at the centre.

    Galerkin's method for the jump of u, in the functions √(1 - s²) Uₙ(s), whose Fourier coefficients are
    Bessel functions. The sum over the modes has a tail of 1/modes, which is extrapolated away.
    """
    m, n, alpha = np.arange(-modes, modes + 1), np.arange(1, count + 1)[:, None], np.radians(half)
    z = np.where(m, m, 1e-30) * alpha
    basis, low = n * jv(n, z) / z, np.abs(m) <= 40
    # J'ₘ H'ₘ, with its expansion where the factors would overflow.
    symbol = 1j / (np.pi * kappa**2) * np.sqrt(np.abs(m**2 - kappa**2))
    symbol[low] = jvp(m[low], kappa) * h1vp(m[low], kappa)
    matrix = (basis * symbol * np.where(np.abs(m) > modes / 2, 2, 1)) @ basis.T
    m, basis = m[low], basis[:, low]
    incident = 1j**m * np.exp(-1j * m * np.radians(angle)) * jvp(m, kappa)
    jump = np.linalg.solve(matrix, -basis @ incident) @ basis
    far = np.exp(1j * np.outer(_RADIANS, m)) @ ((-1j) ** m * jump * jvp(m, kappa))
    return far * np.sqrt(2 / (1j * np.pi * kappa)), 1 + jump[m == 0][0] * h1vp(0, kappa)


def rods(kappa, centres, radius, index, source, highest=5):
    """Equal penetrable rods (n, 2) and a point source, by Graf's addition theorem."""
    m, z = np.arange(-highest, highest + 1), np.asarray(centres) @ [1, 1j]
    x = kappa * radius
    ratio = index * jvp(m, index * x) / jv(m, index * x)
    response = np.tile(-(jvp(m, x) - ratio * jv(m, x)) / (h1vp(m, x) - ratio * hankel1(m, x)), len(z))

    def outgoing(order, offset):
        return hankel1(order, kappa * np.abs(offset)) * np.exp(1j * order * np.angle(offset))

    apart = ~np.eye(len(z), dtype=bool)[..., None]
    waves = outgoing(np.arange(-2 * highest, 2 * highest + 1), (z[:, None] - z)[..., None] + ~apart) * apart
    coupling = waves[:, :, m - m[:, None] + 2 * highest].transpose(0, 2, 1, 3).reshape(len(response), -1)
    incident = 0.25j * outgoing(-m, z[:, None] - complex(*source)).ravel()
    amplitudes = np.linalg.solve(np.eye(len(response)) - response[:, None] * coupling, response * incident)
    phases = np.exp(-1j * kappa * (z * np.exp(-1j * _RADIANS)[:, None]).real)
    patterns = np.exp(1j * np.outer(_RADIANS - np.pi / 2, m)) @ amplitudes.reshape(len(z), -1).T
    return (phases * patterns).sum(axis=1) * np.sqrt(2 / (1j * np.pi * kappa))


def rod_on_slab(kappa, angle, count=256):
    """A rod of index 2 and radius 0.5 on a slab of index 1.5, 2 by 0.3, by the Lippmann-Schwinger equation.

    In a periodic box, with the exact Fourier series of n² - 1 and of the Green's function cut off at `reach`.
    """
    reach = 2.5
    steps = np.fft.fftfreq(count, 1 / count)
    x, p = steps * 2 * reach / count, steps * np.pi / reach
    px, py = p[:, None], p
    s = np.maximum(np.hypot(px, py), 1e-30)
    rod = 3 * np.pi * j1(0.5 * s) / s * np.exp(-0.5j * py)
    slab = 1.25 * 0.6 * np.sinc(px / np.pi) * np.sinc(0.15 * py / np.pi) * np.exp(0.15j * py)
    contrast = kappa**2 * np.fft.ifft2(rod + slab).real * (count / (2 * reach)) ** 2
    rim = s * j1(s * reach) * hankel1(0, kappa * reach) - kappa * j0(s * reach) * hankel1(1, kappa * reach)
    green = (1 + 0.5j * np.pi * reach * rim) / (s**2 - kappa**2)

    def apply(u):
        return u - np.fft.ifft2(green * np.fft.fft2(contrast * u.reshape(count, count))).ravel()

    along = np.radians(angle)
    incident = np.exp(1j * kappa * (x[:, None] * np.cos(along) + x * np.sin(along))).ravel()
    total, failed = lgmres(
        LinearOperator((count**2,) * 2, apply, dtype=complex), incident, inner_m=20, atol=0
    )
    assert not failed
    across, up = (np.exp(-1j * kappa * np.outer(f(_RADIANS), x)) for f in (np.cos, np.sin))
    sources = contrast * total.reshape(count, count) * (2 * reach / count) ** 2
    return (across @ sources * up).sum(axis=1) * np.sqrt(1j / (8 * np.pi * kappa))
