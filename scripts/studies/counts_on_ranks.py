"""Under mpirun: RESULT OVERRIDES solves the paper's annulus for each list of overrides, and prints counts."""

import json
import logging
import sys
from typing import Any

import h5py
import numpy as np
from common import EXAMPLES

import distsolver as ds
from distsolver.parallel import matrices
from distsolver.parallel.launch import start
from distsolver.store.journal import peak_memory_mb

# A spiral through the annulus, which passes through every subdomain.
_TURNS = np.linspace(0, 1, 200)
_POINTS = (1.01 + 0.98 * _TURNS) * np.exp(50j * _TURNS)


class Share(logging.Handler):
    """Keeps what the schwarz preconditioner logs of this rank's share."""

    share: dict[str, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "share"):
            shapes = [(len(s.elimination), s.inner.shape[1], s.outer.shape[1]) for s in record.steps]
            self.share = record.share | {
                "factor_entries": sum(n * e * (e + k) for n, e, k in shapes),
                "factor_flops": sum(n * e * (e * e / 3 + e * k + k * k) for n, e, k in shapes),
            }


def main() -> None:
    team = start()
    from petsc4py import PETSc

    import distsolver.solver  # noqa: F401  An idle rank has loaded the solver.

    # Small subdomains would go to MUMPS, unlike those of the large job that the counts are for.
    matrices._MANY_ENTRIES = 0

    def tally() -> dict[str, float]:
        iterate = PETSc.Log.Event("KSPSolve").getPerfInfo()
        return {
            "messages": iterate["numMessages"],
            "bytes": iterate["messageLength"],
            "reductions": iterate["numReductions"],
        }

    PETSc.Log.begin()
    # PETSc registers its events with the first object of their kind.
    PETSc.KSP().create(PETSc.COMM_SELF).destroy()
    log, handler = logging.getLogger("distsolver"), Share()
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    idle = team.gather_all(peak_memory_mb())
    runs: list[dict[str, Any]] = []
    for overrides in json.loads(sys.argv[2]):
        before = tally()
        with ds.solve(ds.load_case(EXAMPLES / "paper_annulus.toml", overrides), output=sys.argv[1]) as result:
            mine = handler.share | {name: count - before[name] for name, count in tally().items()}
            run = result.summary() | {"idle_mb": idle, "by_rank": team.gather_all(mine)}
            if team.rank == 0:
                field = result.field(np.column_stack([_POINTS.real, _POINTS.imag]))
                with h5py.File(sys.argv[1]) as file:
                    history = file["solutions/residual_history"][0].tolist()
                runs.append(run | {"field": field.view(float).tolist(), "history": history})
    if team.rank == 0:
        print(json.dumps({"runs": runs}))


if __name__ == "__main__":
    main()
