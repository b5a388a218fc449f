"""The job templates' own logic, with stand-ins for SLURM. scripts/test_slurm runs them under the real one."""

import json
import os
import re
import signal
import sys

import pytest
from launchers import intel_like
from ranks import ROOT, run, started

TEMPLATES = sorted((ROOT / "job_templates").glob("*.sbatch"))
CASE = "cases/my $(disc); 'a'.toml"


@pytest.fixture
def submit(tmp_path):
    """Runs a template, and returns its exit status and the commands it ran. `then` ends each launch."""

    def submit(template, *arguments, then="", **variables):
        calls = tmp_path / "calls"
        calls.write_text("")
        for name in "srun", "mpirun", "scontrol", "distsolver":
            ending = then if name.endswith("run") else ""
            record = f"printf '%s\\t' {name} \"$@\" >>calls; echo >>calls"
            (tmp_path / name).write_text(f"#!/bin/sh\n{record}\n{ending}\n")
            (tmp_path / name).chmod(0o755)
        env = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "DISTSOLVER_LAUNCHER": "srun"}
        slurm = {"JOB_ID": 7, "NTASKS": 4, "JOB_NUM_NODES": 2} | variables
        env |= {f"SLURM_{name}": str(value) for name, value in slurm.items()}
        job = run(["bash", ROOT / "job_templates" / f"{template}.sbatch", *arguments], 30, tmp_path, env)
        return job.returncode, [line.split("\t")[:-1] for line in calls.read_text().splitlines()]

    return submit


def after(option, call):
    return call[call.index(option) + 1]


def test_the_templates_and_every_shell_script_pass_shellcheck():
    files = [path for folder in ("scripts", ".ci") for path in (ROOT / folder).iterdir() if path.is_file()]
    scripts = [path for path in files if "bash" in path.read_text().partition("\n")[0]]
    assert ROOT / "scripts" / "run" in scripts and TEMPLATES
    job = run(["shellcheck", "-x", *scripts, *TEMPLATES], cwd=ROOT)
    assert job.returncode == 0, job.stdout


@pytest.mark.parametrize("template", TEMPLATES, ids=lambda path: path.stem)
def test_site_settings_are_one_block_that_sbatch_reads(template):
    before, block, rest = re.split(r"# ==== (?:END OF )?SITE SETTINGS.*", template.read_text())
    assert "#SBATCH" in block and "#SBATCH" not in before + rest
    # sbatch stops reading at the first command.
    head = before + block[: block.rindex("#SBATCH")]
    assert all(line.startswith("#") for line in head.splitlines() if line)


def test_the_merge_asks_for_the_parts_that_the_array_writes(submit):
    parts = []
    for task in range(11):
        array = {"ARRAY_TASK_ID": task, "ARRAY_TASK_COUNT": 11, "ARRAY_TASK_MIN": 0, "ARRAY_TASK_MAX": 10}
        status, (call,) = submit("sweep_array", CASE, **array)
        assert (status, after("solve", call), after("--part", call)) == (0, CASE, f"{task}/11")
        parts.append(after("-o", call))
    assert len(set(parts)) == 11
    assert submit("sweep_merge", CASE, 11) == (
        0,
        [["distsolver", "merge", *parts, "-o", "./my $(disc); 'a'.h5"]],
    )


def test_an_array_that_would_leave_out_a_part_is_refused(submit):
    array = {"ARRAY_TASK_ID": 1, "ARRAY_TASK_COUNT": 4, "ARRAY_TASK_MIN": 1, "ARRAY_TASK_MAX": 4}
    assert submit("sweep_array", CASE, **array) == (2, [])


@pytest.mark.parametrize(
    ("warned", "status", "restarts", "again"),
    [
        (True, 1, 0, True),
        (True, 0, 0, False),
        (True, 3, 0, False),
        (True, 1, 20, False),
        (False, 1, 0, False),
    ],
)
def test_only_a_sweep_that_the_warning_stopped_is_queued_again(submit, warned, status, restarts, again):
    # The launcher sends SLURM's warning to the script, and ends once that has been passed back.
    warning = f"trap 'exit {status}' USR1; sleep 0.2; kill -USR1 $PPID; while :; do sleep 0.05; done"
    ended, calls = submit(
        "requeue", CASE, then=warning if warned else f"exit {status}", RESTART_COUNT=restarts
    )
    assert ended == status and "--resume" in calls[0]
    assert calls[1:] == [["scontrol", "requeue", "7"]] * again


@pytest.mark.parametrize("warning", [signal.SIGUSR1, signal.SIGUSR2])
def test_the_warning_reaches_the_ranks_under_an_mpirun_that_is_a_script(tmp_path, warning):
    rank = """sh -c 'trap "echo saved; exit 1" USR1; sleep 0.2; echo running; while sleep 0.05; do :; done'"""
    env = intel_like(tmp_path / "bin", rank)
    (tmp_path / "bin" / "scontrol").symlink_to("/bin/echo")
    env |= {"DISTSOLVER_LAUNCHER": "mpirun", "SLURM_JOB_ID": "7", "SLURM_NTASKS": "2"}
    with started(["bash", ROOT / "job_templates" / "requeue.sbatch", CASE], tmp_path, env) as job:
        assert job.stdout.readline() == "running\n"
        job.send_signal(warning)
        lines = job.communicate(timeout=30)[0].splitlines()
    assert job.returncode == 1 and lines[1:] == ["saved", "queueing job 7 again", "requeue 7"]


def test_the_scaling_job_feeds_the_report(submit, tmp_path):
    _, calls = submit("scaling", CASE, 3, 1, then="touch scaling-7/result.h5")
    plan = [(after("-n", call), after("--set", call).removeprefix("mesh.refine=")) for call in calls]
    assert plan == [("1", "3"), ("2", "3"), ("4", "3"), ("1", "1"), ("4", "2")]

    phases = (
        "mesh",
        "assemble_interior",
        "assemble_boundary",
        "factor",
        "iterate",
        "evaluate",
        "write",
        "total",
    )
    runs = {
        "strong-1": (100, 8),
        "strong-2": (100, 5),
        "strong-4": (100, 4),
        "weak-1": (9, 3),
        "weak-4": (36, 4),
    }
    assert {path.stem for path in tmp_path.glob("scaling-7/*")} == set(runs)
    for name, (dofs, seconds) in runs.items():
        summary = {"ranks": int(name[-1]), "dofs": dofs, "seconds": dict.fromkeys(phases, seconds)}
        summary |= {"solutions": [{"iterations": 7}], "peak_memory_mb": [100]}
        (tmp_path / "scaling-7" / f"{name}.json").write_text(json.dumps(summary))
    job = run(
        [sys.executable, ROOT / "scripts" / "studies" / "scaling.py", "report", "scaling-7"], cwd=tmp_path
    )
    assert re.findall(r"(\d+)%", job.stdout) == ["100", "80", "50", "100", "75"], job.stderr
    assert (tmp_path / "scaling-7" / "scaling.png").read_bytes().startswith(b"\x89PNG")
