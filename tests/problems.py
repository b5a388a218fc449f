"""Problems that the tests and scripts/validate share, and their answers from independent sources."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import h1vp, hankel1, jn_zeros, jv, jvp

import distsolver as ds
from distsolver.cvem.batches import make_batches
from distsolver.meshing.build import build_mesh
from distsolver.parallel.partition import distribute
from distsolver.parallel.team import Team

EXAMPLES = Path(__file__).parents[1] / "examples"
DIRECTIONS = np.arange(360.0)

CONDITIONS = {
    "soft": {},
    "hard": {"condition": "hard"},
    "impedance": {"condition": "impedance", "impedance": 1.5 + 0.5j},
    "penetrable": {"condition": "penetrable", "index": 1.5, "density": 2},
    "absorbing": {"condition": "penetrable", "index": 1.3 + 0.1j},
}

# The condition whose scattered field `driven_disc` radiates.
DRIVEN = {"dirichlet": "soft", "neumann": "hard"}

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


def driven_disc(kappa, condition, **tables):
    """No incident wave, but data that make the disc radiate what a soft or a hard one scatters."""
    factor = "-1" if condition == "dirichlet" else "-1j * kappa * cos(theta)"
    body = ds.Obstacle(shape="circle", radius=1, condition=condition, value=f"{factor} * exp(1j * kappa * x)")
    return ds.Case(ds.Wave(wavenumber=kappa), obstacles=[body], **tables)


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


def radial_medium(kappa, index, radius, core=None):
    """The far field of a plane wave along x in a medium n(r) that ends at `radius`, around any soft core.

    Each mode's radial equation is integrated outwards.
    """
    modes, start = np.arange(int(kappa * radius) + 12), core or 1e-3
    amplitudes = []
    for n in modes:

        def equation(r, y, n=n):
            # For w = u / r^n, which stays of order one.
            return [y[1], -(2 * n + 1) / r * y[1] - (kappa * index(r)) ** 2 * y[0]]

        first = [0j, 1] if core else [1 + 0j, -((kappa * index(start)) ** 2) * start / (2 * n + 2)]
        w, slope = solve_ivp(equation, (start, radius), first, "DOP853", rtol=1e-10, atol=1e-14).y[:, -1]
        ratio, z = (slope / w + n / radius) / kappa, kappa * radius
        amplitudes.append(-(jvp(n, z) - ratio * jv(n, z)) / (h1vp(n, z) - ratio * hankel1(n, z)))
    cosines = np.where(modes, 2, 1) * np.cos(np.outer(np.radians(DIRECTIONS), modes))
    return np.sqrt(2 / (1j * np.pi * kappa)) * cosines @ amplitudes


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


def kite_reference(kappa):
    """The angles, and the soft kite's far field there, from a Nyström solver."""
    rows = [row for row in table("kite_far_field.csv") if row["wavenumber"] == kappa]
    return [int(row["angle"]) for row in rows], np.array([row["re"] + 1j * row["im"] for row in rows])


def relative(computed, exact):
    return float(np.linalg.norm(np.ravel(computed - exact)) / np.linalg.norm(np.ravel(exact)))


def hidden_source(x, y):
    """Overrides that make the field of a point source at (x, y), inside the one obstacle, the exact one."""
    value = f'"0.25j * hankel1(0, kappa * sqrt((x - {x})**2 + (y - {y})**2))"'
    return {"obstacle__value": value, "exact__point_source": [x, y]}


def variation(name, **overrides):
    """The paper's first example with something changed that its symmetry could be hiding."""
    case = example("paper_annulus", **hidden_source(0.3, 0.2), **overrides)
    if name == "kite":
        body = ds.Obstacle(shape="kite", condition="dirichlet", value=case.obstacles[0].value)
        return replace(case, obstacles=[body], boundary=ds.Boundary(shape="circle", radius=2.7))
    if name == "volume source":
        # u = x g(r), with g = (4 - r²)^8 / 3^8, vanishes with seven derivatives on the artificial boundary.
        g, slope, bend = (
            f"(where(r < 2, {c} * (4 - r**2)**{8 - i}, 0) / 3**8)" for i, c in enumerate((1, -8, 56))
        )
        f = f"-x * (8 * {slope} + 4 * r**2 * {bend} + kappa**2 * {g})"
        exact = ds.Exact(u=f"x * {g}", u_x=f"{g} + 2 * x**2 * {slope}", u_y=f"2 * x * y * {slope}")
        body = ds.Obstacle(shape="circle", radius=1, condition="dirichlet", value=f"x * {g}")
        return replace(case, obstacles=[body], source=ds.Source(f=f), exact=exact)
    return case


def resonant_wavenumber(zero):
    """κ² is a Dirichlet eigenvalue of the disc of radius 2: κ is half of this zero of J₀."""
    return float(jn_zeros(0, zero)[-1] / 2)


def annulus_at(kappa, coupling):
    settings = {"method__coupling": coupling, "method__order": 6, "mesh__refine": 0}
    return example("paper_annulus", wave__wavenumber=repr(kappa), **settings)


def cornered(coupling, level):
    """A square artificial boundary at order 6, with a source whose flux jumps at the corners."""
    settings = {"method__coupling": coupling, "method__order": 6, "mesh__refine": level, "mesh__size": 0.5}
    return example(
        "paper_square", wave__wavenumber=5, solver__rtol=1e-12, **hidden_source(0.3, 0.2), **settings
    )


def rates(coarse, fine):
    """The observed L² and H¹ orders between two summaries, with h taken from the number of cells."""
    halvings = np.log2(fine["cells"] / coarse["cells"]) / 2
    return [float(np.log2(coarse["errors"][norm] / fine["errors"][norm]) / halvings) for norm in ("l2", "h1")]


def paper_row(number, kappa, order, level):
    wanted = {"example": number, "wavenumber": kappa, "order": order, "level": level}
    return next(row for row in table("paper_tables.csv") if wanted.items() <= row.items())


def against_paper(l2, dofs, row):
    """An L² error over the paper's, once that is scaled by its rate to the same count of unknowns."""
    return l2 / (row["l2"] * (row["dofs"] / dofs) ** ((row["order"] + 1) / 2))


def best_h1_error(case):
    """The relative H¹ error of the best piecewise polynomial for a case's exact point source, on its mesh."""
    coarse, case = build_mesh(case)
    order, kappa = case.method.order, case.wavenumbers[0]
    degree, j = (each[1:] for each in np.tril_indices(order + 1))
    error = norm = 0
    for batch in make_batches(distribute(Team(), coarse, case.mesh.refine).mesh, order):
        points, weights = batch.element.polygons.volume_rule(order, order + 2)
        points = points + batch.origins[:, None]
        z, weights = (points - case.exact.point_source) @ [1, 1j], np.tile(weights, 2)
        slope = -0.25j * kappa * hankel1(1, kappa * abs(z)) / abs(z)
        exact = np.hstack([slope * z.real, slope * z.imag])
        x, y = np.moveaxis(points - points.mean(axis=1, keepdims=True), -1, 0)[..., None]
        i = degree - j
        monomials = np.hstack([i * x ** (i - 1).clip(0) * y**j, j * x**i * y ** (j - 1).clip(0)])
        tested = (monomials * weights[..., None]).transpose(0, 2, 1)
        fit = (monomials @ np.linalg.solve(tested @ monomials, tested @ exact[..., None]))[..., 0]
        error, norm = (
            error + (weights * abs(exact - fit) ** 2).sum(),
            norm + (weights * abs(exact) ** 2).sum(),
        )
    return float(np.sqrt(error / norm))
