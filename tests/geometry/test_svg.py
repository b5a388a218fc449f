import re

import numpy as np
import pytest
from drawings import area_of, centroid_of, length_of, outlines_of, write_svg
from hypothesis import given, settings
from hypothesis import strategies as st

from distsolver.errors import InputError

PI = np.pi
SQUARE = '<rect width="10" height="10"/>'
LINES = 'fill="none" stroke="black"'
OUTER, INNER, BACKWARDS = "M0 0H10V10H0Z", "M2 2H6V6H2Z", "M2 2V6H6V2Z"


@pytest.fixture
def read(tmp_path):
    def read(body, page='viewBox="0 0 100 100"', head="", **keys):
        return outlines_of(write_svg(tmp_path / "a.svg", body, page, head), **keys)

    return read


@pytest.mark.parametrize(
    ("body", "area", "centroid"),
    [
        ('<rect x="1" y="2" width="4" height="6"/>', 24, (3, -5)),
        ('<rect width="4" height="6" rx="1" ry="2"/>', 24 - 2 * (4 - PI), (2, -3)),
        ('<rect width="4" height="6" rx="9"/>', 6 * PI, (2, -3)),
        ('<rect width="50%" height="1in"/>', 50 * 96, (25, -48)),
        ('<circle cx="1" cy="2" r="3"/>', 9 * PI, (1, -2)),
        ('<ellipse rx="3" ry="2" transform="translate(5) rotate(90 1 0)"/>', 6 * PI, (6, 1)),
        ('<polygon points="0,0 3.,0 0-3"/>', 4.5, (1, 1)),
        ('<polyline points="0,0 3,0 0,3 0,0"/>', 4.5, (1, -1)),
        ('<path d="m1 1h2v2h-2zm4 0l2 0 0 2-2 0z"/>', 8, (4, -2)),
        ('<path d="M-3 0A3 3 0 0 1 3 0Z"/>', 4.5 * PI, (0, 4 / PI)),
        ('<path d="M-3 0a1 1 0 006 0z"/>', 4.5 * PI, (0, -4 / PI)),
        ('<path d="M0 0H1A1 1 0 1 1 0-1Z"/>', 0.75 * PI, np.full(2, -4 / 9 / PI)),
        ('<path d="M0 2A2 1 90 0 1 0-2A2 1 90 0 1 0 2" transform="skewX(40)"/>', 2 * PI, (0, 0)),
        ('<path d="M-1 0A1 1 0 0 1 1 0Z" transform="matrix(1 0 3 -2 0 0)"/>', PI, (-4 / PI, -8 / 3 / PI)),
        ('<path d="M-1 0Q0 2 1 0Z"/>', 4 / 3, (0, -0.4)),
        ('<path d="M0 0Q1 2 2 0T4 0V3H0Z"/>', 12, (20 / 9, -(18 - 16 / 15) / 12)),
        ('<path d="M0 0C0 1 1 1 1 0Z"/>', 0.6, (0.5, -9 / 28)),
        ('<path d="M0 0C0 0 4 0 4 0C4 0 4 4 4 4S0 4 0 4Z"/>', 16, (2, -2)),
        ('<path d="M0 0C0 0 1 0 3 3H0Z"/>', 5.4, None),
        ('<path d="M0 0C1 1 0 1 1 0Z"/>', 0.3, None),
        (f'<g transform="scale(2)"><a transform="translate(1,1)">{SQUARE}</a></g>', 400, (12, -12)),
        ('<rect width="1" height="1" style="transform: translate(2px, 0px)"/>', 1, (2.5, -0.5)),
        (f'<defs><g id="a">{SQUARE}</g></defs><use href="#a"/><use xlink:href="#a" x="20"/>', 200, (15, -5)),
        (
            f'<symbol id="a" viewBox="0 0 10 10">{SQUARE}</symbol><use href="#a" width="2" height="4"/>',
            4,
            (1, -2),
        ),
        (f'<svg x="3" width="5" height="9" viewBox="0 0 10 10">{SQUARE}</svg>', 25, (5.5, -4.5)),
    ],
)
def test_shapes_and_transforms_are_exact_with_y_up(read, body, area, centroid):
    outlines = read(body)
    assert area_of(outlines) == pytest.approx(area, rel=1e-12)
    assert centroid is None or centroid_of(outlines) == pytest.approx(centroid, abs=1e-11)


@pytest.mark.parametrize(
    ("page", "side", "extra"),
    [
        ('width="210mm" height="297mm" viewBox="0 0 210 297"', 10, ""),
        ('width="25.4mm" height="25.4mm" viewBox="0 0 72 72"', 720 / 25.4, ""),
        ('width="25.4mm" height="25.4mm"', 960 / 25.4, ""),
        ('width="20cm" height="100mm" viewBox="0 0 2000 1000"', 1000, ""),
        ('width="4in" viewBox="-2 -2 8 8"', 20, ""),
        ('width="400" height="400" viewBox="-20 -20 40 40"', 10, ""),
        ('width="400" height="400" viewBox="0 0 100 100"', 2.5, "<sodipodi:namedview/>"),
        ("", 10, ""),
    ],
)
def test_a_square_of_ten_in_the_unit_of_its_page(read, page, side, extra):
    outlines = read(f'{extra}<rect width="{side!r}" height="{side!r}"/>', page)
    assert (area_of(outlines), *centroid_of(outlines)) == pytest.approx((100, 5, -5), rel=1e-13)


@pytest.mark.parametrize(
    ("body", "area", "count"),
    [
        (f'<path d="{OUTER}{BACKWARDS}"/>', 84, 2),
        (f'<path d="{OUTER}{INNER}"/>', 100, 1),
        (f'<g style="fill-rule:evenodd"><path d="{OUTER}{INNER}M3 3h1v1h-1z"/></g>', 85, 3),
        (f'<style>path.a{{fill-rule:evenodd}}</style><path class="b a" d="{OUTER}{INNER}"/>', 84, 2),
        (f'<path d="{OUTER}M5 5h10v10H5z"/>', 175, 1),
        (f'<path fill-rule="evenodd" d="{OUTER}M5 5h10v10H5z"/>', 150, 2),
        ('<path d="M0 0L2 2V0L0 2Z"/>', 2, 2),
        ('<path d="M0 0H10V10H0V0L2 2V6H6V2H2Z"/>', 84, 2),
        (f'{SQUARE}<rect x="10" width="5" height="10"/>', 150, 1),
        (f'{SQUARE}<circle cx="10" cy="5" r="2" fill="#FFF"/>', 100 - 2 * PI, 1),
        (
            f'{SQUARE}<path d="{INNER}" fill="white"/><path d="{INNER}" {LINES}/><path d="M3 3h1v1h-1z"/>',
            85,
            3,
        ),
        (f'<g {LINES}>{SQUARE}<circle cx="5" cy="5" r="2"/></g>', 100 - 4 * PI, 2),
        (f'<g fill="white" stroke="red">{SQUARE}<path d="{INNER}"/></g>', 84, 2),
        ('<g stroke="red"><line x2="3"/><path d="M0 4L3 0"/><line y1="4"/></g>', 6, 1),
        (f'<g fill="white">{SQUARE}</g>', 100, 1),
    ],
)
def test_the_body_is_what_the_picture_shows(read, caplog, body, area, count):
    outlines = read(body)
    assert (area_of(outlines), len(outlines)) == (pytest.approx(area, rel=1e-12), count)
    assert not caplog.records


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.tuples(*[st.integers(0, 5)] * 2, *[st.integers(1, 4)] * 2, st.booleans()), max_size=6))
def test_painted_rectangles_against_a_raster(tmp_path_factory, rectangles):
    raster, body = np.zeros((12, 12)), ""
    for x, y, width, height, ink in [*rectangles, (3, 3, 2, 1, True)]:
        raster[x : x + width, y : y + height] = ink
        body += (
            f'<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="{"red" if ink else "white"}"/>'
        )
    outlines = outlines_of(write_svg(tmp_path_factory.getbasetemp() / "painted.svg", body))
    assert area_of(outlines) == pytest.approx(raster.sum())
    assert centroid_of(outlines) == pytest.approx((np.argwhere(raster).mean(axis=0) + 0.5) * [1, -1])
    assert length_of(outlines) == pytest.approx(
        sum(np.abs(np.diff(np.pad(raster, 1), axis=axis)).sum() for axis in (0, 1))
    )


DISC = '<circle cx="50" r="9"/>'


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        (f'<g inkscape:label="old" style="display:none">{DISC}</g>', '1 in the hidden group "old"'),
        (f'<style>.st0{{display:none;}}</style><g class="st0">{DISC}</g>', "1 hidden"),
        (f'<g visibility="hidden">{DISC}</g><g opacity="0">{DISC}</g>', "2 hidden"),
        ('<text>10 mm<tspan>!</tspan></text><image href="a.png"/>', "1 <text>; 1 <image>"),
        ('<use href="other.svg#a"/>', "in a file that is not opened"),
        ('<path d="M0 0h24v24H0z" fill="none"/>', "1 with no fill or stroke"),
        (
            '<rect x="-1" y="-1" width="99" height="99" fill="#fff"/>',
            r"1 covered or of no effect, as at \(-1, 1\)",
        ),
        (f'<clipPath id="c">{DISC}</clipPath><g clip-path="url(#c)"/>', "1 clip or mask"),
        ("<style>g > path { fill: none }</style>", "1 style rule"),
        (f"<defs>{DISC}</defs><marker>{DISC}</marker><mask>{DISC}</mask><symbol>{DISC}</symbol>", None),
    ],
)
def test_what_is_left_out_is_said(read, caplog, extra, said):
    assert area_of(read(extra + SQUARE)) == pytest.approx(100)
    assert len(caplog.records) == bool(said)
    assert not said or re.search(f"the body: a.svg: left out: .*{said}", caplog.text)


def test_a_file_as_illustrator_writes_it(read):
    """Entities, a switch, and relative steps of two decimals that miss the start by their rounding."""
    head = (
        '<?xml version="1.0" encoding="iso-8859-1"?><!DOCTYPE svg PUBLIC "-//W3C//DTD SVG 1.1//EN" "a.dtd" ['
    )
    head += '<!ENTITY ns_ai "urn:illustrator"><!ENTITY st0 "fill:none;stroke:#000;">]>'
    data = "M83.33,50c0,18.41-14.92,33.33-33.33,33.33S16.67,68.41,16.67,50s14.92-33.33,33.33-33.33"
    data += "c18.41,0,33.34,14.92,33.34,33.32z"
    body = f'<switch><foreignObject requiredExtensions="&ns_ai;"/><path style="&st0;" d="{data}"/></switch>'
    (outline,) = read(body, head=head)
    assert len(outline.curves) == 4 and area_of([outline]) == pytest.approx(PI * 33.33**2, rel=1e-3)


def test_layers_and_screens(read):
    body = f'<g id="walls">{SQUARE}</g><g id="g2" inkscape:label="Baffles" display="none" {LINES}>'
    body += '<path d="M20 0v5h2"/><path d="M30 0a1 1 0 0 1 2 0"/></g>'
    screens = read(body, layer="baffles", closed=False)
    assert length_of(screens) == pytest.approx(7 + PI) and not any(each.closed for each in screens)
    assert length_of(read(body, closed=False)) == pytest.approx(40)
    assert area_of(read(body, layer=["walls", "g2"], closed=True)) == pytest.approx(100)
    with pytest.raises(InputError, match=r"ends at \(3[02], 0\), 2 from the next.*closed = true"):
        read(body, layer=["walls", "g2"])
    with pytest.raises(InputError, match='nothing is on a layer "wall". Did you mean "walls"'):
        read(body, layer="wall")


LAUGHS = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
COPIES = "".join(f'<g id="g{i + 1}">' + f'<use href="#g{i}"/>' * 10 + "</g>" for i in range(9))


@pytest.mark.parametrize(
    ("body", "head", "message"),
    [
        ("", "", "shows no lines or curves"),
        ("<text>A</text>", "", "shows no lines or curves.*1 <text>"),
        ("<g>", "", r"cut short, damaged, or not SVG \(mismatched tag: line 1"),
        ('<path id="p" d="M0 0L1 0L1 1 x 0 1Z"/>', "", '<path> "p" cannot be used.*near "'),
        ('<path d="M0 0L1 0L1 1C1 2 3Z"/>', "", "cannot be read near"),
        ('<path d="M0 0L1 0L1 1e999Z"/>', "", "not finite"),
        ('<polygon points="0,0 1,0 1,1 0"/>', "", "cannot be read near"),
        ('<circle r="1,5"/>', "", '"1,5" is not a length'),
        (f'<g transform="scale(2) shear(1)">{SQUARE}</g>', "", "the transform .* cannot be read"),
        (f'<g transform="matrix(1 0 0 1)">{SQUARE}</g>', "", "the transform .* cannot be read"),
        (f'<g transform="scale(0)">{SQUARE}</g>', "", "no length"),
        ('<path d="M0 0H5Z"/>', "", "encloses no area"),
        ('<path d="M0 0H5V5"/>', "", r"ends at \(0, 0\).*closed = false"),
        ('<g id="a"><use href="#a"/></g>', "", "copy of itself"),
        ("<g>" * 2000 + "</g>" * 2000, "", "nested too deeply"),
        (f'<defs><g id="g0"/>{COPIES}</defs><use href="#g9"/>', "", "more than 3,000 elements"),
        ('<path d="M0 0' + "l1 1" * 80_000 + '"/>', "", "more than 20,000 lines"),
        ("&e9;", f'<!DOCTYPE svg [<!ENTITY e0 "ha">{LAUGHS}]>', 'entity "e1"'),
        ("&a;" * 9999, f'<!DOCTYPE svg [<!ENTITY a "{"ha" * 9999}">]>', 'entity "a"'),
        ("&a;", '<!DOCTYPE svg [<!ENTITY a SYSTEM "other.svg">]>', "names another file"),
    ],
    ids=lambda text: text[:30],
)
def test_refusals(read, monkeypatch, body, head, message):
    monkeypatch.setattr("distsolver.geometry.drawings.sketch.MOST_ELEMENTS", 3000)
    with pytest.raises(InputError, match=f"the body: .*a.svg: .*{message}"):
        read(body, head=head)
