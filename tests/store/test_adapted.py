"""Sweeps whose solutions have meshes of their own, and files of the first release among them."""

import errno
import os
import shutil
from contextlib import closing
from dataclasses import replace

import h5py
import numpy as np
import pytest
from known_result import (
    adapted_settings,
    as_released,
    assert_holds_known_waves,
    known_case,
    known_setting,
    known_solutions,
    names_in,
    sweep,
    write,
)
from meshes import annulus

from distsolver.case.model import Boundary, Method
from distsolver.cli.summary import summary_text
from distsolver.errors import DistsolverError, InputError
from distsolver.parallel.team import Team
from distsolver.result import load_result
from distsolver.store import schema
from distsolver.store.merge import merge
from distsolver.store.writer import ResultWriter

COARSE, FINE = 72 + 9 * 120 + 45 * 48, 104 + 9 * 182 + 45 * 78


def settings_in(path):
    """The format, and for each setting that is in use whether it has its mesh."""
    with h5py.File(path) as file:
        used = np.unique(file["solutions/setting"]) if "settings" in file else []
        return file.attrs["format_version"], ["mesh" in file[f"settings/{number}"] for number in used]


def interrupt(path, at, **options):
    with pytest.raises(DistsolverError, match="failed at"):
        write(path, fail_at=at, **options)


def test_each_solution_has_its_own_mesh_and_each_mesh_is_stored_once(tmp_path):
    write(tmp_path / "a.h5", adapt=True)
    assert_holds_known_waves(tmp_path / "a.h5")
    assert settings_in(tmp_path / "a.h5") == (2, [True, True])
    with load_result(tmp_path / "a.h5") as result:
        summary, text = result.summary(), summary_text(result._stored)
        assert result.error_estimate == pytest.approx(1e-5 * np.arange(1, 7))
    assert (summary["cells"], summary["dofs"], summary["boundary_dofs"]) == (78, FINE, 260)
    assert [each["unknowns"] for each in summary["solutions"]] == [COARSE] * 2 + [FINE] * 2 + [COARSE] * 2
    assert summary["solutions"][0]["error_estimate"] == 1e-5
    assert "estimated relative error at most 6.0e-05" in text and f"smallest has {COARSE:,}" in text


def test_one_block_for_the_whole_case_makes_format_1(tmp_path):
    setting = known_setting(known_case(), Team())
    with closing(ResultWriter(Team(), tmp_path / "a.h5", setting.case, range(6), False)) as writer:
        writer.write(replace(known_solutions(setting, range(6)), setting=setting))
        writer.finish({"total": 1}, [1], [])
    assert settings_in(tmp_path / "a.h5") == (1, []) and names_in(tmp_path) == ["a.h5"]
    assert_holds_known_waves(tmp_path / "a.h5")
    assert "was not estimated" in summary_text(load_result(tmp_path / "a.h5")._stored)


@pytest.mark.parametrize("fields", [True, False])
def test_parts_merge_and_without_fields_one_mesh_is_kept(tmp_path, fields, monkeypatch):
    monkeypatch.setattr(schema, "CHUNK_BYTES", 40_000)
    shares = {"none": [], "a": [2, 5], "b": [0, 1, 2], "c": [3, 4]}
    for name, indices in shares.items():
        write(tmp_path / name, known_case(fields=fields), indices, adapt=True)
    assert "0 of 6 solutions" in summary_text(load_result(tmp_path / "none")._stored)
    merge([tmp_path / name for name in shares], tmp_path / "whole")
    assert_holds_known_waves(tmp_path / "whole")
    assert sum(settings_in(tmp_path / "whole")[1]) == 1 + fields
    assert load_result(tmp_path / "whole").summary()["dofs"] == FINE
    if not fields:
        with pytest.raises(InputError, match="output.fields"):
            load_result(tmp_path / "whole").field([1.5, 0])


def test_a_kill_or_a_full_disk_at_any_write_loses_nothing_finished(tmp_path, monkeypatch):
    """A copy of the partial file is what a kill would leave. Changes to HDF5's own data are cut in half."""
    case, output, pwrite, calls = known_case([1, 2], [0], fields=False), tmp_path / "a.h5", os.pwrite, []
    partial, killed = tmp_path / "a.h5.partial", tmp_path / "killed.h5"

    def failing(descriptor, data, offset):
        calls.append(isinstance(data, bytes))
        if len(calls) <= room:
            return pwrite(descriptor, data, offset)
        pwrite(descriptor, data[: len(data) // 2], offset)
        if partial.exists():
            shutil.copy(partial, f"{killed}.partial")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "pwrite", failing)
    settings = adapted_settings(case, Team())
    monkeypatch.setattr("known_result.adapted_settings", lambda *_: settings)
    room, kept = np.inf, set()
    write(output, case, adapt=True)
    amending = np.flatnonzero(calls)
    for allowed in [*amending[amending > 0.6 * len(calls)][::4], int(0.3 * len(calls)), len(calls) - 12]:
        output.unlink()
        calls.clear()
        room = allowed
        with pytest.raises(DistsolverError, match="disk is full"):
            write(output, case, adapt=True)
        room, rest = np.inf, []
        for path in output, killed:
            rest.append(write(path, case, resume=True, adapt=True))
            assert_holds_known_waves(path)
        killed.unlink()
        assert rest[0] == rest[1] and names_in(tmp_path) == ["a.h5"]
        kept.add(2 - len(rest[0]))
    assert kept == {0, 1, 2}


@pytest.mark.parametrize(
    ("change", "version"), [({}, 1), ({"mesh": annulus(3, 24)}, 2), ({"adapt": True}, 2)]
)
def test_files_of_the_first_release_resume_and_merge_whatever_mesh_is_made_now(tmp_path, change, version):
    interrupt(tmp_path / "a.h5", 3)
    as_released(tmp_path / "a.h5.partial")
    interrupt(tmp_path / "a.h5", 4, resume=True, **change)
    assert write(tmp_path / "a.h5", resume=True, **change) == [4, 5]
    write(tmp_path / "old.h5", indices=[0, 3])
    as_released(tmp_path / "old.h5")
    write(tmp_path / "new.h5", indices=[1, 2, 4, 5], **change)
    merge([tmp_path / "old.h5", tmp_path / "new.h5"], tmp_path / "b.h5")
    for name in "a.h5", "b.h5":
        assert_holds_known_waves(tmp_path / name)
        assert settings_in(tmp_path / name)[0] == version
        estimated = np.isfinite(load_result(tmp_path / name).error_estimate)
        assert not estimated[0] and estimated[5] == ("adapt" in change)


def test_a_default_case_of_the_first_release_is_still_the_same_case(tmp_path):
    """It has the order and the boundary that were chosen then, and no tolerance."""
    then = replace(known_case(), method=Method(7), boundary=Boundary("circle", radius=2))
    interrupt(tmp_path / "a.h5", 5, case=then)
    as_released(tmp_path / "a.h5.partial")
    for other in Method(8), Method(4, tolerance=1e-8), Method(4, "johnson-nedelec", 1e-4):
        with pytest.raises(InputError, match="case has changed"):
            write(tmp_path / "a.h5", replace(then, method=other), resume=True)
    now = replace(then, method=Method(4, tolerance=1e-4), boundary=Boundary("circle", radius=2.5))
    assert write(tmp_path / "a.h5", now, resume=True, adapt=True) == [5]
    assert "the error of 5 solutions was not estimated" in summary_text(
        load_result(tmp_path / "a.h5")._stored
    )


def test_a_new_quantity_is_one_line_of_the_table(tmp_path, monkeypatch):
    interrupt(tmp_path / "resumed.h5", 3)
    write(tmp_path / "old.h5", indices=[0, 1, 2])
    squares = schema.Quantity(
        labels=("i", "square"), rows=lambda _, block: [[i, i * i] for i in block.indices], added=True
    )
    monkeypatch.setitem(schema.QUANTITIES, "squares", squares)
    assert sweep(Team(), tmp_path / "resumed.h5", resume=True) == [3, 4, 5]
    write(tmp_path / "new.h5", indices=[3, 4, 5])
    merge([tmp_path / "old.h5", tmp_path / "new.h5"], tmp_path / "merged.h5")
    resumed, merged = (
        load_result(tmp_path / name).summary()["solutions"] for name in ("resumed.h5", "merged.h5")
    )
    assert [each["squares"] for each in merged] == [None] * 3 + [{"i": i, "square": i * i} for i in (3, 4, 5)]
    assert [each["squares"] for each in resumed] == [None] * 6
