"""Ask for a tolerance in seeded cases whose field is known, and hold each estimate to the true error."""

import argparse
import json
import logging
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from accuracy_cases import FAMILIES, seeded, true_errors
from targets import Rows, at_most, conclude, print_table

import distsolver as ds

# The estimate's constants and rules were set on seeds 1 to 6.
SEED, COUNT = 8, 200
Record = dict[str, Any]


def measure(seed: int, number: int) -> Record:
    family, known = seeded(seed, number)
    start, failure = time.process_time(), None
    try:
        result = ds.solve(known.case)
    except ds.ConvergenceError as error:
        result, failure = error.result, str(error)
    record = {"seed": seed, "number": number, "family": family, "kappa": known.case.wavenumbers[0]}
    record |= {"tolerance": known.case.method.tolerance, "failure": failure}
    record["seconds"] = time.process_time() - start
    if result is None:
        return record | {"estimate": np.nan, "errors": [np.nan]}
    with result:
        summary, errors = result.summary(), true_errors(known, result)
        estimate = float(np.max(result.error_estimate))
    return (
        record | {"estimate": estimate, "errors": errors} | {key: summary[key] for key in ("dofs", "order")}
    )


def records(folder: Path, seed: int, numbers: range) -> list[Record]:
    """Each case's figures are a file in the folder, and a case that has one is not solved again."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{seed}-{number}.json" for number in numbers]
    for number, path in zip(numbers, paths, strict=True):
        if not path.exists():
            path.with_suffix(".new").write_text(json.dumps(measure(seed, number)))
            path.with_suffix(".new").replace(path)
    return [json.loads(path.read_text()) for path in paths]


def table(found: list[Record]) -> Rows:
    ratios = "True error over the estimate, at worst", "Estimate over the true error, median"
    yield "Family", "Cases", "Above the tolerance, and not told", "Told that it is out of reach", *ratios
    for name in *FAMILIES, "all":
        if own := [each for each in found if name in (each["family"], "all")]:
            silent = sum(not each["failure"] and not max(each["errors"]) <= each["tolerance"] for each in own)
            told = sum(bool(each["failure"]) for each in own)
            shares = np.array([max(each["errors"]) / each["estimate"] for each in own])
            figures = silent, told, np.nanmax(shares), np.nanmedian(1 / shares)
            limits = (0, 0.02 * len(own), 2, 30) if name == "all" else (0, len(own), 2, np.inf)
            yield name, len(own), *map(at_most, figures, limits, ("d", "d", ".2f", ".1f"))


def draw(found: list[Record], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 5.2), layout="constrained")
    axes, ends = figure.subplots(), np.array([1e-13, 1e-1])
    for factor, style, label in (1, "-", "true = estimate"), (0.1, ":", "a tenth of it"):
        axes.loglog(ends, factor * ends, style, color="0.4", linewidth=1, label=label)
    for name, marker in zip(FAMILIES, "os^vD<>PXh", strict=False):
        points = [(each["estimate"], max(each["errors"])) for each in found if each["family"] == name]
        axes.loglog(*np.reshape(points, (-1, 2)).T, marker, markersize=4.5, alpha=0.8, label=name)
    axes.set(xlabel="Estimate", ylabel="True error", xlim=ends, ylim=ends)
    axes.grid(color="0.92")
    axes.legend(loc="upper left", frameon=False)
    figure.savefig(path, dpi=120)


def tolerances() -> Rows:
    """Tolerances and estimates against known fields"""
    with tempfile.TemporaryDirectory() as folder:
        return table(records(Path(folder), SEED, range(COUNT)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for each case's figures; a second run goes on from them")
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--count", type=int, default=COUNT)
    parser.add_argument("--part", type=int, nargs=2, default=(0, 1), help="I N: every Nth case from the Ith")
    parser.add_argument("--picture", type=Path, help="draw the true errors against the estimates")
    given = parser.parse_args()
    logging.getLogger("distsolver").addHandler(logging.NullHandler())
    found = records(given.folder, given.seed, range(given.part[0], given.count, given.part[1]))
    if given.picture:
        draw(found, given.picture)
    return conclude(print_table(str(tolerances.__doc__), table(found)))


if __name__ == "__main__":
    sys.exit(main())
