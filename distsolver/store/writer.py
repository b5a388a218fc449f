"""Stream the solutions of a run into a result file, from its start or from where an earlier run stopped."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from distsolver.arrays import Ints
from distsolver.errors import InputError
from distsolver.parallel.team import Team
from distsolver.postprocess.records import Setting, Solutions
from distsolver.store.destination import Destination, check_writable, holds_solutions
from distsolver.store.draft import Draft
from distsolver.store.files import PARTIAL, remove, writing
from distsolver.store.journal import library_versions
from distsolver.store.schema import COEFFICIENTS, Layout, MeshRows, mesh_rows, solution_rows
from distsolver.store.stored import Stored
from distsolver.store.transfer import Put, Reordering, collectively, through_root, writes_in_parallel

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
        self._team, self._setting, self._held = team, setting, ExitStack()
        self._destination = team.on_root(lambda: Destination.of(path))
        self._draft: Any = None  # On rank 0, unless the result is whole already.
        self._warnings: list[str] = []
        self.pending = sorted(set(map(int, indices)))
        try:
            self._start(mesh_rows(setting), resume)
        except BaseException:
            self.close()
            raise

    def write(self, solutions: Solutions, warnings: Sequence[str] = ()) -> None:
        """Add a block, which then survives a crash. `warnings` are kept for a resumed run."""
        rows = self._on_root(lambda: self._write_shared(solutions, warnings))
        if self._setting.case.output.fields:
            assert solutions.coefficients is not None
            size = self._setting.part.totals.cells * solutions.coefficients.shape[2]
            with writing(self._destination.given), self._channel(sync=True) as put:
                for row, coefficients in zip(rows.tolist(), solutions.coefficients, strict=True):
                    start, share = self._by_cell(np.asarray(coefficients, "<c16"))
                    put(COEFFICIENTS, row * size + start, share)
        self._on_root(lambda: self._draft.commit(rows))
        self.pending = sorted(set(self.pending) - set(solutions.indices))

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
            if self._draft:
                self._destination.publish(self._draft, run)
            else:
                self._destination.remove_superseded()
            self.close()

        self._on_root(publish)

    def close(self) -> None:
        """Let go of the file. If it is not finished, it stays only if it holds finished solutions."""
        self._held.close()

    def _start(self, mesh: MeshRows, resume: bool) -> None:
        destination, whole = self._destination, self._destination.whole
        with self._team.together(), writing(destination.given):
            if self._team.rank == 0:
                self._layout = Layout.of(self._setting, mesh)
                self._held.enter_context(destination.claim())
        earlier = self._earlier(mesh) if resume else None
        if earlier == whole.final:
            log.info(f"{whole.final.name} is already the whole result of this case")
            self.pending = []
            return
        if resume and earlier is None and destination is whole:
            log.info(f"there is nothing to resume at {destination.given}: starting from the beginning")
        goes_on = earlier == destination.partial
        self.pending = self._on_root(self._reopen if goes_on else self._create)
        self._parallel = writes_in_parallel(self._team, destination.partial)
        if not goes_on:
            # The first coefficients, if there are any, take the mesh to the disk with them.
            with writing(destination.given), self._channel(not self._setting.case.output.fields) as put:
                self._send_mesh(mesh, put)
            self._on_root(lambda: self._draft.start_syncing())

    def _earlier(self, mesh: MeshRows) -> Path | None:
        """The whole result or the partial file to go on with. For a group, those of the whole output."""
        whole, refusal = self._destination.whole, None
        if self._on_root(lambda: os.path.exists(whole.final) and os.path.getsize(whole.final)):
            try:
                self._check_ours(whole.final, mesh)
                return whole.final
            except InputError as error:
                refusal = error
        # A result of another case is what the interrupted run was about to replace.
        if self._on_root(whole.partial.exists):
            self._check_ours(whole.partial, mesh)
            return whole.partial if self._on_root(lambda: holds_solutions(whole.partial)) else None
        if refusal:
            raise refusal
        return None

    def _check_ours(self, path: Path, mesh: MeshRows) -> None:
        """Refuse a file of another case, mesh or task. For a group it may hold other solutions too."""

        def changed(what: str) -> InputError:
            return InputError(
                f"cannot resume from {path}: the {what} has changed since it was written. "
                "Undo the change, or solve without --resume to start again."
            )

        def compare(name: str, start: int, rows: Any) -> None:
            if not stored.holds_mesh_rows(name, start, rows):
                raise changed("mesh")

        with ExitStack() as stack:
            with self._team.together():
                if self._team.rank == 0:
                    try:
                        stored = stack.enter_context(Stored(path, unfinished=path.suffix == PARTIAL))
                    except InputError as error:
                        cure = "Or solve without --resume, to start again."
                        raise InputError(f"cannot resume: {error} {cure}") from error
                    if what := stored.layout.difference(self._layout):
                        raise changed(what)
                    surplus = self._destination.whole is self._destination and len(stored) > len(self.pending)
                    if surplus or not np.isin(self.pending, stored.indices).all():
                        raise changed("split of the sweep into tasks")
            self._send_mesh(mesh, through_root(self._team, compare))

    def _create(self) -> list[int]:
        self._hold(Draft.create(self._destination.scratch, self._layout, self.pending))
        self._destination.set_aside()
        self._draft.rename(self._destination.partial)
        return self.pending

    def _reopen(self) -> list[int]:
        with Stored(self._destination.partial, unfinished=True) as stored:
            self._warnings = stored.run["warnings"] or []
            self._hold(Draft.open(stored))
        log.info(
            f"resuming {self._destination.given}: {stored.done.sum()} of {len(stored)} solutions are done"
        )
        return stored.indices[~stored.done].tolist()

    def _hold(self, draft: Draft) -> None:
        self._held.callback(lambda: None if draft.done.any() else remove(draft.path))
        self._draft = self._held.enter_context(draft)

    def _channel(self, sync: bool) -> AbstractContextManager[Put]:
        if self._parallel:
            return collectively(self._team, self._destination.partial, sync)
        return nullcontext(through_root(self._team, lambda *chunk: self._draft.put(*chunk)))

    def _send_mesh(self, mesh: MeshRows, put: Put) -> None:
        for ids, total, datasets in mesh:
            reordering = Reordering(self._team, ids, total)
            for name, values in datasets.items():
                put(name, *reordering(values))
        self._by_cell = reordering

    def _write_shared(self, solutions: Solutions, warnings: Sequence[str]) -> Ints:
        rows = self._draft.rows_of(solutions.indices)
        for name, values in solution_rows(self._setting, solutions):
            self._draft.put_rows(name, rows, values)
        if warnings:
            self._draft.note({"warnings": self._add_warnings(warnings)})
        return rows

    def _add_warnings(self, warnings: Sequence[str]) -> list[str]:
        self._warnings = list(dict.fromkeys([*self._warnings, *warnings]))
        return self._warnings

    def _on_root(self, work: Callable[[], T]) -> T:
        return self._team.on_root(writing(self._destination.given)(work))
