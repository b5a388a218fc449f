"""A sweep across a sharp resonance, solved in every way that shares out the work."""

import json

import pytest
from accuracy_cases import discs, true_errors
from exact_fields import Disc, Wave, whispering_root
from ranks import cli

import distsolver as ds
from distsolver import solver
from distsolver.parallel.launch import start
from distsolver.sweep import Stopped

GLASS, TOLERANCE = Disc(0j, 1.0, "penetrable", index=3.5), 1e-3
WAVENUMBERS = [3.0, whispering_root(GLASS.index, 1, 8).real]
CASE = f"""
wave.wavenumber = {WAVENUMBERS}
incident.angle = [0, 50]
method.tolerance = {TOLERANCE}
obstacle = [{{ shape = "circle", radius = 1, condition = "penetrable", index = {GLASS.index} }}]
"""


def run(folder, *words, **options):
    (folder / "case.toml").write_text(CASE)
    job = cli(*words, cwd=folder, **options)
    assert job.returncode == 0, job.stderr
    return job.stdout


def check(path):
    with ds.load_result(path) as result:
        assert len(result) == 4
        for i, wave in enumerate(map(Wave, result.wavenumbers, result.angles)):
            assert max(true_errors(discs([GLASS], wave), result, i)) <= result.error_estimate[i] <= TOLERANCE
        sizes = [each["unknowns"] for each in result.summary()["solutions"]]
    assert sizes[0] == sizes[1] < sizes[2] == sizes[3]


@pytest.mark.parametrize(("ranks", "setting"), [(3, "solver.groups=1"), (2, "solver.groups=2")], ids=str)
def test_on_several_ranks(ranks, setting, tmp_path):
    run(tmp_path, "solve", "case.toml", "--set", setting, ranks=ranks)
    check(tmp_path / "case.h5")


def test_in_parts_and_with_scipy(tmp_path):
    for part in "0/2", "1/2":
        run(tmp_path, "solve", "case.toml", "--part", part, env={"DISTSOLVER_BACKEND": "scipy"})
    run(tmp_path, "merge", "case.part-0-of-2.h5", "case.part-1-of-2.h5", "-o", "whole.h5")
    check(tmp_path / "whole.h5")


def test_stopped_and_resumed(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    case = ds.load_case(tmp_path / "case.toml")
    with pytest.raises(Stopped, match="after 2 of 4"):
        solver.run(case, start(None), tmp_path / "case.h5", stop=lambda: True)
    ds.solve(case, output=tmp_path / "case.h5", resume=True).close()
    check(tmp_path / "case.h5")


def test_converge_does_not_adapt(tmp_path):
    words = (
        "converge",
        "case.toml",
        "--set",
        "wave.wavenumber=1",
        "--orders",
        "2",
        "--levels",
        "0-1",
        "--json",
    )
    coarse, fine = json.loads(run(tmp_path, *words, "--set", "mesh.size=0.7"))
    assert fine["order"] == coarse["order"] == 2 and fine["solutions"][0]["error_estimate"] is None
