"""The lifetime of PETSc's objects and options. Its destructors are collective, so none is left to Python."""

import atexit
import ctypes
import logging
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from distsolver.arrays import Complexes
from distsolver.errors import DistsolverError, InputError
from distsolver.parallel.team import Team

log = logging.getLogger("distsolver")

# PETSc reads these options as it starts and ends, outside any scope.
_GLOBAL_OPTIONS = ("log_", "options_", "info", "memory_", "malloc", "help", "version", "on_error", "fp_trap")


class Scope:
    """Makes PETSc objects on a team, and remembers them for `petsc_scope` to destroy."""

    def __init__(self, team: Team) -> None:
        self.team, self.comm = team, team.comm
        self.objects: list[Any] = []
        self.options: list[str] = []

    def keep(self, made: Any) -> Any:
        self.objects.append(made)
        return made

    def destroy(self) -> None:
        for made in reversed(self.objects):
            made.destroy()

    def default(self, name: str, value: object) -> None:
        """Set a PETSc option for the life of this scope, unless the user has."""
        if not PETSc.Options().hasName(name):
            PETSc.Options().setValue(name, value)
            self.options.append(name)

    def sparse(self, rows: sparse.csr_matrix, own_columns: int, comm: Any = None) -> Any:
        """The matrix of every rank's `rows`. It multiplies vectors of which this rank has `own_columns`."""
        rows.sort_indices()
        arrays = rows.indptr.astype(PETSc.IntType, copy=False), rows.indices.astype(PETSc.IntType, copy=False)
        sizes = (rows.shape[0], PETSc.DECIDE), (own_columns, rows.shape[1])
        return self.keep(PETSc.Mat().createAIJ(sizes, csr=(*arrays, rows.data), comm=comm or self.comm))

    def dense(self, rows: Complexes, own_columns: int) -> Any:
        """The same for dense rows in Fortran order, which are used in place."""
        return self.keep(dense_view(rows, own_columns, self.comm))


def dense_view(rows: Complexes, own_columns: int, comm: Any) -> Any:
    sizes = (rows.shape[0], PETSc.DECIDE), (own_columns, rows.shape[1])
    matrix = PETSc.Mat().createDense(sizes, array=rows.ravel(order="F"), comm=comm)
    matrix.assemble()
    return matrix


def on_blocks(operation: Any, block: Complexes, comm: Any) -> Complexes:
    """Run `operation(given, result)` on dense PETSc matrices over this rank's rows of a block."""
    result = np.zeros(block.shape, complex, order="F")
    views = [dense_view(each, PETSc.DECIDE, comm) for each in (np.asfortranarray(block, complex), result)]
    operation(*views)
    for view in views:
        view.destroy()
    return result


@contextmanager
def petsc_scope(team: Team, options: str) -> Iterator[Scope]:
    """A scope with the user's PETSc options in force. Afterwards the options database is as it was."""
    database, scope = PETSc.Options(), Scope(team)
    before = database.getAll()
    try:
        database.insertString(options)
        yield scope
        _warn_of_unused(_option_names(options))
    except PETSc.Error as error:
        detail = " ".join(line.split("]", 1)[-1].strip() for line in str(error).splitlines()[-2:])
        if options:
            raise InputError(
                f"PETSc stopped with the options {options!r} ({detail}): correct them"
            ) from error
        raise DistsolverError(
            f"PETSc stopped: {detail}. If it ran out of memory, use more nodes, "
            'or solver.preconditioner = "schwarz"'
        ) from error
    finally:
        for name in [*scope.options, *_option_names(options)]:
            database.delValue(name)
            if name in before:
                database.setValue(name, before[name])
        if team.size > 1 and team.patience is not None and sys.exception() is not None:
            # A rank that fails alone would wait for ever. It aborts later; if all fail, all destroy at exit.
            atexit.register(scope.destroy)
        else:
            scope.destroy()


def _option_names(options: str) -> list[str]:
    return [word[1:] for word in shlex.split(options) if word[:1] == "-" and word[1:2].isalpha()]


def _warn_of_unused(names: list[str]) -> None:
    """PETSc ignores a misspelt option in silence. petsc4py 3.18 cannot ask which were read, but C can."""
    for name in (name for name in names if not name.startswith(_GLOBAL_OPTIONS)):
        used = ctypes.c_int(0)
        ctypes.CDLL(PETSc.__file__).PetscOptionsUsed(None, name.encode(), ctypes.byref(used))
        if not used.value:
            log.warning(f"the PETSc option -{name} had no effect: check its spelling and its prefix")
