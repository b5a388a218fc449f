"""What can be counted when ranks outnumber cores: iterations, bytes, rows, operations and messages."""

import json
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from common import markdown, timed_json

Run = dict[str, Any]
Report = tuple[str, list[str]]
"""Tables, and the targets that were missed."""

SCHWARZ = "solver.preconditioner=schwarz"
# The default coupling, and a source off the centre: the paper's excites one Fourier mode, which is too easy.
GENERAL = (
    "method.coupling=combined",
    "obstacle.value=0.25j * hankel1(0, kappa * sqrt((x - 0.3)**2 + (y - 0.2)**2))",
    "exact.point_source=[0.3, 0.2]",
)
ONE_LEVEL = "solver.petsc_options=-schwarz_modes 0"


def measure(ranks: int, *cases: Iterable[str]) -> list[Run]:
    """Solves of the paper's annulus, in one job. Only the first one's peak memory is its own."""
    if not cases:
        return []
    print(f"solving on {ranks} ranks", file=sys.stderr)
    program = ["mpirun", "-n", ranks, sys.executable, Path(__file__).with_name("counts_on_ranks.py")]
    with tempfile.TemporaryDirectory(dir=".") as folder:
        return timed_json([*program, Path(folder) / "result.h5", json.dumps(list(map(list, cases)))])["runs"]


def by_rank(run: Run, name: str) -> np.ndarray:
    return np.array([rank[name] for rank in run["by_rank"]])


def memory_above_idle(run: Run) -> float:
    """The largest rank's peak in MB, less that of the smallest rank before the solve."""
    return max(run["peak_memory_mb"]) - min(run["idle_mb"])


def steps(run: Run) -> int:
    return run["solutions"][0]["iterations"]


def iterations() -> Report:
    """Iterations against ranks and wavenumber, and the difference from the direct solver's field."""
    wavenumbers = 1, 10, 40
    cases = [["method.order=4", *GENERAL, f"wave.wavenumber={kappa}"] for kappa in wavenumbers]

    def count(run: Run) -> int:
        return int(np.flatnonzero(np.array(run["history"]) <= 1e-8)[0])

    direct = measure(1, *cases)
    rows = [["ranks", *(f"κ = {kappa}" for kappa in wavenumbers), "difference from `direct`"]]
    rows.append(["`direct`", *map(count, direct), ""])
    missed = []
    for ranks in 2, 4, 8, 16:
        runs = measure(ranks, *([*case, SCHWARZ] for case in cases))
        with_modes = [place for place, run in enumerate(runs) if by_rank(run, "modes").any()]
        plain = measure(ranks, *([*cases[place], SCHWARZ, ONE_LEVEL] for place in with_modes))
        notes = {place: f" ({count(run)})" for place, run in zip(with_modes, plain, strict=True)}
        difference = max(
            np.linalg.norm(np.subtract(run["field"], exact["field"])) / np.linalg.norm(exact["field"])
            for run, exact in zip(runs, direct, strict=True)
        )
        cells = [f"{count(run)}{notes.get(place, '')}" for place, run in enumerate(runs)]
        rows.append([ranks, *cells, f"{difference:.1e}"])
        if not difference <= 1e-7:
            missed.append(f"the direct answer to 1e-7 on {ranks} ranks")
        if count(runs[wavenumbers.index(10)]) > 100:
            missed.append(f"100 iterations on {ranks} ranks")
    title = f"Iterations to 1e-8 with {direct[0]['dofs']:,} unknowns (in brackets: with no coarse level)"
    return f"{title}\n\n{markdown(rows)}", missed


def memory() -> Report:
    """Whether memory, cells and boundary rows divide."""
    one, eight = (measure(ranks, ["mesh.refine=6", SCHWARZ])[0] for ranks in (1, 8))
    rows = [["ranks", "idle (MB)", "peak above idle (MB)", "cells", "BEM rows", "iterations", "L² error"]]
    for run in one, eight:
        spans = [
            f"{min(each):,} to {max(each):,}"
            for each in (by_rank(run, "cells"), by_rank(run, "boundary_rows"))
        ]
        sizes = f"{min(run['idle_mb']):.0f}", f"{memory_above_idle(run):.0f}"
        rows.append([run["ranks"], *sizes, *spans, steps(run), f"{run['solutions'][0]['errors']['l2']:.2e}"])
    ratio = memory_above_idle(eight) / memory_above_idle(one)
    uneven = max(
        abs(each / each.mean() - 1).max()
        for each in (by_rank(eight, "cells"), by_rank(eight, "boundary_rows"))
    )
    targets = {
        "a quarter of the memory on 8 ranks": ratio <= 0.25,
        "shares within 10% of even": uneven <= 0.1,
    }
    title = f"{one['dofs']:,} unknowns: memory ratio {ratio:.3f}, shares within {uneven:.1%} of even"
    return f"{title}\n\n{markdown(rows)}", [name for name, met in targets.items() if not met]


def model() -> Report:
    """Fit a rank's costs to counts, and extrapolate. n is the unknowns for each rank."""
    plan = (4, 4), (4, 8), (4, 16), (5, 4), (5, 8), (5, 16)
    runs = [measure(ranks, [f"mesh.refine={refine}", *GENERAL, SCHWARZ])[0] for refine, ranks in plan]
    # The last entry of each is the prediction's. The boundary grows as the root of the unknowns.
    unknowns = np.array([*(run["dofs"] for run in runs), 1e8])
    ranks = np.array([*(run["ranks"] for run in runs), 1024])
    boundary = runs[-1]["boundary_dofs"] * np.sqrt(unknowns / unknowns[-2])
    n, ones, dense = unknowns / ranks, np.ones(len(ranks)), 32 * boundary**2 / ranks / 2**20

    def each_step(name: str) -> list[float]:
        return [by_rank(run, name).max() / steps(run) for run in runs]

    # name: (counts, the part that is known and not fitted, terms)
    costs = {
        "memory above idle (MB)": (
            list(map(memory_above_idle, runs)),
            dense,
            {"": ones, "n log₂ n": n * np.log2(n)},
        ),
        "factor entries (thousands)": (
            [by_rank(run, "factor_entries").max() / 1e3 for run in runs],
            0 * n,
            {"n log₂ n": n * np.log2(n)},
        ),
        "factorisation (Mflop)": (
            [by_rank(run, "factor_flops").max() / 1e6 for run in runs],
            0 * n,
            {"n^1.5": n**1.5},
        ),
        "messages an iteration": (each_step("messages"), 0 * n, {"": ones}),
        "kB an iteration": (np.divide(each_step("bytes"), 1e3), 0 * n, {"√n": np.sqrt(n), "B": boundary}),
        "reductions an iteration": (each_step("reductions"), 0 * n, {"": ones}),
        "iterations": (list(map(steps, runs)), 0 * n, {"": ones}),
    }
    counts = [["unknowns", "ranks", "B", "modes", *costs]]
    for place, run in enumerate(runs):
        sizes = f"{run['dofs']:,}", run["ranks"], run["boundary_dofs"], by_rank(run, "modes").max()
        counts.append([*sizes, *(f"{cost[0][place]:.0f}" for cost in costs.values())])
    fits = [
        ["the largest rank's", "fit", "worst misfit", f"1e8 unknowns, 1,024 ranks, B = {boundary[-1]:,.0f}"]
    ]
    for name, (values, known, terms) in costs.items():
        basis, counted = np.column_stack(list(terms.values())), np.array(values)
        # Each row is divided by its count, so that the relative misfit is least.
        factors = np.linalg.lstsq(basis[:-1] / counted[:, None], 1 - known[:-1] / counted, rcond=None)[0]
        fitted = basis @ factors + known
        words = [f"{factor:.3g} {term}".strip() for factor, term in zip(factors, terms, strict=True)]
        formula = " + ".join(words + ["32 B² / (2²⁰ P)"] * bool(known.any()))
        fits.append([name, formula, f"{abs(fitted[:-1] / counted - 1).max():.0%}", f"{fitted[-1]:,.0f}"])
    return f"Counts\n\n{markdown(counts)}\nModel\n\n{markdown(fits)}", []


STUDIES = {"iterations": iterations, "memory": memory, "model": model}


def report(names: Iterable[str]) -> None:
    """Print these studies. A missed target makes the exit status 1."""
    missed = []
    for name in names:
        text, more = STUDIES[name]()
        print(text, flush=True)
        missed += more
    if missed:
        sys.exit(f"missed: {'; '.join(missed)}")
