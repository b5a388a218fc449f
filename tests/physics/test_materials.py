"""Graded index and density, against radial equations and manufactured fields."""

import numpy as np
import pytest
from problems import DIRECTIONS, plane_wave, relative, solved
from scipy.integrate import solve_ivp
from scipy.special import h1vp, hankel1, jv, jvp

import distsolver as ds


def graded_disc_far_field(kappa, index, density):
    """Of the unit disc with n(r) and ρ(r). Each mode is integrated outwards, as u / r^m and its flux."""
    modes, amplitudes = np.arange(int(kappa) + 12), []
    for m in modes:

        def equation(r, y, m=m):
            # y = (u, r u' / ρ) / r^m
            bend = m * m - (kappa * index(r) * r) ** 2
            return [(density(r) * y[1] - m * y[0]) / r, (bend / density(r) * y[0] - m * y[1]) / r]

        first = [1 + 0j, m / density(0)]
        u, flux = solve_ivp(equation, (1e-6, 1), first, "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]
        ratio = flux / u / kappa
        amplitudes.append(
            -(jvp(m, kappa) - ratio * jv(m, kappa)) / (h1vp(m, kappa) - ratio * hankel1(m, kappa))
        )
    cosines = np.where(modes, 2, 1) * np.cos(np.outer(np.radians(DIRECTIONS), modes))
    return np.sqrt(2 / (1j * np.pi * kappa)) * cosines @ amplitudes


def test_a_body_of_graded_index_and_density():
    body = ds.Obstacle(
        "circle", radius=1, condition="penetrable", index="1.6 - 0.3*r**2", density="2 + (1 + 0.2j)*r**2"
    )
    run = solved(plane_wave(3, [body]))
    exact = graded_disc_far_field(3, lambda r: 1.6 - 0.3 * r**2, lambda r: 2 + (1 + 0.2j) * r**2)
    assert relative(run["far_field"], exact) < 1e-6
    assert run["energy_balance"] < 1e-6


def test_a_medium_of_graded_density_alone():
    run = solved(plane_wave(3, [], medium=ds.Medium(density="1 + 2*exp(-20*r**2)")))
    exact = graded_disc_far_field(3, lambda r: 1, lambda r: 1 + 2 * np.exp(-20 * r**2))
    assert relative(run["far_field"], exact) < 2e-5


def test_a_graded_density_keeps_the_order_of_convergence():
    """u = exp(-8 r²) in a square with 1/ρ = 2 + sin(2x + y), which u all but fails to reach the rim of."""
    u = "exp(-8*r**2)"
    slope, inverse = "cos(2*x + y)", "(2 + sin(2*x + y))"
    f = f"-({inverse} * (256*r**2 - 32 + 1) - 16*(2*x + y)*{slope}) * {u}"
    body = ds.Obstacle("rectangle", size=(3.4, 3.4), condition="penetrable", index=1, density=f"1/{inverse}")
    coarse, fine = (
        solved(
            ds.Case(
                ds.Wave(1),
                obstacles=[body],
                source=ds.Source(f),
                exact=ds.Exact(u=u, u_x=f"-16*x*{u}", u_y=f"-16*y*{u}"),
                method=ds.Method(order=4),
                mesh=ds.MeshOptions(size=size),
            )
        )
        for size in (0.2, 0.1)
    )
    rates = [np.log2(coarse["errors"][norm] / fine["errors"][norm]) for norm in ("l2", "h1")]
    assert rates == pytest.approx([5, 4], abs=0.15)


def test_a_point_source_in_a_graded_density_is_reciprocal():
    """A source has the strength 1/ρ of the place where it stands."""
    body = ds.Obstacle("circle", radius=1, condition="penetrable", index=1.3, density="2 + x + y**2")
    inner, outer = (0.3, 0.2), (-1.1, 0.4)

    def field(source, probe):
        with ds.solve(ds.Case(ds.Wave(2), ds.Incident(position=source), [body])) as result:
            assert result.summary()["solutions"][0]["energy_balance"] < 1e-4
            return result.field([probe])[0]

    assert field(inner, outer) * (2 + 0.3 + 0.04) == pytest.approx(field(outer, inner), rel=2e-4)


def test_a_density_that_vanishes_is_refused_with_its_place():
    body = ds.Obstacle("circle", radius=1, condition="penetrable", index=1, density="where(x > 0, 1, 0)")
    with pytest.raises(ds.InputError, match=r"density is 0 at \(-"):
        ds.solve(plane_wave(1, [body]))


@pytest.mark.parametrize("position", [(2, 0), (2 - 1e-9, 0), (1.2, 1.6 + 1e-4), (0, 1.999)])
def test_a_source_on_the_artificial_boundary_raises_no_alarm(position):
    case = ds.Case(
        ds.Wave(2),
        ds.Incident(position=position),
        [ds.Obstacle("circle", radius=1)],
        ds.Boundary("circle", radius=2),
    )
    run = solved(case)
    assert run["warnings"] == [] and run["energy_balance"] < 1e-4
