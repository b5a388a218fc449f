"""What the studies share: running the command line as a user would, and printing tables."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"


def timed_json(command: Sequence[object]) -> dict[str, Any]:
    """The JSON that a command prints, with its wall time added as "wall"."""
    start = time.perf_counter()
    job = subprocess.run(list(map(str, command)), capture_output=True, text=True, stdin=subprocess.DEVNULL)
    wall = time.perf_counter() - start
    if job.returncode:
        sys.exit(f"{' '.join(job.args)} failed:\n{job.stderr}")
    return json.loads(job.stdout) | {"wall": wall}


def solve(
    case: Path,
    ranks: int,
    settings: Mapping[str, object] | None = None,
    launcher: Sequence[str] | None = None,
) -> dict[str, Any]:
    """The summary of `distsolver solve` with these --set keys. `launcher` replaces `scripts/run -n RANKS`."""
    overrides = [word for key, value in (settings or {}).items() for word in ("--set", f"{key}={value}")]
    with tempfile.TemporaryDirectory(dir=".") as folder:
        start = launcher or [ROOT / "scripts" / "run", "-n", ranks]
        return timed_json([*start, "solve", case, "-o", Path(folder) / "result.h5", "--json", *overrides])


def markdown(rows: Iterable[Sequence[object]]) -> str:
    """A table whose first row is its heading."""
    heading, *body = ([str(cell) for cell in row] for row in rows)
    return "\n".join(f"| {' | '.join(row)} |" for row in [heading, ["---"] * len(heading), *body]) + "\n"
