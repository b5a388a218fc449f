import dataclasses
import json
import pickle
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distsolver.case.dump import case_from_dict, case_to_dict, fingerprint
from distsolver.case.load import load_case
from distsolver.case.model import Case, Incident, Medium, Obstacle, Output, Source, Wave
from distsolver.case.operations import FUNCTIONS
from distsolver.case.overrides import KEYS
from distsolver.errors import InputError
from distsolver.physics.passivity import warn_of_gain

DISC = '[wave]\nwavenumber = 5\n[incident]\ntype = "plane"\n[[obstacle]]\nshape = "circle"\nradius = 1\n'
WING = '[[obstacle]]\nname = "wing"\nshape = "outline"\nfile = "wing.dat"\n'


@pytest.fixture
def load(tmp_path):
    (tmp_path / "wing.dat").write_text("0 0\n1 0\n0 1\n")
    (tmp_path / "a.geo").write_text("")

    def load(text=DISC, *overrides, encoding="utf-8"):
        (tmp_path / "case.toml").write_bytes(text.encode(encoding))
        return load_case(tmp_path / "case.toml", overrides)

    return load


def test_file_and_code_build_the_same_case(load):
    case = Case(Wave("10 / 2"), Incident(), [Obstacle("circle", radius=np.int64(1))])
    assert load() == case == pickle.loads(pickle.dumps(case)) and hash(load()) == hash(case)
    assert (case.wavenumbers, case.angles, case.solution_count) == ((5.0,), (0.0,), 1)
    np.testing.assert_array_equal(case.output.far_field_angles, np.arange(360))
    assert case.output.probe_points.shape == (0, 2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        case.obstacles[0].radius = 2
    with pytest.raises(InputError, match="obstacle.radius must be positive"):
        dataclasses.replace(case.obstacles[0], radius=-1)
    with pytest.raises(InputError, match="wave must be a Wave"):
        Case(5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_line_endings_and_letter_case(load, encoding):
    text = DISC.upper() + 'Name = "écran"\n'
    assert load(text.replace("\n", "\r\n"), encoding=encoding) == load(DISC, "obstacle.name=écran")


def test_sweeps(load):
    case = load(
        DISC, "wave.speed=343", "wave.frequency={from=100, to=200, count=3}", "incident.angle=[90, 0]"
    )
    np.testing.assert_allclose(case.wavenumbers, 2 * np.pi * np.array([100, 150, 200]) / 343, rtol=1e-15)
    assert (case.angles, case.solution_count) == ((90, 0), 6)
    swept = DISC.replace("= 5", "= { from = 1, to = 2, count = 2 }")
    assert load(swept, "wave.wavenumber.count=5").wavenumbers == (1, 1.25, 1.5, 1.75, 2)
    assert load(swept, "wave.wavenumber.count=100001", "limits.sweep=2e5").solution_count == 100_001


def test_overrides(load):
    case = load(
        DISC + WING, "obstacle.1.radius=2*pi", "Obstacle.wing.condition=Hard", "obstacle.3.shape=kite"
    )
    assert case.obstacles[0].radius == 2 * np.pi and case.obstacles[1].condition == "hard"
    assert [case.obstacle_label(i) for i in (1, 2)] == ['obstacle 2 ("wing")', "obstacle 3"]
    assert load(DISC, "obstacle.shape=kite").obstacles == (Obstacle("kite"),)
    assert load(DISC + "scale = 2", "obstacle.scale=") == load()
    assert load(DISC, "incident.type=point", "incident.position=[3, 0]").angles == (None,)
    assert load(DISC, "solver.petsc_options=-ksp_view -a=b").solver.petsc_options == "-ksp_view -a=b"
    assert load(DISC + "[exact]\nseries = true", "exact.series=false").exact is None
    long = "source.f=x" + " " * 20_000 + "+ 1"
    assert load(DISC, long, "limits.expression_length=30000").source.f(1.0, 0.0, 1) == 2
    with pytest.raises(InputError, match="source.f has 20,004 characters.*limits.expression_length"):
        load(DISC, long)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("raduis = 2", 'unknown key "obstacle.raduis". Did you mean "radius"'),
        ("[obstacles]", 'Did you mean "obstacle"'),
        ("order = 2", r"belongs under \[method\]"),
        ("RADIUS = 2", "given twice"),
        ("condition = hard", "line 8"),
        ("scale = 1,5", "decimals with a point"),
        ("radii = [1, 2]", 'obstacle.radii does not apply to shape = "circle"'),
        ("index = 2", 'obstacle.index does not apply to condition = "soft"'),
        ("density = 2", "obstacle.density applies only"),
        ("density = 1", "obstacle.density applies only"),
        ('condition = "penetrable"', "obstacle.index is missing"),
        ('condition = "impedance"\nimpedance = 0', "cannot be 0"),
        ('condition = "dirichelt"', 'Did you mean "dirichlet"'),
        ("scale = true", "obstacle.scale must be a number"),
        ("rotation = nan", "obstacle.rotation must be finite"),
        ("center = [1, 2, 3]", "obstacle.center must be a pair"),
        ("group = 1", "exclude each other"),
        ('[[obstacle]]\nshape = "circle"\nradius = "x"', 'obstacle.2.radius = "x"'),
        ("[[obstacle]]\ngroup = 1", "obstacle 2 needs a shape"),
        ('[boundary]\nshape = "outline"\nfile = "none.dat"', "boundary.file: there is no file"),
        ('[mesh]\nfile = "a.geo"', "mesh.file gives the geometry"),
        ('[mesh]\nfile = "wing.dat"', "ends in one of"),
        ("[exact]\nu = 1", "u with u_x and u_y"),
        (WING + "[exact]\nseries = true", "exact.series needs"),
        (["wave.wavenumber=0"], "wave.wavenumber must be positive"),
        (["wave.wavenumber=1+1j"], "must be real"),
        (["wave.wavenumber=[]"], "empty list"),
        (["wave.wavenumber={from=1, to=2}"], "a whole sweep"),
        (["wave.wavenumber={from=1, to=2, count=1}"], "at least 2"),
        (["wave.wavenumber={from=1, to=2, count=1e15}"], "limits.sweep"),
        (["output.far_field=1e15"], "limits.sweep"),
        (["wave.frequency=100"], "with speed"),
        (["wave.wavenumber=1", "wave.speed=1", "wave.frequency=1"], "either"),
        (["obstacle.radius=2", "obstacle.shape=kite"], "does not apply"),
        (["method.order=2.5"], "from 1 to 12"),
        (["mesh.refin=1"], '--set mesh.refin=1.*Did you mean "refine"'),
        (["refine=1"], "TABLE.KEY=VALUE"),
        (["obstacle.7.radius=1"], "from 1 to 1"),
        (["obstacle.2.shape=kite", "obstacle.scale=2"], "Say which"),
    ],
)
def test_refusals_name_the_file_and_the_key(load, change, message):
    with pytest.raises(InputError, match=f"case.toml: .*{message}"):
        load(DISC + change) if isinstance(change, str) else load(DISC, *change)


def test_a_case_needs_a_drive_and_a_geometry():
    with pytest.raises(InputError, match="nothing drives"):
        Case(Wave(1), obstacles=[Obstacle("kite")])
    with pytest.raises(InputError, match="nothing to mesh"):
        Case(Wave(1), Incident())


VALUES = [
    "true",
    "-1",
    "0",
    "2",
    "inf",
    "1e308",
    "9" * 400,
    "x",
    "[]",
    "[1, 2]",
    "[[1, 2], 3]",
    "{}",
    "2001-01-01",
]
ADDRESSES = [f"{name}.{key}" for name in KEYS for key in KEYS[name]]


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.sampled_from(ADDRESSES), st.sampled_from(VALUES))
def test_any_value_is_refused_or_survives_storage(tmp_path_factory, address, value):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    path.write_text(DISC)
    case = None
    with suppress(InputError):
        case = load_case(path, [f"{address}={value}"])
    assert case is None or case_from_dict(json.loads(json.dumps(case_to_dict(case), allow_nan=False))) == case


def test_a_stored_case_needs_no_file(load, tmp_path):
    (tmp_path / "probes.csv").write_text("x;y\n1,5;2\n")
    changes = [
        "output.probes=probes.csv",
        "obstacle.2.condition=penetrable",
        "obstacle.2.index=sqrt(2-1e-7j)",
    ]
    case = load(DISC + WING, *changes)
    for name in ("probes.csv", "wing.dat"):
        (tmp_path / name).unlink()
    assert case_from_dict(json.loads(json.dumps(case_to_dict(case)))) == case
    assert case.output.probes == ((1.5, 2),)
    stored = case_from_dict(case_to_dict(dataclasses.replace(case, source=Source(lambda x, y: x))))
    with pytest.raises(InputError, match="source.f was a Python callable"):
        stored.source.f(0.0, 0.0, 1)


def test_fingerprint_follows_contents_not_paths(load, tmp_path):
    before = fingerprint(load(DISC + WING))
    (tmp_path / "copy.dat").write_text((tmp_path / "wing.dat").read_text())
    harmless = ["obstacle.2.file=copy.dat", "output.file=b.h5", "limits.sweep=999", "solver.groups=2"]
    assert fingerprint(load(DISC + WING, *harmless)) == before
    assert fingerprint(load(DISC + WING, "method.order=3")) != before
    (tmp_path / "wing.dat").write_text("0 0\n2 0\n0 1\n")
    assert fingerprint(load(DISC + WING)) != before


def test_fingerprint_sees_into_callables():
    def digest(width):
        return fingerprint(Case(Wave(1), source=Source(lambda x, y: np.exp(-width * x)), output=Output()))

    assert digest(1) == digest(1) != digest(2)


@pytest.mark.parametrize(
    ("keys", "active"),
    [
        ({"condition": "impedance", "impedance": 1 - 2j}, False),
        ({"condition": "impedance", "impedance": -1 + 2j}, True),
        ({"condition": "penetrable", "index": 1.5 + 0.1j}, False),
        ({"condition": "penetrable", "index": "sqrt(-2)"}, False),
        ({"condition": "penetrable", "index": 1.5 - 0.1j}, True),
        ({"condition": "penetrable", "index": 1.5, "density": 1 - 0.1j}, True),
    ],
)
def test_gain_is_warned_of(caplog, keys, active):
    case = Case(Wave(1), Incident(), [Obstacle("kite", **keys)], medium=Medium("1 + 0.1j * x"))
    warn_of_gain(case, np.array([[1.0, 0.0]]))
    assert len(caplog.records) == active
    warn_of_gain(case, np.array([[-1.0, 0.0]]))
    assert "medium.index has gain" in caplog.text


def test_the_manual_names_every_key_and_function():
    manual = (Path(__file__).parents[2] / "docs" / "case-file.md").read_text(encoding="utf-8")
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", manual))))
    assert {*KEYS, *(key for keys in KEYS.values() for key in keys), *FUNCTIONS} <= named
