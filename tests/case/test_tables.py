import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distsolver.case.tables import read_columns, read_points
from distsolver.errors import InputError


def read(folder, text, encoding="utf-8"):
    (folder / "points.csv").write_bytes(text.encode(encoding))
    return read_points(folder / "points.csv")


@pytest.mark.parametrize(
    "text",
    [
        "1.5 -2\n0.25 3",
        "NACA 0012\n\n  1.5   -2.\n\n .25\t3\n\n",
        "E387 (9.1%)\n1.5 -2\n0.25 3\nSmoothed 9/11/14, for Re 100,000; see the report\nEnd",
        "2412 modified\n1.5 -2\n0.25 3",
        "2\n1.5 -2\n0.25 3",
        "Probes, run 7\nX,Y\r\n1.5, -2\r\n,\r\n0.25, 3\r\n",
        '"x","y"\r"1,5","-2"\r"0,25","3"',
        "sep=;\nx;y;\n1,5;-2;\n;;\n0,25;3;",
        "1,5\t-2\n0,25\t3",
        "1,5 -2\n0,25 3",
        "# x y\n+1.5D0 −2 # first\n2.5E-1\xa03",
        "y (m),x (m)\n-2,1.5\n3,0.25",
        "name\tx\ty\nmic 1\t1.5\t-2\nmic 2\t0.25\t3",
        "id,x,y\n1,1.5,-2\n2,0.25,3",
        ",x,y\n0,1.5,-2\n1,0.25,3",
        "1.5 -2 0\n0.25 3 0.0",
    ],
)
def test_ordinary_tables(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text), [[1.5, -2], [0.25, 3]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("x,y\n", "no rows"),
        ("1,5,2,5\n", "line 1.*4 columns"),
        ("x,y\n1,5,2,5\n", "line 2.*4 columns"),
        ("1 0.5 0.5\n2 0.6 0.7", "line 1.*3 columns"),
        ("1,234\t5\n2\t3", "line 1.*decimals or thousands"),
        ("1.234;5\n2,5;3", "line 2.*decimals or thousands"),
        ("1 2\n3\n4 5", "line 2"),
        ("1 2\n3 nan\n4 5", "line 2"),
        ("1 2\n3 1e999", "line 2"),
        ("1 2\nsecond body\n4 5", "line 2"),
        ("1 2\n3 4\n5", "line 3"),
        ("1 2\n3 4\n0.5 O.6", "line 3"),
        ("id,x,y\na,1,2\nb,3,none", "line 3"),
        ("nan nan\n4 5", "line 1"),
        ("x,y\n1.5,\n4,5", "line 2"),
        ("x,y\n#DIV/0!,2\n4,5", "line 2"),
        ("1 2\n#N/A #N/A\n4 5", "line 2"),
        ("1 2%\n4 5", "line 1"),
        ("1.O,2\n4,5", "line 1"),
        ("1.5 2\n4,5", "line 1"),
        ("PK\x03\x04\0\0\x08\x08", "not a text file"),
        pytest.param("1 2\n3 4\n" + "\0" * 400, "ends in zero bytes", id="a lost end"),
    ],
)
def test_unclear_tables_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"points.csv.*{message}"):
        read(tmp_path, text)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=5),
    st.sampled_from([(" ", "."), (",", "."), (", ", "."), ("\t", "."), (";", "."), (";", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_written_points_come_back_exactly(tmp_path_factory, points, marks, encoding, ending):
    rows = [marks[0].join(repr(value).replace(".", marks[1]) for value in point) for point in points]
    text = ending.join(["Flügel", *rows])
    np.testing.assert_array_equal(read(tmp_path_factory.getbasetemp(), text, encoding), points)


THREE = [[1.5, -2], [0.25, 3], [-1, 0.5]]


@pytest.mark.parametrize(
    "text",
    [
        "TE 1.5 -2\n0.25 3\n-1 0.5",
        "1.5 -2\n0.25 3\n-1 0.5 end",
        "1.5 -2\nby the wall 0.25 3\n-1 0.5",
        "P1: 1.5, -2\n0.25, 3\n-1, 0.5",
        "1.5,-2\n0.25,3\nLE,-1,0.5",
        "1.5 -2 ! TE\n0.25 3\n-1 0.5",
        "left 1.5 -2\nfar right 0.25 3\nbehind -1 0.5",
        "mic 1;1,5;-2\nmic 2;0,25;3\nmic 3;-1;0,5",
        "mic 1 1.5 -2\nmic 2 0.25 3\nmic 3 -1 0.5",
        "1.5mm -2mm\n0.25 3\n-1 0.5",
        "1.5 m, -2 m\n0.25 m, 3 m\n-1 m, 0.5 m",
        "1.5 metres -2 metres\nx 0.25 y 3\n-1 0.5",
        "1.5 [m] -2 [m]\n0.25 3\n-1 0.5",
        "x=1.5 y=-2\ny = 3, x = 0.25\nx=-1 y=0.5",
        "[(1.5, -2),\n (0.25, 3),\n (-1, 0.5)]",
        "1: 1.5 -2\n2: 0.25 3\n3: -1 0.5",
        "1 1.5 -2\n2 0.25 3\n3 -1 0.5",
        "0,1.5,-2,0\n1,0.25,3,0\n2,-1,0.5,0",
        "1.5 -2 1.2\n0.25 3 1.2\n-1 0.5 1.2",
        ",1.5,-2\n,0.25,3\n,-1,0.5",
        '"y" "x"\n"1" -2 1.5\n"2" 3 0.25\n"3" 0.5 -1',
        "y (m) x (m)\n-2 1.5\nP2 3 0.25\n0.5 -1",
        "y,x\nmm,mm\n-2,1.5\n3,0.25\n0.5,-1",
        "# level x y\n60 1.5 -2\n62 0.25 3\n61 -1 0.5",
        "id,x,y,note\n7,1.5,-2\n9,0.25,3,loose\n4,-1,0.5",
        "Title,run\nLength,1\nOrigin,0,0\n,\nx,y\n1.5,-2\n0.25,3\n-1,0.5",
        "Length,1\n1.5,-2\n0.25,3\n-1,0.5\n,\nTotal,3",
        "```\nname,x,y\na,1.5,-2\nb,0.25,3\nc,-1,0.5\nTotal,0.75,1.5\n```",
        "Run 7 2024\n1.5 -2\n0.25 3\n-1 0.5\n25/09/2007",
        "Line A\n1.5 -2\n\nLine B\n0.25 3\n-1 0.5",
        "x,y\n1.5,-2\ny,x\n3,0.25\n0.5,-1",
        "x,y\n1.5,-2\n0.25,3\n-1,0.5\n\nx,cp\n0,1\n1,0.2",
        "1.5 -2\n0.25 3\n-1 0.5\n\nfreq level\n100 3.5\n200 4.5",
        "Pressure side\n1.5 -2\n\nPressure side\n0.25 3\n-1 0.5",
        "x,y\n1.5,-2\n\nmic_x,mic_y\n0.25,3\n-1,0.5",
        "id,Center Y,Center X\n7,-2,1.5\n9,3,0.25\n4,0.5,-1",
        "yc xc\n-2 1.5\n3 0.25\n0.5 -1",
        "# y x\n-2 1.5\n3 0.25\n0.5 -1",
        "# y against x\n1.5 -2\n0.25 3\n-1 0.5",
        "name,x,y\na,1.5,-2\nb,0.25,3\nc,-1,0.5\nSumme,0.75,1.5\nAvg,0.25,0.5\nStd. dev.,1.25,2.5",
        "x,y\n1.5,-2\n0.25,3\n-1,0.5\nTotal,3",
        "id,x,y,r\nA,1.5,-2,1\nB,0.25,3,1\nC,-1,0.5,1\nTotal,1,2,3",
        "id,x,y\nmin 1,1.5,-2\nmax 1,0.25,3\nmin 2,-1,0.5",
        "Array 3 x 1\n1.5 -2\n0.25 3\n-1 0.5\n3 points",
        "3\n(\n(1.5 -2 0)\n(0.25 3 0)\n(-1 0.5 0)\n)",
        "| x | y |\n|:--|--:|\n| 1.5 | –2 |\n| 0.25 | 3 |\n| –1 | 0.5 |",
        'G0 X1.5 Y-2.0\nat point  X=   0.25  Y=   3\n{"y": 0.5, "x": -1}',
    ],
)
def test_labels_units_numbering_and_blocks_lose_no_row(tmp_path, text, caplog):
    np.testing.assert_array_equal(read(tmp_path, text), THREE)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Profile 1 2\n0.25 3\n-1 0.5", "line 1.*label, or a title"),
        ("0.25 3\n-1 0.5\nfar away 100 50", "line 3.*label, or a title"),
        ("0.25 3\n-1 0.5\nP 1 2 3", "line 3.*3 columns"),
        ("1 mm 2 mm\n1 cm 2 cm", "line 2.*mixes cm and mm"),
        ("x,y\nabc,1\n4,5", "line 2"),
        ("1.0c 0.0c\n0.25 3\n-1 0.5", "line 1"),
        ("0.25 3\n-1 0.5\n1.0 TE 0.0", "line 3"),
        ("TE 1.0-0.5\n0.25 3\n-1 0.5", "line 1"),
        ("O.5 0.1\n4 5", "line 1"),
        ("1 2\nnose 0.5\n4 5", "line 2"),
        ("id,x,y\n1,2,3\n4,5\n6,7,8", "line 3"),
        ("1 0.5 7\n2 0.6 7\n3 0.7 7", "line 1.*3 columns"),
        ("12,7\nx,y\n1,2", "line 1.*above the header"),
        ("pi 0\n1 2\n3 4", "line 1"),
        ("angle (deg),r (m)\n0,2\n90,2", "line 2.*polar"),
    ],
)
def test_what_may_or_may_not_be_a_row_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"points.csv.*{message}"):
        read(tmp_path, text)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.integers(0, 4),
    st.sampled_from(
        ["{} {x}{s}{y}", "{}{s}{x}{s}{y}", "{x}{s}{y}{s}{}", "{x}{s}{y} ({})", "{}: {x}mm{s}{y}mm"]
    ),
    st.sampled_from(["TE", "A7", "upper lip", "Nase ü", "17", "point 12", "*", "E"]),
    st.sampled_from([" ", ",", ", ", ";", "\t"]),
    st.sampled_from(["", "My body\n", "x{s}y\n"]),
)
def test_a_marked_row_is_read_or_refused_with_its_line(tmp_path_factory, at, form, label, s, top):
    points = [[1.0, 0.0], [0.25, 0.5], [-1.0, 0.125], [0.0, -1.0], [0.8, -0.7]]
    rows = [
        (form if i == at else "{x}{s}{y}").format(label, x=x, y=y, s=s) for i, (x, y) in enumerate(points)
    ]
    try:
        found = read(tmp_path_factory.getbasetemp(), top.format(s=s) + "\n".join(rows))
    except InputError as error:
        assert f"line {at + 1 + bool(top)} " in str(error)
    else:
        np.testing.assert_array_equal(found, points)


@pytest.mark.parametrize(
    "text", ["Ring 2, 5 microphones\n{}", "x,y\n{}Max,1.5,3", "x,y\n{}\nRing 2,outer\n7,7\n8,8"]
)
def test_what_might_be_points_is_left_out_with_a_warning(tmp_path, caplog, text):
    np.testing.assert_array_equal(read(tmp_path, text.format("1.5,-2\n0.25,3\n-1,0.5\n")), THREE)
    assert [record.levelname for record in caplog.records].count("WARNING") == 1


def test_other_columns_can_be_asked_for(tmp_path):
    (tmp_path / "gold.csv").write_text("Gold\nk,wl (um),n\n1.9,0.5,0.97\n2.9,0.6,0.25")
    found = read_columns(tmp_path / "gold.csv", ["wavelength|wl", "n", "k"])
    np.testing.assert_array_equal(found, [[0.5, 0.97, 1.9], [0.6, 0.25, 2.9]])
