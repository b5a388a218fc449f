"""Submit every job template to a real SLURM, with both launchers, and compare with plain runs."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from common import ROOT
from slurm_cluster import cluster, output, wait_for

import distsolver as ds

TEMPLATES = ROOT / "job_templates"
# A name that breaks if a template splits or evaluates it.
STEM = "my $(disc); 'a'"
CASE = """\
wave.wavenumber = {wavenumber}
incident.type = "plane"
obstacle = [{{ shape = "circle", radius = 1 }}]
method.order = 3
"""
SINGLE, SWEEP = "2", "{ from = 1, to = 2, count = 24 }"
# Stands in for an installed distsolver, and notes the process ids of the ranks.
PROGRAM = '#!/bin/sh\necho $$ >>ranks\nexec python -P -m distsolver "$@"\n'
# What a user types into the shell of `srun --pty`. The step's other task has no terminal, and leaves.
TYPED = """
[[ -t 0 ]] || exit 0
DISTSOLVER_BACKEND=scipy distsolver solve case.toml --json >alone.json 2>alone.out
DISTSOLVER_BACKEND=scipy srun --overlap --mpi=none -n 2 distsolver solve case.toml -o two.h5 >refused.out 2>&1
srun --overlap --mpi=pmix -n 2 distsolver solve case.toml --json >both.json 2>both.out
"""
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL")
submitted: set[str] = set()


@dataclass(frozen=True)
class Trial:
    """A folder in which one check submits its jobs. plain: the far fields of plain runs, by wavenumber."""

    folder: Path
    launcher: str
    plain: dict[str, np.ndarray]

    def submit(self, template: str, wavenumber: str, options: list[str], *arguments: object) -> str:
        (self.folder / f"{STEM}.toml").write_text(CASE.format(wavenumber=wavenumber))
        submitted.add(template)
        exported = f"--export=ALL,DISTSOLVER_LAUNCHER={self.launcher}"
        script = TEMPLATES / f"{template}.sbatch"
        return output(
            "sbatch", "--parsable", exported, *options, script, f"{STEM}.toml", *arguments, cwd=self.folder
        )

    def log(self) -> str:
        return "".join(path.read_text() for path in sorted(self.folder.glob("*.out")))

    def require(self, condition: object, fault: str) -> None:
        if not condition:
            sys.exit(f"{self.folder.name}: {fault}\n{self.log()}")

    def finish(self, job: str, state: str = "COMPLETED") -> None:
        wait_for(f"job {job}", lambda: field(job, "JobState") in ENDED)
        self.require(field(job, "JobState") == state, f"the job ended as {field(job, 'JobState')}")

    def compare(self, summary: dict, wavenumber: str, ranks: int) -> None:
        found, wanted = far_fields(summary), self.plain[wavenumber]
        self.require(summary["ranks"] == ranks, f"it ran on {summary['ranks']} ranks")
        self.require(found.shape == wanted.shape, "solutions are missing")
        self.require(abs(found - wanted).max() < 1e-7 * abs(wanted).max(), "it differs from a plain run")

    def result(self) -> dict:
        return ds.load_result(self.folder / f"{STEM}.h5").summary()


def field(job: str, name: str) -> str:
    return re.findall(rf"\b{name}=(\S+)", output("scontrol", "show", "job", job))[0]


def far_fields(summary: dict) -> np.ndarray:
    return np.array([solution["far_field"]["values"] for solution in summary["solutions"]])


def one_node(trial: Trial) -> None:
    trial.finish(trial.submit("one_node", SINGLE, ["--ntasks=2"]))
    trial.compare(trial.result(), SINGLE, 2)


def many_nodes(trial: Trial) -> None:
    trial.finish(trial.submit("many_nodes", SINGLE, ["--nodes=1", "--ntasks-per-node=2"]))
    trial.compare(trial.result(), SINGLE, 2)


def sweep(trial: Trial) -> None:
    array = trial.submit("sweep_array", SWEEP, ["--array=0-1", "--ntasks=2"])
    trial.finish(trial.submit("sweep_merge", SWEEP, [f"--dependency=afterok:{array}"], 2))
    trial.compare(trial.result(), SWEEP, 4)


def requeue(trial: Trial) -> None:
    """SLURM looks at time limits twice a minute, so the ranks are held mid-sweep until its warning comes."""

    def signal_ranks(number: int) -> None:
        for rank in (trial.folder / "ranks").read_text().split():
            with suppress(ProcessLookupError):
                os.kill(int(rank), number)

    job = trial.submit("requeue", SWEEP, ["--ntasks=2", "--time=2", "--signal=B:USR1@70"])
    wait_for("the sweep to start", lambda: "unknowns" in trial.log(), 300)
    signal_ranks(signal.SIGSTOP)
    wait_for("the warning", lambda: "the time limit is near" in trial.log(), 120)
    signal_ranks(signal.SIGCONT)
    wait_for("the requeue", lambda: field(job, "Restarts") != "0" or field(job, "JobState") in ENDED)
    trial.require("go on with --resume" in trial.log(), "the sweep did not stop cleanly")
    trial.finish(job)
    trial.require(field(job, "Restarts") != "0", "the job was not requeued")
    trial.compare(trial.result(), SWEEP, 2)


def bad_input(trial: Trial) -> None:
    job = trial.submit("requeue", "-1", ["--ntasks=2"])
    trial.finish(job, "FAILED")
    trial.require("wave.wavenumber" in trial.log(), "the log does not name the key")
    trial.require(field(job, "Restarts") == "0", "the job was requeued")


def scaling(trial: Trial) -> None:
    job = trial.submit("scaling", SINGLE, ["--nodes=1", "--ntasks=2"], 0, 0)
    trial.finish(job)
    folder = trial.folder / f"scaling-{job}"
    for name, ranks in (("strong", 1), ("strong", 2), ("weak", 1)):
        trial.compare(json.loads((folder / f"{name}-{ranks}.json").read_text()), SINGLE, ranks)
    output(ROOT / "scripts" / "scaling", "report", folder)
    trial.require((folder / "scaling.png").exists(), "there is no plot")


def interactive(trial: Trial) -> None:
    """The shell is alone in its step of two tasks. Those of an srun from that shell are not."""
    (trial.folder / "case.toml").write_text(CASE.format(wavenumber=SINGLE))
    screen, terminal = os.openpty()
    shell = ["srun", "--mpi=none", "-n", "2", "--pty", "bash", "-c", TYPED]
    job = subprocess.run(shell, cwd=trial.folder, stdin=terminal, stdout=terminal, timeout=600)
    os.close(screen)
    os.close(terminal)
    trial.require(job.returncode == 0, f"the shell ended with status {job.returncode}")
    for name, ranks in ("alone", 1), ("both", 2):
        trial.compare(json.loads((trial.folder / f"{name}.json").read_text()), SINGLE, ranks)
    refused = trial.log().count("started on 2 ranks") == 1 and not list(trial.folder.glob("two.h5*"))
    trial.require(refused, "two copies that cannot talk were not refused, once")


def plain_run(folder: Path, wavenumber: str) -> np.ndarray:
    (folder / "plain.toml").write_text(CASE.format(wavenumber=wavenumber))
    return far_fields(json.loads(output("distsolver", "solve", "plain.toml", "--json", cwd=folder)))


def check_templates(folder: Path) -> None:
    plain = {wavenumber: plain_run(folder, wavenumber) for wavenumber in (SINGLE, SWEEP)}

    def attempt(check, launcher: str) -> bool:
        trial = Trial(folder / f"{check.__name__} with {launcher}", launcher, plain)
        trial.folder.mkdir()
        try:
            check(trial)
        except SystemExit as failure:
            print(f"FAILED {trial.folder.name}: {failure}", flush=True)
            return False
        print(f"passed {trial.folder.name}", flush=True)
        return True

    checks = (requeue, one_node, many_nodes, sweep, bad_input, scaling)
    with ThreadPoolExecutor(4) as pool:
        attempts = [pool.submit(attempt, check, name) for check in checks for name in ("srun", "mpirun")]
        attempts.append(pool.submit(attempt, interactive, "srun"))
    if not all(each.result() for each in attempts):
        sys.exit("some checks failed")
    if missed := {path.stem for path in TEMPLATES.glob("*.sbatch")} - submitted:
        sys.exit(f"no check submits {', '.join(sorted(missed))}")


def main() -> None:
    folder = Path(tempfile.mkdtemp(prefix="distsolver-slurm-"))
    print(f"Logs are in {folder}, which is kept if a check fails.", flush=True)
    program = folder / "bin" / "distsolver"
    program.parent.mkdir()
    program.write_text(PROGRAM)
    program.chmod(0o755)
    os.environ["PATH"] = os.pathsep.join([str(program.parent), os.environ["PATH"], "/usr/sbin"])
    # Jobs share cores here, and there is no network to probe for.
    os.environ.update(OMPI_MCA_mpi_yield_when_idle="1", OMPI_MCA_pml="ob1", OMPI_MCA_btl="self,vader")
    # Open MPI passes over loopback once it has two addresses.
    os.environ.update(OMPI_MCA_oob_tcp_if_include="lo")
    # As the first process of its namespace, this one would ignore both.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: os._exit(128 + number))
    with cluster(folder / "cluster"):
        print(output("sinfo", "--version"), flush=True)
        check_templates(folder)
    shutil.rmtree(folder, ignore_errors=True)
    print("All job templates passed.")


if __name__ == "__main__":
    main()
