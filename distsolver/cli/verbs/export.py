"""`distsolver export`."""

from argparse import Namespace

from distsolver.cli.paths import check_output
from distsolver.cli.session import Session
from distsolver.export.convert import export
from distsolver.result import load_result


def run(arguments: Namespace, session: Session) -> None:
    with load_result(arguments.result) as result:
        check_output(arguments.output, arguments.result)
        export(result, arguments.output, arguments.what, arguments.solution)
    session.show(f"Wrote {arguments.output}")
