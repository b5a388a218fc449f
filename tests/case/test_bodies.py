"""The keys of scenes: screens, copies, parts and graded bodies, from the file, from Python and by --set."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from distsolver.case.dump import case_from_dict, case_to_dict, fingerprint
from distsolver.case.expression import Function
from distsolver.case.load import load_case
from distsolver.case.model import Case, Incident, Medium, Obstacle, Part, Wave
from distsolver.errors import InputError

RELEASED = """
[wave]
wavenumber = { from = 1, to = 2, count = 3 }
[incident]
angle = [0, 30]
[medium]
index = "1 + exp(-9 * r**2)"
[[obstacle]]
shape = "outline"
file = "wing.dat"
condition = "neumann"
value = "x"
[[obstacle]]
shape = "rectangle"
size = [1, 2]
center = [3, 0]
condition = "penetrable"
index = "1.5 + 0.1j"
[[obstacle]]
shape = "circle"
radius = 1
center = [6, 0]
condition = "impedance"
impedance = 2
[boundary]
shape = "circle"
radius = 9
[output]
probes = [[9, 9]]
"""
RELEASED_DIGEST = "d421060645e404573e9ef81a9cecaa75bf94a712ae118fd6c964e486a26c1990"
"""What version 0.1.0 computes for that case, and holds in the partial files that must resume."""

HEAD = "[wave]\nwavenumber = 5\n[incident]\n[[obstacle]]\n"
DISC = HEAD + 'shape = "circle"\nradius = 1\n'
PARTS = """
[[obstacle.part]]
where = "y > 0"
condition = "impedance"
impedance = "1 + 2j"
[[obstacle.part]]
WHERE = "x > 0.5"
condition = "neumann"
value = "y"
"""
SCENE = f"""{DISC}name = "rods"
centers = "rods.csv"
condition = "penetrable"
index = "sqrt(2 - r**2)"
density = "2 * pi"
{PARTS}
[[obstacle]]
shape = "arc"
radius = 2
angles = [30, "360 - 30"]
array = {{ count = [3, 2], step = [[5, 0], [1, 6]] }}
[[obstacle]]
shape = "rectangle"
size = [1, 2]
fillet = 0.25
[[obstacle]]
shape = "outline"
points = [[0, 0], [1, 1]]
closed = false
[medium]
density = "1 + exp(-r**2)"
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "wing.dat").write_text("0 0\n1 0\n0 1\n")
    (tmp_path / "wing.geo").write_text("")
    (tmp_path / "rods.csv").write_text("x,y\n0,0\n3,0.5\n")

    def load(text, *overrides):
        (tmp_path / "case.toml").write_text(text)
        return load_case(tmp_path / "case.toml", overrides)

    return load


def test_a_case_of_the_release_keeps_its_fingerprint(load):
    assert fingerprint(load(RELEASED)) == RELEASED_DIGEST


def test_file_code_and_result_hold_the_same_scene(load, tmp_path):
    parts = [Part("y > 0", "impedance", impedance=1 + 2j), Part("x > 0.5", "neumann", value="y")]
    material = {"condition": "penetrable", "index": "sqrt(2 - r**2)", "density": 2 * np.pi}
    obstacles = [
        Obstacle("circle", radius=1, name="rods", centers=tmp_path / "rods.csv", part=parts, **material),
        Obstacle("arc", radius=2, angles=(30, 330), array={"count": (3, 2), "step": [(5, 0), (1, 6)]}),
        Obstacle("rectangle", size=(1, 2), fillet=0.25),
        Obstacle("outline", points=[(0, 0), (1, 1)], closed=False),
    ]
    case = Case(Wave(5), Incident(), obstacles, medium=Medium(density="1 + exp(-r**2)"))
    assert load(SCENE) == case == pickle.loads(pickle.dumps(case)) and hash(load(SCENE)) == hash(case)
    assert [replace(each) for each in obstacles] == obstacles
    (tmp_path / "rods.csv").unlink()
    stored = case_from_dict(json.loads(json.dumps(case_to_dict(case))))
    assert stored == case and fingerprint(stored) == fingerprint(case)
    assert [each.is_screen for each in obstacles] == [False, True, False, True]
    assert obstacles[0].shifts.tolist() == [[0, 0], [3, 0.5]]
    assert obstacles[1].shifts.tolist() == [[0, 0], [5, 0], [10, 0], [1, 6], [6, 6], [11, 6]]


def test_every_new_key_changes_the_fingerprint(load):
    changes = [
        "obstacle.1.centers=[[0, 0]]",
        "obstacle.1.index=sqrt(3 - r**2)",
        "obstacle.1.density=2 + x",
        "obstacle.1.part.1.where=y < 0",
        "obstacle.1.part.1.impedance=2",
        "obstacle.1.part.2.value=x",
        "obstacle.2.angles=[0, 90]",
        "obstacle.2.array.count=[2, 2]",
        "obstacle.2.array.step=[[5, 0], [0, 6]]",
        "obstacle.3.fillet=0.1",
        "medium.density=1 + exp(-2 * r**2)",
    ]
    digests = {fingerprint(load(SCENE, change)) for change in changes} | {fingerprint(load(SCENE))}
    assert len(digests) == len(changes) + 1


def test_a_material_is_a_number_unless_it_varies():
    def index(given):
        return Obstacle("kite", condition="penetrable", index=given).index

    assert [index(each) for each in (2, "sqrt(4)", Function("2"), np.float32(2))] == [2 + 0j] * 4
    assert all(isinstance(index(each), Function) for each in ("2 + x", "1 + 1j / kappa", lambda x, y: 2))


def test_callables_are_stored_as_placeholders():
    def case(level):
        body = Obstacle("kite", condition="penetrable", index=np.hypot, part=Part(lambda x, y: y > level))
        return Case(Wave(1), Incident(), body)

    (stored,) = case_from_dict(json.loads(json.dumps(case_to_dict(case(0))))).obstacles
    with pytest.raises(InputError, match="obstacle.part.where was a Python callable"):
        stored.part[0].where(0.0, 0.0, 1)
    assert isinstance(stored.index, Function)
    assert fingerprint(case(0)) == fingerprint(case(0)) != fingerprint(case(1))


def test_overrides_reach_parts_and_arrays(load):
    def body(text, *overrides):
        return load(text, *overrides).obstacles[0]

    first, second = body(DISC + PARTS).part
    assert body(DISC + PARTS, "obstacle.part.1.condition=hard").part == (Part("y > 0", "hard"), second)
    assert body(SCENE, "obstacle.rods.part.2.where=x < 0").part[1] == replace(second, where="x < 0")
    assert body(DISC + PARTS, "obstacle.part.3.where=x < 0").part == (first, second, Part("x < 0"))
    assert body(DISC + PARTS, "obstacle.part.1=").part == (second,)
    assert body(DISC + PARTS, 'obstacle.part.2={where="x < 0"}').part == (first, Part("x < 0"))
    assert body(DISC + PARTS, "obstacle.part=") == body(DISC)
    assert body(DISC, "obstacle.part.where=y > 0", "obstacle.part.condition=hard").part == (
        Part("y > 0", "hard"),
    )
    row = body(SCENE, "obstacle.1.array.count=3", "obstacle.1.array.step=[0, 2]")
    assert row.centers is None and row.shifts.tolist() == [[0, 0], [0, 2], [0, 4]]
    assert body(SCENE, "obstacle.1.radius=2").centers == ((0, 0), (3, 0.5))
    assert body(DISC, "obstacle.centers=rods.csv").centers == ((0, 0), (3, 0.5))
    assert body(DISC + 'name = "part"', "obstacle.part.radius=2").radius == 2
    changed = load(SCENE, "obstacle.2.shape=circle", "obstacle.3.shape=kite", "obstacle.4.shape=segment")
    assert changed.obstacles[1].radius == 2 and changed.obstacles[2] == Obstacle("kite")


def test_data_on_a_part_drive_the_field():
    assert Case(Wave(1), obstacles=Obstacle("kite", part=Part("y > 0", "neumann", value=1))).solution_count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DISC + "fillet = 0.1", 'obstacle.fillet does not apply to shape = "circle"'),
        (DISC + "closed = false", 'obstacle.closed does not apply to shape = "circle"'),
        (DISC + "angles = [0, 90]", 'obstacle.angles does not apply.*set shape = "arc"'),
        (HEAD + 'shape = "arc"\nradius = 1', "obstacle.angles is missing"),
        (HEAD + 'shape = "arc"\nradius = 1\nangles = [5, 5]', "two different angles"),
        (HEAD + 'shape = "arc"\nradius = 1\nangles = [0, 400]', "at most 360 apart"),
        (HEAD + 'shape = "segment"\npoints = [[0, 0]]', "at least two points"),
        (HEAD + 'shape = "outline"\nfile = "wing.dat"\npoints = [[0, 0]]', "Keep one"),
        (HEAD + 'shape = "segment"\npoints = [[0, 0], [1, 0]]\ncondition = "penetrable"', "no inside"),
        (DISC + '[boundary]\nshape = "arc"\nradius = 3\nangles = [0, 9]', "must be a closed outline"),
        (DISC + '[boundary]\nshape = "kite"\ncenters = [[0, 0]]', 'unknown key "boundary.centers"'),
        (HEAD + 'shape = "outline"\nfile = "wing.dat"\nlayer = 0', "layer applies only to a .dxf or .svg"),
        (DISC + "centers = []", "empty list"),
        (DISC + "centers = [1, 2]", "obstacle.centers must be a list of points"),
        (DISC + 'centers = "none.csv"', "obstacle.centers: there is no file"),
        (DISC + "centers = [[0, 0]]\narray = { count = 2, step = [3, 0] }", "exclude each other"),
        (DISC + "array = { count = [2, 2] }", "a whole lattice"),
        (DISC + "array = { count = [2, 2], step = [3, 3] }", "one step .dx, dy. for each"),
        (DISC + "array = { count = [2, 0], step = [[3, 0], [0, 3]] }", "count must be a whole number"),
        (DISC + "array = { count = [2, 2], step = [[3, 0], [3, 0]] }", "on top of each other"),
        (DISC + "array = { count = [1000, 1000], step = [[3, 0], [0, 3]] }", "1,000,000 copies, past"),
        (DISC + "array = { count = [1e300, 1e300], step = [[3, 0], [0, 3]] }", "far past the limit"),
        (HEAD + "group = 1\ncenters = [[0, 0]]", "centers applies only to a shape"),
        (HEAD + '[[obstacle]]\n[mesh]\nfile = "wing.geo"', "obstacle 2 needs a group"),
        (DISC + '[[obstacle.part]]\ncondition = "hard"', "obstacle.part.where is missing"),
        (DISC + '[[obstacle.part]]\nwhere = "y > 0"\nindex = 2', 'unknown key "obstacle.part.index"'),
        (DISC + '[[obstacle.part]]\nwhere = "y > 0"\ncondition = "penetrable"', 'cannot be "penetrable"'),
        (DISC + '[[obstacle.part]]\nwhere = "y > kappa"', "cannot depend on kappa"),
        (DISC + PARTS + "impedance = 1", 'obstacle.part.2.impedance does not apply to condition = "neumann"'),
        (SCENE.replace("x > 0.5", "z > 0.5"), 'obstacle.1.part.2.where = "z > 0.5"'),
        (DISC + 'density = "1 + x"', "obstacle.density applies only"),
        (DISC + "centers = [[1, 0]]\n[exact]\nseries = true", "one uniform disc"),
        (DISC + "array = { count = 2, step = [3, 0] }\n[exact]\nseries = true", "one uniform disc"),
        (DISC + '[[obstacle.part]]\nwhere = "y > 0"\n[exact]\nseries = true', "one uniform disc"),
        (DISC + 'condition = "penetrable"\nindex = "2 + x"\n[exact]\nseries = true', "one uniform disc"),
    ],
    ids=lambda text: text[-30:],
)
def test_refusals(load, text, message):
    with pytest.raises(InputError, match=f"case.toml: .*{message}"):
        load(text)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("obstacle.1.part.where=1", "there are 2 parts"),
        ("obstacle.1.part.4.where=1", "would be number 3"),
        ("obstacle.part.1.where=1", "as in obstacle.2.part.1.where"),
        ("obstacle.1.part.1.wher=1", 'Did you mean "where"'),
        ("obstacle.2.array.steps=1", 'Did you mean "step"'),
    ],
)
def test_overrides_that_are_unclear(load, override, message):
    with pytest.raises(InputError, match=message):
        load(SCENE, override)
