"""No verb replaces an input or a stranger's file, and none leaves half a file on a full disk."""

import os
import resource
import shutil
from importlib import import_module
from types import SimpleNamespace

import h5py
import pytest
from known_result import as_released, names_in
from matplotlib.figure import Figure
from PIL import Image

import distsolver as ds
from distsolver.cli.parser import parse
from distsolver.errors import DistsolverError, InputError
from distsolver.parallel.team import Team
from distsolver.plots import draw, fields, raster
from distsolver.plots.canvas import new_figure, save
from distsolver.store.overwrite import check_export

# The drawing and the probes look like outputs of ours, as those from Matplotlib or an earlier export do.
FILES = {
    "wing.svg": '<svg xmlns="http://www.w3.org/2000/svg" xmlns:dc="d"><metadata>'
    '<dc:title>Matplotlib</dc:title></metadata><circle cx="0" cy="0" r="1"/></svg>',
    "rods.csv": "x,y\n2,0\n",
    "probes.csv": "solution,wavenumber,x,y\n0,1,5,0\n0,1,0,5\n",
    "case.toml": """
        wave.wavenumber = 0.5
        incident.type = "plane"
        obstacle = [
            { shape = "outline", file = "wing.svg" },
            { shape = "circle", radius = 0.5, centers = "rods.csv" },
        ]
        method.order = 1
        mesh.size = 0.6
        output.probes = "probes.csv"
    """,
}


def verb(*words):
    """In this process, since a start takes longer than any of these refusals."""
    arguments = parse(words)
    session = SimpleNamespace(start=lambda *_: Team(), speaks=True, show=print, show_json=print)
    import_module(f"distsolver.cli.verbs.{arguments.verb}").run(arguments, session)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    ds.solve(ds.load_case(folder / "case.toml"), output=folder / "case.h5").close()
    return folder


@pytest.fixture(autouse=True)
def here(solved, tmp_path, monkeypatch):
    """A copy of the folder, so that the result's own paths lead elsewhere."""
    shutil.copytree(solved, tmp_path / "copy")
    monkeypatch.chdir(tmp_path / "copy")
    monkeypatch.setattr("distsolver.cli.verbs.solve.StopRequest", lambda: SimpleNamespace(expect=id))
    monkeypatch.setattr(raster, "FEWEST_PIXELS", 20)
    monkeypatch.setattr(fields, "FRAMES", 2)
    return tmp_path / "copy"


def assert_refused(folder, *words):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match="would destroy|would be lost|ending picks the format"):
        verb(*words)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("name", FILES)
def test_no_verb_replaces_an_input_even_through_a_link(here, solved, name):
    for ending in "h5", "csv", "vtkhdf", "svg":
        os.symlink(name, f"link.{ending}")
    for link in "case.png", "case-mesh.png", "case-convergence.png":
        os.symlink(name, link)
    for output in name, "link.h5":
        assert_refused(here, "solve", "case.toml", "-o", output)
        assert_refused(here, "merge", "case.h5", "-o", output)
        with pytest.raises(InputError, match="would be lost"):
            ds.solve(ds.load_case("case.toml"), output=output)
    for output in name, "link.csv", "link.vtkhdf", str(solved / name):
        assert_refused(here, "export", "case.h5", "-o", output)
    for output in ("-o", name), ("-o", "link.svg"), ():
        assert_refused(here, "plot", "case.h5", *output)
        assert_refused(here, "mesh", "case.toml", *output)
    assert_refused(here, "solve", "case.toml", "--plot")
    assert_refused(here, "converge", "case.toml", "--levels", "0-1", "--plot")


def test_a_result_of_the_first_release_guards_its_tables_and_outlines_too(here):
    as_released(here / "case.h5")
    (here / "probes.csv").write_text("5 0\n0 5\n7 7\n")
    for name in "probes.csv", "rods.csv":
        assert_refused(here, "export", "case.h5", "-o", name)
    assert_refused(here, "plot", "case.h5", "-o", "wing.svg")


def test_an_empty_file_that_a_script_includes_is_an_input(here):
    (here / "disc.geo").write_text('Include "settings.h5";\n')
    (here / "settings.h5").touch()
    case = ds.Case(ds.Wave(1), ds.Incident("plane"), mesh=ds.MeshOptions(file="disc.geo"))
    with pytest.raises(InputError, match="would destroy"):
        ds.solve(case, output="settings.h5")


def test_a_file_that_only_shares_an_ending_or_a_name_stays(here):
    for name in "data.h5", "data.vtkhdf":
        with h5py.File(name, "w") as file:
            file["notes"] = "not a distsolver result"
    (here / "cut.h5").write_bytes((here / "data.vtkhdf").read_bytes()[:900])
    for name in "data.h5", "cut.h5":
        assert_refused(here, "solve", "case.toml", "-o", name)
        assert_refused(here, "merge", "case.h5", "-o", name)
        with pytest.raises(InputError, match="not a distsolver result"):
            ds.load_result("case.h5").save(name)
    (here / "measured.csv").write_text("angle,level\n0,1.5\n")
    (here / "names.csv").write_text("name,city\nAda,London\n")
    (here / "log.csv").write_text("solution,wavenumber,remark\n0,1,odd\n")
    for name in "data.vtkhdf", "measured.csv", "names.csv", "log.csv":
        assert_refused(here, "export", "case.h5", "-o", name)
    for name in "photo.png", "photo.gif", "photo.pdf":
        Image.new("RGB", (4, 4)).save(name)
        assert_refused(here, "plot", "case.h5", "-o", name)
    for name, dpi in ("own.png", 100), ("own.png", 300), ("own.svg", 100), ("own.pdf", 100):
        Figure().savefig(name, dpi=dpi)
        assert_refused(here, "plot", "case.h5", "-o", name)
    (here / "poetry.lock").write_text("pins")
    verb("merge", "case.h5", "-o", "poetry")
    assert (here / "poetry.lock").read_text() == "pins"


@pytest.mark.parametrize(("inches", "dpi"), [(6.5, 120), (8, 163.37), (15, 137)])
def test_a_picture_of_the_first_release_may_be_replaced(tmp_path, inches, dpi):
    Figure((inches, 1), dpi).savefig(tmp_path / "old.png")
    before = (tmp_path / "old.png").read_bytes()
    save(new_figure(1, 1), tmp_path / "old.png")
    assert (tmp_path / "old.png").read_bytes() != before


WRITERS = [("export", "a.csv"), ("export", "a.vtkhdf"), ("merge", "a.h5")]
WRITERS += [("plot", f"a.{ending}") for ending in ("png", "svg", "pdf", "gif")]


@pytest.mark.parametrize(("name", "output"), WRITERS)
def test_an_earlier_output_may_be_replaced_but_a_full_disk_leaves_it(here, name, output, monkeypatch):
    monkeypatch.setattr(draw, "result_figure", lambda *_: new_figure(2, 2, "quick to draw"))
    words = name, "case.h5", "-o", output
    verb(*words)
    check_export(output)
    before, names, limits = (
        (here / output).read_bytes(),
        names_in(here),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    with pytest.raises(DistsolverError, match=f"cannot write .*{output}: the disk is full"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2, limits[1]))
        try:
            verb(*words)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (here / output).read_bytes() == before and names_in(here) == names


def test_a_damaged_result_is_refused_by_every_verb_and_may_be_solved_again(here):
    whole = (here / "case.h5").read_bytes()
    for kept in len(whole.rstrip(b"\0")) - 200, len(whole) // 2:
        (here / "case.h5").write_bytes(whole[:kept].ljust(len(whole), b"\0"))
        for words in ("info",), ("plot",), ("export", "-o", "a.csv"), ("merge", "-o", "a.h5"):
            with pytest.raises(InputError, match="case.h5 .*is damaged"):
                verb(*words, "case.h5")
    ds.solve(ds.load_case("case.toml"), output="case.h5").close()
    verb("info", "case.h5")
