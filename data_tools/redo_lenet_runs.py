"""Runs of LeNet for redo_snvrg.py. A finished run is kept in a folder and is not repeated."""

import json
import math
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from redo_paper import Lab

FASHION = Path("/usr/share/datasets/fashion-mnist")
LEVELS = {"scsg": 1, "snvrg": 2}


@dataclass(frozen=True)
class Setting:
    """A method with its batch B, its step and, if it is nested, its batch ratio b."""

    solver: str
    batch: int
    step: float
    ratio: int = 1

    @property
    def options(self) -> str:
        nesting = f" --batch-ratio {self.ratio}" if self.solver in LEVELS else ""
        return f"--solver {self.solver} --batch {self.batch}{nesting} --step {self.step:g}"

    @property
    def passes_in_an_epoch(self) -> float:
        """Each level adds two gradients of B / b^l rows at all but one of every b of its turns."""
        return 1 + 2 * LEVELS.get(self.solver, 0) * (self.ratio - 1) / self.ratio


@dataclass(frozen=True)
class Point:
    work: float
    loss: float
    test_error: float


@dataclass(frozen=True)
class Runs:
    """Work is given in units, each of `unit` passes. The last third has a tenth of the step."""

    programs: Path
    folder: Path
    ranks: int
    seed: int

    def run(self, program: str, *words: object) -> subprocess.CompletedProcess[str]:
        launcher = ["mpirun", "-n", str(self.ranks)] if self.ranks > 1 else []
        command = [*launcher, str(self.programs / program), *map(str, words)]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    def prepare_fashion(self) -> None:
        for part, name in (("train", "train"), ("t10k", "test")):
            images = FASHION / f"{part}-images-idx3-ubyte.gz"
            labels = FASHION / f"{part}-labels-idx1-ubyte.gz"
            path = self.folder / f"{name}.h5"
            words = ["convert", images, "--labels", labels, "--float32", "-o", path]
            if (process := self.run("shardfit-data", *words)).returncode != 0:
                sys.exit(process.stderr)

    def prepare_mnist(self, data: Path) -> None:
        """MNIST's 10,000 test images, of which every fifth is held out."""
        with tempfile.TemporaryDirectory() as scratch:
            x, y = Lab(self.programs, data, Path(scratch)).read("mnist_test10k")
        # A LIBSVM file ends with the last pixel that is ever set.
        pixels = np.pad(x / 255, ((0, 0), (0, 28 * 28 - x.shape[1]))).astype(np.float32)
        held_out = np.arange(len(y)) % 5 == 0
        for rows, name in ((~held_out, "train"), (held_out, "test")):
            with h5py.File(self.folder / f"{name}.h5", "w") as file:
                file.update(X=pixels[rows], y=y[rows])

    def summary(self, name: str, *words: object) -> dict[str, Any]:
        """The summary of a run of shardfit; for a fit that diverged, only its status."""
        path = self.folder / f"{name}.json"
        if not path.exists():
            process = self.run("shardfit", *words, "--summary", path)
            if process.returncode != 0 and "diverged" not in process.stdout + process.stderr:
                sys.exit(process.stderr)
            if process.returncode != 0:
                path.write_text('{"status": "diverged"}')
        return dict(json.loads(path.read_text()))

    def name(self, setting: Setting, decay: int) -> str:
        words = setting.options.replace("--", "").split()
        return "_".join([*words, f"decay{decay}", f"seed{self.seed}"])

    def fit(self, setting: Setting, passes: int, decay: int, *more: object) -> dict[str, Any]:
        return self.summary(
            f"{self.name(setting, decay)}_{passes}",
            *("fit", self.folder / "train.h5", "--model", "lenet", "--image-shape", "28x28"),
            *(*setting.options.split(), "--sampling", "uniform", "--seed", self.seed, "--quiet"),
            *("--max-passes", passes, "--decay-every", decay, *more),
        )

    def trial(self, setting: Setting, units: int, unit: float) -> float:
        """The training loss at the end, which is infinite if the run diverged."""
        summary = self.fit(setting, round(units * unit), decay_after(units * unit))
        return math.inf if summary["status"] == "diverged" else float(summary["objective"])

    def curve(self, setting: Setting, units: int, unit: float) -> list[Point] | None:
        """One run, resumed after every second unit so that its model can be scored."""
        decay = decay_after(units * unit)
        name = self.name(setting, decay)
        model, checkpoint = self.folder / f"{name}.model.h5", self.folder / f"{name}.state.h5"
        points = []
        for done in range(2 - units % 2, units + 1, 2):
            passes = round(done * unit)
            fit = self.fit(
                setting, passes, decay, "-o", model, "--checkpoint", checkpoint, "--resume"
            )
            if fit["status"] == "diverged":
                return None
            test = self.summary(f"{name}_{passes}_test", "predict", model, self.folder / "test.h5")
            error = 100 * (1 - test["accuracy"])
            points.append(Point(fit["passes"] / unit, fit["objective"], error))
        return points


def decay_after(passes: float) -> int:
    return max(round(2 * passes / 3), 1)
