"""Join the parts of a sweep, which tasks or groups of ranks have solved, into one file."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolver.arrays import Ints
from distsolver.errors import InputError
from distsolver.store.draft import Draft
from distsolver.store.files import Names, check_writable, locked, remove, writing
from distsolver.store.matching import difference, holds_mesh_rows
from distsolver.store.schema import DONE, RUN_TEXTS
from distsolver.store.stored import Stored
from distsolver.store.transfer import CHUNK_BYTES

_MOST_NAMED = 8


def merge(parts: Sequence[str | os.PathLike[str]], output: str | os.PathLike[str]) -> None:
    """Write the whole result from parts that between them hold every solution. The parts stay."""
    paths, names = [Path(part) for part in parts], Names.of(output)
    if not paths:
        raise InputError("there is nothing to merge: name the parts' result files")
    check_writable(output)
    with locked(names.lock, Path(output)), writing(Path(output)):
        everything = _check_complete(paths)
        try:
            with blank_like(paths[0], names.scratch, everything) as draft:
                absorb(draft, paths)
                draft.publish(names.final, joint_run(paths))
        finally:
            remove(names.scratch)


def blank_like(model: Path, path: Path, indices: Sequence[int] | Ints) -> Draft:
    """A new file with the case and the mesh of `model`, and places for these solutions."""
    with Stored(model, unfinished=True) as stored:
        draft = Draft.create(path, stored.layout, indices)
        try:
            for name in stored.layout.mesh:
                for start, values in _chunks(stored, name):
                    draft.put(name, start, values)
        except BaseException:
            draft.close()
            remove(path)
            raise
    return draft


def absorb(draft: Draft, parts: Sequence[Path]) -> None:
    """Copy the finished solutions that `draft` lacks. A part must be of the same case, on the same mesh."""
    with Stored(draft.path, unfinished=True) as target:
        for path in parts:
            with Stored(path, unfinished=True) as part:
                _check_alike(part, target, "the other parts")
                done = np.flatnonzero(part.read(DONE))
                rows = draft.rows_of(part.indices[done])
                new = ~draft.done[rows]
                if new.any():
                    _check_mesh(part, target)
                    _copy_solutions(part, done[new], draft, rows[new])
                    draft.commit(rows[new])


def joint_run(parts: Sequence[Path]) -> dict[str, Any]:
    """The record of parts that ran side by side: all their ranks, and the longest time of each phase."""
    runs = []
    for path in dict.fromkeys(path.resolve() for path in parts):
        with Stored(path, unfinished=True) as part:
            runs.append({name: part.run(name) for name in RUN_TEXTS})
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


def _check_complete(parts: Sequence[Path]) -> Ints:
    """Returns the indices of the whole sweep."""
    with Stored(parts[0]) as first:
        present = np.zeros(first.solution_count, bool)
        for path in parts:
            with Stored(path) as part:
                _check_alike(part, first, str(parts[0]))
                present[part.indices] = True
        if not present.all():
            missing = np.flatnonzero(~present)
            raise InputError(
                f"the parts lack {len(missing)} of {len(present)} solutions: {_describe(first, missing)}. "
                "Name every task's file, and run again, with --resume, the tasks that did not finish."
            )
    return np.arange(len(present))


def _describe(stored: Stored, missing: Ints) -> str:
    wavenumbers, angles = stored.read("sweep/wavenumbers"), stored.read("sweep/angles")
    waves, counts = np.unique(missing // len(angles), return_counts=True)
    texts = []
    for wave, count in zip(waves[:_MOST_NAMED], counts, strict=False):
        lacking = angles[missing[missing // len(angles) == wave] % len(angles)]
        which = (
            "" if count == len(angles) else f" at angle {_listed([f'{angle:g}' for angle in lacking], count)}"
        )
        texts.append(f"wavenumber {wavenumbers[wave]:.10g}{which}")
    return _listed(texts, len(waves), "; ")


def _listed(texts: Sequence[str], count: int, separator: str = ", ") -> str:
    return separator.join(texts[:_MOST_NAMED]) + (
        f" and {count - _MOST_NAMED} more" if count > _MOST_NAMED else ""
    )


def _check_alike(part: Stored, other: Stored, label: str) -> None:
    if what := difference(part, other.layout):
        raise _stranger(part, label, what)


def _check_mesh(part: Stored, target: Stored) -> None:
    for name in part.layout.mesh:
        if not all(holds_mesh_rows(target, name, *chunk) for chunk in _chunks(part, name)):
            raise _stranger(part, "the other parts", "mesh")


def _stranger(part: Stored, label: str, what: str) -> InputError:
    return InputError(
        f"{part.path} does not belong with {label}: its {what} is different. "
        "Solve every part from the same case, with the same installation."
    )


def _copy_solutions(part: Stored, sources: Ints, draft: Draft, targets: Ints) -> None:
    for name, (shape, kind) in part.layout.solution.items():
        size = int(np.prod(shape))
        step = CHUNK_BYTES // max(1, size * np.dtype(kind).itemsize)
        if step == 0:
            for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
                for start, values in _chunks(part, name, source):
                    draft.put(name, target * size + start, values)
            continue
        for first in np.unique(sources // step) * step:
            chosen = slice(*np.searchsorted(sources, [first, first + step]))
            values = part.read(name, slice(first, first + step))
            draft.put_rows(name, targets[chosen], values[sources[chosen] - first])


def _chunks(stored: Stored, name: str, *row: int) -> Iterator[tuple[int, NDArray[Any]]]:
    """A dataset, or one row of it, in bounded pieces, each with the number of its first element."""
    data = stored.file[name]
    count, *inner = data.shape[len(row) :]
    size = int(np.prod(inner))
    step = max(1, CHUNK_BYTES // (size * data.dtype.itemsize))
    for first in range(0, count, step):
        yield first * size, stored.read(name, (*row, slice(first, first + step)))
