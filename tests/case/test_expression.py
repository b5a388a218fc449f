import cmath
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from distsolver.case.expression import Coordinate, Function
from distsolver.errors import InputError

X, Y, KAPPA = np.array([[-2.0, -0.5], [0.25, 3.0]]), np.array([[1.0, -1.5], [0.5, 0.0]]), 1.7
R = np.sqrt(X**2 + Y**2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2 + 2**-1 * y / kappa", -(X**2) + 0.5 * Y / KAPPA),
        ("r * exp(1j * theta)", X + 1j * Y),
        ("0.25j * hankel1(0, kappa * r)", 0.25j * special.hankel1(0, KAPPA * R)),
        ("hankel2(1, r) + hankel1(2.5, r)", special.hankel2(1, R) + special.hankel1(2.5, R)),
        ("j0(x) + y1(r) + besselk(1, r)", special.j0(X) + special.y1(R) + special.k1(R)),
        ("hankel1(0, 1j * r)", 2 / (np.pi * 1j) * special.k0(R)),
        ("sqrt(x) + x**0.5", 2 * np.where(X < 0, 1j, 1) * np.sqrt(abs(X))),
        ("log(-r) + sqrt(-(4 + 0j))", np.log(R) + 1j * np.pi + 2j),
        ("acos(2)", cmath.acos(2)),
        ("-1 < x <= 0.25", [[0, 1], [1, 0]]),
        ("(x > 0) - (y > 0)", [[-1, 0], [0, 1]]),
        ("x > 0 and not y > 0 or x < -1", [[1, 0], [0, 1]]),
        ("(x > 0) & ~(y > 0) | (x < -1)", [[1, 0], [0, 1]]),
        ("where(y != 0, 1 / y, 7)", [[1, -1 / 1.5], [2, 7]]),
        ("y != 0 and y / y > 0", [[1, 1], [1, 0]]),
        ("max(x, 0) + x % 2", np.maximum(X, 0) + X % 2),
        ("  SIN(PI * X)\n + κ²", np.sin(np.pi * X) + KAPPA**2),
        ("+".join(["x"] * 900), 900 * X),
        (1.5 - 2j, 1.5 - 2j),
        (np.float32(0.5), 0.5),
    ],
    ids=lambda value: str(value)[:30] if isinstance(value, str) else "",
)
def test_values(text, expected):
    values = Function(text)(X, Y, KAPPA)
    assert values.shape == X.shape and values.dtype == complex
    np.testing.assert_allclose(values, np.broadcast_to(expected, X.shape), rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "never run as Python"),
        ("x.real", "never run as Python"),
        ("[x][0]", "never run as Python"),
        ("(lambda: 1)()", "never run as Python"),
        ("(z := 1)", "never run as Python"),
        ("sin('a')", "never run as Python"),
        ("sin(*x)", "never run as Python"),
        ("1 << 99", "never run as Python"),
        ("open(1)", "not allowed"),
        ("hankle1(0, r)", 'Did you mean "hankel1"'),
        ("kapa", 'Did you mean "kappa"'),
        ("hankel1(r)", "takes 2 arguments"),
        ("x^2", r"with \*\*"),
        ("2x", r"2\*x"),
        ("1,5", "decimals with a point"),
        ("exp(i * x)", "1j"),
        ("x # half\n + y", "comment"),
        ("x > 0 & y > 0", "bracket each side"),
        ("1j * x > 0", "complex value"),
        ("", "cannot be read"),
        ("9**9**9", "not finite"),
        ("9" * 400, "not finite"),
        ("1 / y", "not finite at x = 3, y = 0"),
        ("where(y / y > 0, 1, 2)", "not finite at x = 3, y = 0"),
        ("(" * 3000 + "x" + ")" * 3000, "nested"),
        ("-" * 9000 + "x", "nested"),
        (True, "must be a number"),
        (float("nan"), "finite"),
        (lambda x: x, r"\(x, y\)"),
        (lambda x, y: None, "must return numbers"),
        (lambda x, y: x[0], "must return numbers of shape"),
        (lambda x, y: 1 / y, "not finite at x = 3, y = 0"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=f"source.f.*{message}"):
        Function(text, "source.f")(X, Y, KAPPA)


def test_callables_get_the_wavenumber_only_if_they_ask():
    for function, factor in [
        (lambda x, y: x, 1),
        (lambda x, y, k: k * x, KAPPA),
        (lambda x, y, kappa=0: kappa * x, KAPPA),
        (lambda x, y, width=3: width * x, 3),
    ]:
        assert Function(function).uses_kappa == (factor == KAPPA)
        np.testing.assert_array_equal(Function(function)(X, Y, KAPPA), factor * X)


def test_pickles_and_spans_blocks():
    function = pickle.loads(pickle.dumps(Function("kappa * r * (0 < x < 2)", "medium.index")))
    x = np.linspace(0.1, 1, 50_000).reshape(2, -1).T
    np.testing.assert_array_equal(function(x, 0 * x, 2), 2 * x)
    assert function(x[:0], x[:0], 2).shape == (0, 2)
    assert function.key == "medium.index" and function.uses_kappa and not Function("r").uses_kappa


def test_a_coordinate_is_real():
    with pytest.raises(InputError, match="complex at t = 3"):
        Coordinate("sqrt(cos(t))")(np.array([0.0, 3.0]))


WORDS = (
    "x y r kappa 1 0 2.5 1j 1e308 ( ) ( ) + - * / ** % // < == & | ~ , . sqrt( where( jv( clip( and not ' ["
)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.lists(st.sampled_from(WORDS.split()), max_size=7).map(" ".join) | st.text("x1e.j_\\\0é²^#\n"))
def test_any_text_is_refused_or_finite(text):
    try:
        values = Function(text, "source.f")(X, Y, KAPPA)
    except InputError as error:
        assert str(error).startswith("source.f")
    else:
        assert np.isfinite(values).all()
