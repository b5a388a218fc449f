"""Stand-ins that treat signals as the launchers of Intel MPI do."""

import os
from pathlib import Path

# It passes SIGUSR1 on, and has no handler for SIGUSR2.
_HYDRA = """#!/bin/bash
trap 'waiting=1; kill -USR1 $job' USR1
{command} &
job=$! waiting=1
while [[ -n $waiting ]]; do
    waiting=''
    wait $job
    status=$?
done
exit $status
"""
# No signal reaches the launcher that it starts.
_INTEL_MPIRUN = '#!/bin/sh\n"${0%/*}/mpiexec" "$@"\nexit $?\n'


def intel_like(folder: Path, command: str) -> dict[str, str]:
    """The environment with an `mpirun` and an `mpiexec` that run a shell command."""
    folder.mkdir()
    for name, text in ("mpiexec", _HYDRA.format(command=command)), ("mpirun", _INTEL_MPIRUN):
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    return {"PATH": f"{folder}:{os.environ['PATH']}"}
