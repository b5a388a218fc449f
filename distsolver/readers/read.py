"""The way in for `[mesh] file`."""

from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.geometry.layout import Layout
from distsolver.mesh.mesh import Mesh
from distsolver.readers.cad import cad_layout
from distsolver.readers.contents import Elements
from distsolver.readers.elements import mesh_from_elements
from distsolver.readers.gmsh_files import read_gmsh
from distsolver.readers.vtk.read import read_vtk


def read_mesh_file(case: Case) -> tuple[Mesh | Layout, Case]:
    """A mesh file's mesh or a CAD file's layout, and the case with any implied obstacle added.

    A layout has no ARTIFICIAL border if the file holds only the outlines of obstacles.
    """
    path = case.mesh.file
    assert path is not None
    if not path.is_file():
        raise InputError(f"mesh.file: there is no file {path}. Paths are relative to the case file.")
    contents = read_vtk(path) if path.suffix.lower() in (".vtu", ".vtk") else read_gmsh(path)
    if isinstance(contents, Elements):
        return mesh_from_elements(contents, case, str(path))
    return cad_layout(contents, case, str(path))
