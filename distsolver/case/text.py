"""Text files as editors and spreadsheets save them, in any common encoding and with any line ending."""

import codecs
import logging
import re
from pathlib import Path

from distsolver.case.files import ends_in_zeros, read_bytes
from distsolver.errors import InputError

log = logging.getLogger("distsolver")

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_RECORD = 128  # Old systems fill the last one with zeros. More are what a crash or a full disk leaves.


def read_text(path: Path | str, fixed_mb: float | None = None) -> str:
    """The file's text, with no byte-order mark and "\\n" for each line ending."""
    if ends_in_zeros(path, _RECORD, fixed_mb):
        raise InputError(f"{path} is truncated: it ends in zero bytes. Save or copy it again.")
    data = read_bytes(path, fixed_mb)
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    head = data[:65536]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if encoding == "utf-8" and abs(even - odd) > len(head) / 8:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding == "utf-8" and b"\0" in data.rstrip(b"\0\x1a"):
        raise InputError(f"{path} is not a text file. Save it as plain text or CSV.")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is cut short or is not text. Save it again as UTF-8.") from None
        # Code pages agree on ASCII, so numbers and keys are right whichever one it really is.
        text = re.sub("[\udc80-\udcff]", _western, data.decode("utf-8", errors="surrogateescape"))
        log.info("%s is not UTF-8, so accents are read as Windows-1252. Numbers are not affected.", path)
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text or CSV.")
    return text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _western(stray: re.Match[str]) -> str:
    """The Windows-1252 character of a byte that was not UTF-8."""
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")
