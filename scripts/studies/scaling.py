"""Strong and weak scaling, as a table and a plot. Any Python with distsolver installed can run this file."""

import argparse
import json
import shlex
import sys
from pathlib import Path
from typing import Any

import counts
from common import EXAMPLES, markdown, solve

Summary = dict[str, Any]
PHASES = ("mesh", "assemble_interior", "assemble_boundary", "factor", "iterate", "evaluate", "write", "total")


def run(arguments: argparse.Namespace) -> None:
    """Write the same files as job_templates/scaling.sbatch does, then report on them."""
    if arguments.ranks < 1 or not all("=" in setting for setting in arguments.set):
        sys.exit("--ranks takes 1 or more, and --set takes KEY=VALUE")
    if any(arguments.folder.glob("*.json")):
        sys.exit(f"{arguments.folder} holds an earlier study: name another folder")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    settings = dict(setting.split("=", 1) for setting in arguments.set)
    doublings = range(arguments.ranks.bit_length())
    plan = [("strong", 2**step, arguments.strong_refine) for step in doublings]
    plan += [("weak", 2**step, arguments.weak_refine + step // 2) for step in doublings[::2]]
    for kind, ranks, refine in plan:
        print(f"{kind} scaling, ranks: {ranks}", file=sys.stderr)
        program = ["-n", str(ranks), sys.executable, "-m", "distsolver"]
        launcher = [*shlex.split(arguments.launcher), *program] if arguments.launcher else None
        summary = solve(arguments.case, ranks, settings | {"mesh.refine": refine}, launcher)
        (arguments.folder / f"{kind}-{ranks}.json").write_text(json.dumps(summary))
    report(arguments)


def report(arguments: argparse.Namespace) -> None:
    studies = {}
    for kind in ("strong", "weak"):
        if runs := [json.loads(path.read_text()) for path in arguments.folder.glob(f"{kind}-*.json")]:
            studies[kind] = sorted(runs, key=lambda summary: summary["ranks"])
    if not studies:
        sys.exit(f"{arguments.folder} has no strong-RANKS.json or weak-RANKS.json")
    text = "\n".join(f"{kind.capitalize()} scaling\n\n{table(runs)}" for kind, runs in studies.items())
    (arguments.folder / "scaling.md").write_text(text)
    plot(studies, arguments.folder / "scaling.png")
    print(f"{text}\nWrote scaling.md and scaling.png in {arguments.folder}")


def ideal_seconds(summary: Summary, first: Summary) -> float:
    """The time if an unknown cost as many core-seconds as in the first run."""
    return first["seconds"]["total"] * first["ranks"] / first["dofs"] * summary["dofs"] / summary["ranks"]


def table(runs: list[Summary]) -> str:
    heading = [
        "ranks",
        "unknowns",
        "iterations",
        *(f"{phase} (s)" for phase in PHASES),
        "efficiency",
        "peak MB",
    ]
    rows = [
        [
            each["ranks"],
            f"{each['dofs']:,}",
            max(solution["iterations"] for solution in each["solutions"]),
            *(f"{each['seconds'][phase]:.2f}" for phase in PHASES),
            f"{ideal_seconds(each, runs[0]) / each['seconds']['total']:.0%}",
            f"{max(each['peak_memory_mb']):.0f}",
        ]
        for each in runs
    ]
    return markdown([heading, *rows])


def plot(studies: dict[str, list[Summary]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2 + 4.5 * len(studies), 4.2), layout="constrained")
    for axes, (kind, runs) in zip(
        figure.subplots(1, len(studies), squeeze=False)[0], studies.items(), strict=True
    ):
        ranks = [each["ranks"] for each in runs]
        for phase in PHASES:
            style = {"color": "black", "linewidth": 2} if phase == "total" else {"linewidth": 1}
            seconds = [each["seconds"][phase] for each in runs]
            axes.loglog(ranks, seconds, "o-", markersize=4, label=phase.replace("_", " "), **style)
        axes.loglog(ranks, [ideal_seconds(each, runs[0]) for each in runs], "k--", label="ideal total")
        size = f"{runs[0]['dofs']:,} unknowns" + (f" on {ranks[0]} rank" if kind == "weak" else "")
        axes.set(title=f"{kind.capitalize()}: {size}", xlabel="ranks", ylabel="seconds")
        axes.set_xticks(ranks, map(str, ranks))
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1.02, 1))
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/scaling", description=__doc__)
    verbs = parser.add_subparsers(required=True)
    verb = verbs.add_parser("run", help="time the solves, then report")
    verb.set_defaults(act=run)
    verb.add_argument("folder", type=Path, help="for the summaries, the table and the plot")
    verb.add_argument("--case", type=Path, default=EXAMPLES / "paper_annulus.toml")
    verb.add_argument("--ranks", type=int, default=2, help="the most ranks (default 2)")
    verb.add_argument(
        "--strong-refine", type=int, default=5, help="mesh.refine for strong scaling (default 5)"
    )
    verb.add_argument(
        "--weak-refine", type=int, default=4, help="mesh.refine on one rank for weak (default 4)"
    )
    verb.add_argument("--launcher", help="such as 'srun --mpi=pmix' or 'mpirun'; default: scripts/run")
    verb.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="as for distsolver solve"
    )
    verb = verbs.add_parser("report", help="make the table and the plot from a folder of summaries")
    verb.set_defaults(act=report)
    verb.add_argument("folder", type=Path)
    verb = verbs.add_parser("counts", help="count iterations, bytes and rows; ranks may outnumber cores")
    verb.set_defaults(
        act=lambda arguments: counts.report([arguments.study] if arguments.study else counts.STUDIES)
    )
    verb.add_argument("study", nargs="?", choices=counts.STUDIES, help="default: all")
    arguments = parser.parse_args()
    arguments.act(arguments)


if __name__ == "__main__":
    main()
