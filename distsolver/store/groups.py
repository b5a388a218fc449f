"""The parts that groups of ranks write beside an output, and their way into its partial file.

Every function here needs the output's lock.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from distsolver.errors import InputError
from distsolver.store.draft import Draft
from distsolver.store.files import Names, remove, sync_folder
from distsolver.store.merge import absorb, blank_like, joint_run
from distsolver.store.recovery import holds_solutions, remove_superseded
from distsolver.store.schema import DONE
from distsolver.store.stored import Stored

_PLAN = "indices.npy"


def group_path(names: Names, group: int) -> Path:
    return names.groups / f"{group}.h5"


def make_room_for_groups(names: Names, indices: Sequence[int]) -> None:
    """Make their folder, and record what the output is to hold for whoever collects it."""
    names.groups.mkdir(exist_ok=True)
    np.save(names.groups / _PLAN, np.array(indices, np.int64))


def unfinished(names: Names, indices: Sequence[int]) -> list[int]:
    """The indices that the partial file lacks. None of them if it is unfit: its writer will say why."""
    if not names.partial.exists():
        return list(indices)
    with suppress(InputError), Stored(names.partial, unfinished=True) as stored:
        if np.array_equal(stored.indices, indices):
            return stored.indices[stored.read(DONE) == 0].tolist()
    return []


def collect_groups(names: Names, publish: bool = False) -> bool:
    """Move what the groups have finished into the partial file, and remove their folder.

    publish: they have all ended well, so the file is whole. Returns whether they had finished anything.
    """
    parts = _parts(names)
    if parts:
        with _partial_file(names, parts[0]) as draft:
            absorb(draft, parts)
            run = joint_run([names.partial, *parts])
            if publish:
                draft.publish(names.final, run)
                remove_superseded(names)
            else:
                draft.note({"warnings": run["warnings"]})
                draft.sync()
        sync_folder(names.final.parent)
    for path in [*names.groups.glob("*.h5*"), names.groups / _PLAN]:
        remove(path)
    with suppress(OSError):
        names.groups.rmdir()
    return bool(parts)


def tidy_groups(names: Names) -> None:
    """After a failure, remove the folder unless it holds something to resume."""
    if not _parts(names):
        collect_groups(names)


def _parts(names: Names) -> list[Path]:
    paths = [path for pattern in ("*.h5", "*.h5.partial") for path in sorted(names.groups.glob(pattern))]
    return [path for path in paths if holds_solutions(path)]


def _partial_file(names: Names, model: Path) -> Draft:
    if holds_solutions(names.partial):
        return Draft.open(names.partial)
    draft = blank_like(model, names.scratch, np.load(names.groups / _PLAN))
    draft.rename(names.partial)
    return draft
