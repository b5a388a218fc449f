"""Unstructured grids as VTK writes them. meshio reads only some of them, and VTK itself is 500 MB."""
