"""The versions of what a result was computed with."""

import platform
import sys

import h5py

_PACKAGES = ("distsolver", "numpy", "scipy", "h5py", "mpi4py", "petsc4py", "gmsh", "meshio")


def library_versions() -> dict[str, str]:
    """Only what this run has loaded: loading more would cost time, and it played no part."""
    versions = {"python": platform.python_version(), "hdf5": h5py.version.hdf5_version}
    for name in _PACKAGES:
        if version := getattr(sys.modules.get(name), "__version__", None):
            versions[name] = str(version)
    if mpi := sys.modules.get("mpi4py.MPI"):
        vendor, numbers = mpi.get_vendor()
        versions["mpi"] = f"{vendor} {'.'.join(map(str, numbers))}"
    if petsc := sys.modules.get("petsc4py.PETSc"):
        versions["petsc"] = ".".join(map(str, petsc.Sys.getVersion()))
    return versions
