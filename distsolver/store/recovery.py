"""What earlier runs left beside an output: what a new run may go on with, and what it must move aside."""

import itertools
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from distsolver.errors import InputError
from distsolver.store.files import Names, remove
from distsolver.store.matching import difference
from distsolver.store.schema import DONE, Layout
from distsolver.store.stored import Stored

log = logging.getLogger("distsolver")


def find_earlier(names: Names, layout: Layout, indices: Sequence[int]) -> Path | None:
    """The whole result or the partial file that a resumed run goes on with. Refuses one of another problem.

    For a group's part, this is a file of the whole output, whose solutions include the group's.
    """
    whole, refusal = names.whole, None
    if whole.final.exists() and whole.final.stat().st_size:
        refusal = _refusal(whole.final, layout, indices, whole == names)
        if refusal is None:
            return whole.final
    if whole.partial.exists():
        # A result of another case is what the interrupted run was about to replace.
        refusal = _refusal(whole.partial, layout, indices, whole == names)
        if refusal is None and holds_solutions(whole.partial):
            return whole.partial
    if refusal is not None:
        raise refusal
    return None


def changed(path: Path, what: str) -> InputError:
    return InputError(
        f"cannot resume from {path}: the {what} has changed since it was written. "
        "Undo the change, or solve without --resume to start again."
    )


def _refusal(path: Path, layout: Layout, indices: Sequence[int], exactly: bool) -> InputError | None:
    try:
        stored = Stored(path, unfinished=path.suffix == ".partial")
    except InputError as error:
        return InputError(f"cannot resume: {error} Or solve without --resume, to start again.")
    with stored:
        if what := difference(stored, layout):
            return changed(path, what)
        if not np.isin(indices, stored.indices).all() or (exactly and len(indices) != len(stored)):
            return changed(path, "split of the sweep into tasks")
    return None


def holds_solutions(path: Path) -> bool:
    """Whether a file may be worth keeping. One that cannot be read may be."""
    try:
        with Stored(path, unfinished=True) as stored:
            return bool(stored.read(DONE).any())
    except InputError:
        return path.exists()


def set_aside(names: Names) -> None:
    """Clear the way for a fresh run, keeping a partial file with finished solutions under another name."""
    if not holds_solutions(names.partial):
        remove(names.partial)
        return
    aside = next(itertools.filterfalse(os.path.exists, _asides(names)))
    os.replace(names.partial, aside)
    log.warning(
        f"an interrupted run left {names.partial.name}, but this run starts again, because --resume was not "
        f"given. That file is now {aside.name}: rename it back to resume it, or delete it."
    )


def remove_superseded(names: Names) -> None:
    """Remove the partial files that hold nothing but what the finished result holds too."""
    for path in [names.partial, *itertools.takewhile(os.path.exists, _asides(names))]:
        if os.path.exists(path):
            with suppress(InputError), Stored(path, unfinished=True) as old, Stored(names.final) as new:
                if difference(old, new.layout) is None and np.isin(old.indices, new.indices).all():
                    remove(path)


def _asides(names: Names) -> Iterator[Path]:
    return (names.beside(f".partial-{number}") for number in itertools.count(1))
