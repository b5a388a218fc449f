"""The lines of a table, one by one: their cells, their numbers, and the labels and units beside those."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

TO_PYTHON = str.maketrans(",dD", ".ee")

_DIGITS = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[ed][+-]?\d+)?"
_UNIT = r"[(\[]?(?:[kcdmuµμn]?m|[a-z]*met(?:er|re)s?|microns?|in|inch(?:es)?|ft|feet|px|pixels?)[)\]]?"
_NUMBER = re.compile(_DIGITS, re.IGNORECASE | re.ASCII)
_QUANTITY = re.compile(rf"((?a:{_DIGITS})) ?({_UNIT})?", re.IGNORECASE)
_SPREADSHEET_ERROR = r"(?:n/a|nv|div/0!|name\?|[a-zä¡]+!)"
_COMMENT = re.compile(rf"(?:^\s*(?:[%!]|//)|#(?!{_SPREADSHEET_ERROR}))(.*)", re.IGNORECASE)
_TYPESET = str.maketrans("−–", "--", "\u200b\ufeff")
_CONTENT = re.compile(r"[^\s,;:|\"`=*_()\[\]{}+-]")
_FORMULA = re.compile(r"\bpi\b|π|\b(sqrt|sin|cos)\(")
_MISSING = re.compile(rf"[+-]?(nan|inf|infinity)|n/a|none|null|#{_SPREADSHEET_ERROR}", re.IGNORECASE)
_LETTER = re.compile(r"(?<![\d.])[eEdD]|[^\W\d_eEdD]")  # Any but that of an exponent.
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\b\d\d?([/.-])\d\d?\1\d\d")
_WRAPPED = re.compile(r"^[(\[{]+([^()\[\]{}]*)[)\]}]+[,;]?$")
_ORDINAL = re.compile(r"^\(?\d+[:)]\s")
# A number among words, as in `x = 1.5 mm`. Digits in a name or date, or after a leading 0, are not one.
_IN_TEXT = (
    r"(?<![\w.+/-])(?:([xyz])(?:\"? *[=:] *| +|(?=[+-]?\d*\.\d)))?"
    r"((?a:[+-]?(?!0\d)(?:{}\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?))"
    rf"(?: ?({_UNIT}))?(?![\w./:%-])"
)
_LOOSE = re.compile(r"(?:(?<![\w.])|[+-])(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_SAMPLE = 200  # lines at each end, from which the separator is judged


@dataclass(slots=True)
class Row:
    """A line that is not blank. `numbers` are those that stand side by side in it, if two or more do.

    label: what else it holds, or None if it is all numbers. units: those written after the numbers.
    gap: the comment just above it, "" for a blank line there, or None.
    """

    line: int
    text: str
    cells: list[str]
    gap: str | None
    numbers: Sequence[str] = ()
    label: str | None = None
    units: Sequence[str] = ()

    def pick(self, columns: Sequence[int]) -> bool:
        """Take the numbers from these cells, if each of them holds one."""
        found = [
            match for i in columns if i < len(self.cells) and (match := _QUANTITY.fullmatch(self.cells[i]))
        ]
        if len(found) == len(columns):
            self.numbers, self.label = [each[1] for each in found], None
            self.units = [each[2] for each in found if each[2]]
        return len(found) == len(columns)

    @property
    def values(self) -> list[float]:
        return [float(cell.translate(TO_PYTHON)) for cell in self.numbers]

    @property
    def loose_numbers(self) -> list[str]:
        """Whatever could be a number in the line, however it is joined to words."""
        return _LOOSE.findall(self.text)

    @property
    def has_number(self) -> bool:
        """Whether a cell is a number, or what a program writes in place of one."""
        return any(_NUMBER.fullmatch(cell) or _MISSING.fullmatch(cell) for cell in self.cells)

    @property
    def is_setting(self) -> bool:
        """Whether this is a name and its value, such as `Chord (mm),100`."""
        named = re.match(r"[^\W\d]{3}", self.text) is not None
        return named and not any(map(_MISSING.fullmatch, self.cells))

    def is_damaged(self, separator: str) -> bool:
        """Whether a line with no `numbers` looks like a point gone wrong, unlike `NACA 0012` or a date."""
        line = " ".join(self.cells)
        if re.fullmatch(r"\d{4,6}|[\d.,]+ ?%", line) or _DATE.search(line):
            return False
        if any(map(_MISSING.fullmatch, self.cells)) and (len(self.cells) > 1 or line.lower() != "none"):
            return len(self.cells) < 5 or _letter_share(line) < 0.5
        if not _LETTER.search(line) or (_letter_share(line) < 0.2 and re.match(r"[+-]?\d*[.,]\d", line)):
            return True
        numbers = [
            cell for cell in self.cells if _NUMBER.fullmatch(cell) and not re.fullmatch(r"\d{4,6}", cell)
        ]
        if len(self.cells) != 2 or not numbers:
            return False
        if _FORMULA.search(line) or all(re.fullmatch(r"\S{0,2}[.,]\d\S*", cell) for cell in self.cells):
            return True
        return separator != " " or self.cells[0] in numbers or self.cells[0][0] in "+-.01"


def split_rows(text: str) -> tuple[list[Row], str]:
    """The rows of a text, and what separates their cells. A space stands for any run of white space."""
    rows: list[Row] = []
    gap: str | None = None
    for number, line in enumerate(text.translate(_TYPESET).split("\n"), 1):
        comment = _COMMENT.search(line)
        line = (line[: comment.start()] if comment else line).strip()
        if _CONTENT.search(line):
            rows.append(Row(number, _WRAPPED.sub(r"\1", line).strip() if line[0] in "([{" else line, [], gap))
            gap = None
        else:
            gap = comment[1].strip() if comment else gap or ""
    # Titles and notes are told from data by their letters, so the rows with the fewest set the form.
    ends = rows[-_SAMPLE:][::-1] + rows[len(rows) // 2 :][:1] + rows[:_SAMPLE]
    pairs = [row.text for row in ends if _may_be_data(row.text)]
    fewest = min(map(_letter_share, pairs), default=0)
    votes = Counter(_separator(line) for line in pairs if _letter_share(line) == fewest)
    separator = max(votes, key=votes.__getitem__, default=" ")
    in_text = re.compile(_IN_TEXT.format("" if separator == "," else r"(?<!,)\d+,\d+|"), re.IGNORECASE)
    for row in rows:
        row.cells = split_cells(row.text, separator)
        if len(row.cells) > 1 and all(map(_NUMBER.fullmatch, row.cells)):
            row.numbers = row.cells
        elif not any(map(_MISSING.fullmatch, row.cells)):
            if separator != " ":
                _find_in_cells(row)
            if not row.numbers:
                _find_in_text(row, in_text)
    return rows, separator


def split_cells(line: str, separator: str) -> list[str]:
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


def _may_be_data(line: str) -> bool:
    digits = [found.start() for found in re.finditer(r"\d", line)]
    return bool(digits) and re.search(r"[\s,;|]", line[digits[0] : digits[-1]]) is not None


def _letter_share(line: str) -> float:
    return len(_LETTER.findall(line)) / len(line)


def _separator(line: str) -> str:
    for separator in ";|":
        if separator in line.rstrip(";"):
            return separator
    words = split_cells(line, " ")
    numbers = [word for word in words if _QUANTITY.fullmatch(word) and "," not in (word[0], word[-1])]
    spaced = len(numbers) > 1 and not any("," in word for word in words if word not in numbers)
    if "," in line and not spaced and not ("\t" in line and not re.search(r",\s|\s,", line)):
        return ","
    return " " if (spaced and numbers == words) or "\t" not in line else "\t"


def _find_in_cells(row: Row) -> None:
    """One run of numbers, with labels in the cells before or after it."""
    groups = groupby(range(len(row.cells)), lambda i: _QUANTITY.fullmatch(row.cells[i]) is not None)
    runs = [list(run) for numeric, run in groups if numeric]
    if len(runs) == 1 and len(runs[0]) > 1 and row.pick(runs[0]):
        row.label = " ".join(cell for i, cell in enumerate(row.cells) if i not in runs[0]).strip() or None


def _find_in_text(row: Row, pattern: re.Pattern[str]) -> None:
    """The longest run of numbers among words, however they are separated."""
    text = _ORDINAL.sub("point ", row.text)
    runs: list[list[re.Match[str]]] = []
    for found in pattern.finditer(text):
        goes_on = runs and (runs[-1][-1][1] or found[1] not in ("x", "X"))  # unlike `5 x 3`
        if goes_on and re.fullmatch(r'[\s"]*[,;|\s][\s"]*', text[runs[-1][-1].end() : found.start()]):
            runs[-1].append(found)
        else:
            runs.append([found])
    run = max(runs, key=len, default=[])
    if len(run) < 2:
        return
    if all(each[1] for each in run):
        run = sorted(run, key=lambda each: each[1].lower())
    start, end = min(each.start() for each in run), max(each.end() for each in run)
    label, units = f"{text[:start]} {text[end:]}".strip(' \t,;|"'), [each[3] for each in run if each[3]]
    # Bare numbers that are separated unlike those of the other rows may mean something else.
    is_label = _LETTER.search(label) or re.fullmatch(r"[^\d.,]+", label)
    if is_label or (not label and (units or run[0][1] or text.endswith(";"))):
        row.numbers, row.label, row.units = [each[2] for each in run], label or None, units
