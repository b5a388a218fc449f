"""The paper's tables at their coarse levels, and the places where the method departs from it."""

import pytest
from problems import (
    against_paper,
    annulus_at,
    best_h1_error,
    cornered,
    example,
    paper_row,
    rates,
    resonant_wavenumber,
    solved,
    variation,
)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("kappa", [1, 10])
@pytest.mark.parametrize(("number", "name"), [(1, "paper_annulus"), (2, "paper_square")])
def test_rates_errors_and_iterations(number, name, kappa, order):
    levels = (3, 4) if kappa == 10 else (2, 3)
    runs = [
        solved(example(name, wave__wavenumber=kappa, method__order=order, mesh__refine=n)) for n in levels
    ]
    assert rates(*runs) == pytest.approx([order + 1, order], abs=0.15)
    for level, run in zip(levels, runs, strict=True):
        assert against_paper(run["errors"]["l2"], run["dofs"], paper_row(number, kappa, order, level)) <= 2
        assert run["residual"] <= 1e-10
    assert runs[1]["iterations"] <= runs[0]["iterations"] <= 25


@pytest.mark.parametrize("order", [1, 2])
def test_h1_error_is_near_that_of_the_best_piecewise_polynomial(order):
    case = example("paper_annulus", wave__wavenumber=1, method__order=order, mesh__refine=2)
    assert 1 <= solved(case)["errors"]["h1"] / best_h1_error(case) < 1.1


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", ["off-centre source", "kite", "volume source"])
def test_rates_without_the_papers_symmetry(name, order):
    runs = [solved(variation(name, wave__wavenumber=1, method__order=order, mesh__refine=n)) for n in (2, 3)]
    assert rates(*runs) == pytest.approx([order + 1, order], abs=0.15)


@pytest.mark.parametrize("order", [3, 4])
def test_a_volume_source_keeps_the_full_rate_at_higher_order(order):
    runs = [
        solved(variation("volume source", wave__wavenumber=1, method__order=order, mesh__refine=n))
        for n in (1, 2)
    ]
    assert rates(*runs) == pytest.approx([order + 1, order], abs=0.3)


def test_straight_cells_lose_the_l2_rate_at_order_two():
    runs = [
        solved(example("paper_annulus", wave__wavenumber=1, mesh__curved="false", mesh__refine=n))
        for n in (1, 2)
    ]
    assert rates(*runs)[0] == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("zero", [1, 7])
def test_only_the_papers_coupling_has_resonances_and_it_warns(zero):
    kappa = resonant_wavenumber(zero)

    def run(kappa, coupling):
        return solved(annulus_at(kappa, coupling))

    at, beside = run(kappa, "combined"), run(kappa + 0.001, "combined")
    assert at["errors"]["l2"] < 2 * beside["errors"]["l2"] < 1e-3
    assert not at["warnings"] and not run(kappa + 0.01, "johnson-nedelec")["warnings"]
    assert "resonance" in " ".join(run(kappa, "johnson-nedelec")["warnings"])


@pytest.mark.parametrize("coupling", ["combined", "johnson-nedelec"])
def test_full_order_on_a_boundary_with_corners(coupling):
    assert rates(*(solved(cornered(coupling, level)) for level in (1, 2)))[0] >= 6.5
