"""What the work folder remembers between runs: computed optima, and each peer's calibration.

Remembered times only order the peers and pick the contenders. They are never reported.
"""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from scipy import sparse

from .problem import Problem
from .results import Entry


def fingerprint(problem: Problem) -> str:
    """Changes with the data or the penalties."""
    values = problem.x.data if sparse.issparse(problem.x) else problem.x.ravel()
    posed = (problem.x.shape, problem.loss, problem.l2, problem.l1, problem.intercept)
    content = repr(posed).encode() + problem.y.tobytes() + values[::101].tobytes()
    return hashlib.sha256(content).hexdigest()[:16]


class Memory:
    """The record of one workload."""

    def __init__(self, work: Path, workload: str, problem: Problem) -> None:
        self._path = work / "calibration" / f"{workload}.json"
        self._data = fingerprint(problem)
        self._record = self._read()

    def optimum(self) -> float | None:
        value = self._record["optima"].get(self._data)
        return None if value is None else float(value)

    def keep_optimum(self, value: float) -> None:
        self._keep("optima", self._data, value)

    def entry(self, name: str) -> Entry | None:
        kept = self._record["entrants"].get(name)
        return Entry(**kept["entry"]) if kept else None

    def is_current(self, name: str, version: str) -> bool:
        """Whether the entrant was calibrated on this very data, in this version."""
        kept = self._record["entrants"].get(name)
        return kept is not None and (kept["data"], kept["version"]) == (self._data, version)

    def keep_entry(self, entry: Entry, version: str) -> None:
        kept = {"data": self._data, "version": version, "entry": asdict(entry)}
        self._keep("entrants", entry.name, kept)

    def _read(self) -> dict[str, dict[str, Any]]:
        if not self._path.exists():
            return {"optima": {}, "entrants": {}}
        return dict(json.loads(self._path.read_text()))

    def _keep(self, section: str, key: str, value: object) -> None:
        self._record = self._read()  # another run may have added to it
        self._record[section][key] = value
        self._path.parent.mkdir(parents=True, exist_ok=True)
        partial = self._path.with_suffix(".partial")
        partial.write_text(json.dumps(self._record, indent=1))
        partial.replace(self._path)
