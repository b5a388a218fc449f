"""Tables of x y rows, as people and spreadsheets write them. What could be read in two ways is refused."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distsolver.arrays import Floats
from distsolver.case.text import read_text
from distsolver.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_SPREADSHEET_ERROR = r"(?:n/a|nv|div/0!|name\?|[a-zä¡]+!)"
_COMMENT = re.compile(rf"(?:^\s*[%!]|#(?!{_SPREADSHEET_ERROR})).*", re.IGNORECASE)
_NOT_FINITE = re.compile(rf"[+-]?(nan|inf|infinity)|#{_SPREADSHEET_ERROR}", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_LETTER = re.compile(r"(?<![\d.])[eEdD]|[^\W\d_eEdD]")  # Any but that of an exponent.
_TO_PYTHON = str.maketrans(",dD", ".ee")


class _Line(NamedTuple):
    number: int
    text: str


def read_points(path: Path | str) -> Floats:
    """The points (n, 2) in a table, which may have titles, a header, comments, blank rows and notes."""
    texts = (_COMMENT.sub("", line) for line in read_text(path).replace("−", "-").split("\n"))
    lines = [_Line(i, text.strip()) for i, text in enumerate(texts, 1) if re.search(r"[^\s,;|\"=*_-]", text)]
    # Titles and notes are told from data by their letters, so the last row with the fewest sets the form.
    candidates = [line.text for line in reversed(lines) if re.search(r"\d.*[\s,;|].*\d", line.text)]
    separator = _separator(min(candidates, key=_letter_share)) if candidates else " "
    rows = [_split(line.text, separator) for line in lines]
    first = next(
        (i for i, row in enumerate(rows) if sum(map(_is_number, row)) >= 2 and _is_data(row, rows[:i])), None
    )
    if first is None:
        raise InputError(f"{path} holds no rows of two numbers. Write one point a line, as x y or x, y.")

    def refusal(index: int, reason: str) -> InputError:
        return InputError(f'{path}, line {lines[index].number} ("{lines[index].text:.60}"): {reason}')

    header = _named_columns(rows[first - 1]) if first and len(rows[first - 1]) == len(rows[first]) else None
    columns = header or (0, 1)
    is_point = [len(row) > max(columns) and all(_is_number(row[i]) for i in columns) for row in rows]
    stop = len(rows) - is_point[::-1].index(True)
    for i in (*range(first), *range(stop, len(rows))):
        if _is_damaged(rows[i], separator, stop - first) or (
            i >= stop and len(rows[i]) > 1 and separator != " " and any(map(_is_number, rows[i]))
        ):
            raise refusal(i, "this is neither a point nor a title or note. Mend it, or put # before it.")
    rows = rows[:stop]
    for i, row in enumerate(rows[first:], first):
        if not is_point[i]:
            raise refusal(i, "expected two finite numbers, x and y, separated as on the other lines.")
        if header and len(row) > len(rows[first]):
            raise refusal(i, "there are more columns than in the header. With decimal commas, separate by ;")
        if not header and not (len(row) == len(rows[first]) and _is_planar(row)):
            raise refusal(
                i,
                f"{len(row)} columns leave it unclear which are x and y. Keep two, or name them x and y in a "
                "header. With decimal commas, separate the columns by semicolons.",
            )
    cells = [row[column] for row in rows[first:] for column in columns]
    if commas := [i for i, cell in enumerate(cells) if "," in cell]:
        thousands = separator != ";" and all(_MAYBE_THOUSANDS.fullmatch(cells[i]) for i in commas)
        if thousands or any("." in cell for cell in cells):
            raise refusal(
                first + commas[0] // 2,
                f'the comma in "{cells[commas[0]]}" could mark decimals or thousands. Use decimal points '
                "throughout, and no thousands separator.",
            )
    points = np.array([float(cell.translate(_TO_PYTHON)) for cell in cells]).reshape(-1, 2)
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise refusal(first + int(finite.argmin()), "a number is too large.")
    return points


def _letter_share(line: str) -> float:
    return len(_LETTER.findall(line)) / len(line)


def _separator(line: str) -> str:
    """What separates the columns of a row of data. A space stands for any run of white space."""
    for separator in ";|":
        if separator in line:
            return separator
    words = _split(line, " ")
    spaced = len(words) > 1 and all(_is_number(word) and "," not in (word[0], word[-1]) for word in words)
    if "," in line and not spaced and not ("\t" in line and not re.search(r",\s|\s,", line)):
        return ","
    return " " if spaced or "\t" not in line else "\t"


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in line.split()]
    quoted = '"' in line and len(line) < csv.field_size_limit()
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if quoted
        else line.split(separator)
    )
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _is_data(row: list[str], above: list[list[str]]) -> bool:
    """Whether the data start here: with two numbers, or with numbers under a header's x and y."""
    columns = (_named_columns(above[-1]) if above and len(above[-1]) == len(row) else None) or (0, 1)
    return all(_is_number(row[column]) for column in columns)


def _named_columns(header: list[str]) -> tuple[int, int] | None:
    """Where x and y are, in a header such as `id, X (mm), Y (mm)` or `x/c y/c`."""
    names = [re.split(r"[^a-z]", cell.lower())[0] for cell in header]
    return (names.index("x"), names.index("y")) if names.count("x") == names.count("y") == 1 else None


def _is_planar(row: list[str]) -> bool:
    """Whether this is x y, or x y z with z = 0."""
    return len(row) == 2 or (
        len(row) == 3 and _is_number(row[2]) and float(row[2].translate(_TO_PYTHON)) == 0
    )


def _is_damaged(row: list[str], separator: str, count: int) -> bool:
    """Whether a line beside the data looks like a point gone wrong, unlike `NACA 0012` or a count of rows."""
    line = " ".join(row)
    if line == str(count) or re.fullmatch(r"\d{4,6}", line) or re.search(r"\d{4}-\d\d-\d\d", line):
        return False
    if any(map(_NOT_FINITE.fullmatch, row)) or not _LETTER.search(line):
        return True
    numbers = [cell for cell in row if _is_number(cell) and not re.fullmatch(r"\d{4,6}", cell)]
    if _letter_share(line) < 0.2 and re.match(r"[+-]?\d*[.,]\d", line):
        return True
    return len(row) == 2 and bool(numbers) and (separator != " " or row[0] in numbers or row[0][0] in "+-.01")
