"""Tasks of a job array, and joining their parts."""

import errno
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from known_result import assert_same, known_case, names_in, sweep, write
from meshes import annulus

from distsolver.errors import DistsolverError, InputError
from distsolver.parallel.team import Team
from distsolver.result import load_result
from distsolver.store import schema
from distsolver.store.merge import merge
from distsolver.sweep import divide


@pytest.fixture
def whole(tmp_path):
    write(tmp_path / "whole.h5")
    return tmp_path / "whole.h5"


def parts_of(folder, tasks):
    paths = [folder / f"{task}-of-{tasks}.h5" for task in range(tasks)]
    for task, path in enumerate(paths):
        sweep(Team(), path, part=(task, tasks))
    return paths


@given(st.integers(1, 12), st.integers(1, 9), st.integers(1, 20))
def test_shares_are_even_and_keep_wavenumbers_whole_where_they_can(waves, angles, count):
    shares = [divide(range(waves * angles), angles, count, share) for share in range(count)]
    assert sorted(sum(shares, [])) == list(range(waves * angles))
    assert np.ptp([len(share) for share in shares]) <= (angles if waves >= count else 1)
    factorisations = sum(len({index // angles for index in share}) for share in shares)
    assert factorisations <= (waves if waves >= count else waves + count - 1)


@pytest.mark.parametrize(("tasks", "chunk"), [(2, 1 << 22), (3, 2000), (7, 110_000)])
def test_merged_parts_equal_one_run(tmp_path, whole, tasks, chunk, monkeypatch):
    monkeypatch.setattr(schema, "CHUNK_BYTES", chunk)
    parts = parts_of(tmp_path, tasks)
    merge([*parts[::-1], parts[0]], tmp_path / "merged.h5")
    assert_same(tmp_path / "merged.h5", whole)
    summary = load_result(tmp_path / "merged.h5").summary()
    assert summary["ranks"] == len(summary["peak_memory_mb"]) == tasks
    assert sorted(summary["warnings"]) == [f"warning {index}" for index in range(6)]
    assert len(names_in(tmp_path)) == tasks + 2


def test_parts_may_overlap_and_the_output_may_be_one_of_them(tmp_path, whole):
    parts = [parts_of(tmp_path, 2)[0], *parts_of(tmp_path, 3)[1:]]
    merge(parts, parts[0])
    assert_same(parts[0], whole)


def test_what_is_missing_is_named(tmp_path):
    write(tmp_path / "part.h5", indices=[0, 1, 4])
    with pytest.raises(InputError, match="lack 3 of 6 solutions: wavenumber 2; wavenumber 3 at angle 90"):
        merge([tmp_path / "part.h5"], tmp_path / "merged.h5")
    assert names_in(tmp_path) == ["part.h5"]


@pytest.mark.parametrize(
    ("other", "named"),
    [
        ({"case": known_case([1, 2, 4])}, "case"),
        ({"mesh": annulus(3, 24)}, "mesh"),
        ({"mesh": annulus(sectors=24, radii=[0, 0.501, 1])}, "mesh"),
    ],
)
def test_a_part_of_another_problem_is_refused(tmp_path, whole, other, named):
    write(tmp_path / "a.h5", indices=[0, 1, 2])
    write(tmp_path / "b.h5", indices=[3, 4, 5], **other)
    before = whole.read_bytes()
    with pytest.raises(InputError, match=f"b.h5 does not belong .* its {named} is different"):
        merge([tmp_path / "a.h5", tmp_path / "b.h5"], whole)
    assert whole.read_bytes() == before
    assert names_in(tmp_path) == ["a.h5", "b.h5", "whole.h5"]


def test_a_full_disk_leaves_the_earlier_result(tmp_path, whole, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    parts, before = parts_of(tmp_path, 2), whole.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(DistsolverError, match="disk is full"):
        merge(parts, whole)
    assert whole.read_bytes() == before
    assert len(names_in(tmp_path)) == 3
