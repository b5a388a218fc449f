"""What pictures and exports share: their endings, atomic writing, and the choice of solutions."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np

from distsolver.arrays import Floats
from distsolver.case.values import PathLike
from distsolver.errors import InputError
from distsolver.store.files import Names, put_in_place, remove, writing

if TYPE_CHECKING:
    from distsolver.result import Result
    from distsolver.store.stored import Stored


def ending_of(path: PathLike, allowed: Sequence[str]) -> str:
    """The path's ending in lower case, which must be one of two or more that are allowed."""
    ending = Path(path).suffix.lower()
    if ending not in allowed:
        raise InputError(
            f"cannot write {path}: its ending picks the format. "
            f"End it in {', '.join(allowed[:-1])} or {allowed[-1]}."
        )
    return ending


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A new file that takes the place of `path` once it is whole. A failure leaves the earlier one."""
    final = Names.of(path).final
    if os.path.exists(final) and not os.path.isfile(final):
        raise InputError(f"cannot write {path}: it is not an ordinary file. Choose another name.")
    scratch = final.with_name(f".distsolver-{os.urandom(8).hex()}")
    try:
        file = scratch.open("x+b")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another folder.") from error
    try:
        with writing(Path(path), result=False):
            with file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            put_in_place(scratch, final)
    finally:
        remove(scratch)


def chosen(result: "Result", solution: int | None) -> tuple["Stored", range]:
    """The file behind a result, and the row of one solution in it, or all rows."""
    return result._stored, result._rows(solution)


def frequencies(stored: "Stored") -> Floats | None:
    """(rows,) in Hz, if the case gave frequencies."""
    given = stored.case.wave.frequency
    return None if given is None else np.array(given)[stored.indices // len(stored.case.angles)]
