"""The process in which Gmsh opens one checked copy. It pickles a `Reading` for its parent.

A second file would need a second process: after an error, Gmsh's parser keeps the rest of the line.
"""

import os
import pickle
import re
import signal
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from distsolver.errors import DistsolverError, InputError
from distsolver.readers.contents import Reading
from distsolver.readers.gmsh_contents import Key, curve_samples, model_drawing, model_elements
from distsolver.readers.gmsh_session import gmsh_model


def _read(gmsh: Any, copy: Path, name: str, factor: float) -> Reading:
    header = copy.read_bytes().partition(b"$Nodes")[0] if copy.suffix == ".msh" else b""
    version_2 = bool(re.search(rb"\$MeshFormat\s+2", header))
    # Version 2 gives each element its own group, but Gmsh keeps groups by entity, and converters often put
    # all elements in one entity. With the two tags switched, the entities are the groups.
    gmsh.option.setNumber("Mesh.SwitchElementTags", version_2)
    errors, warnings = _open(gmsh, copy)
    warnings = [f"{name}: Gmsh warns: {each}" for each in warnings]
    if errors:
        cure = "" if copy.suffix == ".geo" else " It may be truncated or damaged."
        return Reading(InputError(f"{name}: Gmsh cannot read it: {errors[0]}.{cure}"))
    if copy.suffix == ".msh":
        return Reading(model_elements(gmsh.model, name, _group_names(header), version_2), warnings)
    if gmsh.option.getNumber("Mesh.ScalingFactor") != 1:
        warnings.insert(0, f"{name}: Mesh.ScalingFactor is not applied; lengths are taken as written.")
    drawing = model_drawing(gmsh.model, name, factor, has_groups=copy.suffix == ".geo")
    return Reading(drawing, warnings, curve_samples(gmsh.model) / factor)


def _open(gmsh: Any, copy: Path) -> tuple[list[str], list[str]]:
    """Gmsh's errors and warnings, in order. It raises only the last error, and some releases raise none."""
    gmsh.logger.start()
    raised = []
    try:
        if copy.suffix in (".geo", ".msh"):
            gmsh.merge(str(copy))
        else:
            gmsh.model.occ.importShapes(str(copy), highestDimOnly=False)
            gmsh.model.occ.synchronize()
    except Exception as error:  # Gmsh raises nothing narrower.
        raised.append(str(error))
    lines = [re.sub(r"(BOPAlgo_\w+)( \1\b)+", r"\1", line).partition(":") for line in gmsh.logger.get()]
    errors, warnings = (
        [text.strip() for level, _, text in lines if level.startswith(kind)] for kind in ("Error", "Warning")
    )
    return errors + raised, warnings


def _group_names(header: bytes) -> dict[Key, str]:
    """Gmsh loses the name of group 0, and cannot hand over one in a legacy code page."""
    table = header.partition(b"$PhysicalNames")[2].partition(b"$EndPhysicalNames")[0]
    try:
        text = table.decode()
    except UnicodeDecodeError:
        text = table.decode("cp1252", "replace")
    rows = re.findall(r'^\s*([12])\s+(-?\d+)\s+"(.*)"', text, re.MULTILINE)
    return {(int(dimension), int(number)): name for dimension, number, name in rows}


def _main(copy: str, answer: str, name: str, seconds: str, factor: str) -> None:
    if hasattr(signal, "alarm"):  # An endless script must end even if the parent was killed.
        signal.alarm(int(seconds) + 5)
    with ExitStack() as stack:
        try:
            reading = _read(stack.enter_context(gmsh_model()), Path(copy), name, float(factor))
        except DistsolverError as error:
            reading = Reading(error)
        Path(answer).write_bytes(pickle.dumps(reading))
        os._exit(0)  # Gmsh crashes as it closes down, if an included script has run `Abort`.


if __name__ == "__main__":
    _main(*sys.argv[1:])
