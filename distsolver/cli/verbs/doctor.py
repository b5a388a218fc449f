"""`distsolver doctor`."""

from argparse import Namespace

from distsolver.cli.checkup import examine
from distsolver.cli.session import Session
from distsolver.cli.text import counted, labelled
from distsolver.errors import DistsolverError


def run(_: Namespace, session: Session) -> None:
    findings = examine(session)
    if not session.speaks:
        return
    rows = [
        (f"{each.verdict:<7}{each.subject}", each.found + (f"\nFix: {each.fix}" if each.fix else ""))
        for each in findings
    ]
    session.show(labelled(rows))
    if faults := [each.subject for each in findings if each.verdict == "FAULT"]:
        raise DistsolverError(f"{counted(len(faults), 'fault')} found: {', '.join(faults)}")
