"""What a fit sends, as Open MPI counts it, and a model of how long that takes."""

import json
import math
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import scipy.sparse
from support.programs import BIN, mpirun, run, write_hdf5

ONE_HOST = tuple(mpirun())


@dataclass(frozen=True)
class Problem:
    name: str
    kind: str  # of `shardfit-data generate`
    rows: int
    columns: int

    def write(self, folder: Path, order: str) -> Path:
        """Generated rows are independent, so they come shuffled; `order` may also be sorted."""
        path = folder / f"{self.name}-{order}.h5"
        shape = ("--rows", self.rows, "--columns", self.columns)
        run("shardfit-data", "generate", self.kind, *shape, "-o", path)
        if order == "shuffled":
            return path
        with h5py.File(path) as file:
            x, y = file["X"], file["y"][()]
            if isinstance(x, h5py.Group):
                parts = tuple(x[name][()] for name in ("data", "indices", "indptr"))
                x = scipy.sparse.csr_matrix(parts, shape=(self.rows, self.columns))
            else:
                x = x[()]
        by_label = np.argsort(y, kind="stable")
        return write_hdf5(path, x[by_label], y[by_label])


def launch_fit(launcher: Sequence[str], ranks: int, words: Sequence[object], folder: Path) -> dict:
    """The summary of a logistic fit that must converge."""
    summary = folder / "summary.json"
    line = [*launcher, "-n", ranks, BIN / "shardfit", "fit", *words, "--loss", "logistic"]
    line += ["--quiet", "--summary", summary]
    subprocess.run(list(map(str, line)), stdin=subprocess.DEVNULL, check=True, timeout=600)
    return json.loads(summary.read_text())


@dataclass(frozen=True)
class Counts:
    ranks: int
    epochs: int
    collectives: int
    messages: int  # the most that one rank sends, loading included
    bytes: int  # likewise
    mean_bytes: float


def count_traffic(ranks: int, words: Sequence[object], folder: Path) -> Counts:
    """Counts the messages into which Open MPI's own algorithms turn the collectives."""
    settings = {
        "pml": "ob1,monitoring",
        "pml_monitoring_enable": "1",
        "pml_monitoring_enable_output": "3",
        "pml_monitoring_filename": str(folder / "sent"),
    }
    launcher = [*ONE_HOST, *(word for pair in settings.items() for word in ("--mca", *pair))]
    summary = launch_fit(launcher, ranks, words, folder)
    sent = np.zeros((ranks, 2), dtype=np.int64)
    for rank in range(ranks):
        for line in (folder / f"sent.{rank}.prof").read_text().splitlines():
            words_of_line = line.split()  # E FROM TO 12 bytes 3 msgs sent ...
            if words_of_line[:1] == ["E"] and int(words_of_line[2]) != rank:
                sent[rank] += int(words_of_line[5]), int(words_of_line[3])
    messages, most_bytes = map(int, sent.max(axis=0))
    return Counts(
        ranks, summary["epochs"], summary["collectives"], messages, most_bytes, sent[:, 1].mean()
    )


@dataclass(frozen=True)
class Network:
    latency: float  # seconds
    bandwidth: float  # bytes a second

    @staticmethod
    def measure(launcher: Sequence[str]) -> "Network":
        """From sums over two ranks, in which each sends as many bytes as the vector has."""
        line = [*launcher, "-n", "2", str(BIN / "link_bench")]
        times = json.loads(subprocess.check_output(line, stdin=subprocess.DEVNULL, timeout=300))
        extra_seconds = times["long_seconds"] - times["short_seconds"]
        return Network(times["short_seconds"], times["long_bytes"] / extra_seconds)

    def seconds(self, ranks: int, collectives: float, sent_bytes: float) -> float:
        """A collective takes log2(ranks) rounds, and the busiest rank's bytes pass its link."""
        rounds = collectives * math.ceil(math.log2(ranks))
        return rounds * self.latency + sent_bytes / self.bandwidth
