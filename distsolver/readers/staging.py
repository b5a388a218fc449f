"""Proof that a file is whole, and is what its name says, before a library is trusted with it."""

import os
import re
from codecs import BOM_UTF8
from pathlib import Path

from distsolver.case.files import check_file, read_bytes
from distsolver.errors import InputError

_STEP = rb"ISO-10303-21\s*;", rb"END-ISO-10303-21\s*;[\s\x00\x1a]*\Z", "STEP"
# For each ending: how the file starts, how it ends, and the format's name.
_FORMATS = {
    ".step": _STEP,
    ".stp": _STEP,
    ".brep": (rb"DBRep_DrawableShape|CASCADE Topology", rb"\*\s+[-+ie]\d+ \d+(\s+0)?\s*\Z", "text BREP"),
    ".msh": (rb"\$MeshFormat|\$Comments", rb"\$End\w+\s*\Z", "Gmsh 2.2 or 4.1 mesh"),
    ".vtu": (rb"<", rb"</VTKFile>\s*\Z", "VTK XML"),
    ".vtk": (rb"# vtk DataFile Version", rb"[^\x00]", "legacy VTK"),
}
_PEEK = 1 << 16


def checked_bytes(path: Path) -> bytes:
    """The contents, less any byte-order mark, if they start and end as that kind of file must."""
    ending = path.suffix.lower()
    start, end, kind = _FORMATS[ending]
    head, tail = _ends(path)
    if not re.match(start, head.lstrip()):
        raise InputError(f"{path} is empty, truncated or not a {kind} file: it does not start like one.")
    data = read_bytes(path).removeprefix(BOM_UTF8) if re.search(end, tail[-4096:]) else b""
    if not data or (ending == ".msh" and b"$EndElements" not in data):
        raise InputError(f"{path} is truncated: it stops before a {kind} file's end. Save or copy it again.")
    return data if ending == ".brep" else data.lstrip()


def _ends(path: Path) -> tuple[bytes, bytes]:
    """The first and last bytes, by which a large file is judged before it is read."""
    check_file(path)
    with path.open("rb") as file:
        head = file.read(_PEEK).removeprefix(BOM_UTF8)
        file.seek(max(0, file.seek(0, os.SEEK_END) - _PEEK))
        return head, file.read()
