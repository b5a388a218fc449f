import pytest

from distsolver.case.dump import case_from_dict
from distsolver.errors import InputError
from distsolver.meshing.budget import Job, available_memory, check_memory, estimate_memory

DISC = {
    "wave": {"wavenumber": 1},
    "incident": {"type": "plane"},
    "obstacle": [{"shape": "circle", "radius": 1}],
}


@pytest.mark.parametrize(("cells", "refine"), [(100, 30), (100, 100), (1e13, 0), (float("inf"), 0)])
def test_what_cannot_fit_is_refused_with_the_estimate_and_the_override(cells, refine):
    case = case_from_dict({**DISC, "mesh": {"refine": refine}})
    with pytest.raises(InputError, match=r"needs (about|more than) [\d.e+]+ GB.*limits\.memory_gb"):
        check_memory(case, cells, cells**0.5, 4, Job())


def test_the_limit_can_be_set():
    check_memory(case_from_dict({**DISC, "limits": {"memory_gb": 1e7}}), 1e9, 1e4, 2, Job())
    with pytest.raises(InputError, match="0.5 GB that limits.memory_gb allows"):
        check_memory(case_from_dict({**DISC, "limits": {"memory_gb": 0.5}}), 1e6, 1e3, 2, Job())


def test_the_estimate_holds_the_dense_blocks_and_knows_what_saves_memory():
    assert estimate_memory(10, 1e4, 10) >= 2 * 16 * 1e10
    # The one-rank run of docs/clusters.md peaked at 4,939 MB.
    assert estimate_memory(360_448, 2048, 2, preconditioner="schwarz") == pytest.approx(4939 * 2**20, rel=0.1)
    assert estimate_memory(1e6, 1e3, 4, irregular_cells=1e3) < estimate_memory(1e6, 1e3, 4)


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/job/step", "job/memory.max"), ("4:cpu,memory:/job/step", "memory/job/memory.limit_in_bytes")],
)
def test_a_job_has_its_control_groups_memory_on_every_node(tmp_path, monkeypatch, line, file):
    texts = {"proc/self/cgroup": line, f"sys/fs/cgroup/{file}": "1000000", "sys/fs/cgroup/memory.max": "max"}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert available_memory(tmp_path) == 1e6
    monkeypatch.setenv("SLURM_STEP_NUM_NODES", "50")
    monkeypatch.setattr("distsolver.meshing.budget.available_memory", lambda: 1e6)
    with pytest.raises(InputError, match="the 0.003 GB available"):
        check_memory(case_from_dict(DISC), 100, 10, 2, Job(6, 3))
