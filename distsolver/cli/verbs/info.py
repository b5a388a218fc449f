"""`distsolver info`."""

from argparse import Namespace

from distsolver.cli.session import Session
from distsolver.cli.summary import show_result
from distsolver.store.stored import Stored


def run(arguments: Namespace, session: Session) -> None:
    with Stored(arguments.result) as stored:
        show_result(stored, session, arguments.json)
