"""A result file whose solutions are the modes of resonances. It has format 2, and two more columns."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsolver.arrays import Complexes, Floats
from distsolver.case.model import Case
from distsolver.case.values import PathLike
from distsolver.frozen import frozen
from distsolver.postprocess.records import Setting
from distsolver.store.damage import Checked
from distsolver.store.datasets import Datasets
from distsolver.store.schema import QUANTITIES, Layout
from distsolver.store.writer import ResultWriter

DECAY, QUALITY_ERROR = "wavenumber_imag", "quality_error_estimate"


def _with_modes(layout: Layout) -> Layout:
    return replace(layout, rows=layout.rows | dict.fromkeys((DECAY, QUALITY_ERROR), ((), "<f8")))


@frozen
class ModeBlock:
    """Stands for `Solutions`. columns: by name, the rows of the quantities that a mode has."""

    indices: list[int]
    setting: Setting
    coefficients: Complexes
    trace: Complexes
    flux: Complexes
    columns: dict[str, NDArray[Any]]


class ModeWriter(ResultWriter):
    @staticmethod
    def layout_of(case: Case) -> Layout:
        return _with_modes(Layout.of_case(case))

    @staticmethod
    def rows_of(setting: Setting, block: Any) -> Iterator[tuple[str, NDArray[Any]]]:
        yield from block.columns.items()
        for name in QUANTITIES.keys() - block.columns.keys():
            yield name, np.full((len(block.indices), *QUANTITIES[name].row_shape(setting.case)), np.nan)
        for name, functions in ("trace", block.trace), ("flux", block.flux):
            yield name, (setting.boundary.nodal_values[:, : functions.shape[1]] @ functions.T).T


class StoredModes(Checked):
    """`wavenumbers` are the real parts of `kappas`, and a mode is the scattered field of no wave."""

    def __init__(self, path: PathLike) -> None:
        super().__init__(path)
        self.kappas = self.wavenumbers + 1j * self.read(f"solutions/{DECAY}")

    @cached_property
    def layout(self) -> Layout:
        return _with_modes(super().layout)

    @cached_property
    def solution_count(self) -> int:
        return 0

    @property
    def quality(self) -> Floats:
        return -self.kappas.real / (2 * self.kappas.imag)

    @cached_property
    def in_user_terms(self) -> dict[str, Floats]:
        """The frequencies, or the wavelengths in vacuum, of Re κ, if the case has what they need."""
        wave = self.case.wave
        if wave.speed:
            return {"frequency": self.wavenumbers * wave.speed / (2 * np.pi)}
        if wave.polarization or wave.unit or wave.background_index:
            return {"wavelength": 2 * np.pi * (wave.background_index or 1) / self.wavenumbers}
        return {}

    def table(self) -> dict[str, Floats]:
        """All that is known of each resonance but its κ. An estimate that was not made is NaN."""
        errors = {name: self.read(f"solutions/{name}") for name in ("error_estimate", QUALITY_ERROR)}
        return {"quality": self.quality, **errors, **self.in_user_terms}

    def listing(self, most: int) -> list[list[str]]:
        """For people: headings, and a line for each of the `most` sharpest resonances."""
        columns, unit = self.table(), self.case.wave.unit_symbol
        headings = {"frequency": "frequency (Hz)", "wavelength": "wavelength" + f" ({unit})" * bool(unit)}
        rows = [
            ["mode", "Re κ", "Im κ", "Q", *map(headings.__getitem__, self.in_user_terms), "error", "of Q"]
        ]
        for mode in np.sort(np.argsort(-self.quality, kind="stable")[:most]).tolist():
            kappa, errors = (
                self.kappas[mode],
                (columns[name][mode] for name in ("error_estimate", QUALITY_ERROR)),
            )
            bound = columns[QUALITY_ERROR][mode] == 1
            rows.append(
                [
                    *(str(mode), f"{kappa.real:#.9g}", f"{kappa.imag:.4e}"),
                    f"> {self.quality[mode]:.1g}" if bound else f"{self.quality[mode]:.5g}",
                    *(f"{values[mode]:#.8g}" for values in self.in_user_terms.values()),
                    *("-" if np.isnan(error) else f"{error:.0e}" for error in errors),
                ]
            )
        return rows

    def summary(self) -> dict[str, Any]:
        """As plain JSON values."""
        run, sizes = copy.deepcopy(self.run), self.sizes()
        columns = {"wavenumber": np.column_stack([self.kappas.real, self.kappas.imag]).tolist()}
        columns |= {
            name: [None if np.isnan(x) else x for x in each.tolist()] for name, each in self.table().items()
        }
        return {
            **{name: run[name] for name in ("backend", "ranks")},
            **{name: sizes[name] for name in ("order", "cells", "dofs", "boundary_dofs", "h")},
            **{name: self.tables["wave"].get(name) for name in ("unit", "polarization", "background_index")},
            **{name: run[name] for name in ("seconds", "peak_memory_mb", "warnings")},
            "resonances": [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ],
        }


def open_result(path: PathLike) -> Checked:
    """A result file of either kind."""
    file = Datasets(path)
    with file.resources:
        of_modes = file.has(f"solutions/{DECAY}")
    return StoredModes(path) if of_modes else Checked(path)
