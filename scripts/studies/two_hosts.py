"""Two hosts made of namespaces and joined by one cable. It expects those that scripts/test_hosts makes."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

# Addresses that are kept for examples. Neither host has a route to any other.
ADDRESSES = {"one": "192.0.2.1", "two": "192.0.2.2"}
SLOTS = 2
KINDS = "net", "uts", "ipc", "mount"

# mpirun's ssh: a shell on that host, with no variables but those of a login.
AGENT = """#!/bin/sh
host=$(cat "${0%/*}/$1.pid") && shift
exec nsenter --target "$host" --net --uts --ipc --mount env -i PATH=/usr/bin:/bin HOME=/ \\
    TMPDIR="${0%/*}/tmp" sh -c "$*"
"""


@dataclass(frozen=True)
class Host:
    """keeper: the process that holds its namespaces."""

    name: str
    keeper: int

    def command(self, *words: object) -> list[str]:
        """The command that runs this one there, in the current folder."""
        kinds = [f"--{kind}" for kind in KINDS]
        return ["nsenter", f"--target={self.keeper}", *kinds, f"--wdns={Path.cwd()}", *map(str, words)]

    def run(self, *words: object) -> str:
        return subprocess.run(self.command(*words), check=True, stdout=subprocess.PIPE, text=True).stdout

    def plug(self, plugged: bool) -> None:
        self.run("ip", "link", "set", "cable", "up" if plugged else "down")

    def bytes_received(self) -> int:
        (link,) = json.loads(self.run("ip", "-json", "-statistics", "link", "show", "cable"))
        return link["stats64"]["rx"]["bytes"]

    def processes(self) -> list[int]:
        """Those that live on this host, less its keeper."""
        found, network = [], os.readlink(f"/proc/{self.keeper}/ns/net")
        for entry in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if os.readlink(entry / "ns" / "net") == network and int(entry.name) != self.keeper:
                    found.append(int(entry.name))
        return found

    def kill_all(self) -> None:
        for process in self.processes():
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)


def make_hosts(folder: Path) -> list[Host]:
    """Both see `folder`, but each has its own temporary folder and shared memory. Points Open MPI at them."""
    if os.getpid() != 1:
        sys.exit("start this through scripts/test_hosts")
    subprocess.run(["mount", "-t", "tmpfs", "shared", folder], check=True)
    os.chdir(folder)
    (folder / "tmp").mkdir()
    names = "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
    lookup = "passwd: files\ngroup: files\nhosts: files\n"
    for name, text in ("hosts", f"127.0.0.1 localhost\n{names}"), ("nsswitch.conf", lookup):
        (folder / name).write_text(text)
        subprocess.run(["mount", "--bind", folder / name, f"/etc/{name}"], check=True)
    one, two = hosts = [_host(name, folder) for name in ADDRESSES]
    one.run("ip", "link", "add", "cable", "type", "veth", "peer", "name", "cable", "netns", two.keeper)
    for host in hosts:
        host.run("ip", "address", "add", f"{ADDRESSES[host.name]}/24", "dev", "cable")
        host.plug(True)

    (folder / "agent").write_text(AGENT)
    (folder / "agent").chmod(0o755)
    (folder / "hostfile").write_text("".join(f"{name} slots={SLOTS}\n" for name in ADDRESSES))
    for name in [name for name in os.environ if name.startswith(("SLURM_", "PBS_", "OMPI_MCA", "PRTE_MCA"))]:
        del os.environ[name]
    # Open MPI 4 reads the first of each pair, and Open MPI 5 the second.
    for value, *pair in (
        (folder / "hostfile", "OMPI_MCA_orte_default_hostfile", "PRTE_MCA_prte_default_hostfile"),
        (folder / "agent", "OMPI_MCA_plm_rsh_agent", "PRTE_MCA_plm_ssh_agent"),
        ("none", "OMPI_MCA_hwloc_base_binding_policy", "PRTE_MCA_hwloc_default_binding_policy"),
    ):
        os.environ.update(dict.fromkeys(pair, str(value)))
    os.environ.update(OMPI_MCA_pml="ob1", OMPI_MCA_btl="self,vader,tcp", OMPI_MCA_btl_tcp_if_include="cable")
    os.environ.update(OMPI_MCA_mpi_yield_when_idle="1", TMPDIR=str(folder / "tmp"))
    return hosts


def _host(name: str, folder: Path) -> Host:
    script = """
        echo "$1" >/proc/sys/kernel/hostname
        mount -t tmpfs tmp "$2"
        mount -t tmpfs shm /dev/shm
        ip link set lo up
        mount -t sysfs -o ro sysfs /sys
        echo ready
        exec sleep infinity
    """
    command = ["unshare", *(f"--{kind}" for kind in KINDS), "sh", "-ec", script, "-", name, folder / "tmp"]
    keeper = subprocess.Popen(command, stdout=subprocess.PIPE)
    if not keeper.stdout.readline():
        sys.exit(f"the host '{name}' could not be made")
    (folder / f"{name}.pid").write_text(str(keeper.pid))
    return Host(name, keeper.pid)
