"""The process in which Gmsh opens a checked copy. It pickles what it finds, or the error, for its parent."""

import pickle
import re
import signal
import sys
from pathlib import Path
from typing import Any

from distsolver.errors import DistsolverError, InputError
from distsolver.readers.contents import Drawing, Elements
from distsolver.readers.gmsh_contents import Key, model_drawing, model_elements
from distsolver.readers.gmsh_session import gmsh_model


def _read(copy: Path, name: str) -> Drawing | Elements:
    header = copy.read_bytes().partition(b"$Nodes")[0] if copy.suffix == ".msh" else b""
    version_2 = bool(re.search(rb"\$MeshFormat\s+2", header))
    # Version 2 gives each element its own group, but Gmsh keeps groups by entity, and converters often put
    # all elements in one entity. With the two tags switched, the entities are the groups.
    with gmsh_model({"Mesh.SwitchElementTags": version_2}) as gmsh:
        if faults := _open(gmsh, copy):
            cure = "" if copy.suffix == ".geo" else " It may be truncated or damaged."
            raise InputError(f"{name}: Gmsh cannot read it: {faults[0].strip()}.{cure}")
        if copy.suffix == ".msh":
            return model_elements(gmsh.model, name, _group_names(header), version_2)
        return model_drawing(gmsh.model, name)


def _open(gmsh: Any, copy: Path) -> list[str]:
    """Gmsh's errors in order. It raises only the last, and some releases raise none."""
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
    return [line.partition(":")[2] for line in gmsh.logger.get() if line.startswith("Error")] + raised


def _group_names(header: bytes) -> dict[Key, str]:
    """Gmsh loses the name of group 0, and cannot hand over one in a legacy code page."""
    table = header.partition(b"$PhysicalNames")[2].partition(b"$EndPhysicalNames")[0]
    try:
        text = table.decode()
    except UnicodeDecodeError:
        text = table.decode("cp1252", "replace")
    rows = re.findall(r'^\s*([12])\s+(-?\d+)\s+"(.*)"', text, re.MULTILINE)
    return {(int(dimension), int(number)): name for dimension, number, name in rows}


def _main(copy: str, answer: str, name: str, seconds: str) -> None:
    if hasattr(signal, "alarm"):  # An endless script must end even if the parent was killed.
        signal.alarm(int(seconds) + 5)
    contents: Drawing | Elements | DistsolverError
    try:
        contents = _read(Path(copy), name)
    except DistsolverError as error:
        contents = error
    Path(answer).write_bytes(pickle.dumps(contents))


if __name__ == "__main__":
    _main(*sys.argv[1:])
