"""Problems that the tests and scripts/validate share, and their answers from independent sources."""

import csv
from pathlib import Path

import numpy as np
from scipy.special import h1vp, hankel1, jv, jvp

import distsolver as ds

EXAMPLES = Path(__file__).parents[1] / "examples"
DIRECTIONS = np.arange(360.0)

CONDITIONS = {
    "soft": {},
    "hard": {"condition": "hard"},
    "impedance": {"condition": "impedance", "impedance": 1.5 + 0.5j},
    "penetrable": {"condition": "penetrable", "index": 1.5, "density": 2},
    "absorbing": {"condition": "penetrable", "index": 1.3 + 0.1j},
}

BODIES = {
    "close bodies": [
        ds.Obstacle(shape="circle", radius=0.7, center=(-0.71, 0)),
        ds.Obstacle(shape="ellipse", radii=(0.6, 0.9), center=(0.61, 0), condition="hard"),
        ds.Obstacle(shape="kite", scale=0.4, rotation=90, center=(-0.3, 1.45)),
        ds.Obstacle(shape="circle", radius=0.4, center=(-0.1, -0.98), condition="penetrable", index=2),
    ],
    "square": [ds.Obstacle(shape="rectangle", size=(2, 2))],
    "hard square": [ds.Obstacle(shape="rectangle", size=(2, 2), condition="hard")],
    "glass square": [
        ds.Obstacle(shape="rectangle", size=(2, 2), condition="penetrable", index=1.5, density=3)
    ],
    "L-shape": [ds.Obstacle(shape="polygon", points=[(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)])],
    "C-shaped cavity": ds.load_case(EXAMPLES / "cavity.toml").obstacles,
}


def plane_wave(kappa, obstacles, angle=0, **tables):
    return ds.Case(ds.Wave(wavenumber=kappa), ds.Incident(type="plane", angle=angle), obstacles, **tables)


def disc(kappa, condition="soft", **tables):
    return plane_wave(kappa, [ds.Obstacle(shape="circle", radius=1, **CONDITIONS[condition])], **tables)


def kite(kappa, **tables):
    return plane_wave(kappa, [ds.Obstacle(shape="kite")], **tables)


def example(name, **overrides):
    """An example case. `mesh__refine=2` overrides the key mesh.refine."""
    settings = [f"{key.replace('__', '.')}={value}" for key, value in overrides.items()]
    return ds.load_case(EXAMPLES / f"{name}.toml", settings)


def solved(case):
    """The summary of a case's one solution, with its far field as an array and the run's own entries."""
    with ds.solve(case) as result:
        summary = result.summary()
        return summary | summary["solutions"][0] | {"far_field": result.far_field(DIRECTIONS)}


def disc_modes(kappa, condition="soft", index=1, density=1, impedance=None):
    """Mode numbers, and the amplitude of H_n in the scattered field for a unit J_n on the unit disc."""
    n = np.arange(-int(kappa + 6 * kappa ** (1 / 3)) - 12, int(kappa + 6 * kappa ** (1 / 3)) + 13)
    if condition == "soft":
        return n, -jv(n, kappa) / hankel1(n, kappa)
    ratio = 0 if condition == "hard" else -1j / impedance if impedance else None
    if ratio is None:
        ratio = index / density * jvp(n, index * kappa) / jv(n, index * kappa)
    return n, -(jvp(n, kappa) - ratio * jv(n, kappa)) / (h1vp(n, kappa) - ratio * hankel1(n, kappa))


def disc_far_field(kappa, angles=DIRECTIONS, **condition):
    """Of a plane wave along x on the unit disc."""
    n, amplitudes = disc_modes(kappa, **condition)
    return np.sqrt(2 / (1j * np.pi * kappa)) * np.exp(1j * np.outer(np.radians(angles), n)) @ amplitudes


def disc_scattered(kappa, points, source=None, **condition):
    """The field outside the unit disc, for a plane wave along x or a point source on the positive x axis."""
    n, amplitudes = disc_modes(kappa, **condition)
    z = (np.asarray(points) @ [1, 1j])[:, None]
    incident = 1j**n if source is None else 0.25j * hankel1(n, kappa * source)
    return (hankel1(n, kappa * abs(z)) * np.exp(1j * n * np.angle(z))) @ (incident * amplitudes)


def table(name):
    """The rows of a reference table, as dictionaries of numbers."""
    lines = (Path(__file__).parent / "data" / name).read_text().splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    return [{key: float(value) for key, value in row.items()} for row in rows]


def relative(computed, exact):
    return float(np.linalg.norm(np.ravel(computed - exact)) / np.linalg.norm(np.ravel(exact)))
