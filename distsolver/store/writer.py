"""Stream the solutions of a run into a result file."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Self, TypeVar

from numpy.typing import NDArray

from distsolver.arrays import Ints
from distsolver.parallel.team import Team
from distsolver.postprocess.records import Setting, Solutions
from distsolver.store.draft import Draft
from distsolver.store.files import Names, check_writable, locked, remove, writing
from distsolver.store.matching import holds_mesh_rows
from distsolver.store.recovery import changed, find_earlier, remove_superseded, set_aside
from distsolver.store.rows import mesh_rows, solution_rows
from distsolver.store.schema import COEFFICIENTS, layout_of
from distsolver.store.stored import Stored
from distsolver.store.transfer import Put, Reordering, collectively, through_root, writes_in_parallel
from distsolver.store.versions import library_versions

__all__ = ["ResultWriter", "check_writable"]

log = logging.getLogger("distsolver")
T = TypeVar("T")


class ResultWriter:
    """Writes the solutions `indices` of a case to `path`. All but `close` is collective.

    pending: the indices that are still to be written, ascending. Rank 0 holds the lock and writes all that
    the ranks have alike; the mesh and the coefficients go from each rank's share to their places.
    """

    def __init__(
        self, team: Team, path: Path, setting: Setting, indices: Sequence[int], resume: bool
    ) -> None:
        self._team, self._path, self._setting = team, path, setting
        self._names = team.on_root(lambda: Names.of(path))
        self._held = ExitStack()
        self._warnings: list[str] = []
        self.pending = sorted(set(map(int, indices)))
        self._layout = team.on_root(lambda: layout_of(setting))
        try:
            self._start(resume)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, solutions: Solutions, warnings: Sequence[str] = ()) -> None:
        """Add a block, which then survives a crash. `warnings` are kept for a resumed run."""
        rows = self._on_root(lambda: self._write_shared(solutions, warnings))
        if COEFFICIENTS in self._layout.solution:
            assert solutions.coefficients is not None
            shape, kind = self._layout.solution[COEFFICIENTS]
            with writing(self._path), self._channel(sync=True) as put:
                for row, coefficients in zip(rows.tolist(), solutions.coefficients, strict=True):
                    start, share = self._by_cell(coefficients, kind)
                    put(COEFFICIENTS, row * shape[0] * shape[1] + start, share)
        self._on_root(lambda: self._draft.commit(rows))
        written = set(solutions.indices)
        self.pending = [index for index in self.pending if index not in written]

    def finish(
        self, seconds: Mapping[str, float], peak_memory_mb: Sequence[float], warnings: Sequence[str]
    ) -> None:
        """Record the run and give the file its final name. The arguments that count are rank 0's."""
        run = {
            "backend": self._setting.backend,
            "ranks": self._team.size,
            "seconds": {phase: round(float(value), 6) for phase, value in seconds.items()},
            "peak_memory_mb": [round(float(value), 1) for value in peak_memory_mb],
            "warnings": self._add_warnings(warnings),
            "versions": library_versions(),
        }

        def publish() -> None:
            if not self._whole_already:
                self._draft.publish(self._names.final, run)
            remove_superseded(self._names)
            self.close()

        self._on_root(publish)

    def close(self) -> None:
        """Let go of the file. If it is not finished, it stays only if it holds finished solutions."""
        self._held.close()

    def _start(self, resume: bool) -> None:
        names = self._names
        earlier = self._on_root(lambda: self._claim(resume))
        if earlier is not None:
            self._compare_mesh(earlier)
        self._whole_already = earlier == names.whole.final
        if self._whole_already:
            log.info(f"{names.whole.final.name} is already the whole result of this case")
            self.pending = []
            return
        goes_on = earlier == names.partial
        if resume and earlier is None and names == names.whole:
            log.info(f"there is nothing to resume at {self._path}: starting from the beginning")
        self.pending = self._on_root(self._reopen if goes_on else self._create)
        self._parallel = writes_in_parallel(self._team, names.partial)
        if not goes_on:
            # The first coefficients, if there are any, take the mesh to the disk with them.
            with writing(self._path), self._channel(sync=COEFFICIENTS not in self._layout.solution) as put:
                self._send_mesh(put)
            self._on_root(lambda: self._draft.start_syncing())

    def _claim(self, resume: bool) -> Path | None:
        check_writable(self._path)
        self._held.enter_context(locked(self._names.lock, self._path))
        return find_earlier(self._names, self._layout, self.pending) if resume else None

    def _create(self) -> list[int]:
        self._hold(Draft.create(self._names.scratch, self._layout, self.pending))
        set_aside(self._names)
        self._draft.rename(self._names.partial)
        return self.pending

    def _reopen(self) -> list[int]:
        with Stored(self._names.partial, unfinished=True) as stored:
            self._warnings = stored.run("warnings") or []
        draft = self._hold(Draft.open(self._names.partial))
        log.info(f"resuming {self._path}: {draft.done.sum()} of {len(draft.done)} solutions are done")
        return draft.indices[~draft.done].tolist()

    def _hold(self, draft: Draft) -> Draft:
        def remove_if_empty() -> None:
            if not draft.done.any():
                remove(draft.path)

        self._held.callback(remove_if_empty)
        self._draft = self._held.enter_context(draft)
        return draft

    def _channel(self, sync: bool) -> AbstractContextManager[Put]:
        if self._parallel:
            return collectively(self._team, self._names.partial, sync)
        return through_root(self._team, lambda name, start, values: self._draft.put(name, start, values))

    def _send_mesh(self, put: Put) -> None:
        for ids, total, datasets in mesh_rows(self._setting):
            reordering = Reordering(self._team, ids, total)
            for name, values in datasets.items():
                put(name, *reordering(values, self._layout.mesh[name][1]))
        self._by_cell = reordering

    def _compare_mesh(self, path: Path) -> None:
        def compare(name: str, start: int, values: NDArray) -> None:
            if not holds_mesh_rows(stored, name, start, values):
                raise changed(path, "mesh")

        with ExitStack() as stack:
            with self._team.together():
                if self._team.rank == 0:
                    stored = stack.enter_context(Stored(path, unfinished=True))
            self._send_mesh(stack.enter_context(through_root(self._team, compare)))

    def _write_shared(self, solutions: Solutions, warnings: Sequence[str]) -> Ints:
        rows = self._draft.rows_of(solutions.indices)
        for name, values in solution_rows(self._layout, self._setting.boundary, solutions).items():
            self._draft.put_rows(name, rows, values)
        if warnings:
            self._draft.note({"warnings": self._add_warnings(warnings)})
        return rows

    def _add_warnings(self, warnings: Sequence[str]) -> list[str]:
        self._warnings = list(dict.fromkeys([*self._warnings, *warnings]))
        return self._warnings

    def _on_root(self, work: Callable[[], T]) -> T:
        def explained() -> T:
            with writing(self._path):
                return work()

        return self._team.on_root(explained)
