"""An SVG file as a tree of elements, with the styles that decide what shows. Nothing it names is opened."""

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree
from xml.parsers import expat

from distsolver.case.text import read_text
from distsolver.errors import InputError

Element = ElementTree.Element

INHERITED = ("fill", "fill-rule", "fill-opacity", "stroke", "stroke-opacity", "visibility", "color")
_PROPERTIES = (*INHERITED, "display", "opacity", "clip-path", "mask", "transform", "transform-origin")
_NAMESPACE = "{http://www.w3.org/2000/svg}"
_SELECTOR = re.compile(r"(\*|[\w-]*)((?:[.#][\w-]+)*)")


def tag_of(element: Element) -> str:
    """A tag of another namespace, such as an editor's own, keeps its brace."""
    return element.tag.removeprefix(_NAMESPACE)


class Document:
    """`unread` are the selectors of style rules that could matter, but are more than a tag, class and id."""

    def __init__(self, path: Path) -> None:
        self.root = _parse(read_text(path).lstrip())
        if tag_of(self.root) != "svg":
            raise InputError("it is XML, but not SVG. Export it again.")
        self.by_id = {each.get("id"): each for each in reversed(list(self.root.iter()))}
        self.unread: list[str] = []
        # Each rule is filed under one thing that it asks for, so that an element tries only a few.
        self._rules: dict[str, list[tuple[tuple[int, ...], set[str], dict[str, str]]]] = {}
        sheets = (each.text or "" for each in self.root.iter() if tag_of(each) == "style")
        for i, rule in enumerate(re.sub(r"(?s)/\*.*?(\*/|\Z)", "", "\n".join(sheets)).split("}")):
            selectors, _, body = rule.rpartition("{")
            if declared := _declarations(body):
                for selector in selectors.rpartition(";")[2].split(","):
                    self._file(selector.strip(), i, declared)

    def _file(self, selector: str, position: int, declared: dict[str, str]) -> None:
        if not (match := _SELECTOR.fullmatch(selector)):
            self.unread.append(selector)
            return
        asked = [match[1] or "*", *re.findall(r"[.#][\w-]+", match[2])]
        rank = selector.count("#"), selector.count("."), asked[0] != "*", position
        self._rules.setdefault(asked[-1], []).append((rank, set(asked), declared))

    def style(self, element: Element) -> dict[str, str]:
        """The element's own properties: its attributes, then the style sheets, then its `style`."""
        classes = (f".{name}" for name in element.get("class", "").split())
        names = {"*", tag_of(element), f"#{element.get('id', '')}", *classes}
        style = {key: value.strip().lower() for key, value in element.items() if key in _PROPERTIES}
        rules = [rule for name in names for rule in self._rules.get(name, ()) if rule[1] <= names]
        for _, _, declared in sorted(rules, key=lambda rule: rule[0]):
            style |= declared
        style |= _declarations(element.get("style", ""))
        return {key: value for key, value in style.items() if value not in ("", "inherit")}


def _declarations(text: str) -> dict[str, str]:
    pairs = (each.lower().replace("!important", "").partition(":") for each in text.split(";"))
    return {key.strip(): value.strip() for key, _, value in pairs if key.strip() in _PROPERTIES}


class _Started(Exception):
    """The declarations have all been seen."""


def _parse(text: str) -> Element:
    """Illustrator declares entities for short texts. Any that names a file, or multiplies, is refused."""
    uses, growth = Counter(re.findall(r"&([^\s&;]+);", text)), 0

    def declared(name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        nonlocal growth
        growth += uses[name] * len(value or "")
        if is_parameter or value is None or "&" in value or growth > 10 * len(text):
            raise InputError(
                f'its entity "{name:.40}" names another file, or expands to far more text, and is not '
                "followed. Save the drawing as plain SVG."
            )

    def started(*_: object) -> None:
        raise _Started

    scout = expat.ParserCreate()
    scout.EntityDeclHandler, scout.StartElementHandler = declared, started
    try:
        with suppress(_Started):
            scout.Parse(text, True)
        return ElementTree.fromstring(text)
    except (expat.ExpatError, ElementTree.ParseError) as error:
        raise InputError(f"it is cut short, damaged, or not SVG ({error}). Export it again.") from None
