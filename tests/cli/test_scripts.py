"""scripts/run, as a user calls it."""

import json

from ranks import ROOT, run

RUN = ROOT / "scripts" / "run"


def test_it_solves_on_two_ranks_through_a_link_from_any_folder(tmp_path):
    folder = tmp_path / "a földer"
    folder.mkdir()
    (folder / "run").symlink_to(RUN)
    (folder / "numpy.py").write_text("raise SystemExit('a file of the user was imported')")
    case = ROOT / "examples" / "kite.toml"
    done = run(["./run", "-n", "2", "solve", case, "--json", "--set", "wave.wavenumber=1"], 600, folder)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["ranks"] == 2 and (folder / "kite.h5").exists()


def test_it_keeps_the_exit_status_and_adds_nothing_to_the_message(tmp_path):
    assert run([RUN, "--version"], 600).returncode == 0
    done = run([RUN, "-n", "3", "solve", "missing.toml"], cwd=tmp_path)
    assert done.returncode == 2 and done.stdout == ""
    assert "missing.toml" in done.stderr and done.stderr.count("\n") == 1


def test_a_bad_rank_count_is_bad_input():
    done = run([RUN, "-n", "two", "doctor"])
    assert done.returncode == 2 and "number of ranks" in done.stderr
