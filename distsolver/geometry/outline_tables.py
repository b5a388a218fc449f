"""Which rows of a table go round which outline: the layouts of airfoil files, and further blocks of rows."""

import logging
import re
from pathlib import Path

import numpy as np

from distsolver.arrays import Floats, length
from distsolver.case.expression import LARGEST
from distsolver.case.rows import Row
from distsolver.case.tables import Block, Table
from distsolver.geometry.contacts import self_contact
from distsolver.geometry.outline import distinct
from distsolver.geometry.polyline import extent, signed_area

log = logging.getLogger("distsolver")

_GUIDE_LINE = re.compile(r"\W*((mean )?camber|(chord|mean|cent(er|re)|skeleton)[ _-]?line|chord\W*$)", re.I)
_SYMMETRIC = re.compile(r"1\s+sym flag", re.IGNORECASE)  # in OpenVSP's files, which then hold one surface
_NEXT_ELEMENT = re.compile(r"-?999+(\.[09]*)?")  # in MSES's files and their like, as both x and y
_CLOSE = 0.1  # of an outline's size: ends that are this near belong together
_FEWEST = 8  # points, from which their spacing tells whether they close


def outline_points(path: Path | str, closed: bool) -> list[Floats]:
    """The points (n, 2) of each outline in a table, in order along it."""
    table = Table(path, is_outline=True)
    for row in (row for block in table.blocks for row in block.rows):
        if max(map(abs, row.values)) > LARGEST:
            raise table.refusal(row, f"a coordinate must be at most {LARGEST:g} in size.")
    blocks = _elements(table, _without_guides(table))
    if not closed:
        table.check_breaks()
        # Only a title or MSES's mark starts another screen: blank lines are too common.
        groups: list[list[Row]] = []
        for block, marked in blocks:
            if marked or block.above or not groups:
                groups.append([])
            groups[-1] += block.rows
        return _counted(table, [table.columns(rows) for rows in groups])
    groups = [list(blocks[0][0].rows)]
    for block, marked in blocks[1:]:
        if marked or _starts_anew(table, groups[-1], block):
            groups.append([])
        groups[-1] += block.rows
    outlines = [_in_order(table, groups[0])]
    if any(map(_SYMMETRIC.match, table.blocks[0].titles)) and (outlines[0][:, 1] >= 0).all():
        outlines[0] = np.concatenate([outlines[0][::-1], outlines[0] * [1, -1]])
    for rows in groups[1:]:
        points = _in_order(table, rows)
        if _is_ring(points):
            outlines.append(points)
        elif _is_ring(outlines[-1]) and _within(points, outlines[-1]):
            log.warning(
                f"{table.place(rows[0])}: the rows from here to line {rows[-1].line} are left out, since the "
                "outline is complete and they enclose nothing."
            )
        else:
            raise table.refusal(
                rows[0],
                "these rows neither go on from those above nor close on themselves. Remove the title above "
                "them to join them, or end each outline with its first point.",
            )
    return _counted(table, outlines)


def _counted(table: Table, outlines: list[Floats]) -> list[Floats]:
    if len(outlines) > 1:
        log.info(f"{table.path} holds {len(outlines)} outlines.")
    return outlines


def _without_guides(table: Table) -> list[Block]:
    """The blocks that are not camber or chord lines, unless all are."""
    titles = [next(filter(_GUIDE_LINE.match, block.titles[-3:]), None) for block in table.blocks]
    if all(titles):
        return table.blocks
    kept = []
    for block, title in zip(table.blocks, titles, strict=True):
        if title and (block is not table.blocks[0] or not _is_ring(_roughly(table, block.rows))):
            lines = f"lines {block.rows[0].line} to {block.rows[-1].line}"
            log.info(f'{table.path}: {lines} ("{title.strip(",; "):.40}") are not part of the outline.')
        else:
            kept.append(block)
    return kept


def _elements(table: Table, blocks: list[Block]) -> list[tuple[Block, bool]]:
    """The blocks without MSES's line of grid bounds, cut at its marks, and whether each follows a mark."""
    first, *others = (row for block in blocks for row in block.rows)
    bounds = None
    if len(first.numbers) in (4, 5) and len(others) > 2 and len(others[0].numbers) == 2:
        left, right, bottom, top = table.numbers([first])[0, :4]
        if left < right and bottom < top:
            bounds = first
            log.info(f"{table.place(first)} is taken as the grid bounds of an MSES or XFOIL file.")
    pieces: list[tuple[Block, bool]] = []
    marked = False
    for block in blocks:
        piece = Block([], block.above, block.named)
        for row in block.rows:
            if all(map(_NEXT_ELEMENT.fullmatch, row.numbers)) and not _reaches_mark(table, others):
                piece, marked = Block([]), True
            elif row is not bounds:
                if not piece.rows:
                    pieces.append((piece, marked))
                    marked = False
                piece.rows.append(row)
    return pieces


def _reaches_mark(table: Table, rows: list[Row]) -> bool:
    """Whether (999, 999) could be a point of this outline."""
    rest = [row for row in rows if not all(map(_NEXT_ELEMENT.fullmatch, row.numbers))]
    return not rest or bool(np.abs(table.numbers(rest)).max() > 300)


def _starts_anew(table: Table, rows: list[Row], block: Block) -> bool:
    """After a blank line, only if the outline has closed. After a title, unless the two join up."""
    if not block.above:
        if min(len(rows), len(block.rows)) >= _FEWEST and rows[0].values != rows[-1].values:
            return _closes(_roughly(table, block.rows)) and _closes(_roughly(table, rows))
        return len(rows) > 3 and len(block.rows) > 1 and rows[0].values == rows[-1].values
    if len(rows) < 3:
        return False
    before, after = _roughly(table, rows), _roughly(table, block.rows)
    before = before[int(_has_counts(before)) :]
    ends = length(before[[0, -1], None] - after[[0, -1]])
    if _is_ring(_two_surfaces(before)) or ends.min() > _CLOSE * extent(before):
        return True
    log.info(f"{table.place(block.above[0])} is taken as a title, and the outline goes on below it.")
    return False


def _roughly(table: Table, rows: list[Row]) -> Floats:
    """The points of part of an outline, whose other columns are yet to be judged."""
    values = table.numbers(rows)
    numbered = values.shape[1] > 2 and (np.diff(values[:, 0]) == 1).all()
    return values[:, 1:3] if numbered else values[:, :2]


def _has_counts(points: Floats) -> bool:
    """Whether the first row is two counts, as in a Lednicer table, and far from the others."""
    return len(points) > 2 and not (points[0] % 1).any() and points[0].min() >= 2 and _is_far(points)


def _is_far(points: Floats) -> bool:
    return bool(length(points[1:] - points[0]).min() > 2 * extent(points[1:]))


def _in_order(table: Table, rows: list[Row]) -> Floats:
    values = table.numbers(rows)
    if (surfaces := _side_by_side(values)) is not None:
        log.info(f"{table.path}: its {values.shape[1]} columns are read as the upper and the lower surface.")
        return np.concatenate([surfaces[0][::-1], surfaces[1]])
    points = table.columns(rows)
    upper, lower = points[0]
    if upper == len(points) - 1 >= _FEWEST and lower in (0, 1, 2, 3) and _is_far(points):
        log.info(f"{table.place(rows[0])} is taken as the number of points.")
        return _two_surfaces(points[1:])
    if upper % 1 or lower % 1 or min(upper, lower) < 2 or len(points) < 5:
        return _two_surfaces(points)
    rest = points[1:]
    if upper + lower == len(rest):
        top, bottom = rest[: int(upper)], rest[int(upper) :]
        if _alongside(top, bottom):
            return np.concatenate([top[::-1], bottom])
        if _has_counts(points):
            return _two_surfaces(rest)
    if _has_counts(points) and (rest[1:] == rest[0]).all(axis=1).any():
        raise table.refusal(
            rows[0],
            "this looks like the counts of a Lednicer table, but they do not match the two surfaces, of "
            f"{len(rest)} points in all. Mend the counts, or remove the line.",
        )
    return _two_surfaces(points)


def _side_by_side(values: Floats) -> tuple[Floats, Floats] | None:
    """The surfaces in columns of x, upper y and lower y, or of upper x, y and lower x, y."""
    if values.shape[1] not in (3, 4) or len(values) < 3:
        return None
    one, other = values[:, :2], values[:, [0, 2] if values.shape[1] == 3 else [2, 3]]
    gaps, steps = one[:, 1] - other[:, 1], np.diff(values[1:, 0])
    ordered = ((steps > 0).all() or (steps < 0).all()) and ((gaps >= 0).all() or (gaps <= 0).all())
    # A last column of zeros is z, and a flat underside comes to the same.
    if not ordered or not other[:, 1].any() or min(abs(gaps[0]), abs(gaps[-1])) > np.abs(gaps).max() / 2:
        return None
    return (one, other) if _alongside(one, other) else None


def _alongside(one: Floats, other: Floats) -> bool:
    """Whether two surfaces start together and end together."""
    return bool(length(one[0] - other[0]) + length(one[-1] - other[-1]) < length(one[0] - one[-1]) / 2)


def _two_surfaces(points: Floats) -> Floats:
    """Two surfaces that run the same way, one after the other, are put end to end."""
    restarts = np.flatnonzero(np.diff(points[:, 0]) < 0) + 1
    if len(points) < 6:
        return points
    cut = restarts[0] if len(restarts) == 1 else 1 + length(np.diff(points, axis=0)).argmax()
    one, other = points[:cut], points[cut:]
    if min(len(one), len(other)) < 3:
        return points
    if len(restarts) == 1 and (one[0] == other[0]).all():
        return np.concatenate([one[::-1], other])
    if _alongside(one, other) and self_contact(distinct(points)) is not None:
        return np.concatenate([one[::-1], other])
    return points


def _is_ring(points: Floats) -> bool:
    """Whether the points come back to where they started, round some area."""
    if len(points) < 3 or not (size := extent(points)):
        return False
    is_near = length(points[-1] - points[0]) <= _CLOSE * size or _closes(points)
    return bool(is_near and abs(signed_area(points / size)) > 1e-6)


def _closes(points: Floats) -> bool:
    """Whether one more step like the others would lead back to the first point."""
    chords = length(np.diff(points, axis=0))
    step = max(np.median(chords), min(chords[0], chords[-1]))
    return bool(len(points) >= _FEWEST and length(points[-1] - points[0]) <= 1.2 * step)


def _within(points: Floats, outline: Floats) -> bool:
    margin = _CLOSE * extent(outline)
    return bool(((points >= outline.min(axis=0) - margin) & (points <= outline.max(axis=0) + margin)).all())
