"""The Python interface as users meet it."""

import gc
import os
import tempfile
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from problems import disc, example
from ranks import python_command, run
from scipy.special import hankel1, jv, jvp

import distsolver as ds


def test_importing_starts_nothing():
    script = "import sys, distsolver as ds; ds.Case, ds.solve; "
    script += "print({'mpi4py.MPI', 'petsc4py.PETSc'} & set(sys.modules))"
    assert run(python_command(None, "-c", script)).stdout.strip() == "set()"


def test_the_public_names_load_and_no_others():
    assert all(getattr(ds, name).__doc__ for name in ds.__all__)
    with pytest.raises(AttributeError):
        _ = ds.run


def resident_mb():
    with open("/proc/self/statm") as status:
        return int(status.read().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20


def test_a_hundred_solves_leak_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    case, states = disc(1, method=ds.Method(order=3), mesh=ds.MeshOptions(size=0.7)), []
    for count in (10, 100):
        for _ in range(count):
            assert abs(ds.solve(case).far_field(0)) > 1
        gc.collect()
        states.append((resident_mb(), len(os.listdir("/proc/self/fd")), len(gc.get_objects())))
    growth = np.diff(states, axis=0)[0]
    assert growth[0] < 5 and growth[1] == 0 and growth[2] < 100 and not list(tmp_path.iterdir())


def test_memory_does_not_grow_along_a_sweep():
    peaks = []
    for count in (2, 3, 12):
        tracemalloc.start()
        ds.solve(replace(disc(5), wave=ds.Wave(wavenumber=np.linspace(5, 4.9, count).tolist()))).close()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.05 * peaks[1]


def test_the_assembled_blocks():
    blocks = ds.assemble(example("paper_annulus", mesh__refine=0, method__order=8, wave__wavenumber=2))
    z = blocks.nodes @ [1, 1j]
    one = np.zeros(blocks.mass.shape[0])
    one[: len(z)], one[len(z) :: 28] = 1, 1
    assert one @ blocks.mass @ one == pytest.approx(3 * np.pi, rel=1e-12)
    assert np.abs(blocks.stiffness @ one).max() < 1e-9
    assert np.array_equal(np.flatnonzero(blocks.dirichlet), np.flatnonzero(abs(z) < 1 + 1e-9))
    mode = z[blocks.trace] ** 3
    eigenvalues = 1j * np.pi * jv(3, 4) * hankel1(3, 4), 2j * np.pi * jvp(3, 4) * hankel1(3, 4) - 0.5
    for matrix, eigenvalue in zip((blocks.single_layer, blocks.double_layer), eigenvalues, strict=True):
        assert np.vdot(mode, matrix @ mode) / np.vdot(mode, blocks.boundary_mass @ mode) == pytest.approx(
            eigenvalue, abs=1e-10
        )
