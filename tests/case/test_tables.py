import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distsolver.case.tables import read_points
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
