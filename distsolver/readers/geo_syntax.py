"""The words and statements of a .geo script, cut as Gmsh's own scanner cuts them."""

import re
from pathlib import Path
from typing import NamedTuple

from distsolver.case.text import read_text
from distsolver.errors import InputError

TOKEN = re.compile(
    r"""(?P<blank>\s+|//[^\n]*|/\*.*?\*/)
    | "[^"]*" | '[^']*' | [A-Za-z_]\w* | (?:\d+\.?\d*|\.\d+)(?:[Ee][-+]?\d+)?
    | [-+*/=!<>]= | \.\.\. | :: | \|\| | && | \+\+ | -- | >> | << | /\* | .""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
DEPTH = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
OPENING_WORDS = ("If", "ElseIf", "For")
_BLOCK_WORDS = {"Else", "EndIf", "EndFor", "Return"}
_LONGEST_STRING = 1000  # Gmsh reads what goes beyond its buffer as code.


class Token(NamedTuple):
    """origin: its file and line, as a message gives them."""

    text: str
    origin: str


def tokens(path: Path) -> list[Token]:
    """Without blanks and comments."""
    found: list[Token] = []
    line = 1
    for match in TOKEN.finditer(read_text(path)):
        text, origin = match[0], f"{path}, line {line}"
        line += text.count("\n")
        if match["blank"]:
            continue
        if text in ('"', "'", "/*"):
            raise InputError(f"{origin}: a string or comment is never closed. Is the file truncated?")
        if not (found or text.isidentifier() or text == ";") or len(text.encode()) > _LONGEST_STRING:
            raise InputError(f"{origin}: this is not the text of a Gmsh script, or a string is too long.")
        found.append(Token(text, origin))
    return found


def statements(words: list[Token]) -> list[list[Token]]:
    """Split at semicolons, and wherever else a statement may end: a needless line break does no harm."""
    found, start, depth, blocks = [], 0, 0, 0
    for i, token in enumerate(words):
        depth += DEPTH.get(token.text, 0)
        head, after = words[start].text, words[i + 1].text if i + 1 < len(words) else ";"
        ends = (
            token.text == ";"
            or head in _BLOCK_WORDS
            or (head in OPENING_WORDS and token.text in ")}")
            or (head in ("Macro", "Function") and i > start and token.text != "~" and after not in "~{")
            or (
                token.text == "}"
                and head not in ("Periodic", "Transfinite")  # These go on with a word.
                and (i + 1 == len(words) or after.isidentifier())
            )
        )
        if depth == 0 and ends:
            found.append(words[start : i + 1])
            blocks += (head in ("If", "For")) - (head in ("EndIf", "EndFor"))
            start = i + 1
    if start < len(words) or blocks > 0:
        last = words[min(start, len(words) - 1)]
        raise InputError(f"{last.origin}: a statement or block is never finished. Is the file truncated?")
    return found


def arguments(words: list[str], opening: int) -> list[tuple[int, int]]:
    """The slices of `words` between the commas of the bracket at `opening`. The last ends at its partner."""
    found: list[tuple[int, int]] = []
    start, depth = opening + 1, 0
    for i in range(opening, len(words)):
        depth += DEPTH.get(words[i], 0)
        if depth == 0:
            return [*found, (start, i)] if i > opening else []
        if depth == 1 and words[i] == ",":
            found.append((start, i))
            start = i + 1
    return []
