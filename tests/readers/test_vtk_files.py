"""Whatever VTK itself writes of an unstructured grid is read, and whatever is damaged is refused."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from user_files import frame, written
from vtkmodules import vtkCommonCore as core
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkUnstructuredGrid
from vtkmodules.vtkIOLegacy import vtkDataSetWriter, vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

from distsolver.case.text import read_text
from distsolver.errors import InputError
from distsolver.readers.staging import checked_bytes
from distsolver.readers.vtk.read import read_vtk

POINTS, SQUARES = frame()
CELLS = [(1, [3]), (7, SQUARES[0]), (4, [5, 6, 10, 9, 5]), (5, [1, 2, 6]), (5, [1, 6, 5])]
CELLS += [(9, cell) for cell in SQUARES[2:]]
LABELS = [9, 1, 7, 2, 2, 1, 1, 1, 1, 1, 1]
KINDS = "Int UnsignedInt Long UnsignedLong LongLong Short Char SignedChar UnsignedChar IdType Float Double"


def array(kind, name, values, width=1):
    made = getattr(core, f"vtk{kind}Array")()
    made.SetName(name)
    made.SetNumberOfComponents(width)
    for value in values:
        made.InsertNextValue(value) if kind == "String" else made.InsertNextTuple([value] * width)
    return made


def grid(kind="Int", as_scalars=False):
    """The frame, among the other things that ParaView leaves in a file."""
    made, points = vtkUnstructuredGrid(), core.vtkPoints()
    points.SetDataTypeToDouble()
    for x, y in POINTS:
        points.InsertNextPoint(x / 3, y, 0)
    points.GetData().GetRange(-1)  # This is saved as metadata.
    made.SetPoints(points)
    for cell_type, nodes in CELLS:
        made.InsertNextCell(cell_type, len(nodes), nodes)
    speed, data = array("Double", "wind speed", LABELS, 3), made.GetCellData()
    speed.SetComponentName(0, "along")
    data.SetVectors(speed)
    data.AddArray(array("String", "notes", ["", "CELLS 1 2", "x" * 99, *"abcdefgh"]))
    data.AddArray(array("IdType", "vtkOriginalCellIds", range(11)))
    (data.SetScalars if as_scalars else data.AddArray)(array(kind, "Region", LABELS))
    made.GetPointData().SetScalars(array("Int", "group", range(16)))
    made.GetFieldData().AddArray(array("Double", "TIME", [0.5]))
    return made


def save(path, made, **settings):
    writer = vtkXMLUnstructuredGridWriter() if path.suffix == ".vtu" else vtkUnstructuredGridWriter()
    writer.SetInputData(made)
    writer.SetFileName(str(path))
    for name, value in settings.items():
        getattr(writer, f"Set{name}")(value)
    assert writer.Write()
    return path


def assert_frame(path):
    elements = read_vtk(path)
    assert elements.points == pytest.approx(POINTS / [3, 1], abs=1e-10)
    cells = [cell.ravel().tolist() for block in elements.blocks for cell in block]
    assert cells == [nodes for cell_type, nodes in CELLS if cell_type > 4]
    assert elements.lines.tolist() == [[5, 6], [6, 10], [10, 9], [9, 5]]
    groups = {(group.dimension, group.number): group.members.tolist() for group in elements.groups}
    assert groups == {(1, 7): [0, 1, 2, 3], (2, 1): [0, 3, 4, 5, 6, 7, 8], (2, 2): [1, 2]}


def test_every_setting_of_the_xml_writer(tmp_path):
    choices = {
        "DataMode": (0, 1, 2),
        "EncodeAppendedData": (0, 1),
        "CompressorType": (0, 1, 2, 3),
        "HeaderType": (32, 64),
        "IdType": (32, 64),
        "ByteOrder": (0, 1),
        "BlockSize": (64, 32768),
    }
    made = grid()
    for values in product(*choices.values()):
        assert_frame(save(tmp_path / "a.vtu", made, **dict(zip(choices, values, strict=True))))


@pytest.mark.parametrize("kind", KINDS.split())
def test_every_type_of_array_in_every_version(tmp_path, kind):
    for as_scalars, version, mode in product((False, True), (42, 51), (1, 2)):
        made = grid(kind, as_scalars)
        assert_frame(save(tmp_path / "a.vtu", made, DataMode=2 * mode - 2))
        made.GetCellData().AddArray(array("Bit", "flag", [0, 1] * 5 + [1]))
        assert_frame(save(tmp_path / "a.vtk", made, FileVersion=version, FileType=mode))


def test_an_image_is_a_mesh_of_rectangles(tmp_path):
    image, writer = vtkImageData(), vtkDataSetWriter()
    image.SetDimensions(4, 3, 1)
    image.SetSpacing(0.5, 2, 1)
    image.GetCellData().SetScalars(array("Int", "phase", [0, 0, 0, 0, 4, 0]))
    writer.SetInputData(image)
    writer.SetFileName(str(tmp_path / "a.vtk"))
    writer.Write()
    elements = read_vtk(tmp_path / "a.vtk")
    corners = elements.points[elements.blocks[0][elements.groups[1].members[0], :, 0]]
    assert corners.tolist() == [[0.5, 2], [1, 2], [1, 4], [0.5, 4]]


def test_a_text_file_as_people_type_it(tmp_path):
    text = "# vtk DataFile Version 2.0\n\nascii\n\ndataset unstructured_grid\nPOINTS 3 float\n"
    text += "0 0 0 1 0\n0 0 1 0\nCELLS 1 4\n3 0 1 2\nCELL_TYPES 1\n5\nCELL_DATA 1\nSCALARS part int\n8"
    elements = read_vtk(written(tmp_path / "a.vtk", text.replace("\n", "\r\n")))
    assert (elements.points.tolist(), elements.groups[0].number) == ([[0, 0], [1, 0], [0, 1]], 8)


WAYS = [
    ("a.vtk", {"FileType": 1, "FileVersion": 42}),
    ("a.vtk", {"FileType": 2}),
    ("a.vtu", {"DataMode": 0}),
    *(("a.vtu", {"EncodeAppendedData": packing % 2, "CompressorType": packing}) for packing in range(4)),
]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from(WAYS), st.floats(0, 1), st.binary(max_size=3), st.integers(0, 4))
def test_damage_gives_a_refusal_or_a_mesh_and_nothing_else(tmp_path_factory, way, where, junk, lost):
    path = save(tmp_path_factory.getbasetemp() / way[0], grid(), **way[1])
    whole = path.read_bytes()
    at = int(where * len(whole))
    path.write_bytes(whole[:at] + junk + whole[at + lost :])
    try:
        assert np.isfinite(read_vtk(path).points).all()
    except InputError as error:
        assert str(error).startswith(str(path))


@pytest.mark.parametrize("ending", [".vtu", ".vtk", ".msh", ".step", ".brep", ".geo"])
def test_a_tail_of_zeros_is_refused_unread(tmp_path, monkeypatch, ending):
    heads = {".vtu": "<VTKFile>", ".vtk": "# vtk DataFile Version 5.1", ".msh": "$MeshFormat"}
    path = written(
        tmp_path / f"a{ending}", (heads | {".step": "ISO-10303-21;"}).get(ending, "CASCADE Topology")
    )
    with path.open("r+b") as file:
        file.truncate(400_000_000)
    monkeypatch.setattr("distsolver.readers.staging.read_bytes", None)
    monkeypatch.setattr("distsolver.case.text.read_bytes", None)
    with pytest.raises(InputError, match="truncated"):
        (read_text if ending == ".geo" else checked_bytes)(path)
