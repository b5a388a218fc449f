"""`distsolver info`."""

from argparse import Namespace

from distsolver.cli.session import Session
from distsolver.cli.summary import show_result
from distsolver.store.damage import Checked


def run(arguments: Namespace, session: Session) -> None:
    with Checked(arguments.result) as stored:
        show_result(stored, session, arguments.json)
