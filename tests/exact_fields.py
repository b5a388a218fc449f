"""Scattered fields in the whole plane, by methods that share nothing with the solver.

Points are complex numbers. A field is NaN where it does not exist, or where its method is not accurate.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import erfc, hankel1, j0, j1, jv, y0, y1


def h0(x):
    return j0(x) + 1j * y0(x)


def h1(x):
    return j1(x) + 1j * y1(x)


def far_factor(kappa):
    """H₀(κr) tends to this times exp(iκr) / √r."""
    return np.sqrt(2 / (1j * np.pi * kappa))


class Wave(NamedTuple):
    """A plane wave at `angle` degrees, or else a point source."""

    kappa: float
    angle: float | None = None
    source: complex | None = None

    def field(self, z):
        if self.source is None:
            return np.exp(1j * self.kappa * (z * np.exp(-1j * np.radians(self.angle))).real)
        return 0.25j * h0(self.kappa * np.abs(z - self.source))

    def slope(self, z, normal):
        if self.source is None:
            return 1j * self.kappa * (normal * np.exp(-1j * np.radians(self.angle))).real * self.field(z)
        offset = z - self.source
        return -0.25j * self.kappa * h1(self.kappa * np.abs(offset)) * (offset / normal).real / np.abs(offset)


# Cylinder functions overflow at the orders that close gaps need, so they are held as ratios and logarithms.
# A resonance of quality Q multiplies the rounding of those ratios by Q, hence the long doubles.
def _hankel_ratios(x, top, kind=np.clongdouble):
    """Hₘ₊₁ / Hₘ (top + 1, ...), upwards."""
    ratios = [np.asarray(hankel1(1, np.complex128(x)) / hankel1(0, np.complex128(x)), kind)]
    for m in range(1, top + 1):
        ratios.append(kind(2 * m) / x - 1 / ratios[-1])
    return np.array(ratios)


def _bessel_ratios(x, top, kind=np.clongdouble):
    """Jₘ₊₁ / Jₘ (top + 1, ...), downwards."""
    largest, ratios = float(np.abs(x).max()), [np.zeros(np.shape(x), kind)]
    for m in range(int(max(top, largest) + 10 * largest ** (1 / 3) + 30), 0, -1):
        ratios.append(1 / (kind(2 * m) / x - ratios[-1]))
    return np.array(ratios[::-1][: top + 1])


def _logarithms(first, ratios):
    return np.log(first) + np.cumsum(np.log(np.concatenate([ratios[:1] * 0 + 1, ratios[:-1]])), axis=0)


def _log_hankel(x, top):
    """log Hₘ(x) for m from -top to top."""
    return _mirrored(_logarithms(hankel1(0, x), _hankel_ratios(x, top)))


def _bessel_0(x, ratio):
    """J₀, consistent with `ratio` = J₁ / J₀ even at a zero of J₀."""
    return np.where(np.abs(ratio) < 1, jv(0, x), jv(1, x) / ratio)


def _log_bessel(x, top):
    ratios = _bessel_ratios(x, top)
    return _mirrored(_logarithms(_bessel_0(x, ratios[0]), ratios))


def _mirrored(logarithms):
    odd = np.arange(len(logarithms)) % 2
    return np.concatenate([(logarithms + 1j * np.pi * odd)[:0:-1], logarithms]).astype(complex)


def _series(coefficients, first, steps, turn):
    """Σ cₘ Rₘ turnᵐ over m from -top to top, where R₀ = first and R|m|+1 = R|m| steps[|m|]."""
    top = len(coefficients) // 2
    total, up, down = coefficients[top] * first, first, first
    for m in range(1, top + 1):
        up, down = up * steps[m - 1] * turn, down * steps[m - 1] / turn
        total = total + coefficients[top + m] * up + coefficients[top - m] * down
    return total


class Disc(NamedTuple):
    centre: complex
    radius: float
    condition: str = "soft"
    impedance: complex = 1
    index: complex = 1
    density: complex = 1

    def slopes(self, kappa, top):
        """For m from 0 to top, ∂/∂r of log Jₘ and of log Hₘ on the rim, and the (∂u/∂r) / u that it asks."""
        kappa, m = np.longdouble(kappa), np.arange(top + 1) / np.longdouble(self.radius)
        asked = np.full(top + 1, -1j * kappa / self.impedance * (self.condition == "impedance"))
        if self.condition == "penetrable":
            inner = self.index * kappa
            asked = (m - inner * _bessel_ratios(inner * self.radius, top)) / self.density
        x = kappa * self.radius
        return m - kappa * _bessel_ratios(x, top), m - kappa * _hankel_ratios(x, top), asked


def whispering_root(index, density, order):
    """The least complex κ at which a wave of this angular order runs round inside a unit disc."""
    disc, kappa = Disc(0, 1, "penetrable", index=index, density=density), None
    zero = order + 1.8557571 * order ** (1 / 3) + 1.03315 / order ** (1 / 3)

    def defect(kappa):
        _, outgoing, asked = disc.slopes(kappa, order)
        return 1 / asked[-1] - 1 / outgoing[-1]

    kappa = (zero - 0.5 / density) / index
    for _ in range(30):
        step = defect(kappa) * 2e-6 / (defect(kappa + 1e-6) - defect(kappa - 1e-6))
        kappa -= float(np.clip(step.real, -0.2, 0.2))
    return complex(kappa, -step.imag)


class Discs:
    """Discs apart from each other, by cylindrical waves and Graf's addition theorem.

    The unknowns are the Fourier coefficients on each rim of the wave that leaves it.
    """

    def __init__(self, discs, wave, more=1.0):
        self.discs, self.wave, kappa = discs, wave, wave.kappa
        self.host = next(
            (d for d in discs if wave.source is not None and abs(wave.source - d.centre) < d.radius), None
        )
        self.tops = [int(more * self._terms(disc)) for disc in discs]
        self.orders = [np.arange(-top, top + 1) for top in self.tops]
        regular, self.outgoing = (
            [logs(kappa * disc.radius, top) for disc, top in zip(discs, self.tops, strict=True)]
            for logs in (_log_bessel, _log_hankel)
        )

        def arriving(i, offset, orders, scale):
            """On rim i, of the waves Hₙ exp(inθ - scale) about the point -offset from its centre."""
            steps, top = orders - self.orders[i][:, None], self.tops[i] + orders[-1]
            logs = _log_hankel(kappa * abs(offset), top)[steps + top] + 1j * steps * np.angle(offset)
            return np.exp(logs + regular[i][:, None] - scale)

        blocks, incident, response, forced = [], [], [], []
        for i, (disc, m) in enumerate(zip(discs, self.orders, strict=True)):
            blocks.append(
                [
                    arriving(i, disc.centre - other.centre, n, scale) if other is not disc else 0 * np.diag(m)
                    for other, n, scale in zip(discs, self.orders, self.outgoing, strict=True)
                ]
            )
            if wave.source is None:
                turned = 1j * m * np.radians(90 - wave.angle)
                incident.append(wave.field(disc.centre) * np.exp(turned + regular[i]))
            elif self.host:
                incident.append(0 * m)
            else:
                incident.append(0.25j * arriving(i, disc.centre - wave.source, np.array([0]), 0)[:, 0])
            inward, outward, asked = (each[np.abs(m)] for each in disc.slopes(kappa, self.tops[i]))
            response.append(-1 + 0 * m if disc.condition == "soft" else (asked - inward) / (outward - asked))
            forced.append(0 * m)
            if disc is self.host:
                inner, top, offset = disc.index * kappa, self.tops[i], wave.source - disc.centre
                logs = _log_bessel(inner * abs(offset), top) + _log_hankel(inner * disc.radius, top)
                self.direct = 0.25j * np.exp(logs - 1j * m * np.angle(offset))
                own = np.abs(m) / disc.radius - inner * _hankel_ratios(inner * disc.radius, top)[np.abs(m)]
                forced[-1] = self.direct * (own / disc.density - asked) / (outward - asked)
        coupling = np.block(blocks)
        incident, response, forced = (
            np.hstack(each).astype(complex) for each in (incident, response, forced)
        )
        leaving = np.linalg.solve(
            np.eye(len(response)) - response[:, None] * coupling, response * incident + forced
        )
        ends = np.cumsum([len(m) for m in self.orders])[:-1]
        self.leaving = np.split(leaving, ends)
        self.on_rims = np.split(leaving + incident + coupling @ leaving, ends)

    def _terms(self, disc):
        x = self.wave.kappa * disc.radius * max(1, np.real(disc.index))
        # The waves fall off as powers of the distance at which the images in a neighbour gather.
        rates = [1.5]
        for other in self.discs:
            if other is not disc:
                apart = abs(other.centre - disc.centre)
                rates.append(
                    np.arccosh((apart**2 + disc.radius**2 - other.radius**2) / (2 * apart * disc.radius))
                )
        if self.wave.source is not None:
            rates.append(abs(np.log(abs(self.wave.source - disc.centre) / disc.radius)))
        return x + 8 * x ** (1 / 3) + 32 / min(rates)

    def far_field(self, degrees):
        theta, kappa, total = np.radians(degrees), self.wave.kappa, 0
        for disc, m, leaving, scale in zip(self.discs, self.orders, self.leaving, self.outgoing, strict=True):
            pattern = np.exp(1j * np.outer(theta - np.pi / 2, m)) @ (leaving * np.exp(-scale))
            total = total + pattern * np.exp(-1j * kappa * (disc.centre * np.exp(-1j * theta)).real)
        if self.host:
            total = total - 0.25j * np.exp(-1j * kappa * (self.wave.source * np.exp(-1j * theta)).real)
        return far_factor(kappa) * total

    def field(self, z):
        kappa, values = self.wave.kappa, np.full(len(z), np.nan, complex)
        outside = np.all([np.abs(z - disc.centre) > disc.radius for disc in self.discs], axis=0)
        values[outside] = -self.wave.field(z[outside]) if self.host else 0
        for disc, top, leaving, rim in zip(self.discs, self.tops, self.leaving, self.on_rims, strict=True):
            r, turn = np.abs(z - disc.centre), np.exp(1j * np.angle(z - disc.centre))
            x = kappa * np.append(r[outside], disc.radius)
            first, steps = h0(x), _hankel_ratios(x, top, complex)
            values[outside] += _series(
                leaving, first[:-1] / first[-1], steps[:, :-1] / steps[:, -1:], turn[outside]
            )
            if disc.condition == "penetrable":
                inside, inner = r <= disc.radius, disc.index * kappa
                x = inner * np.append(r[inside].clip(min=1e-30), disc.radius)
                steps = _bessel_ratios(x, top, complex)
                first, rim = _bessel_0(x, steps[0]), rim - (self.direct if disc is self.host else 0)
                total = _series(rim, first[:-1] / first[-1], steps[:, :-1] / steps[:, -1:], turn[inside])
                if disc is self.host:
                    total += 0.25j * hankel1(0, inner * np.abs(z[inside] - self.wave.source))
                values[inside] = total - self.wave.field(z[inside])
        return values


class Stepped:
    """The unit disc with u, or else ∂u/∂r, equal to 1 within `half` degrees of the top and to 0 elsewhere."""

    def __init__(self, kappa, half, neumann, top=1500):
        self.kappa, self.top, m = kappa, top, np.arange(-top, top + 1)
        self.series = (-1j) ** (m % 4) * half / 180 * np.sinc(m * half / 180)
        if neumann:
            self.series /= Disc(0, 1).slopes(kappa, top)[1][np.abs(m)].astype(complex)

    def far_field(self, degrees):
        turns = np.exp(1j * np.outer(np.radians(degrees) - np.pi / 2, np.arange(-self.top, self.top + 1)))
        return far_factor(self.kappa) * turns @ (self.series * np.exp(-_log_hankel(self.kappa, self.top)))

    def field(self, z):
        values, known = np.full(len(z), np.nan, complex), np.abs(z) > 1 + 20 / self.top
        x = self.kappa * np.append(np.abs(z[known]), 1)
        first, steps = h0(x), _hankel_ratios(x, self.top, complex)
        turn = np.exp(1j * np.angle(z[known]))
        values[known] = _series(self.series, first[:-1] / first[-1], steps[:, :-1] / steps[:, -1:], turn)
        return values


class Screen:
    """The strip from -1 to 1, or the unit circle from -half to half degrees: soft, or hard.

    With the parameter cos θ, log |cos θ - cos φ| = -log 2 - 2 Σ cos nθ cos nφ / n is integrated exactly.
    A soft screen is a single layer, collocated at Chebyshev points. A hard one is a double layer of sin nθ,
    by Galerkin's method and Maue's identity.
    """

    def __init__(self, half, hard, wave, more=1.0):
        self.half, self.hard, self.kappa = half and np.radians(half), hard, wave.kappa
        kappa, speed = wave.kappa, self.half or 1
        count = int(more * (4 * kappa * speed + 100 + 60 * speed))
        theta, n = self._nodes(count), np.arange(count)
        z, normals = self._place(theta)
        cosines = np.cos(np.outer(theta, n))
        logarithm = -np.log(2) - 2 * cosines[:, 1:] / n[1:] @ cosines[:, 1:].T
        r, apart = (np.abs(each[:, None] - each) + np.eye(count) for each in (z, np.cos(theta)))
        single = 0.25j * h0(kappa * r) - j0(kappa * r) * (logarithm - np.log(apart)) / (2 * np.pi)
        limit = 0.25j - (np.log(kappa * speed / 2) + np.euler_gamma + np.diag(logarithm)) / (2 * np.pi)
        np.fill_diagonal(single, limit)
        if hard:
            n = n[1 : count // 2]
            slopes, jumps = n * cosines[:, n], np.sin(np.outer(theta, n)) * (speed * np.sin(theta))[:, None]
            aligned = (normals[:, None] / normals).real
            matrix = slopes.T @ single @ slopes - kappa**2 * jumps.T @ (single * aligned) @ jumps
            density = jumps @ np.linalg.solve(matrix, jumps.T @ wave.slope(z, normals))
        else:
            density = np.linalg.solve(single, -wave.field(z))
        self.series = cosines.T @ density * np.where(np.arange(count), 2, 1)

    @staticmethod
    def _nodes(count):
        return (np.arange(count) + 0.5) * np.pi / count

    def _place(self, theta):
        """Points and unit normals."""
        if self.half:
            return (np.exp(1j * self.half * np.cos(theta)),) * 2
        return np.cos(theta) + 0j, np.full(len(theta), 1j)

    def _sources(self, count):
        theta = self._nodes(count)
        return *self._place(theta), np.cos(np.outer(theta, np.arange(len(self.series)))) @ self.series / count

    def far_field(self, degrees):
        (z, normals, charges), back = (
            self._sources(len(self.series)),
            np.exp(-1j * np.radians(degrees))[:, None],
        )
        kernel = np.exp(-1j * self.kappa * (z * back).real)
        kernel *= -1j * self.kappa * (normals * back).real if self.hard else 1
        return 0.25j * far_factor(self.kappa) * kernel @ charges

    def field(self, z):
        # The midpoint rule errs by exp(-2 count depth), where depth is Im θ of the point.
        with np.errstate(all="ignore"):
            depth = np.abs(np.arccos(np.log(z) / (1j * self.half) if self.half else z).imag)
            levels = np.ceil(np.log2(0.6 + 16 / depth / len(self.series))).clip(min=0)
        values = np.full(len(z), np.nan, complex)
        for level in range(5):
            (y, normals, charges), chosen = self._sources(len(self.series) << level), levels == level
            offset = z[chosen, None] - y
            r = np.abs(offset)
            if self.hard:
                values[chosen] = (
                    0.25j * self.kappa * h1(self.kappa * r) * (offset / normals).real / r @ charges
                )
            else:
                values[chosen] = 0.25j * h0(self.kappa * r) @ charges
        return values


def _singular(r, kappa, exponent, reach):
    """R = r^λ g(r), which is below rounding beyond `reach`, and (Δ + κ²)(R Φ) / Φ without its κ² R."""
    t, a, b = r**2, kappa**2 / (4 * (exponent + 1)), 36 / reach**4
    radial, slope = r**exponent * np.exp(-a * t - b * t**2), -a - 2 * b * t
    return radial, 4 * radial * (t * (slope**2 - 2 * b) + (exponent + 1) * slope)


@dataclass(frozen=True)
class Corner:
    """Manufactured: around a triangle with a corner of `angle` degrees at the origin, that corner's own
    singular term, cut off smoothly, and a wave from a point inside. Its walls fix u, or else ∂u/∂ν."""

    kappa: float
    angle: float
    neumann: bool

    @property
    def vertices(self):
        half = np.radians(self.angle) / 2
        return np.array([0, -1 + 1j * np.tan(half), -1 - 1j * np.tan(half)])

    @property
    def wave(self):
        sine = np.sin(np.radians(self.angle) / 2)
        return Wave(self.kappa, source=-1 / (1 + sine))

    def _terms(self, z):
        exponent = 180 / (360 - self.angle)
        shape = (np.sin if self.neumann else np.cos)(exponent * np.angle(z))
        return shape * np.array(_singular(np.abs(z), self.kappa, exponent, 1))

    def source(self, x, y):
        value, laplacian = self._terms(x + 1j * y)
        return -laplacian - self.kappa**2 * value

    def data(self, x, y):
        z = x + 1j * y
        if not self.neumann:
            return self.wave.field(z)
        slant = np.exp(1j * np.radians(90 - self.angle / 2) * np.sign(y))
        return self.wave.slope(z, np.where(x + 1 < np.abs((z / slant).real), -1, slant))

    def field(self, z):
        inside = (z.real > -1) & (np.abs(np.angle(-z)) < np.radians(self.angle) / 2)
        return np.where(inside, np.nan, self._terms(z)[0] + self.wave.field(z))

    def far_field(self, degrees):
        phases = np.exp(-1j * self.kappa * self.wave.source * np.cos(np.radians(degrees)))
        return 0.25j * far_factor(self.kappa) * phases


class Junction:
    """Manufactured: two triangles and the background meet at the origin, in sectors that start at 0, and at
    the two `rays` (degrees). The junction's own singular term, and further out a ring that radiates."""

    REACH, RING, WIDTH = 1.0, 2.3, 0.16

    def __init__(self, kappa, rays, indices, densities):
        self.kappa, self.rays = kappa, np.radians([0, *rays])
        self.indices, self.densities = np.array([*indices, 1]), np.array([*densities, 1])
        # Φ and Φ' / (λρ) come back to themselves after a turn where the trace of the steps' product is 2.
        trials = np.arange(0.02, 1.5, 1e-3)
        low = trials[np.argmax([np.trace(self._steps(each)[-1]) > 2 for each in trials]) - 1]
        for step in 1e-3 / 2.0 ** np.arange(1, 45):
            low += step * (np.trace(self._steps(low + step)[-1]) < 2)
        steps = self._steps(low)
        self.exponent, self.starts = low, steps[:3] @ np.linalg.svd(steps[-1] - np.eye(2))[2][-1]

    def _steps(self, exponent):
        steps = [np.eye(2)]
        for angle, density in zip(exponent * np.diff([*self.rays, 2 * np.pi]), self.densities, strict=True):
            cos, sin = np.cos(angle), np.sin(angle)
            steps.append(np.array([[cos, density * sin], [-sin / density, cos]]) @ steps[-1])
        return np.array(steps)

    @property
    def triangles(self):
        """Their far sides lie beyond the singular term's reach, for sectors of up to 90°."""
        tips = 1.42 * self.REACH * np.exp(1j * self.rays)
        return [np.array([0, tips[0], tips[1]]), np.array([0, tips[1], tips[2]])]

    def _terms(self, z):
        """u and f."""
        r, theta = np.abs(z).clip(min=1e-30), np.angle(z) % (2 * np.pi)
        sector = np.searchsorted(self.rays, theta, side="right") - 1
        phase, density = self.exponent * (theta - self.rays[sector]), self.densities[sector]
        shape = self.starts[sector, 0] * np.cos(phase) + density * self.starts[sector, 1] * np.sin(phase)
        value, laplacian = (
            shape / np.abs(self.starts[:, 0]).max() * _singular(r, self.kappa, self.exponent, 1)
        )
        s, x = (r - self.RING) / self.WIDTH, self.kappa * r
        rise, wave = np.exp(-(s**2)) / (np.sqrt(np.pi) * self.WIDTH), 0.25j * h0(x)
        ring = rise * ((1 / r - 2 * s / self.WIDTH) * wave - 0.5j * self.kappa * h1(x))
        source = -(laplacian + (self.kappa * self.indices[sector]) ** 2 * value) / density - ring
        return value + erfc(-s) / 2 * wave, source

    def source(self, x, y):
        return self._terms(x + 1j * y)[1]

    def field(self, z):
        return self._terms(z)[0]

    def far_field(self, degrees):
        return np.full(len(degrees), 0.25j * far_factor(self.kappa))
