"""Fits that run in the background, for tests that signal or kill their ranks."""

import contextlib
import json
import os
import signal
import subprocess
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import h5py
import numpy as np
from support.programs import BIN, mpirun, without_banner, write_hdf5

PATIENCE = 120  # seconds; only a failure waits that long
# A fit that no test outlives. Add --max-passes.
ENDLESS = ("--loss", "logistic", "--solver", "sgd", "--inner", "root", "--tol", "1e-14")


def sorted_problem(path: Path, rows: int = 2000, columns: int = 20) -> Path:
    """Correlated columns and two classes, sorted by class."""
    random = np.random.default_rng(3)
    x = np.cumsum(random.normal(size=(rows, columns)), axis=1) / columns
    y = (x @ random.normal(size=columns) + random.logistic(size=rows) > 0).astype(int)
    order = np.argsort(y, kind="stable")
    return write_hdf5(path, x[order], y[order])


def wait_until(condition: Callable[[], object], what: str, pause: float = 0.005) -> None:
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(pause)


def send(pids: Iterable[int], number: int) -> None:
    for pid in pids:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, number)


def is_running(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def read_whole(path: Path) -> dict:
    """The root's attributes, after reading every array against its checksum."""

    def read(_name: str, item: object) -> None:
        if isinstance(item, h5py.Dataset):
            item[()]

    with h5py.File(path, "r", locking=False) as file:
        file.visititems(read)
        return dict(file.attrs)


def coefficient_bits(model: Path) -> bytes:
    with h5py.File(model, "r") as file:
        return file["coef"][()].tobytes() + file["intercept"][()].tobytes()


class NotedProgram:
    """A stand-in for `shardfit` that notes each rank's process id and then becomes it."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "noted shardfit"
        self._notes = folder / "pids"
        self.path.write_text(
            "#!/bin/sh\n"
            f"[ $1 = --version ] || echo ${{PMI_RANK:-${{PMIX_RANK:-0}}}} $$ >>'{self._notes}'\n"
            f"exec '{BIN / 'shardfit'}' \"$@\"\n"
        )
        self.path.chmod(0o755)
        self.forget()

    def forget(self) -> None:
        self._notes.write_text("")

    def pids(self) -> list[int]:
        """In rank order."""
        notes = sorted(
            tuple(map(int, line.split())) for line in self._notes.read_text().splitlines()
        )
        return [pid for _, pid in notes]


class Job:
    """`shardfit fit` with a checkpoint. Leaving the `with` block ends all its processes."""

    def __init__(
        self,
        folder: Path,
        words: Sequence[object],
        ranks: int = 2,
        checkpoint: Path | None = None,
        launcher: Sequence[str] = (),
    ) -> None:
        self.checkpoint = checkpoint or folder / "state.h5"
        self.model, self.summary_path = folder / "model.h5", folder / "model.json"
        self._out, self._errors = folder / "out.txt", folder / "errors.txt"
        self._program = NotedProgram(folder)
        line = [*(launcher or mpirun()), "-n", ranks] if ranks > 1 else []
        line += [self._program.path, "fit", *words, "--checkpoint", self.checkpoint, "--resume"]
        line += ["-o", self.model, "--summary", self.summary_path]
        # What a killed Open MPI leaves behind goes with the test's folder.
        places = ["TMPDIR", "OMPI_MCA_orte_tmpdir_base"]
        places += [f"OMPI_MCA_btl_{name}_backing_directory" for name in ("vader", "sm")]
        litter = dict.fromkeys(places, str(folder))
        with self._out.open("w") as out, self._errors.open("w") as errors:
            self.process = subprocess.Popen(
                list(map(str, line)),
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=errors,
                env=os.environ | litter,
            )

    def __enter__(self) -> "Job":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
        send(filter(is_running, self.pids()), signal.SIGKILL)
        wait_until(lambda: not any(map(is_running, self.pids())), "the ranks to end")

    def pids(self) -> list[int]:
        return self._program.pids()

    def ended(self) -> bool:
        return self.process.poll() is not None

    def wait_for(self, condition: Callable[[], object], what: str) -> None:
        wait_until(lambda: self.ended() or condition(), what)
        assert condition(), f"the job ended before {what}: {self.errors()}"

    def wait_for_output(self, text: str) -> None:
        self.wait_for(lambda: text in self._out.read_text(), f"printing '{text}'")

    def wait(self) -> int:
        return self.process.wait(PATIENCE)

    def errors(self) -> str:
        return without_banner(self._errors.read_text())

    def summary(self) -> dict:
        return json.loads(self.summary_path.read_text())
