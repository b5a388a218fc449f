"""The names of outputs, and the checks on them that come before any work."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from distsolver.errors import InputError

if TYPE_CHECKING:
    from distsolver.case.model import Case


def named_after(path: Path, ending: str) -> Path:
    """A file in the current folder, with `ending` in place of the path's suffix."""
    return Path(path.stem + ending)


def check_output(output: Path, *inputs: "Path | Case", result: bool = False) -> None:
    """Refuse an output that has no folder, or that would destroy something. A case stands for its files."""
    if inputs:
        from distsolver.store.overwrite import check_export, check_inputs
        from distsolver.store.schema import input_files

        for each in inputs:
            check_inputs(output, [each] if isinstance(each, Path) else input_files(each))
        if not result:
            check_export(output)
    folder = output.parent
    if os.path.isdir(output):
        raise InputError(f"cannot write {output}: it is a folder. Name a file in it.")
    if not os.path.isdir(folder):
        raise InputError(f"cannot write {output}: the folder {folder} does not exist. Create it first.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {output}: the folder {folder} is not writable. Choose another.")
