"""Running shardfit's programs from a build folder."""

import json
import os
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from .datasets import Unavailable
from .problem import Model

CORES = 2
STOPPED_SHORT = 3  # the exit status of a fit that wrote a model short of its tolerance


class ProgramFailed(Exception):
    """A program ended with an error, or outlasted its time limit."""


def run(
    command: Sequence[str | Path], time_limit: float = 600, accept: Sequence[int] = (0,)
) -> str:
    """Runs a command and returns what it printed."""
    words = [str(word) for word in command]
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, text=True
        )
    except FileNotFoundError:
        raise Unavailable(f"{words[0]} is not installed") from None
    with process:
        try:
            output, errors = process.communicate(timeout=time_limit)
        except subprocess.TimeoutExpired:
            raise ProgramFailed(f"{words[0]} took more than {time_limit:g} s") from None
        finally:
            if process.poll() is None:
                process.terminate()  # unlike a kill, this lets mpirun end its ranks
                process.communicate()
    if process.returncode not in accept:
        message = " ".join(errors.split())[:300]
        raise ProgramFailed(f"{words[0]} ended with status {process.returncode}: {message}")
    return output


@dataclass(frozen=True)
class Fit:
    """What `shardfit fit` wrote."""

    summary: dict[str, Any]
    model: Model

    @property
    def seconds(self) -> float:
        return float(self.summary["seconds"]["solve"])


@dataclass(frozen=True)
class Programs:
    build: Path
    time_limit: float = 600

    def path(self, name: str) -> Path:
        path = self.build / "bin" / name
        if not os.access(path, os.X_OK):
            raise Unavailable(f"{name} is not in the build folder")
        return path

    def mpirun(self, name: str, arguments: Sequence[str | Path], ranks: int = CORES) -> str:
        """Runs one of the programs on `ranks` processes."""
        command: list[str | Path] = ["mpirun", "-n", str(ranks), self.path(name), *arguments]
        return run(command, self.time_limit, accept=(0, STOPPED_SHORT))

    def generate(self, kind: str, rows: int, columns: int, output: Path) -> None:
        shape = ["--rows", str(rows), "--columns", str(columns)]
        self.mpirun("shardfit-data", ["generate", kind, *shape, "-o", output])

    def fit(
        self,
        data: Path,
        options: Sequence[str],
        ranks: int = CORES,
        wrapper: Sequence[str | Path] = (),
    ) -> Fit:
        """On `ranks` processes, each under the command `wrapper`."""
        return self._fit(["mpirun", "-n", str(ranks), *wrapper], data, options)

    def fit_on_threads(self, data: Path, options: Sequence[str]) -> Fit:
        """In one process, with no launcher."""
        return self._fit([], data, [*options, "--threads", str(CORES)])

    def _fit(self, launcher: Sequence[str | Path], data: Path, options: Sequence[str]) -> Fit:
        with tempfile.TemporaryDirectory() as folder:
            summary, model = Path(folder, "summary.json"), Path(folder, "model.h5")
            outputs: list[str | Path] = ["--quiet", "--summary", summary, "-o", model]
            command = [*launcher, self.path("shardfit"), "fit", data, *options, *outputs]
            run(command, self.time_limit, accept=(0, STOPPED_SHORT))
            if not (summary.exists() and model.exists()):
                raise ProgramFailed("shardfit fit wrote no model or no summary")
            with h5py.File(model, "r") as file:
                fitted = Model.of(file["coef"][()], file["intercept"][()])
            return Fit(json.loads(summary.read_text()), fitted)
