"""Small geometry and mesh files, written as users' tools write them."""

import meshio
import numpy as np

from distsolver.arrays import cross
from distsolver.case.model import Boundary, Case, Incident, MeshOptions, Obstacle, Wave
from distsolver.geometry.rules import gauss
from distsolver.readers.gmsh_session import gmsh_model
from distsolver.readers.read import read_mesh_file

OCC = 'SetFactory("OpenCASCADE");\n'


def file_case(path, *obstacles, boundary=None, **tables):
    """A plane wave on this file. Each obstacle is a dict of its keys, and `boundary` is a group."""
    return Case(
        Wave(wavenumber=tables.pop("wavenumber", 2)),
        Incident(type="plane", angle=20),
        [Obstacle(**keys) for keys in obstacles],
        boundary=None if boundary is None else Boundary(group=boundary),
        mesh=MeshOptions(file=path, **tables.pop("mesh", {})),
        **tables,
    )


def read(path, *obstacles, **keys):
    return read_mesh_file(file_case(path, *obstacles, **keys))[0]


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def layout_areas(layout):
    """The area of each region by Green's theorem; negative for the one that reaches to infinity."""
    nodes, weights = gauss(20)
    areas = {}
    for border in layout.borders:
        curve, spans = border.curve, np.diff(border.curve.breaks)[:, None]
        t = curve.breaks[:-1, None] + spans * nodes
        swept = (cross(curve(t) - layout.joints[0], curve.derivative(t)) * spans * weights).sum() / 2
        areas[border.left] = areas.get(border.left, 0) + swept
        areas[border.right] = areas.get(border.right, 0) - swept
    return areas


def save_annulus(path, order=1, size=0.5, core=False, groups=True, options=None):
    """Gmsh's mesh of 1 < r < 2, or its CAD model. With `core`, the unit disc is there too."""
    with gmsh_model({"Mesh.MeshSizeMin": size, "Mesh.MeshSizeMax": size, **(options or {})}) as gmsh:
        occ, model = gmsh.model.occ, gmsh.model
        inner, outer = occ.addCircle(0, 0, 0, 1), occ.addCircle(0, 0, 0, 2)
        surfaces = {"air": occ.addPlaneSurface([occ.addCurveLoop([outer]), occ.addCurveLoop([inner])])}
        if core:
            surfaces["core"] = occ.addPlaneSurface([occ.addCurveLoop([inner])])
        occ.addPoint(0, 0, 0)
        occ.synchronize()
        for dimension, entities in {1: {"wall": inner, "far": outer}, 2: surfaces}.items() if groups else ():
            for number, (name, entity) in enumerate(entities.items(), 1):
                model.setPhysicalName(dimension, model.addPhysicalGroup(dimension, [entity], number), name)
        if path.suffix == ".msh":
            model.mesh.generate(2)
            model.mesh.setOrder(order)
        gmsh.write(str(path))
    return path


def frame(count=3, holes=((1, 1),)):
    """Points (n, 2) and cells of a square of unit squares, without those at `holes`."""
    points = np.array([(x, y) for y in range(count + 1) for x in range(count + 1)], float)
    firsts = [y * (count + 1) + x for y in range(count) for x in range(count) if (x, y) not in holes]
    return points, [[i, i + 1, i + count + 2, i + count + 1] for i in firsts]


def save_polygons(path, points, cells, groups=None, **options):
    """A .vtu or .vtk file. Cells with two nodes are lines."""
    points = np.pad(np.asarray(points), [(0, 0), (0, 3 - len(points[0]))])
    blocks = [("line" if len(cell) == 2 else "polygon", [cell]) for cell in cells]
    data = {} if groups is None else {"zone": [[group] for group in groups]}
    meshio.write(path, meshio.Mesh(points, blocks, cell_data=data), **options)
    return path


def msh2_text(points, elements, names="", tags=None):
    """Format 2.2. elements: (group, entity, nodes counted from 0). tags: the number written for each node."""
    tags = range(1, len(points) + 1) if tags is None else tags
    points = np.pad(np.asarray(points, float), [(0, 0), (0, 3 - len(points[0]))]).tolist()
    nodes = [f"{tag} {x!r} {y!r} {z!r}" for tag, (x, y, z) in zip(tags, points, strict=True)]
    rows = [
        f"{i} {len(own) - 1} 2 {group} {entity} " + " ".join(str(tags[node]) for node in own)
        for i, (group, entity, own) in enumerate(elements, 1)
    ]
    sections = {"PhysicalNames": names.splitlines(), "Nodes": nodes, "Elements": rows}
    return "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + "".join(
        f"${name}\n{len(lines)}\n" + "\n".join(lines) + f"\n$End{name}\n"
        for name, lines in sections.items()
        if lines
    )
