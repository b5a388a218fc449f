"""The verbs, each in a process of its own."""

import json
import math

import numpy as np
import pytest
from ranks import cli
from scipy.special import hankel1, jv

from distsolver.cli.verbs.converge import observed_orders
from distsolver.result import load_result

SERIES = "--set", "exact.series=true"


def scattering(kappa):
    """The cross section of the soft unit disc."""
    n = np.arange(-30, 31)
    return 4 / kappa * np.sum(np.abs(jv(n, kappa) / hankel1(n, kappa)) ** 2)


def succeed(folder, *args, **options):
    done = cli(*args, cwd=folder, **options)
    assert done.returncode == 0, done.stderr
    return done


def document(done):
    return json.loads(done.stdout, parse_constant=pytest.fail)


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_solve_then_info_plot_and_export(folder):
    solved = succeed(folder, "solve", "disc.toml", *SERIES, "--plot", env={"DISTSOLVER_BACKEND": "scipy"})
    for expected in (f"scattering {scattering(2):.3}"[:-1], "(L2)", "energy balance", "scipy", "disc.h5"):
        assert expected in solved.stdout
    assert "\r" not in solved.stderr
    assert succeed(folder, "info", "disc.h5", ranks=2).stdout == solved.stdout
    succeed(folder, "plot", "disc.h5", "-o", "far.svg", "--kind", "far-field")
    succeed(folder, "export", "disc.h5", "-o", "far.csv", "--what", "far-field")
    assert names(folder) == {"disc.toml", "disc.h5", "disc.png", "far.svg", "far.csv"}
    assert len((folder / "far.csv").read_text().splitlines()) == 361


def test_json_is_alone_on_standard_output_while_petsc_prints(folder):
    done = succeed(folder, "solve", "disc.toml", "--json", "--", "-ksp_monitor", "-log_view", ranks=2)
    summary = document(done)
    (solution,) = summary["solutions"]
    assert (summary["backend"], summary["ranks"]) == ("petsc", 2)
    assert solution["cross_sections"]["scattering"] == pytest.approx(scattering(2), rel=1e-3)
    assert solution["probes"]["total"][1] is None and solution["errors"] is None
    assert "KSP Residual norm" in done.stderr and "PETSc Performance Summary" in done.stderr
    assert document(succeed(folder, "info", "disc.h5", "--json")) == summary


def test_parts_have_names_of_their_own_and_merge(folder):
    for task in range(2):
        succeed(folder, "solve", "disc.toml", "--set", "wave.wavenumber=[1, 2, 1.5]", "--part", f"{task}/2")
    parts = ["disc.part-0-of-2.h5", "disc.part-1-of-2.h5"]
    assert cli("merge", *parts, "-o", parts[0], cwd=folder).returncode == 2
    assert "wavenumber" in succeed(folder, "merge", *parts, "-o", "all.h5").stdout
    with load_result(folder / "all.h5") as result:
        found = [each["cross_sections"]["scattering"] for each in result.summary()["solutions"]]
    assert found == pytest.approx([scattering(kappa) for kappa in (1, 2, 1.5)], rel=1e-3)


def test_converge_finds_the_orders_and_leaves_only_its_picture(folder):
    options = "--levels", "1-2", "--orders", "1,2", "--json", "--plot"
    summaries = document(succeed(folder, "converge", "disc.toml", *SERIES, *options, ranks=2))
    assert [(each["order"], each["level"]) for each in summaries] == [(1, 1), (1, 2), (2, 1), (2, 2)]
    for coarse, fine in (summaries[:2], summaries[2:]):
        errors = [each["solutions"][0]["errors"]["l2"] for each in (coarse, fine)]
        assert fine["cells"] == 4 * coarse["cells"]
        assert fine["observed_orders"]["l2"] == pytest.approx(math.log2(errors[0] / errors[1]))
        assert fine["observed_orders"]["l2"] == pytest.approx(fine["order"] + 1, abs=0.3)
    assert names(folder) == {"disc.toml", "disc-convergence.png"}


def test_converge_compares_far_fields_with_no_exact_solution(folder):
    table = succeed(folder, "converge", "disc.toml", "--levels", "0-2", "--orders", "2").stdout
    heading, *rows = table.splitlines()
    changes = [row.split()[5] for row in rows]
    assert "far-field change" in heading and changes[0] == "-"
    assert float(changes[2]) < float(changes[1]) / 8


def test_observed_orders_count_the_halvings_between_levels():
    def summary(level, change):
        errors = {"l2": 8.0**-level, "h1": None}
        return {"level": level, "far_field_change": change, "solutions": [{"errors": errors}]}

    even = observed_orders([summary(0, None), summary(2, 1.0), summary(4, 1 / 256)])
    assert even == {"l2": 3, "h1": None, "far_field": 4}
    assert observed_orders([summary(0, None), summary(1, 1.0), summary(3, 0.1)])["far_field"] is None


def test_mesh_counts_and_draws(folder):
    coarse = document(succeed(folder, "mesh", "disc.toml", "--json"))
    text = succeed(folder, "mesh", "disc.toml", "--set", "mesh.refine=1", "-o", "fine.svg").stdout
    assert coarse["cells"] > 10 and "memory" in text.lower() and "wavelength" in text
    assert names(folder) == {"disc.toml", "disc-mesh.png", "fine.svg"}
