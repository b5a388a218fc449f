"""What an SVG file shows, as a sketch: its page, groups, copies and paint."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import svgelements

from distsolver.arrays import Floats
from distsolver.errors import InputError
from distsolver.geometry.drawings.sketch import Figure, Sketch, Stroke, affine
from distsolver.geometry.drawings.svg_document import INHERITED, Document, Element, tag_of
from distsolver.geometry.drawings.svg_shapes import (
    NUMBER,
    PIXELS,
    SHAPES,
    lengths,
    measure,
    strokes,
    transform,
)

_INKSCAPE = "{http://www.inkscape.org/namespaces/inkscape}"
_GROUPS = ("g", "a", "switch")
_OTHERS = ("text", "flowRoot", "image", "foreignObject")
"""What shows, but has no outline. All else, such as <defs> or <clipPath>, shows nothing where it stands."""


class _Within(NamedTuple):
    """What an element takes from those around it. `page` (2,) is what percentages refer to."""

    placement: Floats
    page: Floats
    style: dict[str, str]
    chosen: bool = False
    hidden: str = ""
    copying: tuple[Element, ...] = ()


def read_svg(path: Path, sketch: Sketch) -> None:
    document = Document(path)
    sketch.skipped.update(f'style rule ("{selector:.40}")' for selector in document.unread)
    try:
        scale, page, sketch.unit = _page(document.root)
    except ValueError as error:
        raise InputError(f"the size of its page cannot be used: {error}. Mend it.") from None
    within = _Within(affine(np.diag(scale * [1, -1])), page, {"fill": "black", "stroke": "none"})
    _Reader(document, sketch).visit(document.root, within)


def _view_box(element: Element) -> Floats | None:
    if not (text := element.get("viewBox", "").strip()):
        return None
    box = np.array(re.findall(NUMBER, text), float)
    if len(box) != 4 or not (box[2:] > 0).all():
        raise ValueError(f'viewBox = "{text:.60}" is not a box')
    return box


def _stretch(element: Element, ratios: Floats) -> Floats:
    """(2,) the scales by which a viewBox fills a frame that is so many times as wide and as high."""
    aspect = element.get("preserveAspectRatio", "")
    return ratios if "none" in aspect else np.full(2, ratios.max() if "slice" in aspect else ratios.min())


def _page(root: Element) -> tuple[Floats, Floats, str]:
    """The size (2,) of a user unit in the unit of the page, the page in user units, and that unit.

    Pixels are no length: a page of pixels is only a window on the numbers, except in Inkscape's rulers.
    """
    box = _view_box(root)
    sides = [measure(root.get(key, "100%").replace("auto", "100%")) for key in ("width", "height")]
    pixels = np.array([number * PIXELS.get(unit, np.nan) for number, unit in sides])
    unit = next((unit for _, unit in sides if unit != "%"), "%")
    view = next((each for each in root if each.tag.endswith("}namedview")), None)
    if unit in ("", "px") and view is not None:
        unit = "px"
    elif unit in ("", "px", "%"):
        return np.ones(2), pixels if box is None else box[2:], ""
    if box is None:
        return np.ones(2) / PIXELS[unit], pixels, unit
    ratios = pixels / box[2:]
    if (ratios <= 0).any():
        raise ValueError("it has no area")
    return _stretch(root, np.nan_to_num(ratios, nan=np.nanmax(ratios))) / PIXELS[unit], box[2:], unit


def _framed(element: Element, size: Floats, within: _Within) -> _Within:
    """Inside a nested <svg> or a <symbol>, whose frame has this size."""
    placement, box = affine(shift=lengths(element, "x y", within.page)), _view_box(element)
    if box is not None:
        scale, aspect = _stretch(element, size / box[2:]), element.get("preserveAspectRatio", "")
        align = [0 if f"{axis}Min" in aspect else 1 if f"{axis}Max" in aspect else 0.5 for axis in "xY"]
        placement = placement @ affine(np.diag(scale), (size - scale * box[2:]) * align - scale * box[:2])
    return within._replace(placement=within.placement @ placement, page=size if box is None else box[2:])


class _Reader:
    def __init__(self, document: Document, sketch: Sketch) -> None:
        self.document, self.sketch = document, sketch
        self.known: dict[tuple[Element, bytes], list[Stroke]] = {}

    def visit(self, element: Element, within: _Within, use: Element | None = None) -> None:
        """`use` is the <use> that names this very element."""
        self.sketch.visit()
        tag = tag_of(element)
        if tag in (*SHAPES, *_GROUPS, *_OTHERS, "svg", "use") or (tag == "symbol" and use is not None):
            try:
                self._draw(element, self._entered(element, within), use)
            except ValueError as error:
                if isinstance(error, InputError):
                    raise
                name = f' "{element.get("id"):.40}"' if element.get("id") else ""
                raise InputError(f"its <{tag}>{name} cannot be used: {error}. Mend it, or hide it.") from None

    def _entered(self, element: Element, within: _Within) -> _Within:
        style = self.document.style(element)
        names = [name for key in (f"{_INKSCAPE}label", "data-name", "id") if (name := element.get(key))]
        if self.sketch.selects(*names):
            within = within._replace(chosen=True, hidden="")
        elif not within.hidden and (style.get("display") == "none" or _is_zero(style.get("opacity"))):
            layer = names and tag_of(element) == "g"
            within = within._replace(hidden=f'in the hidden group "{names[0]}"' if layer else "hidden")
        within = within._replace(style=within.style | {key: style[key] for key in INHERITED if key in style})
        if within.hidden and self.sketch.wanted is None:
            return within
        if self._counts(within) and {style.get("clip-path", "none"), style.get("mask", "none")} != {"none"}:
            self.sketch.skipped["clip or mask, of what is read whole"] += 1
        if "transform" not in style:
            return within
        if not all(map(_is_zero, style.get("transform-origin", "").split())):
            raise ValueError("transform-origin is not supported")
        return within._replace(placement=within.placement @ transform(style["transform"]))

    def _counts(self, within: _Within) -> bool:
        return within.chosen or self.sketch.wanted is None

    def _draw(self, element: Element, within: _Within, use: Element | None) -> None:
        tag = tag_of(element)
        if tag == "use":
            self._copy(element, within)
        elif tag in (*SHAPES, *_OTHERS):
            if self._counts(within):
                self._shape(element, within)
        else:
            if tag in ("svg", "symbol") and element is not self.document.root:
                sizes = (
                    lengths(use if use is not None and use.get(key) else element, key, within.page, "100%")
                    for key in ("width", "height")
                )
                within = _framed(element, np.concatenate(list(sizes)), within)
            children = list(element)
            if tag == "switch":
                children = [each for each in children if "requiredExtensions" not in each.attrib][:1]
            for child in children:
                self.visit(child, within)

    def _copy(self, use: Element, within: _Within) -> None:
        address = use.get("href") or use.get("{http://www.w3.org/1999/xlink}href") or ""
        original = self.document.by_id.get(address[1:]) if address.startswith("#") else None
        if original is None:
            if self._counts(within):
                reason = "which is missing" if address.startswith("#") else "in a file that is not opened"
                self.sketch.skipped[f'<use> of "{address:.40}", {reason}'] += 1
            return
        if use in within.copying:
            raise ValueError("it is a copy of itself")
        placement = within.placement
        if "x" in use.attrib or "y" in use.attrib:
            placement = placement @ affine(shift=lengths(use, "x y", within.page))
        self.visit(original, within._replace(placement=placement, copying=(*within.copying, use)), use)

    def _shape(self, element: Element, within: _Within) -> None:
        tag, style = tag_of(element), within.style
        if within.hidden or style.get("visibility") in ("hidden", "collapse") or tag in _OTHERS:
            self.sketch.skipped[within.hidden or (f"<{tag}>" if tag in _OTHERS else "hidden")] += 1
            return
        key = element, within.page.tobytes()
        if key not in self.known:
            self.known[key] = strokes(element, within.page, self.sketch)
        fill, stroke = _paint(style, "fill") if tag != "line" else None, _paint(style, "stroke")
        figure = Figure(self.known[key], white=fill == "white")
        if fill:
            figure = figure._replace(fill="evenodd" if style.get("fill-rule") == "evenodd" else "nonzero")
        if "ink" not in (fill, stroke):
            figure = figure._replace(faint="white on white" if fill or stroke else "with no fill or stroke")
        self.sketch.add(figure, within.placement)


def _is_zero(text: str | None) -> bool:
    return re.fullmatch(r"[0.]+(%|px)?", text or "") is not None


def _paint(style: dict[str, str], key: str) -> str | None:
    """ "ink", "white", or None if nothing shows."""
    paint = style.get("color", "black") if style[key] == "currentcolor" else style[key]
    if paint == "none" or _is_zero(style.get(f"{key}-opacity")):
        return None
    colour = svgelements.Color(paint)
    return None if colour.alpha == 0 else "white" if colour.hexrgb == "#ffffff" else "ink"
