import json
import subprocess
import sys

import pytest
from problems import example

from distsolver.case.dump import case_from_dict
from distsolver.errors import InputError
from distsolver.meshing.budget import Job, available_memory, case_memory, check_memory, estimate_memory
from distsolver.meshing.build import build_mesh
from distsolver.meshing.report import describe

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
    # The one-rank run of docs/cost-model.md peaked at 4,273 MB.
    case = example("paper_annulus", mesh__refine=6, solver__preconditioner="schwarz")
    assert sum(case_memory(case, 88, 32, 2)) == pytest.approx(4273 * 2**20, rel=0.1)
    assert estimate_memory(1e6, 1e3, 4, irregular_cells=1e3) < estimate_memory(1e6, 1e3, 4)


def test_a_lattice_is_not_refused_for_cells_that_its_rods_share():
    rods = {"shape": "circle", "radius": 0.2, "condition": "penetrable", "index": 2}
    rods["array"] = {"count": [25, 25], "step": [[1, 0], [0, 1]]}
    tables = {**DISC, "wave": {"wavenumber": 2.3}, "obstacle": [rods], "limits": {"memory_gb": 0.6}}
    # It peaks at 369 MB in scripts/studies/memory.py.
    assert 0.369 < describe(*build_mesh(case_from_dict(tables)))["memory_gb"] < 0.6


# The kernel's own record: `ru_maxrss` would start from the size of the process that runs the tests.
PEAK = """
import json, sys
import distsolver
from distsolver.case.dump import case_from_dict

for line in sys.stdin:
    distsolver.solve(case_from_dict(json.loads(line))).close()
    print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
ANGLES = {"angle": {"from": 0, "to": 90, "count": 64}}
GROWING = {
    "mesh": {"wave": {"wavenumber": 70}},
    "quadrature": {"wave": {"wavenumber": 300}, "mesh": {"size": 0.5}},
    "probes": {"incident": ANGLES, "output": {"probes": [[3.0, i / 1e4] for i in range(25_000)]}},
    "far field": {"incident": ANGLES, "output": {"far_field": 50_000}},
}


@pytest.mark.parametrize("tables", GROWING.values(), ids=GROWING)
def test_the_estimate_grows_as_the_measured_peak_does(tables):
    documents = [{**DISC, "method": {"tolerance": False}, **each} for each in ({}, tables)]
    lines = "\n".join(map(json.dumps, documents))
    done = subprocess.run(
        [sys.executable, "-c", PEAK], input=lines, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    idle, peak = (1024 * int(kilobytes) for kilobytes in done.stdout.split())
    least, estimate = (1e9 * describe(*build_mesh(case_from_dict(each)))["memory_gb"] for each in documents)
    assert peak - idle > 60e6
    assert 0.8 < (estimate - least) / (peak - idle) < 1.8


@pytest.mark.parametrize("mesh", [{}, {"size": 0.5}, {"size": 100}, {"size": 1e-3}])
@pytest.mark.parametrize("method", [{}, {"order": 2}])
def test_wrong_units_are_refused_with_the_size_in_wavelengths(mesh, method):
    tables = {"wave": {"wavenumber": 1e4}, "mesh": mesh, "method": method, "limits": {"memory_gb": 0.2}}
    with pytest.raises(InputError, match=r"3,[19]\d\d wavelengths across.*unit of length") as refusal:
        build_mesh(case_from_dict({**DISC, **tables}))
    assert "mesh.size" not in str(refusal.value)


def test_a_mesh_that_cannot_carry_the_wave_is_refused_though_it_fits():
    tables = {"wave": {"wavenumber": 1e4}, "mesh": {"size": 0.5}, "limits": {"memory_gb": 1e4}}
    with pytest.raises(InputError, match="cannot carry.*wavelengths across"):
        build_mesh(case_from_dict({**DISC, **tables}))


@pytest.mark.parametrize(
    ("tables", "blamed"),
    [
        ({"mesh": {"size": 1e-4}}, "cells.*raise or remove mesh.size"),
        ({"mesh": {"refine": 9}}, "cells.*lower mesh.refine"),
        (
            {"output": {"probes": [[3.0, 0.0]] * 100_000}, "incident": ANGLES},
            "100,000 probes.*fewer output.probes",
        ),
        ({"output": {"far_field": 1e30}, "limits": {"sweep": 1e30}}, "output.far_field.*Give fewer"),
    ],
)
def test_the_refusal_blames_what_is_large(tables, blamed):
    limits = {"memory_gb": 0.5, **tables.get("limits", {})}
    with pytest.raises(InputError, match=blamed):
        build_mesh(case_from_dict({**DISC, **tables, "limits": limits}))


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
