"""The names of outputs, and the check that none of them replaces an input."""

import os
from pathlib import Path

from distsolver.errors import InputError


def named_after(path: Path, ending: str) -> Path:
    """A file in the current folder, with `ending` in place of the path's suffix."""
    return Path(path.stem + ending)


def check_output(output: Path, *inputs: Path) -> None:
    """Refuse, before any work is done, an output that has no folder or that is one of the inputs."""
    for source in inputs:
        if _same(output, source):
            raise InputError(f"writing {output} would destroy {source}. Choose another name with -o.")
    folder = output.parent
    if os.path.isdir(output):
        raise InputError(f"cannot write {output}: it is a folder. Name a file in it.")
    if not os.path.isdir(folder):
        raise InputError(f"cannot write {output}: the folder {folder} does not exist. Create it first.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {output}: the folder {folder} is not writable. Choose another.")


def _same(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)
