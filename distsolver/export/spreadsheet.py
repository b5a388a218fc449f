"""Far fields, probes and cross sections as CSV, with every digit."""

import csv
import io

import numpy as np

from distsolver.arrays import Complexes, Floats
from distsolver.case.values import PathLike
from distsolver.errors import InputError
from distsolver.export.outputs import frequencies, replacing
from distsolver.store.stored import Stored
from distsolver.store.summary import decibels, scattering_width

_LINES_AT_ONCE = 50_000

Columns = dict[str, Floats]
"""By heading, arrays that broadcast to (solutions, lines of one solution)."""


def write_csv(stored: Stored, rows: range, what: str | None, path: PathLike) -> None:
    """One line for each solution and each angle or probe. A value that is not finite is left empty."""
    what, lines_each = _choose(stored, what)
    labels = {"solution": np.arange(len(stored)), "wavenumber": stored.wavenumbers}
    if (hertz := frequencies(stored)) is not None:
        labels["frequency"] = hertz
    if stored.case.angles != (None,):
        labels["incident_angle"] = stored.angles
    step = max(1, _LINES_AT_ONCE // lines_each)
    with replacing(path) as file:
        for start in rows[::step]:
            block = slice(start, min(start + step, rows.stop))
            columns = {name: values[block, None] for name, values in labels.items()}
            columns |= _TABLES[what](stored, block)
            file.write(_text(columns, with_headings=start == rows.start).encode())


def complex_columns(prefix: str, values: Complexes) -> Columns:
    """The real arrays that stand for a complex one in an export."""
    return {f"{prefix}real": values.real, f"{prefix}imag": values.imag, f"{prefix}magnitude": np.abs(values)}


def _choose(stored: Stored, what: str | None) -> tuple[str, int]:
    """The table, and its number of lines for each solution."""
    lines = {
        "far-field": len(stored.read("far_field_angles")),
        "probes": len(stored.read("probe_points")),
        "cross-sections": int(np.isfinite(stored.read("solutions/cross_sections")).any()),
    }
    cures = {
        "far-field": "no far-field angles. Set output.far_field and solve again",
        "probes": "no probes. List the points under output.probes and solve again",
        "cross-sections": "no cross sections: they need a plane wave and no other source. Use the far field",
    }
    if what is None:
        what = next((name for name, count in lines.items() if count), "far-field")
    if what not in lines:
        raise InputError(f"there is no table {what!r}. Choose one of {', '.join(lines)}.")
    if not lines[what]:
        raise InputError(f"{stored.path} holds {cures[what]}.")
    return what, lines[what]


def _far_field(stored: Stored, block: slice) -> Columns:
    values = stored.read("solutions/far_field", block)
    width = scattering_width(values)
    return {
        "angle": stored.read("far_field_angles"),
        **complex_columns("", values),
        "scattering_width": width,
        "scattering_width_db": decibels(width),
    }


def _probes(stored: Stored, block: slice) -> Columns:
    columns = dict(zip("xy", stored.read("probe_points").T, strict=True))
    for kind in ("total", "scattered"):
        columns |= complex_columns(f"{kind}_", stored.read(f"solutions/probes_{kind}", block))
    return columns


def _cross_sections(stored: Stored, block: slice) -> Columns:
    values = stored.read("solutions/cross_sections", block).T[..., None]
    return dict(zip(("scattering", "extinction", "absorption"), values, strict=True))


_TABLES = {"far-field": _far_field, "probes": _probes, "cross-sections": _cross_sections}


def _text(columns: Columns, with_headings: bool) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if with_headings:
        writer.writerow(columns)
    entries = []
    for column in np.broadcast_arrays(*columns.values()):
        # Python's own floats print as the shortest text that reads back exactly.
        plain = column.astype(object)
        plain[~np.isfinite(column)] = None
        entries.append(plain.ravel())
    writer.writerows(zip(*entries, strict=True))
    return text.getvalue()
