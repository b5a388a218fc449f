"""The place of a result, and the life of the files beside it: locked, partial, set aside, published."""

import itertools
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from distsolver.case.values import PathLike
from distsolver.errors import InputError
from distsolver.store.draft import Draft
from distsolver.store.files import GROUPS, PARTIAL, locked, put_in_place, real_path, remove, replacing
from distsolver.store.overwrite import check_writable
from distsolver.store.stored import Stored

log = logging.getLogger("distsolver")


@dataclass(frozen=True)
class Destination:
    """given: the path as the user wrote it. final: that of the file itself. Changes need the `claim`."""

    given: Path
    final: Path

    @classmethod
    def of(cls, path: PathLike) -> "Destination":
        return cls(Path(path), real_path(path))

    def beside(self, suffix: str) -> Path:
        return self.final.with_name(self.final.name + suffix)

    @property
    def partial(self) -> Path:
        """The file being solved into. It outlives a failed run if it holds finished solutions."""
        return self.beside(PARTIAL)

    @property
    def scratch(self) -> Path:
        """A file being laid out or merged into. It is never worth keeping."""
        return self.beside(".partial-new")

    @property
    def groups(self) -> Path:
        """The folder into which groups of ranks write their parts."""
        return self.beside(GROUPS)

    @property
    def whole(self) -> "Destination":
        """The output that this one is a group's part of, or itself."""
        folder = str(self.final.parent)
        return Destination.of(folder.removesuffix(GROUPS)) if folder.endswith(GROUPS) else self

    def claim(self) -> AbstractContextManager[None]:
        """Keep other runs away, if a result can be written here."""
        check_writable(self.given)
        return locked(self.beside(".lock"), self.given)

    def set_aside(self) -> None:
        """Clear the way for a fresh run. A partial file with finished solutions gets another name."""
        if not holds_solutions(self.partial):
            remove(self.partial)
            return
        aside = next(itertools.filterfalse(os.path.exists, self._numbered(PARTIAL)))
        os.replace(self.partial, aside)
        log.warning(
            f"an interrupted run left {self.partial.name}, but this run starts again, because --resume was "
            f"not given. That file is now {aside.name}: rename it back to resume it, or delete it."
        )

    def keep_result(self) -> Path:
        """Give the result a second name, under which it outlives being replaced. Groups may all do so."""
        for kept in self._numbered(".earlier"):
            with suppress(FileExistsError, FileNotFoundError):
                try:
                    os.link(self.final, kept)
                except OSError:
                    if not os.path.lexists(kept):  # Not every file system has hard links.
                        os.rename(self.final, kept)
                    elif not kept.samefile(self.final):
                        continue
            break
        return kept

    def publish(self, draft: Draft, run: Mapping[str, Any]) -> None:
        """Give a whole draft the final name."""
        draft.finish(run)
        check_writable(self.given)  # Somebody may have put a file there while we solved.
        put_in_place(draft.path, self.final)
        self.remove_superseded()

    def remove_superseded(self) -> None:
        """Remove the partial files that hold nothing but what the result holds too."""
        asides = itertools.takewhile(os.path.exists, self._numbered(PARTIAL))
        for path in filter(os.path.exists, [self.partial, *asides]):
            with suppress(InputError), Stored(path, unfinished=True) as old, Stored(self.final) as new:
                same = old.fingerprint == new.fingerprint
                if same and old.version == new.version == 1:
                    same = old.setting(0).layout.sized_like(new.setting(0).layout)
                if same and np.isin(old.indices, new.indices).all():
                    remove(path)

    def copy(self, stored: Stored) -> None:
        """Put a copy of an open result here. If many processes do so at once, one does the work."""
        check_writable(self.given)
        source = os.fstat(stored.file.descriptor)
        with locked(self.beside(".save-lock"), self.final, wait=True):
            # Size, time and head, which holds the timings of the run, tell a copy without reading all of it.
            with suppress(OSError), self.final.open("rb") as file:
                there, head = os.fstat(file.fileno()), os.pread(stored.file.descriptor, 1 << 20, 0)
                same = (there.st_size, there.st_mtime_ns) == (source.st_size, source.st_mtime_ns)
                if same and file.read(len(head)) == head:
                    return
            with replacing(self.final) as copy:
                while chunk := os.pread(stored.file.descriptor, 1 << 22, copy.tell()):
                    copy.write(chunk)
                copy.flush()
                with suppress(OSError):
                    os.utime(copy.fileno(), ns=(source.st_atime_ns, source.st_mtime_ns))

    def _numbered(self, suffix: str) -> Iterator[Path]:
        return (self.beside(f"{suffix}-{number}") for number in itertools.count(1))


def holds_solutions(path: Path) -> bool:
    """Whether a file may be worth keeping. One that cannot be read may be."""
    try:
        with Stored(path, unfinished=True) as stored:
            return bool(stored.done.any())
    except InputError:
        return path.exists()
