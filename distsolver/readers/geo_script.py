"""A copy of a .geo script that can only draw.

Gmsh never sees the user's text. It gets the script's tokens, with included files pasted in and output
commands left out. No word that reaches the shell or the disk is left in them, not even inside a string or a
longer name, because Gmsh's way of skipping an `If` block can resume in the middle of either.
"""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

from distsolver.case.text import read_text
from distsolver.errors import InputError
from distsolver.readers.staging import checked_bytes, file_bytes

_TOKEN = re.compile(
    r"""(?P<blank>\s+|//[^\n]*|/\*.*?\*/)
    | "[^"]*" | '[^']*' | [A-Za-z_]\w* | (?:\d+\.?\d*|\.\d+)(?:[Ee][-+]?\d+)?
    | [-+*/=!<>]= | \.\.\. | :: | \|\| | && | \+\+ | -- | >> | << | /\* | .""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_REFUSED = {
    **dict.fromkeys(("System", "SystemCall", "NonBlockingSystemCall", "OnelabRun"), "runs a program"),
    **dict.fromkeys(("CreateDir", "DeleteFile", "RenameFile"), "changes files"),
    "Plugin": "can write files",
    **dict.fromkeys(("StringToName", "S2N"), "can spell any command"),
    "FileExists": "looks at other files",
}
_IMPORTS = {"Include", "Merge", "MergeWithBoundingBox", "ShapeFromFile", "ListFromFile"}
_OUTPUT = {"Save", "Print", "Printf", "SendToServer", "Field", "General", "Solver"}
_IDLE = {"Mesh", "RefineMesh", "RecombineMesh", "OptimizeMesh", "AdaptMesh", "SetOrder", "PartitionMesh"}
_IDLE |= {"Background", "BoundaryLayer", "View", "PostProcessing", "Sleep", "Draw", "Warning"}
_UNSAFE = re.compile(f"(?:{'|'.join(sorted({*_REFUSED, *_IMPORTS, *_OUTPUT}))})(?![A-Za-z0-9_])")
_BLOCK_WORDS = {"Else", "EndIf", "EndFor", "Return"}
_ASSIGNING = {"=", "+=", "-=", "*=", "/=", "++", "--", "~"}
_DEPTH = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
_LONGEST_STRING = 1000  # Gmsh reads what goes beyond its buffer as code.

log = logging.getLogger("distsolver")


@dataclass(frozen=True)
class _Token:
    text: str
    origin: str


class SafeScript:
    """`text` is the copy, a statement a line. Files that it imports are checked and copied into `folder`."""

    def __init__(self, path: Path, folder: Path) -> None:
        self._folder = folder
        self._lines: list[str] = []
        self._origins: list[str] = []
        self._paste((path,))
        self.text = "\n".join(self._lines) + "\n\n"

    def in_own_terms(self, message: str) -> str:
        """A message of Gmsh's, with the user's file and line in place of the copy's."""
        found = re.search(r"'[^']*model\.geo', line (\d+) ?: (.*)", message, re.DOTALL)
        if not found or not self._origins:
            return message
        return f"{self._origins[min(int(found[1]), len(self._origins)) - 1]}: {found[2]}"

    def _paste(self, chain: tuple[Path, ...]) -> None:
        for statement in _statements(_tokens(chain[-1])):
            words, origin = [token.text for token in statement], statement[0].origin
            head, second = (*words, "")[:2]
            for token, after in zip(statement, [*words[1:], ""], strict=True):
                is_name = after in _ASSIGNING or (token is not statement[0] and after not in ("(", "["))
                if token.text in _REFUSED and not is_name:
                    raise InputError(
                        f"{token.origin}: `{token.text}` {_REFUSED[token.text]}, which is not allowed while "
                        "geometry is read. Remove that line, or run the script in Gmsh and use the .msh file."
                    )
            if words[:3] == ["Mesh", ".", "ScalingFactor"]:
                log.warning(f"{origin}: Mesh.ScalingFactor is not applied; lengths are taken as written.")
            if head == "Exit":
                self._emit("Abort;", origin)
            elif head in ("Include", "Merge", "MergeWithBoundingBox") and second not in _ASSIGNING:
                self._merge(words[1:-1], origin, chain)
            elif head not in _OUTPUT | _IDLE or second in _ASSIGNING or (head, second) == ("Mesh", "."):
                self._emit(" ".join(self._defused(words, origin, chain[-1])), origin)

    def _emit(self, line: str, origin: str) -> None:
        self._lines.append(line)
        self._origins += [origin] * (1 + line.count("\n"))

    def _merge(self, argument: list[str], origin: str, chain: tuple[Path, ...]) -> None:
        path = _named_file(argument, origin, chain[-1])
        if path.suffix.lower() in (".step", ".stp", ".brep", ".msh", ".stl"):
            self._emit(f"Merge {self._copy_shape(path, origin)};", origin)
        elif path.resolve() in map(Path.resolve, chain):
            raise InputError(f"{origin}: {path.name} includes itself. Remove that line.")
        elif path.suffix.lower() != ".pos":  # A view can only set mesh sizes.
            self._paste((*chain, path))

    def _defused(self, words: list[str], origin: str, script: Path) -> list[str]:
        safe = [_defuse(word) for word in words]
        for i, word in enumerate(words):
            if word in ("ShapeFromFile", "ListFromFile"):
                closed = words[i + 3 : i + 4] in ([")"], ["]"])
                path = _named_file(words[i + 2 : i + 3] if closed else [], origin, script)
                copy = (
                    self._copy_shape(path, origin)
                    if word == "ShapeFromFile"
                    else self._copy(file_bytes(path))
                )
                safe[i], safe[i + 2] = word, copy
        return safe

    def _copy_shape(self, path: Path, origin: str) -> str:
        if path.suffix.lower() not in (".step", ".stp", ".brep"):
            raise InputError(
                f"{origin}: {path.name} cannot be imported; only .geo, .step and .brep files can."
            )
        return self._copy(checked_bytes(path), path.suffix.lower())

    def _copy(self, data: bytes, ending: str = ".txt") -> str:
        name = f"import{len(list(self._folder.iterdir()))}{ending}"
        (self._folder / name).write_bytes(data)
        return f'"{name}"'


def _named_file(argument: list[str], origin: str, script: Path) -> Path:
    if len(argument) != 1 or argument[0][0] not in "\"'":
        raise InputError(f"{origin}: a computed file name cannot be checked. Write it out, in quotes.")
    path = script.parent / argument[0][1:-1]
    if not path.is_file():
        raise InputError(f"{origin}: there is no file {path}.")
    return path


def _defuse(word: str) -> str:
    """The same string or a name as good, in which no unsafe word can be found."""
    quote = word[0]
    if quote not in "\"'":
        return word + "_" if _UNSAFE.search(word) else word
    split = _UNSAFE.sub(lambda found: f"{found[0][:-1]}{quote}, {quote}{found[0][-1]}", word)
    return word if split == word else f"StrCat({split})"


def _tokens(path: Path) -> list[_Token]:
    tokens, line = [], 1
    for found in _TOKEN.finditer(re.sub(r"\r\n?", "\n", read_text(path))):
        text, origin = found[0], f"{path}, line {line}"
        line += text.count("\n")
        if found["blank"]:
            continue
        if text in ('"', "'", "/*"):
            raise InputError(f"{origin}: a string or comment is never closed. Is the file truncated?")
        if "\0" in text or len(text.encode()) > _LONGEST_STRING:
            raise InputError(f"{origin}: this is not the text of a Gmsh script, or a string is too long.")
        tokens.append(_Token(text, origin))
    return tokens


def _statements(tokens: list[_Token]) -> list[list[_Token]]:
    """Split at semicolons, and wherever else a statement may end: a needless line break does no harm."""
    statements, start, depth, blocks = [], 0, 0, 0
    for i, token in enumerate(tokens):
        depth += _DEPTH.get(token.text, 0)
        head, after = tokens[start].text, tokens[i + 1].text if i + 1 < len(tokens) else ";"
        ends = (
            token.text == ";"
            or head in _BLOCK_WORDS
            or (head in ("If", "ElseIf", "For") and token.text in ")}")
            or (head in ("Macro", "Function") and i > start and token.text != "~" and after not in "~{")
            or (token.text == "}" and (i + 1 == len(tokens) or after.isidentifier()))
        )
        if depth == 0 and ends:
            statements.append(tokens[start : i + 1])
            blocks += (head in ("If", "For")) - (head in ("EndIf", "EndFor"))
            start = i + 1
    if start < len(tokens) or blocks > 0:
        last = tokens[min(start, len(tokens) - 1)]
        raise InputError(f"{last.origin}: a statement or block is never finished. Is the file truncated?")
    return statements
