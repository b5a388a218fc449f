"""Reading a .geo script runs nothing and writes nothing."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from user_files import OCC, layout_areas, read, save_annulus, written

from distsolver.errors import InputError
from distsolver.geometry.layout import VOID
from distsolver.mesh.mesh import BACKGROUND
from distsolver.readers.geo_script import SafeScript, included_files

DISC = OCC + "Disk(1) = {0, 0, 0, 1};\n"


def test_output_commands_are_left_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keep = written(tmp_path / "keep.msh", "precious")
    written(tmp_path / "sizes.geo", f'r = 2; Printf("r") > "{keep}";')
    written(tmp_path / "disc.geo.opt", f'System "touch {tmp_path}/opt";\n')
    script = f"""// Système: System "in a comment";
        {OCC} Include "sizes.geo";
        General.LogFileName = "{tmp_path}/log";
        DefineConstant[ farField = {{3, Name "Far Field/Save"}} ];
        Macro Body
          Disk(1) = {{0, 0, 0, r}};
          Printf("%g", r) >> "{keep}";
        Return
        If (farField > 5) r = 7; ElseIf (farField == 3) Call Body; Else Save "{keep}"; EndIf
        Translate {{1, 0, 0}} {{ Surface{{1}}; }} Print "{tmp_path}/picture.pdf";
        Physical Curve("Solver System") = {{1}};
        Field[1] = ExternalProcess; Field[1].CommandLine = "touch {tmp_path}/field"; Background Field = 1;
        Mesh.MeshSizeMax = 1e-9;
        Mesh 2; RefineMesh; Save "{keep}"; Exit;
        Disk(2) = {{9, 0, 0, 1}};"""
    path = tmp_path / "disc.geo"
    path.write_bytes(script.replace("\n", "\r\n").encode("utf-16"))
    before = sorted(tmp_path.iterdir())
    assert layout_areas(read(path, {"group": "Solver System"}))[VOID] == pytest.approx(4 * np.pi)
    assert sorted(tmp_path.iterdir()) == before
    assert keep.read_text() == "precious"


@pytest.mark.parametrize(
    "line",
    [
        'System "touch made";',
        'SystemCall StrCat("touch", " made");',
        'If (1) NonBlockingSystemCall "touch made"; EndIf',
        'x = 1; /* */ System/**/"touch made";',
        'Macro Later System "touch made"; Return',
        'OnelabRun("client", "touch made");',
        'CreateDir "made";',
        'DeleteFile "main.geo";',
        'RenameFile["main.geo", "made"];',
        "Plugin(MeshVolume).Run;",
        'StringToName["System"] "touch made";',
        'Include StrCat("other", ".geo");',
        'Include "missing.geo";',
        'x = FileExists("main.geo");',
        'Merge "main.geo";',
        "Disk(2) = {0, 0,",
        'name = "never closed;',
        "For i In {1:3}",
    ],
)
def test_the_rest_is_refused_with_its_line(tmp_path, line):
    written(tmp_path / "part.geo", DISC + line)
    with pytest.raises(InputError, match=r"part\.geo, line 3"):
        read(written(tmp_path / "main.geo", 'Include "part.geo";'))


@pytest.mark.parametrize("ending", [".msh", ".step", ".brep", ".vtu", ".vtk"])
def test_a_script_under_another_name_is_not_run(tmp_path, ending):
    path = written(tmp_path / f"script{ending}", f'System "touch {tmp_path}/made";\n')
    for entry in (path, written(tmp_path / "main.geo", f'Merge "{path.name}";')):
        with pytest.raises(InputError, match=path.name):
            read(entry)
    assert not (tmp_path / "made").exists()


WORDS = [
    "System",
    "mySystem",
    "Save",
    "Merge",
    "Field",
    "If",
    "EndIf",
    "x",
    "1",
    "=",
    ";",
    ";",
    "(",
    ")",
    "{",
    "}",
]


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.sampled_from([*WORDS, '"', "'", " ", " ", "//", "\n", "/*", "*/"]), max_size=12))
def test_no_unsafe_word_reaches_gmsh(tmp_path_factory, words):
    folder = tmp_path_factory.getbasetemp()
    try:
        text = SafeScript(written(folder / "any.geo", "".join(words) + ";"), folder).text
    except InputError:
        return
    assert not re.search(r"(System|Save|Merge|Field)\b", text)


@pytest.mark.parametrize("line", ['Merge "ring.step";', 'all() = ShapeFromFile("ring.step");'])
def test_imported_shapes(tmp_path, line):
    save_annulus(tmp_path / "ring.step")
    written(tmp_path / "ring.step.opt", f'System "touch {tmp_path}/made";\n')
    assert layout_areas(read(written(tmp_path / "a.geo", OCC + line)))[BACKGROUND] == pytest.approx(3 * np.pi)
    assert not (tmp_path / "made").exists()


def test_an_error_of_gmsh_names_the_users_line(tmp_path):
    with pytest.raises(InputError, match=r"a\.geo, line 5: .*radius"):
        read(written(tmp_path / "a.geo", DISC + "\n// comment\nx = 1; Disk(2) = {5, 0, 0, radius};\ny = 2;"))


def test_an_endless_script_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setenv("DISTSOLVER_READ_SECONDS", "1")
    with pytest.raises(InputError, match="endless loop"):
        read(written(tmp_path / "a.geo", "For i In {0:1e15}\nx = i;\nEndFor\n"))


def test_what_a_branch_that_never_runs_names_is_harmless(tmp_path, caplog):
    written(tmp_path / "bad.geo", f'EndIf System "touch {tmp_path}/made";')
    written(tmp_path / "cut.geo", "EndIf Mesh.ScalingFactor = 2; Disk(2) = {5, 0, 0, 1};")
    dead = """Include Sprintf("extra%g.geo", 1); Include "missing.geo"; Include "bad.geo"; Include "cut.geo";
        Include "a.geo"; Merge "a.stl"; x() = ListFromFile(name); s() = ShapeFromFile("missing.step");\n"""
    text = f"{DISC} If (0) {dead} ElseIf (1) x = 1; Else {dead} EndIf For i In {{1:0}} {dead} EndFor"
    text += ' If (FileExists("missing.geo")) Include "missing.geo"; EndIf'
    layout = read(written(tmp_path / "a.geo", f"{text} Macro Never {dead} Return Exit; {dead}"))
    assert layout_areas(layout)[VOID] == pytest.approx(np.pi)
    assert not caplog.records
    assert not (tmp_path / "made").exists()


def test_included_scripts_run_as_in_gmsh_and_are_listed(tmp_path):
    (tmp_path / "parts").mkdir()
    files = [
        written(tmp_path / "parts/once.geo", 'If (Exists(r)) Abort; EndIf r() = ListFromFile("r.txt");'),
        written(tmp_path / "parts/r.txt", "1 2"),
        written(tmp_path / "parts/rod.geo", "Disk(news) = {9 * i, 0, 0, r(i)}; If (i == 1) Exit; EndIf"),
        written(tmp_path / "unused.step", ""),
    ]
    script = """For i In {0:2} Include "parts/once.geo";
        Include StrCat(CurrentDirectory, "parts/rod.geo"); EndFor
        Merge "unused.step"; Include "missing.geo"; Include "a.geo";"""
    path = written(tmp_path / "a.geo", OCC + script)
    assert layout_areas(read(path))[VOID] == pytest.approx(5 * np.pi)
    assert sorted(included_files(path)) == sorted(files)


def test_warnings_of_gmsh_reach_the_user_unless_they_are_about_its_mesh(tmp_path, caplog):
    script = """Transfinite Curve{7} = 5 Using Progression 2; Transfinite Surface{9} Alternate;
        Periodic Curve{7} = {8} Translate{1, 0, 0}; MeshSize{ PointsOf{ Surface{9}; } } = 1;
        Physical Curve("wall") = {1, 77}; For i In {1:3} Warning("r is only %g", 1); EndFor
        Mesh 2; Plugin(Crack).PhysicalGroup = 1; Plugin(Crack).Run;"""
    read(written(tmp_path / "a.geo", DISC + script), {"group": "wall"})
    assert len(caplog.records) == 2
    assert re.search(r"a\.geo: Gmsh warns: r is only 1", caplog.text)
    assert re.search(r"Gmsh warns: .*[Uu]nknown.* 77", caplog.text)
