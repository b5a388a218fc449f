"""Proof that a file is whole, and is what its name says, before a library is trusted with it."""

import re
from pathlib import Path

from distsolver.errors import InputError

_STEP = rb"ISO-10303-21\s*;", rb"END-ISO-10303-21\s*;[\s\x00\x1a]*\Z", "STEP"
# For each ending: how the file starts, how it ends, and the format's name.
_FORMATS = {
    ".step": _STEP,
    ".stp": _STEP,
    ".brep": (rb"DBRep_DrawableShape|CASCADE Topology", rb"\*\s+[-+ie]\d+ \d+(\s+0)?\s*\Z", "text BREP"),
    ".msh": (rb"\$MeshFormat|\$Comments", rb"\$End\w+\s*\Z", "Gmsh 2.2 or 4.1 mesh"),
    ".vtu": (rb"<", rb"</VTKFile>\s*\Z", "VTK XML"),
    ".vtk": (rb"# vtk DataFile Version", rb"", "legacy VTK"),
}


def file_bytes(path: Path) -> bytes:
    """The contents of a file, or an InputError."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def checked_bytes(path: Path) -> bytes:
    """The contents, less any byte-order mark, if they start and end as that kind of file must."""
    ending = path.suffix.lower()
    start, end, kind = _FORMATS[ending]
    data = file_bytes(path).removeprefix(b"\xef\xbb\xbf")
    if not re.match(start, data.lstrip()):
        raise InputError(f"{path} is empty, truncated or not a {kind} file: it does not start like one.")
    lacks_elements = ending == ".msh" and b"$EndElements" not in data
    if lacks_elements or not re.search(end, data[-4096:]):
        raise InputError(f"{path} is truncated: it stops before a {kind} file's end. Save or copy it again.")
    return data if ending == ".brep" else data.lstrip()
