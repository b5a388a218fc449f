import tracemalloc
from dataclasses import replace

import pytest

from distsolver.case.load import load_case
from distsolver.case.options import Output
from distsolver.errors import InputError
from distsolver.meshing.build import build_mesh

WAVE = "[wave]\nwavenumber = 1\n[incident]\n"
DISC = '[[obstacle]]\nshape = "circle"\nradius = 1\n'
USES = {
    **{f"a.{ending}": '[[obstacle]]\nshape = "outline"\nfile = "{}"' for ending in ("dat", "dxf", "svg")},
    **{f"a.{ending}": '[mesh]\nfile = "{}"' for ending in ("msh", "vtu", "vtk", "geo", "step", "brep")},
    "probes.csv": DISC + '[output]\nprobes = "{}"',
    "centers.csv": DISC + 'centers = "{}"',
    "case.toml": "",
}


def mesh_of(folder, tables, *overrides):
    (folder / "case.toml").write_text(WAVE + tables)
    return build_mesh(load_case(folder / "case.toml", overrides)).mesh


@pytest.mark.parametrize("name", USES)
@pytest.mark.parametrize(("start", "message"), [(b"", "zero"), (b"1 2\n", "past the limit of 50+ MB")])
def test_a_gigabyte_of_zeros_is_refused_unread(tmp_path, name, start, message):
    (tmp_path / "case.toml").write_text(WAVE + USES[name].format(name))
    with (tmp_path / name).open("wb") as file:
        file.write(start)
        file.truncate(10**9)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"{name}.*{message}"):
            build_mesh(load_case(tmp_path / "case.toml"))
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["a.dat", "probes.csv"])
@pytest.mark.parametrize(("key", "low", "high"), [("file_mb", 0.001, 1), ("probes", 50, 2000)])
def test_the_limits_can_be_set(tmp_path, name, key, low, high):
    (tmp_path / name).write_text("2 0\n" * 1500 + "3 0\n3 1\n")
    with pytest.raises(InputError, match=f"{name}.*Raise limits.{key}"):
        mesh_of(tmp_path, USES[name].format(name), f"limits.{key}={low}")
    assert mesh_of(tmp_path, USES[name].format(name), f"limits.{key}={high}").cell_count


def test_listed_probes_are_counted_too(tmp_path):
    with pytest.raises(InputError, match="3 points, past the limit of 2"):
        mesh_of(tmp_path, DISC + "[output]\nprobes = [[2, 0], [3, 0], [4, 0]]", "limits.probes=2")


def test_a_table_on_one_line_is_not_parsed(tmp_path):
    (tmp_path / "probes.csv").write_text("x y\n" + "1 2 " * 100_000)
    with pytest.raises(InputError, match="line 2 has over 100,000 characters"):
        mesh_of(tmp_path, USES["probes.csv"].format("probes.csv"))


def test_probes_remember_their_table(tmp_path):
    (tmp_path / "probes.csv").write_text("2 0")
    output = replace(Output(probes=tmp_path / "probes.csv"), fields=False)
    assert output.probes == ((2, 0),) and output.probes.table == tmp_path / "probes.csv"
