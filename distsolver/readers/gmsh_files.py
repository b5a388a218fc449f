"""Reading through Gmsh, in a process and a folder of its own.

Gmsh parses as a script whatever it does not recognise, runs a sibling `.opt` file unasked, and may crash or
never return on a damaged file. So it sees only checked copies, and its death costs only a message.
"""

import logging
import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from distsolver.errors import DistsolverError, InputError
from distsolver.readers.contents import Drawing, Elements, Reading
from distsolver.readers.geo_script import SafeScript
from distsolver.readers.magnifying import LENGTH_UNIT, magnified_step
from distsolver.readers.small_models import read_script, read_shapes
from distsolver.readers.staging import checked_bytes

_MOST_WARNINGS = 5
_TIME_LIMIT = "DISTSOLVER_READ_SECONDS"
_LAUNCHER_VARIABLES = ("OMPI_", "PMI_", "PMIX_", "PRTE_", "SLURM_", "HYDRA_", "I_MPI_")

log = logging.getLogger("distsolver")


def read_gmsh(path: Path) -> Drawing | Elements:
    """The elements of a .msh file, or the curves and faces of a .geo, STEP or BREP file."""
    ending = path.suffix.lower()
    with tempfile.TemporaryDirectory(prefix="distsolver-") as folder:
        if ending == ".geo":
            script = SafeScript(path, Path(folder))
            reading = read_script(script.copy, partial(_read_apart, script.copy, path), str(path))
            return _reported(reading, path, script.in_own_terms)
        copy, data = Path(folder, "model" + ending), checked_bytes(path)
        copy.write_bytes(data if ending in (".msh", ".brep") else _without_units(data, path))
        read = partial(_read_apart, copy, path)
        return _reported(read(1.0) if ending == ".msh" else read_shapes(copy, read, str(path)), path, str)


def _reported(reading: Reading, path: Path, in_own_terms: Callable[[str], str]) -> Drawing | Elements:
    warnings = list(dict.fromkeys(map(in_own_terms, reading.warnings)))
    for warning in warnings[:_MOST_WARNINGS]:
        log.warning(warning)
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        log.warning(f"{path}: Gmsh gives {more} more warning(s). Open the file there to see them.")
    if isinstance(reading.contents, DistsolverError):
        raise type(reading.contents)(in_own_terms(str(reading.contents)))
    return reading.contents


def _without_units(step: bytes, path: Path) -> bytes:
    """A STEP file that declares millimetres: OpenCASCADE converts to those, so no number changes."""
    lists = b",".join(re.findall(rb"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\s*\(([^)]*)", step))
    in_use = set(re.findall(rb"\d+", lists))
    names = {
        b"".join(re.findall(rb"\.([A-Z]+)\.", text) or re.findall(rb"'([^']*)'", text))
        .decode("latin-1")
        .lower()
        for number, text in LENGTH_UNIT.findall(step)
        if number in in_use
    }
    if len(names) > 1:
        raise InputError(
            f"{path}: its parts use different units ({', '.join(sorted(names))}). Export it in one."
        )
    for name in names:
        log.info(f"{path.name}: lengths are taken as written ({name}), so the wavenumber is per {name}.")
    return magnified_step(step, 1.0)


def _read_apart(copy: Path, path: Path, factor: float) -> Reading:
    setting = os.environ.get(_TIME_LIMIT, str(60 + copy.stat().st_size // 10**6))
    if not re.fullmatch(r"[1-9][0-9]{0,5}", setting):
        raise InputError(f"{_TIME_LIMIT} must be a whole number of seconds, not {setting!r}.")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(_LAUNCHER_VARIABLES)}
    search_path = [str(Path(__file__).parents[2]), *sys.path]
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(each).absolute()) for each in search_path)
    environment["GMSH_HOME"] = str(copy.parent)
    answer = copy.with_name("answer")
    answer.unlink(missing_ok=True)
    arguments = [copy.name, answer.name, str(path), setting, repr(factor)]
    try:
        child = subprocess.run(
            [sys.executable, "-m", "distsolver.readers.gmsh_child", *arguments],
            cwd=copy.parent,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=int(setting),
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{path}: Gmsh had not finished reading after {setting} s. Look for an endless loop or a damaged "
            f"file, or allow more time with the environment variable {_TIME_LIMIT}."
        ) from None
    if child.returncode or not answer.exists():
        last = (
            child.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {child.returncode}"
        )
        return Reading(
            InputError(f"{path}: Gmsh crashed on this file ({last}). It may be truncated or damaged.")
        )
    return pickle.loads(answer.read_bytes())
