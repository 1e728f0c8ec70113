"""A Slurm of one node on loopback, with its own key, ports and state."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cluster.jobs import PATIENCE, wait_until

PROGRAMS = ("mungekey", "munged", "slurmctld", "slurmd", "sbatch", "srun", "scontrol", "scancel")
CONFIGURATION = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
# Open MPI names its shared memory after the job, so clusters on one host need different numbers.
FirstJobId={ports[0]}
SlurmUser=root
AuthInfo=socket={folder}/munge.sock
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
TmpFS={folder}
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8
PartitionName=all Nodes=ALL Default=YES
"""


def why_unavailable() -> str | None:
    if os.geteuid() != 0:
        return "Slurm's daemons need root"
    missing = [name for name in PROGRAMS if not shutil.which(name)]
    return f"not installed: {', '.join(missing)}" if missing else None


def free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]


class Slurm:
    def __init__(self, folder: Path) -> None:
        # Nothing of a surrounding job or cluster may reach these commands.
        foreign = ("SLURM", "SBATCH", "SQUEUE", "SCANCEL", "SINFO", "SRUN")
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith(foreign)}
        self.environment["SLURM_CONF"] = str(folder / "slurm.conf")
        # Under this srun, Open MPI 5 does not use shared memory.
        self.environment |= {"OMPI_MCA_btl": "self,vader,tcp", "OMPI_MCA_btl_tcp_if_include": "lo"}

    def run(
        self, *words: object, cwd: Path | None = None, check: bool = True, **variables: str
    ) -> str:
        done = subprocess.run(
            list(map(str, words)),
            cwd=cwd,
            env=self.environment | variables,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
            check=False,
        )
        assert done.returncode == 0 or not check, done.stderr
        return done.stdout.strip()

    def facts(self, job: str) -> dict[str, str]:
        words = self.run("scontrol", "--oneliner", "show", "job", job).split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def cancel_all(self) -> None:
        self.run("scancel", "--user", "root")
        wait_until(lambda: not self.run("squeue", "--noheader"), "the queue to empty", 0.2)


def stop(daemon: subprocess.Popen) -> None:
    daemon.terminate()
    try:
        daemon.wait(20)
    except subprocess.TimeoutExpired:
        daemon.kill()
        daemon.wait()


@contextlib.contextmanager
def running_slurm() -> Iterator[Slurm]:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)  # munged wants its socket within everyone's reach.
        for name in ("state", "spool"):
            (folder / name).mkdir()
        (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, ports=free_ports(2)))
        slurm = Slurm(folder)
        log = stack.enter_context((folder / "daemons.log").open("w"))
        stack.callback(lambda: print(Path(log.name).read_text()))  # pytest shows it on failure
        daemons = []

        def start(*words: str) -> None:
            daemon = subprocess.Popen(
                words, env=slurm.environment, cwd=folder, stdout=log, stderr=log
            )
            stack.callback(stop, daemon)
            daemons.append(daemon)

        def all_running() -> bool:
            assert all(daemon.poll() is None for daemon in daemons), "a daemon has ended"
            return True

        slurm.run("mungekey", "--create", "--keyfile", folder / "munge.key")
        files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed"))
        start("munged", "--foreground", f"--socket={folder}/munge.sock", *files)
        wait_until(lambda: all_running() and (folder / "munge.sock").exists(), "munged")
        start("slurmctld", "-D", "-c")
        start("slurmd", "-D", "-N", "localhost")
        wait_until(
            lambda: all_running() and slurm.run("sinfo", "-h", "-o", "%T", check=False) == "idle",
            "the node",
            0.2,
        )
        stack.callback(slurm.cancel_all)
        yield slurm
