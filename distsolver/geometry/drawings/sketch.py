"""What a drawing holds, whatever its format: figures of exact curves, and a list of what was left out."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, NamedTuple

import numpy as np

from distsolver.arrays import Floats
from distsolver.case.program import suggestion
from distsolver.errors import InputError
from distsolver.geometry.curve import Curve

MOST_CURVES = 20_000
MOST_ELEMENTS = 100_000


class Stroke(NamedTuple):
    """Curves end to end. If it is marked `closed`, a straight line leads from its end back to its start."""

    curves: tuple[Curve, ...]
    closed: bool = False


class Figure(NamedTuple):
    """One thing that was drawn.

    fill: the rule by which its strokes are filled, or None for a line drawing. white: it covers, as paper.
    faint: it counts only in a drawing with nothing else, and is otherwise left out under this name.
    """

    strokes: list[Stroke]
    fill: Literal["nonzero", "evenodd"] | None = None
    white: bool = False
    faint: str = ""


@dataclass
class Sketch:
    """The figures in the order of painting, in the drawing's `unit`, with y up.

    wanted: the layers to read, or None for all that are shown. layers: all that were met.
    """

    wanted: tuple[str, ...] | None
    unit: str = ""
    figures: list[Figure] = field(default_factory=list)
    layers: dict[str, None] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)
    _numbers: set[float] = field(default_factory=set)
    _stretch: float = 0.0
    _curves: int = 0
    _visits: int = 0

    def selects(self, *names: str) -> bool:
        """Whether any of these names of a layer was asked for, in any letter case."""
        self.layers.update(dict.fromkeys(names))
        return any(name.casefold() == each.casefold() for name in names for each in self.wanted or ())

    def check_layers(self) -> None:
        for name in self.wanted or ():
            if name.casefold() not in {each.casefold() for each in self.layers}:
                hint = suggestion(name, list(self.layers)[:30]) if self.layers else "It has no layers."
                raise InputError(f'nothing is on a layer "{name}". {hint}')

    def add(self, figure: Figure, placement: Floats) -> None:
        """Add the figure's image under the affine map (3, 3)."""
        if not (np.abs(placement) < 1e50).all():
            raise ValueError("its placement is not finite, or is far too large")
        matrix, shift = placement[:2, :2], placement[:2, 2]
        self.check_room(count := sum(len(stroke.curves) for stroke in figure.strokes))
        self._curves += count
        strokes = [
            Stroke(tuple(curve.mapped(matrix, shift) for curve in curves), closed)
            for curves, closed in figure.strokes
            if curves
        ]
        if strokes:
            self._stretch = max(self._stretch, float(np.abs(matrix).sum(axis=1).max()))
            self.figures.append(figure._replace(strokes=strokes))

    def check_room(self, curves: int) -> None:
        if self._curves + curves > MOST_CURVES:
            raise InputError(
                f"it has more than {MOST_CURVES:,} lines and curves, which is the limit. Choose some with "
                "layer, simplify them, or draw one body and repeat it with centers or array."
            )

    def visit(self) -> None:
        """Count one element. A few lines of copies of copies can stand for billions."""
        self._visits += 1
        if self._visits > MOST_ELEMENTS:
            raise InputError(
                f"it has more than {MOST_ELEMENTS:,} elements, counting copies, which is the limit. "
                "Save the outlines in a file of their own."
            )

    def written(self, numbers: Iterable[float]) -> Floats:
        """Take note of lengths as the file gives them, and hand them back."""
        values = np.array(list(numbers), float)
        if not (np.abs(values) < 1e50).all():
            raise ValueError("a number is not finite, or is far too large")
        self._numbers.update(values.ravel().tolist())
        return values

    @property
    def rounding(self) -> float:
        """The last digit of the coordinates, whether they were cut to so many decimals or so many figures."""
        numbers = [Decimal(f"{number:.15g}").normalize() for number in self._numbers if number]
        figures = max((len(number.as_tuple().digits) for number in numbers), default=0)
        if figures < 3:  # Such numbers were typed, not cut.
            return 0.0
        return self._stretch * 10.0 ** (max(number.adjusted() for number in numbers) + 1 - figures)


def affine(matrix: Floats | None = None, shift: Iterable[float] = (0, 0)) -> Floats:
    """(3, 3) for x -> matrix x + shift."""
    result = np.eye(3)
    result[:2, :2], result[:2, 2] = np.eye(2) if matrix is None else matrix, list(shift)
    return result
