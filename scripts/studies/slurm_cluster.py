"""A one-node SLURM cluster in a folder. It expects the namespaces that scripts/test_slurm makes."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

CONFIGURATION = """\
ClusterName=distsolver
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
TmpFS={folder}
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MinJobAge=3600
ReturnToService=2
{node} NodeAddr=127.0.0.1
PartitionName=test Nodes=localhost Default=YES OverSubscribe=FORCE:4 State=UP
"""


def output(*command: object, cwd: Path | None = None) -> str:
    """What a command prints. Its failure ends the test."""
    job = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=300)
    if job.returncode:
        sys.exit(f"{' '.join(job.args)} failed:\n{job.stdout}{job.stderr}")
    return job.stdout.strip()


def wait_for(what: str, condition: Callable[[], object], seconds: float = 600) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"waited {seconds} s in vain for {what}")
        time.sleep(0.2)


@contextmanager
def cluster(folder: Path) -> Iterator[None]:
    """Runs munged, slurmctld and slurmd with their state in `folder`, and points SLURM's commands at them."""
    if os.getpid() != 1:
        sys.exit("start this through scripts/test_slurm")
    socket.sethostname("localhost")
    output("ip", "link", "set", "lo", "up")
    # SLURM's address look-ups ignore IPv4 while 127.0.0.1 is the only address.
    output("ip", "address", "add", "127.0.0.2/8", "dev", "lo")
    for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_", "SRUN_"))]:
        del os.environ[name]
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    for name in ("state", "spool"):
        (folder / name).mkdir(parents=True)
    node = output("slurmd", "-C").splitlines()[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, node=node))
    output("mungekey", "--create", f"--keyfile={folder}/munge.key")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    with ExitStack() as stack:

        def start(*command: str) -> None:
            log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
            daemon = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            stack.callback(daemon.kill)

        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_for("munged", (folder / "munge.socket").exists, 30)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_for("the node", lambda: output("sinfo", "--noheader", "--format=%T") == "idle", 60)
        yield
