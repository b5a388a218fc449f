import pytest

import distsolver as ds
from distsolver.errors import InputError
from distsolver.meshing import build
from distsolver.meshing.budget import Job
from distsolver.meshing.crowds import check_crowd


def crowd(kappa):
    rods = ds.Obstacle("circle", radius=1, array={"count": [50, 50], "step": [[3, 0], [0, 3]]})
    return ds.Case(ds.Wave(kappa), ds.Incident(), rods, limits=ds.Limits(memory_gb=8))


def test_copies_in_the_wrong_unit_are_refused_before_they_are_arranged(monkeypatch):
    check_crowd(crowd(1), Job())
    monkeypatch.delattr(build, "obstacle_scene")
    with pytest.raises(InputError, match="2,500 copies of obstacle 1 are spread over 2.34e.04 wavelengths"):
        build.build_mesh(crowd(1000))


def test_too_many_separate_copies_are_refused_before_they_are_arranged(monkeypatch):
    def lattice(radius):
        rods = ds.Obstacle("circle", radius=radius, array={"count": [300, 300], "step": [[1, 0], [0, 1]]})
        return ds.Case(ds.Wave(0.1), ds.Incident(), [rods], limits=ds.Limits(memory_gb=16))

    check_crowd(lattice(0.8), Job())  # These unite into one body.
    monkeypatch.delattr(build, "obstacle_scene")
    with pytest.raises(InputError, match="90,000 copies .* fewer copies"):
        build.build_mesh(lattice(0.2))
