"""Solve the paper's two examples at each of its levels, and print our tables beside its numbers."""

import argparse
import json
import logging
import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import problems
from common import EXAMPLES, ROOT, solve
from paper_plot import plot_beside_paper
from problems import against_paper, paper_row, rates
from targets import Held, Rows, at_most, conclude, print_table, rate_near

Run = dict[str, Any]

NAMES = {1: "paper_annulus", 2: "paper_square"}
WAVENUMBERS, ORDERS = (1, 10), (1, 2)
# Errors are held to their targets from this level on, and rates from the step that starts at it.
SETTLED = 3
SLACK = 0.15


class Study:
    """Each run is made once, and kept in a file so that a study that was stopped can go on."""

    def __init__(self, file: Path, resume: bool, ranks: int, finest: int) -> None:
        self.file, self.ranks, self.finest = file, ranks, finest
        self.kept: dict[str, Run] = json.loads(file.read_text()) if resume and file.exists() else {}

    def levels(self, order: int, spared: int = 0) -> range:
        """The paper's, which end at the same count of unknowns for both orders, less the `spared` finest."""
        return range(min(8 - order - spared, self.finest) + 1)

    def example(self, number: int, kappa: int, order: int, level: int, curved: bool = True) -> Run:
        keys = {"wave.wavenumber": kappa, "method.order": order, "mesh.refine": level}
        keys |= {"mesh.curved": str(curved).lower(), "output.fields": "false"}

        def run() -> Run:
            summary = solve(EXAMPLES / f"{NAMES[number]}.toml", self.ranks, keys)
            return summary | summary["solutions"][0]

        return self._once(NAMES[number] + ("" if curved else ", straight"), kappa, order, level, run)

    def variation(self, name: str, kappa: int, order: int, level: int) -> Run:
        case = problems.variation(name, wave__wavenumber=kappa, method__order=order, mesh__refine=level)
        return self._once(name, kappa, order, level, partial(problems.solved, case))

    def _once(self, name: str, kappa: int, order: int, level: int, run: Callable[[], Run]) -> Run:
        label = f"{name}, wavenumber {kappa}, order {order}, level {level}"
        if label not in self.kept:
            print(label, file=sys.stderr, flush=True)
            summary = run()
            self.kept[label] = {key: summary[key] for key in ("cells", "dofs", "errors", "iterations")}
            draft = self.file.with_suffix(".partial")
            draft.write_text(json.dumps(self.kept, indent=1))
            draft.replace(self.file)
        return self.kept[label]


def step_rates(runs: list[Run], level: int, expected: tuple[float, float]) -> list[object]:
    """The L² and H¹ rates of the step that ends at this level."""
    if level == 0:
        return ["", ""]
    pairs = zip(rates(runs[level - 1], runs[level]), expected, strict=True)
    return [rate_near(rate, due, SLACK) if level > SETTLED else f"{rate:.2f}" for rate, due in pairs]


def beside_paper(study: Study, number: int, kappa: int) -> Rows:
    yield "k", "Level", "Unknowns", "L²", "Rate", "Paper's", "Ratio", "H¹", "Rate", "Paper's"
    for order in ORDERS:
        runs = [study.example(number, kappa, order, level) for level in study.levels(order)]
        for level, run in enumerate(runs):
            row, errors = paper_row(number, kappa, order, level), run["errors"]
            ratio = against_paper(errors["l2"], run["dofs"], row)
            held = at_most(ratio, 2, ".2f") if level >= SETTLED else f"{ratio:.2f}"
            l2, h1 = (
                [f"{errors[norm]:.2e}", rate, f"{row[norm]:.2e}"]
                for norm, rate in zip(("l2", "h1"), step_rates(runs, level, (order + 1, order)), strict=True)
            )
            yield order, level, f"{run['dofs']:,}", *l2, held, *h1


def iterations(study: Study) -> Rows:
    yield "Example", "κ", "k", "By level, from 0", "Most", f"Growth past level {SETTLED}"
    for number, kappa, order in product(NAMES, WAVENUMBERS, ORDERS):
        counts = [study.example(number, kappa, order, level)["iterations"] for level in study.levels(order)]
        growth = at_most(max(counts[SETTLED:]) - counts[SETTLED], 0, "d")
        yield number, kappa, order, ", ".join(map(str, counts)), at_most(max(counts), 25, "d"), growth


def best_fit(study: Study, level: int) -> Rows:
    yield "Example", "κ", "k", "Paper's", "Best fit", "Ours", "Ours over the best"
    for number, kappa, order in product(NAMES, WAVENUMBERS, ORDERS):
        case = problems.example(
            NAMES[number], wave__wavenumber=kappa, method__order=order, mesh__refine=level
        )
        best, ours = problems.best_h1_error(case), study.example(number, kappa, order, level)["errors"]["h1"]
        errors = (f"{error:.2e}" for error in (paper_row(number, kappa, order, level)["h1"], best, ours))
        yield number, kappa, order, *errors, Held(ours / best, 1, 1.1, ".3f")


def straight(study: Study) -> Rows:
    yield "k", "Level", "L², curved", "L², straight", "Rate", "H¹, curved", "H¹, straight", "Rate"
    for order in ORDERS:
        runs = [study.example(1, 1, order, level, curved=False) for level in study.levels(order, spared=2)]
        for level in range(2, len(runs)):
            both = study.example(1, 1, order, level), runs[level]
            l2, h1 = ([f"{run['errors'][norm]:.2e}" for run in both] for norm in ("l2", "h1"))
            # Chords stray from the curve by h², which bounds the rates by 2 and 3/2 at any order.
            l2_rate, h1_rate = step_rates(runs, level, (2, min(order, 1.5)))
            yield order, level, *l2, l2_rate, *h1, h1_rate


def variations(study: Study) -> Rows:
    yield "Variation", "κ", "k", "Levels", "L²", "Rate", "H¹", "Rate", "Rate without the phase error"
    for name, kappa, order in product(("off-centre source", "kite", "volume source"), WAVENUMBERS, ORDERS):
        for level in study.levels(order, spared=2)[SETTLED + 1 :]:
            coarse, fine = (study.variation(name, kappa, order, each) for each in (level - 1, level))
            (l2, h1), errors = rates(coarse, fine), [f"{fine['errors'][norm]:.2e}" for norm in ("l2", "h1")]
            # The theory bounds the error from above, so only a low rate of the whole is a fault.
            figures = (
                errors[0],
                rate_near(l2, order + 1, SLACK),
                errors[1],
                Held(h1, order - SLACK, style=".2f"),
            )
            rest = rates(without_phase_error(coarse), without_phase_error(fine))[1]
            yield name, kappa, order, f"{level - 1} to {level}", *figures, rate_near(rest, order, SLACK)


def without_phase_error(run: Run) -> Run:
    """An error of phase is a wave itself, so it adds the same share to the L² and to the H¹ error."""
    l2, h1 = run["errors"]["l2"], run["errors"]["h1"]
    return run | {"errors": {"l2": l2, "h1": (h1**2 - l2**2) ** 0.5}}


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/reproduce_paper", description=__doc__)
    add = parser.add_argument
    add("-n", "--ranks", type=int, default=1, help="for the two examples (default 1)")
    add("--finest", type=int, choices=range(SETTLED + 1, 8), default=7, help="stop at this level")
    add("-o", "--output", type=Path, default=ROOT / "build" / "paper", help="a folder (default build/paper)")
    add("--resume", action="store_true", help="take the finished runs from that folder")
    options = parser.parse_args()
    try:
        options.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {options.output}: {error.strerror}. Name another with -o.")
    # The paper's coarser levels draw the warning of a coarse mesh, and the tables give their errors.
    logging.getLogger("distsolver").addHandler(logging.NullHandler())

    study = Study(options.output / "runs.json", options.resume, options.ranks, options.finest)
    tables = {f"Example {n}, κ = {k}": beside_paper(study, n, k) for n, k in product(NAMES, WAVENUMBERS)}
    tables |= {
        "GMRES iterations to 1e-10": iterations(study),
        f"H¹ errors at level {SETTLED + 1}": best_fit(study, SETTLED + 1),
        "Straight cells": straight(study),
        "Without the paper's symmetry": variations(study),
    }
    misses = sum(print_table(title, rows) for title, rows in tables.items())
    series = {
        key: [study.example(*key, level) for level in study.levels(key[2])]
        for key in product(NAMES, WAVENUMBERS, ORDERS)
    }
    plot_beside_paper(series, options.output / "convergence.png")
    print(f"The plot is {options.output / 'convergence.png'}.")
    return conclude(misses)


if __name__ == "__main__":
    sys.exit(main())
