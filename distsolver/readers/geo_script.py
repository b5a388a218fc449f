"""A copy of a .geo script that can only draw.

Gmsh never sees the user's text. It gets the script's tokens, with output commands left out and with checked
copies in place of the files that it names. No other word that reaches the shell or the disk is left in them,
not even inside a string or a longer name, because Gmsh's way of skipping an `If` block can resume in the
middle of either.

Only Gmsh knows which branches run. So a file that cannot be used is not refused at once: the statement that
names it becomes an error of Gmsh's, which stands for the refusal.
"""

import contextlib
import re
from pathlib import Path

from distsolver.case.files import read_bytes
from distsolver.errors import InputError
from distsolver.readers.geo_syntax import OPENING_WORDS, Token, arguments, statements, tokens
from distsolver.readers.staging import checked_bytes

_REFUSED = {
    **dict.fromkeys(("System", "SystemCall", "NonBlockingSystemCall", "OnelabRun"), "runs a program"),
    **dict.fromkeys(("CreateDir", "DeleteFile", "RenameFile"), "changes files"),
    "Plugin": "can write files",
    **dict.fromkeys(("StringToName", "S2N"), "can spell any command"),
    "FileExists": "looks at other files",
}
_MERGING = {"Include", "Merge", "MergeWithBoundingBox"}
_LOADING = {"ShapeFromFile", "ListFromFile"}
_OUTPUT = {"Save", "Print", "Printf", "SendToServer", "Field", "General", "Solver"}
_IDLE = {"Mesh", "RefineMesh", "RecombineMesh", "OptimizeMesh", "AdaptMesh", "SetOrder", "PartitionMesh"}
_IDLE |= {"Transfinite", "Periodic", "Recombine", "Smoother", "MeshSize", "Characteristic"}
_IDLE |= {"Background", "BoundaryLayer", "View", "PostProcessing", "Sleep", "Draw"}
_UNSAFE = re.compile(f"(?:{'|'.join(sorted({*_REFUSED, *_MERGING, *_LOADING, *_OUTPUT}))})(?![A-Za-z0-9_])")
_ASSIGNING = {"=", "+=", "-=", "*=", "/=", "++", "--", "~"}
_SHAPES = (".step", ".stp", ".brep")
_NOT_SCRIPTS = (*_SHAPES, ".msh", ".stl", ".iges", ".igs")
_DEEPEST = 50  # scripts within scripts
_EXITED = "distsolver_exited"


class SafeScript:
    """`text` is the copy, a statement a line. It goes into `folder` as `copy`, beside all that it names."""

    def __init__(self, path: Path, folder: Path) -> None:
        self._folder = folder
        self._names: dict[Path, str] = {}
        self._origins: dict[str, list[str]] = {}
        self._refusals: list[str] = []
        self._copies = 0
        self.copy = folder / self._script((path,))
        self.text = self.copy.read_text(encoding="utf-8")

    def in_own_terms(self, message: str) -> str:
        """A message of Gmsh's, with the user's file and line in place of the copy's."""
        if (found := re.search(r"distsolver refusal (\d+)", message)) and int(found[1]) < len(self._refusals):
            return self._refusals[int(found[1])]
        found = re.search(r"'[^']*?(copy\d+\.geo)', line (\d+) ?: (.*)", message, re.DOTALL)
        if not found or not (origins := self._origins.get(found[1])):
            return message
        warns = "Gmsh warns: " * ("Gmsh warns: " in message)
        return f"{origins[min(int(found[2]), len(origins)) - 1]}: {warns}{found[3]}"

    def _script(self, chain: tuple[Path, ...]) -> str:
        """Copy the last of these scripts, each of which includes the next, and give the copy's name."""
        if chain[-1] not in self._names:
            lines, origins = [], []
            for statement in statements(_with_optional_files(tokens(chain[-1]), chain[-1])):
                if line := self._line(statement, chain):
                    lines.append(line)
                    origins += [statement[0].origin] * (1 + line.count("\n"))
            self._names[chain[-1]] = name = self._copy(("\n".join(lines) + "\n\n").encode(), ".geo")
            self._origins[name] = origins
        return self._names[chain[-1]]

    def _line(self, statement: list[Token], chain: tuple[Path, ...]) -> str:
        words, origin = [token.text for token in statement], statement[0].origin
        head, second = (*words, "")[:2]
        if words[:4] == [
            "Plugin",
            "(",
            "Crack",
            ")",
        ]:  # It cuts a mesh along a curve, as is done for a screen.
            return ""
        _check_words(statement)
        if head == "Exit":  # `Abort` ends only the file that it is in.
            return f"{_EXITED} = 1; Abort;"
        if head in _OUTPUT | _IDLE and second not in _ASSIGNING and (head, second) != ("Mesh", "."):
            return ""
        try:
            if head in _MERGING and second not in _ASSIGNING:
                return self._merged(_named_file(words[1:-1], origin, chain[-1]), origin, chain)
            return " ".join(self._defused(words, origin, chain[-1]))
        except InputError as error:
            if head in OPENING_WORDS:
                raise
            self._refusals.append(str(error))
            return f'Error("distsolver refusal {len(self._refusals) - 1}"); Abort;'

    def _merged(self, path: Path, origin: str, chain: tuple[Path, ...]) -> str:
        if path.suffix.lower() in _NOT_SCRIPTS:
            return f'Merge "{self._copy_shape(path, origin)}";'
        if path.suffix.lower() == ".pos":  # A view can only set mesh sizes.
            return ""
        if path.resolve() in map(Path.resolve, chain) or len(chain) > _DEEPEST:
            raise InputError(f"{origin}: {path.name} includes itself. Remove that line.")
        return f'Include "{self._script((*chain, path))}";\nIf (Exists({_EXITED}))\nAbort;\nEndIf'

    def _defused(self, words: list[str], origin: str, script: Path) -> list[str]:
        safe = [_defuse(word) for word in words]
        for i in reversed([i for i, word in enumerate(words) if word in _LOADING]):
            start, end = (arguments(words, i + 1) or [(0, 0)])[0]
            path = _named_file(words[start:end], origin, script)
            is_shape = words[i] == "ShapeFromFile"
            copy = self._copy_shape(path, origin) if is_shape else self._copy(read_bytes(path), ".txt")
            safe[i:end] = words[i], words[i + 1], f'"{copy}"'
        return safe

    def _copy_shape(self, path: Path, origin: str) -> str:
        if path.suffix.lower() not in _SHAPES:
            raise InputError(
                f"{origin}: {path.name} cannot be imported; only .geo, .step and .brep files can."
            )
        return self._copy(checked_bytes(path), path.suffix.lower())

    def _copy(self, data: bytes, ending: str) -> str:
        self._copies += 1
        name = f"copy{self._copies}{ending}"
        (self._folder / name).write_bytes(data)
        return name


def included_files(path: Path) -> list[Path]:
    """The files that a .geo script names, itself or through others, in any branch. It never raises."""
    found, scripts = {path.resolve(): path}, [path] if path.suffix.lower() == ".geo" else []
    while scripts:
        script, words = scripts.pop(), []
        with contextlib.suppress(InputError):
            words = [token.text for token in tokens(script)]
        for i in (i for i, word in enumerate(words) if word in _MERGING | _LOADING):
            start = i + 1 + (words[i] in _LOADING)
            named = _file(words[start : start + 1], script) or _file(words[start : start + 6], script)
            if named and _exists(named) and named.resolve() not in found:
                found[named.resolve()] = named
                if words[i] in _MERGING and named.suffix.lower() not in (*_NOT_SCRIPTS, ".pos"):
                    scripts.append(named)
    return list(found.values())[1:]


def _with_optional_files(words: list[Token], script: Path) -> list[Token]:
    """`FileExists("a.geo")` as 0 or 1, if the script includes that very name, which tells it as much."""
    texts = [token.text for token in words]
    included = {name for word, name in zip(texts, texts[1:], strict=False) if word in _MERGING}
    for i in reversed([i for i, text in enumerate(texts) if text == "FileExists"]):
        match texts[i + 1 : i + 4]:
            case ["(" | "[", name, ")" | "]"] if name in included and (path := _file([name], script)):
                words[i : i + 4] = [Token(str(int(_exists(path))), words[i].origin)]
    return words


def _check_words(statement: list[Token]) -> None:
    for token, after in zip(statement, [*(token.text for token in statement[1:]), ""], strict=True):
        is_name = after in _ASSIGNING or (token is not statement[0] and after not in ("(", "["))
        if token.text in _REFUSED and not is_name:
            raise InputError(
                f"{token.origin}: `{token.text}` {_REFUSED[token.text]}, which is not allowed while "
                "geometry is read. Remove that line, or run the script in Gmsh and use the .msh file."
            )


def _file(argument: list[str], script: Path) -> Path | None:
    """The file that a string names, alone or after the script's own folder; None if it is computed."""
    match argument:
        case ["StrCat", "(" | "[", "CurrentDirectory" | "CurrentDir", ",", text, ")" | "]"] if (
            text[0] in "\"'"
        ):
            return script.parent / text[1:-1].lstrip("/")
        case [text] if text[0] in "\"'":
            return script.parent / text[1:-1]
    return None


def _exists(path: Path) -> bool:
    with contextlib.suppress(OSError):  # The name may be too long, or its folder closed to us.
        return path.is_file()
    return False


def _named_file(argument: list[str], origin: str, script: Path) -> Path:
    path = _file(argument, script)
    if path is None:
        raise InputError(f"{origin}: a computed file name cannot be checked. Write it out, in quotes.")
    if not _exists(path) and path.suffix.lower() != ".pos":
        raise InputError(f"{origin}: there is no file {path}.")
    return path


def _defuse(word: str) -> str:
    """The same string or a name as good, in which no unsafe word can be found."""
    quote = word[0]
    if quote not in "\"'":
        return word + "_" if _UNSAFE.search(word) else word
    split = _UNSAFE.sub(lambda found: f"{found[0][:-1]}{quote}, {quote}{found[0][-1]}", word)
    return word if split == word else f"StrCat({split})"
