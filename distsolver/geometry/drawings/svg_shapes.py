"""SVG's shapes, lengths and transforms, in an element's own coordinates. A damaged one is a ValueError.

svgelements parses; the curves are made here, since it skews arcs wrongly and passes over what it cannot read.
"""

import re
from typing import Any

import numpy as np
import svgelements

from distsolver.arrays import Floats, length
from distsolver.geometry.curve import Curve
from distsolver.geometry.drawings.sketch import Sketch, Stroke, affine
from distsolver.geometry.drawings.svg_document import Element, tag_of
from distsolver.geometry.fillets import filleted
from distsolver.geometry.primitives import bezier, bulged, unit_arc

SHAPES = ("path", "rect", "circle", "ellipse", "line", "polyline", "polygon")
PIXELS = {
    "": 1,
    "px": 1,
    "in": 96,
    "cm": 96 / 2.54,
    "mm": 96 / 25.4,
    "q": 96 / 101.6,
    "pt": 96 / 72,
    "pc": 16,
}
NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"

_ARGUMENTS = {"matrix": (6,), "translate": (1, 2), "scale": (1, 2), "rotate": (1, 3)}
_ARGUMENTS |= dict.fromkeys(("skewx", "skewy", "translatex", "translatey", "scalex", "scaley"), (1,))


def measure(text: str) -> tuple[float, str]:
    """A length's number and its unit."""
    match = re.fullmatch(rf"({NUMBER})\s*(%|{'|'.join(PIXELS)})", text.strip().lower())
    if not match:
        raise ValueError(f'"{text:.40}" is not a length')
    return float(match[1]), match[2]


def lengths(element: Element, keys: str, page: Floats, default: str = "0") -> Floats:
    """These attributes in user units. A percentage is of the `page` (2,) that the element is on."""
    values = []
    for key in keys.split():
        number, unit = measure(element.get(key, default))
        across = "x" in key or key == "width"
        whole = length(page) / np.sqrt(2) if key == "r" else page[0 if across else 1]
        if unit == "%" and np.isnan(whole):
            raise ValueError(f"its {key} is a percentage of a page that has no size")
        values.append(number * (whole / 100 if unit == "%" else PIXELS[unit]))
    return np.array(values)


def transform(text: str) -> Floats:
    """(3, 3) for a list of transforms, in lower case."""
    *steps, rest = ("" if text == "none" else text).split(")")
    for name, _, arguments in (step.strip(" ,\t\n").partition("(") for step in steps):
        others, count = re.subn(rf"{NUMBER}(px|deg|rad|turn)?", "", arguments)
        if count not in _ARGUMENTS.get(name.strip(), ()) or others.strip(" ,\t\n"):
            rest = name + arguments or ")"
    if rest.strip():
        raise ValueError(f'the transform "{text:.60}" cannot be read')
    m = svgelements.Matrix(_tidy(text))
    return affine(np.array([[m.a, m.c], [m.b, m.d]]), (m.e, m.f))


def _tidy(text: str) -> str:
    """svgelements stops at a number that ends in its point."""
    return re.sub(r"(?<=\d)\.(?!\d)", "", text)


def strokes(element: Element, page: Floats, sketch: Sketch) -> list[Stroke]:
    def given(keys: str) -> Floats:
        return sketch.written(lengths(element, keys, page))

    def radii() -> Floats:
        """Either stands for both."""
        keys = [key for key in ("rx", "ry") if element.get(key, "auto") != "auto"] or ["r"]
        return given(f"{keys[0]} {keys[-1]}")

    tag = tag_of(element)
    if tag == "line":
        return [Stroke((Curve.line(given("x1 y1"), given("x2 y2")),))]
    if tag in ("path", "polyline", "polygon"):
        data = element.get("d" if tag == "path" else "points", "").strip()
        prefix, suffix = "M" * (tag != "path"), "Z" * (tag == "polygon")
        return _path(prefix + data + suffix, sketch) if data not in ("", "none") else []
    size = given("width height") if tag == "rect" else given("r r") if tag == "circle" else radii()
    if (size < 0).any():
        raise ValueError("its size is negative")
    if not size.all():
        sketch.skipped[f"<{tag}> of no size"] += 1
        return []
    if tag != "rect":
        return [Stroke((unit_arc(0, 2 * np.pi).mapped(np.diag(size), given("cx cy")),))]
    corners, rounded = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * size, np.minimum(radii(), size / 2)
    if (rounded > 0).all():
        sides = [each.mapped(np.diag(rounded), np.zeros(2)) for each in filleted(corners / rounded, 1)]
    else:
        sides = list(map(Curve.line, corners, np.roll(corners, -1, axis=0)))
    return [Stroke(tuple(side.mapped(np.eye(2), given("x y")) for side in sides))]


class _Path(svgelements.Path):  # type: ignore[misc]
    """Keeps each arc's numbers as written, and mirrors a handle only from a curve of the same kind."""

    def arc(self, *arguments: Any, **options: Any) -> None:
        self.line(arguments[-1])
        self[-1].arc = arguments[:-1]

    def smooth_cubic(self, *points: Any, **options: Any) -> None:
        self.cubic(self._handle(svgelements.CubicBezier), *points)

    def smooth_quad(self, *points: Any, **options: Any) -> None:
        self.quad(self._handle(svgelements.QuadraticBezier), *points)

    def _handle(self, kind: type) -> Any:
        return self.smooth_point if isinstance(self[-1], kind) else self.current_point


def _path(data: str, sketch: Sketch) -> list[Stroke]:
    sketch.check_room(len(sketch.written(map(float, re.findall(NUMBER, data)))) // 7)
    data, path, parser = _tidy(data), _Path(), svgelements.SVGLexicalParser()
    try:
        parser.parse(path, data if data[0] in "Mm" else "")
        complete = parser.pos == len(data)
    except (ValueError, TypeError, AttributeError):
        complete = False
    if not complete:
        raise ValueError(f'its points cannot be read near "{data[max(parser.pos - 15, 0) :][:30]}"')
    sketch.check_room(sum(not isinstance(each, svgelements.Move | svgelements.Close) for each in path))
    found: list[Stroke] = []
    curves: list[Curve] = []
    for segment in path:
        if isinstance(segment, svgelements.Move | svgelements.Close):
            found.append(Stroke(tuple(curves), isinstance(segment, svgelements.Close)))
            curves = []
            continue
        points = np.array([(point.x, point.y) for point in segment], float)
        if len(points) > 2:
            curves += bezier(points)
        elif (points[0] != points[1]).any():
            curves.append(_arc(points, *segment.arc) if hasattr(segment, "arc") else Curve.line(*points))
    return [*found, Stroke(tuple(curves))]


def _arc(ends: Floats, rx: float, ry: float, degrees: float, large: bool, onwards: bool) -> Curve:
    """The image of an arc of the unit circle. Radii that cannot reach from end to end grow until they do."""
    if not (rx and ry):
        return Curve.line(*ends)
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    axes = np.array([[cos, -sin], [sin, cos]]) * np.abs([rx, ry])
    chord = np.linalg.solve(axes, ends[1] - ends[0])
    sweep = np.pi if length(chord) > 2 - 1e-12 else 2 * np.arcsin(length(chord) / 2)
    sweep = (2 * np.pi - sweep if large else sweep) * (1 if onwards else -1)
    return bulged(np.zeros(2), chord, sweep).mapped(axes, ends[0])
