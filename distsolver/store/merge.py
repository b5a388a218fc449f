"""Join the parts of a sweep, which tasks or groups of ranks have solved, into one file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from distsolver.arrays import Ints
from distsolver.case.values import PathLike
from distsolver.errors import InputError
from distsolver.store.destination import Destination, holds_solutions
from distsolver.store.draft import Draft
from distsolver.store.files import remove, sync_folder, writing
from distsolver.store.schema import COEFFICIENTS, chunks
from distsolver.store.stored import Stored

_MOST_NAMED = 8
_PLAN = "indices.npy"


def merge(parts: Sequence[PathLike], output: PathLike) -> None:
    """Write the whole result from parts that between them hold every solution. The parts stay."""
    paths, destination = [Path(part) for part in parts], Destination.of(output)
    if not paths:
        raise InputError("there is nothing to merge: name the parts' result files")
    with destination.claim(), writing(output), _blank(destination, paths[0], _complete(paths)) as draft:
        destination.publish(draft, _absorb(draft, paths))


@dataclass(frozen=True)
class Groups:
    """The parts that groups of ranks write in a folder beside an output. Changes need its claim."""

    output: Destination

    def path(self, group: int) -> Path:
        return self.output.groups / f"{group}.h5"

    def pending(self, indices: Sequence[int]) -> list[int]:
        """The indices that the partial file lacks. None of them if it is unfit: its writer will say why."""
        if not self.output.partial.exists():
            return list(indices)
        with suppress(InputError), Stored(self.output.partial, unfinished=True) as stored:
            if np.array_equal(stored.indices, indices):
                return stored.indices[~stored.done].tolist()
        return []

    def begin(self, indices: Sequence[int]) -> None:
        """Make the folder, and record what the output is to hold for whoever collects it."""
        self.output.groups.mkdir(exist_ok=True)
        np.save(self.output.groups / _PLAN, np.array(indices, np.int64))

    def collect(self, publish: bool = False) -> bool:
        """Move what the groups have finished into the partial file, and remove their folder.

        publish: they have all ended well, so the file is whole. Returns whether they had finished anything.
        """
        output, parts = self.output, self._parts()
        if parts:
            if not holds_solutions(output.partial):
                with _blank(output, parts[0], np.load(output.groups / _PLAN)) as draft:
                    draft.rename(output.partial)
            with Stored(output.partial, unfinished=True) as stored, Draft.open(stored) as draft:
                run = _absorb(draft, [output.partial, *parts])
                if publish:
                    output.publish(draft, run)
                else:
                    draft.note({"warnings": run["warnings"]})
                    draft.sync()
            sync_folder(output.final.parent)
        for path in [*output.groups.glob("*.h5*"), output.groups / _PLAN]:
            remove(path)
        with suppress(OSError):
            output.groups.rmdir()
        return bool(parts)

    def tidy(self) -> None:
        """After a failure, remove the folder unless it holds something to resume."""
        if not self._parts():
            self.collect()

    def _parts(self) -> list[Path]:
        paths = (path for each in ("*.h5", "*.h5.partial") for path in sorted(self.output.groups.glob(each)))
        return list(filter(holds_solutions, paths))


@contextmanager
def _blank(destination: Destination, model: Path, indices: Ints) -> Iterator[Draft]:
    """A scratch file with the case and the mesh of `model`, and places for these solutions."""
    try:
        with (
            Stored(model, unfinished=True) as stored,
            Draft.create(destination.scratch, stored.layout, indices) as draft,
        ):
            for chunk in _mesh_chunks(stored):
                draft.put(*chunk)
            yield draft
    finally:
        remove(destination.scratch)


def _absorb(draft: Draft, parts: Sequence[Path]) -> dict[str, Any]:
    """Copy the finished solutions that `draft` lacks. Returns the record of all the parts' runs."""
    runs = {}
    with Stored(draft.path, unfinished=True) as target:
        for path in parts:
            with Stored(path, unfinished=True) as part:
                runs[path.resolve()] = part.run
                _check_alike(part, "the other parts", part.layout.difference(target.layout))
                done = np.flatnonzero(part.done)
                rows = draft.rows_of(part.indices[done])
                if (new := ~draft.done[rows]).any():
                    same = all(target.holds_mesh_rows(*chunk) for chunk in _mesh_chunks(part))
                    _check_alike(part, "the other parts", None if same else "mesh")
                    _copy(part, done[new], draft, rows[new], target)
                    draft.commit(rows[new])
    return _joint_run(list(runs.values()))


def _mesh_chunks(stored: Stored) -> Iterator[tuple[str, int, Any]]:
    for name in stored.layout.mesh:
        yield from ((name, start, stored.read(name, at)) for start, at in chunks(stored.file[name]))


def _copy(part: Stored, sources: Ints, draft: Draft, targets: Ints, target: Stored) -> None:
    for name, (shape, _) in target.layout.solution.items():
        if name == COEFFICIENTS:  # One row may outgrow the memory.
            for source, row in zip(sources.tolist(), targets.tolist(), strict=True):
                for start, at in chunks(part.file[name], row * shape[0] * shape[1], (source,)):
                    draft.put(name, start, part.read(name, at))
            continue
        for _, (at,) in chunks(part.file.get(name, target.file[name])):
            chosen = slice(*np.searchsorted(sources, [at.start, at.stop]))
            values = (
                part.read(name, at) if name in part.file else np.full((at.stop - at.start, *shape), np.nan)
            )
            draft.put_rows(name, targets[chosen], values[sources[chosen] - at.start])


def _joint_run(runs: list[dict[str, Any]]) -> dict[str, Any]:
    """The record of parts that ran side by side: all their ranks, and the longest time of each phase."""
    warnings = list(dict.fromkeys(text for run in runs for text in run["warnings"] or ()))
    runs = [run for run in runs if None not in run.values()]
    phases = dict.fromkeys(phase for run in runs for phase in run["seconds"])
    return {
        "backend": "+".join(sorted({run["backend"] for run in runs})),
        "ranks": sum(run["ranks"] for run in runs),
        "seconds": {phase: max(run["seconds"].get(phase, 0) for run in runs) for phase in phases},
        "peak_memory_mb": [peak for run in runs for peak in run["peak_memory_mb"]],
        "warnings": warnings,
        "versions": {name: version for run in runs for name, version in run["versions"].items()},
    }


def _complete(parts: Sequence[Path]) -> Ints:
    """The indices of the whole sweep, if the parts hold them all."""
    with Stored(parts[0]) as first:
        present = np.zeros(first.solution_count, bool)
        for path in parts:
            with Stored(path) as part:
                _check_alike(part, str(parts[0]), part.layout.difference(first.layout))
                present[part.indices] = True
        if present.all():
            return np.arange(len(present))
        wavenumbers, angles = first.read("sweep/wavenumbers"), first.read("sweep/angles")
    texts = [
        f"wavenumber {kappa:.10g}"
        + f" at angle {_listed([f'{a:g}' for a in angles[~has]], ', ')}" * int(has.any())
        for kappa, has in zip(wavenumbers, present.reshape(-1, len(angles)), strict=True)
        if not has.all()
    ]
    raise InputError(
        f"the parts lack {(~present).sum()} of {len(present)} solutions: {_listed(texts, '; ')}. "
        "Name every task's file, and run again, with --resume, the tasks that did not finish."
    )


def _listed(texts: Sequence[str], separator: str) -> str:
    more = len(texts) - _MOST_NAMED
    return separator.join(texts[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _check_alike(part: Stored, others: str, difference: str | None) -> None:
    if difference:
        raise InputError(
            f"{part.path} does not belong with {others}: its {difference} is different. "
            "Solve every part from the same case, with the same installation."
        )
