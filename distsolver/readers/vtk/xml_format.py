"""The .vtu format: text, base64 or raw bytes; inline or appended; plain, zlib, LZ4 or LZMA."""

import base64
import lzma
import re
import zlib
from xml.etree import ElementTree

import numpy as np

from distsolver.case.files import file_limits
from distsolver.readers.vtk.grid import POLYDATA, Grid, Unsupported, Values, counted, parsed

_TYPES = {f"{kind}{bits}" for kind in ("Int", "UInt", "Float") for bits in (8, 16, 32, 64)} - {"Float8"}
_MOST_PACKED = 10  # Arrays may unpack to this many times the limit of a file's size.


def xml_grid(data: bytes) -> Grid:
    """Raises Unsupported, or ValueError or LookupError if the file is damaged."""
    arrays = _Arrays(data)
    if arrays.root.get("type") != "UnstructuredGrid":
        kind = arrays.root.get("type")
        raise Unsupported(POLYDATA.replace("PolyData", str(kind)))
    piece, *others = arrays.root.findall("UnstructuredGrid/Piece")
    if any(int(other.attrib["NumberOfCells"]) for other in others):
        raise Unsupported("is in several pieces. Save it as one (in ParaView: Clean to Grid).")
    count, cell_count = int(piece.attrib["NumberOfPoints"]), int(piece.attrib["NumberOfCells"])
    if not cell_count:
        return Grid(np.zeros((0, 3)), np.zeros(0, int), np.zeros(1, int), np.zeros(0, int), {})
    points = piece.findall("Points/DataArray")[0]
    width = int(points.attrib["NumberOfComponents"])
    cells = {each.get("Name"): each for each in piece.findall("Cells/DataArray")}
    nodes, ends, types = (
        arrays.values(cells[name]).astype(np.int64) for name in ("connectivity", "offsets", "types")
    )
    return Grid(
        np.pad(counted(arrays.values(points), count * width).reshape(count, width), [(0, 0), (0, 3 - width)]),
        nodes,
        np.append(0, counted(ends, cell_count)),
        counted(types, cell_count),
        {
            each.get("Name", ""): counted(arrays.values(each), cell_count)
            for each in piece.findall("CellData/DataArray")
            if each.get("type") in _TYPES and int(each.get("NumberOfComponents") or 1) == 1
        },
    )


class _Arrays:
    """The tree of a file, and the numbers of its DataArray elements."""

    def __init__(self, data: bytes) -> None:
        # Raw bytes are not XML, so the tree is closed before them.
        appended = re.search(rb"<AppendedData([^>]*)>\s*_", data)
        tree = data[: appended.start()] + b"</VTKFile>" if appended else data
        if b"<!ENTITY" in tree:
            raise ValueError("it defines XML entities")
        try:
            self.root = ElementTree.fromstring(tree)
        except ElementTree.ParseError as error:
            raise ValueError(str(error)) from None
        self._header = self._dtype(self.root.get("header_type", "UInt32"))
        self._raw = bool(appended and b"raw" in appended[1])
        self._appended = (
            memoryview(data)[appended.end() : data.rindex(b"</AppendedData")] if appended else b""
        )
        self._starts = [int(each.attrib["offset"]) for each in self.root.iterfind(".//*[@format='appended']")]

    def values(self, array: ElementTree.Element) -> Values:
        dtype, form = self._dtype(array.attrib["type"]), array.get("format", "ascii")
        text = "".join([array.text or "", *(child.tail or "" for child in array)]).encode()
        if form == "ascii":
            return parsed(text, dtype)
        if form == "appended":
            start = int(array.attrib["offset"])
            text = bytes(self._appended[start : min((at for at in self._starts if at > start), default=None)])
        if form != "appended" or not self._raw:  # A header may be encoded, and padded, apart from its data.
            text = b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(text.split()))))
        return np.frombuffer(self._unpacked(text), dtype)

    def _dtype(self, name: str) -> np.dtype:
        if name not in _TYPES:
            raise ValueError(f"{name!r} is no type of number")
        return np.dtype(name.lower()).newbyteorder(">" if self.root.get("byte_order") == "BigEndian" else "<")

    def _unpacked(self, data: bytes) -> bytes:
        compressor, width = self.root.get("compressor"), self._header.itemsize
        count = int(np.frombuffer(data, self._header, 1)[0])
        if not compressor:
            return data[width : width + count]
        if count > len(data):
            raise ValueError("an array has more blocks than bytes")
        _, full, last, *packed = np.frombuffer(data, self._header, 3 + count).tolist()
        sizes = [full] * (count - 1) + [last or full] if count else []
        if sum(sizes) > _MOST_PACKED * 1e6 * file_limits().megabytes:
            raise Unsupported(
                f"unpacks to {sum(sizes) / 1e6:,.0f} MB. Raise limits.file_mb if that is meant."
            )
        blocks, start = [], (3 + count) * width
        for size, length in zip(sizes, packed, strict=True):
            blocks.append(_decompressed(compressor, data[start : start + length], size))
            start += length
        return b"".join(blocks)


def _decompressed(compressor: str, block: bytes, size: int) -> bytes:
    """Never more than one byte past `size`, which is enough to reach the block's checksum."""
    import lz4.block

    try:
        match compressor:
            case "vtkZLibDataCompressor":
                return zlib.decompressobj().decompress(block, size + 1)
            case "vtkLZMADataCompressor":
                return lzma.LZMADecompressor().decompress(block, size + 1)
            case "vtkLZ4DataCompressor":
                return lz4.block.decompress(block, uncompressed_size=size)
    except (zlib.error, lzma.LZMAError, lz4.block.LZ4BlockError):
        raise ValueError("a compressed block cannot be unpacked") from None
    raise Unsupported(f"is packed by {compressor}. Save it with zlib, LZ4, LZMA or no compression.")
