"""Reading models that are too small for OpenCASCADE, by having it build them larger.

It takes points less than 1e-7 apart for one, whatever the unit, and no option changes that. So a model in
metres at the scale of light loses thin shells and small holes, often with no word.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from distsolver.errors import DistsolverError, InputError
from distsolver.readers.contents import Drawing, Reading
from distsolver.readers.magnifying import STEP_PREFIXES, magnified_script, magnified_step

# Sizes of a whole model. Building it far larger than is needed would let rounding outgrow the 1e-7.
_AMPLE = 2.0**-4
_SMALL = 1e-3
_TINY = 1e-4
_KERNEL = "OpenCASCADE merges whatever is less than 1e-7 apart"
_RESCALE = "rescale it: draw it in micrometres or nanometres, and write the case in that unit too."

Read = Callable[[float], Reading]
"""Opens the copy, which draws the model this many times too large, and gives it at its true size."""


def read_shapes(copy: Path, read: Read, name: str) -> Reading:
    """The faces of a STEP file are mended on reading, which drops small holes. BREP is read as it is."""
    found = plain = read(1.0)
    if copy.suffix != ".brep" and plain.size < _SMALL and not _fails_at_any_size(plain):
        factor = next((each for each in STEP_PREFIXES if each * (plain.size or 1e-7) >= _AMPLE), 1e12)
        copy.write_bytes(magnified_step(copy.read_bytes(), factor))
        found = read(factor)
        if found.size < plain.size / 2:  # Its unit is declared in a way that was not found, or not at all.
            return _unchecked(plain, plain.size, name)
    if not 0 < found.size < _TINY:
        return found
    return _warned(
        found,
        f"{name}: the model is only {found.size:.2g} across, and {_KERNEL}. If that kernel made it at this "
        f"size, thin layers and small holes were lost before it was saved. If any is missing, {_RESCALE}",
    )


def read_script(copy: Path, read: Read, name: str) -> Reading:
    """A small model is built larger too. If that changes it, a third size must give the same."""
    plain = read(1.0)
    if plain.size >= _AMPLE / 8 or _fails_at_any_size(plain):
        return plain
    scripts = {path: path.read_text(encoding="utf-8") for path in copy.parent.glob("*.geo")}
    if not any("OpenCASCADE" in text for text in scripts.values()):
        return plain

    def larger(factor: float) -> Reading:
        for path, text in scripts.items():
            if (magnified := magnified_script(text, factor)) is None:
                return plain
            path.write_text(magnified, encoding="utf-8")
        return read(factor)

    trial = plain if plain.size else larger(2.0**20)  # Of a tiny model, nothing at all may be built.
    if _fails_at_any_size(trial):
        return trial
    if not 0 < trial.size < _AMPLE / 8:
        return _unchecked(plain, 0.0, name)
    factor = 2.0 ** float(np.ceil(np.log2(_AMPLE / trial.size)))
    large = larger(factor)
    if large is not plain and _agree(large, plain):
        return large
    if large is plain or not _agree(large, larger(3 * factor)):
        return _unchecked(plain, trial.size, name)
    return _warned(
        large,
        f"{name}: {_KERNEL}, so Gmsh itself builds this model wrongly. It was built {factor:.0f} times as "
        "large and shrunk again. Its curves and surfaces may have other numbers than Gmsh shows.",
    )


def _fails_at_any_size(reading: Reading) -> bool:
    return isinstance(reading.contents, DistsolverError) and bool(
        re.search(
            "distsolver refusal|syntax error|Unknown variable|is 3D|not planar|cannot be loaded",
            str(reading.contents),
        )
    )


def _agree(one: Reading, other: Reading) -> bool:
    alike = one.size > 0 and one.samples.shape == other.samples.shape and _counts(one) == _counts(other)
    return alike and bool(np.abs(one.samples - other.samples).max() < 1e-6 * one.size)


def _counts(reading: Reading) -> list[int]:
    """The number of faces, and of each group's members: selection by a box depends on size too."""
    assert isinstance(reading.contents, Drawing)
    return [len(reading.contents.faces), *(len(group.members) for group in reading.contents.groups)]


def _unchecked(plain: Reading, size: float, name: str) -> Reading:
    """What to make of a model that could not be built larger. Its size is 0 if it is not known."""
    fault = f"{name}: the model is only {size:.2g} across, and {_KERNEL}"
    if 0 < size < _TINY:
        return Reading(InputError(f"{fault}. So {_RESCALE}"))
    if 0 < size < _SMALL:
        return _warned(plain, f"{fault}, so any finer detail is lost. If it has such, {_RESCALE}")
    if not size and re.search(
        "OpenCASCADE exception|BOPAlgo|Could not create", f"{plain.contents} {plain.warnings}"
    ):
        said = plain.contents if isinstance(plain.contents, DistsolverError) else f"{name}: nothing is left."
        return replace(plain, contents=InputError(f"{said} {_KERNEL}. If the model is that fine, {_RESCALE}"))
    return plain


def _warned(reading: Reading, warning: str) -> Reading:
    return replace(reading, warnings=[warning, *reading.warnings])
