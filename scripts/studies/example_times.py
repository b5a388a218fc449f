"""The CPU time of the first release's examples that have no numerical setting, now and in that release."""

import json
import resource
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from common import ROOT
from targets import Rows, at_most, conclude, print_table

RELEASE = "3ed9eb2"
MOST_RATIO = 1.5


def has_no_setting(case: Path) -> bool:
    tables = tomllib.loads(case.read_text())
    return not ({"size", "refine"} & set(tables.get("mesh", {})) or "order" in tables.get("method", {}))


def timed(package: Path, case: Path) -> tuple[float, dict[str, Any]]:
    """The seconds of CPU and the summary of one whole process, with the package that lies in this folder."""
    command = [sys.executable, "-m", "distsolver", "solve", case, "-o", case.with_suffix(".h5"), "--json"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    job = subprocess.run(command, cwd=package, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if job.returncode:
        sys.exit(f"{case.name} failed in {package}:\n{job.stderr}")
    case.with_suffix(".h5").unlink()
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, json.loads(job.stdout)


def example_times() -> Rows:
    """Seconds of CPU on one rank, against the first release"""
    yield "Example", "Release", "Now", "Ratio", "Unknowns in the release", "Now", "Estimate"
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        packages, cases = (Path(folder), ROOT), sorted(Path(folder, "examples").glob("*.toml"))
        for package in packages:
            subprocess.run([sys.executable, "-m", "compileall", "-q", package / "distsolver"], check=True)
        then = now = 0.0
        for case in filter(has_no_setting, cases):
            (old, was), (new, run) = (timed(package, case) for package in packages)
            then, now = then + old, now + new
            estimate = max(each["error_estimate"] for each in run["solutions"])
            sizes = f"{was['dofs']:,}", f"{run['dofs']:,}", f"{estimate:.1e}"
            yield f"`{case.stem}`", f"{old:.2f}", f"{new:.2f}", f"{new / old:.2f}", *sizes
    yield "All", f"{then:.2f}", f"{now:.2f}", at_most(now / then, MOST_RATIO, ".2f"), "", "", ""


if __name__ == "__main__":
    sys.exit(conclude(print_table(str(example_times.__doc__), example_times())))
