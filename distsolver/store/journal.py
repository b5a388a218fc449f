"""What a run notes about itself: time by phase, warnings, peak memory and the versions of libraries."""

import logging
import platform
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import h5py

from distsolver.parallel.launch import mpi_library

log = logging.getLogger("distsolver")

PHASES = {
    "mesh": "meshing",
    "assemble_interior": "assembling the cells",
    "assemble_boundary": "assembling the boundary elements",
    "factor": "factoring",
    "iterate": "iterating",
    "evaluate": None,
    "write": None,
}
_PACKAGES = ("distsolver", "numpy", "scipy", "h5py", "mpi4py", "petsc4py", "gmsh")


class Journal(logging.Handler):
    """While open as a context, it collects the package's warnings."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.warnings: list[str] = []
        self._started = time.perf_counter()
        self._seconds: dict[str, float] = {}
        # With no handler of the user's, Python prints warnings. Adding this one must not silence them.
        self._fallback = None if log.hasHandlers() else logging.lastResort

    def __enter__(self) -> "Journal":
        log.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        log.removeHandler(self)
        self.close()

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self.warnings:
            self.warnings.append(record.getMessage())
            if self._fallback:
                self._fallback.handle(record)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Add the time of a block to one of PHASES, and announce the phase the first time."""
        if name not in self._seconds and PHASES[name]:
            log.info(PHASES[name])
        start = time.perf_counter()
        yield
        self._seconds[name] = self._seconds.get(name, 0.0) + time.perf_counter() - start

    @property
    def seconds(self) -> dict[str, float]:
        return dict.fromkeys(PHASES, 0.0) | self._seconds | {"total": time.perf_counter() - self._started}


def peak_memory_mb() -> float:
    """The most that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def library_versions() -> dict[str, str]:
    """Only what this run has loaded: loading more would cost time, and it played no part."""
    found = {"python": platform.python_version(), "hdf5": h5py.version.hdf5_version}
    found |= {name: getattr(sys.modules.get(name), "__version__", None) for name in _PACKAGES}
    found["mpi"] = mpi_library()
    if petsc := sys.modules.get("petsc4py.PETSc"):
        found["petsc"] = ".".join(map(str, petsc.Sys.getVersion()))
    return {name: str(version) for name, version in found.items() if version}
