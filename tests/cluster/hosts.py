"""Two hosts on one machine: network namespaces that reach only each other."""

import contextlib
import fcntl
import os
import select
import shutil
import struct
import subprocess
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cluster.jobs import wait_until
from support.programs import mpi_kind, mpirun

SUBNET = "10.77.0.0/24"
ADDRESSES = ("10.77.0.1", "10.77.0.2")
# Stands in for ssh: runs the command in the second namespace, under a host name of its own.
AGENT = """\
#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
shift
exec ip netns exec {namespace} unshare --uts sh -c "hostname second; $*"
"""


class NoPrivilege(Exception):
    """This process may not make namespaces or the devices between them."""


def privileged(*words: str) -> None:
    if not shutil.which(words[0]):
        raise NoPrivilege(f"{words[0]} is not installed")
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise NoPrivilege(f"{' '.join(words)}: {done.stderr.strip()}")


@dataclass(frozen=True)
class Hosts:
    namespaces: tuple[str, str]
    folder: Path

    def launcher(self, slots: int = 1) -> list[str]:
        """mpirun on the first host, with a hostfile and TCP alone."""
        hostfile, agent = self.folder / "hostfile", self.folder / "agent"
        agent.write_text(AGENT.format(namespace=self.namespaces[1]))
        agent.chmod(0o755)
        line = ["ip", "netns", "exec", self.namespaces[0]]
        if mpi_kind().family == "MPICH":
            line += ["env", "UCX_TLS=tcp,self", "UCX_NET_DEVICES=wire", "mpirun", "-iface", "wire"]
            hosts = ",".join(f"{address}:{slots}" for address in ADDRESSES)
            return [*line, "-launcher", "rsh", "-launcher-exec", str(agent), "-hosts", hosts]
        hostfile.write_text("".join(f"{address} slots={slots}\n" for address in ADDRESSES))
        settings = {
            "plm_rsh_agent": str(agent),
            "pml": "ob1",
            "btl": "self,tcp",
            "btl_tcp_if_include": SUBNET,
            "oob_tcp_if_include": SUBNET,
        }
        line += [*mpirun(), "--bind-to", "none"]
        line += [word for pair in settings.items() for word in ("--mca", *pair)]
        return [*line, "--hostfile", str(hostfile)]

    def bytes_sent(self, host: int) -> int:
        """By the kernel's count, headers included."""
        counter = "/sys/class/net/wire/statistics/tx_bytes"
        return int(
            subprocess.check_output(["ip", "netns", "exec", self.namespaces[host], "cat", counter])
        )


def has_carrier(namespace: str) -> bool:
    state = subprocess.check_output(["ip", "-n", namespace, "link", "show", "wire"], text=True)
    return "NO-CARRIER" not in state


def open_tun(name: str) -> int:
    set_interface, tun_without_header = 0x400454CA, 0x1001
    try:
        device = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(
            device, set_interface, struct.pack("16sH22x", name.encode(), tun_without_header)
        )
    except OSError as error:
        raise NoPrivilege(f"/dev/net/tun: {error.strerror}") from None
    return device


def relay(devices: list[int], delay: float, done: threading.Event) -> None:
    """Carries each packet to the other device, `delay` seconds late. Not all kernels have netem."""
    with contextlib.suppress(PermissionError):  # Both ranks spin, and would keep it waiting.
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(10))
    under_way: deque[tuple[float, int, bytes]] = deque()
    while not done.is_set():
        pause = max(under_way[0][0] - time.monotonic(), 0) if under_way else 0.1
        for device in select.select(devices, [], [], pause)[0]:
            other = devices[1 - devices.index(device)]
            under_way.append((time.monotonic() + delay, other, os.read(device, 1 << 16)))
        while under_way and under_way[0][0] <= time.monotonic():
            os.write(*under_way.popleft()[1:])


@contextlib.contextmanager
def two_hosts(folder: Path, delay: float = 0) -> Iterator[Hosts]:
    """Joined by a veth pair, or by a relay that adds `delay` seconds each way."""
    first, second = names = (f"shardfit-{os.getpid()}-1", f"shardfit-{os.getpid()}-2")
    with contextlib.ExitStack() as stack:
        for name in names:
            privileged("ip", "netns", "add", name)
            stack.callback(subprocess.run, ["ip", "netns", "delete", name], check=True)
            privileged("ip", "netns", "exec", name, "unshare", "--uts", "true")
        devices = []
        if delay > 0:
            for name in names:
                passing_name = f"sf{os.getpid()}"
                devices.append(open_tun(passing_name))
                stack.callback(os.close, devices[-1])
                privileged("ip", "link", "set", "dev", passing_name, "netns", name)
                privileged(
                    "ip",
                    "-n",
                    name,
                    "link",
                    "set",
                    "dev",
                    passing_name,
                    "name",
                    "wire",
                    "mtu",
                    "65000",
                )
        else:
            peer = ("peer", "name", "wire", "netns", second)
            privileged("ip", "-n", first, "link", "add", "name", "wire", "type", "veth", *peer)
        for name, address in zip(names, ADDRESSES, strict=True):
            privileged("ip", "-n", name, "address", "add", f"{address}/24", "dev", "wire")
            for device in ("lo", "wire"):
                privileged("ip", "-n", name, "link", "set", "dev", device, "up")
        # The kernel may take a second to call a link running, and until then UCX passes it over.
        wait_until(lambda: all(map(has_carrier, names)), "the link")
        if devices:
            done = threading.Event()
            thread = threading.Thread(target=relay, args=(devices, delay, done))
            thread.start()
            stack.callback(thread.join)
            stack.callback(done.set)
        yield Hosts(names, folder)
