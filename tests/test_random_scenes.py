"""Random scenes mesh, add up and reproduce an exact field. scripts/random_scenes runs many more."""

import pytest
from scene_maker import Scene, check_meshed, check_solved

from distsolver.case.load import load_case
from distsolver.meshing.placement import obstacle_layout
from distsolver.meshing.wedges import without_horns


@pytest.mark.parametrize("seed", range(1, 16))
def test_a_random_scene(seed):
    scene = Scene(seed)
    check_meshed(scene)
    if scene.exact:
        check_solved(scene)


def test_a_scene_is_printed_as_its_case_file(tmp_path):
    scene = next(each for each in map(Scene, range(100)) if any(figure.parts for figure in each.figures))
    (tmp_path / "case.toml").write_text(scene.case_file(), encoding="utf-8")
    assert load_case(tmp_path / "case.toml").obstacles == scene.case.obstacles


@pytest.mark.parametrize(("seed", "moved"), [(30824, True), (30035, False)])
def test_outlines_that_are_visibly_straightened_are_reported(caplog, seed, moved):
    """The first scene has two circles 1e-5 apart, 50,000 diameters from the origin."""
    without_horns(obstacle_layout(Scene(seed, "grid").case))
    assert ("straightened" in caplog.text) == moved
