"""Solve across two hosts, stop, lose a host, resume, and compare each answer with that of one process."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import ROOT
from two_hosts import SLOTS, Host, make_hosts

RUN = ROOT / "scripts" / "run"
RANKS = 2 * SLOTS
SOLUTIONS = 32
CASE = f"""\
wave.wavenumber = {{ from = 1, to = 3, count = {SOLUTIONS // 2} }}
incident = {{ type = "plane", angle = [0, 70] }}
obstacle = [{{ shape = "kite" }}]
method.order = 4
solver.rtol = 1e-11
output = {{ far_field = 16, probes = [[2, 0.3], [-1.6, 0.1]] }}
"""
PYTHON = """
import json, distsolver as ds
from mpi4py import MPI
with ds.solve(ds.load_case("short.toml")) as result:
    summaries = MPI.COMM_WORLD.gather(result.summary())
if summaries:
    print(json.dumps(summaries[-1]))
"""
TOLERANCE = 1e-8
SECONDS_IN_ALL, SECONDS_A_STEP = 900, 240


class Job:
    """A command on a host, with its two streams in files."""

    def __init__(self, host: Host, *words: object) -> None:
        with open("out", "w") as out, open("err", "w") as err:
            self.process = subprocess.Popen(host.command(*words), stdout=out, stderr=err)

    def log(self) -> str:
        return Path("err").read_text()

    def require(self, condition: object, fault: str) -> None:
        if not condition:
            sys.exit(f"FAILED: {fault}\n{Path('out').read_text()[:2000]}{self.log()}")

    def wait_for(self, what: str, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + SECONDS_A_STEP
        while not condition():
            self.require(time.monotonic() < deadline, f"waited in vain for {what}")
            time.sleep(0.02)

    def wait_for_a_solution(self) -> None:
        self.wait_for("a solution", lambda: f"/{SOLUTIONS}" in self.log() or self.process.poll() is not None)
        self.require(self.process.poll() is None, "the sweep ended too soon")

    def finish(self, status: int = 0) -> str:
        self.wait_for("its end", lambda: self.process.poll() is not None)
        self.require(self.process.returncode == status, f"its exit status is {self.process.returncode}")
        return Path("out").read_text()


def values(summary: dict) -> np.ndarray:
    """(solutions, n, 2) the far field and the probes."""
    return np.array([each["far_field"]["values"] + each["probes"]["total"] for each in summary["solutions"]])


class Checks:
    def __init__(self, one: Host, two: Host) -> None:
        self.one, self.two = one, two
        Path("case.toml").write_text(CASE)
        Path("short.toml").write_text(re.sub(r"\{ from.*", "[1, 3]", CASE))
        self.whole = values(json.loads(self.solve(1, "case.toml", "alone.h5").finish()))
        self.short = values(json.loads(self.solve(1, "short.toml", "alone.h5").finish()))

    def solve(self, ranks: int, case: str, output: str, *options: str) -> Job:
        return Job(self.one, RUN, "-n", ranks, "solve", case, "-o", output, "--json", *options)

    def compare(self, job: Job, wanted: np.ndarray, ranks: int = RANKS) -> str:
        summary = json.loads(job.finish())
        found = values(summary)
        job.require(summary["ranks"] == ranks, f"it ran on {summary['ranks']} ranks")
        job.require(found.shape == wanted.shape, "solutions are missing")
        difference = np.abs(found - wanted).max() / np.abs(wanted).max()
        job.require(difference < TOLERANCE, f"it differs from one process by {difference:.0e}")
        return f"{difference:.0e} from one process"

    def resume(self, ranks: int, output: str) -> str:
        job = self.solve(ranks, "case.toml", output, "--resume")
        agreement = self.compare(job, self.whole, ranks)
        kept = re.search(rf"(\d+) of {SOLUTIONS} solutions are done", job.log())
        job.require(kept and 0 < int(kept[1]) < SOLUTIONS, "it did not go on from the middle")
        return f"{kept[0]}; the whole is {agreement}"

    def doctor(self) -> str:
        job = Job(self.one, RUN, "-n", RANKS, "doctor")
        found = re.search(r"MPI +(.*on 2 machines)", job.finish())
        job.require(found, "it does not see two machines")
        return found[1]

    def sweep(self) -> str:
        before = self.two.bytes_received()
        job = self.solve(RANKS, "short.toml", "sweep.h5")
        agreement = self.compare(job, self.short)
        megabytes = (self.two.bytes_received() - before) / 1e6
        job.require(megabytes > 1, "too little crossed the cable")
        return f"{agreement}; {megabytes:.0f} MB reached the second host"

    def schwarz(self) -> str:
        job = self.solve(RANKS, "short.toml", "schwarz.h5", "--set", "solver.preconditioner=schwarz")
        return self.compare(job, self.short)

    def groups(self) -> str:
        return self.compare(
            self.solve(RANKS, "short.toml", "groups.h5", "--set", "solver.groups=2"), self.short
        )

    def python_with_no_file_named(self) -> str:
        python = "env", f"DISTSOLVER_ENV={os.environ['DISTSOLVER_ENV']}", ROOT / "scripts" / "python"
        return self.compare(Job(self.one, "mpirun", "-n", RANKS, *python, "-c", PYTHON), self.short)

    def bad_input(self) -> str:
        job = self.solve(RANKS, "missing.toml", "missing.h5")
        job.finish(2)
        job.require(job.log().count("\n") == 1 and "missing.toml" in job.log(), "that is not one message")
        return "one line"

    def stop_and_resume(self) -> str:
        job = self.solve(RANKS, "case.toml", "stopped.h5")
        job.wait_for_a_solution()
        job.process.terminate()
        job.finish(1)
        job.require("--resume" in job.log().splitlines()[-1], "it did not stop cleanly")
        job.wait_for("the ranks to end", lambda: not self.one.processes() + self.two.processes())
        return self.resume(RANKS, "stopped.h5")

    def lose_a_host_and_resume_on_the_other(self) -> str:
        job = self.solve(RANKS, "case.toml", "cut.h5")
        job.wait_for_a_solution()
        job.require(len(self.two.processes()) > SLOTS, "the second host has no ranks")
        self.two.plug(False)
        time.sleep(5)
        job.require(job.process.poll() != 0 and not Path("cut.h5").exists(), "it finished with no cable")
        # MPI would wait for many minutes. A scheduler kills what it can reach, which leaves the lost ranks.
        self.one.kill_all()
        job.wait_for("the ranks to end", lambda: not self.one.processes())
        Path("hostfile").write_text(f"one slots={SLOTS}\n")
        outcome = self.resume(SLOTS, "cut.h5")
        # Their end must leave the result as it is.
        written = Path("cut.h5").read_bytes()
        self.two.plug(True)
        self.two.kill_all()
        job.wait_for("the lost ranks to end", lambda: not self.two.processes())
        job.require(Path("cut.h5").read_bytes() == written, "the lost host changed the result")
        return outcome


def main() -> None:
    signal.signal(signal.SIGALRM, lambda *_: sys.exit(f"FAILED: not done in {SECONDS_IN_ALL} s"))
    signal.alarm(SECONDS_IN_ALL)
    checks, passed = Checks(*make_hosts(Path(sys.argv[1]))), 0
    for check in (
        checks.doctor,
        checks.sweep,
        checks.schwarz,
        checks.groups,
        checks.python_with_no_file_named,
        checks.bad_input,
        checks.stop_and_resume,
        checks.lose_a_host_and_resume_on_the_other,
    ):
        if len(sys.argv) == 2 or any(word in check.__name__ for word in sys.argv[2:]):
            print(f"passed {check.__name__.replace('_', ' ')}: {check()}", flush=True)
            passed += 1
    if not passed:
        sys.exit(f"FAILED: no check has {' or '.join(sys.argv[2:])} in its name")
    print(f"{passed} passed, 0 failed")


if __name__ == "__main__":
    main()
