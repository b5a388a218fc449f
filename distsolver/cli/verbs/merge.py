"""`distsolver merge`."""

from argparse import Namespace

from distsolver.cli.paths import check_output
from distsolver.cli.session import Session
from distsolver.cli.summary import show_result
from distsolver.store.merge import merge
from distsolver.store.stored import Stored


def run(arguments: Namespace, session: Session) -> None:
    check_output(arguments.output, *arguments.parts, result=True)
    merge(arguments.parts, arguments.output)
    with Stored(arguments.output) as stored:
        show_result(stored, session, arguments.json)
