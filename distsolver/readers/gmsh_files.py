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
from pathlib import Path
from typing import Any

from distsolver.errors import DistsolverError, InputError
from distsolver.readers.contents import Drawing, Elements
from distsolver.readers.geo_script import SafeScript
from distsolver.readers.staging import checked_bytes

_TIME_LIMIT = "DISTSOLVER_READ_SECONDS"
_LAUNCHER_VARIABLES = ("OMPI_", "PMI_", "PMIX_", "PRTE_", "SLURM_", "HYDRA_", "I_MPI_")

log = logging.getLogger("distsolver")


def read_msh(path: Path) -> Elements:
    """The elements of a .msh file."""
    with tempfile.TemporaryDirectory(prefix="distsolver-") as folder:
        copy = Path(folder, "model.msh")
        copy.write_bytes(checked_bytes(path))
        return _read_apart(copy, path)


def read_cad(path: Path) -> Drawing:
    """The curves and faces of a .geo, STEP or BREP file."""
    ending = path.suffix.lower()
    with tempfile.TemporaryDirectory(prefix="distsolver-") as folder:
        copy = Path(folder, "model" + ending)
        if ending != ".geo":
            data = checked_bytes(path)
            copy.write_bytes(data if ending == ".brep" else _without_units(data, path))
            return _read_apart(copy, path)
        script = SafeScript(path, Path(folder))
        copy.write_text(script.text, encoding="utf-8")
        try:
            return _read_apart(copy, path)
        except InputError as error:
            raise InputError(script.in_own_terms(str(error))) from None


def _without_units(step: bytes, path: Path) -> bytes:
    """A STEP file that declares millimetres: OpenCASCADE converts to those, so no number changes."""
    unit = re.compile(rb"#(\d+)\s*=\s*(\([^;]*?\bLENGTH_UNIT\s*\(\s*\)[^;]*);")
    lists = b",".join(re.findall(rb"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\s*\(([^)]*)", step))
    in_use = set(re.findall(rb"\d+", lists))
    names = {
        b"".join(re.findall(rb"\.([A-Z]+)\.", text) or re.findall(rb"'([^']*)'", text))
        .decode("latin-1")
        .lower()
        for number, text in unit.findall(step)
        if number in in_use
    }
    if len(names) > 1:
        raise InputError(
            f"{path}: its parts use different units ({', '.join(sorted(names))}). Export it in one."
        )
    for name in names:
        log.info(f"{path.name}: lengths are taken as written ({name}), so the wavenumber is per {name}.")
    return unit.sub(rb"#\1 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) );", step)


def _read_apart(copy: Path, path: Path) -> Any:
    setting = os.environ.get(_TIME_LIMIT, str(60 + copy.stat().st_size // 10**6))
    if not re.fullmatch(r"[1-9][0-9]{0,5}", setting):
        raise InputError(f"{_TIME_LIMIT} must be a whole number of seconds, not {setting!r}.")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(_LAUNCHER_VARIABLES)}
    search_path = [str(Path(__file__).parents[2]), *sys.path]
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(each).absolute()) for each in search_path)
    environment["GMSH_HOME"] = str(copy.parent)
    answer = copy.with_name("answer")
    try:
        child = subprocess.run(
            [
                sys.executable,
                "-m",
                "distsolver.readers.gmsh_child",
                copy.name,
                answer.name,
                str(path),
                setting,
            ],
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
        raise InputError(f"{path}: Gmsh crashed on this file ({last}). It may be truncated or damaged.")
    contents = pickle.loads(answer.read_bytes())
    if isinstance(contents, DistsolverError):
        raise contents
    return contents
