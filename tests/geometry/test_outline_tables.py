import logging

import numpy as np
import pytest

from distsolver.errors import InputError
from distsolver.geometry.outline import distinct
from distsolver.geometry.outline_tables import outline_points

UPPER = np.array([[0, 0], [0.04, 0.028], [0.15, 0.05], [0.4, 0.06], [0.7, 0.04], [1, 0]])
LOWER = np.array([[0, 0], [0.04, -0.02], [0.15, -0.03], [0.4, -0.03], [0.7, -0.02], [1, 0]])
SELIG = np.concatenate([UPPER[::-1], LOWER[1:]])
CAMBER, FLAP = (UPPER + LOWER) / 2, SELIG / 4 + [1.1, -0.1]


def rows(*columns, between=" "):
    return "".join(between.join(f"{value:g}" for value in row) + "\n" for row in np.column_stack(columns))


def csv(*columns):
    return rows(*columns, between=",")


def read(folder, text, closed=True):
    (folder / "foil.dat").write_text(text)
    return [distinct(points, closed) for points in outline_points(folder / "foil.dat", closed)]


LAYOUTS = {
    "numbers in the name": f"NACA 63 412\n{rows(SELIG)}",
    "decimals in the name": f"BOEING 707 .54 SPAN\n{rows(SELIG)}",
    "labelled ends": f"foil\nTE 1 0\n{rows(SELIG[1:-1])}1 0 TE",
    "mses": f"foil\n-2 3 -2.5 3.5\n{rows(SELIG)}",
    "lednicer": f"foil\n6. 6.\n\n{rows(UPPER)}\n{rows(LOWER)}",
    "lednicer with titles": f"foil\n6 6\nUpper\n{rows(UPPER)}Lower\n{rows(LOWER)}",
    "counts over a selig table": f"foil\n6 5\n{rows(SELIG)}",
    "surfaces with titles": f"Upper surface\nx y\n{rows(UPPER)}\nLower surface\nx y\n{rows(LOWER)}",
    "one nose for both": rows(UPPER) + rows(LOWER[1:]),
    "openvsp": "DEMO GEOM\nfoil\n0\tSym Flag\n6\tNum Pnts Upper\n6\tNum Pnts Lower\n"
    f"{rows(UPPER)}\n{rows(LOWER)}",
    "x, upper, lower": f"x yu yl\n{rows(UPPER, LOWER[:, 1])}",
    "four columns": f"x,y,x,y\n{csv(UPPER, LOWER)}",
    "x, 0, z": rows(SELIG[:, 0], np.zeros(11), SELIG[:, 1]),
    "numbered": rows(np.arange(1, 12), SELIG),
    "airfoiltools": "Name,foil\nChord(mm),1\nPitch(deg),0\n,\nAirfoil surface,\nX(mm),Y(mm)\n"
    f"{csv(SELIG)},\nCamber line,\nX(mm),Y(mm)\n{csv(CAMBER)},\nChord line,\nX(mm),Y(mm)\n0,0\n1,0\n",
    "camber first": f"Mean line\n{rows(CAMBER)}\nSurface\n{rows(SELIG)}",
    "camber under a comment": f"{rows(SELIG)}\n# camber\n{rows(CAMBER)}",
    "a count and a flag": f"foil\n11 0\n{rows(SELIG)}",
    "a count over each surface": f"6\n{rows(UPPER)}6\n{rows(LOWER)}",
    "an end mark": f"{rows(SELIG)}9999.9 9999.9",
    "pressures below no header": f"{rows(SELIG)}\nx cp\n{rows(SELIG * [1, -3])}",
    "pressures below": f"x,y\n{csv(SELIG)}\nx,cp\n0,1\n0.5,-3\n1,0.2",
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_airfoil(tmp_path, caplog, text):
    (points,) = read(tmp_path, text)
    np.testing.assert_array_equal(points, SELIG[:-1])
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def test_what_is_left_out_is_named(tmp_path, caplog):
    caplog.set_level(logging.INFO, "distsolver")
    read(tmp_path, LAYOUTS["airfoiltools"])
    assert 'lines 21 to 26 ("Camber line")' in caplog.text
    read(tmp_path, LAYOUTS["mses"])
    assert 'line 2 ("-2 3 -2.5 3.5")' in caplog.text
    (points,) = read(tmp_path, f"{rows(SELIG)}\nSpar\n0.3 0.05\n0.3 -0.03")
    assert len(points) == 10 and caplog.records[-1].levelname == "WARNING" and "line 14" in caplog.text


@pytest.mark.parametrize("between", ["\n", "# second\n", "Second\n"])
def test_outlines_need_not_repeat_their_first_point(tmp_path, between):
    turns = np.arange(16) * np.pi / 8
    ring = np.column_stack([np.cos(turns), np.sin(turns)])
    found = read(tmp_path, rows(ring) + between + rows(ring / 2))
    np.testing.assert_allclose(found, [ring, ring / 2], atol=1e-6)
    (whole,) = read(tmp_path, f"{rows(ring[:8])}\n{rows(ring[8:])}")
    assert len(whole) == 16


def test_a_symmetric_openvsp_file_is_mirrored(tmp_path):
    (points,) = read(tmp_path, f"DEMO GEOM\nfoil\n1\tSym Flag\n6\tNum Pnts Upper\n{rows(UPPER)}")
    np.testing.assert_array_equal(points, np.concatenate([UPPER[::-1], UPPER[1:-1] * [1, -1]]))


@pytest.mark.parametrize("between", ["999.0 999.0\n", "\n", "Flap\n"])
def test_several_elements(tmp_path, between):
    main, flap = read(tmp_path, f"foil\n{rows(SELIG)}{between}{rows(FLAP)}")
    np.testing.assert_allclose(np.concatenate([main, flap]), np.concatenate([SELIG[:-1], FLAP[:-1]]))


def test_open_outlines_keep_their_order(tmp_path):
    one, other = read(tmp_path, f"Upper\n{rows(UPPER)}\nLower\n{rows(LOWER)}", closed=False)
    np.testing.assert_array_equal([one, other], [UPPER, LOWER])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{rows(SELIG)}\nWake\n2 0\n5 0", "line 14.*neither go on"),
        (f"6 6\n{rows(UPPER)}{rows(LOWER[:-1])}", "line 1.*Lednicer"),
        (f"Profile 1 0.5\n{rows(SELIG)}", "line 1.*label, or a title"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
