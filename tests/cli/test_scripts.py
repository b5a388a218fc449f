"""scripts/run, as a user calls it."""

import json
import shutil
import signal

import pytest
from launchers import intel_like
from ranks import ROOT, cli, run, started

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


@pytest.mark.parametrize("arguments", [["solve", "missing.toml"], ["info", "missing.h5"], ["solve"]])
def test_the_launcher_sees_no_failure_and_no_file_is_left(tmp_path, arguments):
    env = intel_like(tmp_path / "bin", f'{{ {shutil.which("mpirun")} "$@"; echo $? >seen; }}')
    (tmp_path / "tmp").mkdir()
    done = run([RUN, "-n", "2", *arguments], cwd=tmp_path, env=env | {"TMPDIR": str(tmp_path / "tmp")})
    assert done.returncode == 2 and (tmp_path / "seen").read_text() == "0\n", done.stderr
    assert not list(tmp_path.glob("tmp/tmp.*"))


def test_a_rank_on_another_machine_keeps_its_status(tmp_path):
    done = cli("info", "missing.h5", cwd=tmp_path, env={"DISTSOLVER_STATUS_FILE": str(tmp_path / "status")})
    assert done.returncode == 2 and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("verb", "message"),
    [
        (["solve", "--set", "wave.wavenumber={ from = 1, to = 2, count = 5000 }"], "--resume"),
        (["converge", "--levels", "0-5"], "stopped by SIGUSR2"),
    ],
)
def test_it_stops_under_an_mpirun_that_is_a_script(folder, verb, message):
    env = intel_like(folder / "bin", f'{shutil.which("mpirun")} "$@"')
    with started([RUN, "-n", "2", *verb, "disc.toml"], folder, env) as job:
        assert any("unknowns" in line for line in job.stderr)
        job.send_signal(signal.SIGUSR2)
        _, error = job.communicate(timeout=60)
        assert job.returncode == 1 and error.count("distsolver: ") == 1 and message in error, error
