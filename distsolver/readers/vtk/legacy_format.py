"""The .vtk format, as text or binary, in its versions up to 5.1."""

import re
from functools import cached_property
from urllib.parse import unquote

import numpy as np

from distsolver.arrays import Ints, offsets_of, ranges
from distsolver.readers.vtk.grid import POLYDATA, Grid, Unsupported, Values, counted, parsed

_INTEGERS = {"char": 1, "short": 2, "int": 4, "long": 8}
_TYPES = {
    **{name: f"i{size}" for name, size in _INTEGERS.items()},
    **{f"unsigned_{name}": f"u{size}" for name, size in _INTEGERS.items()},
    **{f"vtktype{sign}int{8 * n}": f"{sign or 'i'}{n}" for sign in ("", "u") for n in (1, 2, 4, 8)},
    **{"signed_char": "i1", "vtkidtype": "i4", "float": "f4", "double": "f8"},
    **{"vtktypefloat32": "f4", "vtktypefloat64": "f8"},
}
# Attributes that are given as "KEYWORD name type", and their components.
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_WIDTHS |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}
_LINE = re.compile(rb"\s*([^\n]{0,1000})\n?")
_QUAD = 9


def legacy_grid(data: bytes) -> Grid:
    """Raises Unsupported, or ValueError or LookupError if the file is damaged."""
    file, count, of_cells = _Cursor(data), 0, False
    found: dict[str, Values] = {}
    arrays: dict[str, Values] = {}
    while words := file.line():
        key, *given = words[0].upper(), *words[1:]
        if key == "DATASET":
            if given[0].upper() == "POLYDATA":
                raise Unsupported(POLYDATA)
        elif key in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
            found[key.replace("ASPECT_RATIO", "SPACING")] = np.array(given, float)
        elif key in ("POINTS", "X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            found[key] = file.values(int(given[0]), 3 if key == "POINTS" else 1, given[1])
        elif key == "CELLS":
            found["offsets"], found["nodes"] = _cells(file, int(given[0]), int(given[1]))
        elif key == "CELL_TYPES":
            found[key] = file.values(int(given[0]), 1, "int").astype(np.int64)
        elif key in ("CELL_DATA", "POINT_DATA"):
            count, of_cells = int(given[0]), key == "CELL_DATA"
        else:
            for name, values in _attributes(file, key, given, count):
                if of_cells and len(values) == count:
                    arrays[unquote(name)] = values
    if "DIMENSIONS" in found:
        found |= _lattice(found)
    if not {"POINTS", "nodes", "CELL_TYPES"} <= found.keys():
        raise ValueError("it lacks POINTS, CELLS or CELL_TYPES")
    types = counted(found["CELL_TYPES"], len(found["offsets"]) - 1)
    arrays = {name: counted(values, len(types)) for name, values in arrays.items()}
    return Grid(found["POINTS"].reshape(-1, 3), found["nodes"], found["offsets"], types, arrays)


class _Cursor:
    """A place in a file, in which lines of keywords and blocks of values alternate."""

    def __init__(self, data: bytes) -> None:
        head = re.match(rb"(?i)[^\n]*\n(?:[^\n]*\n)?\s*?(ASCII|BINARY)\s*?\n", data)
        if not head:
            raise ValueError("its third line is neither ASCII nor BINARY")
        self._data, self._at, self.binary = data, head.end(), head[1].upper() == b"BINARY"

    def line(self) -> list[str]:
        """The words of the next line that has any."""
        found = _LINE.match(self._data, self._at)
        assert found
        self._at = found.end()
        return found[1].decode(errors="replace").split()

    def is_at(self, keyword: bytes) -> bool:
        return bool(re.compile(rb"(?i)\s*%s\s" % keyword).match(self._data, self._at))

    def values(self, count: int, width: int, kind: str) -> Values:
        """(count * width,) numbers; none for text and bits, which are passed over."""
        size, kind, values = count * width, kind.lower(), np.zeros(0)
        if not 0 <= size <= 8 * len(self._data):
            raise ValueError("an array is longer than the file")
        if kind in ("string", "utf8_string", "variant"):
            for _ in range(size):
                self._skip_string(self.binary and kind != "variant")
        elif self.binary and kind == "bit":
            self._take((size + 7) // 8)
        elif self.binary:
            dtype = np.dtype(">" + _TYPES[kind])
            values = np.frombuffer(self._take(size * dtype.itemsize), dtype)
        elif size:
            end = self._word_ends[np.searchsorted(self._word_ends, self._at, "right") + size - 1]
            values = counted(parsed(self._take(end - self._at), np.dtype(_TYPES.get(kind, "f8"))), size)
        if self.is_at(b"METADATA"):
            self._skip_metadata(width)
        return values

    @cached_property
    def _word_ends(self) -> Ints:
        blank = np.append(np.frombuffer(self._data, np.uint8) <= ord(" "), True)
        return np.flatnonzero(blank[1:] & ~blank[:-1]) + 1

    def _take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise ValueError("it stops inside an array")
        return self._data[self._at - size : self._at]

    def _rest_of_line(self) -> bytes:
        return self._take(self._data.index(b"\n", self._at) + 1 - self._at).strip()

    def _skip_string(self, binary: bool) -> None:
        if not binary:
            self._rest_of_line()
            return
        width = 8 >> (self._data[self._at] >> 6)  # The first two bits tell how many bytes hold the length.
        self._take(int.from_bytes(self._take(width), "big") % (1 << 8 * width - 2))

    def _skip_metadata(self, width: int) -> None:
        """It ends at an empty line, but a component with no name has one too."""
        self.line()
        while self._at < len(self._data) and (line := self._rest_of_line()):
            for _ in range(width * (line == b"COMPONENT_NAMES")):
                self._rest_of_line()


def _cells(file: _Cursor, count: int, size: int) -> tuple[Ints, Ints]:
    """The offsets and nodes. Before version 5, each cell's nodes follow their number."""
    if file.is_at(b"OFFSETS"):
        offsets = file.values(count, 1, file.line()[1])
        return offsets.astype(np.int64), file.values(size, 1, file.line()[1]).astype(np.int64)
    values = file.values(size, 1, "int").astype(np.int64)
    listed, starts = values.tolist(), [0]
    for _ in range(count):
        starts.append(starts[-1] + 1 + max(0, listed[starts[-1]]))
    counted(values, starts[-1])
    firsts, counts = np.array(starts[:-1], np.int64) + 1, np.diff(starts) - 1
    return offsets_of(counts), values[ranges(firsts, counts)]


def _attributes(file: _Cursor, key: str, given: list[str], count: int) -> list[tuple[str, Values]]:
    """The arrays under a keyword, with their names."""
    if key == "FIELD":
        heads = (file.line() for _ in range(int(given[1])))
        return [
            (head[0], file.values(int(head[2]), int(head[1]), head[3]))
            for head in heads
            if head != ["NULL_ARRAY"]
        ]
    if key in ("COLOR_SCALARS", "LOOKUP_TABLE"):  # Bytes, which text gives as fractions of 255.
        shape = (count, int(given[1])) if key == "COLOR_SCALARS" else (int(given[1]), 4)
        values = file.values(*shape, "unsigned_char" if file.binary else "float")
        return [(given[0], values if file.binary else np.rint(255 * values).astype(int))] * (key[0] == "C")
    if key == "SCALARS":
        if file.is_at(b"LOOKUP_TABLE"):
            file.line()
        return [(given[0], file.values(count, int([*given, "1"][2]), given[1]))]
    if key != "TEXTURE_COORDINATES" and key not in _WIDTHS:
        raise ValueError(f"{key[:30]!r} is no keyword")
    file.values(count, _WIDTHS.get(key) or int(given[1]), given[-1])
    return []


def _lattice(found: dict[str, Values]) -> dict[str, Values]:
    """The points and cells of a structured grid."""
    shape = found["DIMENSIONS"].astype(int)
    if (shape > 1).sum() != 2 or found["DIMENSIONS"].prod() > 2e7:
        raise Unsupported("is a structured grid that is 3D or too large. Save a region of the plane.")
    points = found.get("POINTS")
    if points is None:
        axes = [
            found["ORIGIN"][i] + found["SPACING"][i] * np.arange(shape[i])
            if "SPACING" in found
            else found[f"{axis}_COORDINATES"]
            for i, axis in enumerate("XYZ")
        ]
        points = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1)
    node = np.arange(shape.prod()).reshape(shape[shape > 1][::-1])
    nodes = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], axis=-1).ravel()
    offsets = np.arange(0, len(nodes) + 1, 4)
    return {
        "POINTS": points,
        "nodes": nodes,
        "offsets": offsets,
        "CELL_TYPES": np.full(len(nodes) // 4, _QUAD),
    }
