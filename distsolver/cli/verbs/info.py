"""`distsolver info`."""

from argparse import Namespace

from distsolver.cli.session import Session
from distsolver.cli.summary import show_result


def run(arguments: Namespace, session: Session) -> None:
    show_result(arguments.result, session, arguments.json)
