"""Which of the files at an output, if any, a resumed run goes on with."""

import logging
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distsolver.case.model import Case
from distsolver.errors import InputError
from distsolver.parallel.team import Team
from distsolver.postprocess.records import Setting
from distsolver.store.damage import Checked
from distsolver.store.destination import Destination, holds_solutions
from distsolver.store.files import writing
from distsolver.store.schema import Layout, mesh_rows
from distsolver.store.transfer import send_mesh, through_root

log = logging.getLogger("distsolver")


class Run(NamedTuple):
    """What is to be solved, and where to. fixed: the one setting of all its solutions, unless it adapts."""

    team: Team
    destination: Destination
    case: Case
    fixed: Setting | None
    indices: list[int]

    def find_earlier(self, layout: Layout) -> tuple[Path | None, bool]:
        """The whole result or the partial file, and whether it has the fixed mesh. Collective.

        For a group, those of the whole output. layout: that of the case, on rank 0.
        """
        team, whole, stranger = self.team, self.destination.whole, None
        if team.on_root(lambda: os.path.exists(whole.final) and os.path.getsize(whole.final)):
            try:
                return whole.final, self._check(whole.final, layout)
            except InputError as error:
                stranger = error
        if team.on_root(lambda: holds_solutions(whole.partial)):
            # Any other result is what the interrupted run was about to replace.
            try:
                return whole.partial, self._check(whole.partial, layout)
            except InputError as error:
                error.args = (f"cannot resume: {error} Or solve without --resume, to start again.",)
                raise
        with team.together(), writing(whole.given):
            if team.rank == 0 and stranger:
                # A run that was killed before it wrote leaves just this, but so does a slip in the case.
                fault, kept = str(stranger).rpartition(". ")[0], whole.keep_result()
                log.warning(f"{fault}. Starting from the beginning; that file is kept as {kept.name}.")
            elif team.rank == 0 and whole is self.destination:
                log.info(f"there is nothing to resume at {whole.given}: starting from the beginning")
        return None, False

    def _check(self, path: Path, layout: Layout) -> bool:
        """Refuse a file that is damaged, or of another case, task or mesh. Returns as `_has_mesh`."""
        team, whole, stored = self.team, self.destination.whole, None
        with ExitStack() as stack:
            with team.together():
                if team.rank == 0:
                    stored = stack.enter_context(Checked(path, unfinished=path == whole.partial))
                    if not stored.is_of(layout.attributes["fingerprint"], self.case):
                        raise _changed("case", path)
                    # A group's solutions are among those of the whole output.
                    surplus = whole is self.destination and len(stored) > len(self.indices)
                    if surplus or not np.isin(self.indices, stored.indices).all():
                        raise _changed("split of the sweep into tasks", path)
                    stored.check(stored.done)
            if self.fixed is None or team.on_root(lambda: stored is None or stored.version > 1):
                return False
            same = self._has_mesh(self.fixed, stored)
            with team.together():
                # The first release may have meshed this case otherwise.
                if stored is not None and not (same or stored.released):
                    raise _changed("mesh", path)
            return same

    def _has_mesh(self, fixed: Setting, stored: Any) -> bool:
        """Collective. stored: the file, on rank 0."""
        team, mesh, found = self.team, mesh_rows(fixed), list[bool]()
        if not team.on_root(lambda: Layout.of_setting(fixed, mesh).sized_like(stored.setting(0).layout)):
            return False
        send_mesh(
            team, mesh, "", through_root(team, lambda *chunk: found.append(stored.setting(0).holds(*chunk)))
        )
        return team.broadcast(all(found))


def _changed(what: str, path: Path) -> InputError:
    return InputError(f"the {what} has changed since {path} was written. Undo the change.")
