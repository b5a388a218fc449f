"""Imports run one way, in the order of the table in docs/architecture.md."""

import ast
import re
from graphlib import TopologicalSorter

from ranks import ROOT

PACKAGE = ROOT / "distsolver"
PAGE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
LAYERS = dict(re.findall(r"^\| `(\w+)(?:\.py|/)` \|.*\|(.*)\|$", PAGE, re.MULTILINE))
"""Each part of the package, from the lowest, and the libraries that it may know of."""


def imports(path):
    """The dotted names that a module imports, inside functions and for type checking too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): set(imports(path))
    for path in PACKAGE.rglob("*.py")
    if not (path.parent == PACKAGE and path.name.startswith("__"))
}


def module_of(name):
    return name if name in MODULES else name.rpartition(".")[0]


GRAPH = {module: set(map(module_of, names)) & set(MODULES) for module, names in MODULES.items()}


def part(module):
    return module.split(".")[1]


def test_a_part_imports_only_from_those_before_it():
    order = list(LAYERS)
    assert set(order) == set(map(part, MODULES))
    pairs = [(user, used) for user in GRAPH for used in GRAPH[user]]
    assert ("distsolver.solver", "distsolver.sweep") in pairs
    assert [(a, b) for a, b in pairs if order.index(part(b)) > order.index(part(a))] == []


def test_no_modules_import_each_other_in_a_circle():
    assert len(list(TopologicalSorter(GRAPH).static_order())) == len(MODULES)


def test_mpi_and_petsc_are_known_only_where_the_table_says():
    for library, name in ("mpi4py", "MPI"), ("petsc4py", "PETSc"):
        users = {part(module) for module in MODULES if any(n.startswith(library) for n in MODULES[module])}
        assert users == {layer for layer, known in LAYERS.items() if name in known}


def test_the_files_that_the_page_names_exist():
    names = re.findall(r"`([\w.]+/[\w./]*)`", PAGE)
    assert len(names) > 40
    assert [name for name in names if not ((PACKAGE / name).exists() or (ROOT / name).exists())] == []
