"""A script or a STEP file, rewritten to draw the same model at a larger size."""

import re

from distsolver.readers.geo_syntax import TOKEN, arguments

LENGTH_UNIT = re.compile(rb"#(\d+)\s*=\s*(\([^;]*?\bLENGTH_UNIT\s*\(\s*\)[^;]*);")
STEP_PREFIXES = {1.0: b".MILLI.", 1e3: b"$", 1e6: b".KILO.", 1e9: b".MEGA.", 1e12: b".GIGA."}
"""OpenCASCADE converts to millimetres, so it multiplies by these factors."""

# These measure the model or take lengths in ways that are not followed here.
_UNKNOWN = {"Mass", "CenterOfMass", "MatrixOfInertia", "Affine", "HealShapes", "Merge", "ShapeFromFile"}
_UNKNOWN |= {
    "Box",
    "Block",
    "Sphere",
    "Cylinder",
    "Cone",
    "Torus",
    "Wedge",
    "ThickSolid",
    "Fillet",
    "Chamfer",
}
# How many of their first entries are lengths. If there are fewer, they are the numbers of points.
_PRIMITIVES = {"Point": 3, "Circle": 4, "Ellipse": 5, "Ellipsis": 5}
_BREAK = "\0"  # stands for the end of a line, so that it counts as a word


def magnified_step(step: bytes, factor: float) -> bytes:
    """The file with the unit that makes its numbers read as `factor` times themselves."""
    unit = rb"#\1 = ( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(%s,.METRE.) );" % STEP_PREFIXES[factor]
    if factor > 1:
        accuracy = rb"(UNCERTAINTY_MEASURE_WITH_UNIT\s*\(\s*LENGTH_MEASURE\s*\()[^)]*"
        step = re.sub(accuracy, rb"\g<1>%.1E" % (1e-7 / factor), step)
    return LENGTH_UNIT.sub(unit, step)


def magnified_script(text: str, factor: float) -> str | None:
    """A safe copy in which every length that goes to the kernel is multiplied, and every one that comes back
    is divided. Variables keep their values, and lines their numbers. None if a length cannot be followed.
    """
    words = [match[0] for match in TOKEN.finditer(text.replace("\n", _BREAK)) if not match["blank"]]
    if _UNKNOWN.intersection(words):
        return None
    words += [_BREAK] * 3
    scaled = list(words)
    for i, word in enumerate(words[:-3]):
        if (lengths := _lengths(words, i)) is None:
            return None
        for start, end in lengths:
            scaled[start] = f"{factor!r} * ({scaled[start]}"
            scaled[end - 1] += ")"
        if word in ("Disk", "Rectangle") and (value := _value(words, i)):
            scaled[value] = f"{factor!r} * {scaled[value]}"
        elif _is_query(words, i):
            scaled[i] = f"{1 / factor!r} * {scaled[i]}"
    return " ".join(scaled).replace(_BREAK, "\n")


def _value(words: list[str], i: int) -> int:
    """Where the right-hand side of `Word(tag) = ...` starts, or 0."""
    tag = arguments(words, i + 1) if words[i + 1] == "(" and words[i - 1] != "Physical" else []
    return tag[-1][1] + 2 if tag and words[tag[-1][1] + 1] == "=" else 0


def _lengths(words: list[str], i: int) -> list[tuple[int, int]] | None:
    """The slices of `words` that are single lengths given to the command at i; None if that is not clear."""
    word = words[i]
    if word == "ToleranceBoolean" and words[i + 1] == "=":
        return [(i + 2, words.index(";", i))]
    if word in _PRIMITIVES and (value := _value(words, i)):
        given = _vector(words, value)
        return given and given[: _PRIMITIVES[word]] * (len(given) >= _PRIMITIVES[word])
    if word == "BoundingBox" and words[i - 1] == "In":
        return _vector(words, i + 1)
    if word not in ("Translate", "Rotate", "Dilate", "Symmetry", "Extrude"):
        return []
    if not (given := _vector(words, i + 1)) or len(given) < 2:
        return None
    if word == "Symmetry":
        return given[3:]
    if word == "Dilate":
        return _vector(words, given[0][0])
    if word == "Rotate" or (word == "Extrude" and words[i + 2] == "{"):  # an axis, a point on it, an angle
        return _vector(words, given[1][0]) if len(given) == 3 else None
    return given


def _vector(words: list[str], opening: int) -> list[tuple[int, int]] | None:
    """The entries in these braces, unless they are part of a sum, or one of them may be a whole list."""
    given = arguments(words, opening) if words[opening] == "{" else []
    if not given or words[given[-1][1] + 1] in ("+", "-"):
        return None
    inside = " ".join(words[opening + 1 : given[-1][1]])
    ranged = inside.count(":") > inside.count("?")
    return (
        None if ranged or re.search(r"(?<!# )\b\w+ [(\[] [)\]{]|\b(Point|List|L..Space)\b", inside) else given
    )


def _is_query(words: list[str], i: int) -> bool:
    """Whether coordinates are asked for at i, as in `x() = Point{1};`, and not a point itself."""
    if words[i] == "BoundingBox":
        return words[i + 1] in ("Point", "Curve", "Line", "Surface")
    if words[i : i + 2] != ["Point", "{"] or words[i + 2] == ":" or words[i - 1] == "Physical":
        return False
    after = words[(arguments(words, i + 1) or [(i, i)])[-1][1] + 1]
    return words[i - 1] not in ("{", ";", "}", _BREAK) or after not in (";", _BREAK)
